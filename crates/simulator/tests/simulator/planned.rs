//! `planned` against the other schemes, on demand that suits it and on demand that does not.

use cacheplane_model::Network;
use cacheplane_simulator::{Burst, Fault, Workload};

use crate::support::{mesh, outcome, replayed, scenario};

/// Twenty routers, with room for 500 packets in all.
fn small_mesh() -> Network {
    mesh(20, 25, 2)
}

/// Steady demand that lasts 200 s, of which the first half is the warm-up.
fn steady() -> Workload {
    Workload {
        requests: 60_000,
        rate: Some(300.0),
        catalogue: Some(2500),
        ..Workload::default()
    }
}

fn drifting(drift_s: f64) -> Workload {
    Workload {
        drift_s: Some(drift_s),
        ..steady()
    }
}

/// The mean latency in milliseconds. No request may be lost.
fn latency(scheme: &str, workload: &Workload, faults: &[Fault]) -> f64 {
    let mut scenario = scenario(small_mesh(), scheme, workload.clone());
    scenario.conditions.faults = faults.into();
    let metrics = outcome(&scenario).metrics;
    assert_eq!(metrics.lost, 0, "{scheme}");
    metrics.mean_latency_ms
}

#[test]
fn it_beats_the_strongest_other_schemes() {
    let regional = Workload {
        regional: 0.6,
        ..steady()
    };
    for workload in [steady(), regional, drifting(200.0)] {
        let planned = latency("planned", &workload, &[]);
        for scheme in ["lcd", "cl4m", "hash", "rit"] {
            let other = latency(scheme, &workload, &[]);
            assert!(planned < other, "{scheme} on {workload:?}");
        }
    }
}

#[test]
fn it_beats_hash_routing_where_requests_are_few_and_most_names_fit() {
    for alpha in [0.2, 0.8] {
        let sparse = Workload {
            requests: 5000,
            rate: Some(2.0),
            catalogue: Some(250),
            alpha: Some(alpha),
            ..steady()
        };
        let planned = latency("planned", &sparse, &[]);
        let hash = latency("hash", &sparse, &[]);
        assert!(planned < hash, "α = {alpha}");
    }
}

fn assert_no_worse_than_lce(workload: &Workload, faults: &[Fault]) {
    let planned = latency("planned", workload, faults);
    let lce = latency("lce", workload, faults);
    assert!(planned <= lce, "planned {planned:.1} ms, lce {lce:.1} ms");
}

/// It takes most requests for half of the measured time.
const BURST: Burst = Burst {
    at_s: 120.0,
    until_s: 170.0,
    share: 0.7,
};

fn controller_down(at_s: f64, until_s: Option<f64>) -> Fault {
    Fault {
        at_s,
        until_s,
        controller: true,
        ..Fault::default()
    }
}

#[test]
fn it_is_no_worse_than_lce_on_uniform_requests() {
    let uniform = Workload {
        alpha: Some(0.0),
        ..steady()
    };
    assert_no_worse_than_lce(&uniform, &[]);
}

#[test]
fn it_is_no_worse_than_lce_in_a_flash_crowd() {
    let flash = Workload {
        flash: Some(BURST),
        ..steady()
    };
    assert_no_worse_than_lce(&flash, &[]);
}

#[test]
fn it_is_no_worse_than_lce_in_a_scan() {
    let scan = Workload {
        scan: Some(BURST),
        ..steady()
    };
    assert_no_worse_than_lce(&scan, &[]);
}

#[test]
fn it_is_no_worse_than_lce_without_a_controller_in_the_second_half() {
    assert_no_worse_than_lce(&drifting(100.0), &[controller_down(100.0, None)]);
}

#[test]
fn it_is_no_worse_than_lce_without_a_controller_in_the_first_half() {
    assert_no_worse_than_lce(&steady(), &[controller_down(0.0, Some(100.0))]);
}

#[test]
fn it_learns_a_shorter_memory_and_more_reactive_space_from_churn() {
    let learnt_from = |workload| {
        let simulation = replayed(&scenario(small_mesh(), "planned", workload), 1);
        simulation.control_plane().unwrap().learnt()
    };
    let calm = learnt_from(steady());
    let churning = learnt_from(drifting(15.0));
    assert!(
        churning.memory_periods < calm.memory_periods / 2.0,
        "{calm:?} {churning:?}"
    );
    assert!(
        churning.reactive_share > calm.reactive_share,
        "{calm:?} {churning:?}"
    );
}

#[test]
fn a_dead_holder_is_routed_around() {
    // The router that fails has neither an origin nor users, so every request can still be served.
    let mut network = small_mesh();
    let has_origin = |name: &str| network.providers.iter().any(|p| p.router == name);
    let mut routers = network.routers.iter_mut();
    let failing = routers.find(|router| !has_origin(&router.name)).unwrap();
    failing.users = 0;
    let fault = Fault {
        at_s: 120.0,
        router: Some(failing.name.clone()),
        ..Fault::default()
    };
    let mut scenario = scenario(network, "planned", steady());
    scenario.conditions.faults = vec![fault];

    let metrics = outcome(&scenario).metrics;
    assert_eq!(metrics.lost, 0);
    assert!(metrics.p95_latency_ms < 120.0);
    assert!(metrics.hit_ratio > 0.3);
}
