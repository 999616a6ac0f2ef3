//! The dedicated space that is rented at the moment, and the plan that describes it.

use std::sync::Arc;

use cacheplane_model::{Network, RouterId};

use crate::dedicated::Rented;
use crate::{Allocation, Plan, Planner, Popularity, ProviderDemand, provider_indices};

/// When the rented space is moved to the best allocation.
#[derive(Clone, Copy)]
pub(super) enum Move {
    /// Only if it breaks a limit of the network, or if nothing is rented yet.
    IfNecessary,
    /// If it breaks a limit, or if moving gains enough.
    IfWorthwhile,
    /// However little moving gains.
    Always,
}

pub(super) struct RentedSpace {
    packets: Rented,
    plan: Arc<Plan>,
}

impl RentedSpace {
    /// Starts from an earlier controller's allocations. The plan is empty until the first update.
    pub(super) fn new(network: &Network, inherited: &[Allocation]) -> Self {
        Self {
            packets: by_index(network, inherited),
            plan: Arc::default(),
        }
    }

    /// Keeps the space of the providers and routers that are in a new network too.
    pub(super) fn change_network(&mut self, network: &Network) {
        self.packets = by_index(network, &self.plan.allocations);
    }

    /// Plans for `demand`. Returns whether the space, the cores or the matching have changed.
    pub(super) fn update(
        &mut self,
        planner: &Planner,
        demand: &[ProviderDemand],
        when: Move,
    ) -> bool {
        match when {
            Move::IfNecessary if !self.packets.is_empty() && planner.allows(&self.packets) => {}
            Move::IfNecessary | Move::Always => self.packets = planner.rent(demand, None),
            Move::IfWorthwhile => self.packets = planner.rent(demand, Some(&self.packets)),
        }
        let plan = Plan::new(planner, &self.packets, demand);
        let changed = !plan.same_decisions_as(&self.plan);
        self.plan = Arc::new(plan);
        changed
    }

    pub(super) fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub(super) fn all(&self) -> &Rented {
        &self.packets
    }

    /// The packets that a provider rents on a router, if it rents there.
    pub(super) fn packets(&self, provider: usize, router: RouterId) -> Option<u32> {
        self.packets.get(&(provider, router)).copied()
    }

    /// The popularity that the plan assumed for a provider.
    pub(super) fn popularity(&self, provider: usize) -> Popularity {
        let plan = &self.plan.providers[provider];
        Popularity {
            alpha: plan.alpha,
            catalogue: plan.catalogue as f64,
        }
    }
}

/// Looks the allocations' names up in a network, and leaves out those that it does not have.
fn by_index(network: &Network, allocations: &[Allocation]) -> Rented {
    let providers = provider_indices(network);
    let routers = network.router_ids();
    let mut rented = Rented::new();
    for allocation in allocations {
        if let Some(&provider) = providers.get(&allocation.provider)
            && let Some(&router) = routers.get(allocation.router.as_str())
        {
            rented.insert((provider, router), allocation.packets);
        }
    }
    rented
}
