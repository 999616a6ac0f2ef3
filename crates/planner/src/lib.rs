//! From a network and its routers' reports to every router's policy.
//!
//! Like the forwarder, this crate owns no socket, clock, thread or database. The controller is one
//! driver of [`ControlPlane`], and the simulator is another. [`Planner`] works out the dedicated
//! space alone, for a caller that has a network but no routers.
//!
//! | Module | Job |
//! |---|---|
//! | `control` | The control stream, and what to work out again when. Start here. |
//! | `graph`, `routing` | Shortest paths, and the routes that follow from them |
//! | `centrality`, [`cores`] | Which routers are important, and each edge's core |
//! | `credibility`, `demand`, `popularity` | What the reports say of each provider's demand |
//! | `dedicated`, [`allocation`] | The space that each paying provider rents |
//! | `solve` | Roots and minima, for the two rows above |
//! | `planned` | The replicas of the `planned` scheme |
//! | `directory`, `adoption` | Who holds which name, and who has adopted which flow |

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod adoption;
pub mod allocation;
mod centrality;
mod control;
pub mod cores;
mod credibility;
mod dedicated;
mod demand;
mod directory;
mod graph;
mod planned;
mod popularity;
mod routing;
mod solve;

use cacheplane_model::{Network, RouterId, Scheme};
use cacheplane_ndn::NameBuf;

pub use adoption::Adoption;
pub use centrality::{Spread, serially};
pub use control::{
    ControlPlane, Explanation, Holding, Memory, Notice, PeriodSample, Presence, RouterState,
};
pub use dedicated::{Allocation, Plan, Planner, ProviderDemand, ProviderPlan, RouterPlan};
pub use planned::Learnt;
pub use popularity::Popularity;

/// A hash map with a random key, because consumers choose the names that go into it. No result may
/// depend on its order.
type Map<K, V> = std::collections::HashMap<K, V, ahash::RandomState>;

/// `share` of `count`, rounded up.
fn share_of(count: usize, share: f64) -> usize {
    /// Keeps a product that floating point puts just above a whole number from being rounded up.
    const MARGIN: f64 = 1e-9;
    (count as f64 * share - MARGIN).ceil().max(0.0) as usize
}

/// Each provider's place in the network's list, by its prefix.
fn provider_indices(network: &Network) -> Map<&NameBuf, usize> {
    let prefixes = network.providers.iter().map(|provider| &provider.prefix);
    prefixes.zip(0..).collect()
}

/// The size of a router's whole store, in packets.
fn store_packets(network: &Network, router: RouterId) -> u64 {
    network.cache(&network.routers[router as usize]).packets()
}

/// The scheme of each provider, and last that of all other names.
fn schemes(network: &Network) -> impl Iterator<Item = Scheme> {
    let owners = network.providers.iter().map(Some).chain([None]);
    owners.map(|provider| {
        let (scheme, _) = network.scheme(provider);
        scheme
    })
}
