//! Che's approximation of how long an LRU cache keeps a name that is not asked for again.
//!
//! That time T solves Σ(1 − e^(−λT)) = capacity, where the sum is over all names and λ is a name's
//! rate of requests. The left side is how many different names are expected within T.

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::brent::BrentRoot;
use cacheplane_model::{MILLISECOND, Micros};

use crate::tables::SetTable;

/// A larger store is solved on a sample of the names, against the same share of its capacity. That
/// keeps the table and the solving small, whatever the store's size.
const MAX_SAMPLED_CAPACITY: u32 = 256;
/// The sum needs the names that do not fit as well, so the table is far larger than the capacity.
const COUNTED_NAMES: usize = 16 * MAX_SAMPLED_CAPACITY as usize;
/// The sample is chosen by the hash's bits from this one up. Lower bits choose the table's set.
const FIRST_SAMPLING_BIT: u32 = 12;
/// What is left of the counts after each period, so that they span about four periods.
const DECAY: f32 = 0.75;
/// The highest T, in spans of observation. It stands in when traffic does not fill the store, and
/// the equation has no solution.
const MAX_SPANS: f64 = 4.0;
// Brent's method reaches this tolerance, in spans, well within this many steps.
const TOLERANCE: f64 = 1e-4;
const MAX_ITERATIONS: u64 = 40;

pub(super) struct Che {
    /// Decayed counts of requests, by name.
    counts: SetTable<f32>,
    /// The time that those counts cover, in microseconds, decayed in the same way.
    span: f64,
    residence: Option<Micros>,
}

impl Default for Che {
    fn default() -> Self {
        Self {
            counts: SetTable::new(COUNTED_NAMES),
            span: 0.0,
            residence: None,
        }
    }
}

/// One name in this many is counted. It is a power of two.
#[inline]
fn sampling(capacity: u32) -> u32 {
    capacity.div_ceil(MAX_SAMPLED_CAPACITY).next_power_of_two()
}

impl Che {
    /// Counts a request at a store of this capacity.
    #[inline]
    pub(super) fn count(&mut self, hash: u64, capacity: u32) {
        let is_sampled = (hash >> FIRST_SAMPLING_BIT) as u32 & (sampling(capacity) - 1) == 0;
        if is_sampled {
            // The bits of a positive float are in the same order as its value.
            *self.counts.entry(hash, |count| count.to_bits()) += 1.0;
        }
    }

    /// T. Until a period has been observed, it is taken to be one `period`.
    #[inline]
    pub(super) fn residence_ms(&self, period: Micros) -> u32 {
        let residence = self.residence.unwrap_or(period);
        (residence / MILLISECOND).clamp(1, u32::MAX.into()) as u32
    }

    pub(super) fn end_period(&mut self, duration: Micros, capacity: u32) {
        let mut counts = Vec::new();
        for count in self.counts.values_mut() {
            counts.push(*count);
            *count *= DECAY;
        }
        if counts.is_empty() {
            return;
        }
        self.span = self.span * f64::from(DECAY) + duration as f64;
        let equation = Equation {
            counts,
            capacity: f64::from(capacity) / f64::from(sampling(capacity)),
        };
        let spans = equation.solve().unwrap_or(MAX_SPANS);
        self.residence = Some((spans * self.span) as Micros);
    }
}

/// Che's equation with T in spans of observation, which makes each name's count its rate.
struct Equation {
    counts: Vec<f32>,
    capacity: f64,
}

impl Equation {
    fn solve(self) -> Option<f64> {
        let solver = BrentRoot::new(0.0, MAX_SPANS, TOLERANCE);
        let executor =
            Executor::new(self, solver).configure(|state| state.max_iters(MAX_ITERATIONS));
        executor.run().ok()?.state().get_param().copied()
    }
}

impl CostFunction for Equation {
    type Param = f64;
    type Output = f64;

    /// The left side less the right.
    fn cost(&self, spans: &f64) -> Result<f64, Error> {
        let chance_of_a_request = |&count: &f32| f64::from(1.0 - (-count * *spans as f32).exp());
        let names_expected: f64 = self.counts.iter().map(chance_of_a_request).sum();
        Ok(names_expected - self.capacity)
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_model::{SECOND, fixed_hash};

    use super::*;

    #[test]
    fn equal_rates_give_the_closed_form() {
        // Half of the names fit, and each is asked for twice a second, so T = ln 2 / 2 = 347 ms.
        for names in [200u32, 40_000] {
            let mut che = Che::default();
            for request in 0..names * 20 {
                che.count(fixed_hash(&(request % names).to_le_bytes()), names / 2);
            }
            che.end_period(10 * SECOND, names / 2);
            let residence_ms = che.residence_ms(0);
            assert!(
                residence_ms.abs_diff(347) < 50,
                "{residence_ms} ms for {names} names"
            );
        }
    }
}
