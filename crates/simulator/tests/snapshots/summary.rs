//! Turns a run into a few lines of text, in which any change of behaviour shows.

use std::fmt::Write;

use cacheplane_model::{RouterId, fixed_hash};
use cacheplane_simulator::{Outcome, Scenario, Simulation};

const SEED: u64 = 1;

/// Runs the scenario, and describes what consumers saw and what the routers ended up with.
pub(crate) fn of_run(label: &str, scenario: &Scenario) -> String {
    scenario.validate().unwrap();
    let mut simulation = Simulation::new(scenario, SEED).unwrap();
    simulation.replay(&|_| {}).unwrap();
    let routers = scenario.network.routers.len() as RouterId;
    format!(
        "{label}\n{}{}",
        consumers(&simulation.outcome()),
        stores(&simulation, routers)
    )
}

fn consumers(outcome: &Outcome) -> String {
    let all = &outcome.metrics;
    let mut text = format!(
        "  requests {}, hits {}, aggregated {}, lost {}, retransmissions {}\n",
        all.requests, all.hits, all.aggregated, all.lost, all.retransmissions
    );
    text += &format!(
        "  latency {:.6} ms, p50 {}, p99 {}, hops {:.6}, origin load {:.6}\n",
        all.mean_latency_ms, all.p50_latency_ms, all.p99_latency_ms, all.mean_hops, all.origin_load
    );
    text += &format!(
        "  data bytes {}, control bytes {}, queue drops {}\n  hits of",
        outcome.data_bytes, outcome.control_bytes, outcome.queue_drops
    );
    for group in outcome.providers.iter().chain(&outcome.classes) {
        write!(text, " {} {}", group.name, group.metrics.hits).unwrap();
    }
    text + "\n"
}

/// The digest covers which router holds which name.
fn stores(simulation: &Simulation, routers: RouterId) -> String {
    let mut copies = Vec::new();
    let mut steered = 0;
    let mut drops = 0;
    for router in 0..routers {
        let forwarder = simulation.forwarder(router);
        copies.extend(forwarder.stored().map(|name| format!("{router} {name}")));
        let status = forwarder.status(simulation.now());
        steered += status.counters.steered;
        drops += status.drops.iter().map(|(_, packets)| packets).sum::<u64>();
    }
    copies.sort();
    let digest = fixed_hash(copies.join("\n").as_bytes());
    format!(
        "  steered {steered}, dropped {drops}, stored {}, digest {digest:016x}\n",
        copies.len()
    )
}
