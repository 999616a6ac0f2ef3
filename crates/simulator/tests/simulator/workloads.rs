//! Generated requests follow the settings of their workload.

use std::collections::{HashMap, HashSet};

use cacheplane_ndn::NameBuf;
use cacheplane_simulator::{Arrival, Generator, Workload};

use crate::support::{line, name};

const ROUTERS: u32 = 8;

/// The first 20,000 requests of a workload.
fn arrivals(workload: Workload) -> Vec<Arrival> {
    let mut generator = Generator::new(&line(ROUTERS, ""), &workload, None, 1);
    let mut arrivals = vec![Arrival::default(); 20_000];
    for arrival in &mut arrivals {
        generator.next_into(arrival);
    }
    arrivals
}

fn most_requested<'a>(arrivals: impl IntoIterator<Item = &'a Arrival>) -> NameBuf {
    let mut counts = HashMap::new();
    for arrival in arrivals {
        *counts.entry(&arrival.name).or_insert(0) += 1;
    }
    let (name, _) = counts.into_iter().max_by_key(|&(_, count)| count).unwrap();
    name.clone()
}

#[test]
fn by_default_500_requests_come_a_second_and_the_first_object_is_the_favourite() {
    let steady = arrivals(Workload::default());
    let duration_s = steady.last().unwrap().time.unwrap() as f64 / 1e6;
    assert!((duration_s / 40.0 - 1.0).abs() < 0.03);
    assert_eq!(most_requested(&steady), name("/p/0"));
}

#[test]
fn each_region_has_a_favourite_of_its_own() {
    let regional = arrivals(Workload {
        regional: 1.0,
        regions: 2,
        ..Workload::default()
    });
    let mut favourites = HashSet::new();
    for edge in 0..ROUTERS {
        let at_edge = regional.iter().filter(|arrival| arrival.router == edge);
        favourites.insert(most_requested(at_edge));
    }
    assert_eq!(favourites.len(), 2);
}

#[test]
fn drift_replaces_the_favourite() {
    let drifting = arrivals(Workload {
        drift_s: Some(20.0),
        ..Workload::default()
    });
    let early = most_requested(&drifting[..3000]);
    let late = most_requested(&drifting[17_000..]);
    assert_ne!(early, late);
}

#[test]
fn segments_come_in_order_of_time_and_some_consumers_abandon_them() {
    let segmented = arrivals(Workload {
        segments: 4,
        abandonment: 0.5,
        ..Workload::default()
    });
    assert!(segmented.is_sorted_by_key(|arrival| arrival.time));

    let requests_for = |wanted| {
        let is_wanted = |arrival: &&Arrival| {
            let (_, segment) = arrival.name.as_name().split_segment().unwrap();
            segment == wanted
        };
        segmented.iter().filter(is_wanted).count()
    };
    // Half of the consumers leave after each segment, so an eighth reach the fourth.
    let share_that_finishes = requests_for(3) as f64 / requests_for(0) as f64;
    assert!((share_that_finishes - 0.125).abs() < 0.02);
    assert_eq!(requests_for(4), 0);
}
