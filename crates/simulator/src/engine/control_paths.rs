//! The paths that control messages take between the controller and each router.
//!
//! The controller normally sits at one of the routers, and its messages follow the shortest path
//! over the links that are up. Failures may leave a router with no such path.
//!
//! The controller is a machine of its own, which shares its router's links but does not fail with
//! it. A fault of that router stops packets there, while control messages still get through.
//!
//! A stream may instead run outside the simulated network, over a connection of its own that never
//! fails. That is so for every router if the scenario sets a control delay, and otherwise for the
//! routers that the network does not join to the controller's even when all its links are up.

use std::ops::Add;

use cacheplane_model::{MILLISECOND, Micros, Network, RouterId, micros_from_ms};
use petgraph::algo::dijkstra;
use petgraph::graph::UnGraph;

use super::links::{LaneId, Links};
use super::router::Router;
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

/// How one router's stream reaches the controller.
#[derive(Clone, Copy)]
enum Way {
    Outside(Path),
    OverLinks(Path),
    /// Failures have cut every path. This is the last that there was.
    Cut(Path),
}

pub(super) struct ControlPaths {
    controller_router: RouterId,
    /// By router.
    ways: Vec<Way>,
}

impl ControlPaths {
    /// The paths while all links are up.
    pub(super) fn new(scenario: &Scenario, controller_router: RouterId) -> Self {
        let network = &scenario.network;
        let set_delay = scenario.conditions.control_delay_ms.map(micros_from_ms);
        let outside = Way::Outside(Path::one_link(set_delay.unwrap_or(OUTSIDE_DELAY)));
        let mut ways = vec![outside; network.routers.len()];
        if set_delay.is_none() {
            for (router, path) in shortest_paths(network, controller_router, &|_| true) {
                ways[router] = Way::OverLinks(path);
            }
        }
        Self {
            controller_router,
            ways,
        }
    }

    /// Finds the paths again, after links have gone down or come back.
    pub(super) fn update(&mut self, network: &Network, links: &Links, routers: &[Router]) {
        if let Way::Outside(_) = self.ways[self.controller_router as usize] {
            return;
        }
        for way in &mut self.ways {
            if let Way::OverLinks(path) = *way {
                *way = Way::Cut(path);
            }
        }
        let own_router = self.controller_router;
        let own_router_is_down = routers[own_router as usize].outages.is_down();
        let is_up = |link| {
            let lane = LaneId::forward(link);
            let is_own = links.sender(lane) == own_router || links[lane].receiver == own_router;
            // A router that is down counts as one outage of each of its links.
            let ignored = if is_own && own_router_is_down { 1 } else { 0 };
            links[lane].outages.count() == ignored
        };
        for (router, path) in shortest_paths(network, self.controller_router, &is_up) {
            self.ways[router] = Way::OverLinks(path);
        }
    }

    pub(super) fn is_cut(&self, router: RouterId) -> bool {
        matches!(self.ways[router as usize], Way::Cut(_))
    }

    /// A router's path, or the last one that it had.
    pub(super) fn to(&self, router: RouterId) -> Path {
        let (Way::Outside(path) | Way::OverLinks(path) | Way::Cut(path)) =
            self.ways[router as usize];
        path
    }

    pub(super) fn longest_delay(&self) -> Micros {
        let routers = 0..self.ways.len() as RouterId;
        routers
            .map(|router| self.to(router).delay)
            .max()
            .unwrap_or(0)
    }
}

/// Each router that can be reached from `source`, with its path. `is_up` is given a link's position
/// in the network's list.
fn shortest_paths(
    network: &Network,
    source: RouterId,
    is_up: &dyn Fn(usize) -> bool,
) -> Vec<(usize, Path)> {
    let mut graph = UnGraph::<(), Path>::default();
    for _ in &network.routers {
        graph.add_node(());
    }
    for (link, [a, b]) in network.link_ends().into_iter().enumerate() {
        if is_up(link) {
            graph.add_edge(
                a.into(),
                b.into(),
                Path::one_link(network.links[link].delay()),
            );
        }
    }
    let paths = dijkstra(&graph, source.into(), None, |link| *link.weight());
    paths
        .into_iter()
        .map(|(router, path)| (router.index(), path))
        .collect()
}
