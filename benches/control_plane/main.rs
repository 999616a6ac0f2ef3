//! Benchmarks of the control plane: `cargo bench --bench control_plane [-- NAME]`. docs/performance.md has the figures.

mod planning;
mod policy;
mod service;

use std::time::Duration;

use cacheplane_model::{Capacity, Network};
use cacheplane_simulator::Topology;

/// A Waxman network in which every router has users.
fn network(routers: u32, providers: u32, cache: u64) -> Network {
    let mut network = Network::default();
    Topology {
        routers,
        origins: providers,
        ..Topology::default()
    }
    .fill(&mut network)
    .unwrap();
    network.set_cache(Capacity::Packets(cache));
    network
}

fn spread(mut times: Vec<Duration>) -> String {
    times.sort();
    let at = |share: f64| times[((times.len() - 1) as f64 * share).ceil() as usize];
    format!(
        "median {:.1?}, 99th percentile {:.1?}, most {:.1?} (of {})",
        at(0.5),
        at(0.99),
        at(1.0),
        times.len()
    )
}

fn main() {
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .collect();
    for (name, benchmark) in [
        ("placement", planning::placement as fn()),
        ("allocation", planning::allocation),
        ("policy", policy::holds_up),
        ("agents", service::agents),
        ("rest", service::rest),
    ] {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("{name}:");
            benchmark();
        }
    }
}
