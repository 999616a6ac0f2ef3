//! The part of a router's policy that concerns one provider.

use cacheplane_model::policy::ProviderPolicy;
use cacheplane_model::{Network, Placement, RouterId};

use super::planning::Planning;
use crate::routing::Origin;
use crate::store_packets;

/// Keeps a division safe when an edge's own store could hold the whole catalogue.
const MIN_MISS_SHARE: f64 = 1e-9;

/// `index` is the provider's place in the network's list.
pub(super) fn provider_policy(
    planning: &Planning,
    router: RouterId,
    index: usize,
) -> ProviderPolicy {
    let network = planning.network();
    let provider = &network.providers[index];
    let (scheme, replacement) = network.scheme(Some(provider));
    let mut policy = ProviderPolicy {
        prefix: provider.prefix.clone(),
        scheme,
        replacement,
        dedicated: planning.rented().packets(index, router).unwrap_or(0),
        core: None,
        origin_delay: 0,
        path_caches: 0,
        origin: None,
    };
    if provider.router == network.routers[router as usize].name {
        policy.origin.clone_from(&provider.origin);
    }
    let routing = planning.topology().routing();
    let Some(origin) = routing.origin_of(provider.prefix.as_name()) else {
        return policy;
    };
    policy.origin_delay = origin.delay(router).unwrap_or(0);
    // Under `planned` the edge has hints for the names that its core holds, and need not guess.
    if !scheme.is_planned() {
        policy.core = core_worth_a_detour(planning, router, index, origin);
    }
    // Only `ppcs` needs the count, and it takes a walk along the path.
    if scheme.placement == Placement::Ppcs {
        policy.path_caches = stores_on_path(network, router, origin);
    }
    policy
}

/// An edge's matched core, if the hits in the provider's space there save more delay than the
/// detour adds to the misses.
fn core_worth_a_detour(
    planning: &Planning,
    edge: RouterId,
    provider: usize,
    origin: &Origin,
) -> Option<RouterId> {
    let core = planning.planner().matched_core(edge)?;
    if core == edge {
        return None;
    }
    let rented = f64::from(planning.rented().packets(provider, core)?);
    let own_store = store_packets(planning.network(), edge) as f64;

    // The core sees only the requests that the edge's own store has missed.
    let popularity = planning.rented().popularity(provider);
    let hits_at_edge = popularity.share(own_store);
    let hits_at_core = popularity.share(own_store + rented) - hits_at_edge;
    let hit_ratio = hits_at_core / (1.0 - hits_at_edge).max(MIN_MISS_SHARE);

    let to_core = planning.topology().routing().steered_delay(edge, core)? as f64;
    let mean_through_core = to_core + (1.0 - hit_ratio) * origin.delay(core)? as f64;
    let direct = origin.delay(edge)? as f64;
    (mean_through_core < direct).then_some(core)
}

/// The routers with a store from `router` to the origin, itself included.
fn stores_on_path(network: &Network, router: RouterId, origin: &Origin) -> u32 {
    let path = origin.tree.path(router);
    path.filter(|&on| store_packets(network, on) > 0).count() as u32
}
