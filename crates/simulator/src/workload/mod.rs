//! Where requests come from: a generator, or a trace.

mod arrivals;
mod generator;
mod zipf;

use cacheplane_model::{Class, Invalid, Micros, RouterId};
use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};

pub use self::arrivals::Arrivals;
pub use self::generator::{Generator, Load};
use crate::scenario::LONGEST_S;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Arrival {
    /// Since the workload began. `None` for as soon as the request before has ended.
    pub time: Option<Micros>,
    pub router: RouterId,
    pub name: NameBuf,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Workload {
    /// Interests in all, warm-up included.
    pub requests: u64,
    /// Objects asked for per second, as Poisson arrivals. When absent, 500, or what the slowest link can carry.
    pub rate: Option<f64>,
    /// These two override each provider's own. Failing both, they are 0.8 and 10,000 objects.
    pub alpha: Option<f64>,
    pub catalogue: Option<u64>,
    /// Zipf-Mandelbrot's q, which flattens the head.
    pub plateau: f64,
    pub regions: u32,
    /// The share of requests that follow their region's own ranking.
    pub regional: f64,
    /// One region at a time is six times as busy, each for this long.
    pub shift_s: Option<f64>,
    /// Each object gives its rank to a new one after this long.
    pub drift_s: Option<f64>,
    /// A crowd that asks for a few new objects.
    pub flash: Option<Burst>,
    /// Requests for objects that are never asked for again.
    pub scan: Option<Burst>,
    pub segments: u32,
    pub segment_gap_ms: f64,
    /// The chance that a consumer leaves after each segment.
    pub abandonment: f64,
    pub qos: QosMix,
}

/// For a while, a share of all requests is of another kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Burst {
    pub at_s: f64,
    pub until_s: f64,
    pub share: f64,
}

/// The share of objects in each class. The rest are regular.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct QosMix {
    pub prompt: f64,
    pub reliable: f64,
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

impl Workload {
    pub fn validate(&self) -> Result<(), Invalid> {
        let range = |key: &str, value: Option<f64>, range| {
            Invalid::check_range(format!("workload.{key}"), value, range)
        };
        range("requests", Some(self.requests as f64), 1.0..=1e12)?;
        range("rate", self.rate, 0.001..=1e7)?;
        range("alpha", self.alpha, 0.0..=10.0)?;
        range(
            "catalogue",
            self.catalogue.map(|objects| objects as f64),
            1.0..=1e15,
        )?;
        range("plateau", Some(self.plateau), -0.5..=1e6)?;
        range("regions", Some(self.regions.into()), 1.0..=64.0)?;
        range("regional", Some(self.regional), 0.0..=1.0)?;
        range("shift_s", self.shift_s, 0.1..=LONGEST_S)?;
        range("drift_s", self.drift_s, 0.1..=LONGEST_S)?;
        range("segments", Some(self.segments.into()), 1.0..=100_000.0)?;
        range("segment_gap_ms", Some(self.segment_gap_ms), 0.0..=60_000.0)?;
        range("abandonment", Some(self.abandonment), 0.0..=1.0)?;
        for (key, burst) in [("flash", &self.flash), ("scan", &self.scan)] {
            let Some(burst) = burst else { continue };
            range(&format!("{key}.at_s"), Some(burst.at_s), 0.0..=LONGEST_S)?;
            range(
                &format!("{key}.until_s"),
                Some(burst.until_s),
                burst.at_s..=LONGEST_S,
            )?;
            range(&format!("{key}.share"), Some(burst.share), 0.0..=1.0)?;
        }
        let shares = self.qos.shares().map(|(_, share)| share);
        shares
            .into_iter()
            .chain([shares.iter().sum::<f64>() - 1e-9].map(|sum| sum.max(0.0)))
            .try_for_each(|share| range("qos", Some(share), 0.0..=1.0))
    }
}
