//! A router: the real [`Forwarder`], and what the live agent does around it.
//!
//! That is to give it packets, to call it when its timer is due, to apply the controller's
//! policies, and to answer the controller's polls.

use cacheplane_forwarder::header::{Sighting, Trail};
use cacheplane_forwarder::{FaceId, FaceKind, Forwarder, Inbound, Intake, Outbox, Prepared, Route};
use cacheplane_model::message::{Hello, Surroundings};
use cacheplane_model::report::{FaceStatus, Status};
use cacheplane_model::{AgentMessage, ControllerMessage, Micros, Policy, RouterId, fixed_hash};
use cacheplane_ndn::{Data, Interest, Name};

use super::consumers::ConsumerId;
use super::context::Event;
use super::links::LaneId;
use super::outages::Outages;
use super::packet::Packet;
use super::world::{Port, World};

pub(super) struct Router {
    id: RouterId,
    pub(super) forwarder: Forwarder,
    /// The seed of the forwarder's random numbers, which is the same at every boot.
    forwarder_seed: u64,
    /// Holds the policy. It outlives a failure, like the live agent's copy on disk.
    intake: Intake,
    /// The time of the one [`Event::RouterTimer`] that counts, or `Micros::MAX` if there is none.
    timer: Micros,
    pub(super) outages: Outages,
}

impl Router {
    pub(super) fn new(id: RouterId, run_seed: u64, world: &mut World) -> Self {
        let seed_bytes = [run_seed.to_le_bytes(), u64::from(id).to_le_bytes()].concat();
        let forwarder_seed = fixed_hash(&seed_bytes);
        Self {
            id,
            forwarder: boot_forwarder(id, forwarder_seed, world),
            forwarder_seed,
            intake: Intake::default(),
            timer: Micros::MAX,
            outages: Outages::default(),
        }
    }

    pub(super) fn policy(&self) -> &Policy {
        self.intake.policy()
    }

    /// Calls the forwarder, unless the router is down. Afterwards it sets the timer, and sends what
    /// the forwarder has for the controller.
    #[inline]
    fn call_forwarder(&mut self, world: &mut World, call: impl FnOnce(&mut Forwarder, &mut World)) {
        if self.outages.is_down() {
            return;
        }
        world.begin_call(self.id);
        call(&mut self.forwarder, world);
        if let Some(due) = self.forwarder.next_timeout()
            && due < self.timer
        {
            let clock = &mut world.context.clock;
            self.timer = due.max(clock.now());
            clock.schedule_at(self.timer, Event::RouterTimer(self.id));
        }
        world.finish_call();
    }

    /// Handles a timer event. One that an earlier timer has replaced is ignored.
    #[inline]
    pub(super) fn on_timer(&mut self, world: &mut World) {
        let now = world.context.now();
        if self.timer != now {
            return;
        }
        self.timer = Micros::MAX;
        self.call_forwarder(world, |forwarder, out| forwarder.handle_timeout(now, out));
    }

    #[inline]
    pub(super) fn on_packet(&mut self, face: FaceId, packet: &Packet, world: &mut World) {
        let now = world.context.now();
        let from = Inbound::on(face);
        self.call_forwarder(world, |forwarder, out| match packet {
            Packet::Interest { wire, trail } => {
                if let Ok(interest) = &Interest::parse(wire) {
                    forwarder.handle_interest(now, &from, interest, *trail, out);
                }
            }
            Packet::Nack {
                wire,
                reason,
                steer,
            } => {
                if let Ok(interest) = &Interest::parse(wire) {
                    forwarder.handle_nack(now, face, interest, *reason, *steer, out);
                }
            }
            Packet::Data { wire, provenance } => {
                if let Ok(data) = &Data::parse(wire) {
                    forwarder.handle_data(now, &from, data, Some(wire), *provenance, out);
                }
            }
            Packet::Sighting {
                name,
                holder,
                residence_ms,
            } => {
                let sighting = Sighting {
                    name: name.as_name(),
                    holder: *holder,
                    residence_ms: *residence_ms,
                };
                forwarder.handle_sighting(now, face, sighting);
            }
        });
    }

    /// Has a consumer at this router ask for a name.
    #[inline]
    pub(super) fn request(&mut self, name: Name<'_>, world: &mut World) {
        let idle = world.consumers.take_idle(self.id);
        let consumer = idle.unwrap_or_else(|| self.add_consumer(world));
        let context = &mut world.context;
        world.consumers.begin_request(consumer, name, context);
        self.send_interest_of(consumer, world);
    }

    fn add_consumer(&mut self, world: &mut World) -> ConsumerId {
        let face = self.forwarder.add_face(FaceKind::Local);
        let consumer = world.consumers.add(self.id, face);
        world.ports[self.id as usize].push(Port::Consumer(consumer));
        consumer
    }

    /// Makes the next attempt of one of this router's consumers. It reaches the router at once.
    #[inline]
    pub(super) fn send_interest_of(&mut self, consumer: ConsumerId, world: &mut World) {
        let mut wire = std::mem::take(&mut world.interest_buffer);
        let context = &mut world.context;
        let now = context.now();
        world.consumers.begin_attempt(consumer, &mut wire, context);
        let from = Inbound::on(world.consumers.face_of(consumer));
        if let Ok(interest) = Interest::parse(&wire) {
            self.call_forwarder(world, |forwarder, out| {
                forwarder.handle_interest(now, &from, &interest, Trail::default(), out);
            });
        }
        world.interest_buffer = wire;
    }

    /// Opens the control stream if that is possible, and otherwise tries again later.
    pub(super) fn connect(&mut self, world: &mut World) {
        let context = &mut world.context;
        if self.outages.is_down() || !world.control.accepts(self.id) {
            world.control.connect_later(self.id, &mut context.clock);
            return;
        }
        let now = context.now();
        let hello = Hello {
            router: world.network.routers[self.id as usize].name.clone(),
            version: self.policy().version,
            address: None,
        };
        world.control.open(self.id, hello, context);
        self.call_forwarder(world, |forwarder, _| forwarder.set_connected(now, true));
        self.send_surroundings(world);
    }

    /// Closes the control stream, if it is open.
    pub(super) fn disconnect(&mut self, world: &mut World) {
        if world.control.connection(self.id).is_some() {
            self.forwarder.set_connected(world.context.now(), false);
            world.control.close(self.id, &mut world.context);
        }
    }

    pub(super) fn on_control_message(&mut self, message: ControllerMessage, world: &mut World) {
        let now = world.context.now();
        match message {
            ControllerMessage::Policy(update) => {
                let (reply, accepted) = self.intake.accept(&update);
                if let Some(prepared) = accepted {
                    self.apply_policy(prepared, world);
                }
                world.send_to_controller(self.id, AgentMessage::Reply(reply));
            }
            ControllerMessage::Hints(hints) => {
                self.call_forwarder(world, |forwarder, _| forwarder.handle_hints(now, &hints));
            }
            ControllerMessage::Purge(prefix) => self.call_forwarder(world, |forwarder, _| {
                forwarder.purge(now, prefix.as_name(), usize::MAX);
            }),
            ControllerMessage::Poll { round } => {
                let faces = self.face_statuses(world);
                self.call_forwarder(world, |forwarder, out| {
                    let mut report = forwarder.report(now, round);
                    report.status.faces = faces;
                    out.tell(AgentMessage::Report(Box::new(report)));
                });
            }
        }
    }

    fn apply_policy(&mut self, prepared: Prepared, world: &mut World) {
        let now = world.context.now();
        let mut neighbours = Vec::new();
        for &lane in world.links.outgoing(self.id) {
            neighbours.push((world.links[lane].receiver, world.links.sender_face(lane)));
        }
        self.call_forwarder(world, |forwarder, _| {
            forwarder.set_links(neighbours);
            forwarder.apply(now, prepared);
        });
    }

    /// What a report says of the router's links.
    fn face_statuses(&self, world: &World) -> Vec<FaceStatus> {
        let lanes = world.links.outgoing(self.id).iter().take(Status::MAX_FACES);
        let mut faces = Vec::new();
        for (id, &lane) in (1..).zip(lanes) {
            let outgoing = &world.links[lane];
            let incoming = &world.links[lane.reverse()];
            let neighbour = &world.network.routers[outgoing.receiver as usize];
            faces.push(FaceStatus {
                id,
                uri: String::new(),
                neighbour: Some(neighbour.name.clone()),
                up: outgoing.believed_up,
                received: incoming.sent,
                sent: outgoing.sent,
            });
        }
        faces
    }

    /// Tells the controller which prefixes are served here, and which neighbours are silent.
    fn send_surroundings(&self, world: &mut World) {
        let routes = self.forwarder.rib().iter();
        let prefixes = routes.map(|(prefix, _)| prefix.clone()).collect();
        let mut lost = Vec::new();
        for &lane in world.links.outgoing(self.id) {
            if !world.links[lane].believed_up {
                lost.push(world.links[lane].receiver);
            }
        }
        let surroundings = Surroundings { prefixes, lost };
        world.send_to_controller(self.id, AgentMessage::Surroundings(surroundings));
    }

    /// Learns whether the link of one of its outgoing lanes is up, as it would from its probes.
    pub(super) fn notice_link(&mut self, lane: LaneId, world: &mut World) {
        let is_up = !world.links[lane.reverse()].outages.is_down();
        if world.links[lane].believed_up == is_up {
            return;
        }
        world.links[lane].believed_up = is_up;
        let now = world.context.now();
        let face = world.links.sender_face(lane);
        self.call_forwarder(world, |forwarder, out| {
            forwarder.set_face_up(now, face, is_up, out);
        });
        self.send_surroundings(world);
    }

    /// Loses the control stream, and all that the forwarder held.
    pub(super) fn crash(&mut self, world: &mut World) {
        self.disconnect(world);
        self.forwarder = boot_forwarder(self.id, self.forwarder_seed, world);
    }

    /// Gives the saved policy to the forwarder, which has been empty since the crash.
    pub(super) fn restart(&mut self, world: &mut World) {
        // A new intake prepares the whole policy, where the router's own would find no change.
        let prepared = Intake::default().adopt(self.policy().clone());
        self.apply_policy(prepared, world);
    }
}

/// An empty forwarder with a face for each of the router's ports. The faces are added in the order
/// of the ports, so they have the same ids at every boot.
fn boot_forwarder(router: RouterId, seed: u64, world: &mut World) -> Forwarder {
    let mut forwarder = Forwarder::new(seed);
    for &port in &world.ports[router as usize] {
        match port {
            Port::Lane(lane) => {
                let face = forwarder.add_face(FaceKind::Agent);
                world.links.set_sender_face(lane, face);
            }
            Port::Origin(provider) => {
                let face = forwarder.add_face(FaceKind::Local);
                let prefix = world.network.providers[provider].prefix.as_name();
                forwarder.rib_mut().add(prefix, Route::to(face));
            }
            Port::Consumer(_) => {
                forwarder.add_face(FaceKind::Local);
            }
        }
    }
    forwarder
}
