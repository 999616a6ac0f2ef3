//! The list of what the next flush must work out again.
//!
//! A message only marks what it makes stale. The flush then works through the fields in the order
//! below, and each step marks the later ones that depend on it.

use std::collections::BTreeSet;

use cacheplane_model::RouterId;

use super::sessions::Sessions;

/// Some routers, or all of them.
#[derive(Default)]
pub(super) struct RouterSet {
    all: bool,
    listed: BTreeSet<RouterId>,
}

impl RouterSet {
    pub(super) fn add(&mut self, router: RouterId) {
        self.listed.insert(router);
    }

    pub(super) fn add_all(&mut self) {
        self.all = true;
    }

    /// Those of the routers that have a session, in rising order.
    pub(super) fn connected(&self, sessions: &Sessions) -> Vec<RouterId> {
        if self.all {
            return sessions.connected().collect();
        }
        let listed = self.listed.iter().copied();
        listed.filter(|&id| sessions[id].connected).collect()
    }
}

/// Why the whole network has to be planned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NetworkChange {
    /// The controller has started.
    Started,
    /// The operator has changed budgets, and nothing else.
    BudgetsOnly,
    /// The operator has changed more than budgets.
    Other,
}

#[derive(Default)]
pub(super) struct Stale {
    /// Set if the network itself is new.
    pub(super) network: Option<NetworkChange>,

    // The steps of the planning.
    /// Which links are down, and the routes over the others.
    pub(super) links: bool,
    /// Which routers serve which prefix.
    pub(super) origins: bool,
    pub(super) edges: bool,
    /// The rented space. The text is the reason to record if the plan changes.
    pub(super) rented: Option<&'static str>,
    pub(super) replicas: bool,

    // What is sent as a result.
    /// Whether each adopter is still fit to hold its flows.
    pub(super) adopters: bool,
    /// Every router's list of targets.
    pub(super) targets: bool,
    /// Every router's routes.
    pub(super) routes: bool,
    pub(super) policies: RouterSet,
    /// The routers that need all their hints again, and not only the changes.
    pub(super) hint_tables: RouterSet,
}

impl Stale {
    /// Everything that follows from the network.
    pub(super) fn after(change: NetworkChange) -> Self {
        let reason = match change {
            NetworkChange::Started => "the controller started",
            NetworkChange::BudgetsOnly | NetworkChange::Other => "the network changed",
        };
        let mut stale = Self {
            network: Some(change),
            links: true,
            origins: true,
            edges: true,
            rented: Some(reason),
            replicas: true,
            ..Self::default()
        };
        stale.policies.add_all();
        stale
    }

    /// Marks the rented space. If it is marked already, the first reason stands.
    pub(super) fn mark_rented(&mut self, reason: &'static str) {
        self.rented.get_or_insert(reason);
    }
}
