//! Each provider's requests at each edge, smoothed over the periods.

use cacheplane_model::report::{self, Outcomes};
use cacheplane_model::{Micros, Network, RouterId, SECOND};

use crate::credibility::WeightedReport;
use crate::popularity::PopularityEstimate;
use crate::{ProviderDemand, provider_indices};

/// The weight of the past. It is low, so that space follows a move of demand within three periods.
const PAST_WEIGHT: f64 = 0.25;
/// An edge that sends no report is assumed to go on as before, for up to this many periods.
const MAX_SILENT_PERIODS: u32 = 3;
/// Requests per period that have faded to this count as none.
const NEGLIGIBLE_REQUESTS: f64 = 0.01;

/// What the reports have said of one provider.
#[derive(Default)]
pub(crate) struct Observed {
    /// Each router's requests per period. Empty until some edge has reported any.
    requests: Vec<f64>,
    pub(crate) popularity: PopularityEstimate,
    pub(crate) last_period: Outcomes,
    /// Requests per second in the last period.
    pub(crate) rate: f64,
    pub(crate) total: Outcomes,
}

/// One edge's requests in one report, scaled to a whole period.
#[derive(Clone)]
struct Reported {
    router: RouterId,
    requests: f64,
}

impl Observed {
    /// Adds a report's outcomes and names. The report covers this many `periods`.
    fn add(&mut self, demand: &report::Demand, weight: f64, periods: f64, period: Micros) {
        self.popularity.add(demand, weight);
        self.last_period += demand.outcomes;
        self.total += demand.outcomes;
        let period_seconds = period as f64 / SECOND as f64;
        self.rate += demand.outcomes.requests as f64 / periods / period_seconds;
    }

    /// Blends a period's requests into the averages. `silent_periods` has an entry for each router.
    fn smooth(&mut self, latest: &[Reported], silent_periods: &[u32]) {
        // A lull says nothing about where demand will return, so the space stays where it is.
        if latest.iter().all(|reported| reported.requests == 0.0) {
            return;
        }
        let has_past = !self.requests.is_empty();
        let latest_weight = if has_past { 1.0 - PAST_WEIGHT } else { 1.0 };
        self.requests.resize(silent_periods.len(), 0.0);
        for (requests, silent) in self.requests.iter_mut().zip(silent_periods) {
            if (1..=MAX_SILENT_PERIODS).contains(silent) {
                continue;
            }
            *requests = if *requests > NEGLIGIBLE_REQUESTS {
                *requests * PAST_WEIGHT
            } else {
                0.0
            };
        }
        for reported in latest {
            self.requests[reported.router as usize] += latest_weight * reported.requests;
        }
    }
}

pub(crate) struct Demand {
    /// An entry for each provider, and a last one for all other names.
    providers: Vec<Observed>,
    /// For each router, the periods since its last report.
    silent_periods: Vec<u32>,
}

impl Demand {
    pub(crate) fn new(network: &Network) -> Self {
        let entries = 0..=network.providers.len();
        Self {
            providers: entries.map(|_| Observed::default()).collect(),
            silent_periods: vec![0; network.routers.len()],
        }
    }

    /// Moves to a new network, and keeps what is known of the providers and routers that remain.
    pub(crate) fn change_network(&mut self, old: &Network, new: &Network) {
        let mut before = std::mem::replace(self, Self::new(new)).providers;
        let old_indices = provider_indices(old);
        for (provider, observed) in new.providers.iter().zip(&mut self.providers) {
            if let Some(&at) = old_indices.get(&provider.prefix) {
                *observed = std::mem::take(&mut before[at]);
            }
        }
        self.providers[new.providers.len()] = std::mem::take(&mut before[old.providers.len()]);

        let old_ids = old.router_ids();
        for observed in &mut self.providers {
            if observed.requests.is_empty() {
                continue;
            }
            let requests_at = |name: &str| match old_ids.get(name) {
                Some(&id) => observed.requests[id as usize],
                None => 0.0,
            };
            let routers = new.routers.iter();
            observed.requests = routers.map(|router| requests_at(&router.name)).collect();
        }
    }

    /// Takes in one period's reports.
    pub(crate) fn end_period(&mut self, network: &Network, reports: &[WeightedReport]) {
        for observed in &mut self.providers {
            observed.last_period = Outcomes::default();
            observed.rate = 0.0;
        }
        for periods in &mut self.silent_periods {
            *periods = periods.saturating_add(1);
        }
        let latest = self.add_reports(network, reports);
        for (at, (observed, latest)) in self.providers.iter_mut().zip(latest).enumerate() {
            let given_alpha = network.providers.get(at).and_then(|own| own.alpha);
            observed.popularity.end_period(given_alpha);
            observed.smooth(&latest, &self.silent_periods);
        }
    }

    /// Returns the edges' requests, for each entry of `providers`.
    fn add_reports(&mut self, network: &Network, reports: &[WeightedReport]) -> Vec<Vec<Reported>> {
        let period = network.period();
        let indices = provider_indices(network);
        let other_names = network.providers.len();
        let mut latest = vec![Vec::new(); self.providers.len()];
        for weighted in reports {
            self.silent_periods[weighted.router as usize] = 0;
            // The counts of a very short report are no more than doubled.
            let periods = weighted.report.duration.max(period / 2) as f64 / period as f64;
            for demand in &weighted.report.demand {
                let known = demand.provider.as_ref().and_then(|own| indices.get(own));
                let at = known.copied().unwrap_or(other_names);
                self.providers[at].add(demand, weighted.weight, periods, period);
                latest[at].push(Reported {
                    router: weighted.router,
                    requests: demand.outcomes.requests as f64 * weighted.weight / periods,
                });
            }
        }
        latest
    }

    /// The index one past the last provider stands for all other names.
    pub(crate) fn observed(&self, provider: usize) -> &Observed {
        &self.providers[provider]
    }

    /// A provider's demand, or `None` until some edge has reported requests for it.
    pub(crate) fn of(&self, provider: usize) -> Option<ProviderDemand> {
        let observed = &self.providers[provider];
        (!observed.requests.is_empty()).then(|| ProviderDemand {
            requests: observed.requests.clone(),
            estimate: observed.popularity.fitted(),
        })
    }
}
