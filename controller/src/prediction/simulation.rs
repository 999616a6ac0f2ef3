//! Sizes and runs the simulation behind a prediction, so that it ends while an operator waits.
//!
//! A network with much space would need too many requests to fill its stores. So its stores,
//! budgets, catalogues and request rate are all shrunk by one factor, the scale. Under a Zipf law
//! that leaves the hit ratios nearly as they were.
//!
//! The bounds below are compromises between accuracy and waiting, and not derived from anything.

use std::sync::Arc;

use cacheplane_model::network::Provider;
use cacheplane_model::{Capacity, Network};
use cacheplane_planner::{Popularity, ProviderDemand};
use cacheplane_simulator::{Conditions, Load, Metrics, Scenario, Simulation, Source, Workload};

use super::{Expected, Prediction, ProviderPrediction};

/// Shrinking does not remove routers, so a network with more than this is refused as too slow.
const MAX_ROUTERS: usize = 2000;
/// A network is shrunk to this many packets of space in all.
const SIMULATED_SPACE: f64 = 6000.0;
/// But it keeps this many packets for the average router, so that its stores stay of some use.
const MIN_SPACE_PER_ROUTER: f64 = 12.0;
/// The requests to simulate for each packet of space, so that the stores fill and settle.
const REQUESTS_PER_PACKET: f64 = 20.0;
/// With fewer requests than this, chance would decide too much of the result.
const MIN_REQUESTS: f64 = 60_000.0;
/// More requests than this would take too long.
const MAX_REQUESTS: f64 = 300_000.0;
/// A run has at least this many periods, so that the planner has time to learn.
const MIN_PERIODS: f64 = 16.0;
/// A run has at most this many periods, because each costs a plan.
const MAX_PERIODS: f64 = 80.0;
/// The lowest request rate, per second. It bounds the virtual time that a run covers.
const MIN_RATE: f64 = 10.0;
/// The highest request rate, per second. It bounds the requests that are pending at once.
const MAX_RATE: f64 = 20_000.0;
/// Every prediction uses the same seed, so that two of them meet the same requests.
const SEED: u64 = 1;

/// Simulates `network` under `demand`, which has the requests per period for each of its providers.
pub(super) fn simulate(network: &Network, demand: &[ProviderDemand]) -> Result<Prediction, String> {
    if network.routers.len() > MAX_ROUTERS || network.providers.is_empty() {
        return Err(format!(
            "a prediction needs a provider, and at most {MAX_ROUTERS} routers"
        ));
    }
    let size = Size::of(network);
    let scenario = scenario(network, demand, &size);
    let mut simulation = Simulation::new(&scenario, SEED).map_err(|error| error.cause)?;
    let ignore_progress = |_| {};
    simulation
        .replay(&ignore_progress)
        .map_err(|error| error.cause)?;

    let outcome = simulation.outcome();
    let mut providers = Vec::new();
    for provider in &outcome.providers {
        if provider.metrics.requests > 0 {
            providers.push(ProviderPrediction {
                prefix: provider.name.clone(),
                expected: expected(&provider.metrics),
            });
        }
    }
    Ok(Prediction {
        expected: expected(&outcome.metrics),
        providers,
        scale: size.scale,
    })
}

/// How large a simulation is.
struct Size {
    /// What the network is multiplied by. It is at most 1.
    scale: f64,
    /// How many requests are simulated.
    requests: f64,
}

impl Size {
    fn of(network: &Network) -> Self {
        let routers = &network.routers;
        let space: f64 = routers
            .iter()
            .map(|router| network.cache(router).packets() as f64)
            .sum();
        let wanted_space = SIMULATED_SPACE.max(MIN_SPACE_PER_ROUTER * routers.len() as f64);
        let scale = (wanted_space / space).min(1.0);
        let requests = (REQUESTS_PER_PACKET * space * scale).clamp(MIN_REQUESTS, MAX_REQUESTS);
        Self { scale, requests }
    }
}

fn scenario(network: &Network, demand: &[ProviderDemand], size: &Size) -> Scenario {
    let Size { scale, requests } = *size;
    let mut small = shrink(network, scale);
    let mut loads = Vec::new();
    for (provider, demand) in small.providers.iter_mut().zip(demand) {
        let popularity = shrunk_popularity(provider, demand, scale);
        if let Some(catalogue) = &mut provider.catalogue {
            *catalogue = popularity.catalogue as u64;
        }
        loads.push(Load {
            requests: demand.requests.clone(),
            popularity,
        });
    }

    let real_per_period: f64 = demand.iter().flat_map(|demand| &demand.requests).sum();
    let per_period = real_per_period * scale;
    let rate = (per_period / network.planning.period_s).clamp(MIN_RATE, MAX_RATE);
    // The period is stretched or shortened if the run would have too many periods or too few.
    let bounded_per_period = per_period.clamp(requests / MAX_PERIODS, requests / MIN_PERIODS);
    small.planning.period_s = bounded_per_period / rate;

    let workload = Workload {
        requests: requests as u64,
        rate: Some(rate),
        // Each simulated name stands for several real ones. Shifting the ranks puts it at the
        // middle of its group, which matters most for the first, where the law is steepest.
        plateau: (scale - 1.0) / 2.0,
        ..Workload::default()
    };
    Scenario {
        network: Arc::new(small),
        source: Source::Generated(workload.into(), Some(loads)),
        conditions: Conditions::default(),
    }
}

/// The network with its stores and budgets multiplied by `scale`, and no limits on bandwidth.
fn shrink(network: &Network, scale: f64) -> Network {
    let scaled = |packets: u64| Capacity::Packets((packets as f64 * scale).round() as u64);
    let mut small = network.clone();
    for (shrunk, router) in small.routers.iter_mut().zip(&network.routers) {
        shrunk.cache = Some(scaled(network.cache(router).packets()));
        shrunk.rentable = Some(scaled(network.rentable(router)));
    }
    for provider in &mut small.providers {
        provider.budget *= scale;
    }
    for link in &mut small.links {
        link.bandwidth_mbps = None;
    }
    small
}

/// A provider's Zipf law over a smaller catalogue. The operator's settings come before estimates.
fn shrunk_popularity(provider: &Provider, demand: &ProviderDemand, scale: f64) -> Popularity {
    let estimate = demand.estimate.unwrap_or_default();
    let real_catalogue = match provider.catalogue {
        Some(packets) => packets as f64,
        None => estimate.catalogue,
    };
    Popularity {
        alpha: provider.alpha.unwrap_or(estimate.alpha),
        catalogue: (real_catalogue * scale).round().max(1.0),
    }
}

fn expected(metrics: &Metrics) -> Expected {
    Expected {
        hit_ratio: metrics.hit_ratio,
        mean_latency_ms: metrics.mean_latency_ms,
        origin_load: metrics.origin_load,
    }
}
