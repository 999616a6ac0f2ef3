//! The network as it is at the moment: which links are down, and the routes over the others.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cacheplane_model::{Network, RouterId};
use cacheplane_ndn::NameBuf;

use super::sessions::Sessions;
use crate::routing::{Origin, Routing};

/// Links, each as its ends in the order that the network gives them.
pub(super) type Links = BTreeSet<[RouterId; 2]>;

/// The links that are down. A link is down when either of its ends says so.
pub(super) fn reported_down(network: &Network, sessions: &Sessions) -> Links {
    let links = network.link_ends().into_iter();
    links
        .filter(|&[a, b]| sessions[a].has_lost(b) || sessions[b].has_lost(a))
        .collect()
}

pub(super) struct Topology {
    down_links: Links,
    routing: Routing,
}

impl Topology {
    /// All links are up. There are no origins or targets yet.
    pub(super) fn new(network: &Network) -> Self {
        Self {
            down_links: Links::new(),
            routing: Routing::new(network, &|_| true),
        }
    }

    pub(super) fn routing(&self) -> &Routing {
        &self.routing
    }

    pub(super) fn down_links(&self) -> &Links {
        &self.down_links
    }

    /// Whether a router has links, and all of them are down.
    pub(super) fn is_cut_off(&self, router: RouterId) -> bool {
        self.routing.graph().neighbours(router).is_empty()
            && self.down_links.iter().any(|ends| ends.contains(&router))
    }

    /// Returns whether the graph of working links has changed. The origins and the targets must
    /// then be set again.
    pub(super) fn set_down_links(&mut self, network: &Network, down: Links) -> bool {
        let routing = Routing::new(network, &|ends| !down.contains(&ends));
        let changed = !routing.same_as(&self.routing);
        if changed {
            tracing::debug!(down = down.len(), "the topology changed");
            self.routing = routing;
        }
        self.down_links = down;
        changed
    }

    /// Returns whether the targets have changed.
    pub(super) fn set_targets(&mut self, targets: &BTreeSet<RouterId>) -> bool {
        self.routing.set_targets(targets)
    }

    /// Finds which routers serve which prefix. Returns whether any origin has moved or gone.
    pub(super) fn find_origins(&mut self, network: &Network, sessions: &Sessions) -> bool {
        let mut announced: BTreeMap<NameBuf, Vec<RouterId>> = BTreeMap::new();
        for (router, id) in network.routers.iter().zip(0..) {
            for prefix in &sessions[id].presence.prefixes {
                if network.may_announce(router, prefix) && !self.is_cut_off(id) {
                    announced.entry(prefix.clone()).or_default().push(id);
                }
            }
        }
        let before = self.routing.origins().to_vec();
        self.routing.set_origins(network, announced);
        before.iter().any(|old| self.has_moved(old))
    }

    /// An origin keeps its tree for as long as the same routers serve it.
    fn has_moved(&self, old: &Origin) -> bool {
        let new = self.routing.origin_of(old.prefix.as_name());
        new.is_none_or(|new| !Arc::ptr_eq(&new.tree, &old.tree))
    }
}
