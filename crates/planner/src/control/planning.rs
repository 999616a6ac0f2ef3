//! What the controller wants the network to do, and the order in which that is worked out.
//!
//! Each step depends only on those before it: the working links, the origins, the edges, the rented
//! space and the replicas. [`Planning::refresh`] redoes the steps that are stale. Nothing here
//! sends a message.

use std::collections::BTreeSet;
use std::sync::Arc;

use cacheplane_model::{Network, Report, RouterId, Steering};

use super::Notice;
use super::edges::Edges;
use super::rented::{Move, RentedSpace};
use super::replicas::{self, Replicas};
use super::sessions::Sessions;
use super::stale::{NetworkChange, Stale};
use super::topology::{self, Topology};
use crate::credibility::WeightedReport;
use crate::demand::Demand;
use crate::directory::Directory;
use crate::routing::Geography;
use crate::{Allocation, Planner, ProviderDemand, Spread, schemes, store_packets};

/// Bounds routers × targets, since each target has a tree over all routers. A network that is too
/// large for that steers only to its most important routers.
const MAX_TARGET_ENTRIES: usize = 8_000_000;
/// A router may be listed for this many times the flows that its table holds, because the
/// controller's leases outlast the router's.
const FLOW_TABLE_FACTOR: usize = 2;

pub(super) struct Planning {
    /// It holds the network.
    planner: Planner,
    topology: Topology,
    edges: Edges,
    demand: Demand,
    rented: RentedSpace,
    replicas: Replicas,
}

impl Planning {
    /// Everything is stale until the first [`Planning::refresh`].
    pub(super) fn new(network: Arc<Network>, inherited: &[Allocation], spread: Spread) -> Self {
        Self {
            topology: Topology::new(&network),
            edges: Edges::default(),
            demand: Demand::new(&network),
            rented: RentedSpace::new(&network, inherited),
            replicas: Replicas::default(),
            planner: Planner::new(network, spread),
        }
    }

    /// Moves to another network, and returns what that makes stale.
    pub(super) fn change_network(&mut self, network: Arc<Network>) -> Stale {
        let old = self.planner.network();
        let change = if without_budgets(old) == without_budgets(&network) {
            NetworkChange::BudgetsOnly
        } else {
            NetworkChange::Other
        };
        self.demand.change_network(old, &network);
        self.rented.change_network(&network);
        self.planner = self.planner.with_network(network);
        Stale::after(change)
    }

    /// Forgets what is known only by the routers' numbers, which are about to change.
    pub(super) fn forget_router_numbers(&mut self) {
        self.edges = Edges::default();
        self.replicas = Replicas::default();
    }

    /// A router that reports requests becomes an edge, even if the network gives it no users.
    pub(super) fn on_report(&mut self, router: RouterId, report: &Report, stale: &mut Stale) {
        let has_requests = report.demand.iter().any(|own| own.outcomes.requests > 0);
        if has_requests && !self.edges.contains(router) {
            self.edges.note_consumers(router);
            stale.edges = true;
        }
    }

    /// Learns from a period's reports. The edges got hints for `hinted_share` of its new copies.
    pub(super) fn end_period(
        &mut self,
        reports: &[WeightedReport],
        hinted_share: f32,
        stale: &mut Stale,
    ) {
        self.demand.end_period(self.planner.network(), reports);
        if reports.iter().any(|own| !own.report.demand.is_empty()) {
            stale.mark_rented("demand moved");
        }
        // A new edge needs a zone before its first report can count.
        self.refresh_edges(stale);
        let geography = geography(&self.planner, &self.topology);
        if self.replicas.observe(geography, reports, hinted_share) {
            stale.replicas = true;
        }
    }

    /// Redoes the stale steps, and marks what must be sent as a result. Returns a notice if the
    /// cores, the matching or the rented space have changed.
    pub(super) fn refresh(
        &mut self,
        stale: &mut Stale,
        sessions: &Sessions,
        directory: &Directory,
    ) -> Option<Notice> {
        self.refresh_links(stale, sessions);
        self.refresh_origins(stale, sessions);
        self.refresh_edges(stale);
        let notice = self.refresh_rented(stale);
        self.refresh_replicas(stale, directory);
        notice
    }

    fn refresh_links(&mut self, stale: &mut Stale, sessions: &Sessions) {
        if !stale.links {
            return;
        }
        let down = topology::reported_down(self.network(), sessions);
        let is_new_network = stale.network.is_some();
        if down == *self.topology.down_links() && !is_new_network {
            return;
        }
        // A new network's planner has just matched the edges over all links.
        let is_matched = is_new_network && down.is_empty();
        if !is_matched {
            self.planner.rematch(&|ends| !down.contains(&ends));
        }
        if down.is_subset(self.topology.down_links()) {
            stale.mark_rented("a link came back");
        } else {
            stale.mark_rented("a link went down");
        }

        let graph_changed = self.topology.set_down_links(self.planner.network(), down);
        let targets_changed = self.topology.set_targets(&wanted_targets(&self.planner));
        // Budgets change often, and the targets of a large network are slow to list.
        let settings_changed = is_new_network && stale.network != Some(NetworkChange::BudgetsOnly);
        if graph_changed || targets_changed || settings_changed {
            stale.targets = true;
            stale.hint_tables.add_all();
        }
        stale.origins = true;
        stale.replicas = true;
        stale.adopters = true;
    }

    fn refresh_origins(&mut self, stale: &mut Stale, sessions: &Sessions) {
        if !stale.origins {
            return;
        }
        let any_moved = self.topology.find_origins(self.planner.network(), sessions);
        if any_moved {
            // An origin may have come nearer to an edge than the holder in the edge's hint.
            stale.hint_tables.add_all();
        }
        stale.edges = true;
        stale.routes = true;
        stale.policies.add_all();
    }

    fn refresh_edges(&mut self, stale: &mut Stale) {
        if !stale.edges {
            return;
        }
        // The end of a period does this step early, and the flush need not repeat it.
        stale.edges = false;
        for edge in self.edges.add_new(self.planner.network()) {
            stale.hint_tables.add(edge);
        }
        let geography = geography(&self.planner, &self.topology);
        self.replicas.update_zones(geography, self.edges.all());
        stale.policies.add_all();
    }

    fn refresh_rented(&mut self, stale: &mut Stale) -> Option<Notice> {
        let reason = stale.rented?;
        let when = match stale.network {
            // A change of controller should change nothing on the routers.
            Some(NetworkChange::Started) => Move::IfNecessary,
            // An operator expects a change to be acted on.
            Some(NetworkChange::BudgetsOnly | NetworkChange::Other) => Move::Always,
            None => Move::IfWorthwhile,
        };
        let demand = self.demand_to_plan_for();
        let changed = self.rented.update(&self.planner, &demand, when);
        stale.policies.add_all();
        if !changed {
            return None;
        }
        stale.replicas = true;
        let plan = self.rented.plan().clone();
        let allocations = plan.allocations.len();
        tracing::debug!(reason, allocations, "the plan changed");
        Some(Notice::Plan(plan, reason.into()))
    }

    fn refresh_replicas(&mut self, stale: &mut Stale, directory: &Directory) {
        if !stale.replicas {
            return;
        }
        let room = replicas::room(&self.planner, &self.topology, self.rented.all());
        let geography = geography(&self.planner, &self.topology);
        self.replicas.place(geography, directory, room);
        stale.policies.add_all();
    }

    /// Each provider's demand: as reported, or until then as assumed.
    pub(super) fn demand_to_plan_for(&self) -> Vec<ProviderDemand> {
        let assumed = || self.planner.assumed_demand();
        (0..self.network().providers.len())
            .map(|provider| self.demand.of(provider).unwrap_or_else(assumed))
            .collect()
    }

    /// The most flows that a router may be the adopter of. It is 0 without a QoS partition.
    pub(super) fn max_flows(&self, router: RouterId) -> usize {
        match &self.network().qos {
            Some(qos) if self.planner.qos_partition(router) > 0 => {
                FLOW_TABLE_FACTOR * qos.flow_table as usize
            }
            _ => 0,
        }
    }

    pub(super) fn network(&self) -> &Arc<Network> {
        self.planner.network()
    }

    pub(super) fn geography(&self) -> Geography<'_> {
        geography(&self.planner, &self.topology)
    }

    pub(super) fn planner(&self) -> &Planner {
        &self.planner
    }

    pub(super) fn topology(&self) -> &Topology {
        &self.topology
    }

    pub(super) fn edges(&self) -> &Edges {
        &self.edges
    }

    pub(super) fn demand(&self) -> &Demand {
        &self.demand
    }

    pub(super) fn rented(&self) -> &RentedSpace {
        &self.rented
    }

    pub(super) fn replicas(&self) -> &Replicas {
        &self.replicas
    }
}

/// Borrows only these two parts, so that the others can be changed meanwhile.
fn geography<'a>(planner: &'a Planner, topology: &'a Topology) -> Geography<'a> {
    Geography {
        network: planner.network(),
        routing: topology.routing(),
    }
}

fn without_budgets(network: &Network) -> Network {
    let mut network = network.clone();
    for provider in &mut network.providers {
        provider.budget = 0.0;
    }
    network
}

/// The routers that Interests may be steered to. If any scheme steers, that is every router with a
/// store. Otherwise it is only those that may have dedicated space or a QoS partition.
fn wanted_targets(planner: &Planner) -> BTreeSet<RouterId> {
    let network = planner.network();
    let ranking = planner.ranking();
    let any_scheme_steers = schemes(network).any(|scheme| scheme.steering != Steering::Origin);
    let any_provider_pays = network.providers.iter().any(|own| own.budget > 0.0);
    let mut targets = Vec::new();
    for router in 0..network.routers.len() as RouterId {
        let may_be_rented = any_provider_pays && ranking.is_core[router as usize];
        let is_wanted = any_scheme_steers || may_be_rented || planner.qos_partition(router) > 0;
        if is_wanted && store_packets(network, router) > 0 {
            targets.push(router);
        }
    }
    let importance = |router: RouterId| ranking.importance[router as usize];
    targets.sort_by(|&a, &b| importance(b).total_cmp(&importance(a)));
    targets.truncate(MAX_TARGET_ENTRIES / network.routers.len().max(1));
    targets.into_iter().collect()
}
