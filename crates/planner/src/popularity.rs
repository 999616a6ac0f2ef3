//! A provider's popularity as a Zipf law, and its estimate from reports.

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::brent::{BrentOpt, BrentRoot};
use cacheplane_model::NameKey;
use cacheplane_model::report::Demand;
use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};

use crate::Map;

/// The paper's 0 diverges for α ≥ 1, and 0.5 makes the integral track the Zipf sum.
pub(crate) const EPSILON: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Popularity {
    pub alpha: f64,
    /// In packets.
    pub catalogue: f64,
}

impl Default for Popularity {
    fn default() -> Self {
        Self {
            alpha: 0.8,
            catalogue: 10_000.0,
        }
    }
}

impl Popularity {
    /// ∫₀ᵐ (x + ε)^−α dx and its derivative, both over ε^(1−α), in a form that holds at and near α = 1.
    #[inline]
    pub(crate) fn mass(&self, packets: f64) -> (f64, f64) {
        let (power, log) = (1.0 - self.alpha, (packets / EPSILON).ln_1p());
        let grown = (power * log).exp_m1();
        (
            if power == 0.0 { log } else { grown / power },
            (grown + 1.0) / (packets + EPSILON),
        )
    }

    /// G(m): the share of requests that the most popular `packets` attract.
    pub fn share(&self, packets: f64) -> f64 {
        self.mass(packets.min(self.catalogue)).0 / self.mass(self.catalogue).0
    }

    /// The expected number of different names among each of these numbers of requests, summed.
    fn distinct(&self, requests: impl Iterator<Item = f64> + Clone) -> f64 {
        let (total, mut low, mut below, mut sum) = (self.mass(self.catalogue).0, 0.0, 0.0, 0.0);
        while low < self.catalogue {
            let high = (low * 1.3 + 1.0f64).floor().min(self.catalogue);
            let mass = self.mass(high).0;
            let chance = (mass - below) / total / (high - low);
            sum -= (high - low)
                * requests
                    .clone()
                    .map(|requests| (-requests * chance).exp_m1())
                    .sum::<f64>();
            (low, below) = (high, mass);
        }
        sum
    }
}

/// Lets argmin take a closure.
pub(crate) struct Function<F>(pub F);

impl<F: Fn(f64) -> f64> CostFunction for Function<F> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, x: &f64) -> Result<f64, Error> {
        Ok(self.0(*x))
    }
}

/// `None` unless the function changes sign between the bounds.
pub(crate) fn root(
    function: impl Fn(f64) -> f64,
    low: f64,
    high: f64,
    tolerance: f64,
) -> Option<f64> {
    let result = Executor::new(Function(function), BrentRoot::new(low, high, tolerance))
        .configure(|state| state.max_iters(200))
        .run();
    result.ok()?.state().get_param().copied()
}

const DECAY: f64 = 0.85;
const KEPT_NAMES: usize = 2048;
/// Ranks with fewer requests than this are mostly noise, as are ranks far down a sketch.
const RELIABLE_COUNT: f64 = 10.0;
const RELIABLE_RANKS: usize = 100;
const SAMPLED_EDGES: usize = 16;

/// One provider's most requested names across all edges, and the law that fits them.
#[derive(Default)]
pub(crate) struct PopularityEstimate {
    counts: Map<NameKey, (NameBuf, f64)>,
    requests: f64,
    /// The part of `requests` that is from earlier periods.
    carried: f64,
    /// The periods that the decayed counts cover.
    periods: f64,
    /// Requests and different names of this period, on some edges.
    samples: Vec<(f64, f64)>,
    fitted: Option<Popularity>,
    /// The most requested names, with their requests per period.
    pub top: Vec<(NameBuf, f64)>,
}

impl PopularityEstimate {
    pub fn add(&mut self, demand: &Demand, weight: f64) {
        self.requests += demand.outcomes.answered() as f64 * weight;
        for counted in &demand.names {
            let (key, count) = (
                NameKey::of(counted.name.as_name()),
                f64::from(counted.count) * weight,
            );
            if self.counts.len() < 8 * KEPT_NAMES || self.counts.contains_key(&key) {
                self.counts
                    .entry(key)
                    .or_insert_with(|| (counted.name.clone(), 0.0))
                    .1 += count;
            }
        }
        if weight == 1.0 && demand.distinct > 0 {
            self.samples.push((
                demand.outcomes.requests as f64,
                demand.distinct.min(demand.outcomes.requests) as f64,
            ));
        }
    }

    /// `alpha` is the operator's, if there is one.
    pub fn end_period(&mut self, alpha: Option<f64>) {
        let mut ranked: Vec<(NameKey, f64)> = self
            .counts
            .iter()
            .map(|(key, held)| (*key, held.1))
            .collect();
        ranked.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        self.periods += 1.0;
        self.top = ranked
            .iter()
            .take(20)
            .map(|(key, count)| (self.counts[key].0.clone(), count / self.periods))
            .collect();
        let head: Vec<f64> = ranked
            .iter()
            .map(|held| held.1)
            .take(RELIABLE_RANKS)
            .take_while(|&count| count >= RELIABLE_COUNT)
            .collect();
        self.samples.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.samples.truncate(SAMPLED_EDGES);
        // In a thin period nearly every name is new, whatever the catalogue, so the last fit is the better one.
        let thin = self.fitted.is_some()
            && self.requests - self.carried < 0.5 * self.requests / self.periods;
        if head.iter().sum::<f64>() >= 10.0 * RELIABLE_COUNT && !self.samples.is_empty() && !thin {
            let alpha = alpha.unwrap_or_else(|| fit_alpha(&head));
            self.fitted = Some(Popularity {
                alpha,
                catalogue: self.fit_catalogue(alpha, &head, ranked.len()),
            });
        }
        ranked
            .iter()
            .skip(KEPT_NAMES)
            .for_each(|(key, _)| _ = self.counts.remove(key));
        self.counts.retain(|_, held| held.1 > 0.1);
        self.counts.values_mut().for_each(|held| held.1 *= DECAY);
        (self.requests, self.periods) = (self.requests * DECAY, self.periods * DECAY);
        self.carried = self.requests;
        self.samples.clear();
    }

    /// The size that best explains both the head's share of requests and how many names were different.
    fn fit_catalogue(&self, alpha: f64, head: &[f64], known: usize) -> f64 {
        let share = (head.iter().sum::<f64>() / self.requests).min(1.0);
        let seen: f64 = self.samples.iter().map(|sample| sample.1).sum();
        let least = (known as f64).ln();
        let misfit = |log_size: f64| {
            let law = Popularity {
                alpha,
                catalogue: log_size.exp(),
            };
            let expected = law.distinct(self.samples.iter().map(|sample| sample.0));
            // Under a steep law every large size fits, so the last term prefers the smallest.
            (law.share(head.len() as f64) / share).ln().powi(2)
                + (expected / seen).ln().powi(2)
                + 1e-5 * (log_size - least)
        };
        let search = BrentOpt::new(least, least + 12.0).set_tolerance(1e-3, 1e-3);
        let result = Executor::new(Function(misfit), search)
            .configure(|state| state.max_iters(30))
            .run();
        result
            .ok()
            .and_then(|result| result.state().get_best_param().copied())
            .unwrap_or(least)
            .exp()
            .round()
            .max(1.0)
    }

    pub fn fitted(&self) -> Option<Popularity> {
        self.fitted
    }
}

/// Maximum likelihood: the law's mean log rank equals the one observed.
fn fit_alpha(head: &[f64]) -> f64 {
    let mean_log_rank = |weight: &dyn Fn(usize) -> f64| {
        let (sum, total) = (0..head.len()).fold((0.0, 0.0), |(sum, total), at| {
            (
                sum + weight(at) * (at as f64 + 1.0).ln(),
                total + weight(at),
            )
        });
        sum / total
    };
    let observed = mean_log_rank(&|at| head[at]);
    let excess = |alpha: f64| mean_log_rank(&|at| (at as f64 + 1.0).powf(-alpha)) - observed;
    root(excess, 0.0, 5.0, 1e-4).unwrap_or(if excess(0.0) <= 1e-9 { 0.0 } else { 5.0 })
}

#[cfg(test)]
mod tests {
    use cacheplane_model::report::{NameCount, Outcomes};

    use super::*;

    #[test]
    fn the_share_is_continuous_through_alpha_one() {
        let share = |alpha| {
            Popularity {
                alpha,
                catalogue: 5000.0,
            }
            .share(100.0)
        };
        assert!((share(1.0) - (201.0f64).ln() / (10_001.0f64).ln()).abs() < 1e-12);
        assert!((share(1.0) - share(1.0 + 1e-12)).abs() < 1e-9);
        assert!((share(0.0) - 0.02).abs() < 1e-12);
    }

    #[test]
    fn the_estimate_finds_the_law_behind_the_reports() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (alpha, size) in [
            (0.6, 2_000),
            (0.8, 20_000),
            (1.0, 5_000),
            (1.3, 1_000),
            (0.0, 300),
        ] {
            let sums = (1..=size).scan(0.0, |sum, rank| {
                *sum += f64::from(rank).powf(-alpha);
                Some(*sum)
            });
            let (sums, mut estimate) = (sums.collect::<Vec<f64>>(), PopularityEstimate::default());
            for _ in 0..6 {
                for _ in 0..4 {
                    let mut counts = std::collections::BTreeMap::new();
                    (0..2000)
                        .map(|_| rng.f64() * sums[sums.len() - 1])
                        .for_each(|at| {
                            *counts
                                .entry(sums.partition_point(|&sum| sum <= at))
                                .or_insert(0) += 1
                        });
                    let names = counts.iter().map(|(rank, &count)| NameCount {
                        name: NameBuf::default().child(rank.to_string()),
                        count,
                        first: 0,
                        last: 0,
                    });
                    let outcomes = Outcomes {
                        requests: 2000,
                        misses: 2000,
                        ..Default::default()
                    };
                    estimate.add(
                        &Demand {
                            provider: None,
                            outcomes,
                            distinct: counts.len() as u64,
                            names: names.collect(),
                        },
                        1.0,
                    );
                }
                estimate.end_period(None);
            }
            let (fitted, truth) = (
                estimate.fitted().unwrap(),
                Popularity {
                    alpha,
                    catalogue: size.into(),
                },
            );
            assert!(
                (fitted.alpha - alpha).abs() < 0.06,
                "{fitted:?} for {truth:?}"
            );
            assert!(
                [10.0, 100.0, 250.0]
                    .iter()
                    .all(|&m| (fitted.share(m) - truth.share(m)).abs() < 0.04),
                "{fitted:?} for {truth:?}"
            );
        }
    }
}
