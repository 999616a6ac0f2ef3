//! Everything that one run depends on, except its seed.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use cacheplane_model::{Invalid, Network, RouterId};
use serde::{Deserialize, Serialize};

use crate::{Load, Workload};

/// The latest time and the longest duration that a setting may give, in seconds. It is about three
/// years, which keeps sums of such times far from overflowing as microseconds.
pub(crate) const LONGEST_S: f64 = 1e8;

/// What to simulate.
#[derive(Clone, Debug)]
pub struct Scenario {
    /// The routers, links, providers and planning settings. It must be valid, which
    /// [`Scenario::validate`] does not check.
    pub network: Arc<Network>,
    /// Where the requests come from.
    pub source: Source,
    /// How consumers, origins and links behave, and what fails.
    pub conditions: Conditions,
}

impl Scenario {
    /// The most routers that one run takes. Every router knows its way to every store, so memory
    /// grows as the square of their number.
    pub const MAX_ROUTERS: usize = 10_000;

    /// Checks that the network has a provider and is not too large, and that the workload and the
    /// conditions are valid.
    pub fn validate(&self) -> Result<(), Invalid> {
        if self.network.routers.len() > Self::MAX_ROUTERS {
            let cause = format!("the simulator takes at most {} routers", Self::MAX_ROUTERS);
            return Err(Invalid::new("routers", cause));
        }
        if self.network.providers.is_empty() {
            let cause = "the network has none, so nothing can be asked for";
            return Err(Invalid::new("providers", cause));
        }
        if let Source::Generated(workload, _) = &self.source {
            workload.validate()?;
        }
        self.conditions.validate(&self.network)
    }

    /// How many requests there will be, the warm-up included. For a trace that is not known.
    pub fn requests(&self) -> Option<u64> {
        match &self.source {
            Source::Generated(workload, _) => Some(workload.requests),
            Source::Trace(_) => None,
        }
    }

    /// How many requests only warm the caches.
    pub(crate) fn warmup(&self) -> u64 {
        let default = self.requests().unwrap_or(0) / 2;
        self.conditions.warmup.unwrap_or(default)
    }
}

/// Where a scenario's requests come from.
#[derive(Clone, Debug)]
pub enum Source {
    /// The trace in this file.
    Trace(PathBuf),
    /// They are drawn at random from this workload. If loads are given, one for each provider, they
    /// say where its requests enter. Otherwise requests enter in proportion to the routers' users.
    Generated(Box<Workload>, Option<Vec<Load>>),
}

/// How consumers, origins and links behave in a run, and what fails.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Conditions {
    /// How many requests at the start only warm the caches, and are not counted. When absent, none
    /// of a trace and half of a generated workload.
    pub warmup: Option<u64>,
    /// Starts each request when the one before has ended, whatever time it has.
    pub sequential: bool,
    /// The size of the content in the Data that origins send.
    pub content_bytes: u32,
    /// How long Data stays fresh. With it, Interests ask for fresh Data. When absent, Data never
    /// goes stale.
    pub freshness_ms: Option<u64>,
    /// How long a consumer waits for the answer to one Interest.
    pub lifetime_ms: u64,
    /// How often a consumer asks again before its request is lost.
    pub retransmissions: u32,
    /// The most packets that wait in each direction of a link that has a bandwidth.
    pub queue_packets: u32,
    /// The delay one way between the controller and every router. When absent, the controller sits
    /// at the router of highest betweenness, and messages take the delay of the shortest path.
    pub control_delay_ms: Option<f64>,
    /// What goes wrong with single control messages. When absent, nothing does.
    pub control_faults: Option<ControlFaults>,
    /// What is down, and when.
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

/// Checks the value of a key under `conditions`. An absent value passes.
fn check(key: &str, value: Option<f64>, range: RangeInclusive<f64>) -> Result<(), Invalid> {
    Invalid::check_range(format!("conditions.{key}"), value, range)
}

impl Conditions {
    /// Checks that every number is in its range, and that each fault takes down exactly one thing
    /// that this network has.
    pub fn validate(&self, network: &Network) -> Result<(), Invalid> {
        let content_bytes = f64::from(self.content_bytes);
        let lifetime_ms = self.lifetime_ms as f64;
        let retransmissions = f64::from(self.retransmissions);
        check("content_bytes", Some(content_bytes), 0.0..=8192.0)?;
        check("lifetime_ms", Some(lifetime_ms), 1.0..=600_000.0)?;
        check("retransmissions", Some(retransmissions), 0.0..=100.0)?;
        check("queue_packets", Some(self.queue_packets.into()), 1.0..=1e6)?;
        check("control_delay_ms", self.control_delay_ms, 0.0..=60_000.0)?;
        check("faults", Some(self.faults.len() as f64), 0.0..=10_000.0)?;
        if let Some(control_faults) = &self.control_faults {
            control_faults.validate()?;
        }
        let ids = network.router_ids();
        for (index, fault) in self.faults.iter().enumerate() {
            let key = format!("faults[{index}]");
            fault.validate_times(&key)?;
            if let Err(cause) = fault.validate_subject(network, &ids) {
                return Err(Invalid::new(&format!("conditions.{key}"), cause));
            }
        }
        Ok(())
    }
}

/// What goes wrong with single control messages, from the first request on. It is worse than what a
/// real stream can do, to show that the protocol recovers from anything.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ControlFaults {
    /// The share of messages that are lost.
    pub loss: f64,
    /// The share of messages of which an extra copy arrives.
    pub repeat: f64,
    /// Each message is up to this much late, so that messages overtake each other.
    pub jitter_ms: f64,
    /// The share of hints that name a router at random.
    pub wrong_hints: f64,
    /// When these faults end, counted from the first request. When absent, they never do.
    pub until_s: Option<f64>,
}

impl ControlFaults {
    fn validate(&self) -> Result<(), Invalid> {
        let check = |key, value, range| check(&format!("control_faults.{key}"), value, range);
        check("loss", Some(self.loss), 0.0..=1.0)?;
        check("repeat", Some(self.repeat), 0.0..=1.0)?;
        check("wrong_hints", Some(self.wrong_hints), 0.0..=1.0)?;
        check("jitter_ms", Some(self.jitter_ms), 0.0..=600_000.0)?;
        check("until_s", self.until_s, 0.0..=LONGEST_S)
    }
}

/// One thing that is down for a while. Exactly one of `link`, `router`, `cut_off` and `controller`
/// must be set.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fault {
    /// When it goes down, counted from the first request.
    pub at_s: f64,
    /// When it comes back, counted from the first request. When absent, it never does.
    pub until_s: Option<f64>,
    /// The link between these two routers is down.
    pub link: Option<[String; 2]>,
    /// This router is down. It comes back with its saved policy and an empty store.
    pub router: Option<String>,
    /// This router goes on forwarding, but cannot reach the controller.
    pub cut_off: Option<String>,
    /// The controller is down. It comes back with what its database would hold.
    pub controller: bool,
}

impl Fault {
    /// `key` is the fault's own key under `conditions`.
    fn validate_times(&self, key: &str) -> Result<(), Invalid> {
        check(&format!("{key}.at_s"), Some(self.at_s), 0.0..=LONGEST_S)?;
        let after_start = self.at_s..=LONGEST_S;
        check(&format!("{key}.until_s"), self.until_s, after_start)
    }

    /// Checks that it takes down one thing, and that the network has that thing.
    fn validate_subject(
        &self,
        network: &Network,
        ids: &HashMap<&str, RouterId>,
    ) -> Result<(), String> {
        let subjects = [
            self.link.is_some(),
            self.router.is_some(),
            self.cut_off.is_some(),
            self.controller,
        ];
        if subjects.iter().filter(|&&is_set| is_set).count() != 1 {
            return Err("a fault has exactly one of link, router, cut_off and controller".into());
        }
        if let Some(name) = self.router.as_ref().or(self.cut_off.as_ref())
            && !ids.contains_key(name.as_str())
        {
            return Err(format!("unknown router {name:?}"));
        }
        if let Some([a, b]) = &self.link
            && !network.links.iter().any(|link| link.joins(a, b))
        {
            return Err(format!("no link joins {a:?} and {b:?}"));
        }
        Ok(())
    }
}
