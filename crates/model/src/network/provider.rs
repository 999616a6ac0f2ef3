//! The `[[providers]]` tables of the network file.

use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Address, Replacement, Scheme};

/// The owner of the content under one prefix, and where that content comes from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Provider {
    /// The prefix of its names. A name belongs to the provider with the longest prefix that
    /// matches.
    #[schema(value_type = String, example = "/video")]
    pub prefix: NameBuf,
    /// The name of the router that its origin is attached to.
    pub router: String,
    /// The one-way delay from that router to the origin, in milliseconds. When absent, it is 0.
    #[serde(default)]
    pub delay_ms: f64,
    /// The most that it spends on dedicated space, in the unit of the routers' prices. When absent,
    /// it is 0, and the provider rents nothing.
    #[serde(default)]
    pub budget: f64,
    /// The Zipf exponent of its content's popularity, from 0 to 10. A higher value means that
    /// fewer names get most of the requests. When absent, it is estimated from the reports.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alpha: Option<f64>,
    /// How many different Data packets it offers. When absent, it is estimated from the reports.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub catalogue: Option<u64>,
    /// The caching scheme for its names. When absent, `planning.scheme` applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheme: Option<Scheme>,
    /// The replacement for its names. When absent, `planning.replacement` applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replacement: Option<Replacement>,
    /// The address of a forwarder that serves the prefix, which its router then connects to. When
    /// absent, an application has to register the prefix.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Address>,
}
