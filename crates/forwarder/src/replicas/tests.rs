//! A replica's stages, on a store alone.

use cacheplane_model::SECOND;
use cacheplane_model::policy::{ProviderPolicy, Settings};

use super::*;
use crate::testing::{hash, name, put, store, stored_names};

const SHARED: Option<Pin> = Some(Pin {
    dedicated: false,
    source: None,
});

struct Fixture {
    replicas: Replicas,
    store: Store,
    rng: fastrand::Rng,
}

impl Fixture {
    /// A store with two packets of shared space, and one that `/paid` rents.
    fn new() -> Self {
        let settings = Settings {
            cache: 3,
            ..Settings::default()
        };
        let payer = ProviderPolicy {
            prefix: name("/paid"),
            dedicated: 1,
            ..ProviderPolicy::default()
        };
        Self {
            replicas: Replicas::default(),
            store: store(&settings, &[payer]),
            rng: fastrand::Rng::with_seed(1),
        }
    }

    fn plan(&mut self, changes: &[(&str, Option<Pin>)]) {
        self.replicas
            .enqueue(changes.iter().map(|&(uri, pin)| (name(uri), pin)).collect());
    }

    /// Does all the work that there is, and returns the names that were asked for.
    fn work(&mut self) -> Vec<String> {
        self.replicas.apply_changes(0, &mut self.store, usize::MAX);
        let mut asked = Vec::new();
        while let Some(fill) = self.replicas.fill_next(0, &mut self.store, &mut self.rng) {
            if let Fill::Ask { interest, .. } = fill {
                asked.push(Interest::parse(&interest).unwrap().name().to_string());
            }
        }
        assert!(!self.replicas.has_work());
        asked
    }

    fn put(&mut self, uri: &str) -> u32 {
        put(&mut self.store, uri, Space::Shared).unwrap()
    }
}

#[test]
fn a_stored_packet_is_pinned_without_asking_and_released_without_being_dropped() {
    let mut fixture = Fixture::new();
    fixture.put("/replica");
    fixture.plan(&[("/replica", SHARED)]);
    assert!(fixture.work().is_empty());
    for uri in ["/x", "/y", "/z"] {
        fixture.put(uri);
    }
    assert_eq!(stored_names(&fixture.store), ["/replica", "/z"]);

    fixture.plan(&[("/replica", None)]);
    fixture.work();
    assert_eq!(stored_names(&fixture.store), ["/replica", "/z"]);
    fixture.put("/x");
    fixture.put("/y");
    assert_eq!(stored_names(&fixture.store), ["/x", "/y"]);
}

#[test]
fn a_replica_moves_to_the_space_that_the_plan_names() {
    let mut fixture = Fixture::new();
    let slot = fixture.put("/paid/1");
    fixture.plan(&[(
        "/paid/1",
        Some(Pin {
            dedicated: true,
            source: None,
        }),
    )]);
    fixture.work();
    let position = fixture.store.position(slot);
    assert_eq!(position.space, Space::Dedicated);
    assert!(position.pinned);
}

#[test]
fn fills_wait_for_the_changes_and_those_with_a_source_go_first() {
    let mut fixture = Fixture::new();
    fixture.plan(&[
        ("/from-origin", SHARED),
        (
            "/from-holder",
            Some(Pin {
                dedicated: false,
                source: Some(7),
            }),
        ),
    ]);
    fixture.replicas.apply_changes(0, &mut fixture.store, 1);
    assert!(
        fixture
            .replicas
            .fill_next(0, &mut fixture.store, &mut fixture.rng)
            .is_none()
    );
    assert_eq!(fixture.work(), ["/from-holder", "/from-origin"]);
}

#[test]
fn a_replica_that_never_comes_is_asked_for_in_three_periods_only() {
    let mut fixture = Fixture::new();
    fixture.plan(&[("/missing", SHARED)]);
    let mut asked = Vec::new();
    for _ in 0..5 {
        asked.push(fixture.work().len());
        fixture.replicas.on_poll();
    }
    assert_eq!(asked, [1, 1, 1, 0, 0]);
}

#[test]
fn a_replica_released_early_is_pinned_again_after_the_next_poll() {
    let mut fixture = Fixture::new();
    let slot = fixture.put("/replica");
    fixture.plan(&[("/replica", SHARED)]);
    fixture.work();

    fixture.replicas.release_early(0, &mut fixture.store, slot);
    fixture.work();
    assert!(!fixture.store[slot].pinned);
    fixture.replicas.on_poll();
    fixture.work();
    assert!(fixture.store[slot].pinned);
}

#[test]
fn an_old_plan_pins_nothing_and_allows_ever_less_idleness() {
    let mut fixture = Fixture::new();
    fixture.plan(&[("/replica", SHARED)]);
    fixture.work();
    let replicas = &mut fixture.replicas;
    let mut limits = Vec::new();
    for _ in 0..4 {
        replicas.on_silent_period();
        limits.push(replicas.idle_limit_ms(SECOND));
    }
    assert_eq!(limits, [None, Some(8_000), Some(5_333), Some(4_000)]);
    assert_eq!(replicas.space_for(hash("/replica")), None);

    replicas.on_poll();
    assert_eq!(replicas.space_for(hash("/replica")), Some(Space::Shared));
}
