//! From a network and its reports to every router's policy. Like the forwarder, it owns no socket, clock, thread or
//! database: the controller is one driver of [`ControlPlane`], and the simulator another.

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

use cacheplane_model::{Network, RouterId};

use cacheplane_ndn::NameBuf;

pub use adoption::Adoption;
pub use centrality::{Spread, serially};
pub use control::{
    ControlPlane, Explanation, Holding, Memory, Notice, PeriodSample, Presence, RouterState,
};
pub use dedicated::{Allocation, Plan, Planner, ProviderDemand, ProviderPlan, RouterPlan};
pub use planned::Learnt;
pub use popularity::Popularity;

/// Keyed, because routers' consumers choose the names. Nothing may depend on its order.
type Map<K, V> = std::collections::HashMap<K, V, ahash::RandomState>;

/// `share` of `count`, rounded up. The margin keeps 10% of 30 at 3.
fn share_of(count: usize, share: f64) -> usize {
    (count as f64 * share - 1e-9).ceil().max(0.0) as usize
}

/// The size of a router's whole store, in packets.
fn store_packets(network: &Network, router: RouterId) -> u64 {
    network.cache(&network.routers[router as usize]).packets()
}

/// Each provider's place in the network's list, by its prefix.
fn provider_indices(network: &Network) -> Map<&NameBuf, usize> {
    let prefixes = network.providers.iter().map(|provider| &provider.prefix);
    prefixes.zip(0..).collect()
}
