//! The paths that control messages take between the controller and each router.
//!
//! The controller normally sits at one of the routers, and its messages follow the shortest path
//! over the links. But a stream may also run outside the simulated network, over a connection of
//! its own. That is so for every router if the scenario sets a control delay, and otherwise for the
//! routers that the network does not join to the controller's at all.

use std::ops::Add;

use cacheplane_model::{MILLISECOND, Micros, Network, RouterId, micros_from_ms};
use petgraph::algo::dijkstra;
use petgraph::graph::UnGraph;

use crate::Scenario;

/// The delay of a connection outside the network, if the scenario sets none.
const OUTSIDE_DELAY: Micros = 20 * MILLISECOND;

/// Paths are ordered by delay, and then by their number of links.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(super) struct Path {
    /// One way.
    pub(super) delay: Micros,
    pub(super) links: u64,
}

impl Path {
    fn one_link(delay: Micros) -> Self {
        Self { delay, links: 1 }
    }
}

impl Add for Path {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            delay: self.delay + other.delay,
            links: self.links + other.links,
        }
    }
}

pub(super) struct ControlPaths {
    /// By router.
    paths: Vec<Path>,
}

impl ControlPaths {
    pub(super) fn new(scenario: &Scenario, controller_router: RouterId) -> Self {
        let network = &scenario.network;
        let outside = |delay| vec![Path::one_link(delay); network.routers.len()];
        if let Some(delay_ms) = scenario.conditions.control_delay_ms {
            return Self {
                paths: outside(micros_from_ms(delay_ms)),
            };
        }
        let mut paths = outside(OUTSIDE_DELAY);
        for (router, path) in shortest_paths(network, controller_router) {
            paths[router] = path;
        }
        Self { paths }
    }

    pub(super) fn to(&self, router: RouterId) -> Path {
        self.paths[router as usize]
    }

    pub(super) fn longest_delay(&self) -> Micros {
        self.paths.iter().map(|path| path.delay).max().unwrap_or(0)
    }
}

/// Each router that can be reached from `source`, with its path.
fn shortest_paths(network: &Network, source: RouterId) -> impl Iterator<Item = (usize, Path)> {
    let mut graph = UnGraph::<(), Path>::default();
    for _ in &network.routers {
        graph.add_node(());
    }
    for ([a, b], link) in network.link_ends().into_iter().zip(&network.links) {
        graph.add_edge(a.into(), b.into(), Path::one_link(link.delay()));
    }
    let paths = dijkstra(&graph, source.into(), None, |link| *link.weight());
    paths
        .into_iter()
        .map(|(router, path)| (router.index(), path))
}
