//! Small networks for the tests, and short ways to run and inspect them.

use std::ops::Range;

use cacheplane_formats::{Syntax, parse_network};
use cacheplane_model::{Capacity, Network, RouterId, SECOND};
use cacheplane_ndn::NameBuf;
use cacheplane_simulator::{Conditions, Outcome, Scenario, Simulation, Source, Topology, Workload};

/// A network of the routers r0, r1 and so on, each with one user and a store of 100 packets.
///
/// Each link is two routers and a delay in milliseconds. The provider /p lies 20 ms behind the
/// router `origin`. `more_toml` is appended to the network file.
pub(crate) fn network(links: &[(u32, u32, f64)], origin: u32, more_toml: &str) -> Network {
    let last_router = links.iter().map(|&(a, b, _)| a.max(b)).max().unwrap_or(0);
    let mut text = String::from("[defaults]\ncache = 100\n");
    for router in 0..=last_router {
        text += &format!("[[routers]]\nname = 'r{router}'\nusers = 1\n");
    }
    for (a, b, delay_ms) in links {
        text += &format!("[[links]]\nbetween = ['r{a}', 'r{b}']\ndelay_ms = {delay_ms:?}\n");
    }
    text += &format!("[[providers]]\nprefix = '/p'\nrouter = 'r{origin}'\ndelay_ms = 20.0\n");
    text += more_toml;
    parse_network(&text, Syntax::Toml).unwrap()
}

/// A [`network`] whose routers are in a line, 1 ms apart. The last one has the origin.
pub(crate) fn line(routers: u32, more_toml: &str) -> Network {
    let links: Vec<_> = (1..routers).map(|next| (next - 1, next, 1.0)).collect();
    network(&links, routers - 1, more_toml)
}

/// A random network with two providers, in which every store holds `cache` packets.
pub(crate) fn mesh(routers: u32, cache: u64, seed: u64) -> Network {
    let topology = Topology {
        routers,
        origins: 2,
        seed,
        ..Topology::default()
    };
    let mut network = Network::default();
    topology.fill(&mut network).unwrap();
    network.set_cache(Capacity::Packets(cache));
    network
}

pub(crate) fn scenario(mut network: Network, scheme: &str, workload: Workload) -> Scenario {
    network.planning.scheme = scheme.parse().unwrap();
    Scenario {
        network: network.into(),
        source: Source::Generated(workload.into(), None),
        conditions: Conditions::default(),
    }
}

/// A simulation that has had no requests yet.
pub(crate) fn start(network: Network, scheme: &str) -> Simulation {
    Simulation::new(&scenario(network, scheme, Workload::default()), 1).unwrap()
}

/// A simulation that has run its whole workload.
pub(crate) fn replayed(scenario: &Scenario, seed: u64) -> Simulation {
    let mut simulation = Simulation::new(scenario, seed).unwrap();
    simulation.replay(&|_| {}).unwrap();
    simulation
}

pub(crate) fn outcome(scenario: &Scenario) -> Outcome {
    replayed(scenario, 1).outcome()
}

pub(crate) fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

/// Fetches a name, and returns the round trip in milliseconds. It then waits long enough for the
/// controller to hear of any new copy.
pub(crate) fn fetch(simulation: &mut Simulation, router: RouterId, uri: &str) -> f64 {
    let began = simulation.now();
    simulation.request(router, name(uri).as_name());
    simulation.settle();
    let round_trip = simulation.now() - began;
    simulation.advance(SECOND / 10);
    round_trip as f64 / 1e3
}

/// The ids of all routers. The controller must be up.
pub(crate) fn routers(simulation: &Simulation) -> Range<RouterId> {
    0..simulation.control_plane().unwrap().routers().len() as RouterId
}

/// The routers that have a copy of this name.
pub(crate) fn holders(simulation: &Simulation, uri: &str) -> Vec<RouterId> {
    let wanted = name(uri);
    let has_copy = |&router: &RouterId| {
        let mut stored = simulation.forwarder(router).stored();
        stored.any(|name| name == wanted.as_name())
    };
    routers(simulation).filter(has_copy).collect()
}
