//! What operators can see of the control plane.

use std::sync::Arc;

use cacheplane_model::report::Outcomes;
use cacheplane_model::{Micros, Network, RouterId};
use cacheplane_ndn::{Name, NameBuf};

use super::{ControlPlane, RouterState};
use crate::{Adoption, Learnt, Plan, Planner};

/// One router's copy of a name.
#[derive(Clone, Copy, Debug)]
pub struct Holding<'a> {
    pub name: &'a NameBuf,
    pub router: RouterId,
    /// When the name was first listed.
    pub since: Micros,
}

impl ControlPlane {
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    pub fn planner(&self) -> &Planner {
        &self.planner
    }

    pub fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    /// In the order of the network's list.
    pub fn routers(&self) -> &[RouterState] {
        &self.routers
    }

    pub fn qos_cache(&self, router: RouterId) -> u32 {
        self.planner.qos_partition(router)
    }

    /// `ends` in the order that the link has them.
    pub fn is_link_up(&self, ends: [RouterId; 2]) -> bool {
        !self.down_links.contains(&ends)
    }

    /// A provider's requests per second, and their outcomes in the last period and in all. One past the last provider
    /// stands for all other names.
    pub fn traffic(&self, provider: usize) -> (f64, Outcomes, Outcomes) {
        let observed = self.demand.observed(provider);
        (observed.rate, observed.last_period, observed.total)
    }

    /// Whether any edge has reported requests for the provider.
    pub fn has_seen_demand(&self, provider: usize) -> bool {
        self.demand.of(provider).is_some()
    }

    /// A provider's most requested names, with their requests per period.
    pub fn popular_names(&self, provider: usize) -> &[(NameBuf, f64)] {
        self.demand.observed(provider).popularity.most_requested()
    }

    pub fn learnt(&self) -> Learnt {
        self.planned.learnt()
    }

    /// In no particular order.
    pub fn holdings(&self) -> impl Iterator<Item = Holding<'_>> {
        self.directory.iter().flat_map(move |listing| {
            let holding = move |&router| Holding {
                name: &listing.name,
                router,
                since: listing.since,
            };
            listing.holders.iter().map(holding)
        })
    }

    /// Whether a name is one of a router's planned replicas.
    pub fn is_pinned(&self, router: RouterId, name: Name<'_>) -> bool {
        self.routers[router as usize]
            .pins
            .contains_key(name.as_bytes())
    }

    pub fn flows(&self) -> impl Iterator<Item = &Adoption> {
        self.adoptions.iter()
    }
}
