//! Benchmarks of the control plane. Run them all with `cargo bench --bench control_plane`, or add
//! `-- NAME` for one. docs/performance.md has the figures.

mod allocation;
mod placement;
mod policy;
mod service;
mod stand_in;
mod under_load;

use std::time::Duration;

use cacheplane_model::{Capacity, Network};
use cacheplane_simulator::Topology;

const BENCHMARKS: [(&str, fn()); 5] = [
    ("placement", placement::run),
    ("allocation", allocation::run),
    ("policy", policy::run),
    ("agents", under_load::agents),
    ("rest", under_load::rest),
];

fn main() {
    // Cargo adds flags of its own, such as `--bench`.
    let arguments = std::env::args().skip(1);
    let wanted: Vec<String> = arguments.filter(|arg| !arg.starts_with('-')).collect();
    for (name, benchmark) in BENCHMARKS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("{name}:");
            benchmark();
        }
    }
}

/// A Waxman network in which every router has users, and a store of `cache` packets.
fn network(routers: u32, providers: u32, cache: u64) -> Network {
    let topology = Topology {
        routers,
        origins: providers,
        ..Topology::default()
    };
    let mut network = Network::default();
    topology.fill(&mut network).unwrap();
    network.set_cache(Capacity::Packets(cache));
    network
}

/// Describes some measured times, of which there must be at least one.
fn summary(mut times: Vec<Duration>) -> String {
    times.sort();
    let percentile = |share: f64| times[((times.len() - 1) as f64 * share).ceil() as usize];
    format!(
        "median {:.1?}, 99th percentile {:.1?}, most {:.1?} (of {})",
        percentile(0.5),
        percentile(0.99),
        percentile(1.0),
        times.len()
    )
}
