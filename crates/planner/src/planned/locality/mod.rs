//! Forecasts where each name will be asked for.
//!
//! A name's few requests say little about its many zones. So there are five predictions of how its
//! requests will divide among the zones:
//!
//! - as the requests for all names of its origin have, over a long past and over a short one;
//! - as its own requests have, over a long past and over a short one (`counts.rs`);
//! - among the zones whose taste is like that of the zones that have asked for it (`taste.rs`).
//!
//! ```text
//! a zone's share = Σ weightᵢ × the zone's share under predictionᵢ
//! ```
//!
//! The weights sum to 1, and are learnt by expectation-maximisation. Each request that comes gives
//! credit to the predictions, in proportion to weight × the share that each gave to its zone. The
//! new weights are the predictions' shares of all credit. All names on one level of evidence
//! (`evidence.rs`) share their weights.

mod counts;
mod taste;
#[cfg(test)]
mod tests;

use cacheplane_model::NameKey;

use self::counts::SlowFast;
pub(super) use self::counts::ZoneCounts;
use self::taste::Taste;
use super::evidence::{self, LEVELS};
use super::zones::Zone;
use crate::Map;

/// A number for each prediction: the origin's slow and fast, the name's slow and fast, and taste.
type PerPrediction = [f32; 5];

/// The weights before anything has been learnt. They mostly trust the origin's many requests.
const INITIAL_WEIGHTS: PerPrediction = [0.35, 0.35, 0.1, 0.1, 0.1];
/// The share of its credit that a prediction keeps per period.
const CREDIT_DECAY: f32 = 0.7;
/// Credit that every prediction gets each period. A weight of 0 could never grow again.
const FREE_CREDIT: f32 = 0.1;
/// Steps of expectation-maximisation per period. Each period goes on from the last one's weights.
const FIT_STEPS: usize = 8;
/// The most observations to learn from in one period, which bounds the work.
const MAX_SAMPLES: usize = 20_000;
/// Keeps the division safe when no prediction gave a request's zone any share.
const MIN_LIKELIHOOD: f32 = 1e-9;
/// An origin is forgotten when its requests have decayed to this.
const NEGLIGIBLE_REQUESTS: f32 = 1e-3;

/// Requests from one zone, for a name or names of one origin.
#[derive(Clone, Copy)]
pub(super) struct ZoneRequests {
    /// The key of the origin's prefix.
    pub(super) origin: NameKey,
    pub(super) zone: Zone,
    pub(super) count: f32,
}

/// Requests of this period, and how well they were predicted.
struct Sample {
    /// The share that each prediction gave to the zone that they came from.
    predicted: PerPrediction,
    level: usize,
    count: f32,
}

pub(super) struct Locality {
    by_origin: Map<NameKey, ZoneCounts>,
    taste: Taste,
    weights: [PerPrediction; LEVELS],
    credit: [PerPrediction; LEVELS],
    samples: Vec<Sample>,
}

impl Default for Locality {
    fn default() -> Self {
        Self {
            by_origin: Map::default(),
            taste: Taste::default(),
            weights: [INITIAL_WEIGHTS; LEVELS],
            credit: [INITIAL_WEIGHTS; LEVELS],
            samples: Vec::new(),
        }
    }
}

impl Locality {
    /// Of a period with this many observations, learn from one in every so many.
    pub(super) fn sampling_stride(observations: usize) -> usize {
        observations / MAX_SAMPLES + 1
    }

    /// Learns that `requests` came for a name whose earlier requests were `name`.
    pub(super) fn learn(&mut self, name: &ZoneCounts, requests: ZoneRequests) {
        let ZoneRequests { zone, count, .. } = requests;
        let Some(origin) = self.by_origin.get(&requests.origin) else {
            return;
        };
        if name.is_empty() {
            return;
        }
        let mut by_taste = 0.0;
        for (earlier, share) in name.slow_shares() {
            by_taste += share * self.taste.shares_after(earlier)[usize::from(zone)];
            self.taste.count(earlier, zone, share * count);
        }
        let by_origin = origin.share_of(zone);
        let by_name = name.share_of(zone);
        self.samples.push(Sample {
            predicted: [
                by_origin.slow,
                by_origin.fast,
                by_name.slow,
                by_name.fast,
                by_taste,
            ],
            level: evidence::level(name.requests()),
            count,
        });
    }

    /// Adds the period's requests to their origins' counts, and fits the model to its samples.
    pub(super) fn end_period(&mut self, requests: &[ZoneRequests]) {
        for counts in self.by_origin.values_mut() {
            counts.decay();
        }
        self.by_origin
            .retain(|_, counts| counts.requests() > NEGLIGIBLE_REQUESTS);
        for requests in requests {
            let counts = self.by_origin.entry(requests.origin).or_default();
            counts.add(requests.zone, requests.count);
        }
        self.fit_weights();
        self.taste.end_period();
    }

    fn fit_weights(&mut self) {
        let mut past_credit = self.credit;
        for credit in past_credit.as_flattened_mut() {
            *credit = *credit * CREDIT_DECAY + FREE_CREDIT;
        }
        for _ in 0..FIT_STEPS {
            self.credit = past_credit;
            for sample in &self.samples {
                let weights = &self.weights[sample.level];
                let claims: PerPrediction =
                    std::array::from_fn(|at| sample.predicted[at] * weights[at]);
                let scale = sample.count / (claims.iter().sum::<f32>() + MIN_LIKELIHOOD);
                for (credit, claim) in self.credit[sample.level].iter_mut().zip(claims) {
                    *credit += claim * scale;
                }
            }
            for (weights, credits) in self.weights.iter_mut().zip(self.credit) {
                let total: f32 = credits.iter().sum();
                *weights = credits.map(|credit| credit / total);
            }
        }
        self.samples.clear();
    }

    /// Divides a name's expected `rate` among the zones, and adds the parts to the row `rates`.
    pub(super) fn divide_rate(
        &self,
        origin: NameKey,
        name: &ZoneCounts,
        rate: f32,
        rates: &mut [f32],
    ) {
        let weights = self.weights[evidence::level(name.requests())];
        let [origin_slow, origin_fast, name_slow, name_fast, by_taste] =
            weights.map(|weight| weight * rate);
        let by_origin = SlowFast {
            slow: origin_slow,
            fast: origin_fast,
        };
        let by_name = SlowFast {
            slow: name_slow,
            fast: name_fast,
        };
        if let Some(origin) = self.by_origin.get(&origin) {
            origin.distribute(by_origin, rates);
        }
        name.distribute(by_name, rates);
        for (zone, share) in name.slow_shares() {
            let amount = by_taste * share;
            for (rate, expected) in rates.iter_mut().zip(self.taste.shares_after(zone)) {
                *rate += amount * expected;
            }
        }
    }
}
