//! Che's approximation: the time T for which an LRU cache keeps an unused name solves Σ(1 − e^(−λT)) = capacity.

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::brent::BrentRoot;
use cacheplane_model::{MILLISECOND, Micros};

use crate::tables::SetTable;

/// A larger store is solved on a sample of the names, against the same share of its capacity.
const SAMPLED_CAPACITY: u32 = 256;
const DECAY: f32 = 0.75;
/// A store that its traffic does not fill has no solution, and promises this many observation windows.
const LONGEST: f64 = 4.0;

pub(crate) struct Che {
    counts: SetTable<f32>,
    /// The time that the decayed counts cover.
    window: f64,
    residence: Option<Micros>,
}

impl Default for Che {
    fn default() -> Self {
        Self {
            counts: SetTable::new(16 * SAMPLED_CAPACITY as usize),
            window: 0.0,
            residence: None,
        }
    }
}

struct Excess {
    counts: Vec<f32>,
    capacity: f64,
}

impl CostFunction for &Excess {
    type Param = f64;
    type Output = f64;

    fn cost(&self, windows: &f64) -> Result<f64, Error> {
        Ok(self
            .counts
            .iter()
            .map(|&count| f64::from(1.0 - (-count * *windows as f32).exp()))
            .sum::<f64>()
            - self.capacity)
    }
}

fn sampling(capacity: u32) -> u32 {
    capacity.div_ceil(SAMPLED_CAPACITY).next_power_of_two()
}

impl Che {
    #[inline]
    pub fn count(&mut self, hash: u64, capacity: u32) {
        if (hash >> 12) as u32 & (sampling(capacity) - 1) == 0 {
            *self.counts.entry(hash, |count| count.to_bits()) += 1.0;
        }
    }

    /// Until a period has been observed, one period.
    #[inline]
    pub fn residence_ms(&self, period: Micros) -> u32 {
        (self.residence.unwrap_or(period) / MILLISECOND).clamp(1, u32::MAX.into()) as u32
    }

    pub fn end_period(&mut self, duration: Micros, capacity: u32) {
        let counts: Vec<f32> = self
            .counts
            .values_mut()
            .map(|count| std::mem::replace(count, *count * DECAY))
            .collect();
        if counts.is_empty() {
            return;
        }
        self.window = self.window * f64::from(DECAY) + duration as f64;
        let excess = Excess {
            counts,
            capacity: f64::from(capacity) / f64::from(sampling(capacity)),
        };
        let solved = Executor::new(&excess, BrentRoot::new(0.0, LONGEST, 1e-4))
            .configure(|state| state.max_iters(40))
            .run();
        let windows = solved
            .ok()
            .and_then(|result| result.state().get_param().copied())
            .unwrap_or(LONGEST);
        self.residence = Some((windows * self.window) as Micros);
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_model::{SECOND, fixed_hash};

    use super::*;

    #[test]
    fn equal_rates_give_the_closed_form() {
        // Half of the names fit, each asked for twice a second: T = ln 2 / 2.
        for names in [200u32, 40_000] {
            let mut che = Che::default();
            (0..names * 20)
                .for_each(|n| che.count(fixed_hash(&(n % names).to_le_bytes()), names / 2));
            che.end_period(10 * SECOND, names / 2);
            assert!(
                che.residence_ms(0).abs_diff(347) < 50,
                "{} ms for {names} names",
                che.residence_ms(0)
            );
        }
    }
}
