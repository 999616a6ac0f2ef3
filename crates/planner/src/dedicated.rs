//! The dedicated-cache plan: from a network and each edge's requests to the space that each provider rents.

use std::collections::BTreeMap;
use std::sync::Arc;

use cacheplane_model::network::{Metric, Renting};
use cacheplane_model::{Network, RouterId, micros_from_ms};
use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::allocation::{Buyer, Pair, Problem, Site};
use crate::centrality::Centrality;
use crate::cores::{Match, Ranking, comparable, match_edges, reported_unit};
use crate::graph::{Graph, Search, UNREACHABLE};
use crate::{Popularity, Spread, share_of};

/// Space moves only if that raises revenue, weighted by budget, by this share.
const NEGLIGIBLE_GAIN: f64 = 0.005;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Plan {
    pub routers: Vec<RouterPlan>,
    pub allocations: Vec<Allocation>,
    pub providers: Vec<ProviderPlan>,
    /// Edges that no core has room for.
    pub unmatched: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RouterPlan {
    pub name: String,
    pub betweenness: f64,
    pub closeness: f64,
    pub importance: f64,
    pub core: bool,
    pub matched_core: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Allocation {
    #[schema(value_type = String)]
    pub provider: NameBuf,
    pub router: String,
    pub packets: u32,
    pub cost: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ProviderPlan {
    #[schema(value_type = String)]
    pub prefix: NameBuf,
    pub budget: f64,
    pub spent: f64,
    pub unspent: f64,
    /// Requests times the distance that the rented space saves them.
    pub revenue: f64,
    /// The popularity that the plan assumed.
    pub alpha: f64,
    pub catalogue: u64,
}

/// What is known of one provider's demand.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ProviderDemand {
    /// By router.
    pub requests: Vec<f64>,
    /// Used where the operator gave none.
    pub estimate: Option<Popularity>,
}

/// Packets by provider and router.
pub(crate) type Rented = BTreeMap<(usize, RouterId), u32>;

/// Everything about a network that does not depend on demand.
#[derive(Clone)]
pub struct Planner {
    pub(crate) network: Arc<Network>,
    spread: Spread,
    graph: Arc<Graph>,
    centrality: Arc<Centrality>,
    pub(crate) ranking: Arc<Ranking>,
    pub(crate) matches: Arc<Vec<Option<Match>>>,
    /// Per paying provider, each router's distance to the provider's router.
    origin_distances: Arc<Vec<Vec<u64>>>,
    /// Each router's QoS partition.
    pub(crate) qos_cache: Vec<u32>,
}

impl Planner {
    /// The network must be valid.
    pub fn new(network: Arc<Network>, spread: Spread) -> Self {
        Self::build(network, spread, None)
    }

    /// Centrality is computed again only if the topology has changed.
    pub fn with_network(&self, network: Arc<Network>) -> Self {
        Self::build(network, self.spread, Some(self))
    }

    fn build(network: Arc<Network>, spread: Spread, before: Option<&Self>) -> Self {
        let graph = Arc::new(Graph::new(&network, network.planning.metric, &|_| true));
        let kept = before
            .filter(|before| before.graph.same_as(&graph))
            .map(|before| before.centrality.clone());
        let centrality = kept.unwrap_or_else(|| Arc::new(Centrality::of(&graph, spread)));
        let ranking = Arc::new(Ranking::new(&network, &graph, &centrality));
        let qos_cache = qos_partitions(&network, &ranking);
        let (matches, origin_distances) = Default::default();
        let mut planner = Self {
            network,
            spread,
            graph: graph.clone(),
            centrality,
            ranking,
            matches,
            origin_distances,
            qos_cache,
        };
        planner.rematch(&graph);
        planner
    }

    /// Cores stay where the whole topology puts them, but edges are matched over the links that work.
    pub(crate) fn rematch(&mut self, live: &Graph) {
        let (ids, mut search) = (self.network.router_ids(), Search::new());
        self.matches = Arc::new(match_edges(&self.network, live, &self.ranking.is_core));
        let distances = self
            .network
            .providers
            .iter()
            .map(|provider| match provider.budget > 0.0 {
                true => {
                    search.run(live, &[ids[provider.router.as_str()]]);
                    search.distance.clone()
                }
                false => Vec::new(),
            });
        self.origin_distances = Arc::new(distances.collect());
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    /// Whether both were built on one computation of centrality.
    pub fn shares_centrality_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.centrality, &other.centrality)
    }

    /// Each router's place by betweenness: 0 for none, and equal for equals.
    pub(crate) fn betweenness_ranks(&self) -> Vec<u32> {
        let mut levels: Vec<u64> = self
            .centrality
            .betweenness
            .iter()
            .map(|&value| comparable(value))
            .chain([0])
            .collect();
        levels.sort_unstable();
        levels.dedup();
        self.centrality
            .betweenness
            .iter()
            .map(|&value| levels.partition_point(|&level| level < comparable(value)) as u32)
            .collect()
    }

    /// One request per user, for want of better knowledge.
    pub fn assumed_demand(&self) -> ProviderDemand {
        ProviderDemand {
            requests: self
                .network
                .routers
                .iter()
                .map(|router| router.users as f64)
                .collect(),
            estimate: None,
        }
    }

    pub fn popularity(&self, provider: usize, demand: &ProviderDemand) -> Popularity {
        let (given, estimate) = (
            &self.network.providers[provider],
            demand.estimate.unwrap_or_default(),
        );
        Popularity {
            alpha: given.alpha.unwrap_or(estimate.alpha),
            catalogue: given
                .catalogue
                .map_or(estimate.catalogue, |size| size as f64),
        }
    }

    /// `demand` has an entry per provider.
    pub fn plan(&self, demand: &[ProviderDemand]) -> Plan {
        self.describe(&self.rent(demand, None), demand)
    }

    fn rentable(&self, router: RouterId) -> u64 {
        let settings = &self.network.routers[router as usize];
        self.network.rentable(settings).min(
            self.network.cache(settings).packets() - u64::from(self.qos_cache[router as usize]),
        )
    }

    fn price(&self, router: RouterId) -> f64 {
        self.network.price(&self.network.routers[router as usize])
    }

    /// The problem, with the provider of each buyer and the router of each site.
    fn problem(&self, demand: &[ProviderDemand]) -> (Problem, Vec<usize>, Vec<RouterId>) {
        let cores: Vec<RouterId> = (0..self.graph.len() as RouterId)
            .filter(|&id| self.ranking.is_core[id as usize])
            .collect();
        let sites = cores
            .iter()
            .map(|&core| Site {
                price: self.price(core),
                rentable: self.rentable(core) as f64,
            })
            .collect();
        let (mut problem, mut providers, metric) = (
            Problem {
                sites,
                ..Problem::default()
            },
            Vec::new(),
            self.network.planning.metric,
        );
        for (index, provider) in self
            .network
            .providers
            .iter()
            .enumerate()
            .filter(|(_, provider)| provider.budget > 0.0)
        {
            let behind = if metric == Metric::Hops {
                1
            } else {
                micros_from_ms(provider.delay_ms)
            };
            let mut weights = vec![0.0; self.graph.len()];
            for ((matched, &distance), requests) in self
                .matches
                .iter()
                .zip(&self.origin_distances[index])
                .zip(&demand[index].requests)
            {
                if let Some(matched) = matched.filter(|_| distance != UNREACHABLE) {
                    weights[matched.core as usize] += requests
                        * (distance + behind).saturating_sub(matched.distance) as f64
                        / reported_unit(metric);
                }
            }
            let pairs = cores.iter().enumerate().map(|(site, &core)| Pair {
                buyer: providers.len(),
                site,
                weight: weights[core as usize],
            });
            let known = problem.pairs.len();
            problem.pairs.extend(
                pairs.filter(|pair| pair.weight > 1e-12 && problem.sites[pair.site].rentable > 0.0),
            );
            if problem.pairs.len() > known {
                problem.buyers.push(Buyer {
                    budget: provider.budget,
                    popularity: self.popularity(index, &demand[index]),
                });
                providers.push(index);
            }
        }
        (problem, providers, cores)
    }

    /// The best allocation, or `current` if that is allowed and nearly as good.
    pub(crate) fn rent(&self, demand: &[ProviderDemand], current: Option<&Rented>) -> Rented {
        if self.network.planning.renting == Renting::Uniform {
            return self.rent_uniformly(demand);
        }
        let (problem, providers, cores) = self.problem(demand);
        let packets = problem.round(&problem.solve());
        let keys = problem
            .pairs
            .iter()
            .map(|pair| (providers[pair.buyer], cores[pair.site]));
        if let Some(current) = current.filter(|current| self.allows(current)) {
            let before = problem.revenues(
                keys.clone()
                    .map(|key| current.get(&key).copied().unwrap_or(0).into()),
            );
            let after = problem.revenues(packets.iter().map(|&packets| packets.into()));
            let gains =
                after
                    .iter()
                    .zip(before)
                    .zip(&problem.buyers)
                    .map(|((after, before), buyer)| {
                        buyer.budget
                            * (if *after > 0.0 {
                                (after / before).ln()
                            } else {
                                0.0
                            } - NEGLIGIBLE_GAIN)
                    });
            if gains.sum::<f64>() < 0.0 {
                return current.clone();
            }
        }
        keys.zip(packets)
            .filter(|(_, packets)| *packets > 0)
            .collect()
    }

    /// Whether an allocation is inside every limit of this network.
    pub(crate) fn allows(&self, rented: &Rented) -> bool {
        let (mut spent, mut taken) = (
            vec![0.0; self.network.providers.len()],
            vec![0; self.graph.len()],
        );
        for (&(provider, router), &packets) in rented {
            spent[provider] += f64::from(packets) * self.price(router);
            taken[router as usize] += u64::from(packets);
        }
        let budgets = spent
            .iter()
            .zip(&self.network.providers)
            .all(|(spent, provider)| *spent <= provider.budget * (1.0 + 1e-12));
        budgets
            && taken
                .iter()
                .zip(0..)
                .all(|(&taken, router)| taken <= self.rentable(router))
    }

    /// The baseline: each budget buys the same space on every router, and a contested router is shared in proportion.
    fn rent_uniformly(&self, demand: &[ProviderDemand]) -> Rented {
        let routers: Vec<RouterId> = (0..self.graph.len() as RouterId)
            .filter(|&router| self.rentable(router) > 0)
            .collect();
        let price: f64 = routers.iter().map(|&router| self.price(router)).sum();
        let paying = self
            .network
            .providers
            .iter()
            .enumerate()
            .filter(|(_, provider)| provider.budget > 0.0);
        let wanted: Vec<(usize, f64)> = paying
            .map(|(at, p)| {
                (
                    at,
                    (p.budget / price).min(self.popularity(at, &demand[at]).catalogue),
                )
            })
            .collect();
        let total: f64 = wanted.iter().map(|wanted| wanted.1).sum();
        let granted = routers.iter().flat_map(|&router| {
            let scale = (self.rentable(router) as f64 / total).min(1.0);
            wanted
                .iter()
                .map(move |&(provider, packets)| ((provider, router), (packets * scale) as u32))
        });
        granted.filter(|(_, packets)| *packets > 0).collect()
    }

    pub(crate) fn describe(&self, rented: &Rented, demand: &[ProviderDemand]) -> Plan {
        let (network, name) = (&self.network, |router: RouterId| {
            self.network.routers[router as usize].name.clone()
        });
        let routers = (0..self.graph.len()).map(|at| RouterPlan {
            name: name(at as RouterId),
            betweenness: self.centrality.betweenness[at],
            closeness: self.ranking.closeness[at],
            importance: self.ranking.importance[at],
            core: self.ranking.is_core[at],
            matched_core: self.matches[at].map(|matched| name(matched.core)),
        });
        let cost = |router, packets| f64::from(packets) * self.price(router);
        let allocations = rented
            .iter()
            .map(|(&(provider, router), &packets)| Allocation {
                provider: network.providers[provider].prefix.clone(),
                router: name(router),
                packets,
                cost: cost(router, packets),
            });
        let (problem, buyers, cores) = self.problem(demand);
        let revenues = problem.revenues(problem.pairs.iter().map(|pair| {
            rented
                .get(&(buyers[pair.buyer], cores[pair.site]))
                .copied()
                .unwrap_or(0)
                .into()
        }));
        let providers = network.providers.iter().enumerate().map(|(at, provider)| {
            let spent = rented
                .range((at, 0)..(at + 1, 0))
                .fold(0.0, |sum, (&(_, router), &packets)| {
                    sum + cost(router, packets)
                })
                .min(provider.budget);
            let popularity = self.popularity(at, &demand[at]);
            ProviderPlan {
                prefix: provider.prefix.clone(),
                budget: provider.budget,
                spent,
                unspent: provider.budget - spent,
                revenue: buyers
                    .binary_search(&at)
                    .map_or(0.0, |buyer| revenues[buyer]),
                alpha: popularity.alpha,
                catalogue: popularity.catalogue as u64,
            }
        });
        let unmatched = network
            .routers
            .iter()
            .zip(self.matches.iter())
            .filter(|(router, matched)| router.users > 0 && matched.is_none());
        Plan {
            routers: routers.collect(),
            allocations: allocations.collect(),
            providers: providers.collect(),
            unmatched: unmatched.map(|(router, _)| router.name.clone()).collect(),
        }
    }
}

/// QoS routers are the ones named, or else the most important of each connected part.
fn qos_partitions(network: &Network, ranking: &Ranking) -> Vec<u32> {
    let (mut partitions, ids) = (vec![0; network.routers.len()], network.router_ids());
    let Some(qos) = &network.qos else {
        return partitions;
    };
    let cache = |router: RouterId| network.cache(&network.routers[router as usize]).packets();
    let most_important = |part: &Vec<RouterId>| {
        part.iter()
            .copied()
            .filter(|&id| cache(id) > 0)
            .take(share_of(part.len(), qos.share))
            .collect::<Vec<_>>()
    };
    let chosen: Vec<RouterId> = match &qos.routers {
        Some(names) => names.iter().map(|name| ids[name.as_str()]).collect(),
        None => ranking.parts.iter().flat_map(most_important).collect(),
    };
    for router in chosen {
        let share = network.routers[router as usize]
            .qos_partition
            .unwrap_or(qos.partition);
        partitions[router as usize] = share_of(cache(router) as usize, share) as u32;
    }
    partitions
}
