//! Quotes and what-ifs: the simulator, run on the demand that the controller has seen.
//!
//! Demand is each provider's requests by edge, and the Zipf law fitted to its names. A network with much space would
//! take too long to warm, so its stores, budgets, catalogues and request rate are shrunk by one factor, which leaves
//! a Zipf law's hit ratios nearly as they were.

use std::sync::Arc;

use cacheplane_model::{Capacity, Network};
use cacheplane_planner::{Popularity, ProviderDemand};
use cacheplane_simulator::{Conditions, Load, Metrics, Scenario, Simulation, Source, Workload};
use serde::Serialize;
use utoipa::ToSchema;

use crate::snapshot::Snapshot;

const MAX_ROUTERS: usize = 2000;
/// The simulated packets of space: at most this many, unless that leaves a router fewer than the second.
const SPACE: (f64, f64) = (6000.0, 12.0);
const REQUESTS_PER_PACKET: f64 = 20.0;
const REQUESTS: (f64, f64) = (60_000.0, 300_000.0);
/// The periods that a run covers.
const PERIODS: (f64, f64) = (16.0, 80.0);
/// For want of any report.
const ASSUMED_RATE: f64 = 500.0;

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Expected {
    pub hit_ratio: f64,
    pub mean_latency_ms: f64,
    /// Interests that reach an origin, per request.
    pub origin_load: f64,
}

impl From<&Metrics> for Expected {
    fn from(metrics: &Metrics) -> Self {
        Self {
            hit_ratio: metrics.hit_ratio,
            mean_latency_ms: metrics.mean_latency_ms,
            origin_load: metrics.origin_load,
        }
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct ProviderPrediction {
    pub prefix: String,
    #[serde(flatten)]
    pub expected: Expected,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Prediction {
    #[serde(flatten)]
    pub expected: Expected,
    /// Those that have demand.
    pub providers: Vec<ProviderPrediction>,
    /// What the network was shrunk by. 1 for not at all.
    pub scale: f64,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct QuotePoint {
    pub budget: f64,
    /// What the budget can buy. The rest would stay unspent.
    pub spent: f64,
    pub packets: u64,
    #[serde(flatten)]
    pub expected: Expected,
    /// Per request, against paying nothing.
    pub delay_saved_ms: f64,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Quote {
    pub provider: String,
    /// The present one.
    pub budget: f64,
    /// False if no edge has reported the provider's demand, which is then taken to follow the users.
    pub observed: bool,
    pub points: Vec<QuotePoint>,
}

/// Each provider's requests per period. One that has not been seen has none, unless it is `wanted` or none has been.
fn demand(snapshot: &Snapshot, network: &Network, wanted: Option<usize>) -> Vec<ProviderDemand> {
    let seen = snapshot.demand_in(network);
    let totals: Vec<f64> = seen
        .iter()
        .flatten()
        .map(|demand| demand.requests.iter().sum())
        .collect();
    let typical = match totals.len() {
        0 => ASSUMED_RATE * network.planning.period_s / seen.len() as f64,
        count => totals.iter().sum::<f64>() / count as f64,
    };
    let users = network
        .routers
        .iter()
        .map(|router| router.users as f64 + 1e-9);
    let assumed = |at: usize| {
        let per_user = if totals.is_empty() || wanted == Some(at) {
            typical / users.clone().sum::<f64>()
        } else {
            0.0
        };
        ProviderDemand {
            requests: users.clone().map(|users| users * per_user).collect(),
            estimate: None,
        }
    };
    seen.into_iter()
        .enumerate()
        .map(|(at, seen)| seen.unwrap_or_else(|| assumed(at)))
        .collect()
}

fn shrink(network: &Network, scale: f64) -> Network {
    let (mut small, packets) = (network.clone(), |count: u64| {
        Some(Capacity::Packets((count as f64 * scale).round() as u64))
    });
    for (small, router) in small.routers.iter_mut().zip(&network.routers) {
        (small.cache, small.rentable) = (
            packets(network.cache(router).packets()),
            packets(network.rentable(router)),
        );
    }
    small
        .providers
        .iter_mut()
        .for_each(|provider| provider.budget *= scale);
    small
        .links
        .iter_mut()
        .for_each(|link| link.bandwidth_mbps = None);
    small
}

fn simulate(network: &Network, demand: &[ProviderDemand]) -> Result<Prediction, String> {
    if network.routers.len() > MAX_ROUTERS || network.providers.is_empty() {
        return Err(format!(
            "a prediction needs a provider, and at most {MAX_ROUTERS} routers"
        ));
    }
    let space: f64 = network
        .routers
        .iter()
        .map(|router| network.cache(router).packets() as f64)
        .sum();
    let scale = (SPACE.0.max(SPACE.1 * network.routers.len() as f64) / space).min(1.0);
    let (mut small, requests) = (
        shrink(network, scale),
        (REQUESTS_PER_PACKET * space * scale).clamp(REQUESTS.0, REQUESTS.1),
    );
    let loads = small
        .providers
        .iter_mut()
        .zip(demand)
        .map(|(provider, demand)| {
            let estimate = demand.estimate.unwrap_or_default();
            let catalogue = (provider
                .catalogue
                .map_or(estimate.catalogue, |packets| packets as f64)
                * scale)
                .round()
                .max(1.0);
            provider.catalogue = provider.catalogue.map(|_| catalogue as u64);
            Load {
                requests: demand.requests.clone(),
                popularity: Popularity {
                    alpha: provider.alpha.unwrap_or(estimate.alpha),
                    catalogue,
                },
            }
        });
    let loads: Vec<Load> = loads.collect();
    let per_period = demand
        .iter()
        .flat_map(|demand| &demand.requests)
        .sum::<f64>()
        * scale;
    let rate = (per_period / network.planning.period_s).clamp(10.0, 20_000.0);
    small.planning.period_s = per_period.clamp(requests / PERIODS.1, requests / PERIODS.0) / rate;
    // Each rank stands for several, and the first of them for the steepest part of the law.
    let workload = Workload {
        requests: requests as u64,
        rate: Some(rate),
        plateau: (scale - 1.0) / 2.0,
        ..Workload::default()
    };
    let scenario = Scenario {
        network: Arc::new(small),
        source: Source::Generated(workload.into(), Some(loads)),
        conditions: Conditions::default(),
    };

    let mut simulation = Simulation::new(&scenario, 1).map_err(|error| error.cause)?;
    simulation.replay(&|_| {}).map_err(|error| error.cause)?;
    let outcome = simulation.outcome();
    let asked_for = outcome
        .providers
        .iter()
        .filter(|group| group.metrics.requests > 0);
    let providers = asked_for.map(|group| ProviderPrediction {
        prefix: group.name.clone(),
        expected: (&group.metrics).into(),
    });
    Ok(Prediction {
        expected: (&outcome.metrics).into(),
        providers: providers.collect(),
        scale,
    })
}

/// The network must be valid.
pub(crate) fn predict(snapshot: &Snapshot, network: &Network) -> Result<Prediction, String> {
    simulate(network, &demand(snapshot, network, None))
}

/// Budgets from nothing to well past the present one, or for a provider that does not pay, up to all the cores' space.
fn usual_budgets(snapshot: &Snapshot, provider: usize) -> Vec<f64> {
    let network = &snapshot.network;
    let cores = network
        .routers
        .iter()
        .zip(&snapshot.plan.routers)
        .filter(|(_, plan)| plan.core);
    let all: f64 = cores
        .map(|(router, _)| network.rentable(router) as f64 * network.price(router))
        .sum();
    let unit = Some(network.providers[provider].budget)
        .filter(|&budget| budget > 0.0)
        .unwrap_or((all / 4.0).ceil().max(1.0));
    [0.25, 0.5, 1.0, 2.0, 4.0]
        .map(|times| (unit * times).min(cacheplane_model::limits::AMOUNT))
        .into()
}

pub(crate) fn quote(
    snapshot: &Snapshot,
    provider: usize,
    budgets: Vec<f64>,
) -> Result<Quote, String> {
    let mut budgets = if budgets.is_empty() {
        usual_budgets(snapshot, provider)
    } else {
        budgets
    };
    budgets.push(0.0);
    budgets.sort_by(f64::total_cmp);
    budgets.dedup();
    let (settings, demand) = (
        &snapshot.network.providers[provider],
        demand(snapshot, &snapshot.network, Some(provider)),
    );
    let (prefix, mut points) = (settings.prefix.to_string(), Vec::<QuotePoint>::new());
    for budget in budgets {
        let mut network = Network::clone(&snapshot.network);
        network.providers[provider].budget = budget;
        let own = simulate(&network, &demand)?
            .providers
            .into_iter()
            .find(|own| own.prefix == prefix);
        let expected = own
            .ok_or("the provider has too little demand, beside the others', to predict from")?
            .expected;
        let plan = snapshot.planner.with_network(network.into()).plan(&demand);
        points.push(QuotePoint {
            budget,
            spent: plan.providers[provider].spent,
            packets: plan
                .allocations
                .iter()
                .filter(|held| held.provider == settings.prefix)
                .map(|held| u64::from(held.packets))
                .sum(),
            delay_saved_ms: points.first().map_or(0.0, |unpaid| {
                unpaid.expected.mean_latency_ms - expected.mean_latency_ms
            }),
            expected,
        });
    }
    Ok(Quote {
        provider: prefix,
        budget: settings.budget,
        observed: snapshot.demand[provider].is_some(),
        points,
    })
}
