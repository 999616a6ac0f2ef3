//! How long the planner takes, on one processor, to divide dedicated space among many providers.

use std::time::Instant;

use cacheplane_planner::{Planner, ProviderDemand, serially};
use fastrand::Rng;

use crate::{network, summary};

/// Half of them are cores.
const ROUTERS: u32 = 2000;
const PROVIDERS: u32 = 100;
const CACHE_PACKETS: u64 = 2000;
const SAMPLES: usize = 5;

pub(crate) fn run() {
    let mut rng = Rng::with_seed(1);
    let mut network = network(ROUTERS, PROVIDERS, CACHE_PACKETS);
    network.planning.core_share = 0.5;
    for router in &mut network.routers {
        router.price = Some(0.5 + rng.f64());
    }
    for provider in &mut network.providers {
        provider.budget = 2000.0 + 20_000.0 * rng.f64();
        provider.alpha = Some(0.5 + rng.f64());
    }
    let planner = Planner::new(network.into(), serially);

    let mut times = Vec::new();
    for _ in 0..SAMPLES {
        let demand = random_demand(&mut rng);
        let began = Instant::now();
        let plan = planner.plan(&demand);
        assert!(plan.providers.iter().all(|provider| provider.spent > 0.0));
        times.push(began.elapsed());
    }
    println!("  1,000 cores, 100 providers: {}", summary(times));
}

/// Up to 1,000 requests for each provider at each router.
fn random_demand(rng: &mut Rng) -> Vec<ProviderDemand> {
    let mut demand = Vec::new();
    for _ in 0..PROVIDERS {
        let mut requests = Vec::new();
        for _ in 0..ROUTERS {
            requests.push(1000.0 * rng.f64());
        }
        demand.push(ProviderDemand {
            requests,
            estimate: None,
        });
    }
    demand
}
