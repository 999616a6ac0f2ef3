//! A shortest-path tree: every router's next hop toward a destination, and a loop-free backup.

use cacheplane_model::policy::NextHops;
use cacheplane_model::{Micros, RouterId};

use crate::graph::{Graph, NewPath, Search};

/// Stands for no delay or no router. There can be millions of [`Hop`]s, so they avoid `Option`.
const NONE: u32 = u32::MAX;

/// One router's way to the root.
#[derive(Clone, Copy)]
struct Hop {
    /// To the root, in microseconds.
    delay: u32,
    primary: RouterId,
    backup: RouterId,
}

const NO_WAY: Hop = Hop {
    delay: NONE,
    primary: NONE,
    backup: NONE,
};

/// Every router's way to the nearest of some roots. A root is its own next hop.
pub(crate) struct Tree {
    hops: Vec<Hop>,
}

impl Tree {
    /// Of two equally good next hops, the one with the lower entry in `name_ranks` is taken.
    pub(super) fn new(
        graph: &Graph,
        name_ranks: &[u32],
        search: &mut Search,
        roots: &[RouterId],
    ) -> Self {
        let mut tree = Self {
            hops: vec![NO_WAY; graph.len()],
        };
        for &root in roots {
            tree.hops[root as usize].primary = root;
        }
        search.run_with(graph, roots, |from, to, path| {
            let primary = &mut tree.hops[to as usize].primary;
            if path == NewPath::Shorter || name_ranks[from as usize] < name_ranks[*primary as usize]
            {
                *primary = from;
            }
        });
        for &router in &search.order {
            let delay = search.distance[router as usize].min(u64::from(NONE - 1));
            tree.hops[router as usize].delay = delay as u32;
        }
        tree.add_backups(graph, name_ranks, search);
        tree
    }

    /// A backup is another neighbour whose own path does not lead back through the router. One
    /// whose path also avoids the primary is preferred, because it survives the loss of that router
    /// and not only of the link. After that the shortest path wins.
    fn add_backups(&mut self, graph: &Graph, name_ranks: &[u32], search: &Search) {
        let subtrees = Subtrees::of(self, &search.order);
        for &router in &search.order {
            let Some(primary) = self.parent(router) else {
                continue;
            };
            let is_safe = |other: RouterId| other != primary && !subtrees.passes(other, router);
            let best = graph
                .links(router)
                .filter(|&(other, _)| is_safe(other))
                .min_by_key(|&(other, length)| {
                    let passes_primary = subtrees.passes(other, primary);
                    let distance = length + search.distance[other as usize];
                    (passes_primary, distance, name_ranks[other as usize])
                });
            if let Some((backup, _)) = best {
                self.hops[router as usize].backup = backup;
            }
        }
    }

    /// The next hop of a router that has a way to the root. `None` for a root.
    #[inline]
    fn parent(&self, router: RouterId) -> Option<RouterId> {
        let primary = self.hops[router as usize].primary;
        (primary != router).then_some(primary)
    }

    /// The delay to the root, if there is a way.
    #[inline]
    pub(crate) fn delay(&self, from: RouterId) -> Option<Micros> {
        let delay = self.hops[from as usize].delay;
        (delay != NONE).then_some(Micros::from(delay))
    }

    pub(super) fn next_hops(&self, from: RouterId) -> Option<NextHops> {
        let hop = self.hops[from as usize];
        (hop.primary != NONE).then_some(NextHops {
            primary: hop.primary,
            backup: (hop.backup != NONE).then_some(hop.backup),
        })
    }

    /// The routers from `from` to its root, both included. Empty if there is no way.
    pub(crate) fn path(&self, from: RouterId) -> impl Iterator<Item = RouterId> {
        let start = self.delay(from).is_some().then_some(from);
        std::iter::successors(start, |&router| self.parent(router))
    }
}

/// Says in one step whether one router's path passes another. The routers are numbered so that each
/// is directly followed by all those whose paths pass it, which are its subtree.
struct Subtrees {
    number: Vec<u32>,
    /// The routers in each subtree, its top included.
    size: Vec<u32>,
}

impl Subtrees {
    /// `order` lists the routers of the tree, each after its parent.
    fn of(tree: &Tree, order: &[RouterId]) -> Self {
        let routers = tree.hops.len();
        let mut size = vec![1; routers];
        for &router in order.iter().rev() {
            if let Some(parent) = tree.parent(router) {
                size[parent as usize] += size[router as usize];
            }
        }
        let mut number = vec![0; routers];
        let mut next_for_child = vec![0; routers];
        let mut next_for_root = 0;
        for &router in order {
            let at = router as usize;
            let next = match tree.parent(router) {
                Some(parent) => &mut next_for_child[parent as usize],
                None => &mut next_for_root,
            };
            number[at] = *next;
            *next += size[at];
            next_for_child[at] = number[at] + 1;
        }
        Self { number, size }
    }

    #[inline]
    fn passes(&self, from: RouterId, through: RouterId) -> bool {
        // A lower number wraps around to a huge offset.
        let offset = self.number[from as usize].wrapping_sub(self.number[through as usize]);
        offset < self.size[through as usize]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::graph::tests::random_network;
    use crate::routing::Routing;

    #[test]
    fn every_backup_reaches_the_root_without_coming_back() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut backups = 0;
        for _ in 0..200 {
            let network = random_network(&mut rng, 30);
            let mut routing = Routing::new(&network, &|_| true);
            routing.set_targets(&BTreeSet::from([0]));
            let graph = routing.graph();
            let tree = routing.tree_to(0).unwrap();
            for router in 1..network.routers.len() as RouterId {
                let Some(hops) = tree.next_hops(router) else {
                    continue;
                };
                let first_link = graph.link_length(router, hops.primary).unwrap();
                let by_primary = tree.delay(hops.primary).map(|rest| first_link + rest);
                assert_eq!(tree.delay(router), by_primary);

                let is_safe = |other: RouterId| {
                    other != hops.primary && tree.path(other).all(|on| on != router)
                };
                let any_safe = graph.neighbours(router).iter().copied().any(is_safe);
                assert_eq!(hops.backup.is_some(), any_safe);
                if let Some(backup) = hops.backup {
                    assert!(is_safe(backup));
                    assert_eq!(tree.path(backup).last(), Some(0));
                    backups += 1;
                }
            }
        }
        assert!(backups > 100);
    }
}
