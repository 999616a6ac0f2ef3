//! How far each report is believed, so that one faulty or lying router cannot take over the plan.
//!
//! A report is believed whole unless it claims far more requests than both a typical edge has and
//! the router's neighbours saw it send. Its counts are then scaled down to the larger of the two.

use cacheplane_model::report::Demand;
use cacheplane_model::{Report, RouterId};

/// A report may claim this many times what is credible. The margin is wide because edges differ in
/// size, and because neighbours never see the requests that an edge answers itself.
const MAX_CLAIM_FACTOR: f64 = 20.0;
/// This many requests in a period are credible from any router, however quiet the others are.
const ALWAYS_CREDIBLE_REQUESTS: f64 = 100.0;

/// A report, and what its counts are multiplied by.
pub(crate) struct WeightedReport {
    pub(crate) router: RouterId,
    pub(crate) report: Report,
    /// Exactly 1 for a report that is believed whole.
    pub(crate) weight: f64,
}

/// Gives each of a period's reports its weight. `seen_by_neighbours` gives the Interests that a
/// router's neighbours received from it in the period.
pub(crate) fn weigh(
    reports: Vec<(RouterId, Report)>,
    seen_by_neighbours: impl Fn(RouterId) -> u64,
) -> Vec<WeightedReport> {
    let claims: Vec<f64> = reports.iter().map(|(_, report)| claim(report)).collect();
    let typical = typical_claim(&claims);
    let mut weighted = Vec::with_capacity(reports.len());
    for ((router, report), claimed) in reports.into_iter().zip(claims) {
        let credible = typical
            .max(seen_by_neighbours(router) as f64)
            .max(ALWAYS_CREDIBLE_REQUESTS);
        let weight = if claimed / MAX_CLAIM_FACTOR > credible {
            credible / claimed
        } else {
            1.0
        };
        weighted.push(WeightedReport {
            router,
            report,
            weight,
        });
    }
    weighted
}

/// The requests that a report claims. Where its numbers disagree, the largest counts.
fn claim(report: &Report) -> f64 {
    let for_provider = |demand: &Demand| {
        let by_name: f64 = demand.names.iter().map(|name| f64::from(name.count)).sum();
        let outcomes = &demand.outcomes;
        by_name.max(outcomes.requests.max(outcomes.answered()) as f64)
    };
    report.demand.iter().map(for_provider).sum()
}

/// The median of the claims above 0, without the largest. A lone claim has nothing to be compared
/// with, so then any number is typical.
fn typical_claim(claims: &[f64]) -> f64 {
    let mut others = claims.to_vec();
    others.retain(|&claim| claim > 0.0);
    others.sort_by(f64::total_cmp);
    others.pop();
    if others.is_empty() {
        return f64::MAX;
    }
    others[(others.len() - 1) / 2]
}
