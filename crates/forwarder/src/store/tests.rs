//! The suite that every replacement policy must pass, and the rules between partitions.

use cacheplane_model::{Replacement, SECOND};
use cacheplane_ndn::{Data, DataBuilder, InterestBuilder};

use super::*;
use crate::testing::{hasher, name, stored_names};

/// A store in which the provider `/paid` may rent space. Each offer takes a millisecond.
struct Fixture {
    store: Store,
    now: Micros,
}

/// An Interest's selectors.
#[derive(Clone, Copy)]
struct Selectors {
    can_be_prefix: bool,
    must_be_fresh: bool,
}

const EXACT: Selectors = Selectors {
    can_be_prefix: false,
    must_be_fresh: false,
};
const BY_PREFIX: Selectors = Selectors {
    can_be_prefix: true,
    ..EXACT
};
const FRESH: Selectors = Selectors {
    must_be_fresh: true,
    ..EXACT
};
const FRESH_BY_PREFIX: Selectors = Selectors {
    can_be_prefix: true,
    must_be_fresh: true,
};

const IN_SHARED: Position = Position {
    space: Space::Shared,
    pinned: false,
    class: Class::Regular,
};

fn in_qos(class: Class) -> Position {
    Position {
        space: Space::Qos,
        pinned: false,
        class,
    }
}

fn cache_of(cache: u32) -> Settings {
    Settings {
        cache,
        ..Settings::default()
    }
}

impl Fixture {
    fn new(settings: Settings, dedicated: u32) -> Self {
        let mut fixture = Self {
            store: Store::new(hasher()),
            now: 0,
        };
        fixture.resize(settings, dedicated);
        fixture
    }

    fn under(replacement: Replacement, cache: u32) -> Self {
        Self::new(
            Settings {
                replacement,
                ..cache_of(cache)
            },
            0,
        )
    }

    fn resize(&mut self, settings: Settings, dedicated: u32) {
        let paying = ProviderPolicy {
            prefix: name("/paid"),
            dedicated,
            replacement: settings.replacement,
            ..Default::default()
        };
        self.store.resize(&settings, &[paying]);
        self.store.trim(self.now, usize::MAX);
    }

    fn put_with(
        &mut self,
        uri: &str,
        position: Position,
        shape: impl FnOnce(&mut DataBuilder<'_>),
    ) -> Option<u32> {
        let name = name(uri);
        let mut builder = DataBuilder::new(name.as_name(), b"x");
        builder.freshness_ms = Some(100_000);
        shape(&mut builder);
        let wire = builder.build();
        let data = Data::parse(&wire).unwrap();
        let hash = self.store.hash_of(name.as_name());
        self.now += 1000;
        self.store.offer(
            self.now,
            Offer {
                data: &data,
                shared: None,
                hash,
                position,
            },
        )
    }

    fn put_fresh_for(&mut self, uri: &str, position: Position, freshness_ms: u64) {
        self.put_with(uri, position, |data| data.freshness_ms = Some(freshness_ms));
    }

    fn put(&mut self, uri: &str) -> Option<u32> {
        self.put_with(uri, IN_SHARED, |_| {})
    }

    fn find(&mut self, uri: &str, selectors: Selectors) -> Option<u32> {
        let name = name(uri);
        let mut builder = InterestBuilder::new(name.as_name(), 1);
        builder.can_be_prefix = selectors.can_be_prefix;
        builder.must_be_fresh = selectors.must_be_fresh;
        let wire = builder.build();
        let interest = Interest::parse(&wire).unwrap();
        let hash = self.store.hash_of(interest.base_name());
        self.store.count_request(hash);
        let slot = self.store.find(self.now, hash, &interest)?;
        self.store.record_hit(self.now, slot);
        Some(slot)
    }

    /// Asks for a name, and offers it after a miss. Returns whether it was a hit.
    fn request(&mut self, uri: &str) -> bool {
        let Some(slot) = self.find(uri, EXACT) else {
            self.put(uri);
            return false;
        };
        self.store.promote(self.now, slot);
        true
    }

    fn names(&self) -> Vec<String> {
        stored_names(&self.store)
    }

    fn count_under(&self, prefix: &str) -> usize {
        self.names()
            .iter()
            .filter(|name| name.starts_with(prefix))
            .count()
    }

    /// Does one thing of any kind, and checks what that returns.
    fn do_anything(&mut self, rng: &mut fastrand::Rng, usual: Replacement) {
        let provider = ["paid", "free"][rng.usize(..2)];
        let uri = format!("/{provider}/{}/seg={}", rng.u8(..12), rng.u8(..3));
        let class = Class::ALL[rng.usize(1..4)];
        let space = [Space::Shared, Space::Dedicated, Space::Qos][rng.usize(..3)];
        match rng.u8(..40) {
            0 => {
                let cache = rng.u32(12..30);
                let other = Replacement::ALL[rng.usize(..Replacement::ALL.len())];
                let replacement = if rng.u8(..4) == 0 { other } else { usual };
                let settings = Settings {
                    replacement,
                    qos_cache: rng.u32(..6),
                    ..cache_of(cache)
                };
                self.resize(settings, rng.u32(..6));
            }
            1 => {
                self.store
                    .purge(name("/free/3").as_name(), usize::MAX, |_| {});
            }
            2..6 => {
                if let Some(slot) = self.find(&uri, EXACT) {
                    let pinned = rng.bool() && space != Space::Qos;
                    self.store.relocate(
                        self.now,
                        slot,
                        Position {
                            space,
                            pinned,
                            class,
                        },
                    );
                }
            }
            6..20 => {
                let is_stored = self.names().contains(&uri);
                let selectors = if rng.bool() { BY_PREFIX } else { EXACT };
                assert_eq!(self.find(&uri, selectors).is_some(), is_stored);
            }
            20 => {
                let has_any = self.count_under("/paid") > 0;
                assert_eq!(self.find("/paid", BY_PREFIX).is_some(), has_any);
            }
            _ => {
                self.put_with(
                    &uri,
                    Position {
                        space,
                        pinned: false,
                        class,
                    },
                    |data| {
                        data.final_segment = Some(2);
                        data.freshness_ms = Some(rng.u64(..3) * 9);
                    },
                );
            }
        }
    }
}

#[test]
fn every_policy_keeps_the_books_through_random_use() {
    for &replacement in Replacement::ALL {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut fixture = Fixture::new(
            Settings {
                replacement,
                ..cache_of(20)
            },
            5,
        );
        for _ in 0..6000 {
            fixture.do_anything(&mut rng, replacement);
            let mut used = 0;
            for partition in fixture.store.status() {
                assert!(
                    partition.pinned <= partition.used,
                    "{replacement}: {partition:?}"
                );
                assert!(
                    partition.used <= partition.capacity,
                    "{replacement}: {partition:?}"
                );
                used += partition.used as usize;
            }
            assert_eq!(used, fixture.names().len(), "{replacement}");
        }
    }
}

#[test]
fn every_policy_fills_its_space_and_serves_a_working_set_that_fits() {
    for &replacement in Replacement::ALL {
        let mut fixture = Fixture::under(replacement, 10);
        for request in 0..30 {
            let is_hit = fixture.request(&format!("/a/{}", request % 10));
            assert_eq!(is_hit, request >= 10, "{replacement}");
        }
        for new in 10..50 {
            assert!(!fixture.request(&format!("/a/{new}")));
        }
        assert_eq!(fixture.store.len(), 10, "{replacement}");
    }
}

#[test]
fn each_policy_evicts_what_its_name_says() {
    let victims = [
        (Replacement::Fifo, "/a"),
        (Replacement::Lru, "/b"),
        (Replacement::Lfu, "/c"),
        (Replacement::Lff, "/d"),
    ];
    for (replacement, victim) in victims {
        let mut fixture = Fixture::under(replacement, 4);
        for (uri, freshness_ms) in [("/a", 9000), ("/b", 9000), ("/c", 9000), ("/d", 1000)] {
            fixture.put_fresh_for(uri, IN_SHARED, freshness_ms);
        }
        for uri in ["/b", "/b", "/c", "/a", "/a", "/d", "/d"] {
            assert!(fixture.request(uri));
        }
        // It is asked for twice, so that `lfu` admits it.
        assert!(fixture.find("/e", EXACT).is_none());
        assert!(!fixture.request("/e"));
        assert_eq!(
            fixture.count_under(victim),
            0,
            "{replacement} kept {victim}"
        );
    }
}

#[test]
fn a_scan_flushes_lru_but_not_s3fifo() {
    for (replacement, survivors) in [(Replacement::Lru, 0), (Replacement::S3Fifo, 10)] {
        let mut fixture = Fixture::under(replacement, 20);
        for request in 0..30 {
            fixture.request(&format!("/hot/{}", request % 10));
        }
        for request in 0..200 {
            fixture.request(&format!("/scan/{request}"));
        }
        assert_eq!(fixture.count_under("/hot"), survivors);
    }
}

#[test]
fn utility_drops_last_segments_first_and_refuses_what_is_worth_less() {
    let mut fixture = Fixture::under(Replacement::Utility, 3);
    let mut is_admitted = |uri: &str, last| {
        fixture
            .put_with(uri, IN_SHARED, |data| data.final_segment = last)
            .is_some()
    };
    for uri in ["/o/seg=0", "/o/seg=2", "/o/seg=1"] {
        assert!(is_admitted(uri, Some(3)));
    }
    assert!(!is_admitted("/huge/seg=0", Some(99)));
    assert!(!is_admitted("/o/seg=3", Some(3)));
    assert!(is_admitted("/small", None));
    assert_eq!(fixture.names(), ["/o/seg=0", "/o/seg=1", "/small"]);
}

#[test]
fn a_payers_data_gets_a_second_chance_and_resizing_drops_only_the_excess() {
    let mut fixture = Fixture::new(cache_of(4), 2);
    for uri in ["/paid/1", "/free/1", "/paid/2", "/free/2", "/free/3"] {
        fixture.put(uri);
    }
    assert_eq!(
        fixture.names(),
        ["/free/2", "/free/3", "/paid/1", "/paid/2"]
    );
    let dedicated = Position {
        space: Space::Dedicated,
        ..IN_SHARED
    };
    assert!(fixture.put_with("/free/4", dedicated, |_| {}).is_none());

    fixture.resize(cache_of(4), 1);
    assert_eq!(fixture.names().len(), 4);
    fixture.resize(cache_of(3), 1);
    assert_eq!(fixture.names().len(), 3);
}

#[test]
fn the_qos_partition_evicts_stale_then_prompt_then_reliable() {
    const LONG: u64 = 1 << 30;
    let mut fixture = Fixture::new(
        Settings {
            qos_cache: 4,
            ..cache_of(4)
        },
        0,
    );
    fixture.put_fresh_for("/r", in_qos(Class::Reliable), LONG);
    fixture.put_fresh_for("/p", in_qos(Class::Prompt), LONG);
    fixture.put_fresh_for("/s", in_qos(Class::PromptReliable), 1);
    fixture.put_fresh_for("/0", in_qos(Class::PromptReliable), LONG);
    for (uri, left) in [
        ("/1", "/0/1/p/r"),
        ("/2", "/0/1/2/r"),
        ("/3", "/0/1/2/3"),
        ("/4", "/0/1/2/3"),
    ] {
        fixture.put_with(uri, in_qos(Class::PromptReliable), |_| {});
        assert_eq!(fixture.names().concat(), left);
    }
}

#[test]
fn within_a_class_the_least_used_and_least_fresh_goes_before_the_least_used() {
    let mut fixture = Fixture::new(
        Settings {
            qos_cache: 20,
            ..cache_of(20)
        },
        0,
    );
    for number in 0..20 {
        let (freshness_ms, hits) = match number {
            7 => (5_000, 1),
            9 => (50_000, 0),
            _ => (50_000, 3),
        };
        let uri = format!("/{number}");
        fixture.put_fresh_for(&uri, in_qos(Class::Prompt), freshness_ms);
        for _ in 0..hits {
            assert!(fixture.request(&uri));
        }
    }
    fixture.put_with("/new", in_qos(Class::Reliable), |_| {});
    assert!(fixture.find("/7", EXACT).is_none());
    assert!(fixture.find("/9", EXACT).is_some());
}

#[test]
fn lookups_follow_canonical_order_freshness_and_digests() {
    let mut fixture = Fixture::under(Replacement::Lru, 10);
    let fresh = fixture.put("/a/cc");
    let stale = fixture.put_with("/a/b", IN_SHARED, |data| data.freshness_ms = None);
    assert_eq!(fixture.find("/a", EXACT), None);
    assert_eq!(fixture.find("/a", BY_PREFIX), stale);
    assert_eq!(fixture.find("/a", FRESH_BY_PREFIX), fresh);

    let other = fixture.put_with("/a/cc", IN_SHARED, |data| data.content = b"other");
    for slot in [fresh, other] {
        let digest = implicit_digest(&fixture.store[slot.unwrap()].wire);
        let digest = digest.map(|byte| format!("{byte:02x}")).concat();
        assert_eq!(
            fixture.find(&format!("/a/cc/sha256digest={digest}"), EXACT),
            slot
        );
    }

    fixture.now += 200 * SECOND;
    assert_eq!(fixture.find("/a/cc", FRESH), None);
    assert_eq!(fixture.put("/a/cc"), fresh);
    assert_eq!(fixture.find("/a/cc", FRESH), fresh);
}

#[test]
fn a_size_in_bytes_limits_large_packets() {
    let mut fixture = Fixture::new(
        Settings {
            sized: true,
            ..cache_of(16)
        },
        0,
    );
    for number in 0..9 {
        fixture.put_with(&format!("/{number}"), IN_SHARED, |data| {
            data.content = &[0; 4096]
        });
    }
    assert_eq!(fixture.store.len(), 4);
}

#[test]
fn rented_space_is_on_top_of_a_fair_share_of_the_rest() {
    for replacement in [Replacement::Lru, Replacement::Lfu, Replacement::Utility] {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut fixture = Fixture::new(
            Settings {
                replacement,
                ..cache_of(200)
            },
            100,
        );
        for _ in 0..20_000 {
            let rank = 2000f64.powf(rng.f64()) as u32;
            let provider = ["paid", "free"][rng.usize(..2)];
            fixture.request(&format!("/{provider}/{rank}"));
        }
        let paid = fixture.count_under("/paid");
        assert!((125..=165).contains(&paid), "{replacement}: {paid}");
    }
}
