//! Everything that one run depends on, but for its seed.

use std::path::PathBuf;
use std::sync::Arc;

use cacheplane_model::{Invalid, Network};
use serde::{Deserialize, Serialize};

use crate::{Load, Workload};

#[derive(Clone, Debug)]
pub struct Scenario {
    /// Must be valid.
    pub network: Arc<Network>,
    pub source: Source,
    pub conditions: Conditions,
}

#[derive(Clone, Debug)]
pub enum Source {
    Trace(PathBuf),
    /// With each provider's load, or else with loads that follow the network's users.
    Generated(Box<Workload>, Option<Vec<Load>>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Conditions {
    /// Requests that only warm the caches. When absent, none of a trace and half of a generated workload.
    pub warmup: Option<u64>,
    /// Starts each request when the one before has ended, whatever its time.
    pub sequential: bool,
    pub content_bytes: u32,
    /// Makes Interests ask for fresh Data. When absent, Data stays fresh.
    pub freshness_ms: Option<u64>,
    pub lifetime_ms: u64,
    pub retransmissions: u32,
    /// For each direction of a link that has a bandwidth.
    pub queue_packets: u32,
    /// One way. When absent, the controller sits at the router of highest betweenness.
    pub control_delay_ms: Option<f64>,
    pub control_faults: Option<ControlFaults>,
    pub faults: Vec<Fault>,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            warmup: None,
            sequential: false,
            content_bytes: 1024,
            freshness_ms: None,
            lifetime_ms: 4000,
            retransmissions: 3,
            queue_packets: 200,
            control_delay_ms: None,
            control_faults: None,
            faults: Vec::new(),
        }
    }
}

/// Worse than a real stream can be, to show that the protocol recovers from anything.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ControlFaults {
    /// The shares of messages that are lost, and that arrive twice.
    pub loss: f64,
    pub repeat: f64,
    /// Each message is up to this much later, so that messages overtake each other.
    pub jitter_ms: f64,
    /// The share of hints that name a router at random.
    pub wrong_hints: f64,
    pub until_s: Option<f64>,
}

/// Exactly one thing that is down for a while. Times count from the first request.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fault {
    pub at_s: f64,
    pub until_s: Option<f64>,
    pub link: Option<[String; 2]>,
    /// It comes back with its saved policy and an empty store.
    pub router: Option<String>,
    /// A router that goes on forwarding, but cannot reach the controller.
    pub cut_off: Option<String>,
    pub controller: bool,
}

pub(crate) const LONGEST_S: f64 = 1e8;

impl Conditions {
    pub fn validate(&self, network: &Network) -> Result<(), Invalid> {
        let range = |key: &str, value: Option<f64>, range| {
            Invalid::check_range(format!("conditions.{key}"), value, range)
        };
        range(
            "content_bytes",
            Some(self.content_bytes.into()),
            0.0..=8192.0,
        )?;
        range(
            "lifetime_ms",
            Some(self.lifetime_ms as f64),
            1.0..=600_000.0,
        )?;
        range(
            "retransmissions",
            Some(self.retransmissions.into()),
            0.0..=100.0,
        )?;
        range("queue_packets", Some(self.queue_packets.into()), 1.0..=1e6)?;
        range("control_delay_ms", self.control_delay_ms, 0.0..=60_000.0)?;
        range("faults", Some(self.faults.len() as f64), 0.0..=10_000.0)?;
        if let Some(faults) = &self.control_faults {
            for (key, share) in [
                ("loss", faults.loss),
                ("repeat", faults.repeat),
                ("wrong_hints", faults.wrong_hints),
            ] {
                range(&format!("control_faults.{key}"), Some(share), 0.0..=1.0)?;
            }
            range(
                "control_faults.jitter_ms",
                Some(faults.jitter_ms),
                0.0..=600_000.0,
            )?;
            range("control_faults.until_s", faults.until_s, 0.0..=LONGEST_S)?;
        }
        let ids = network.router_ids();
        for (index, fault) in self.faults.iter().enumerate() {
            let refuse =
                |cause: String| Err(Invalid::new(&format!("conditions.faults[{index}]"), cause));
            range(
                &format!("faults[{index}].at_s"),
                Some(fault.at_s),
                0.0..=LONGEST_S,
            )?;
            range(
                &format!("faults[{index}].until_s"),
                fault.until_s,
                fault.at_s..=LONGEST_S,
            )?;
            let kinds = [
                fault.link.is_some(),
                fault.router.is_some(),
                fault.cut_off.is_some(),
                fault.controller,
            ];
            if kinds.iter().filter(|&&set| set).count() != 1 {
                return refuse(
                    "a fault has exactly one of link, router, cut_off and controller".into(),
                );
            }
            if let Some(name) = fault
                .router
                .iter()
                .chain(&fault.cut_off)
                .find(|name| !ids.contains_key(name.as_str()))
            {
                return refuse(format!("unknown router {name:?}"));
            }
            if let Some([a, b]) = fault
                .link
                .as_ref()
                .filter(|[a, b]| !network.links.iter().any(|link| link.joins(a, b)))
            {
                return refuse(format!("no link joins {a:?} and {b:?}"));
            }
        }
        Ok(())
    }
}

impl Scenario {
    /// The most routers that one run takes. Every router knows its way to every store, so memory grows as the square.
    pub const MAX_ROUTERS: usize = 10_000;

    pub fn validate(&self) -> Result<(), Invalid> {
        if self.network.routers.len() > Self::MAX_ROUTERS {
            return Err(Invalid::new(
                "routers",
                format!("the simulator takes at most {} routers", Self::MAX_ROUTERS),
            ));
        }
        if self.network.providers.is_empty() {
            return Err(Invalid::new(
                "providers",
                "the network has none, so nothing can be asked for",
            ));
        }
        if let Source::Generated(workload, _) = &self.source {
            workload.validate()?;
        }
        self.conditions.validate(&self.network)
    }

    /// How many requests there will be, where that is known beforehand.
    pub fn requests(&self) -> Option<u64> {
        if let Source::Generated(workload, _) = &self.source {
            Some(workload.requests)
        } else {
            None
        }
    }

    pub(crate) fn warmup(&self) -> u64 {
        self.conditions
            .warmup
            .unwrap_or(self.requests().unwrap_or(0) / 2)
    }
}
