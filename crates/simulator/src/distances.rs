//! What the simulator needs to know of a network's graph: which routers are connected, and how far
//! apart they are.

use cacheplane_model::{Micros, Network, RouterId};
use petgraph::graph::UnGraph;
use petgraph::unionfind::UnionFind;

/// How many links each router has.
pub(crate) fn degrees(network: &Network) -> Vec<u32> {
    let mut degrees = vec![0; network.routers.len()];
    for [a, b] in network.link_ends() {
        degrees[a as usize] += 1;
        degrees[b as usize] += 1;
    }
    degrees
}

pub(crate) struct Distances {
    /// The routers, and the links with their delays.
    graph: UnGraph<(), Micros>,
    parts: Vec<usize>,
}

impl Distances {
    pub(crate) fn new(network: &Network) -> Self {
        let mut graph = UnGraph::default();
        for _ in &network.routers {
            graph.add_node(());
        }
        let mut parts = UnionFind::new(network.routers.len());
        for ([a, b], link) in network.link_ends().into_iter().zip(&network.links) {
            graph.add_edge(a.into(), b.into(), link.delay());
            parts.union(a as usize, b as usize);
        }
        Self {
            graph,
            parts: parts.into_labeling(),
        }
    }

    /// For each router, a label that is the same for all routers of a connected part. Labels are
    /// below the number of routers.
    pub(crate) fn parts(&self) -> &[usize] {
        &self.parts
    }

    /// For each router, the delay of the shortest path from `source`, if there is a path.
    pub(crate) fn delays_from(&self, source: RouterId) -> Vec<Option<Micros>> {
        let delays =
            petgraph::algo::dijkstra(&self.graph, source.into(), None, |link| *link.weight());
        let routers = self.graph.node_indices();
        routers.map(|router| delays.get(&router).copied()).collect()
    }

    /// The routers that have a path to at least one of `destinations`.
    pub(crate) fn routers_reaching(&self, destinations: &[RouterId]) -> Vec<RouterId> {
        let part_of = |router: RouterId| self.parts[router as usize];
        let routers = 0..self.parts.len() as RouterId;
        routers
            .filter(|&router| destinations.iter().any(|&d| part_of(d) == part_of(router)))
            .collect()
    }

    /// The edges that have a path to at least one of `destinations`. If no edge has one, all the
    /// routers that do, so that requests can still enter somewhere.
    pub(crate) fn edges_reaching(
        &self,
        network: &Network,
        destinations: &[RouterId],
    ) -> Vec<RouterId> {
        let mut routers = self.routers_reaching(destinations);
        let has_users = |&router: &RouterId| network.routers[router as usize].users > 0;
        if routers.iter().any(has_users) {
            routers.retain(has_users);
        }
        routers
    }

    /// Divides the routers into `count` regions, and returns the region of each.
    ///
    /// A router belongs to the region of the nearest centre. The first centre is router 0, and each
    /// further one is the router that lies farthest from all the centres before it.
    pub(crate) fn regions(&self, count: u32) -> Vec<u32> {
        let mut regions = vec![0; self.parts.len()];
        let mut delays_to_centre = vec![Micros::MAX; self.parts.len()];
        let mut centre = 0;
        for region in 0..count {
            for (router, delay) in self.delays_from(centre).into_iter().enumerate() {
                if let Some(delay) = delay
                    && delay < delays_to_centre[router]
                {
                    delays_to_centre[router] = delay;
                    regions[router] = region;
                }
            }
            // A router without links is the farthest of all, but its region would be only itself.
            let routers = 0..self.parts.len() as RouterId;
            centre = routers
                .filter(|&router| self.has_links(router))
                .max_by_key(|&router| delays_to_centre[router as usize])
                .unwrap_or(0);
        }
        regions
    }

    fn has_links(&self, router: RouterId) -> bool {
        self.graph.neighbors(router.into()).next().is_some()
    }
}
