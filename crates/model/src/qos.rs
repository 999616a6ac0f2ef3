//! Quality of service: the classes of traffic, and the `[qos]` table of the network file.
//!
//! A name gets its class from an operator's rule or from the ending of one of its components; see
//! [`Classifier`](crate::Classifier). A class brings up to three privileges:
//!
//! - Its Interests have priority in a full PIT, as the [`PitPolicy`] decides.
//! - Prompt packets go first on a face that has a queue.
//! - One QoS router adopts its flow, and keeps the flow's Data in a QoS partition.

use cacheplane_ndn::{Component, NameBuf};
use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};
use utoipa::ToSchema;

use crate::named::impl_names;

/// A class of traffic. Classes compare by their priority in a full PIT, with `Regular` lowest.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, VariantArray, VariantNames,
)]
#[strum(serialize_all = "kebab-case")]
pub enum Class {
    /// Traffic with no privileges.
    #[default]
    Regular,
    /// Traffic that should not be lost. Its Data outlasts prompt Data in a full QoS partition.
    Reliable,
    /// Traffic that should not be delayed. Its packets go first on a face that has a queue.
    Prompt,
    /// Traffic that needs both. Under `qlpcc` its PIT entries are never evicted, and a full QoS
    /// partition evicts its Data only when that is stale.
    PromptReliable,
}

impl_names!(Class, kind = "class");

impl Class {
    /// The ending with which a name component asks for this class. It is empty for `Regular`.
    pub const fn suffix(self) -> &'static str {
        match self {
            Self::Regular => "",
            Self::Reliable => "-Reliable",
            Self::Prompt => "-Prompt",
            Self::PromptReliable => "-Prompt-Reliable",
        }
    }

    /// The class that a name component asks for with its ending, if any. It is never `Regular`.
    #[inline]
    pub fn of(component: Component<'_>) -> Option<Self> {
        // `PromptReliable` comes first, because its suffix ends with that of `Reliable`.
        [Self::PromptReliable, Self::Prompt, Self::Reliable]
            .into_iter()
            .find(|class| component.value.ends_with(class.suffix().as_bytes()))
    }

    /// Whether this is `Prompt` or `PromptReliable`.
    #[inline]
    pub fn is_prompt(self) -> bool {
        self >= Self::Prompt
    }
}

/// What a full PIT does with a new Interest. A refused or evicted Interest gets Nack Congestion.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, VariantArray, VariantNames,
)]
#[strum(serialize_all = "lowercase")]
pub enum PitPolicy {
    /// Refuses it, whatever its class.
    Drop,
    /// Refuses a regular Interest. Any other evicts a regular entry, or else an entry whose
    /// lifetime is too short for a round trip to the origin.
    Eqpr,
    /// Evicts nothing, but keeps the share [`Qos::reserve`] of the PIT free of regular Interests.
    Prr,
    /// Evicts an entry of the lowest class present, but never one of a higher class than the new
    /// Interest's, and never a prompt-reliable one. Within a class, the loser is the Interest with
    /// the most remaining lifetime per waiting face, which may be the new one.
    #[default]
    Qlpcc,
}

impl_names!(PitPolicy, kind = "PIT policy");

/// Gives one class to every name under a prefix, whatever the names themselves ask for. Together,
/// those names are one flow.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct QosRule {
    /// The prefix that the rule covers. If several rules match a name, the longest prefix wins.
    #[schema(value_type = String, example = "/alerts")]
    pub prefix: NameBuf,
    /// The class that those names get. `regular` takes their privileges away.
    pub class: Class,
}

/// The quality-of-service settings. QoS is on when they are present. Every key is optional.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Qos {
    /// The names of the QoS routers, which have a QoS partition and can adopt flows. When absent,
    /// the controller chooses them by `share`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routers: Option<Vec<String>>,
    /// The share of routers that become QoS routers when `routers` is absent, from 0 to 1. The most
    /// important ones are chosen.
    pub share: f64,
    /// The share of a QoS router's store that is its QoS partition, from 0 to 1.
    pub partition: f64,
    /// The most flows that one QoS router can adopt at a time, up to 65,536.
    pub flow_table: u32,
    /// What a full PIT does with a new Interest, on every router. `drop` refuses it, `prr` reserves
    /// room for the classes above regular, and `eqpr` and `qlpcc` evict entries to make room.
    pub pit_policy: PitPolicy,
    /// The share of the PIT that `prr` reserves for the classes above regular, from 0 to 1.
    pub reserve: f64,
    /// Only names under these prefixes may ask for a class with a component that ends in `-Prompt`,
    /// `-Reliable` or `-Prompt-Reliable`. When absent, every name may. This does not limit `rules`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>)]
    pub prefixes: Option<Vec<NameBuf>>,
    /// Classes that the operator gives to whole prefixes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<QosRule>,
}

impl Default for Qos {
    fn default() -> Self {
        Self {
            routers: None,
            // The share that does best in the QLPCC paper.
            share: 0.35,
            partition: 0.25,
            flow_table: 1024,
            pit_policy: PitPolicy::Qlpcc,
            reserve: 0.2,
            prefixes: None,
            rules: Vec::new(),
        }
    }
}
