//! What control messages cost, and which failures stop them.

use cacheplane_model::SECOND;
use cacheplane_simulator::{Fault, Scenario, Simulation, Workload};

use crate::support::{line, network, outcome, scenario};

fn short_workload() -> Workload {
    Workload {
        requests: 2_000,
        rate: Some(50.0),
        ..Workload::default()
    }
}

/// The mean number of links that a control byte crossed.
fn links_per_control_byte(scenario: &Scenario) -> f64 {
    let outcome = outcome(scenario);
    outcome.control_link_bytes() as f64 / outcome.control_bytes as f64
}

#[test]
fn control_bytes_count_on_every_link_that_they_cross() {
    // The controller sits at r0, in the middle of two arms. Under `none`, all routers exchange
    // about as much with it, and they are 0, 1, 1, 2, 2, 3 and 3 links away.
    let links = [(0, 1), (1, 2), (2, 3), (0, 4), (4, 5), (5, 6)].map(|(a, b)| (a, b, 1.0));
    let links = links_per_control_byte(&scenario(network(&links, 0, ""), "none", short_workload()));
    assert!((links - 12.0 / 7.0).abs() < 0.15, "{links}");
}

#[test]
fn a_stream_with_a_set_delay_is_one_link_outside_the_network() {
    let mut scenario = scenario(line(7, ""), "none", short_workload());
    scenario.conditions.control_delay_ms = Some(5.0);
    assert_eq!(links_per_control_byte(&scenario), 1.0);
}

/// Which routers the controller has a stream to, during a fault and after it.
fn connected_through(mut scenario: Scenario, fault: Fault) -> [Vec<bool>; 2] {
    scenario.conditions.faults = vec![Fault {
        at_s: 1.0,
        until_s: Some(10.0),
        ..fault
    }];
    let mut simulation = Simulation::new(&scenario, 1).unwrap();
    [(); 2].map(|()| {
        simulation.advance(8 * SECOND);
        let routers = simulation.control_plane().unwrap().routers();
        routers.iter().map(|router| router.connected).collect()
    })
}

fn link_down(a: &str, b: &str) -> Fault {
    Fault {
        link: Some([a.into(), b.into()]),
        ..Fault::default()
    }
}

#[test]
fn a_partition_cuts_the_routers_beyond_it_off_from_the_controller() {
    // The controller sits at r2.
    let scenario = scenario(line(5, ""), "planned", short_workload());
    let router_down = Fault {
        router: Some("r1".into()),
        ..Fault::default()
    };
    for fault in [link_down("r1", "r2"), router_down] {
        let [during, after] = connected_through(scenario.clone(), fault);
        assert_eq!(during, [false, false, true, true, true]);
        assert_eq!(after, [true; 5]);
    }
}

#[test]
fn a_stream_outlives_a_dead_link_if_it_has_another_way() {
    let ring = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)].map(|(a, b)| (a, b, 1.0));
    let in_a_ring = scenario(network(&ring, 0, ""), "planned", short_workload());
    let mut outside_the_network = scenario(line(5, ""), "planned", short_workload());
    outside_the_network.conditions.control_delay_ms = Some(5.0);
    for scenario in [in_a_ring, outside_the_network] {
        for link in &scenario.network.links {
            let [a, b] = &link.between;
            let [during, _] = connected_through(scenario.clone(), link_down(a, b));
            assert_eq!(during, [true; 5]);
        }
    }
}

#[test]
fn the_controller_outlives_the_router_that_it_sits_at() {
    let fault = Fault {
        router: Some("r2".into()),
        ..Fault::default()
    };
    let [during, _] = connected_through(scenario(line(5, ""), "planned", short_workload()), fault);
    assert_eq!(during, [true, true, false, true, true]);
}
