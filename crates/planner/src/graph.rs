//! The topology, and shortest paths over it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cacheplane_model::network::Metric;
use cacheplane_model::{Network, RouterId};
use petgraph::Directed;
use petgraph::csr::Csr;
use petgraph::unionfind::UnionFind;

pub(crate) const UNREACHABLE: u64 = u64::MAX;

/// Each link is two arcs. Lengths are whole microseconds or hops, so equal paths compare equal.
pub(crate) struct Graph {
    arcs: Csr<(), u32, Directed, RouterId>,
    len: usize,
    longest: u32,
}

impl Graph {
    /// The network's routers, and those of its links that `usable` accepts.
    pub fn new(network: &Network, metric: Metric, usable: impl Fn([RouterId; 2]) -> bool) -> Self {
        let links = network
            .link_ends()
            .into_iter()
            .zip(&network.links)
            .filter(|(ends, _)| usable(*ends));
        let lengths = links.map(|(ends, link)| {
            (
                ends,
                if metric == Metric::Hops {
                    1
                } else {
                    link.delay() as u32
                },
            )
        });
        let mut arcs: Vec<_> = lengths
            .flat_map(|([a, b], length)| [(a, b, length), (b, a, length)])
            .collect();
        arcs.sort_unstable();
        let longest = arcs.iter().map(|arc| arc.2).max().unwrap_or(1);
        let mut arcs = Csr::from_sorted_edges(&arcs).expect("a valid network repeats no link");
        while arcs.node_count() < network.routers.len() {
            arcs.add_node(());
        }
        Self {
            arcs,
            len: network.routers.len(),
            longest,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Each neighbour, and the length of the link to it.
    #[inline]
    pub fn links(&self, router: RouterId) -> impl Iterator<Item = (RouterId, u64)> {
        let lengths = self
            .arcs
            .edges_slice(router)
            .iter()
            .map(|&length| u64::from(length));
        self.arcs
            .neighbors_slice(router)
            .iter()
            .copied()
            .zip(lengths)
    }

    pub fn same_as(&self, other: &Self) -> bool {
        self.len == other.len
            && (0..self.len as RouterId).all(|router| self.links(router).eq(other.links(router)))
    }

    /// The connected parts, each in the order of the network's list.
    pub fn parts(&self) -> Vec<Vec<RouterId>> {
        let mut sets = UnionFind::new(self.len);
        for router in 0..self.len as RouterId {
            self.links(router)
                .for_each(|(neighbour, _)| _ = sets.union(router, neighbour));
        }
        let mut parts = vec![Vec::new(); self.len];
        sets.into_labeling()
            .into_iter()
            .zip(0..)
            .for_each(|(root, router)| parts[root as usize].push(router));
        parts.retain(|part| !part.is_empty());
        parts
    }
}

const BUCKETS: usize = 1024;
const ROUTER_BITS: u32 = 20;

/// Dijkstra's algorithm, with buffers that are reused from one source to the next.
///
/// Routers wait in a ring of buckets by distance, and only the nearest bucket is kept as a heap. That is about twice
/// as fast as one heap, and no slower when lengths are very unequal.
pub(crate) struct Search {
    pub distance: Vec<u64>,
    /// The routers reached, nearest first.
    pub order: Vec<RouterId>,
    nearest: BinaryHeap<Reverse<u64>>,
    /// Each bucket is a list in `waiting`, of entries and the index of the next.
    heads: [u32; BUCKETS],
    occupied: [u64; BUCKETS / 64],
    waiting: Vec<(u64, u32)>,
}

impl Search {
    pub fn new() -> Self {
        Self {
            distance: Vec::new(),
            order: Vec::new(),
            nearest: BinaryHeap::new(),
            heads: [u32::MAX; BUCKETS],
            occupied: [0; BUCKETS / 64],
            waiting: Vec::new(),
        }
    }

    pub fn run(&mut self, graph: &Graph, sources: &[RouterId]) {
        self.run_with(graph, sources, |_, _, _| {});
    }

    /// Tells `arc` of each arc that gives its end the shortest path so far, and whether it only equals the best.
    #[inline]
    pub fn run_with(
        &mut self,
        graph: &Graph,
        sources: &[RouterId],
        mut arc: impl FnMut(RouterId, RouterId, bool),
    ) {
        self.distance.clear();
        self.distance.resize(graph.len, UNREACHABLE);
        self.order.clear();
        self.waiting.clear();
        for &source in sources {
            self.distance[source as usize] = 0;
            self.nearest.push(Reverse(source.into()));
        }
        // The longest link spans less than the ring.
        let shift = (graph.longest / (BUCKETS as u32 / 2) + 1)
            .next_power_of_two()
            .trailing_zeros();
        let mut bucket = 0;
        while let Some(entry) = self
            .nearest
            .pop()
            .map(|entry| entry.0)
            .or_else(|| self.open_next(&mut bucket))
        {
            let (distance, router) = (
                entry >> ROUTER_BITS,
                (entry & ((1 << ROUTER_BITS) - 1)) as RouterId,
            );
            if distance > self.distance[router as usize] {
                continue;
            }
            self.order.push(router);
            for (neighbour, length) in graph.links(router) {
                let (through, known) = (distance + length, &mut self.distance[neighbour as usize]);
                if through > *known {
                    continue;
                }
                arc(router, neighbour, through == *known);
                if std::mem::replace(known, through) > through {
                    self.push(
                        (through >> shift) as usize % BUCKETS,
                        bucket,
                        through << ROUTER_BITS | u64::from(neighbour),
                    );
                }
            }
        }
    }

    #[inline]
    fn push(&mut self, bucket: usize, open: usize, entry: u64) {
        if bucket == open {
            return self.nearest.push(Reverse(entry));
        }
        self.waiting.push((entry, self.heads[bucket]));
        self.heads[bucket] = self.waiting.len() as u32 - 1;
        self.occupied[bucket / 64] |= 1 << (bucket % 64);
    }

    /// Moves on to the next bucket that holds anything, and takes its least entry.
    #[inline]
    fn open_next(&mut self, bucket: &mut usize) -> Option<u64> {
        let words = self.occupied.len();
        *bucket = (0..=words).find_map(|step| {
            let word = (*bucket / 64 + step) % words;
            let bits = self.occupied[word]
                & if step == 0 {
                    u64::MAX << (*bucket % 64)
                } else {
                    u64::MAX
                };
            (bits != 0).then(|| word * 64 + bits.trailing_zeros() as usize)
        })?;
        self.occupied[*bucket / 64] &= !(1 << (*bucket % 64));
        let (mut least, mut next) =
            self.waiting[std::mem::replace(&mut self.heads[*bucket], u32::MAX) as usize];
        while let Some(&(entry, after)) = self.waiting.get(next as usize) {
            self.nearest.push(Reverse(entry.max(least)));
            (least, next) = (entry.min(least), after);
        }
        Some(least)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use cacheplane_model::network::{Link, Router};

    use super::*;

    /// Often disconnected, and with many equal paths when `longest` is small.
    pub fn random_network(rng: &mut fastrand::Rng, longest: u32) -> Network {
        let count = rng.usize(1..25);
        let routers = (0..count).map(|n| Router {
            name: format!("r{}", n * 7 % 25),
            users: rng.u64(..4),
            ..Default::default()
        });
        let mut network = Network {
            routers: routers.collect(),
            ..Default::default()
        };
        for _ in 0..rng.usize(..3 * count) {
            let [a, b] = [(); 2].map(|()| network.routers[rng.usize(..count)].name.clone());
            if a != b && !network.links.iter().any(|link| link.joins(&a, &b)) {
                network.links.push(Link::new(
                    a,
                    b,
                    f64::from(rng.u32(..=longest) >> rng.u32(..8)) / 1e3,
                ));
            }
        }
        network
    }

    #[test]
    fn distances_agree_with_petgraph() {
        let (mut rng, mut search) = (fastrand::Rng::with_seed(1), Search::new());
        for longest in [3, 600, 1023, 70_000, 60_000_000].repeat(60) {
            let graph = Graph::new(&random_network(&mut rng, longest), Metric::Delay, |_| true);
            search.run(&graph, &[0]);
            let expected =
                petgraph::algo::dijkstra(&graph.arcs, 0, None, |arc| u64::from(*arc.weight()));
            assert_eq!(search.order.len(), expected.len());
            assert!(
                expected
                    .iter()
                    .all(|(&router, &distance)| search.distance[router as usize] == distance)
            );
            assert!(
                search
                    .order
                    .is_sorted_by_key(|&router| search.distance[router as usize])
            );
        }
    }
}
