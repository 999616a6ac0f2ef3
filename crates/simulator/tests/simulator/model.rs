//! The simulator's own model: time, counting, faults and workloads.

use std::collections::{HashMap, HashSet};

use cacheplane_simulator::{Arrival, Fault, Generator};

use super::*;

#[test]
fn overlapping_requests_are_aggregated_and_counted_apart_from_hits() {
    let mut simulation = start(line(3, ""), "lce");
    [0, 0, 1]
        .into_iter()
        .for_each(|edge| simulation.request(edge, name("/p/a").as_name()));
    simulation.settle();
    assert_eq!(fetch(&mut simulation, 0, "/p/a"), 0.0);
    let metrics = simulation.outcome().metrics;
    assert_eq!(
        (
            metrics.requests,
            metrics.hits,
            metrics.aggregated,
            metrics.origin_load
        ),
        (4, 1, 2, 0.25)
    );
    assert_eq!(
        (metrics.mean_latency_ms, metrics.mean_hops),
        ((43.0 + 43.0 + 42.0) / 4.0, 2.0)
    );
    assert_eq!(
        (metrics.redundancy, metrics.diversity),
        (2.0 / 3.0, 1.0 / 300.0)
    );
}

#[test]
fn a_cut_link_is_noticed_and_its_pending_interests_take_the_backup() {
    let mut scenario = scenario(
        network(&[(0, 1, 1.0), (0, 2, 2.0), (2, 1, 2.0)], 1, ""),
        "none",
        Workload::default(),
    );
    scenario.conditions.faults = vec![Fault {
        at_s: 0.0,
        until_s: Some(5.0),
        link: Some(["r0".into(), "r1".into()]),
        ..Fault::default()
    }];
    let mut simulation = Simulation::new(&scenario, 1).unwrap();
    simulation.advance(SECOND);
    assert_eq!(
        [
            fetch(&mut simulation, 0, "/p/a"),
            fetch(&mut simulation, 0, "/p/b")
        ],
        [1048.0, 48.0]
    );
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
    assert_eq!(
        (
            metrics.lost,
            metrics.retransmissions,
            metrics.answered_ratio
        ),
        (1, 3, 0.0)
    );
}

fn arrivals(workload: Workload) -> Vec<Arrival> {
    let (mut generator, mut arrival) = (
        Generator::new(&line(8, ""), &workload, None, 1),
        Arrival::default(),
    );
    let next = |_| {
        generator.next_into(&mut arrival);
        arrival.clone()
    };
    (0..20_000).map(next).collect()
}

fn favourite<'a>(arrivals: impl IntoIterator<Item = &'a Arrival>) -> NameBuf {
    let mut counts = HashMap::new();
    arrivals
        .into_iter()
        .for_each(|arrival| *counts.entry(&arrival.name).or_insert(0) += 1);
    counts
        .into_iter()
        .max_by_key(|held| held.1)
        .unwrap()
        .0
        .clone()
}

#[test]
fn workloads_have_the_rate_taste_drift_and_abandonment_that_they_are_given() {
    let steady = arrivals(Workload::default());
    assert!(
        (steady[19_999].time.unwrap() as f64 / 40e6 - 1.0).abs() < 0.03
            && favourite(&steady) == name("/p/0")
    );
    let regional = arrivals(Workload {
        regional: 1.0,
        regions: 2,
        ..Workload::default()
    });
    let tastes: HashSet<_> = (0..8)
        .map(|edge| favourite(regional.iter().filter(|arrival| arrival.router == edge)))
        .collect();
    assert_eq!(tastes.len(), 2);
    let drifting = arrivals(Workload {
        drift_s: Some(20.0),
        ..Workload::default()
    });
    assert_ne!(favourite(&drifting[..3000]), favourite(&drifting[17_000..]));

    let segmented = arrivals(Workload {
        segments: 4,
        abandonment: 0.5,
        ..Workload::default()
    });
    assert!(segmented.is_sorted_by_key(|arrival| arrival.time));
    let count = |wanted| {
        segmented
            .iter()
            .filter(|arrival| arrival.name.as_name().split_segment().unwrap().1 == wanted)
            .count() as f64
    };
    assert!((count(3) / count(0) - 0.125).abs() < 0.02 && count(4) == 0.0);
}
