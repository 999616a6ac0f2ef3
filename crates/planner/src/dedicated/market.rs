//! States a network's renting as a [`Problem`] for the solver, and reads the answer back.
//!
//! The paying providers are the problem's buyers, and the cores are its sites. The weight of a
//! provider on a core is
//!
//! ```text
//! Σ over the core's edges:  requests × max(0, distance to the origin − distance to the core)
//! ```

use cacheplane_model::network::Metric;
use cacheplane_model::{RouterId, micros_from_ms};

use super::{Planner, ProviderDemand, Rented};
use crate::allocation::{Buyer, Pair, Problem, Site};
use crate::cores::reported_unit;
use crate::graph::UNREACHABLE;

/// Space moves only if that raises the revenues, weighted by budget, by this share.
const MIN_GAIN: f64 = 0.005;
/// A pair with no more weight than this gains nothing. The solver must not be given it.
const NEGLIGIBLE_WEIGHT: f64 = 1e-12;

pub(super) struct Market {
    problem: Problem,
    /// The provider that each buyer stands for.
    providers: Vec<usize>,
    /// The router that each site stands for.
    cores: Vec<RouterId>,
}

impl Market {
    pub(super) fn new(planner: &Planner, demand: &[ProviderDemand]) -> Self {
        let mut problem = Problem::default();
        let mut cores = Vec::new();
        for router in planner.router_ids() {
            if planner.ranking.is_core[router as usize] {
                cores.push(router);
                problem.sites.push(Site {
                    price: planner.price(router),
                    rentable: planner.rentable(router) as f64,
                });
            }
        }
        let mut providers = Vec::new();
        for (index, provider) in planner.paying_providers() {
            let weights = weights_by_router(planner, index, &demand[index]);
            let buyer = problem.buyers.len();
            let earlier_pairs = problem.pairs.len();
            for (site, &core) in cores.iter().enumerate() {
                let weight = weights[core as usize];
                if weight > NEGLIGIBLE_WEIGHT && problem.sites[site].rentable > 0.0 {
                    problem.pairs.push(Pair {
                        buyer,
                        site,
                        weight,
                    });
                }
            }
            // A provider with no pair can have no revenue, and the log of that would be infinite.
            if problem.pairs.len() > earlier_pairs {
                providers.push(index);
                problem.buyers.push(Buyer {
                    budget: provider.budget,
                    popularity: planner.popularity(index, &demand[index]),
                });
            }
        }
        Self {
            problem,
            providers,
            cores,
        }
    }

    /// A pair's key in [`Rented`].
    fn key(&self, pair: &Pair) -> (usize, RouterId) {
        (self.providers[pair.buyer], self.cores[pair.site])
    }

    pub(super) fn best_allocation(&self) -> Rented {
        let packets = self.problem.round(&self.problem.solve());
        let keys = self.problem.pairs.iter().map(|pair| self.key(pair));
        keys.zip(packets)
            .filter(|&(_, packets)| packets > 0)
            .collect()
    }

    /// Each buyer's revenue.
    fn revenues(&self, rented: &Rented) -> Vec<f64> {
        let packets = |pair: &Pair| f64::from(rented.get(&self.key(pair)).copied().unwrap_or(0));
        self.problem
            .revenues(self.problem.pairs.iter().map(packets))
    }

    /// The revenue of each of the network's `providers`, whether it pays or not.
    pub(super) fn revenues_by_provider(&self, rented: &Rented, providers: usize) -> Vec<f64> {
        let mut by_provider = vec![0.0; providers];
        for (&provider, revenue) in self.providers.iter().zip(self.revenues(rented)) {
            by_provider[provider] = revenue;
        }
        by_provider
    }

    /// Whether moving from the `current` allocation to the `best` gains too little to be worth it.
    pub(super) fn gain_is_negligible(&self, current: &Rented, best: &Rented) -> bool {
        let before = self.revenues(current);
        let after = self.revenues(best);
        let mut surplus = 0.0;
        for (at, buyer) in self.problem.buyers.iter().enumerate() {
            let gain = if after[at] > 0.0 {
                (after[at] / before[at]).ln()
            } else {
                0.0
            };
            surplus += buyer.budget * (gain - MIN_GAIN);
        }
        surplus < 0.0
    }
}

/// A paying provider's weight on each router. It is 0 on all but the cores.
fn weights_by_router(planner: &Planner, provider: usize, demand: &ProviderDemand) -> Vec<f64> {
    let network = &planner.network;
    let metric = network.planning.metric;
    let router_to_origin = match metric {
        Metric::Delay => micros_from_ms(network.providers[provider].delay_ms),
        Metric::Hops => 1,
    };
    let mut weights = vec![0.0; network.routers.len()];
    let distances = &planner.provider_distances[provider];
    for (edge, (&distance, requests)) in distances.iter().zip(&demand.requests).enumerate() {
        if let Some(matched) = planner.matches[edge]
            && distance != UNREACHABLE
        {
            let saved = (distance + router_to_origin).saturating_sub(matched.distance);
            weights[matched.core as usize] += requests * saved as f64 / reported_unit(metric);
        }
    }
    weights
}
