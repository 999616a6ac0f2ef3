//! The controller and its streams. This does what the live agent and controller do around the same two engines.

use cacheplane_forwarder::Prepared;
use cacheplane_model::message::{Hello, Surroundings};
use cacheplane_model::report::{FaceStatus, Status};
use cacheplane_model::{
    AgentMessage, ControllerMessage, MILLISECOND, Micros, RouterId, SECOND, micros_from_ms,
    micros_from_s,
};
use cacheplane_planner::{ControlPlane, Memory, Notice, serially};
use cacheplane_proto::{Wire, framed_size};

use super::{Event, Simulation};
use crate::distances::Distances;
use crate::{ControlFaults, Scenario};

const RECONNECT_DELAY: Micros = SECOND;
/// For a router that no link joins to the controller's.
const DISTANT: Micros = 20 * MILLISECOND;

/// A message names its stream, and is dropped if that has closed.
pub(super) enum ControlEvent {
    Connect(RouterId),
    Up(RouterId, u64, AgentMessage),
    Down(RouterId, u64, ControllerMessage),
    Timer,
}

#[derive(Clone, Default)]
pub(super) struct Stream {
    /// 0 while it is closed.
    id: u64,
    delay: Micros,
    /// The faults that keep it closed.
    pub failures: u32,
}

pub(super) struct Control {
    pub plane: Option<ControlPlane>,
    pub failures: u32,
    pub streams: Vec<Stream>,
    /// What the database would hold.
    memory: Memory,
    epoch: u64,
    opened: u64,
    timer: Micros,
}

impl Control {
    pub fn new(scenario: &Scenario) -> Self {
        let plane = ControlPlane::new(0, scenario.network.clone(), 1, Memory::default(), serially);
        let ranked = plane.plan().routers.iter().zip(0..);
        let seat = ranked
            .max_by(|a, b| a.0.betweenness.total_cmp(&b.0.betweenness))
            .map_or(0, |best| best.1);
        let fixed = scenario.conditions.control_delay_ms.map(micros_from_ms);
        let stream = |delay: Option<Micros>| Stream {
            delay: fixed.or(delay).unwrap_or(DISTANT),
            ..Stream::default()
        };
        let streams = Distances::new(&scenario.network)
            .delays_from(seat)
            .into_iter()
            .map(stream)
            .collect();
        Self {
            plane: Some(plane),
            failures: 0,
            streams,
            memory: Memory::default(),
            epoch: 1,
            opened: 0,
            timer: Micros::MAX,
        }
    }

    pub fn longest_delay(&self) -> Micros {
        self.streams
            .iter()
            .map(|stream| stream.delay)
            .max()
            .unwrap_or(0)
    }
}

impl Simulation {
    fn schedule(&mut self, delay: Micros, event: ControlEvent) {
        self.world
            .agenda
            .push(self.world.now + delay, Event::Control(Box::new(event)));
    }

    pub(super) fn connect_in(&mut self, wait: Micros, router: RouterId) {
        self.schedule(
            wait + self.control.streams[router as usize].delay,
            ControlEvent::Connect(router),
        );
    }

    pub(super) fn close_stream(&mut self, router: RouterId) {
        let now = self.world.now;
        if std::mem::take(&mut self.control.streams[router as usize].id) > 0 {
            self.nodes[router as usize]
                .forwarder
                .set_connected(now, false);
            self.with_plane(|plane| plane.disconnect(now, router));
            self.connect_in(RECONNECT_DELAY, router);
        }
    }

    pub(super) fn stop_controller(&mut self) {
        self.control.plane = None;
        (0..self.nodes.len() as RouterId).for_each(|router| self.close_stream(router));
    }

    pub(super) fn start_controller(&mut self) {
        let (control, network) = (&mut self.control, self.scenario.network.clone());
        control.epoch += 1;
        control.plane = Some(ControlPlane::new(
            self.world.now,
            network,
            control.epoch,
            control.memory.clone(),
            serially,
        ));
        self.with_plane(|_| {});
    }

    /// Calls on the control plane, unless it is down, and sees to what that leaves behind.
    fn with_plane(&mut self, call: impl FnOnce(&mut ControlPlane)) {
        let Some(plane) = &mut self.control.plane else {
            return;
        };
        call(plane);
        for notice in plane.take_notices() {
            match notice {
                Notice::Plan(plan, _) => self
                    .control
                    .memory
                    .allocations
                    .clone_from(&plan.allocations),
                Notice::Presence(router, presence) => {
                    _ = self.control.memory.presences.insert(router, presence)
                }
                Notice::Period(_) => {}
            }
        }
        let (messages, due) = (
            plane.take_messages(),
            plane.next_timeout().max(self.world.now),
        );
        if due < self.control.timer {
            self.control.timer = due;
            self.schedule(due - self.world.now, ControlEvent::Timer);
        }
        for (router, mut message) in messages {
            if let (ControllerMessage::Hints(hints), Some(faults)) =
                (&mut message, self.control_faults())
            {
                for hint in hints.holders.iter_mut().chain(&mut hints.adopters) {
                    if self.world.rng.f64() < faults.wrong_hints {
                        hint.1 = Some(self.world.rng.u32(..=self.nodes.len() as u32));
                    }
                }
            }
            self.carry(router, message, ControlEvent::Down);
        }
    }

    pub(super) fn send_up(&mut self, router: RouterId, message: AgentMessage) {
        self.carry(router, message, ControlEvent::Up);
    }

    fn control_faults(&self) -> Option<ControlFaults> {
        let since = self.world.now.checked_sub(self.start)?;
        self.scenario
            .conditions
            .control_faults
            .clone()
            .filter(|faults| faults.until_s.is_none_or(|end| since < micros_from_s(end)))
    }

    fn count_bytes(&mut self, message: &impl Wire) {
        let bytes = framed_size(&message.to_wire());
        self.world.counts.control_bytes += bytes as u64;
        self.control
            .plane
            .iter_mut()
            .for_each(|plane| plane.count_control_bytes(bytes));
    }

    fn carry<M: Wire + Clone>(
        &mut self,
        router: RouterId,
        message: M,
        event: fn(RouterId, u64, M) -> ControlEvent,
    ) {
        let Stream {
            id: id @ 1..,
            delay,
            ..
        } = self.control.streams[router as usize]
        else {
            return;
        };
        self.count_bytes(&message);
        let Some(faults) = self.control_faults() else {
            return self.schedule(delay, event(router, id, message));
        };
        for chance in [1.0 - faults.loss, faults.repeat] {
            if self.world.rng.f64() < chance {
                let jitter = micros_from_ms(self.world.rng.f64() * faults.jitter_ms);
                self.schedule(delay + jitter, event(router, id, message.clone()));
            }
        }
    }

    pub(super) fn on_control(&mut self, event: ControlEvent) {
        let (now, open) = (self.world.now, |router: RouterId, id| {
            self.control.streams[router as usize].id == id
        });
        match event {
            ControlEvent::Connect(router) => self.connect(router),
            ControlEvent::Up(router, id, message) if open(router, id) => {
                self.with_plane(|plane| plane.handle(now, router, message))
            }
            ControlEvent::Down(router, id, message) if open(router, id) => {
                self.receive(router, message)
            }
            ControlEvent::Timer if self.control.timer == now => {
                self.control.timer = Micros::MAX;
                self.with_plane(|plane| plane.handle_timeout(now));
            }
            _ => {}
        }
    }

    fn connect(&mut self, router: RouterId) {
        let (now, at) = (self.world.now, router as usize);
        if self.control.failures + self.control.streams[at].failures + self.nodes[at].failures > 0 {
            return self.connect_in(RECONNECT_DELAY, router);
        }
        self.control.opened += 1;
        self.control.streams[at].id = self.control.opened;
        let hello = Hello {
            router: self.scenario.network.routers[at].name.clone(),
            version: self.policy(router).version,
            address: None,
        };
        self.with_plane(|plane| _ = plane.connect(now, &hello));
        self.count_bytes(&AgentMessage::Hello(hello));
        self.drive(router, |forwarder, _| forwarder.set_connected(now, true));
        self.tell_surroundings(router);
    }

    pub(super) fn tell_surroundings(&mut self, router: RouterId) {
        let prefixes = self
            .forwarder(router)
            .rib()
            .iter()
            .map(|(prefix, _)| prefix.clone())
            .collect();
        let lost = self
            .world
            .lanes_from(router)
            .filter(|(out, _)| !out.believed_up)
            .map(|(out, _)| out.to)
            .collect();
        self.send_up(
            router,
            AgentMessage::Surroundings(Surroundings { prefixes, lost }),
        );
    }

    pub(super) fn apply(&mut self, router: RouterId, prepared: Prepared) {
        let (now, links) = (
            self.world.now,
            self.world
                .lanes_from(router)
                .map(|(out, back)| (out.to, back.face))
                .collect(),
        );
        self.drive(router, |forwarder, _| {
            forwarder.set_links(links);
            forwarder.apply(now, prepared);
        });
    }

    fn receive(&mut self, router: RouterId, message: ControllerMessage) {
        let now = self.world.now;
        match message {
            ControllerMessage::Policy(update) => {
                let (reply, prepared) = self.nodes[router as usize].intake.accept(&update);
                prepared
                    .into_iter()
                    .for_each(|prepared| self.apply(router, prepared));
                self.send_up(router, AgentMessage::Reply(reply));
            }
            ControllerMessage::Hints(hints) => {
                self.drive(router, |forwarder, _| forwarder.handle_hints(now, &hints))
            }
            ControllerMessage::Purge(prefix) => self.drive(router, |forwarder, _| {
                _ = forwarder.purge(now, prefix.as_name(), usize::MAX)
            }),
            ControllerMessage::Poll { round } => {
                let faces = self
                    .world
                    .lanes_from(router)
                    .take(Status::MAX_FACES)
                    .zip(1..)
                    .map(|((out, back), id)| FaceStatus {
                        id,
                        uri: String::new(),
                        neighbour: Some(
                            self.scenario.network.routers[out.to as usize].name.clone(),
                        ),
                        up: out.believed_up,
                        received: back.sent,
                        sent: out.sent,
                    });
                let faces = faces.collect();
                self.drive(router, |forwarder, out| {
                    let mut report = forwarder.report(now, round);
                    report.status.faces = faces;
                    out.told.push(AgentMessage::Report(Box::new(report)));
                });
            }
        }
    }
}
