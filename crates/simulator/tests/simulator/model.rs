//! The simulator's own model: time, counting and faults.

use cacheplane_model::SECOND;
use cacheplane_simulator::{Fault, Simulation, Workload};

use crate::support::{fetch, line, name, network, scenario, start};

#[test]
fn overlapping_requests_are_aggregated_and_counted_apart_from_hits() {
    let mut simulation = start(line(3, ""), "lce");
    for edge in [0, 0, 1] {
        simulation.request(edge, name("/p/a").as_name());
    }
    simulation.settle();
    assert_eq!(fetch(&mut simulation, 0, "/p/a"), 0.0);

    let metrics = simulation.outcome().metrics;
    assert_eq!(metrics.requests, 4);
    assert_eq!(metrics.hits, 1);
    assert_eq!(metrics.aggregated, 2);
    assert_eq!(metrics.origin_load, 0.25);
    assert_eq!(metrics.mean_latency_ms, (43.0 + 43.0 + 42.0) / 4.0);
    assert_eq!(metrics.mean_hops, 2.0);
    // Each of the three stores of 100 packets has a copy.
    assert_eq!(metrics.redundancy, 2.0 / 3.0);
    assert_eq!(metrics.diversity, 1.0 / 300.0);
}

#[test]
fn a_cut_link_is_noticed_and_its_pending_interests_take_the_backup() {
    let triangle = network(&[(0, 1, 1.0), (0, 2, 2.0), (2, 1, 2.0)], 1, "");
    let mut scenario = scenario(triangle, "none", Workload::default());
    scenario.conditions.faults = vec![Fault {
        at_s: 0.0,
        until_s: Some(5.0),
        link: Some(["r0".into(), "r1".into()]),
        ..Fault::default()
    }];
    let mut simulation = Simulation::new(&scenario, 1).unwrap();

    // The cut is noticed after two seconds, so the first request waits for one.
    simulation.advance(SECOND);
    assert_eq!(fetch(&mut simulation, 0, "/p/a"), 1048.0);
    assert_eq!(fetch(&mut simulation, 0, "/p/b"), 48.0);

    simulation.advance(5 * SECOND);
    assert_eq!(fetch(&mut simulation, 0, "/p/c"), 42.0);
}

#[test]
fn a_request_is_lost_only_after_its_retransmissions() {
    let mut scenario = scenario(line(2, ""), "lce", Workload::default());
    scenario.conditions.faults = vec![Fault {
        router: Some("r1".into()),
        ..Fault::default()
    }];
    let mut simulation = Simulation::new(&scenario, 1).unwrap();
    fetch(&mut simulation, 0, "/p/a");

    let metrics = simulation.outcome().metrics;
    assert_eq!(metrics.lost, 1);
    assert_eq!(metrics.retransmissions, 3);
    assert_eq!(metrics.answered_ratio, 0.0);
}
