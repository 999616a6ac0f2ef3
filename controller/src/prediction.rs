//! Quotes and what-ifs, which run the simulator on the demand that the controller has seen.
//!
//! That demand is each provider's requests by edge, and the Zipf law that was fitted to its names.
//! A what-if simulates a changed network. A quote simulates the present network once for each
//! budget that one provider might have.

mod simulation;

use cacheplane_model::{Network, limits};
use cacheplane_planner::{Plan, ProviderDemand};
use serde::Serialize;
use utoipa::ToSchema;

use self::simulation::simulate;
use crate::snapshot::Snapshot;

/// The requests a second that the whole network is assumed to have before any are reported.
const ASSUMED_RATE: f64 = 500.0;
/// Added to each router's users, so that a network with none shares its demand out evenly.
const TRACE_OF_USERS: f64 = 1e-9;
/// Unless budgets are asked for, a quote tries these multiples of the present one.
const BUDGET_MULTIPLES: [f64; 5] = [0.25, 0.5, 1.0, 2.0, 4.0];
const LARGEST_MULTIPLE: f64 = BUDGET_MULTIPLES[BUDGET_MULTIPLES.len() - 1];

/// What a simulation predicts for some requests.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Expected {
    /// The share of requests that are answered from a router's store, from 0 to 1.
    pub hit_ratio: f64,
    /// The mean round trip from the consumer's own router, in milliseconds.
    pub mean_latency_ms: f64,
    /// The Interests that reach an origin, per request.
    pub origin_load: f64,
}

/// What a simulation predicts for one provider's names.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct ProviderPrediction {
    /// The provider's prefix.
    pub prefix: String,
    #[serde(flatten)]
    pub expected: Expected,
}

/// What a simulation predicts for a network, over all requests and for each provider.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Prediction {
    #[serde(flatten)]
    pub expected: Expected,
    /// The providers whose names were requested in the simulation.
    pub providers: Vec<ProviderPrediction>,
    /// A network with much space is shrunk to make the simulation quick. This is the factor that
    /// its stores, budgets, catalogues and request rate were multiplied by, or 1 if it was not.
    pub scale: f64,
}

/// What one budget would buy a provider, and what its requests could then expect.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct QuotePoint {
    /// The budget that was tried.
    pub budget: f64,
    /// How much of it would be spent. The rest could buy nothing.
    pub spent: f64,
    /// The packets of space that would be rented, on all cores together.
    pub packets: u64,
    #[serde(flatten)]
    pub expected: Expected,
    /// How much lower the mean latency is than with no budget, in milliseconds.
    pub delay_saved_ms: f64,
}

/// What different budgets would buy a provider.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Quote {
    /// The provider's prefix.
    pub provider: String,
    /// Its present budget.
    pub budget: f64,
    /// False if no edge has reported requests for the provider. Each edge is then assumed to make
    /// requests in proportion to its users.
    pub observed: bool,
    /// A point for each budget, in rising order. The first is for a budget of 0.
    pub points: Vec<QuotePoint>,
}

/// Simulates a valid network, which need not be the snapshot's. The error is meant for an operator.
pub(crate) fn predict(snapshot: &Snapshot, network: &Network) -> Result<Prediction, String> {
    simulate(network, &demand(snapshot, network, None))
}

/// Simulates each of `budgets`, and a budget of 0, for the provider with this index. If no budgets
/// are given, it chooses some. The error is meant for an operator.
pub(crate) fn quote(
    snapshot: &Snapshot,
    provider: usize,
    mut budgets: Vec<f64>,
) -> Result<Quote, String> {
    if budgets.is_empty() {
        budgets = usual_budgets(snapshot, provider);
    }
    budgets.push(0.0);
    budgets.sort_by(f64::total_cmp);
    budgets.dedup();

    let demand = demand(snapshot, &snapshot.network, Some(provider));
    let mut points: Vec<QuotePoint> = Vec::new();
    for budget in budgets {
        let mut point = try_budget(snapshot, &demand, provider, budget)?;
        if let Some(unpaid) = points.first() {
            point.delay_saved_ms = unpaid.expected.mean_latency_ms - point.expected.mean_latency_ms;
        }
        points.push(point);
    }

    let settings = &snapshot.network.providers[provider];
    Ok(Quote {
        provider: settings.prefix.to_string(),
        budget: settings.budget,
        observed: snapshot.demand[provider].is_some(),
        points,
    })
}

/// One point of a quote. The caller fills in the delay saved.
fn try_budget(
    snapshot: &Snapshot,
    demand: &[ProviderDemand],
    provider: usize,
    budget: f64,
) -> Result<QuotePoint, String> {
    let mut network = Network::clone(&snapshot.network);
    network.providers[provider].budget = budget;

    let prefix = &snapshot.network.providers[provider].prefix;
    let prefix_text = prefix.to_string();
    let mut predictions = simulate(&network, demand)?.providers.into_iter();
    let prediction = predictions
        .find(|prediction| prediction.prefix == prefix_text)
        .ok_or("the provider has too little demand, beside the others', to predict from")?;

    // The simulated network may have been shrunk, so the space comes from a plan at full size.
    let plan = snapshot.planner.with_network(network.into()).plan(demand);
    let rented = plan.allocations.iter();
    let packets = rented
        .filter(|allocation| allocation.provider == *prefix)
        .map(|allocation| u64::from(allocation.packets))
        .sum();
    Ok(QuotePoint {
        budget,
        spent: plan.providers[provider].spent,
        packets,
        expected: prediction.expected,
        delay_saved_ms: 0.0,
    })
}

/// Budgets around the provider's present one. For a provider that does not pay, they rise to about
/// the price of all the space that the cores have for rent.
fn usual_budgets(snapshot: &Snapshot, provider: usize) -> Vec<f64> {
    let present = snapshot.network.providers[provider].budget;
    let base = if present > 0.0 {
        present
    } else {
        let whole_price = price_of_all_cores(&snapshot.network, &snapshot.plan);
        (whole_price / LARGEST_MULTIPLE).ceil().max(1.0)
    };
    let budgets = BUDGET_MULTIPLES.map(|multiple| (base * multiple).min(limits::AMOUNT));
    budgets.into()
}

fn price_of_all_cores(network: &Network, plan: &Plan) -> f64 {
    let mut total = 0.0;
    for (router, planned) in network.routers.iter().zip(&plan.routers) {
        if planned.core {
            total += network.rentable(router) as f64 * network.price(router);
        }
    }
    total
}

/// The requests per period to simulate for each provider of `network`.
///
/// A provider whose demand has not been reported gets no requests, with two exceptions: the
/// provider that is being `quoted`, and every provider if nothing at all has been reported. Those
/// get a typical provider's requests, shared among the edges in proportion to their users.
fn demand(snapshot: &Snapshot, network: &Network, quoted: Option<usize>) -> Vec<ProviderDemand> {
    let reported = snapshot.demand_in(network);
    let totals: Vec<f64> = reported
        .iter()
        .flatten()
        .map(|demand| demand.requests.iter().sum())
        .collect();
    let nothing_reported = totals.is_empty();
    let typical_total = if nothing_reported {
        ASSUMED_RATE * network.planning.period_s / reported.len() as f64
    } else {
        totals.iter().sum::<f64>() / totals.len() as f64
    };

    let mut demands = Vec::new();
    for (provider, reported) in reported.into_iter().enumerate() {
        demands.push(match reported {
            Some(demand) => demand,
            None if nothing_reported || quoted == Some(provider) => {
                shared_by_users(network, typical_total)
            }
            None => shared_by_users(network, 0.0),
        });
    }
    demands
}

/// Shares `total` requests among the routers, in proportion to their users.
fn shared_by_users(network: &Network, total: f64) -> ProviderDemand {
    let users: Vec<f64> = network
        .routers
        .iter()
        .map(|router| router.users as f64 + TRACE_OF_USERS)
        .collect();
    let per_user = total / users.iter().sum::<f64>();
    ProviderDemand {
        requests: users.iter().map(|users| users * per_user).collect(),
        estimate: None,
    }
}
