//! Flow adoption on one router, with the controller's part played by the test.

use cacheplane_model::SECOND;

use super::*;
use crate::store::Space;
use crate::testing::{name, put, store, stored_names};

const THIS_ROUTER: RouterId = 1;
const RIVAL: RouterId = 2;
const FRESHNESS: Micros = 4 * SECOND;

struct Fixture {
    qos: Qos,
    store: Store,
    claims: Vec<Claim>,
}

impl Fixture {
    /// A router that can adopt two flows, if it has a partition.
    fn new(qos_cache: u32) -> Self {
        let rules = cacheplane_model::qos::Qos {
            flow_table: 2,
            ..Default::default()
        };
        let classifier = Classifier::new(&rules);
        let settings = Settings {
            router: THIS_ROUTER,
            qos: Some(rules),
            qos_cache,
            ..Settings::default()
        };
        let mut qos = Qos::default();
        qos.configure(&settings, Some(classifier));
        Self {
            qos,
            store: store(&settings, &[]),
            claims: Vec::new(),
        }
    }

    fn pass(&mut self, now: Micros, uri: &str, adopted_upstream: bool) -> bool {
        let name = name(uri);
        let flow = self.qos.flow_of(name.as_name()).unwrap();
        let data = FlowData {
            flow,
            freshness: FRESHNESS,
            adopted_upstream,
        };
        self.qos.on_data(now, data, &mut self.claims)
    }

    fn adopts(&mut self, now: Micros, uri: &str) -> bool {
        self.pass(now, uri, false)
    }

    fn adopts_although_another_has(&mut self, uri: &str) -> bool {
        self.pass(0, uri, true)
    }

    fn hear_of_adopter(&mut self, flow: &str, adopter: RouterId) {
        let adopters = vec![(NameKey::of(name(flow).as_name()), Some(adopter))];
        self.qos.on_hints(
            &Hints {
                adopters,
                ..Hints::default()
            },
            &mut self.store,
        );
    }
}

#[test]
fn only_a_router_with_a_partition_adopts() {
    assert!(!Fixture::new(0).adopts(0, "/a-Prompt/1"));
    assert!(Fixture::new(10).adopts(0, "/a-Prompt/1"));
}

#[test]
fn a_flow_adopted_upstream_is_left_alone_unless_the_controller_names_this_router() {
    let mut fixture = Fixture::new(10);
    assert!(!fixture.adopts_although_another_has("/a-Prompt/1"));
    assert!(fixture.claims.is_empty());

    fixture.hear_of_adopter("/a-Prompt", THIS_ROUTER);
    assert!(fixture.adopts_although_another_has("/a-Prompt/1"));
}

#[test]
fn traffic_renews_the_claim_four_times_in_a_lease() {
    let mut fixture = Fixture::new(10);
    for tenth_of_a_second in 0..40 {
        assert!(fixture.adopts(tenth_of_a_second * SECOND / 10, "/a-Prompt/1"));
    }
    assert_eq!(fixture.claims.len(), 4);
    assert_eq!(fixture.claims[0].flow, name("/a-Prompt"));
    assert_eq!(fixture.claims[0].lease, FRESHNESS + SECOND);
}

#[test]
fn a_full_flow_table_takes_a_new_flow_only_when_a_lease_has_ended() {
    let mut fixture = Fixture::new(10);
    assert!(fixture.adopts(0, "/a-Prompt/1"));
    assert!(fixture.adopts(SECOND, "/b-Prompt/1"));
    assert!(!fixture.adopts(2 * SECOND, "/c-Prompt/1"));
    assert!(fixture.adopts(FRESHNESS, "/c-Prompt/1"));
    assert_eq!(fixture.qos.adopted_count(FRESHNESS), 2);
}

#[test]
fn losing_a_flow_to_a_rival_drops_that_flows_data_and_no_other() {
    let mut fixture = Fixture::new(10);
    for uri in ["/a-Prompt/1", "/a-Prompt/2", "/b-Prompt/1"] {
        assert!(fixture.adopts(0, uri));
        put(&mut fixture.store, uri, Space::Qos);
    }
    fixture.hear_of_adopter("/a-Prompt", RIVAL);
    fixture.hear_of_adopter("/b-Prompt", THIS_ROUTER);
    assert_eq!(stored_names(&fixture.store), ["/b-Prompt/1"]);
    assert!(!fixture.adopts(0, "/a-Prompt/3"));
}

#[test]
fn a_new_controller_hears_each_claim_again_and_old_adopters_are_forgotten() {
    let mut fixture = Fixture::new(10);
    fixture.adopts(0, "/mine-Prompt/1");
    fixture.hear_of_adopter("/theirs-Prompt", RIVAL);
    fixture.claims.clear();

    fixture.qos.forget_adopters();
    assert!(fixture.adopts(1, "/mine-Prompt/1"));
    assert!(fixture.adopts(1, "/theirs-Prompt/1"));
    assert_eq!(fixture.claims.len(), 2);
}
