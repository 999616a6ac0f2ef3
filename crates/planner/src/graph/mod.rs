//! The topology as a graph, and shortest paths over it.

mod search;
#[cfg(test)]
pub(crate) mod tests;

use cacheplane_model::network::Metric;
use cacheplane_model::{Network, RouterId};
use petgraph::Directed;
use petgraph::csr::Csr;
use petgraph::unionfind::UnionFind;

pub(crate) use self::search::{NewPath, Search};

/// The distance to a router that no path leads to.
pub(crate) const UNREACHABLE: u64 = u64::MAX;

/// Routers and links. Lengths are whole microseconds or hops, so that equal paths compare equal.
pub(crate) struct Graph {
    /// Each link is an arc in either direction.
    arcs: Csr<(), u32, Directed, RouterId>,
    routers: usize,
    longest_link: u32,
}

impl Graph {
    /// The network's routers, and those of its links whose ends `usable` accepts.
    pub(crate) fn new(
        network: &Network,
        metric: Metric,
        usable: &dyn Fn([RouterId; 2]) -> bool,
    ) -> Self {
        let mut arcs = Vec::new();
        for ([a, b], link) in network.link_ends().into_iter().zip(&network.links) {
            if usable([a, b]) {
                let length = match metric {
                    Metric::Delay => link.delay() as u32,
                    Metric::Hops => 1,
                };
                arcs.push((a, b, length));
                arcs.push((b, a, length));
            }
        }
        arcs.sort_unstable();
        let longest_link = arcs.iter().map(|&(_, _, length)| length).max().unwrap_or(1);
        let mut arcs = Csr::from_sorted_edges(&arcs).expect("a valid network repeats no link");
        // The last routers are missing if they have no link.
        while arcs.node_count() < network.routers.len() {
            arcs.add_node(());
        }
        Self {
            arcs,
            routers: network.routers.len(),
            longest_link,
        }
    }

    /// The number of routers.
    pub(crate) fn len(&self) -> usize {
        self.routers
    }

    /// A router's neighbours, in rising order.
    #[inline]
    pub(crate) fn neighbours(&self, router: RouterId) -> &[RouterId] {
        self.arcs.neighbors_slice(router)
    }

    /// Each neighbour of a router, with the length of the link to it.
    #[inline]
    pub(crate) fn links(&self, router: RouterId) -> impl Iterator<Item = (RouterId, u64)> {
        let neighbours = self.neighbours(router).iter().copied();
        let lengths = self.arcs.edges_slice(router).iter();
        neighbours.zip(lengths.map(|&length| u64::from(length)))
    }

    /// The length of the link between two routers, if there is one.
    pub(crate) fn link_length(&self, from: RouterId, to: RouterId) -> Option<u64> {
        self.links(from)
            .find(|&(neighbour, _)| neighbour == to)
            .map(|(_, length)| length)
    }

    /// Whether both have the same routers and links, with the same lengths.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        let same_links = |router| self.links(router).eq(other.links(router));
        self.routers == other.routers && (0..self.routers as RouterId).all(same_links)
    }

    /// The connected parts, each in the order of the network's list.
    pub(crate) fn parts(&self) -> Vec<Vec<RouterId>> {
        let mut sets = UnionFind::new(self.routers);
        for router in 0..self.routers as RouterId {
            for &neighbour in self.neighbours(router) {
                sets.union(router, neighbour);
            }
        }
        let mut parts = vec![Vec::new(); self.routers];
        for (representative, router) in sets.into_labeling().into_iter().zip(0..) {
            parts[representative as usize].push(router);
        }
        parts.retain(|part| !part.is_empty());
        parts
    }
}
