//! The `[[links]]` tables of the network file.

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use crate::{Micros, micros_from_ms};

/// A link that carries packets in both directions between two routers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Link {
    /// The names of the two routers, in either order.
    #[schema(value_type = Vec<String>, min_items = 2, max_items = 2)]
    #[serde(deserialize_with = "deserialize_two_names")]
    pub between: [String; 2],
    /// The one-way delay in milliseconds, up to 60,000. When absent, it is 1.
    #[serde(default = "default_delay_ms")]
    pub delay_ms: f64,
    /// The bandwidth in megabits per second, which only the simulator uses. When absent, it is
    /// unlimited.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bandwidth_mbps: Option<f64>,
    /// The largest UDP payload in bytes, from 256. Larger packets are sent in NDNLPv2 fragments.
    /// When absent, it is 8,800.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mtu: Option<u32>,
}

impl Link {
    /// A link between the routers named `a` and `b`, with the default bandwidth and MTU.
    pub fn new(a: impl Into<String>, b: impl Into<String>, delay_ms: f64) -> Self {
        Self {
            between: [a.into(), b.into()],
            delay_ms,
            bandwidth_mbps: None,
            mtu: None,
        }
    }

    /// The one-way delay in microseconds. It is at least 1, because two routers with no delay
    /// between them could each route through the other.
    pub fn delay(&self) -> Micros {
        micros_from_ms(self.delay_ms).max(1)
    }

    /// Whether this is the link between the routers named `a` and `b`, in either order.
    pub fn joins(&self, a: &str, b: &str) -> bool {
        self.between == [a, b] || self.between == [b, a]
    }
}

fn default_delay_ms() -> f64 {
    1.0
}

/// Reads the list whole, so that the error for a wrong length can speak of links and routers.
fn deserialize_two_names<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<[String; 2], D::Error> {
    let names = Vec::<String>::deserialize(deserializer)?;
    let count = names.len();
    names
        .try_into()
        .map_err(|_| serde::de::Error::custom(format!("a link joins 2 routers, not {count}")))
}
