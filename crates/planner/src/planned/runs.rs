//! A name's request rate when popularity changes in jumps: Bayesian online change-point detection (Adams and MacKay,
//! 2007) over Poisson counts, cut down to a few hypotheses.
//!
//! An average with one memory either forgets a steady name too soon or mourns a dead one too long. This gives each
//! name its own memory: the time since its rate last changed.

const HYPOTHESES: usize = 4;
/// The chance per period that a rate changes. The forecast weighs this estimate against plain averages, so the exact
/// value matters little.
const HAZARD: f32 = 0.03;
/// A vague Gamma prior on a new rate, as most names are rarely asked for and a few very often.
const PRIOR: Run = Run {
    weight: 1.0,
    requests: 0.08,
    periods: 0.15,
};

/// One guess at when the rate last changed: its probability, and what has been seen since.
#[derive(Clone, Copy, Default)]
struct Run {
    weight: f32,
    requests: f32,
    periods: f32,
}

impl Run {
    /// The log of the negative binomial probability of `count`, less the terms that all runs share.
    #[inline]
    fn log_likelihood(&self, count: f32) -> f32 {
        let silence = -self.requests * (1.0 / self.periods).ln_1p();
        if count == 0.0 {
            silence
        } else {
            silence + log_rising(self.requests, count) - count * (self.periods + 1.0).ln()
        }
    }
}

/// ln Γ(x + n) − ln Γ(x), by Stirling's series after a shift of two.
#[inline]
fn log_rising(x: f32, n: f32) -> f32 {
    let log_gamma =
        |x: f64| (x + 1.5) * (x + 2.0).ln() - x + 1.0 / (12.0 * (x + 2.0)) - (x * (x + 1.0)).ln();
    if n == 1.0 {
        x.ln()
    } else {
        (log_gamma(f64::from(x) + f64::from(n)) - log_gamma(x.into())) as f32
    }
}

/// Oldest first.
#[derive(Clone, Copy)]
pub(super) struct Runs([Run; HYPOTHESES]);

impl Default for Runs {
    fn default() -> Self {
        Self(
            [Run {
                weight: 1.0 / HYPOTHESES as f32,
                ..PRIOR
            }; HYPOTHESES],
        )
    }
}

impl Runs {
    pub fn rate(&self) -> f32 {
        self.0
            .iter()
            .map(|run| run.weight * run.requests / run.periods)
            .sum()
    }

    pub fn observe(&mut self, count: f32) {
        let mut runs = [Run {
            weight: HAZARD,
            ..PRIOR
        }; HYPOTHESES + 1];
        runs[..HYPOTHESES].copy_from_slice(&self.0);
        let logs = runs.map(|run| run.log_likelihood(count));
        let best = logs.iter().copied().fold(f32::MIN, f32::max);
        for (run, log) in runs.iter_mut().zip(logs) {
            *run = Run {
                weight: run.weight * (log - best).exp() + 1e-12,
                requests: run.requests + count,
                periods: run.periods + 1.0,
            };
        }
        let total: f32 = runs.iter().map(|run| run.weight).sum();
        runs.iter_mut().for_each(|run| run.weight /= total);
        // Merge the two neighbours whose difference matters least: of little weight, or of much the same length.
        let loss = |at: usize| {
            (runs[at].weight.min(runs[at + 1].weight) + 0.02)
                * (1.0 - runs[at + 1].periods / runs[at].periods)
        };
        let merged = (0..HYPOTHESES)
            .min_by(|&a, &b| loss(a).total_cmp(&loss(b)))
            .unwrap_or(0);
        let (older, newer) = (runs[merged], runs[merged + 1]);
        runs[merged] = Run {
            weight: older.weight + newer.weight,
            ..if older.weight >= newer.weight {
                older
            } else {
                newer
            }
        };
        runs.copy_within(merged + 2.., merged + 1);
        self.0.copy_from_slice(&runs[..HYPOTHESES]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_averages_noise_and_follows_jumps() {
        let mut runs = Runs::default();
        let mut after = |counts: &[f32]| {
            counts.iter().for_each(|&count| runs.observe(count));
            runs.rate()
        };
        assert!((after(&[4.0, 8.0, 7.0, 5.0].repeat(8)) - 6.0).abs() < 0.4);
        assert!((after(&[50.0]) - 50.0).abs() < 8.0);
        assert!(after(&[48.0, 0.0, 0.0]) < 0.5);
    }
}
