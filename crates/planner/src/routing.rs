//! Shortest-delay routes to prefixes and to routers, each with a loop-free backup.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cacheplane_model::network::Metric;
use cacheplane_model::policy::{NextHops, Target};
use cacheplane_model::{Micros, Network, PrefixTable, RouterId, micros_from_ms};
use cacheplane_ndn::{Name, NameBuf};

use crate::graph::{Graph, NewPath, Search};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Hop {
    delay: u32,
    primary: RouterId,
    backup: RouterId,
}

/// Every router's way to the nearest of some roots. A root is its own next hop.
pub(crate) struct Tree(Vec<Hop>);

impl Tree {
    fn new(graph: &Graph, name_order: &[u32], search: &mut Search, roots: &[RouterId]) -> Self {
        let mut hops = vec![
            Hop {
                delay: NONE,
                primary: NONE,
                backup: NONE
            };
            graph.len()
        ];
        roots
            .iter()
            .for_each(|&root| hops[root as usize].primary = root);
        search.run_with(graph, roots, |from, to, path| {
            let primary = &mut hops[to as usize].primary;
            if path == NewPath::Shorter || name_order[from as usize] < name_order[*primary as usize]
            {
                *primary = from;
            }
        });
        // Number the tree so that the routers behind any router are one range.
        let (mut behind, mut first, mut next) = (
            vec![1u32; graph.len()],
            vec![0u32; graph.len()],
            vec![0u32; graph.len() + 1],
        );
        let parent = |hops: &[Hop], router: RouterId| {
            Some(hops[router as usize].primary)
                .filter(|&up| up != router)
                .map(|up| up as usize)
        };
        for &router in search.order.iter().rev() {
            parent(&hops, router)
                .into_iter()
                .for_each(|up| behind[up] += behind[router as usize]);
        }
        for &router in &search.order {
            let (at, up) = (
                router as usize,
                parent(&hops, router).unwrap_or(graph.len()),
            );
            (first[at], next[at]) = (next[up], next[up] + 1);
            next[up] += behind[at];
        }
        let passes = |from: RouterId, through: RouterId| {
            first[from as usize].wrapping_sub(first[through as usize]) < behind[through as usize]
        };
        for &router in &search.order {
            let hop = &mut hops[router as usize];
            hop.delay = search.distance[router as usize].min(u64::from(NONE - 1)) as u32;
            // A backup that also avoids the primary survives that router's death, not only the link's.
            let rank = |&(other, length): &(RouterId, u64)| {
                (
                    passes(other, hop.primary),
                    length + search.distance[other as usize],
                    name_order[other as usize],
                )
            };
            let others = graph.links(router).filter(|&(other, _)| {
                hop.primary != router && other != hop.primary && !passes(other, router)
            });
            hop.backup = others.min_by_key(rank).map_or(NONE, |link| link.0);
        }
        Self(hops)
    }

    #[inline]
    pub fn delay(&self, from: RouterId) -> Option<Micros> {
        Some(self.0[from as usize].delay)
            .filter(|&delay| delay != NONE)
            .map(Micros::from)
    }

    pub fn next_hops(&self, from: RouterId) -> Option<NextHops> {
        let hop = self.0[from as usize];
        (hop.primary != NONE).then_some(NextHops {
            primary: hop.primary,
            backup: (hop.backup != NONE).then_some(hop.backup),
        })
    }

    /// From a router to its root, both included. Empty if there is no way.
    pub fn path(&self, from: RouterId) -> impl Iterator<Item = RouterId> {
        let step = |&router: &RouterId| {
            Some(self.0[router as usize].primary).filter(|&next| next != router)
        };
        std::iter::successors(self.delay(from).map(|_| from), step)
    }
}

/// Where the names under one prefix come from.
#[derive(Clone)]
pub(crate) struct Origin {
    /// Its place in [`Routing::origins`], in order of prefix.
    pub index: usize,
    pub provider: Option<usize>,
    pub tree: Arc<Tree>,
    /// From the root to the origin.
    pub behind: Micros,
}

impl Origin {
    #[inline]
    pub fn delay(&self, from: RouterId) -> Option<Micros> {
        self.tree.delay(from).map(|delay| delay + self.behind)
    }
}

pub(crate) struct Routing {
    /// The links that work.
    pub graph: Graph,
    /// Those of them that join two agents. A steered Interest never crosses a stock NFD, which would drop its header.
    steerable: Graph,
    name_order: Vec<u32>,
    by_roots: BTreeMap<Vec<RouterId>, Arc<Tree>>,
    by_prefix: PrefixTable<usize>,
    pub origins: Vec<(NameBuf, Origin)>,
    /// By router, for those that Interests may be steered to.
    to_target: Vec<Option<Tree>>,
}

impl Routing {
    pub fn new(network: &Network, is_up: impl Fn([RouterId; 2]) -> bool) -> Self {
        let mut by_name: Vec<usize> = (0..network.routers.len()).collect();
        by_name.sort_by_key(|&at| &network.routers[at].name);
        let mut name_order = vec![0; by_name.len()];
        by_name
            .into_iter()
            .zip(0..)
            .for_each(|(at, place)| name_order[at] = place);
        let agents = |ends: [RouterId; 2]| {
            ends.iter()
                .all(|&end| network.routers[end as usize].is_agent())
        };
        Self {
            graph: Graph::new(network, Metric::Delay, &is_up),
            steerable: Graph::new(network, Metric::Delay, &|ends| is_up(ends) && agents(ends)),
            to_target: name_order.iter().map(|_| None).collect(),
            name_order,
            by_roots: BTreeMap::new(),
            by_prefix: PrefixTable::default(),
            origins: Vec::new(),
        }
    }

    /// Whether its trees would serve for the other too.
    pub fn same_as(&self, other: &Self) -> bool {
        self.name_order == other.name_order
            && self.graph.same_as(&other.graph)
            && self.steerable.same_as(&other.steerable)
    }

    /// True if they differ from those before.
    pub fn set_targets(&mut self, wanted: &BTreeSet<RouterId>) -> bool {
        let (mut search, mut changed) = (Search::new(), false);
        for (tree, router) in self.to_target.iter_mut().zip(0..) {
            changed |= tree.is_some() != wanted.contains(&router);
            let build = || Tree::new(&self.steerable, &self.name_order, &mut search, &[router]);
            *tree = wanted
                .contains(&router)
                .then(|| tree.take().unwrap_or_else(build));
        }
        changed
    }

    /// A prefix is served by the routers whose applications announce it. A provider's own router serves it when none
    /// does, or when it has an `origin`.
    pub fn set_origins(
        &mut self,
        network: &Network,
        mut announced: BTreeMap<NameBuf, Vec<RouterId>>,
    ) {
        let ids = network.router_ids();
        for provider in &network.providers {
            let (roots, own) = (
                announced.entry(provider.prefix.clone()).or_default(),
                ids[provider.router.as_str()],
            );
            if roots.is_empty() || (provider.origin.is_some() && !roots.contains(&own)) {
                roots.push(own);
            }
        }
        let providers: PrefixTable<usize> = network
            .providers
            .iter()
            .map(|provider| provider.prefix.clone())
            .zip(0..)
            .collect();
        let (old, mut search) = (std::mem::take(&mut self.by_roots), Search::new());
        let origins = announced
            .into_iter()
            .enumerate()
            .map(|(index, (prefix, roots))| {
                let provider = providers.longest(prefix.as_name()).map(|found| *found.1);
                let behind = providers
                    .get(prefix.as_name())
                    .map_or(0, |&at| micros_from_ms(network.providers[at].delay_ms));
                let tree = self.by_roots.entry(roots).or_insert_with_key(|roots| {
                    old.get(roots).cloned().unwrap_or_else(|| {
                        Arc::new(Tree::new(&self.graph, &self.name_order, &mut search, roots))
                    })
                });
                (
                    prefix,
                    Origin {
                        index,
                        provider,
                        tree: tree.clone(),
                        behind,
                    },
                )
            });
        self.origins = origins.collect();
        self.by_prefix = self
            .origins
            .iter()
            .map(|(prefix, origin)| (prefix.clone(), origin.index))
            .collect();
    }

    #[inline]
    pub fn origin(&self, name: Name<'_>) -> Option<&Origin> {
        self.by_prefix
            .longest(name)
            .map(|found| &self.origins[*found.1].1)
    }

    #[inline]
    pub fn tree_to(&self, target: RouterId) -> Option<&Tree> {
        self.to_target.get(target as usize)?.as_ref()
    }

    /// The delay of a steered Interest.
    #[inline]
    pub fn delay(&self, from: RouterId, target: RouterId) -> Option<Micros> {
        self.tree_to(target)?.delay(from)
    }

    /// A router's place in order of name, which settles every tie.
    #[inline]
    pub fn name_rank(&self, router: RouterId) -> u32 {
        self.name_order[router as usize]
    }

    pub fn routes(&self, router: RouterId) -> BTreeMap<NameBuf, NextHops> {
        let routes = self
            .origins
            .iter()
            .filter_map(|(prefix, origin)| Some((prefix, origin.tree.next_hops(router)?)));
        routes
            .filter(|(_, hops)| hops.primary != router)
            .map(|(prefix, hops)| (prefix.clone(), hops))
            .collect()
    }

    pub fn targets(&self, network: &Network, from: RouterId) -> Arc<[Target]> {
        let reachable = self
            .to_target
            .iter()
            .zip(&network.routers)
            .zip(0..)
            .filter_map(|((tree, settings), router)| {
                let (via, delay) = (
                    tree.as_ref()?.next_hops(from)?,
                    tree.as_ref()?.delay(from)? as u32,
                );
                Some(Target {
                    router,
                    via,
                    delay,
                    cache: network.cache(settings).packets() as u32,
                })
            });
        reachable.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::tests::random_network;

    #[test]
    fn every_backup_reaches_the_root_without_coming_back() {
        let (mut rng, mut backups) = (fastrand::Rng::with_seed(3), 0);
        for _ in 0..200 {
            let network = random_network(&mut rng, 30);
            let mut routing = Routing::new(&network, |_| true);
            routing.set_targets(&BTreeSet::from([0]));
            let tree = routing.tree_to(0).unwrap();
            for router in 1..network.routers.len() as RouterId {
                let Some(hops) = tree.next_hops(router) else {
                    continue;
                };
                let link = routing
                    .graph
                    .links(router)
                    .find(|link| link.0 == hops.primary)
                    .unwrap()
                    .1;
                assert_eq!(
                    tree.delay(router),
                    tree.delay(hops.primary).map(|rest| rest + link)
                );
                let safe = |other: RouterId| {
                    other != hops.primary && tree.path(other).all(|on| on != router)
                };
                assert_eq!(
                    hops.backup.is_some(),
                    routing.graph.links(router).any(|link| safe(link.0))
                );
                assert!(
                    hops.backup
                        .is_none_or(|backup| safe(backup) && tree.path(backup).last() == Some(0))
                );
                backups += usize::from(hops.backup.is_some());
            }
        }
        assert!(backups > 100);
    }
}
