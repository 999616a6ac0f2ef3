//! Estimates a provider's Zipf law from the edges' reports.
//!
//! The exponent is fitted to the *head*: the counts of the most requested names, summed over the
//! edges. The size of the catalogue is the one that best explains both the head's share of all
//! requests and how many different names the edges saw.

use cacheplane_model::NameKey;
use cacheplane_model::report::Demand;
use cacheplane_ndn::NameBuf;

use super::Popularity;
use crate::{Map, solve};

/// The share of the counts that is kept per period, which makes a memory of about seven periods.
const DECAY: f64 = 0.85;
/// A name whose count has faded to this is forgotten.
const NEGLIGIBLE_COUNT: f64 = 0.1;
/// The names that are kept from one period to the next, and the most within a period. Both bound
/// the memory that reports can take.
const KEPT_NAMES: usize = 2048;
const MAX_NAMES: usize = 8 * KEPT_NAMES;
/// The most requested names that operators are shown.
const SHOWN_NAMES: usize = 20;

/// The head ends at the first count below this, since smaller counts are mostly noise.
const MIN_HEAD_COUNT: f64 = 10.0;
/// It also ends at this rank, since an edge's sketch is inexact far down its list.
const MAX_HEAD_NAMES: usize = 100;
/// A head with fewer requests in all is too little to fit a law to.
const MIN_HEAD_REQUESTS: f64 = 100.0;
/// Only this many edges' numbers of different names are used, the busiest, which bounds the work.
const SAMPLED_EDGES: usize = 16;
/// A period is quiet if it has less than this share of the usual requests.
const QUIET_SHARE: f64 = 0.5;

/// The steepest law that is considered, and how exactly the exponent is found.
const MAX_ALPHA: f64 = 5.0;
const ALPHA_TOLERANCE: f64 = 1e-4;
/// A head whose mean log rank is within this of a uniform law's is taken to be uniform.
const UNIFORM_TOLERANCE: f64 = 1e-9;
/// The catalogue is sought between the number of known names and e to this power times as many.
const LOG_SIZE_RANGE: f64 = 12.0;
const LOG_SIZE_TOLERANCE: f64 = 1e-3;
/// Under a steep law every large catalogue fits. This slight cost then picks the smallest.
const COST_PER_LOG_SIZE: f64 = 1e-5;

struct CountedName {
    name: NameBuf,
    count: f64,
}

/// What one edge saw in one period.
struct EdgeSample {
    requests: f64,
    distinct_names: f64,
}

/// One provider's most requested names across all edges, and the law that fits them.
#[derive(Default)]
pub(crate) struct PopularityEstimate {
    /// The decayed counts of names.
    names: Map<NameKey, CountedName>,
    /// The decayed count of all answered requests.
    requests: f64,
    /// The part of `requests` that is from earlier periods.
    earlier_requests: f64,
    /// The periods that the decayed counts cover.
    periods: f64,
    samples: Vec<EdgeSample>,
    fitted: Option<Popularity>,
    most_requested: Vec<(NameBuf, f64)>,
}

impl PopularityEstimate {
    /// The law, once there have been enough requests to fit one.
    pub(crate) fn fitted(&self) -> Option<Popularity> {
        self.fitted
    }

    /// The most requested names, with their requests per period.
    pub(crate) fn most_requested(&self) -> &[(NameBuf, f64)] {
        &self.most_requested
    }

    /// Adds one edge's report, with its counts multiplied by `weight`.
    pub(crate) fn add(&mut self, demand: &Demand, weight: f64) {
        self.requests += demand.outcomes.answered() as f64 * weight;
        for reported in &demand.names {
            let key = NameKey::of(reported.name.as_name());
            if self.names.len() < MAX_NAMES || self.names.contains_key(&key) {
                let counted = self.names.entry(key).or_insert_with(|| CountedName {
                    name: reported.name.clone(),
                    count: 0.0,
                });
                counted.count += f64::from(reported.count) * weight;
            }
        }
        // A number of different names cannot be scaled down, so only a believed report gives one.
        if weight == 1.0 && demand.distinct > 0 {
            self.samples.push(EdgeSample {
                requests: demand.outcomes.requests as f64,
                distinct_names: demand.distinct.min(demand.outcomes.requests) as f64,
            });
        }
    }

    /// Fits the law again. `given_alpha` is the operator's exponent, if there is one.
    pub(crate) fn end_period(&mut self, given_alpha: Option<f64>) {
        self.periods += 1.0;
        let ranked = self.ranked();
        self.most_requested = ranked
            .iter()
            .take(SHOWN_NAMES)
            .map(|(key, count)| (self.names[key].name.clone(), count / self.periods))
            .collect();
        self.samples
            .sort_by(|a, b| b.requests.total_cmp(&a.requests));
        self.samples.truncate(SAMPLED_EDGES);

        let counts = ranked.iter().map(|&(_, count)| count);
        let head: Vec<f64> = counts
            .take(MAX_HEAD_NAMES)
            .take_while(|&count| count >= MIN_HEAD_COUNT)
            .collect();
        if self.should_fit(&head) {
            let alpha = given_alpha.unwrap_or_else(|| fit_alpha(&head));
            let catalogue = self.fit_catalogue(alpha, &head);
            self.fitted = Some(Popularity { alpha, catalogue });
        }

        for (key, _) in ranked.iter().skip(KEPT_NAMES) {
            self.names.remove(key);
        }
        self.decay();
    }

    /// Each name's key and count, the most requested first.
    fn ranked(&self) -> Vec<(NameKey, f64)> {
        let mut ranked: Vec<(NameKey, f64)> = self
            .names
            .iter()
            .map(|(&key, counted)| (key, counted.count))
            .collect();
        ranked.sort_unstable_by(|(key_a, count_a), (key_b, count_b)| {
            count_b.total_cmp(count_a).then(key_a.cmp(key_b))
        });
        ranked
    }

    fn should_fit(&self, head: &[f64]) -> bool {
        // In a quiet period nearly every name is new, whatever the catalogue. An earlier fit is
        // then the better one.
        let latest_requests = self.requests - self.earlier_requests;
        let is_quiet = latest_requests < QUIET_SHARE * self.requests / self.periods;
        if is_quiet && self.fitted.is_some() {
            return false;
        }
        head.iter().sum::<f64>() >= MIN_HEAD_REQUESTS && !self.samples.is_empty()
    }

    fn decay(&mut self) {
        self.names
            .retain(|_, counted| counted.count > NEGLIGIBLE_COUNT);
        for counted in self.names.values_mut() {
            counted.count *= DECAY;
        }
        self.requests *= DECAY;
        self.periods *= DECAY;
        self.earlier_requests = self.requests;
        self.samples.clear();
    }

    fn fit_catalogue(&self, alpha: f64, head: &[f64]) -> f64 {
        let head_share = (head.iter().sum::<f64>() / self.requests).min(1.0);
        let requests: Vec<f64> = self.samples.iter().map(|edge| edge.requests).collect();
        let distinct: f64 = self.samples.iter().map(|edge| edge.distinct_names).sum();
        let least_log_size = (self.names.len() as f64).ln();
        let misfit = |log_size: f64| {
            let catalogue = log_size.exp();
            let law = Popularity { alpha, catalogue };
            let share_error = (law.share(head.len() as f64) / head_share).ln();
            let distinct_error = (law.expected_distinct(&requests) / distinct).ln();
            let size_cost = COST_PER_LOG_SIZE * (log_size - least_log_size);
            share_error.powi(2) + distinct_error.powi(2) + size_cost
        };
        let most_log_size = least_log_size + LOG_SIZE_RANGE;
        let best = solve::minimum(&misfit, least_log_size, most_log_size, LOG_SIZE_TOLERANCE);
        best.unwrap_or(least_log_size).exp().round().max(1.0)
    }
}

/// The exponent of maximum likelihood, which gives the law the mean log rank that the head has.
fn fit_alpha(head: &[f64]) -> f64 {
    let observed = mean_log_rank(head.len(), &|rank| head[rank - 1]);
    let excess = |alpha: f64| {
        let expected = mean_log_rank(head.len(), &|rank| (rank as f64).powf(-alpha));
        expected - observed
    };
    match solve::root(&excess, 0.0, MAX_ALPHA, ALPHA_TOLERANCE) {
        Some(alpha) => alpha,
        None if excess(0.0) <= UNIFORM_TOLERANCE => 0.0,
        None => MAX_ALPHA,
    }
}

/// The mean of ln(rank) over all requests, if each rank from 1 to `ranks` has `requests(rank)`.
fn mean_log_rank(ranks: usize, requests: &dyn Fn(usize) -> f64) -> f64 {
    let mut sum = 0.0;
    let mut total = 0.0;
    for rank in 1..=ranks {
        let requests = requests(rank);
        sum += requests * (rank as f64).ln();
        total += requests;
    }
    sum / total
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use cacheplane_model::report::{NameCount, Outcomes};

    use super::*;

    const REQUESTS_PER_REPORT: u64 = 2000;

    /// For each rank, the sum of the Zipf weights up to it.
    fn cumulative_weights(alpha: f64, size: u32) -> Vec<f64> {
        let mut sums = Vec::new();
        let mut sum = 0.0;
        for rank in 1..=size {
            sum += f64::from(rank).powf(-alpha);
            sums.push(sum);
        }
        sums
    }

    fn random_report(rng: &mut fastrand::Rng, cumulative: &[f64]) -> Demand {
        let mut counts = BTreeMap::new();
        for _ in 0..REQUESTS_PER_REPORT {
            let point = rng.f64() * cumulative[cumulative.len() - 1];
            let rank = cumulative.partition_point(|&sum| sum <= point);
            *counts.entry(rank).or_insert(0) += 1;
        }
        let names = counts.iter().map(|(rank, &count)| NameCount {
            name: NameBuf::default().child(rank.to_string()),
            count,
            first: 0,
            last: 0,
        });
        Demand {
            provider: None,
            outcomes: Outcomes {
                requests: REQUESTS_PER_REPORT,
                misses: REQUESTS_PER_REPORT,
                ..Outcomes::default()
            },
            distinct: counts.len() as u64,
            names: names.collect(),
        }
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
            let cumulative = cumulative_weights(alpha, size);
            let mut estimate = PopularityEstimate::default();
            for _period in 0..6 {
                for _edge in 0..4 {
                    estimate.add(&random_report(&mut rng, &cumulative), 1.0);
                }
                estimate.end_period(None);
            }
            let fitted = estimate.fitted().unwrap();
            let catalogue = size.into();
            let truth = Popularity { alpha, catalogue };
            let context = format!("{fitted:?} for {truth:?}");
            assert!((fitted.alpha - alpha).abs() < 0.06, "{context}");
            for packets in [10.0, 100.0, 250.0] {
                let error = fitted.share(packets) - truth.share(packets);
                assert!(error.abs() < 0.04, "{context}");
            }
        }
    }
}
