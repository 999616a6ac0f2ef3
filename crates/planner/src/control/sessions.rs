//! All routers' sessions, and the numbering of the policies that they are sent.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

use cacheplane_model::policy::{PolicyUpdate, Version};
use cacheplane_model::{Micros, Network, Policy, RouterId, suggest};

use super::{Presence, RouterState};

pub(super) struct Sessions {
    /// In the order of the network's list.
    routers: Vec<RouterState>,
    /// The last version that was given to any router's policy.
    last_version: Version,
}

impl Sessions {
    /// No router is connected yet. `presences` is by the routers' names.
    pub(super) fn new(
        network: &Network,
        epoch: u64,
        presences: BTreeMap<String, Presence>,
    ) -> Self {
        Self {
            routers: unconnected(network, presences),
            last_version: Version { epoch, number: 0 },
        }
    }

    /// Ends every session, and moves each router's presence to its place in the `new` network.
    pub(super) fn renumber(&mut self, old: &Network, new: &Network) {
        let names = old.routers.iter().map(|router| router.name.clone());
        let presences = self.routers.drain(..).map(|state| state.presence);
        self.routers = unconnected(new, names.zip(presences).collect());
    }

    /// Adds unconnected routers until there are `count`.
    pub(super) fn grow_to(&mut self, count: usize) {
        self.routers.resize_with(count, RouterState::default);
    }

    pub(super) fn epoch(&self) -> u64 {
        self.last_version.epoch
    }

    pub(super) fn all(&self) -> &[RouterState] {
        &self.routers
    }

    /// The routers that have a session, in rising order.
    pub(super) fn connected(&self) -> impl Iterator<Item = RouterId> {
        (0..self.routers.len() as RouterId).filter(|&router| self[router].connected)
    }

    /// The update that brings a router to `policy`, under the next version. `None` if that is the
    /// policy that it was last sent.
    pub(super) fn offer(
        &mut self,
        now: Micros,
        router: RouterId,
        policy: Policy,
    ) -> Option<PolicyUpdate> {
        let version = Version {
            number: self.last_version.number + 1,
            ..self.last_version
        };
        let update = self[router].offer(now, policy, version)?;
        self.last_version = version;
        Some(update)
    }

    /// Gives up on the unanswered policies that were sent before `cutoff`. Returns their routers.
    pub(super) fn expire_offers(&mut self, cutoff: Micros) -> Vec<RouterId> {
        let mut expired = Vec::new();
        for (state, router) in self.routers.iter_mut().zip(0..) {
            if state.expire_offer(cutoff) {
                expired.push(router);
            }
        }
        expired
    }
}

impl Index<RouterId> for Sessions {
    type Output = RouterState;

    fn index(&self, router: RouterId) -> &RouterState {
        &self.routers[router as usize]
    }
}

impl IndexMut<RouterId> for Sessions {
    fn index_mut(&mut self, router: RouterId) -> &mut RouterState {
        &mut self.routers[router as usize]
    }
}

fn unconnected(network: &Network, mut presences: BTreeMap<String, Presence>) -> Vec<RouterState> {
    let mut routers = Vec::with_capacity(network.routers.len());
    for router in &network.routers {
        let presence = presences.remove(&router.name).unwrap_or_default();
        routers.push(RouterState::new(presence));
    }
    routers
}

/// The router that an agent's hello names, or why the agent may not connect.
pub(super) fn identify(network: &Network, name: &str) -> Result<RouterId, String> {
    let names = network.routers.iter().map(|router| router.name.as_str());
    let Some(at) = names.clone().position(|known| known == name) else {
        let advice = match suggest(name, names) {
            Some(similar) => format!(". Did you mean {similar:?}?"),
            None => String::new(),
        };
        return Err(format!("the network has no router {name:?}{advice}"));
    };
    if !network.routers[at].is_agent() {
        return Err(format!(
            "the network says that router {name:?} runs NFD, not an agent"
        ));
    }
    Ok(at as RouterId)
}

/// Whether the sessions can go on in the `new` network. They can if every router keeps its number
/// and its kind of forwarder.
pub(super) fn survive(old: &Network, new: &Network) -> bool {
    let mut pairs = old.routers.iter().zip(&new.routers);
    old.routers.len() <= new.routers.len()
        && pairs.all(|(old, new)| old.name == new.name && old.is_agent() == new.is_agent())
}
