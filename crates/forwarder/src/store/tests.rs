//! The suite that every replacement policy must pass, and the rules between partitions.

use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::{Class, SECOND};
use cacheplane_ndn::{Data, DataBuilder, InterestBuilder, NameBuf};

use super::*;
use crate::tables::keyed_hasher;

struct Fixture {
    store: Store,
    now: Micros,
}

impl Fixture {
    fn new(cache: u32, dedicated: u32, replacement: Replacement) -> Self {
        let mut fixture = Self {
            store: Store::new(NameHasher(keyed_hasher(1))),
            now: 0,
        };
        fixture.resize(
            Settings {
                cache,
                replacement,
                ..Settings::default()
            },
            dedicated,
        );
        fixture
    }

    fn resize(&mut self, settings: Settings, dedicated: u32) {
        let replacement = settings.replacement;
        let paying = ProviderPolicy {
            prefix: "/paid".parse().unwrap(),
            dedicated,
            replacement,
            ..Default::default()
        };
        self.store.resize(&settings, &[paying]);
        self.store.trim(self.now, usize::MAX);
    }

    fn put_with(
        &mut self,
        uri: &str,
        space: Space,
        class: Class,
        shape: impl FnOnce(&mut DataBuilder<'_>),
    ) -> Option<u32> {
        let name: NameBuf = uri.parse().unwrap();
        let mut builder = DataBuilder {
            freshness_ms: Some(100_000),
            ..DataBuilder::new(name.as_name(), b"x")
        };
        shape(&mut builder);
        let (wire, hash) = (builder.build(), self.store.hasher.hash(name.as_name()));
        self.now += 1000;
        self.store.offer(
            self.now,
            Offer {
                data: &Data::parse(&wire).unwrap(),
                shared: None,
                hash,
                class,
                space,
                pinned: false,
            },
        )
    }

    fn put(&mut self, uri: &str) -> Option<u32> {
        self.put_with(uri, Space::Shared, Class::Regular, |_| {})
    }

    fn find(&mut self, uri: &str, can_be_prefix: bool, must_be_fresh: bool) -> Option<u32> {
        let name: NameBuf = uri.parse().unwrap();
        let wire = InterestBuilder {
            can_be_prefix,
            must_be_fresh,
            ..InterestBuilder::new(name.as_name(), 1)
        }
        .build();
        let interest = Interest::parse(&wire).unwrap();
        let hash = self.store.hasher.hash(interest.base_name());
        self.store.count_request(hash);
        self.store
            .find(self.now, hash, &interest)
            .inspect(|&slot| self.store.hit(self.now, slot))
    }

    fn request(&mut self, uri: &str) -> bool {
        let found = self.find(uri, false, false);
        match found {
            Some(slot) => _ = self.store.promote(self.now, slot),
            None => _ = self.put(uri),
        }
        found.is_some()
    }

    fn names(&self) -> Vec<String> {
        let held = self
            .store
            .entries
            .iter()
            .filter(|entry| entry.wire.is_some());
        let mut names: Vec<_> = held.map(|entry| entry.name().to_string()).collect();
        names.sort();
        names
    }
}

#[test]
fn every_policy_keeps_the_books_through_random_use() {
    for &replacement in Replacement::ALL {
        let (mut rng, mut f) = (
            fastrand::Rng::with_seed(3),
            Fixture::new(20, 5, replacement),
        );
        for _ in 0..6000 {
            let uri = format!(
                "/{}/{}/seg={}",
                ["paid", "free"][rng.usize(..2)],
                rng.u8(..12),
                rng.u8(..3)
            );
            let class = Class::ALL[rng.usize(1..4)];
            let space = [Space::Shared, Space::Dedicated, Space::Qos][rng.usize(..3)];
            match rng.u8(..40) {
                0 => {
                    let (cache, other) = (
                        rng.u32(12..30),
                        Replacement::ALL[rng.usize(..Replacement::ALL.len())],
                    );
                    let replacement = if rng.u8(..4) == 0 { other } else { replacement };
                    f.resize(
                        Settings {
                            cache,
                            replacement,
                            qos_cache: rng.u32(..6),
                            ..Settings::default()
                        },
                        rng.u32(..6),
                    );
                }
                1 => drop(f.store.purge(
                    "/free/3".parse::<NameBuf>().unwrap().as_name(),
                    usize::MAX,
                    |_| {},
                )),
                2..6 => f.find(&uri, false, false).into_iter().for_each(|slot| {
                    f.store
                        .relocate(f.now, slot, space, rng.bool() && space != Space::Qos, class)
                }),
                6..20 => assert_eq!(
                    f.names().contains(&uri),
                    f.find(&uri, rng.bool(), false).is_some()
                ),
                20 => assert_eq!(
                    f.names().iter().any(|name| name.starts_with("/paid")),
                    f.find("/paid", true, false).is_some()
                ),
                _ => drop(f.put_with(&uri, space, class, |data| {
                    (data.final_segment, data.freshness_ms) = (Some(2), Some(rng.u64(..3) * 9))
                })),
            }
            let status = f.store.status();
            assert!(
                status
                    .iter()
                    .all(|p| p.pinned <= p.used && p.used <= p.capacity),
                "{replacement}: {status:?}"
            );
            assert_eq!(
                status.iter().map(|p| p.used as usize).sum::<usize>(),
                f.names().len(),
                "{replacement}"
            );
        }
    }
}

#[test]
fn every_policy_fills_its_space_and_serves_a_working_set_that_fits() {
    for &replacement in Replacement::ALL {
        let mut f = Fixture::new(10, 0, replacement);
        assert_eq!(
            (0..30)
                .filter(|n| f.request(&format!("/a/{}", n % 10)))
                .count(),
            20,
            "{replacement}"
        );
        (10..50).for_each(|n| assert!(!f.request(&format!("/a/{n}"))));
        assert_eq!(f.store.len(), 10, "{replacement}");
    }
}

#[test]
fn each_policy_evicts_what_its_name_says() {
    for (replacement, gone) in [
        (Replacement::Fifo, "/a"),
        (Replacement::Lru, "/b"),
        (Replacement::Lfu, "/c"),
        (Replacement::Lff, "/d"),
    ] {
        let mut f = Fixture::new(4, 0, replacement);
        for (uri, freshness) in [("/a", 9000), ("/b", 9000), ("/c", 9000), ("/d", 1000)] {
            f.put_with(uri, Space::Shared, Class::Regular, |data| {
                data.freshness_ms = Some(freshness)
            });
        }
        ["/b", "/b", "/c", "/a", "/a", "/d", "/d"]
            .into_iter()
            .for_each(|uri| assert!(f.request(uri)));
        assert!(f.find("/e", false, false).is_none() && !f.request("/e"));
        assert!(
            !f.names().contains(&gone.to_string()),
            "{replacement} kept {gone}"
        );
    }
}

#[test]
fn a_scan_flushes_lru_but_not_s3fifo() {
    for (replacement, survivors) in [(Replacement::Lru, 0), (Replacement::S3Fifo, 10)] {
        let mut f = Fixture::new(20, 0, replacement);
        (0..30).for_each(|n| _ = f.request(&format!("/hot/{}", n % 10)));
        (0..200).for_each(|n| _ = f.request(&format!("/scan/{n}")));
        assert_eq!(
            f.names()
                .iter()
                .filter(|name| name.starts_with("/hot"))
                .count(),
            survivors
        );
    }
}

#[test]
fn utility_drops_last_segments_first_and_refuses_what_is_worth_less() {
    let mut f = Fixture::new(3, 0, Replacement::Utility);
    let mut put = |uri: &str, last| {
        f.put_with(uri, Space::Shared, Class::Regular, |data| {
            data.final_segment = last
        })
        .is_some()
    };
    assert!(put("/o/seg=0", Some(3)) && put("/o/seg=2", Some(3)) && put("/o/seg=1", Some(3)));
    assert!(!put("/huge/seg=0", Some(99)) && !put("/o/seg=3", Some(3)));
    assert!(put("/small", None));
    assert_eq!(f.names(), ["/o/seg=0", "/o/seg=1", "/small"]);
}

#[test]
fn a_payers_data_gets_a_second_chance_and_resizing_drops_only_the_excess() {
    let mut f = Fixture::new(4, 2, Replacement::Lru);
    ["/paid/1", "/free/1", "/paid/2", "/free/2", "/free/3"]
        .into_iter()
        .for_each(|uri| _ = f.put(uri));
    assert_eq!(f.names(), ["/free/2", "/free/3", "/paid/1", "/paid/2"]);
    assert!(
        f.put_with("/free/4", Space::Dedicated, Class::Regular, |_| {})
            .is_none()
    );
    f.resize(
        Settings {
            cache: 4,
            ..Settings::default()
        },
        1,
    );
    assert_eq!(f.names().len(), 4);
    f.resize(
        Settings {
            cache: 3,
            ..Settings::default()
        },
        1,
    );
    assert_eq!(f.names().len(), 3);
}

#[test]
fn the_qos_partition_evicts_stale_then_prompt_then_reliable() {
    let mut f = Fixture::new(0, 0, Replacement::Lru);
    f.resize(
        Settings {
            cache: 4,
            qos_cache: 4,
            ..Settings::default()
        },
        0,
    );
    let (both, forever) = (Class::PromptReliable, 1 << 30);
    for (uri, class, freshness) in [
        ("/r", Class::Reliable, forever),
        ("/p", Class::Prompt, forever),
        ("/s", both, 1),
        ("/0", both, forever),
    ] {
        f.put_with(uri, Space::Qos, class, |data| {
            data.freshness_ms = Some(freshness)
        });
    }
    for (uri, left) in [
        ("/1", "/0/1/p/r"),
        ("/2", "/0/1/2/r"),
        ("/3", "/0/1/2/3"),
        ("/4", "/0/1/2/3"),
    ] {
        f.put_with(uri, Space::Qos, both, |_| {});
        assert_eq!(f.names().concat(), left);
    }
}

#[test]
fn within_a_class_the_least_used_and_least_fresh_goes_before_the_least_used() {
    let mut f = Fixture::new(0, 0, Replacement::Lru);
    f.resize(
        Settings {
            cache: 20,
            qos_cache: 20,
            ..Settings::default()
        },
        0,
    );
    for n in 0..20 {
        f.put_with(&format!("/{n}"), Space::Qos, Class::Prompt, |data| {
            data.freshness_ms = Some(if n == 7 { 5000 } else { 50_000 })
        });
        (0..match n {
            9 => 0,
            7 => 1,
            _ => 3,
        })
            .for_each(|_| assert!(f.request(&format!("/{n}"))));
    }
    f.put_with("/new", Space::Qos, Class::Reliable, |_| {});
    assert!(f.find("/7", false, false).is_none() && f.find("/9", false, false).is_some());
}

#[test]
fn lookups_follow_canonical_order_freshness_and_digests() {
    let mut f = Fixture::new(10, 0, Replacement::Lru);
    let fresh = f.put("/a/cc");
    let stale = f.put_with("/a/b", Space::Shared, Class::Regular, |data| {
        data.freshness_ms = None
    });
    assert_eq!(
        (
            f.find("/a", false, false),
            f.find("/a", true, false),
            f.find("/a", true, true)
        ),
        (None, stale, fresh)
    );
    let other = f.put_with("/a/cc", Space::Shared, Class::Regular, |data| {
        data.content = b"other"
    });
    for slot in [fresh, other] {
        let digest: String = implicit_digest(f.store.entry(slot.unwrap()).bytes())
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        assert_eq!(
            f.find(&format!("/a/cc/sha256digest={digest}"), false, false),
            slot
        );
    }
    f.now += 200 * SECOND;
    assert_eq!(f.find("/a/cc", false, true), None);
    assert_eq!(
        (f.put("/a/cc"), f.find("/a/cc", false, true)),
        (fresh, fresh)
    );
}

#[test]
fn a_size_in_bytes_limits_large_packets() {
    let mut f = Fixture::new(0, 0, Replacement::Lru);
    f.resize(
        Settings {
            cache: 16,
            sized: true,
            ..Settings::default()
        },
        0,
    );
    (0..9).for_each(|n| {
        f.put_with(&format!("/{n}"), Space::Shared, Class::Regular, |data| {
            data.content = &[0; 4096]
        });
    });
    assert_eq!(f.store.len(), 4);
}

#[test]
fn rented_space_is_on_top_of_a_fair_share_of_the_rest() {
    for replacement in [Replacement::Lru, Replacement::Lfu, Replacement::Utility] {
        let (mut rng, mut f) = (
            fastrand::Rng::with_seed(1),
            Fixture::new(200, 100, replacement),
        );
        for _ in 0..20_000 {
            let rank = 2000f64.powf(rng.f64()) as u32;
            f.request(&format!("/{}/{rank}", ["paid", "free"][rng.usize(..2)]));
        }
        let paid = f
            .names()
            .iter()
            .filter(|name| name.starts_with("/paid"))
            .count();
        assert!((125..=165).contains(&paid), "{replacement}: {paid}");
    }
}
