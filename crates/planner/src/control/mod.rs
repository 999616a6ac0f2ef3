//! The controller's logic: messages from routers and the time go in, and messages for routers come out.

mod allowance;
mod explain;
mod hints;
mod period;
mod policies;
mod session;
mod view;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cacheplane_model::message::{Events, Hello, Surroundings, limits};
use cacheplane_model::network::Provider;
use cacheplane_model::report::Outcomes;
use cacheplane_model::{
    Address, AgentMessage, ControllerMessage, Micros, NameKey, Network, Report, RouterId, suggest,
};
use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};

use self::allowance::Allowance;
pub use self::explain::Explanation;
use self::hints::Pace;
use self::period::Round;
use self::policies::Stale;
pub use self::session::RouterState;
pub use self::view::Holding;
use crate::adoption::Adoptions;
use crate::dedicated::Rented;
use crate::demand::Demand;
use crate::directory::Directory;
use crate::planned::Planned;
use crate::routing::Geography;
use crate::routing::Routing;
use crate::{Allocation, Plan, Planner, Spread};

/// What a router has said of itself that routes depend on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Presence {
    pub address: Option<Address>,
    pub prefixes: Vec<NameBuf>,
}

/// What a new controller takes over from the last, so that a change of controller changes nothing on the routers.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    pub presences: BTreeMap<String, Presence>,
    pub allocations: Vec<Allocation>,
}

/// One period's requests, by provider and edge.
#[derive(Clone, Debug, Default)]
pub struct PeriodSample {
    pub duration: Micros,
    pub demand: Vec<(Option<NameBuf>, RouterId, Outcomes)>,
}

/// Something for the driver to record.
#[derive(Clone, Debug)]
pub enum Notice {
    /// The allocations or the matching have changed, and why.
    Plan(Arc<Plan>, String),
    Period(PeriodSample),
    Presence(String, Presence),
}

/// Time must never go back. After any call, take the messages, and call [`ControlPlane::handle_timeout`] when
/// [`ControlPlane::next_timeout`] says.
pub struct ControlPlane {
    epoch: u64,
    /// The number of the last policy version given out, to any router.
    versions: u64,
    network: Arc<Network>,
    planner: Planner,
    routing: Routing,
    routers: Vec<RouterState>,
    /// Routers with users, or with consumers all the same.
    edges: Vec<RouterId>,
    down_links: BTreeSet<[RouterId; 2]>,

    demand: Demand,
    rented: Rented,
    plan: Arc<Plan>,
    planned: Planned,
    directory: Directory,
    adoptions: Adoptions,
    allowance: Allowance,
    pace: Pace,

    round: Round,
    /// By router, the Interests that its neighbours had received from it when the last period ended.
    seen_before: Vec<u64>,
    stale: Stale,
    /// When to act on what has changed. The short wait gathers changes that come together.
    flush_due: Option<Micros>,
    outbox: Vec<(RouterId, ControllerMessage)>,
    notices: Vec<Notice>,
}

const FLUSH_DELAY: Micros = 5_000;

impl ControlPlane {
    /// The network must be valid, and `epoch` above 0 and above that of every earlier controller.
    pub fn new(
        now: Micros,
        network: Arc<Network>,
        epoch: u64,
        mut memory: Memory,
        spread: Spread,
    ) -> Self {
        let routers = network.routers.iter().map(|router| {
            RouterState::new(memory.presences.remove(&router.name).unwrap_or_default())
        });
        let mut plane = Self {
            epoch,
            versions: 0,
            planner: Planner::new(network.clone(), spread),
            routing: Routing::new(&network, &|_| true),
            routers: routers.collect(),
            edges: Vec::new(),
            down_links: BTreeSet::new(),
            demand: Demand::new(&network),
            rented: Rented::new(),
            plan: Arc::default(),
            planned: Planned::default(),
            directory: Directory::default(),
            adoptions: Adoptions::default(),
            allowance: Allowance::new(now),
            pace: Pace::default(),
            round: Round::first(now, network.period()),
            seen_before: Vec::new(),
            stale: Stale::everything("the controller started"),
            flush_due: None,
            outbox: Vec::new(),
            notices: Vec::new(),
            network,
        };
        plane.rented = plane.rented_from(&memory.allocations);
        plane.stale.keep_rented = !plane.rented.is_empty();
        plane.flush(now);
        plane
    }

    fn rented_from(&self, allocations: &[Allocation]) -> Rented {
        let ids = self.network.router_ids();
        let providers: crate::Map<_, usize> = self
            .network
            .providers
            .iter()
            .map(|provider| &provider.prefix)
            .zip(0..)
            .collect();
        allocations
            .iter()
            .filter_map(|held| {
                Some((
                    (
                        *providers.get(&held.provider)?,
                        *ids.get(held.router.as_str())?,
                    ),
                    held.packets,
                ))
            })
            .collect()
    }

    /// Switches to a valid network. True if routers have been renumbered: every session has then ended, and the driver
    /// must close its streams so that the routers connect again.
    pub fn set_network(&mut self, now: Micros, network: Arc<Network>) -> bool {
        let old = std::mem::replace(&mut self.network, network);
        let kept = old
            .routers
            .iter()
            .zip(&self.network.routers)
            .take_while(|(old, new)| old.name == new.name && new.is_agent() == old.is_agent());
        let renumbered = kept.count() < old.routers.len();
        if renumbered {
            let mut presences: BTreeMap<_, _> = old
                .routers
                .iter()
                .map(|router| &router.name)
                .zip(self.routers.drain(..).map(|state| state.presence))
                .collect();
            self.routers = self
                .network
                .routers
                .iter()
                .map(|router| RouterState::new(presences.remove(&router.name).unwrap_or_default()))
                .collect();
            (self.planned, self.directory, self.adoptions, self.edges) = Default::default();
            self.round.reports.clear();
            self.outbox.clear();
        }
        self.routers.resize_with(self.network.routers.len(), || {
            RouterState::new(Presence::default())
        });
        self.planner = self.planner.with_network(self.network.clone());
        self.demand.change_network(&old, &self.network);
        self.rented = self.rented_from(&self.plan.allocations);
        self.round.shorten(now, self.network.period());
        self.stale = Stale::everything("the network changed");
        // Budgets change often, and the targets of a large network are slow to list.
        let unpaid = |network: &Network| {
            let providers = network
                .providers
                .iter()
                .map(|own| Provider {
                    budget: 0.0,
                    ..own.clone()
                })
                .collect();
            Network {
                providers,
                ..network.clone()
            }
        };
        self.stale.steering = unpaid(&old) != unpaid(&self.network);
        self.flush(now);
        renumbered
    }

    /// Opens a session, in place of any that the router had.
    pub fn connect(&mut self, now: Micros, hello: &Hello) -> Result<RouterId, String> {
        let names = self
            .network
            .routers
            .iter()
            .map(|router| router.name.as_str());
        let Some(at) = names.clone().position(|name| name == hello.router) else {
            let hint = suggest(&hello.router, names)
                .map_or(String::new(), |near| format!(". Did you mean {near:?}?"));
            return Err(format!(
                "the network has no router {:?}{hint}",
                hello.router
            ));
        };
        if !self.network.routers[at].is_agent() {
            return Err(format!(
                "the network says that router {:?} runs NFD, not an agent",
                hello.router
            ));
        }
        let router = at as RouterId;
        self.disconnect(now, router);
        self.directory.remove_router(router);
        self.routers[at].open(hello.version);
        if hello.address.is_some() && hello.address != self.routers[at].presence.address {
            self.routers[at].presence.address.clone_from(&hello.address);
            self.notices.push(Notice::Presence(
                hello.router.clone(),
                self.routers[at].presence.clone(),
            ));
            self.stale.policies = true;
        }
        self.stale.routers.insert(router);
        self.schedule_flush(now);
        Ok(router)
    }

    /// The router may well go on forwarding, so its routes and its copies stay until its neighbours lose it.
    pub fn disconnect(&mut self, now: Micros, router: RouterId) {
        let state = &mut self.routers[router as usize];
        if std::mem::take(&mut state.connected) {
            self.stale.links |= !std::mem::take(&mut state.lost).is_empty();
            self.adoptions.revoke(|adopter| adopter == router);
            self.outbox.retain(|(to, _)| *to != router);
            self.round.awaited.remove(&router);
            self.schedule_flush(now);
        }
    }

    pub fn handle(&mut self, now: Micros, router: RouterId, message: AgentMessage) {
        if !self.routers[router as usize].connected {
            return;
        }
        match message {
            AgentMessage::Hello(_) => return,
            AgentMessage::Reply(reply) => {
                if !self.routers[router as usize].on_reply(reply) {
                    return;
                }
                self.stale.routers.insert(router);
            }
            AgentMessage::Report(report) => return self.on_report(now, router, *report),
            AgentMessage::Events(events) => self.on_events(now, router, events),
            AgentMessage::Surroundings(surroundings) => self.on_surroundings(router, surroundings),
        }
        self.schedule_flush(now);
    }

    fn on_report(&mut self, now: Micros, router: RouterId, mut report: Report) {
        let state = &mut self.routers[router as usize];
        if report.round <= state.round || report.round > self.round.number {
            return;
        }
        self.allowance.count_data(state.on_report(now, &mut report));
        if !state.is_edge
            && report
                .demand
                .iter()
                .any(|demand| demand.outcomes.requests > 0)
        {
            state.has_consumers = true;
            self.stale.edges = true;
        }
        if report.round == self.round.number {
            self.round.awaited.remove(&router);
        }
        self.round.reports.push((router, report));
    }

    fn on_events(&mut self, now: Micros, router: RouterId, events: Events) {
        let (cache, flows) = (
            self.network
                .cache(&self.network.routers[router as usize])
                .packets(),
            self.flow_slots(router),
        );
        events
            .evicted
            .into_iter()
            .for_each(|key| self.directory.remove_holder(router, key));
        for (names, proven) in [(events.placed, false), (events.proven, true)] {
            for name in names {
                self.allowance
                    .note_placed(NameKey::of(name.as_name()), proven);
                // A store that has just been made smaller still holds more for a moment.
                self.directory.add_holder(
                    now,
                    router,
                    name,
                    (2 * cache + 64).min(limits::RIT_ENTRIES as u64),
                );
            }
        }
        let lost = events
            .claims
            .into_iter()
            .filter_map(|claim| self.adoptions.claim(now, router, claim, flows));
        let adopters: Vec<_> = lost.collect();
        self.send_hints(
            router,
            cacheplane_model::message::Hints {
                adopters,
                ..Default::default()
            },
        );
    }

    /// Twice the table, because the controller's leases outlast the router's.
    fn flow_slots(&self, router: RouterId) -> usize {
        self.network
            .qos
            .as_ref()
            .filter(|_| self.planner.qos_partition(router) > 0)
            .map_or(0, |qos| 2 * qos.flow_table as usize)
    }

    fn on_surroundings(&mut self, router: RouterId, mut surroundings: Surroundings) {
        let state = &mut self.routers[router as usize];
        surroundings.prefixes.sort();
        surroundings.prefixes.dedup();
        self.stale.links |= state.lost != surroundings.lost;
        state.lost = surroundings.lost;
        if state.presence.prefixes != surroundings.prefixes {
            state.presence.prefixes = surroundings.prefixes;
            self.stale.origins = true;
            self.notices.push(Notice::Presence(
                self.network.routers[router as usize].name.clone(),
                state.presence.clone(),
            ));
        }
    }

    /// Tells every connected router to drop what it holds under a prefix, and returns those routers.
    pub fn purge(&mut self, prefix: &NameBuf) -> Vec<RouterId> {
        let connected: Vec<RouterId> = self.connected().collect();
        self.outbox.extend(
            connected
                .iter()
                .map(|&router| (router, ControllerMessage::Purge(prefix.clone()))),
        );
        connected
    }

    /// The driver, which encodes the messages, says how many bytes went in or out.
    pub fn count_control_bytes(&mut self, bytes: usize) {
        self.allowance.spend(bytes);
    }

    pub fn next_timeout(&self) -> Micros {
        [
            self.flush_due,
            self.pace.due(),
            self.adoptions.next_expiry(),
        ]
        .into_iter()
        .flatten()
        .fold(self.round.due(), Micros::min)
    }

    pub fn handle_timeout(&mut self, now: Micros) {
        self.adoptions.expire(now);
        self.advance_round(now);
        self.flush(now);
    }

    pub fn take_messages(&mut self) -> Vec<(RouterId, ControllerMessage)> {
        std::mem::take(&mut self.outbox)
    }

    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    fn schedule_flush(&mut self, now: Micros) {
        self.flush_due.get_or_insert(now + FLUSH_DELAY);
    }

    fn connected(&self) -> impl Iterator<Item = RouterId> + '_ {
        self.routers
            .iter()
            .zip(0..)
            .filter(|(state, _)| state.connected)
            .map(|(_, router)| router)
    }

    fn geography(&self) -> Geography<'_> {
        Geography {
            network: &self.network,
            routing: &self.routing,
        }
    }
}
