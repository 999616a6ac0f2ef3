//! Whole networks in virtual time: the schemes' rules, their properties, and the simulator's own.

mod examples;
mod model;
mod planned;
mod properties;
mod qos;

use cacheplane_formats::{Syntax, parse_network};
use cacheplane_model::{Network, RouterId, SECOND};
use cacheplane_ndn::NameBuf;
use cacheplane_simulator::{Conditions, Outcome, Scenario, Simulation, Source, Topology, Workload};

/// Routers r0, r1 and so on, each with one user and 100 packets, and the provider /p 20 ms behind `origin`.
fn network(links: &[(u32, u32, f64)], origin: u32, tail: &str) -> Network {
    let count = links
        .iter()
        .map(|link| link.0.max(link.1))
        .max()
        .unwrap_or(0)
        + 1;
    let routers: String = (0..count)
        .map(|at| format!("[[routers]]\nname = 'r{at}'\nusers = 1\n"))
        .collect();
    let links: String = links
        .iter()
        .map(|(a, b, ms)| format!("[[links]]\nbetween = ['r{a}', 'r{b}']\ndelay_ms = {ms:?}\n"))
        .collect();
    let provider = format!("[[providers]]\nprefix = '/p'\nrouter = 'r{origin}'\ndelay_ms = 20.0\n");
    parse_network(
        &format!("[defaults]\ncache = 100\n{routers}{links}{provider}{tail}"),
        Syntax::Toml,
    )
    .unwrap()
}

/// r0 to the last router, which has the origin, with 1 ms between each.
fn line(routers: u32, tail: &str) -> Network {
    network(
        &(1..routers).map(|at| (at - 1, at, 1.0)).collect::<Vec<_>>(),
        routers - 1,
        tail,
    )
}

fn mesh(routers: u32, cache: u64, seed: u64) -> Network {
    let mut network = Network::default();
    Topology {
        routers,
        origins: 2,
        seed,
        ..Topology::default()
    }
    .fill(&mut network)
    .unwrap();
    network.set_cache(cacheplane_model::Capacity::Packets(cache));
    network
}

fn scenario(mut network: Network, scheme: &str, workload: Workload) -> Scenario {
    network.planning.scheme = scheme.parse().unwrap();
    Scenario {
        network: network.into(),
        source: Source::Generated(workload.into(), None),
        conditions: Conditions::default(),
    }
}

fn start(network: Network, scheme: &str) -> Simulation {
    Simulation::new(&scenario(network, scheme, Workload::default()), 1).unwrap()
}

fn replayed(scenario: &Scenario, seed: u64) -> Simulation {
    let mut simulation = Simulation::new(scenario, seed).unwrap();
    simulation.replay(&|_| {}).unwrap();
    simulation
}

fn outcome(scenario: &Scenario) -> Outcome {
    replayed(scenario, 1).outcome()
}

fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

/// Fetches a name, lets the controller hear of it, and gives the round trip in milliseconds.
fn fetch(simulation: &mut Simulation, router: RouterId, uri: &str) -> f64 {
    let began = simulation.now();
    simulation.request(router, name(uri).as_name());
    simulation.settle();
    let round_trip = simulation.now() - began;
    simulation.advance(SECOND / 10);
    round_trip as f64 / 1e3
}

fn routers(simulation: &Simulation) -> std::ops::Range<RouterId> {
    0..simulation.control_plane().unwrap().routers().len() as RouterId
}

fn holders(simulation: &Simulation, uri: &str) -> Vec<RouterId> {
    routers(simulation)
        .filter(|&router| {
            simulation
                .forwarder(router)
                .stored()
                .any(|held| held == name(uri).as_name())
        })
        .collect()
}
