//! `planned` against the other schemes, on demand that suits it and on demand that does not.

use cacheplane_simulator::{Burst, Fault};

use super::*;

fn usual() -> Workload {
    Workload {
        requests: 60_000,
        rate: Some(300.0),
        catalogue: Some(2500),
        ..Workload::default()
    }
}

fn latency(scheme: &str, workload: &Workload, faults: &[Fault]) -> f64 {
    let mut scenario = scenario(mesh(20, 25, 2), scheme, workload.clone());
    scenario.conditions.faults = faults.into();
    let metrics = outcome(&scenario).metrics;
    assert_eq!(metrics.lost, 0, "{scheme}");
    metrics.mean_latency_ms
}

#[test]
fn it_beats_the_strongest_other_schemes() {
    for workload in [
        usual(),
        Workload {
            regional: 0.6,
            ..usual()
        },
        Workload {
            drift_s: Some(200.0),
            ..usual()
        },
    ] {
        let planned = latency("planned", &workload, &[]);
        for scheme in ["lcd", "cl4m", "hash", "rit"] {
            assert!(
                planned < latency(scheme, &workload, &[]),
                "{scheme} on {workload:?}"
            );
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
            ..usual()
        };
        assert!(
            latency("planned", &sparse, &[]) < latency("hash", &sparse, &[]),
            "α = {alpha}"
        );
    }
}

#[test]
fn it_is_no_worse_than_lce_where_it_cannot_predict() {
    let (burst, down) = (
        Some(Burst {
            at_s: 120.0,
            until_s: 170.0,
            share: 0.7,
        }),
        |at_s, until_s| {
            vec![Fault {
                at_s,
                until_s,
                controller: true,
                ..Fault::default()
            }]
        },
    );
    for (case, workload, faults) in [
        (
            "uniform requests",
            Workload {
                alpha: Some(0.0),
                ..usual()
            },
            vec![],
        ),
        (
            "a flash crowd",
            Workload {
                flash: burst.clone(),
                ..usual()
            },
            vec![],
        ),
        (
            "a scan",
            Workload {
                scan: burst,
                ..usual()
            },
            vec![],
        ),
        (
            "no controller in the second half",
            Workload {
                drift_s: Some(100.0),
                ..usual()
            },
            down(100.0, None),
        ),
        (
            "no controller in the first half",
            usual(),
            down(0.0, Some(100.0)),
        ),
    ] {
        let [planned, lce] = ["planned", "lce"].map(|scheme| latency(scheme, &workload, &faults));
        println!("{case}: planned {planned:.1} ms, lce {lce:.1} ms");
        assert!(planned <= lce, "{case}");
    }
}

#[test]
fn it_learns_a_shorter_memory_and_more_reactive_space_from_churn() {
    let learnt = |workload| {
        replayed(&scenario(mesh(20, 25, 2), "planned", workload), 1)
            .control_plane()
            .unwrap()
            .learnt()
    };
    let (steady, churning) = (
        learnt(usual()),
        learnt(Workload {
            drift_s: Some(15.0),
            ..usual()
        }),
    );
    assert!(
        churning.memory_periods < steady.memory_periods / 2.0,
        "{steady:?} {churning:?}"
    );
    assert!(
        churning.reactive_share > steady.reactive_share,
        "{steady:?} {churning:?}"
    );
}

#[test]
fn a_dead_holder_is_routed_around() {
    let mut network = mesh(20, 25, 2);
    let is_spare = |name: &String| {
        network
            .providers
            .iter()
            .all(|provider| provider.router != *name)
    };
    let victim = network
        .routers
        .iter()
        .position(|router| is_spare(&router.name))
        .unwrap();
    network.routers[victim].users = 0;
    let fault = Fault {
        at_s: 120.0,
        router: Some(network.routers[victim].name.clone()),
        ..Fault::default()
    };
    let mut scenario = scenario(network, "planned", usual());
    scenario.conditions.faults = vec![fault];
    let simulation = replayed(&scenario, 1);
    assert_eq!(simulation.outcome().metrics.lost, 0);
    assert!(simulation.outcome().metrics.p95_latency_ms < 120.0);
    assert!(simulation.outcome().metrics.hit_ratio > 0.3);
}
