//! Which routers are edges.
//!
//! An edge is an agent that the network gives users, or that has reported requests all the same. It
//! stays an edge until the routers are renumbered.

use std::collections::BTreeSet;

use cacheplane_model::{Network, RouterId};

#[derive(Default)]
pub(super) struct Edges {
    /// In rising order.
    edges: Vec<RouterId>,
    /// The routers that reported requests before they were edges.
    with_consumers: BTreeSet<RouterId>,
}

impl Edges {
    /// The edges, in rising order.
    pub(super) fn all(&self) -> &[RouterId] {
        &self.edges
    }

    pub(super) fn contains(&self, router: RouterId) -> bool {
        self.edges.binary_search(&router).is_ok()
    }

    /// Makes a router an edge at the next [`Edges::add_new`].
    pub(super) fn note_consumers(&mut self, router: RouterId) {
        self.with_consumers.insert(router);
    }

    /// Adds the routers that have become edges, and returns them.
    pub(super) fn add_new(&mut self, network: &Network) -> Vec<RouterId> {
        let mut new = Vec::new();
        for (router, id) in network.routers.iter().zip(0..) {
            let has_users = router.users > 0 || self.with_consumers.contains(&id);
            if router.is_agent() && has_users && !self.contains(id) {
                new.push(id);
            }
        }
        self.edges.extend(&new);
        self.edges.sort_unstable();
        new
    }
}
