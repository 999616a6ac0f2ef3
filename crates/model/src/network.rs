//! The network file: what the operator asks for.

use std::collections::HashMap;

use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::choice::choice;
use crate::qos::Qos;
use crate::{
    Address, Capacity, Micros, Replacement, RouterId, Scheme, micros_from_ms, micros_from_s,
};

pub const DEFAULT_CACHE: u64 = 65_536;
pub const DEFAULT_PIT: u32 = 65_536;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Network {
    pub planning: Planning,
    pub defaults: Defaults,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qos: Option<Qos>,
    pub routers: Vec<Router>,
    pub links: Vec<Link>,
    pub providers: Vec<Provider>,
}

choice! {
    /// The distance behind importance, matching and revenue.
    Metric "metric" {
        #[default]
        Delay = "delay",
        Hops = "hops",
    }
}

choice! {
    /// How a budget is spent.
    Renting "way of renting" {
        /// On the cores, for the most revenue.
        #[default]
        Optimal = "optimal",
        /// The same space on every router.
        Uniform = "uniform",
    }
}

choice! {
    /// What forwards a router's packets.
    Software "forwarder" {
        #[default]
        Agent = "agent",
        /// A stock NFD, which takes no policy.
        Nfd = "nfd",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Planning {
    pub scheme: Scheme,
    /// When absent, each scheme has its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replacement: Option<Replacement>,
    /// Seconds between reports, and between plans.
    pub period_s: f64,
    pub metric: Metric,
    /// The share of routers that are cores.
    pub core_share: f64,
    /// Edges per core. When absent, 10 or as many as it takes to match every edge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quota: Option<u32>,
    /// The weight of betweenness, against closeness, in importance.
    pub betweenness_weight: f64,
    pub renting: Renting,
    /// The control traffic that `planned` allows itself, as a share of data traffic.
    pub control_share: f64,
    /// The requests per period that make an object popular under `ppcs`. Adaptive when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ppcs_threshold: Option<u32>,
    /// How much smaller each `ppcs` window is than the one below it.
    pub ppcs_base: f64,
    /// Hops off the shortest path that a `ptbcf` climb may take.
    pub climb_hops: u8,
}

impl Default for Planning {
    fn default() -> Self {
        Self {
            scheme: Scheme::default(),
            replacement: None,
            period_s: 10.0,
            metric: Metric::Delay,
            core_share: 0.1,
            quota: None,
            betweenness_weight: 0.5,
            renting: Renting::Optimal,
            control_share: 0.025,
            ppcs_threshold: None,
            ppcs_base: 2.0,
            climb_hops: 2,
        }
    }
}

/// Values for every router that does not set its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Defaults {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<Capacity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rentable: Option<Capacity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pit: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>)]
    pub announce: Option<Vec<NameBuf>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Router {
    pub name: String,
    /// Above 0 makes the router an edge.
    #[serde(default)]
    pub users: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<Address>,
    /// The whole store.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<Capacity>,
    /// The part of the store that providers may rent. Half when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rentable: Option<Capacity>,
    /// Per packet of space.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    /// Entries in the PIT.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pit: Option<u32>,
    /// The prefixes under which its applications may announce routes. Any when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>)]
    pub announce: Option<Vec<NameBuf>>,
    /// Overrides `qos.partition`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qos_partition: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forwarder: Option<Software>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latitude: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub longitude: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Link {
    #[schema(value_type = Vec<String>, min_items = 2, max_items = 2)]
    #[serde(deserialize_with = "two_names")]
    pub between: [String; 2],
    /// One way.
    #[serde(default = "one")]
    pub delay_ms: f64,
    /// Used by the simulator. Unlimited when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bandwidth_mbps: Option<f64>,
    /// The largest UDP payload. Larger packets are fragmented.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mtu: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Provider {
    #[schema(value_type = String, example = "/video")]
    pub prefix: NameBuf,
    pub router: String,
    /// One way, from the router to the origin.
    #[serde(default)]
    pub delay_ms: f64,
    /// Above 0 makes it a paying provider.
    #[serde(default)]
    pub budget: f64,
    /// The Zipf exponent of its popularity. Estimated when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alpha: Option<f64>,
    /// Its number of packets. Estimated when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub catalogue: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheme: Option<Scheme>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replacement: Option<Replacement>,
    /// A forwarder that serves the prefix. When absent, an application registers it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Address>,
}

fn one() -> f64 {
    1.0
}

fn two_names<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<[String; 2], D::Error> {
    let wrong = |names: Vec<String>| {
        serde::de::Error::custom(format!("a link joins 2 routers, not {}", names.len()))
    };
    Vec::deserialize(deserializer)?.try_into().map_err(wrong)
}

impl Router {
    pub fn is_agent(&self) -> bool {
        self.forwarder != Some(Software::Nfd)
    }
}

impl Link {
    pub fn new(a: impl Into<String>, b: impl Into<String>, delay_ms: f64) -> Self {
        Self {
            between: [a.into(), b.into()],
            delay_ms,
            bandwidth_mbps: None,
            mtu: None,
        }
    }

    /// At least 1 µs, because a link of no length makes routing loops.
    pub fn delay(&self) -> Micros {
        micros_from_ms(self.delay_ms).max(1)
    }

    pub fn joins(&self, a: &str, b: &str) -> bool {
        self.between == [a, b] || self.between == [b, a]
    }
}

impl Network {
    pub fn period(&self) -> Micros {
        micros_from_s(self.planning.period_s)
    }

    pub fn router_ids(&self) -> HashMap<&str, RouterId> {
        self.routers
            .iter()
            .map(|router| router.name.as_str())
            .zip(0..)
            .collect()
    }

    /// The ends of each link, in order. The network must be valid.
    pub fn link_ends(&self) -> Vec<[RouterId; 2]> {
        let ids = self.router_ids();
        self.links
            .iter()
            .map(|link| link.between.each_ref().map(|name| ids[name.as_str()]))
            .collect()
    }

    pub fn cache(&self, router: &Router) -> Capacity {
        let managed = router
            .cache
            .or(self.defaults.cache)
            .unwrap_or(Capacity::Packets(DEFAULT_CACHE));
        if router.is_agent() {
            managed
        } else {
            Capacity::Packets(0)
        }
    }

    pub fn rentable(&self, router: &Router) -> u64 {
        let set = router
            .rentable
            .or(self.defaults.rentable)
            .filter(|_| router.is_agent());
        set.map_or(self.cache(router).packets() / 2, Capacity::packets)
    }

    pub fn price(&self, router: &Router) -> f64 {
        router.price.or(self.defaults.price).unwrap_or(1.0)
    }

    pub fn may_announce(&self, router: &Router, prefix: &NameBuf) -> bool {
        let allowed = router.announce.as_ref().or(self.defaults.announce.as_ref());
        allowed.is_none_or(|allowed| {
            allowed
                .iter()
                .any(|under| prefix.as_name().starts_with(under.as_name()))
        })
    }

    /// Gives every router this cache. Rentable space keeps its share.
    pub fn set_cache(&mut self, cache: Capacity) {
        let rentable = |router: &Router| {
            let share = self.rentable(router) as f64 / self.cache(router).packets().max(1) as f64;
            router
                .rentable
                .or(self.defaults.rentable)
                .map(|_| Capacity::Packets((share * cache.packets() as f64) as u64))
        };
        let rentable: Vec<_> = self.routers.iter().map(rentable).collect();
        (self.defaults.cache, self.defaults.rentable) = (Some(cache), None);
        self.routers
            .iter_mut()
            .zip(rentable)
            .for_each(|(router, rentable)| (router.cache, router.rentable) = (None, rentable));
    }

    /// Sets whichever is given for every name, in place of the providers' own.
    pub fn set_scheme(&mut self, scheme: Option<Scheme>, replacement: Option<Replacement>) {
        self.planning.scheme = scheme.unwrap_or(self.planning.scheme);
        self.planning.replacement = replacement.or(self.planning.replacement);
        for provider in &mut self.providers {
            provider.scheme.take_if(|_| scheme.is_some());
            provider.replacement.take_if(|_| replacement.is_some());
        }
    }

    /// The scheme and replacement of a provider's names, or of all other names.
    pub fn scheme(&self, provider: Option<&Provider>) -> (Scheme, Replacement) {
        let scheme = provider
            .and_then(|provider| provider.scheme)
            .unwrap_or(self.planning.scheme);
        let chosen = provider
            .and_then(|provider| provider.replacement)
            .or(self.planning.replacement);
        (scheme, chosen.unwrap_or(scheme.replacement()))
    }
}
