//! The network file: what the operator asks for.
//!
//! These types are the file's tables and keys, and also the JSON of the REST API. Their doc
//! comments become the descriptions in the OpenAPI document, so they are written for operators.
//!
//! Many keys may be left out. The methods of [`Network`] return the values that are then in force.

mod link;
mod planning;
mod provider;
mod router;

use std::collections::HashMap;

use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::link::Link;
pub use self::planning::{Metric, Planning, Renting};
pub use self::provider::Provider;
pub use self::router::{Defaults, Router, Software};
use crate::qos::Qos;
use crate::{Capacity, Micros, Replacement, RouterId, Scheme, micros_from_s};

/// The size of a store, in packets, if neither the router nor the defaults give one.
pub const DEFAULT_CACHE: u64 = 65_536;

/// The size of a PIT, in entries, if neither the router nor the defaults give one.
pub const DEFAULT_PIT: u32 = 65_536;

/// The price of one packet of space, if neither the router nor the defaults give one. A budget is
/// then simply a number of packets.
const DEFAULT_PRICE: f64 = 1.0;

/// A whole network: its routers, links and providers, and how its caches are run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Network {
    /// The caching scheme, and how the controller plans.
    pub planning: Planning,
    /// Values for every router that does not set its own.
    pub defaults: Defaults,
    /// The QoS settings. QoS is on when they are present, even if they are empty.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qos: Option<Qos>,
    /// The routers, each with a different name.
    pub routers: Vec<Router>,
    /// The links. Two routers have at most one between them.
    pub links: Vec<Link>,
    /// The content providers, each with a different prefix.
    pub providers: Vec<Provider>,
}

impl Network {
    /// The time between reports, and between plans, in microseconds.
    pub fn period(&self) -> Micros {
        micros_from_s(self.planning.period_s)
    }

    /// Builds a map from each router's name to its id.
    pub fn router_ids(&self) -> HashMap<&str, RouterId> {
        let names = self.routers.iter().map(|router| router.name.as_str());
        names.zip(0..).collect()
    }

    /// The ids of the two ends of each link, in the order of `links`.
    ///
    /// # Panics
    ///
    /// If a link names an unknown router. [`Network::validate`] refuses such a network.
    pub fn link_ends(&self) -> Vec<[RouterId; 2]> {
        let ids = self.router_ids();
        self.links
            .iter()
            .map(|link| link.between.each_ref().map(|name| ids[name.as_str()]))
            .collect()
    }

    /// The size of a router's store. It is 0 for a stock NFD, whose store Cacheplane cannot manage.
    pub fn cache(&self, router: &Router) -> Capacity {
        if !router.is_agent() {
            return Capacity::Packets(0);
        }
        let configured = router.cache.or(self.defaults.cache);
        configured.unwrap_or(Capacity::Packets(DEFAULT_CACHE))
    }

    /// How many packets of a router's store providers may rent. It is 0 for a stock NFD.
    pub fn rentable(&self, router: &Router) -> u64 {
        if !router.is_agent() {
            return 0;
        }
        match router.rentable.or(self.defaults.rentable) {
            Some(rentable) => rentable.packets(),
            None => self.cache(router).packets() / 2,
        }
    }

    /// What one packet of space costs on a router, in the unit of the providers' budgets.
    pub fn price(&self, router: &Router) -> f64 {
        let configured = router.price.or(self.defaults.price);
        configured.unwrap_or(DEFAULT_PRICE)
    }

    /// Whether other routers get a route to `prefix` when an application on `router` registers it.
    pub fn may_announce(&self, router: &Router, prefix: &NameBuf) -> bool {
        let configured = router.announce.as_ref().or(self.defaults.announce.as_ref());
        let Some(allowed_prefixes) = configured else {
            return true;
        };
        allowed_prefixes
            .iter()
            .any(|allowed| prefix.as_name().starts_with(allowed.as_name()))
    }

    /// Gives every router a store of this size. The same share of each store stays rentable.
    pub fn set_cache(&mut self, cache: Capacity) {
        let new_rentable: Vec<Option<Capacity>> = self
            .routers
            .iter()
            .map(|router| self.scaled_rentable(router, cache))
            .collect();
        self.defaults.cache = Some(cache);
        self.defaults.rentable = None;
        for (router, rentable) in self.routers.iter_mut().zip(new_rentable) {
            router.cache = None;
            router.rentable = rentable;
        }
    }

    /// The `rentable` that keeps a router's share in a store of a new size. It is `None` if none
    /// was configured, because the default is already a share.
    fn scaled_rentable(&self, router: &Router, new_cache: Capacity) -> Option<Capacity> {
        if router.rentable.is_none() && self.defaults.rentable.is_none() {
            return None;
        }
        let old_packets = self.cache(router).packets().max(1);
        let share = self.rentable(router) as f64 / old_packets as f64;
        let packets = (share * new_cache.packets() as f64) as u64;
        Some(Capacity::Packets(packets))
    }

    /// Sets the scheme, the replacement or both for all names, and removes the providers' own.
    ///
    /// An argument that is `None` leaves that choice as it is, for the providers too.
    pub fn set_scheme(&mut self, scheme: Option<Scheme>, replacement: Option<Replacement>) {
        if let Some(scheme) = scheme {
            self.planning.scheme = scheme;
            for provider in &mut self.providers {
                provider.scheme = None;
            }
        }
        if let Some(replacement) = replacement {
            self.planning.replacement = Some(replacement);
            for provider in &mut self.providers {
                provider.replacement = None;
            }
        }
    }

    /// The scheme and the replacement in force for a provider's names, or with `None` for the names
    /// that belong to no provider.
    ///
    /// The provider's choice comes before the network's. If neither chooses a replacement, the
    /// scheme's own is used.
    pub fn scheme(&self, provider: Option<&Provider>) -> (Scheme, Replacement) {
        let scheme = provider
            .and_then(|provider| provider.scheme)
            .unwrap_or(self.planning.scheme);
        let replacement = provider
            .and_then(|provider| provider.replacement)
            .or(self.planning.replacement)
            .unwrap_or(scheme.replacement());
        (scheme, replacement)
    }
}
