//! The `[planning]` table of the network file.

use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};
use utoipa::ToSchema;

use crate::named::impl_names;
use crate::{Replacement, Scheme};

/// The caching scheme, and how the controller plans. Every key is optional.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Planning {
    /// The caching scheme for all names, except those of a provider that sets its own.
    pub scheme: Scheme,
    /// Which copy leaves a full store. When absent, it is `utility` under `ppcs` and `lru` under
    /// every other scheme.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replacement: Option<Replacement>,
    /// The seconds between two reports, and between two plans. From 0.05 to 86,400.
    pub period_s: f64,
    /// How distance is measured when choosing cores, matching edges to them and valuing rented
    /// space: by `delay` or by `hops`. Routes always follow delay.
    pub metric: Metric,
    /// The share of routers that are cores, where providers rent space. From 0 to 1. The most
    /// important routers are chosen, and their number is rounded up.
    pub core_share: f64,
    /// The most edges that are matched to one core. When absent, it is 10, or more if that is
    /// needed to match every edge. When it is set, edges may stay unmatched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quota: Option<u32>,
    /// How much of a router's importance comes from its betweenness, from 0 to 1. The rest comes
    /// from its closeness.
    pub betweenness_weight: f64,
    /// How providers' budgets are spent: `optimal` rents space on the cores where it is worth the
    /// most, and `uniform` rents the same space on every router.
    pub renting: Renting,
    /// The control traffic that the scheme `planned` aims to stay within, as a share of data
    /// traffic. From 0 to 10.
    ///
    /// The share is the bytes of control messages, each counted once, divided by the bytes of
    /// packets, counted on every link that they cross. It is an aim and not a limit: the controller
    /// saves only by telling edges of fewer reactive copies, and sends everything else regardless.
    pub control_share: f64,
    /// Under `ppcs`, the requests in one period that make an object popular enough for the edge to
    /// keep all of it. When absent, each edge derives the number from its last period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ppcs_threshold: Option<u32>,
    /// Under `ppcs`, how many times as many of an object's segments each store keeps as the next
    /// store toward the origin. From 1 to 100.
    pub ppcs_base: f64,
    /// Under `ptbcf`, how many hops off the shortest path an Interest may take in search of a copy.
    /// From 0 to 8.
    pub climb_hops: u8,
}

/// The values of `core_share` and `betweenness_weight` follow the dedicated-cache paper, and that
/// of `ppcs_base` follows the PPCS paper. The other numbers are Cacheplane's own choices.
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

/// How distance is measured for importance, matching and revenue. Routes always follow delay.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, VariantArray, VariantNames,
)]
#[strum(serialize_all = "lowercase")]
pub enum Metric {
    /// The sum of the delays of the links.
    #[default]
    Delay,
    /// The number of links. An origin counts as one link behind its router.
    Hops,
}

impl_names!(Metric, kind = "metric");

/// How a provider's budget is spent on dedicated space.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, VariantArray, VariantNames,
)]
#[strum(serialize_all = "lowercase")]
pub enum Renting {
    /// On the cores, in the amounts that give the most revenue.
    #[default]
    Optimal,
    /// On the same amount of space on every router. This is a baseline for comparisons.
    Uniform,
}

impl_names!(Renting, kind = "way of renting");
