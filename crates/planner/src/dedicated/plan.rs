//! The plan for dedicated space, in the form that operators see and the database keeps.

use cacheplane_model::RouterId;
use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::market::Market;
use super::{Planner, ProviderDemand, Rented};

/// The cores, each edge's core, and the space that each provider rents.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Plan {
    /// Every router, in the order of the network's list.
    pub routers: Vec<RouterPlan>,
    /// The rented space, by provider and then by router.
    pub allocations: Vec<Allocation>,
    /// Every provider, in the order of the network's list.
    pub providers: Vec<ProviderPlan>,
    /// Edges that no core has room for.
    pub unmatched: Vec<String>,
}

/// One router's importance and role.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RouterPlan {
    /// The router's name.
    pub name: String,
    /// The pairs of other routers whose shortest paths pass it. It is not normalised.
    pub betweenness: f64,
    /// 1 over the sum of its distances to all routers that it can reach, in milliseconds or hops.
    pub closeness: f64,
    /// A blend of its shares of the betweenness and the closeness of its connected part.
    pub importance: f64,
    /// Whether it is a core.
    pub core: bool,
    /// Its core, if it is an edge and a core has room for it.
    pub matched_core: Option<String>,
}

/// The space that one provider rents on one router.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Allocation {
    /// The provider's prefix.
    #[schema(value_type = String)]
    pub provider: NameBuf,
    /// The router's name.
    pub router: String,
    /// The size of the provider's partition there.
    pub packets: u32,
    /// The packets times the router's price.
    pub cost: f64,
}

/// What one provider pays, and what it gets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ProviderPlan {
    /// The provider's prefix.
    #[schema(value_type = String)]
    pub prefix: NameBuf,
    /// The most that it will pay, in the unit of the routers' prices.
    pub budget: f64,
    /// The cost of all its rented space.
    pub spent: f64,
    /// The part of the budget that buys nothing.
    pub unspent: f64,
    /// Requests times the distance that the rented space saves them.
    pub revenue: f64,
    /// The Zipf exponent that the plan assumed.
    pub alpha: f64,
    /// The provider's number of packets that the plan assumed.
    pub catalogue: u64,
}

impl Plan {
    /// Describes the space in `rented`.
    pub(crate) fn new(planner: &Planner, rented: &Rented, demand: &[ProviderDemand]) -> Self {
        let network = planner.network();
        let mut allocations = Vec::with_capacity(rented.len());
        let mut spent = vec![0.0; network.providers.len()];
        for (&(provider, router), &packets) in rented {
            let cost = planner.cost(router, packets);
            spent[provider] += cost;
            allocations.push(Allocation {
                provider: network.providers[provider].prefix.clone(),
                router: network.routers[router as usize].name.clone(),
                packets,
                cost,
            });
        }
        let mut routers = Vec::with_capacity(network.routers.len());
        let mut unmatched = Vec::new();
        for (router, id) in network.routers.iter().zip(0..) {
            routers.push(RouterPlan::new(planner, id));
            if router.users > 0 && planner.matched_core(id).is_none() {
                unmatched.push(router.name.clone());
            }
        }
        Self {
            routers,
            allocations,
            providers: provider_plans(planner, rented, demand, &spent),
            unmatched,
        }
    }

    /// Whether both have the same rented space, the same cores and the same matching.
    pub(crate) fn same_decisions_as(&self, other: &Self) -> bool {
        let same_role = |(a, b): (&RouterPlan, &RouterPlan)| {
            a.name == b.name && a.core == b.core && a.matched_core == b.matched_core
        };
        self.allocations == other.allocations
            && self.routers.len() == other.routers.len()
            && self.routers.iter().zip(&other.routers).all(same_role)
    }
}

impl RouterPlan {
    fn new(planner: &Planner, router: RouterId) -> Self {
        let name = |id: RouterId| planner.network.routers[id as usize].name.clone();
        let at = router as usize;
        Self {
            name: name(router),
            betweenness: planner.centrality.betweenness[at],
            closeness: planner.ranking.closeness[at],
            importance: planner.ranking.importance[at],
            core: planner.ranking.is_core[at],
            matched_core: planner.matched_core(router).map(name),
        }
    }
}

/// `spent` is the cost of each provider's space.
fn provider_plans(
    planner: &Planner,
    rented: &Rented,
    demand: &[ProviderDemand],
    spent: &[f64],
) -> Vec<ProviderPlan> {
    let revenues = Market::new(planner, demand).revenues_by_provider(rented, spent.len());
    let mut plans = Vec::with_capacity(spent.len());
    for (at, provider) in planner.network.providers.iter().enumerate() {
        // A rounding error must not show as spending beyond the budget.
        let spent = spent[at].min(provider.budget);
        let popularity = planner.popularity(at, &demand[at]);
        plans.push(ProviderPlan {
            prefix: provider.prefix.clone(),
            budget: provider.budget,
            spent,
            unspent: provider.budget - spent,
            revenue: revenues[at],
            alpha: popularity.alpha,
            catalogue: popularity.catalogue as u64,
        });
    }
    plans
}
