//! The `[[routers]]` and `[defaults]` tables of the network file.

use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};
use utoipa::ToSchema;

use crate::named::impl_names;
use crate::{Address, Capacity};

/// A node of the network.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Router {
    /// The name by which links, providers and its own agent refer to it. Up to 128 bytes.
    pub name: String,
    /// How many users it serves. A router with any users is an edge. Until edges report their
    /// demand, it is assumed to be in proportion to their users.
    #[serde(default)]
    pub users: u64,
    /// Where it listens for its neighbours. When absent, the address that its agent was started
    /// with is used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<Address>,
    /// The size of its whole store: a number of packets, or a size such as "100 MB". When absent,
    /// `defaults.cache` applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<Capacity>,
    /// How much of its store providers may rent. When absent, `defaults.rentable` applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rentable: Option<Capacity>,
    /// What one packet of its space costs, in the unit of the providers' budgets. When absent,
    /// `defaults.price` applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    /// The most entries that its PIT may hold. When absent, `defaults.pit` applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pit: Option<u32>,
    /// Other routers get routes to its applications only for prefixes under these. When absent,
    /// `defaults.announce` applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>)]
    pub announce: Option<Vec<NameBuf>>,
    /// The share of its store that is its QoS partition if it is a QoS router, from 0 to 1. When
    /// absent, `qos.partition` applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qos_partition: Option<f64>,
    /// What forwards its packets: `agent`, which is the default, or `nfd` for a stock NFD. An NFD
    /// needs an `address`, and Cacheplane does not manage its store.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forwarder: Option<Software>,
    /// Its latitude on the map, in degrees north.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latitude: Option<f64>,
    /// Its longitude on the map, in degrees east.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub longitude: Option<f64>,
}

impl Router {
    /// Whether the router runs an agent, and so takes policies from the controller.
    pub fn is_agent(&self) -> bool {
        self.forwarder != Some(Software::Nfd)
    }
}

/// Values for every router that does not set its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Defaults {
    /// The size of a router's whole store: a number of packets, or a size such as "100 MB". When
    /// absent, it is 65,536 packets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<Capacity>,
    /// How much of a router's store providers may rent. When absent, it is half of the store.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rentable: Option<Capacity>,
    /// What one packet of space costs, in the unit of the providers' budgets. When absent, it is 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<f64>,
    /// The most entries that a router's PIT may hold. When absent, it is 65,536.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pit: Option<u32>,
    /// Other routers get routes to a router's applications only for prefixes under these. When
    /// absent, every prefix is allowed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>)]
    pub announce: Option<Vec<NameBuf>>,
}

/// The program that forwards a router's packets.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, VariantArray, VariantNames,
)]
#[strum(serialize_all = "lowercase")]
pub enum Software {
    /// Cacheplane's agent.
    #[default]
    Agent,
    /// A stock NFD, which takes no policy and sends no reports.
    Nfd,
}

impl_names!(Software, kind = "forwarder");
