//! Providers for a network that has none, such as one that was read from a topology file.

use std::cmp::Reverse;

use cacheplane_model::Network;
use cacheplane_model::network::Provider;

use crate::distances::{Distances, degrees};

struct Example {
    prefix: &'static str,
    /// One way, from its router to its origin.
    delay_ms: f64,
    /// Its budget, as a share of what all the rentable space on the cores would cost.
    budget_share: f64,
}

/// The numbers are arbitrary. Two providers pay and one does not, so that a run shows both kinds.
const EXAMPLES: &[Example] = &[
    Example {
        prefix: "/video",
        delay_ms: 30.0,
        budget_share: 0.4,
    },
    Example {
        prefix: "/maps",
        delay_ms: 20.0,
        budget_share: 0.2,
    },
    Example {
        prefix: "/news",
        delay_ms: 25.0,
        budget_share: 0.0,
    },
];

/// A trace's names are not known beforehand, so it gets one provider that serves every name.
const TRACE_EXAMPLES: &[Example] = &[Example {
    prefix: "/",
    delay_ms: 30.0,
    budget_share: 0.0,
}];

/// Adds providers to a network that has none, and returns a note for the user that lists them.
/// Returns `None` and changes nothing if the network has providers, or has no routers.
///
/// They are `/video`, `/maps` and `/news`, or with `for_trace` one provider of every name. They sit
/// at the routers with the most links in the largest connected part of the network.
pub fn add_example_providers(network: &mut Network, for_trace: bool) -> Option<String> {
    if !network.providers.is_empty() {
        return None;
    }
    let homes = best_linked_routers(network)?;
    let cost_of_cores = cost_of_rentable_space(network) * network.planning.core_share;
    let examples = if for_trace { TRACE_EXAMPLES } else { EXAMPLES };
    for (example, &home) in examples.iter().zip(homes.iter().cycle()) {
        network.providers.push(Provider {
            prefix: example.prefix.parse().ok()?,
            router: network.routers[home].name.clone(),
            delay_ms: example.delay_ms,
            budget: (cost_of_cores * example.budget_share).round(),
            ..Provider::default()
        });
    }
    let descriptions: Vec<String> = network.providers.iter().map(describe).collect();
    let list = descriptions.join(", ");
    Some(format!("the network has no providers, so it gets {list}"))
}

/// The routers of the largest connected part, those with the most links first. `None` if there are
/// no routers.
fn best_linked_routers(network: &Network) -> Option<Vec<usize>> {
    let distances = Distances::new(network);
    let parts = distances.parts();
    let mut sizes = vec![0_usize; parts.len()];
    for &part in parts {
        sizes[part] += 1;
    }
    let largest_part = (0..sizes.len()).max_by_key(|&part| sizes[part])?;

    let degrees = degrees(network);
    let mut routers: Vec<usize> = (0..parts.len()).collect();
    routers.retain(|&router| parts[router] == largest_part);
    routers.sort_by_key(|&router| Reverse(degrees[router]));
    Some(routers)
}

fn cost_of_rentable_space(network: &Network) -> f64 {
    let cost = |router| network.rentable(router) as f64 * network.price(router);
    network.routers.iter().map(cost).sum()
}

fn describe(provider: &Provider) -> String {
    format!(
        "{} ({} ms behind {}, budget {})",
        provider.prefix, provider.delay_ms, provider.router, provider.budget
    )
}
