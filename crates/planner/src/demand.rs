//! Each provider's requests at each edge, smoothed over periods, and how far each report is believed.

use cacheplane_model::report::Outcomes;
use cacheplane_model::{Micros, Network, Report, RouterId};

use crate::ProviderDemand;
use crate::popularity::PopularityEstimate;

/// The weight of the past. Low, so that space follows a move of demand within three periods.
const MEMORY: f64 = 0.25;
/// Periods for which a silent edge is assumed to go on as it was.
const PATIENCE: u32 = 3;
/// How far a report may exceed both a typical edge and what its neighbours saw.
const CREDULITY: f64 = 20.0;

#[derive(Default)]
pub(crate) struct Observed {
    /// Requests per period by router. Empty until some edge has reported any.
    requests: Vec<f64>,
    pub popularity: PopularityEstimate,
    pub last_period: Outcomes,
    /// Requests per second in the last period.
    pub rate: f64,
    pub total: Outcomes,
}

#[derive(Default)]
pub(crate) struct Demand {
    /// By provider, and last for all other names.
    pub providers: Vec<Observed>,
    silent: Vec<u32>,
}

/// A report, and the weight that its counts get.
pub(crate) struct Weighed {
    pub router: RouterId,
    pub report: Report,
    pub weight: f64,
}

/// Scales down a report that is far above the other edges' and that the router's neighbours cannot confirm, so that
/// one router cannot take over the plan. `witnessed` gives the Interests that its neighbours received from it.
pub(crate) fn weigh(
    reports: Vec<(RouterId, Report)>,
    witnessed: impl Fn(RouterId) -> u64,
) -> Vec<Weighed> {
    let claimed = |report: &Report| {
        let named = |demand: &cacheplane_model::report::Demand| {
            demand
                .names
                .iter()
                .map(|name| f64::from(name.count))
                .sum::<f64>()
        };
        report
            .demand
            .iter()
            .map(|d| named(d).max(d.outcomes.requests.max(d.outcomes.answered()) as f64))
            .sum::<f64>()
    };
    let mut totals: Vec<f64> = reports
        .iter()
        .map(|(_, report)| claimed(report))
        .filter(|&total| total > 0.0)
        .collect();
    totals.sort_by(f64::total_cmp);
    let typical = totals
        .len()
        .checked_sub(2)
        .map_or(f64::MAX, |others| totals[others / 2]);
    let weighed = reports.into_iter().map(|(router, report)| {
        let (claimed, credible) = (
            claimed(&report),
            typical.max(witnessed(router) as f64).max(100.0),
        );
        Weighed {
            router,
            report,
            weight: if claimed / CREDULITY > credible {
                credible / claimed
            } else {
                1.0
            },
        }
    });
    weighed.collect()
}

impl Demand {
    /// Carries over what is known of the providers and routers that remain.
    pub fn adapt(&mut self, old: &Network, new: &Network) {
        let (ids, mut before) = (old.router_ids(), std::mem::take(&mut self.providers));
        let places = new.providers.iter().map(|provider| {
            old.providers
                .iter()
                .position(|held| held.prefix == provider.prefix)
        });
        for place in places.chain([Some(old.providers.len())]) {
            let mut observed = place
                .and_then(|at| before.get_mut(at))
                .map(std::mem::take)
                .unwrap_or_default();
            if !observed.requests.is_empty() {
                let kept = new.routers.iter().map(|router| {
                    ids.get(router.name.as_str())
                        .map_or(0.0, |&id| observed.requests[id as usize])
                });
                observed.requests = kept.collect();
            }
            self.providers.push(observed);
        }
        self.silent = vec![0; new.routers.len()];
    }

    pub fn end_period(&mut self, network: &Network, period: Micros, reports: &[Weighed]) {
        let places: crate::Map<_, usize> = network
            .providers
            .iter()
            .map(|provider| &provider.prefix)
            .zip(0..)
            .collect();
        let mut latest = vec![Vec::new(); self.providers.len()];
        self.providers
            .iter_mut()
            .for_each(|observed| (observed.last_period, observed.rate) = Default::default());
        self.silent
            .iter_mut()
            .for_each(|periods| *periods = periods.saturating_add(1));
        for Weighed {
            router,
            report,
            weight,
        } in reports
        {
            self.silent[*router as usize] = 0;
            let periods = report.duration.max(period / 2) as f64 / period as f64;
            for demand in &report.demand {
                let at = demand
                    .provider
                    .as_ref()
                    .and_then(|prefix| places.get(prefix).copied())
                    .unwrap_or(network.providers.len());
                let observed = &mut self.providers[at];
                observed.popularity.add(demand, *weight);
                observed.last_period += demand.outcomes;
                observed.total += demand.outcomes;
                observed.rate += demand.outcomes.requests as f64 / periods / (period as f64 / 1e6);
                latest[at].push((*router, demand.outcomes.requests as f64 * weight / periods));
            }
        }
        for (at, (observed, latest)) in self.providers.iter_mut().zip(latest).enumerate() {
            observed.popularity.end_period(
                network
                    .providers
                    .get(at)
                    .and_then(|provider| provider.alpha),
            );
            // A lull says nothing about where demand will return, so the space stays where it is.
            if latest.iter().all(|(_, requests)| *requests == 0.0) {
                continue;
            }
            let fresh = if observed.requests.is_empty() {
                1.0
            } else {
                1.0 - MEMORY
            };
            observed.requests.resize(network.routers.len(), 0.0);
            for (requests, _) in observed
                .requests
                .iter_mut()
                .zip(&self.silent)
                .filter(|(_, silent)| !(1..=PATIENCE).contains(silent))
            {
                *requests = if *requests > 0.01 {
                    *requests * MEMORY
                } else {
                    0.0
                };
            }
            latest.into_iter().for_each(|(router, requests)| {
                observed.requests[router as usize] += fresh * requests
            });
        }
    }

    /// `None` until some edge has reported requests for the provider.
    pub fn of(&self, provider: usize) -> Option<ProviderDemand> {
        let observed = &self.providers[provider];
        (!observed.requests.is_empty()).then(|| ProviderDemand {
            requests: observed.requests.clone(),
            estimate: observed.popularity.fitted(),
        })
    }
}
