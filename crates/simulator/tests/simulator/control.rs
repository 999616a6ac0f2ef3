//! What control messages cost, and which failures stop them.

use cacheplane_simulator::{Scenario, Workload};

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
