//! Uniform renting, the baseline that the best allocation is compared with.
//!
//! Each budget buys the same space on every router that has any to rent. Where a router has too
//! little for all, every provider's space there shrinks by the same factor.

use cacheplane_model::RouterId;

use super::{Planner, ProviderDemand, Rented};

pub(super) fn rent(planner: &Planner, demand: &[ProviderDemand]) -> Rented {
    let routers: Vec<RouterId> = planner
        .router_ids()
        .filter(|&router| planner.rentable(router) > 0)
        .collect();
    let price_everywhere: f64 = routers.iter().map(|&router| planner.price(router)).sum();

    let mut wanted = Vec::new();
    for (index, provider) in planner.paying_providers() {
        let catalogue = planner.popularity(index, &demand[index]).catalogue;
        wanted.push((index, (provider.budget / price_everywhere).min(catalogue)));
    }
    let total_wanted: f64 = wanted.iter().map(|&(_, packets)| packets).sum();

    let mut rented = Rented::new();
    for router in routers {
        let granted_share = (planner.rentable(router) as f64 / total_wanted).min(1.0);
        for &(provider, packets) in &wanted {
            let granted = (packets * granted_share) as u32;
            if granted > 0 {
                rented.insert((provider, router), granted);
            }
        }
    }
    rented
}
