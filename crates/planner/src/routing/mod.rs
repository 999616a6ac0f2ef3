//! Routes of the shortest delay: to each origin, and to each router that can be a target.

mod tree;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cacheplane_model::network::Metric;
use cacheplane_model::policy::{NextHops, Target};
use cacheplane_model::{Micros, NameKey, Network, PrefixTable, RouterId, Scheme, micros_from_ms};
use cacheplane_ndn::{Name, NameBuf};

pub(crate) use self::tree::Tree;
use crate::graph::{Graph, Search};
use crate::store_packets;

/// Where the names under one prefix come from.
#[derive(Clone)]
pub(crate) struct Origin {
    pub(crate) prefix: NameBuf,
    /// Its place in [`Routing::origins`], which changes when prefixes come and go.
    pub(crate) index: usize,
    /// The provider that the prefix belongs to, if any.
    pub(crate) provider: Option<usize>,
    /// The ways to the routers that serve the prefix.
    pub(crate) tree: Arc<Tree>,
    /// From such a router to the origin itself.
    pub(crate) final_delay: Micros,
}

impl Origin {
    /// Identifies the origin for as long as its prefix is served.
    #[inline]
    pub(crate) fn key(&self) -> NameKey {
        NameKey::of(self.prefix.as_name())
    }

    /// The delay from a router to the origin itself, if there is a way.
    #[inline]
    pub(crate) fn delay(&self, from: RouterId) -> Option<Micros> {
        self.tree.delay(from).map(|delay| delay + self.final_delay)
    }
}

/// The routes over one set of working links.
pub(crate) struct Routing {
    graph: Graph,
    /// The links that join two agents. A stock NFD would drop a steered Interest's header, so the
    /// ways to targets use only these.
    between_agents: Graph,
    /// Each router's place in order of name.
    name_ranks: Vec<u32>,
    /// In order of prefix.
    origins: Vec<Origin>,
    origin_by_prefix: PrefixTable<usize>,
    /// The origins' trees. Origins that the same routers serve share one.
    trees_by_roots: BTreeMap<Vec<RouterId>, Arc<Tree>>,
    /// For each router that is a target, the ways to it.
    target_trees: Vec<Option<Tree>>,
}

impl Routing {
    /// Routing over the links whose ends `is_up` accepts. It has no origins or targets yet.
    pub(crate) fn new(network: &Network, is_up: &dyn Fn([RouterId; 2]) -> bool) -> Self {
        let is_agent = |router: RouterId| network.routers[router as usize].is_agent();
        let joins_agents = |[a, b]: [RouterId; 2]| is_up([a, b]) && is_agent(a) && is_agent(b);
        Self {
            graph: Graph::new(network, Metric::Delay, is_up),
            between_agents: Graph::new(network, Metric::Delay, &joins_agents),
            name_ranks: name_ranks(network),
            origins: Vec::new(),
            origin_by_prefix: PrefixTable::default(),
            trees_by_roots: BTreeMap::new(),
            target_trees: network.routers.iter().map(|_| None).collect(),
        }
    }

    /// Whether both would give the same trees.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        self.name_ranks == other.name_ranks
            && self.graph.same_as(&other.graph)
            && self.between_agents.same_as(&other.between_agents)
    }

    /// Sets the routers that Interests may be steered to. Returns whether that changed anything.
    pub(crate) fn set_targets(&mut self, targets: &BTreeSet<RouterId>) -> bool {
        let mut search = Search::new();
        let mut changed = false;
        for (tree, router) in self.target_trees.iter_mut().zip(0..) {
            let is_target = targets.contains(&router);
            if tree.is_some() == is_target {
                continue;
            }
            changed = true;
            *tree = is_target.then(|| {
                Tree::new(
                    &self.between_agents,
                    &self.name_ranks,
                    &mut search,
                    &[router],
                )
            });
        }
        changed
    }

    /// Sets the origins: the network's providers, and the prefixes in `announced`, each with the
    /// routers whose applications announce it.
    pub(crate) fn set_origins(
        &mut self,
        network: &Network,
        mut announced: BTreeMap<NameBuf, Vec<RouterId>>,
    ) {
        add_providers_routers(network, &mut announced);
        let prefixes = network.providers.iter().map(|own| own.prefix.clone());
        let providers: PrefixTable<usize> = prefixes.zip(0..).collect();
        let old_trees = std::mem::take(&mut self.trees_by_roots);
        let mut search = Search::new();
        self.origins.clear();
        for (index, (prefix, roots)) in announced.into_iter().enumerate() {
            let tree = self
                .trees_by_roots
                .entry(roots)
                .or_insert_with_key(|roots| match old_trees.get(roots) {
                    Some(tree) => tree.clone(),
                    None => Arc::new(Tree::new(&self.graph, &self.name_ranks, &mut search, roots)),
                });
            let provider = providers.longest(prefix.as_name()).map(|(_, &at)| at);
            // A longer prefix under a provider's is served by an application on the router itself.
            let final_delay = match providers.get(prefix.as_name()) {
                Some(&at) => micros_from_ms(network.providers[at].delay_ms),
                None => 0,
            };
            self.origins.push(Origin {
                prefix,
                index,
                provider,
                tree: tree.clone(),
                final_delay,
            });
        }
        self.origin_by_prefix = self
            .origins
            .iter()
            .map(|origin| (origin.prefix.clone(), origin.index))
            .collect();
    }

    /// The links that work, with their delays.
    #[inline]
    pub(crate) fn graph(&self) -> &Graph {
        &self.graph
    }

    pub(crate) fn origins(&self) -> &[Origin] {
        &self.origins
    }

    /// The origin with the longest prefix of a name.
    #[inline]
    pub(crate) fn origin_of(&self, name: Name<'_>) -> Option<&Origin> {
        let (_, &index) = self.origin_by_prefix.longest(name)?;
        Some(&self.origins[index])
    }

    /// The ways to a router, if it is a target.
    #[inline]
    pub(crate) fn tree_to(&self, target: RouterId) -> Option<&Tree> {
        self.target_trees.get(target as usize)?.as_ref()
    }

    /// The delay of an Interest that is steered to `target`, if it can be.
    #[inline]
    pub(crate) fn steered_delay(&self, from: RouterId, target: RouterId) -> Option<Micros> {
        self.tree_to(target)?.delay(from)
    }

    /// A router's place in order of name, which settles every tie.
    #[inline]
    pub(crate) fn name_rank(&self, router: RouterId) -> u32 {
        self.name_ranks[router as usize]
    }

    /// A router's next hops for each prefix that it can reach and does not serve itself.
    pub(crate) fn routes(&self, router: RouterId) -> BTreeMap<NameBuf, NextHops> {
        let route = |origin: &Origin| {
            let hops = origin.tree.next_hops(router)?;
            (hops.primary != router).then(|| (origin.prefix.clone(), hops))
        };
        self.origins.iter().filter_map(route).collect()
    }

    /// The targets that a router can reach, in order of id.
    pub(crate) fn targets(&self, network: &Network, from: RouterId) -> Arc<[Target]> {
        let target = |router: RouterId| {
            let tree = self.tree_to(router)?;
            Some(Target {
                router,
                via: tree.next_hops(from)?,
                delay: tree.delay(from)? as u32,
                cache: store_packets(network, router) as u32,
            })
        };
        let routers = 0..network.routers.len() as RouterId;
        routers.filter_map(target).collect()
    }
}

/// A network together with its routes.
#[derive(Clone, Copy)]
pub(crate) struct Geography<'a> {
    pub(crate) network: &'a Network,
    pub(crate) routing: &'a Routing,
}

impl<'a> Geography<'a> {
    /// The scheme of an origin's names.
    #[inline]
    pub(crate) fn scheme(self, origin: &Origin) -> Scheme {
        let provider = origin.provider.map(|at| &self.network.providers[at]);
        let (scheme, _) = self.network.scheme(provider);
        scheme
    }

    /// A name's origin, if it has one and its scheme is `planned`.
    #[inline]
    pub(crate) fn planned_origin(self, name: Name<'_>) -> Option<&'a Origin> {
        let origin = self.routing.origin_of(name)?;
        self.scheme(origin).is_planned().then_some(origin)
    }
}

fn name_ranks(network: &Network) -> Vec<u32> {
    let mut by_name: Vec<usize> = (0..network.routers.len()).collect();
    by_name.sort_by_key(|&at| &network.routers[at].name);
    let mut ranks = vec![0; by_name.len()];
    for (at, rank) in by_name.into_iter().zip(0..) {
        ranks[at] = rank;
    }
    ranks
}

/// A provider's own router serves its prefix if no application announces it. It also does so if the
/// provider has the address of an `origin` to forward to.
fn add_providers_routers(network: &Network, serving: &mut BTreeMap<NameBuf, Vec<RouterId>>) {
    let ids = network.router_ids();
    for provider in &network.providers {
        let routers = serving.entry(provider.prefix.clone()).or_default();
        let own = ids[provider.router.as_str()];
        if routers.is_empty() || (provider.origin.is_some() && !routers.contains(&own)) {
            routers.push(own);
        }
    }
}
