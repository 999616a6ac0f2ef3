//! Dedicated space: from a network and each edge's requests to the space that each provider rents.
//!
//! A [`Planner`] holds what follows from the network alone: the routers' importance, the cores,
//! each edge's core and the QoS partitions. Given the demand, `market.rs` finds the allocation and
//! `plan.rs` describes it.

mod market;
mod plan;
mod qos;
mod uniform;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use cacheplane_model::network::{Provider, Renting};
use cacheplane_model::{Network, RouterId};

use self::market::Market;
pub use self::plan::{Allocation, Plan, ProviderPlan, RouterPlan};
use crate::centrality::Centrality;
use crate::cores::{Match, Ranking, comparable, match_edges};
use crate::graph::{Graph, Search};
use crate::{Popularity, Spread, store_packets};

/// A sum of costs may exceed its budget by this share, which is no more than a rounding error.
const BUDGET_TOLERANCE: f64 = 1e-12;

/// What is known of one provider's demand.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ProviderDemand {
    /// Each router's requests, in the order of the network's list. Any span of time will do.
    pub requests: Vec<f64>,
    /// An estimate of its popularity. It is used for whatever the operator has not given.
    pub estimate: Option<Popularity>,
}

/// Rented packets, by the provider's index and the router.
pub(crate) type Rented = BTreeMap<(usize, RouterId), u32>;

/// Plans the dedicated space of one network. It holds all that does not depend on demand, and its
/// clones share the large parts of that.
#[derive(Clone)]
pub struct Planner {
    network: Arc<Network>,
    spread: Spread,
    /// All links, whether they work or not.
    graph: Arc<Graph>,
    centrality: Arc<Centrality>,
    ranking: Arc<Ranking>,
    matches: Arc<Vec<Option<Match>>>,
    /// For each paying provider, every router's distance to the provider's router. It is empty for
    /// the other providers.
    provider_distances: Arc<Vec<Vec<u64>>>,
    qos_partitions: Vec<u32>,
}

impl Planner {
    /// Ranks the routers of a network, which must be valid, and matches its edges with cores.
    /// `spread` runs the computation of centrality, which is the slow part.
    pub fn new(network: Arc<Network>, spread: Spread) -> Self {
        Self::build(network, spread, None)
    }

    /// A planner for another valid network. Centrality is computed again only if the topology has
    /// changed.
    pub fn with_network(&self, network: Arc<Network>) -> Self {
        Self::build(network, self.spread, Some(self))
    }

    fn build(network: Arc<Network>, spread: Spread, previous: Option<&Self>) -> Self {
        let graph = Arc::new(Graph::new(&network, network.planning.metric, &|_| true));
        let centrality = match previous {
            Some(previous) if previous.graph.same_as(&graph) => previous.centrality.clone(),
            _ => Arc::new(Centrality::of(&graph, spread)),
        };
        let ranking = Arc::new(Ranking::new(&network, &graph, &centrality));
        Self {
            matches: Arc::new(match_edges(&network, &graph, &ranking.is_core)),
            provider_distances: Arc::new(provider_distances(&network, &graph)),
            qos_partitions: qos::partitions(&network, &ranking),
            network,
            spread,
            graph,
            centrality,
            ranking,
        }
    }

    /// Matches the edges again, over the links whose ends `is_up` accepts. The cores stay where the
    /// whole topology puts them.
    pub(crate) fn rematch(&mut self, is_up: &dyn Fn([RouterId; 2]) -> bool) {
        let working = Graph::new(&self.network, self.network.planning.metric, is_up);
        self.matches = Arc::new(match_edges(&self.network, &working, &self.ranking.is_core));
        self.provider_distances = Arc::new(provider_distances(&self.network, &working));
    }

    /// The network that this planner is for.
    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    /// Whether both were built on one computation of centrality.
    pub fn shares_centrality_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.centrality, &other.centrality)
    }

    /// The demand to assume when none is known: one request for each user.
    pub fn assumed_demand(&self) -> ProviderDemand {
        let routers = self.network.routers.iter();
        ProviderDemand {
            requests: routers.map(|router| router.users as f64).collect(),
            estimate: None,
        }
    }

    /// The popularity to plan with for the provider at this place in the network's list. Each of
    /// its two numbers is the operator's, or else the estimate in `demand`, or else the default.
    pub fn popularity(&self, provider: usize, demand: &ProviderDemand) -> Popularity {
        let given = &self.network.providers[provider];
        let estimate = demand.estimate.unwrap_or_default();
        Popularity {
            alpha: given.alpha.unwrap_or(estimate.alpha),
            catalogue: given
                .catalogue
                .map_or(estimate.catalogue, |size| size as f64),
        }
    }

    /// The plan for `demand`, which must have an entry for each of the network's providers.
    pub fn plan(&self, demand: &[ProviderDemand]) -> Plan {
        Plan::new(self, &self.rent(demand, None), demand)
    }

    /// The best allocation, or `current` if that is allowed and nearly as good.
    pub(crate) fn rent(&self, demand: &[ProviderDemand], current: Option<&Rented>) -> Rented {
        if self.network.planning.renting == Renting::Uniform {
            return uniform::rent(self, demand);
        }
        let market = Market::new(self, demand);
        let best = market.best_allocation();
        if let Some(current) = current
            && self.allows(current)
            && market.gain_is_negligible(current, &best)
        {
            return current.clone();
        }
        best
    }

    /// Whether an allocation is within every budget and every router's rentable space.
    pub(crate) fn allows(&self, rented: &Rented) -> bool {
        let mut spent = vec![0.0; self.network.providers.len()];
        let mut taken = vec![0; self.network.routers.len()];
        for (&(provider, router), &packets) in rented {
            spent[provider] += self.cost(router, packets);
            taken[router as usize] += u64::from(packets);
        }
        let is_within_budget = |(provider, &spent): (&Provider, &f64)| {
            spent <= provider.budget * (1.0 + BUDGET_TOLERANCE)
        };
        let has_space = |router: RouterId| taken[router as usize] <= self.rentable(router);
        let mut spending = self.network.providers.iter().zip(&spent);
        spending.all(is_within_budget) && self.router_ids().all(has_space)
    }

    pub(crate) fn ranking(&self) -> &Ranking {
        &self.ranking
    }

    pub(crate) fn matched_core(&self, edge: RouterId) -> Option<RouterId> {
        self.matches[edge as usize].map(|matched| matched.core)
    }

    /// A router's QoS partition, in packets.
    pub(crate) fn qos_partition(&self, router: RouterId) -> u32 {
        self.qos_partitions[router as usize]
    }

    /// Each router's place when all are ordered by betweenness. Equal routers have the same place,
    /// and a betweenness of 0 has place 0.
    pub(crate) fn betweenness_ranks(&self) -> Vec<u32> {
        let values = self.centrality.betweenness.iter();
        let keys: Vec<u64> = values.map(|&value| comparable(value)).collect();
        let mut distinct = keys.clone();
        distinct.push(comparable(0.0));
        distinct.sort_unstable();
        distinct.dedup();
        let rank = |key: u64| distinct.partition_point(|&other| other < key) as u32;
        keys.into_iter().map(rank).collect()
    }

    fn router_ids(&self) -> Range<RouterId> {
        0..self.network.routers.len() as RouterId
    }

    /// Each provider that has a budget, with its place in the network's list.
    fn paying_providers(&self) -> impl Iterator<Item = (usize, &Provider)> {
        let providers = self.network.providers.iter().enumerate();
        providers.filter(|(_, provider)| provider.budget > 0.0)
    }

    /// The packets that a router has to rent. Its QoS partition is never among them.
    fn rentable(&self, router: RouterId) -> u64 {
        let offered = self
            .network
            .rentable(&self.network.routers[router as usize]);
        let free = store_packets(&self.network, router) - u64::from(self.qos_partition(router));
        offered.min(free)
    }

    fn price(&self, router: RouterId) -> f64 {
        self.network.price(&self.network.routers[router as usize])
    }

    fn cost(&self, router: RouterId, packets: u32) -> f64 {
        f64::from(packets) * self.price(router)
    }
}

fn provider_distances(network: &Network, graph: &Graph) -> Vec<Vec<u64>> {
    let ids = network.router_ids();
    let mut search = Search::new();
    let mut distances = vec![Vec::new(); network.providers.len()];
    for (provider, distances) in network.providers.iter().zip(&mut distances) {
        if provider.budget > 0.0 {
            search.run(graph, &[ids[provider.router.as_str()]]);
            distances.clone_from(&search.distance);
        }
    }
    distances
}
