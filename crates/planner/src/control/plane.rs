//! [`ControlPlane`], which passes each message and timeout to the parts that it concerns.

use std::sync::Arc;

use cacheplane_model::message::{Hello, Reply, Surroundings};
use cacheplane_model::report::Outcomes;
use cacheplane_model::{AgentMessage, ControllerMessage, Micros, Network, Report, RouterId};
use cacheplane_ndn::{Name, NameBuf};

use super::explain::Explainer;
use super::hints::HintPublisher;
use super::period::{PeriodClock, Step};
use super::planning::Planning;
use super::policies::Policies;
use super::router_state::AfterReply;
use super::sessions::{self, Sessions};
use super::stale::{NetworkChange, Stale};
use super::{Explanation, FLUSH_DELAY, Holding, Memory, Notice, Outbox, RouterState};
use crate::{Adoption, Learnt, Plan, Planner, ProviderDemand, Spread};

/// The controller's logic. The time and the routers' messages go in, and messages for the routers
/// come out.
///
/// After each call that changes it, the driver must send what [`ControlPlane::take_messages`]
/// gives, and see that [`ControlPlane::handle_timeout`] is called at
/// [`ControlPlane::next_timeout`]. The time that it passes must never go back.
///
/// A router is identified by its place in the network's list, and so is a provider. A method
/// may panic if it is given one that the network does not have.
pub struct ControlPlane {
    sessions: Sessions,
    clock: PeriodClock,
    planning: Planning,
    policies: Policies,
    hints: HintPublisher,
    stale: Stale,
    /// When to act on what is stale.
    flush_due: Option<Micros>,
    outbox: Outbox,
    notices: Vec<Notice>,
}

/// Driving the control plane.
impl ControlPlane {
    /// Plans a network, which must be valid. No router is connected yet.
    ///
    /// `epoch` must be above 0, and above that of every earlier controller. `memory` is what such a
    /// controller left. `spread` runs the computation of centrality.
    pub fn new(
        now: Micros,
        network: Arc<Network>,
        epoch: u64,
        memory: Memory,
        spread: Spread,
    ) -> Self {
        let mut plane = Self {
            sessions: Sessions::new(&network, epoch, memory.presences),
            clock: PeriodClock::new(now, network.period()),
            planning: Planning::new(network, &memory.allocations, spread),
            policies: Policies::default(),
            hints: HintPublisher::new(now),
            stale: Stale::after(NetworkChange::Started),
            flush_due: None,
            outbox: Outbox::new(),
            notices: Vec::new(),
        };
        plane.flush(now);
        plane
    }

    /// Switches to another network, which must be valid, and plans it at once.
    ///
    /// Returns true if the routers have been renumbered. That happens when one is removed, renamed
    /// or moved in the list, or changes its kind of forwarder. Every session has then ended, and
    /// the driver must close its streams so that the routers connect again.
    pub fn set_network(&mut self, now: Micros, network: Arc<Network>) -> bool {
        let renumbered = !sessions::survive(self.planning.network(), &network);
        if renumbered {
            self.sessions.renumber(self.planning.network(), &network);
            self.clock.discard_reports();
            self.planning.forget_router_numbers();
            self.policies = Policies::default();
            self.hints.forget_router_numbers();
            self.outbox.clear();
        }
        self.sessions.grow_to(network.routers.len());
        self.clock.change_period(now, network.period());
        self.stale = self.planning.change_network(network);
        self.flush(now);
        renumbered
    }

    /// Opens a session in place of any that the router had, and returns the router's id. It fails,
    /// with a message for the agent, if the network has no agent of that name.
    pub fn connect(&mut self, now: Micros, hello: &Hello) -> Result<RouterId, String> {
        let router = sessions::identify(self.network(), &hello.router)?;
        self.disconnect(now, router);
        self.sessions[router].open(hello.version);
        self.hints.on_connect(router);
        self.stale.policies.add(router);
        if let Some(address) = &hello.address {
            let is_new = self.sessions[router].set_address(address);
            if is_new {
                self.note_presence(router);
                // The address is in its neighbours' policies.
                self.stale.policies.add_all();
            }
        }
        self.schedule_flush(now);
        Ok(router)
    }

    /// Ends a router's session, if it has one. The router may well go on forwarding, so its routes
    /// and its copies stay until its neighbours lose it.
    pub fn disconnect(&mut self, now: Micros, router: RouterId) {
        if !self.sessions[router].connected {
            return;
        }
        self.sessions[router].connected = false;
        // It cannot say when a lost neighbour comes back, so what it said no longer counts.
        self.set_lost_neighbours(router, Vec::new());
        self.hints.on_disconnect(router);
        self.clock.stop_waiting_for(router);
        self.outbox.retain(|&(to, _)| to != router);
        self.schedule_flush(now);
    }

    /// Takes a message from a router. It is ignored if the router has no session. So is a hello,
    /// which belongs to [`ControlPlane::connect`].
    pub fn handle(&mut self, now: Micros, router: RouterId, message: AgentMessage) {
        if !self.sessions[router].connected {
            return;
        }
        match message {
            AgentMessage::Hello(_) => {}
            AgentMessage::Reply(reply) => self.on_reply(now, router, reply),
            AgentMessage::Report(report) => self.on_report(now, router, *report),
            AgentMessage::Events(events) => {
                self.hints
                    .on_events(now, router, events, &self.planning, &mut self.outbox);
                self.schedule_flush(now);
            }
            AgentMessage::Surroundings(around) => self.on_surroundings(now, router, around),
        }
    }

    /// Tells every connected router to drop what it holds under a prefix. Returns those routers.
    pub fn purge(&mut self, prefix: &NameBuf) -> Vec<RouterId> {
        let routers: Vec<RouterId> = self.sessions.connected().collect();
        for &router in &routers {
            let purge = ControllerMessage::Purge(prefix.clone());
            self.outbox.push((router, purge));
        }
        routers
    }

    /// Counts bytes that were sent or received on a control stream. Only the driver knows them,
    /// since it encodes the messages. `planned` sends fewer hints when there are many.
    pub fn count_control_bytes(&mut self, bytes: usize) {
        self.hints.allowance_mut().count_control_bytes(bytes);
    }

    /// When to call [`ControlPlane::handle_timeout`]. The time may have passed already.
    pub fn next_timeout(&self) -> Micros {
        let flush = self.flush_due.unwrap_or(Micros::MAX);
        let hints = self.hints.next_timeout().unwrap_or(Micros::MAX);
        self.clock.due().min(flush).min(hints)
    }

    /// Does whatever is due: polls the routers or ends a period, and sends policies and hints.
    pub fn handle_timeout(&mut self, now: Micros) {
        self.hints.expire_leases(now);
        let period = self.network().period();
        match self.clock.step_due(now) {
            Some(Step::Poll) => self
                .clock
                .poll(now, period, &self.sessions, &mut self.outbox),
            Some(Step::EndPeriod) => self.end_period(now),
            None => {}
        }
        self.flush(now);
    }

    /// The messages to send since the last call, in order, each with the router that it is for.
    pub fn take_messages(&mut self) -> Vec<(RouterId, ControllerMessage)> {
        std::mem::take(&mut self.outbox)
    }

    /// What there is to record since the last call, in order.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    fn on_reply(&mut self, now: Micros, router: RouterId, reply: Reply) {
        if self.sessions[router].on_reply(reply) == AfterReply::SendWholePolicy {
            self.stale.policies.add(router);
            self.schedule_flush(now);
        }
    }

    fn on_report(&mut self, now: Micros, router: RouterId, mut report: Report) {
        let is_repeat = self.sessions[router].has_reported(report.round);
        if is_repeat || !self.clock.has_polled(report.round) {
            return;
        }
        let data_bytes = self.sessions[router].on_report(now, &mut report);
        self.hints.allowance_mut().count_data_bytes(data_bytes);
        self.planning.on_report(router, &report, &mut self.stale);
        self.clock.add_report(router, report);
    }

    fn on_surroundings(&mut self, now: Micros, router: RouterId, surroundings: Surroundings) {
        self.set_lost_neighbours(router, surroundings.lost);
        let prefixes_changed = self.sessions[router].set_prefixes(surroundings.prefixes);
        if prefixes_changed {
            self.stale.origins = true;
            self.note_presence(router);
        }
        self.schedule_flush(now);
    }

    fn set_lost_neighbours(&mut self, router: RouterId, lost: Vec<RouterId>) {
        let changed = self.sessions[router].set_lost_neighbours(lost);
        if changed {
            self.stale.links = true;
        }
    }

    fn note_presence(&mut self, router: RouterId) {
        let name = self.network().routers[router as usize].name.clone();
        let presence = self.sessions[router].presence.clone();
        self.notices.push(Notice::Presence(name, presence));
    }

    fn end_period(&mut self, now: Micros) {
        let ended = self
            .clock
            .end_period(self.planning.geography(), &self.sessions);
        let control_share = self.network().planning.control_share;
        let allowance = self.hints.allowance_mut();
        let hinted_share = allowance.end_period(now, ended.duration, control_share);
        self.planning
            .end_period(&ended.reports, hinted_share, &mut self.stale);
        self.notices.push(Notice::Period(ended.sample()));

        let one_period_ago = now.saturating_sub(self.network().period());
        for router in self.sessions.expire_offers(one_period_ago) {
            self.stale.policies.add(router);
        }
    }

    fn schedule_flush(&mut self, now: Micros) {
        self.flush_due.get_or_insert(now + FLUSH_DELAY);
    }

    /// Works out again whatever is stale, and sends the policies and hints that result.
    fn flush(&mut self, now: Micros) {
        self.flush_due = None;
        let mut stale = std::mem::take(&mut self.stale);
        let Self {
            sessions,
            planning,
            policies,
            hints,
            outbox,
            ..
        } = self;
        if let Some(new_plan) = planning.refresh(&mut stale, sessions, hints.directory()) {
            self.notices.push(new_plan);
        }
        policies.offer_stale(now, &stale, planning, sessions, outbox);
        hints.publish(now, &stale, planning, sessions, outbox);
    }
}

/// What operators can see of the control plane.
impl ControlPlane {
    /// The epoch in the version of every policy that this controller sends.
    pub fn epoch(&self) -> u64 {
        self.sessions.epoch()
    }

    /// The network in force.
    pub fn network(&self) -> &Arc<Network> {
        self.planning.network()
    }

    /// The planner of that network. Its edges are matched over the links that work.
    pub fn planner(&self) -> &Planner {
        self.planning.planner()
    }

    /// The plan for dedicated space that is in force.
    pub fn plan(&self) -> &Arc<Plan> {
        self.planning.rented().plan()
    }

    /// What is known of each router, in the order of the network's list.
    pub fn routers(&self) -> &[RouterState] {
        self.sessions.all()
    }

    /// A router's QoS partition in packets, which is 0 if it has none.
    pub fn qos_cache(&self, router: RouterId) -> u32 {
        self.planner().qos_partition(router)
    }

    /// Whether neither end of a link has lost the other. The `ends` must be in the order that the
    /// network gives them.
    pub fn is_link_up(&self, ends: [RouterId; 2]) -> bool {
        !self.planning.topology().down_links().contains(&ends)
    }

    /// Each provider's demand: as reported, or until then one request for each user.
    pub fn demand(&self) -> Vec<ProviderDemand> {
        self.planning.demand_to_plan_for()
    }

    /// A provider's requests per second, their outcomes in the last period, and their outcomes in
    /// all. The index one past the last provider stands for all other names.
    pub fn traffic(&self, provider: usize) -> (f64, Outcomes, Outcomes) {
        let observed = self.planning.demand().observed(provider);
        (observed.rate, observed.last_period, observed.total)
    }

    /// Whether any edge has reported requests for the provider.
    pub fn has_seen_demand(&self, provider: usize) -> bool {
        self.planning.demand().of(provider).is_some()
    }

    /// A provider's most requested names from the top down, with their requests per period.
    pub fn popular_names(&self, provider: usize) -> &[(NameBuf, f64)] {
        let observed = self.planning.demand().observed(provider);
        observed.popularity.most_requested()
    }

    /// What `planned` had learnt when it last placed replicas.
    pub fn learnt(&self) -> Learnt {
        self.planning.replicas().planned().learnt()
    }

    /// Every copy in the directory, in no particular order.
    pub fn holdings(&self) -> impl Iterator<Item = Holding<'_>> {
        self.hints.directory().iter().flat_map(|listing| {
            listing.holders.iter().map(|&router| Holding {
                name: &listing.name,
                router,
                since: listing.since,
            })
        })
    }

    /// Whether the plan pins a name on a router. The router may not have filled the replica yet.
    pub fn is_pinned(&self, router: RouterId, name: Name<'_>) -> bool {
        self.planning.replicas().is_pinned(router, name)
    }

    /// Every QoS flow that has an adopter.
    pub fn flows(&self) -> impl Iterator<Item = &Adoption> {
        self.hints.adoptions().iter()
    }

    /// Where a request for `name` at `edge` is expected to be answered, and why.
    pub fn explain(&self, name: Name<'_>, edge: RouterId) -> Explanation {
        let explainer = Explainer {
            name,
            edge,
            planning: &self.planning,
            hints: &self.hints,
            sessions: &self.sessions,
        };
        explainer.explain()
    }
}
