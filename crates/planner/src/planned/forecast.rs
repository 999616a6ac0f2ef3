//! How often each name will be asked for next period.
//!
//! Several estimates are kept, from the last moments to the whole past. The forecast is their weighted sum, and the
//! weights are refitted every period to the counts that really came. That is how the memory is learnt. Names with
//! little and much evidence get weights of their own, since a single request says less than its face value.

use nalgebra::{SMatrix, SVector};

use super::runs::Runs;

/// What each average keeps per period.
const DECAYS: [f32; 4] = [0.995, 0.9, 0.65, 0.0];
const ESTIMATES: usize = DECAYS.len() + 2;
/// The periods that each estimate looks back over, for the operator's summary.
const SPANS: [f32; ESTIMATES] = [200.0, 10.0, 3.0, 1.0, 0.25, 30.0];
const INITIAL: [f64; ESTIMATES] = [0.2, 0.2, 0.2, 0.1, 0.0, 0.3];
/// What the fit keeps per period.
const FIT_DECAY: f64 = 0.95;
pub(super) const LEVELS: usize = 7;

type Vector = SVector<f64, ESTIMATES>;

/// The level of evidence that this many remembered requests are.
#[inline]
pub(super) fn level(requests: f32) -> usize {
    [1.2, 2.4, 5.0, 12.0, 30.0, 100.0]
        .iter()
        .filter(|&&bound| requests > bound)
        .count()
}

#[derive(Clone, Copy, Default)]
pub(super) struct History {
    sums: [f32; DECAYS.len()],
    /// Last period's requests, each weighted by how late it came.
    lately: f32,
    runs: Runs,
}

impl History {
    pub fn requests(&self) -> f32 {
        self.sums[0]
    }
}

/// Weighted least squares, kept as its normal equations.
#[derive(Clone, Copy)]
struct Fit {
    gram: SMatrix<f64, ESTIMATES, ESTIMATES>,
    moments: Vector,
    weights: Vector,
}

impl Fit {
    /// Coordinate descent, with no weight below 0, and a slight pull toward the initial weights.
    fn solve(&mut self) {
        let pull = 0.5 + 1e-4 * self.gram[(1, 1)];
        for at in (0..ESTIMATES).cycle().take(400 * ESTIMATES) {
            let slope = self.moments[at] - self.gram.column(at).dot(&self.weights)
                + pull * (INITIAL[at] - self.weights[at]);
            self.weights[at] = (self.weights[at] + slope / (self.gram[(at, at)] + pull)).max(0.0);
        }
        self.gram *= FIT_DECAY;
        self.moments *= FIT_DECAY;
    }
}

pub(super) struct Forecaster {
    /// The periods that each sum covers.
    spans: [f32; DECAYS.len()],
    fits: [Fit; LEVELS],
    /// The history of a name that has never been asked for.
    pub unseen: History,
}

impl Default for Forecaster {
    fn default() -> Self {
        let fit = Fit {
            gram: SMatrix::zeros(),
            moments: Vector::zeros(),
            weights: INITIAL.into(),
        };
        Self {
            spans: [0.0; DECAYS.len()],
            fits: [fit; LEVELS],
            unseen: History::default(),
        }
    }
}

impl Forecaster {
    #[inline]
    fn estimates(&self, history: &History) -> Vector {
        Vector::from_fn(|at, _| match at.checked_sub(DECAYS.len()) {
            None => history.sums[at] / self.spans[at].max(1.0),
            Some(0) => history.lately,
            Some(_) => history.runs.rate(),
        } as f64)
    }

    #[inline]
    pub fn predict(&self, history: &History) -> f32 {
        self.estimates(history)
            .dot(&self.fits[level(history.requests())].weights) as f32
    }

    /// Compares a name's estimates with the count that followed them. Poisson noise grows with the rate, so large
    /// rates weigh less.
    #[inline]
    pub fn learn(&mut self, history: &History, count: f32) {
        let (estimates, fit) = (
            self.estimates(history),
            &mut self.fits[level(history.requests())],
        );
        let scale = estimates.mean() + 0.02;
        let weight = 1.0 / (scale * (1.0 + scale));
        fit.gram.ger(weight, &estimates, &estimates, 1.0);
        fit.moments.axpy(
            weight * f64::from(count).min(10.0 * scale + 10.0),
            &estimates,
            1.0,
        );
    }

    #[inline]
    pub fn observe(history: &mut History, count: f32, lately: f32) {
        // Tiny sums are cut to 0, because arithmetic on subnormal numbers is slow.
        history
            .sums
            .iter_mut()
            .zip(DECAYS)
            .for_each(|(sum, decay)| *sum = if *sum > 1e-6 { *sum * decay } else { 0.0 } + count);
        history.lately = lately;
        history.runs.observe(count);
    }

    /// Call after every name has been learnt from and observed.
    pub fn end_period(&mut self) {
        self.fits.iter_mut().for_each(Fit::solve);
        self.spans
            .iter_mut()
            .zip(DECAYS)
            .for_each(|(span, decay)| *span = *span * decay + 1.0);
        Self::observe(&mut self.unseen, 0.0, 0.0);
    }

    /// The typical look back, in periods, for names with moderate evidence.
    pub fn memory(&self) -> f64 {
        let weights: Vector = self.fits[2..LEVELS - 1].iter().map(|fit| fit.weights).sum();
        let spans = Vector::from_fn(|at, _| f64::from(SPANS[at].min(self.spans[0].max(1.0))).ln());
        (weights.dot(&spans) / weights.sum().max(1e-9)).exp()
    }
}

#[cfg(test)]
mod tests;
