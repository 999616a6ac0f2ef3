//! QoS classes, and the settings that give them their privileges.

use cacheplane_ndn::{Component, NameBuf};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::choice::choice;

choice! {
    /// In rising order of priority in the PIT.
    Class "class" {
        #[default]
        Regular = "regular",
        Reliable = "reliable",
        Prompt = "prompt",
        PromptReliable = "prompt-reliable",
    }
}

impl Class {
    /// The ending of a name component that asks for this class.
    pub const fn suffix(self) -> &'static str {
        match self {
            Self::Regular => "",
            Self::Reliable => "-Reliable",
            Self::Prompt => "-Prompt",
            Self::PromptReliable => "-Prompt-Reliable",
        }
    }

    #[inline]
    pub fn of(component: Component<'_>) -> Option<Self> {
        let longest_first = [Self::PromptReliable, Self::Prompt, Self::Reliable];
        longest_first
            .into_iter()
            .find(|class| component.value.ends_with(class.suffix().as_bytes()))
    }

    #[inline]
    pub fn is_prompt(self) -> bool {
        self >= Self::Prompt
    }
}

choice! {
    /// What a full PIT does with a new Interest.
    PitPolicy "PIT policy" {
        Drop = "drop",
        Eqpr = "eqpr",
        Prr = "prr",
        #[default]
        Qlpcc = "qlpcc",
    }
}

/// Gives everything under a prefix one class. The prefix is the flow.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct QosRule {
    #[schema(value_type = String, example = "/alerts")]
    pub prefix: NameBuf,
    pub class: Class,
}

/// The `[qos]` table. QoS is on when it is present.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Qos {
    /// The QoS routers. When absent, the controller picks `share` of the routers by importance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routers: Option<Vec<String>>,
    pub share: f64,
    /// The share of a QoS router's store that is its QoS partition.
    pub partition: f64,
    /// Flows that one router can adopt.
    pub flow_table: u32,
    pub pit_policy: PitPolicy,
    /// The share of the PIT that `prr` keeps for priority traffic.
    pub reserve: f64,
    /// Only names under these prefixes may ask for a class. When absent, any may.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>)]
    pub prefixes: Option<Vec<NameBuf>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<QosRule>,
}

impl Default for Qos {
    fn default() -> Self {
        Self {
            routers: None,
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
