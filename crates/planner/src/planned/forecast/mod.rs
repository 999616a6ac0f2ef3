//! Forecasts how often each name will be asked for in the next period.
//!
//! Under steady demand the best forecast is the average of a long past. When popularity drifts it
//! is the latest count. Nobody says which holds, so six estimates of each name's rate are kept:
//!
//! - four moving averages, over about 200, 10, 3 and 1 periods;
//! - the rate near the end of the last period;
//! - the average since the rate last jumped (`runs.rs`).
//!
//! ```text
//! forecast = Σ weightᵢ × estimateᵢ
//! ```
//!
//! Each period, the weights are fitted again by least squares, so that the estimates of a period
//! ago would best have predicted the counts that really came. That is how the length of the memory
//! is learnt. All names on one level of evidence (`evidence.rs`) share their weights.

#[cfg(test)]
mod tests;

use std::ops::Range;

use nalgebra::{SMatrix, SVector};

use super::evidence::{self, LEVELS};
use super::runs::Runs;

/// The share of its past that each moving average keeps per period, from the longest memory down.
const DECAYS: [f32; AVERAGES] = [0.995, 0.9, 0.65, 0.0];
const AVERAGES: usize = 4;
/// The averages are the first estimates. These are the places of the other two.
const END_OF_PERIOD: usize = AVERAGES;
const SINCE_LAST_JUMP: usize = AVERAGES + 1;
const ESTIMATES: usize = AVERAGES + 2;
/// Roughly how many periods each estimate looks back over. Only the operator's summary uses this.
const LOOK_BACK_PERIODS: [f32; ESTIMATES] = [200.0, 10.0, 3.0, 1.0, 0.25, 30.0];
/// The levels of evidence that the summary covers: neither the barely seen nor the most popular.
const SUMMARISED_LEVELS: Range<usize> = 2..LEVELS - 1;
/// A sum below this is cut to 0, because arithmetic on subnormal numbers is slow.
const NEGLIGIBLE_SUM: f32 = 1e-6;
/// Keeps a division by the sum of the weights safe.
const MIN_TOTAL_WEIGHT: f64 = 1e-9;

/// The weights before anything has been learnt. They favour no length of memory.
const INITIAL_WEIGHTS: [f64; ESTIMATES] = [0.2, 0.2, 0.2, 0.1, 0.0, 0.3];
/// The share of its past that the fit keeps per period, so that it follows a change of regime.
const FIT_DECAY: f64 = 0.95;
/// How hard the fit is pulled toward the initial weights, which decides it while data is scarce.
const BASE_PULL: f64 = 0.5;
/// A further pull that grows with the data. The estimates are often nearly equal, and without it
/// the weights would swing between them.
const RELATIVE_PULL: f64 = 1e-4;
/// The estimate whose sum of squares stands for the amount of data: the average over 10 periods.
const REFERENCE_ESTIMATE: usize = 1;
/// Passes over the weights in one fit. Nearly equal estimates make the descent slow.
const DESCENT_PASSES: usize = 400;
/// Added to a name's mean estimate, so that a name with no requests does not get unbounded weight.
const MIN_SCALE: f64 = 0.02;
/// The fit sees a count as no more than this many times the mean estimate, plus the margin. One
/// flash crowd would otherwise decide the weights of all names.
const OUTLIER_FACTOR: f64 = 10.0;
const OUTLIER_MARGIN: f64 = 10.0;

/// A number for each estimate.
type Vector = SVector<f64, ESTIMATES>;

/// Weights `count` requests that came when the share `elapsed` of the period had passed.
///
/// The weight is 4t³. Its mean over the period is 1, so a steady name keeps its count, while a name
/// that is rising gets more and one that is fading gets less.
#[inline]
pub(super) fn lateness_weighted(count: f32, elapsed: f32) -> f32 {
    count * 4.0 * elapsed.powi(3)
}

/// What is remembered of one name's counts.
#[derive(Clone, Copy, Default)]
pub(super) struct History {
    /// For each moving average, the decayed sum of the counts.
    sums: [f32; AVERAGES],
    /// The last period's requests, weighted by [`lateness_weighted`].
    late_count: f32,
    runs: Runs,
}

impl History {
    #[inline]
    pub(super) fn add_period(&mut self, count: f32, late_count: f32) {
        for (sum, decay) in self.sums.iter_mut().zip(DECAYS) {
            let kept = if *sum > NEGLIGIBLE_SUM {
                *sum * decay
            } else {
                0.0
            };
            *sum = kept + count;
        }
        self.late_count = late_count;
        self.runs.observe(count);
    }

    /// The level of evidence, by the requests in the longest memory.
    #[inline]
    fn level(&self) -> usize {
        evidence::level(self.sums[0])
    }
}

/// A weighted least-squares fit of counts to estimates. It keeps only the sums that its normal
/// equations need, so its size does not depend on the number of samples.
#[derive(Clone, Copy)]
struct Fit {
    /// Σ importance × estimates × estimatesᵀ.
    gram: SMatrix<f64, ESTIMATES, ESTIMATES>,
    /// Σ importance × count × estimates.
    moments: Vector,
    weights: Vector,
}

impl Fit {
    fn new() -> Self {
        Self {
            gram: SMatrix::zeros(),
            moments: Vector::zeros(),
            weights: INITIAL_WEIGHTS.into(),
        }
    }

    /// Adds one sample. Larger counts are noisier, so their errors are given less importance.
    #[inline]
    fn add(&mut self, estimates: &Vector, count: f32) {
        let scale = estimates.mean() + MIN_SCALE;
        let importance = 1.0 / (scale * (1.0 + scale));
        let count = f64::from(count).min(OUTLIER_FACTOR * scale + OUTLIER_MARGIN);
        // These BLAS operations add one term to each of the two sums.
        self.gram.ger(importance, estimates, estimates, 1.0);
        self.moments.axpy(importance * count, estimates, 1.0);
    }

    /// Finds the weights by coordinate descent: each in turn moves to its best value of 0 or more.
    fn solve(&mut self) {
        let amount_of_data = self.gram[(REFERENCE_ESTIMATE, REFERENCE_ESTIMATE)];
        let pull = BASE_PULL + RELATIVE_PULL * amount_of_data;
        for _ in 0..DESCENT_PASSES {
            for (at, initial) in INITIAL_WEIGHTS.into_iter().enumerate() {
                let residual = self.moments[at] - self.gram.column(at).dot(&self.weights);
                let slope = residual + pull * (initial - self.weights[at]);
                let curvature = self.gram[(at, at)] + pull;
                self.weights[at] = (self.weights[at] + slope / curvature).max(0.0);
            }
        }
    }

    fn decay(&mut self) {
        self.gram *= FIT_DECAY;
        self.moments *= FIT_DECAY;
    }
}

/// The part of the forecast that all names share.
pub(super) struct Forecaster {
    /// For each moving average, the decayed number of periods so far, which divides its sum.
    periods: [f32; AVERAGES],
    fits: [Fit; LEVELS],
    empty_history: History,
}

impl Default for Forecaster {
    fn default() -> Self {
        Self {
            periods: [0.0; AVERAGES],
            fits: [Fit::new(); LEVELS],
            empty_history: History::default(),
        }
    }
}

impl Forecaster {
    /// The history of a name that had no request in any period so far.
    pub(super) fn empty_history(&self) -> &History {
        &self.empty_history
    }

    #[inline]
    fn estimates(&self, history: &History) -> Vector {
        let mut estimates = Vector::zeros();
        for at in 0..AVERAGES {
            estimates[at] = f64::from(history.sums[at] / self.periods[at].max(1.0));
        }
        estimates[END_OF_PERIOD] = f64::from(history.late_count);
        estimates[SINCE_LAST_JUMP] = f64::from(history.runs.rate());
        estimates
    }

    /// The requests to expect in the next period.
    #[inline]
    pub(super) fn predict(&self, history: &History) -> f32 {
        let weights = &self.fits[history.level()].weights;
        self.estimates(history).dot(weights) as f32
    }

    /// Learns that `count` requests followed `history`. Call this before adding them to it.
    #[inline]
    pub(super) fn learn(&mut self, history: &History, count: f32) {
        let estimates = self.estimates(history);
        self.fits[history.level()].add(&estimates, count);
    }

    /// Fits the weights again. Call this once every name has had the period added to its history.
    pub(super) fn end_period(&mut self) {
        for fit in &mut self.fits {
            fit.solve();
            fit.decay();
        }
        for (periods, decay) in self.periods.iter_mut().zip(DECAYS) {
            *periods = *periods * decay + 1.0;
        }
        self.empty_history.add_period(0.0, 0.0);
    }

    /// How many periods the forecast looks back over: the geometric mean over the estimates, each
    /// counted by its weight.
    pub(super) fn memory(&self) -> f64 {
        let fits = &self.fits[SUMMARISED_LEVELS];
        let weights: Vector = fits.iter().map(|fit| fit.weights).sum();
        let periods_so_far = self.periods[0].max(1.0);
        let log_look_backs =
            Vector::from_fn(|at, _| f64::from(LOOK_BACK_PERIODS[at].min(periods_so_far)).ln());
        (weights.dot(&log_look_backs) / weights.sum().max(MIN_TOTAL_WEIGHT)).exp()
    }
}
