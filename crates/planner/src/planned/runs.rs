//! Estimates a name's rate as its average since the rate last jumped.
//!
//! An average with a fixed memory either forgets a steady name too soon or remembers a name too
//! long after its requests stop. This estimate gives each name a memory of its own.
//!
//! A *run* is a stretch of periods with one rate. Nobody knows when the current run began, so a few
//! guesses are kept, each with a probability and with the requests and periods seen since.
//!
//! ```text
//! rate = Σ probability × requests / periods
//! ```
//!
//! Each period adds the guess that a new run has just begun. Every guess's probability is then
//! multiplied by how well it predicted the period's count, and the two most alike are merged.
//!
//! This is Bayesian online change-point detection (Adams and MacKay, 2007) for Poisson counts, cut
//! down to a fixed number of guesses.

/// The guesses kept for each name. Each costs memory and two logarithms per name and period.
const GUESSES: usize = 4;
/// The chance per period that a rate jumps. The forecast weighs this estimate against plain
/// averages, so the exact value matters little.
const JUMP_CHANCE: f32 = 0.03;
/// A new run starts as if it had seen this many requests in this many periods. That is a vague
/// Gamma prior, which suits a world where most names are rare and a few are very popular.
const PRIOR_REQUESTS: f32 = 0.08;
const PRIOR_PERIODS: f32 = 0.15;
/// Added to every probability, so that no guess is ruled out for good.
const MIN_PROBABILITY: f32 = 1e-12;
/// Added to a probability when choosing what to merge. It keeps unlikely guesses of very different
/// lengths apart.
const MERGE_COST_FLOOR: f32 = 0.02;

/// One guess at when the rate last jumped.
#[derive(Clone, Copy)]
struct Run {
    probability: f32,
    /// The requests and the periods since then, the prior included.
    requests: f32,
    periods: f32,
}

impl Run {
    /// A run that has just begun.
    fn new(probability: f32) -> Self {
        Self {
            probability,
            requests: PRIOR_REQUESTS,
            periods: PRIOR_PERIODS,
        }
    }

    /// The log of the probability that this run's next period has `count` requests. It is negative
    /// binomial, less the terms that are the same for every run.
    #[inline]
    fn log_likelihood(&self, count: f32) -> f32 {
        let of_no_request = -self.requests * (1.0 / self.periods).ln_1p();
        if count == 0.0 {
            return of_no_request;
        }
        of_no_request + log_rising_factorial(self.requests, count)
            - count * (self.periods + 1.0).ln()
    }

    /// How much is lost by merging this run with the next newer one. It is little if either is
    /// unlikely, or if they have much the same length.
    #[inline]
    fn merge_cost(&self, newer: &Self) -> f32 {
        let probability = self.probability.min(newer.probability) + MERGE_COST_FLOOR;
        probability * (1.0 - newer.periods / self.periods)
    }

    /// The likelier of the two runs, with the probability of both.
    #[inline]
    fn merged_with(self, newer: Self) -> Self {
        let likelier = if self.probability >= newer.probability {
            self
        } else {
            newer
        };
        Self {
            probability: self.probability + newer.probability,
            ..likelier
        }
    }
}

/// ln Γ(x + n) − ln Γ(x).
#[inline]
fn log_rising_factorial(x: f32, n: f32) -> f32 {
    if n == 1.0 {
        return x.ln();
    }
    (log_gamma(f64::from(x) + f64::from(n)) - log_gamma(f64::from(x))) as f32
}

/// ln Γ(x), up to a constant. Stirling's series is poor for small x, so it is applied to x + 2, and
/// Γ(x + 2) = x (x + 1) Γ(x) leads back.
#[inline]
fn log_gamma(x: f64) -> f64 {
    (x + 1.5) * (x + 2.0).ln() - x + 1.0 / (12.0 * (x + 2.0)) - (x * (x + 1.0)).ln()
}

/// One name's guesses.
#[derive(Clone, Copy)]
pub(super) struct Runs {
    /// The longest run comes first.
    guesses: [Run; GUESSES],
}

impl Default for Runs {
    fn default() -> Self {
        Self {
            guesses: [Run::new(1.0 / GUESSES as f32); GUESSES],
        }
    }
}

impl Runs {
    /// The expected requests per period.
    pub(super) fn rate(&self) -> f32 {
        self.guesses
            .iter()
            .map(|run| run.probability * run.requests / run.periods)
            .sum()
    }

    /// Takes in a period that had `count` requests.
    pub(super) fn observe(&mut self, count: f32) {
        let mut runs = [Run::new(JUMP_CHANCE); GUESSES + 1];
        runs[..GUESSES].copy_from_slice(&self.guesses);
        extend_runs(&mut runs, count);

        let cost = |at: usize| runs[at].merge_cost(&runs[at + 1]);
        let cheapest = (0..GUESSES)
            .min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
            .unwrap_or(0);
        runs[cheapest] = runs[cheapest].merged_with(runs[cheapest + 1]);
        runs.copy_within(cheapest + 2.., cheapest + 1);
        self.guesses.copy_from_slice(&runs[..GUESSES]);
    }
}

/// Adds a period to every run, and updates the probabilities by Bayes' rule.
#[inline]
fn extend_runs(runs: &mut [Run; GUESSES + 1], count: f32) {
    let log_likelihoods = runs.map(|run| run.log_likelihood(count));
    // Only the ratios matter, and measuring from the highest keeps `exp` within range.
    let mut highest = f32::MIN;
    for log_likelihood in log_likelihoods {
        highest = highest.max(log_likelihood);
    }
    for (run, log_likelihood) in runs.iter_mut().zip(log_likelihoods) {
        run.probability = run.probability * (log_likelihood - highest).exp() + MIN_PROBABILITY;
        run.requests += count;
        run.periods += 1.0;
    }
    let total: f32 = runs.iter().map(|run| run.probability).sum();
    for run in runs {
        run.probability /= total;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_averages_noise_and_follows_jumps() {
        let mut runs = Runs::default();
        let mut rate_after = |counts: &[f32]| {
            for &count in counts {
                runs.observe(count);
            }
            runs.rate()
        };
        assert!((rate_after(&[4.0, 8.0, 7.0, 5.0].repeat(8)) - 6.0).abs() < 0.4);
        assert!((rate_after(&[50.0]) - 50.0).abs() < 8.0);
        assert!(rate_after(&[48.0, 0.0, 0.0]) < 0.5);
    }
}
