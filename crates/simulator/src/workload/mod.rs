//! Where requests come from: a generator or a trace. This file has the settings of the generator.

mod arrivals;
mod generator;
mod objects;
mod places;
mod zipf;

use std::ops::RangeInclusive;

use cacheplane_model::{Class, Invalid, Micros, RouterId};
use cacheplane_ndn::NameBuf;
use cacheplane_planner::Popularity;
use serde::{Deserialize, Serialize};

pub use self::arrivals::Arrivals;
pub use self::generator::Generator;
use crate::scenario::LONGEST_S;

/// Shares that add up to 1 on paper may exceed it by this much as floats.
const ROUNDING_TOLERANCE: f64 = 1e-9;

/// One request.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Arrival {
    /// When it is made, in microseconds since the workload began. `None` means as soon as the
    /// request before it has ended.
    pub time: Option<Micros>,
    /// The router at which it enters the network.
    pub router: RouterId,
    /// The name that it asks for.
    pub name: NameBuf,
}

/// The demand for one provider's content, where it is known and need not be assumed.
#[derive(Clone, Debug)]
pub struct Load {
    /// For each router, how many requests enter there. Any unit will do, if the loads of all
    /// providers have the same.
    pub requests: Vec<f64>,
    /// How the requests are spread over the provider's objects.
    pub popularity: Popularity,
}

/// The settings of generated requests. Consumers ask for objects, and an object is one packet or
/// several segments.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Workload {
    /// How many requests to make, the warm-up included. Each segment is one.
    pub requests: u64,
    /// How many objects are asked for per second, as Poisson arrivals. When absent, as many as make
    /// 500 requests a second, or fewer if that would fill over a third of the slowest link.
    pub rate: Option<f64>,
    /// The Zipf exponent of popularity. When absent, each provider's own, or else 0.8.
    pub alpha: Option<f64>,
    /// How many objects each provider has. When absent, its own number, or else 10,000.
    pub catalogue: Option<u64>,
    /// The q of the Zipf-Mandelbrot law. Above 0, it makes the most popular objects more alike.
    pub plateau: f64,
    /// Into how many regions the routers are divided, for `regional` and `shift_s`.
    pub regions: u32,
    /// The share of requests that follow their region's own ranking of the objects.
    pub regional: f64,
    /// When present, one region at a time is six times as busy as usual, each for this long.
    pub shift_s: Option<f64>,
    /// When present, each object gives its rank to a new one after this long.
    pub drift_s: Option<f64>,
    /// A flash crowd, which asks for a few new objects.
    pub flash: Option<Burst>,
    /// A scan, which asks for objects that are never asked for again.
    pub scan: Option<Burst>,
    /// How many segments each object has. With 1, names have no segment component.
    pub segments: u32,
    /// The time between a consumer's requests for two segments.
    pub segment_gap_ms: f64,
    /// The chance, after each segment, that a consumer does not ask for the rest.
    pub abandonment: f64,
    /// How the objects are divided among the QoS classes.
    pub qos: QosMix,
}

impl Default for Workload {
    fn default() -> Self {
        Self {
            requests: 200_000,
            rate: None,
            alpha: None,
            catalogue: None,
            plateau: 0.0,
            regions: 4,
            regional: 0.0,
            shift_s: None,
            drift_s: None,
            flash: None,
            scan: None,
            segments: 1,
            segment_gap_ms: 10.0,
            abandonment: 0.0,
            qos: QosMix::default(),
        }
    }
}

/// Checks the value of a key under `workload`. An absent value passes.
fn check(key: &str, value: Option<f64>, range: RangeInclusive<f64>) -> Result<(), Invalid> {
    Invalid::check_range(format!("workload.{key}"), value, range)
}

impl Workload {
    /// Checks that every number is in its range.
    pub fn validate(&self) -> Result<(), Invalid> {
        let catalogue = self.catalogue.map(|objects| objects as f64);
        check("requests", Some(self.requests as f64), 1.0..=1e12)?;
        check("rate", self.rate, 0.001..=1e7)?;
        check("alpha", self.alpha, 0.0..=10.0)?;
        check("catalogue", catalogue, 1.0..=1e15)?;
        check("plateau", Some(self.plateau), -0.5..=1e6)?;
        check("regions", Some(self.regions.into()), 1.0..=64.0)?;
        check("regional", Some(self.regional), 0.0..=1.0)?;
        check("shift_s", self.shift_s, 0.1..=LONGEST_S)?;
        check("drift_s", self.drift_s, 0.1..=LONGEST_S)?;
        check("segments", Some(self.segments.into()), 1.0..=100_000.0)?;
        check("segment_gap_ms", Some(self.segment_gap_ms), 0.0..=60_000.0)?;
        check("abandonment", Some(self.abandonment), 0.0..=1.0)?;
        if let Some(flash) = &self.flash {
            flash.validate("flash")?;
        }
        if let Some(scan) = &self.scan {
            scan.validate("scan")?;
        }
        self.qos.validate()
    }
}

/// A time during which some of the usual requests are replaced by requests of another kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Burst {
    /// When it begins, counted from the first request.
    pub at_s: f64,
    /// When it ends, counted from the first request.
    pub until_s: f64,
    /// The share of requests that it replaces.
    pub share: f64,
}

impl Burst {
    /// `key` is the burst's own key under `workload`.
    fn validate(&self, key: &str) -> Result<(), Invalid> {
        let check = |field, value, range| check(&format!("{key}.{field}"), Some(value), range);
        check("at_s", self.at_s, 0.0..=LONGEST_S)?;
        check("until_s", self.until_s, self.at_s..=LONGEST_S)?;
        check("share", self.share, 0.0..=1.0)
    }
}

/// The shares of objects in the QoS classes. They add up to 1 at most, and the rest are regular.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct QosMix {
    /// The share that is prompt only.
    pub prompt: f64,
    /// The share that is reliable only.
    pub reliable: f64,
    /// The share that is both prompt and reliable.
    pub prompt_reliable: f64,
}

impl QosMix {
    fn shares(&self) -> [(Class, f64); 3] {
        [
            (Class::Prompt, self.prompt),
            (Class::Reliable, self.reliable),
            (Class::PromptReliable, self.prompt_reliable),
        ]
    }

    fn validate(&self) -> Result<(), Invalid> {
        let mut total = 0.0;
        for (_, share) in self.shares() {
            check("qos", Some(share), 0.0..=1.0)?;
            total += share;
        }
        let total = (total - ROUNDING_TOLERANCE).max(0.0);
        check("qos", Some(total), 0.0..=1.0)
    }
}
