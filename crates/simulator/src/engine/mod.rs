//! The discrete-event loop.

mod agenda;
mod consumers;
mod control;
mod faults;
mod links;
mod origins;
mod world;

use std::collections::HashSet;
use std::sync::Arc;

use cacheplane_formats::FileError;
use cacheplane_forwarder::header::Sighting;
use cacheplane_forwarder::{FaceId, FaceKind, Forwarder, Inbound, Intake, Route};
use cacheplane_model::network::Software;
use cacheplane_model::{
    Capacity, MILLISECOND, Micros, NameKey, Network, Policy, RouterId, fixed_hash,
};
use cacheplane_ndn::{Data, Interest, Name};
use cacheplane_planner::ControlPlane;

use self::control::{Control, ControlEvent};
use self::faults::FaultEvent;
use self::links::Flight;
use self::world::{Port, World};
use crate::metrics::Counts;
use crate::workload::Arrivals;
use crate::{Arrival, Outcome, Scenario};

/// A silence of more periods than this is cut short, so that a sparse trace is not mostly empty reports.
const LONGEST_SILENCE: u64 = 100;

enum Event {
    /// With the cell that its name is counted in.
    Arrive(RouterId, FaceId, Flight, u32),
    /// A lane has sent a packet, and can take the next.
    LaneFree(u32),
    Timer(RouterId),
    /// The consumers' earliest deadline.
    Deadline,
    /// A consumer asks again, unless its attempt has been answered.
    Retry(u32, u64),
    Control(Box<ControlEvent>),
    Fault(FaultEvent),
}

struct Node {
    forwarder: Forwarder,
    intake: Intake,
    /// When its earliest timer event is.
    timer: Micros,
    /// The faults that keep it down.
    failures: u32,
}

pub struct Simulation {
    scenario: Scenario,
    seed: u64,
    nodes: Vec<Node>,
    world: World,
    control: Control,
    /// When the first request may come: by then every router has its policy.
    start: Micros,
}

/// A stock NFD is stood in for by an agent without a store.
fn with_agents_only(network: &Arc<Network>) -> Arc<Network> {
    let mut network = network.clone();
    for at in 0..network.routers.len() {
        if network.routers[at].forwarder == Some(Software::Nfd) {
            let router = &mut Arc::make_mut(&mut network).routers[at];
            (router.forwarder, router.cache, router.rentable) =
                (None, Some(Capacity::Packets(0)), Some(Capacity::Packets(0)));
        }
    }
    network
}

impl Simulation {
    /// Starts the routers and the controller, and runs until every router has its policy.
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, FileError> {
        scenario.validate().map_err(FileError::new)?;
        let scenario = Scenario {
            network: with_agents_only(&scenario.network),
            ..scenario.clone()
        };
        let (world, control) = (World::new(&scenario, seed), Control::new(&scenario));
        let start = 2 * control.longest_delay() + 50 * MILLISECOND;
        let mut simulation = Self {
            scenario,
            seed,
            nodes: Vec::new(),
            world,
            control,
            start,
        };
        for router in 0..simulation.scenario.network.routers.len() as RouterId {
            let forwarder = simulation.boot(router);
            simulation.nodes.push(Node {
                forwarder,
                intake: Intake::default(),
                timer: Micros::MAX,
                failures: 0,
            });
            simulation.connect_in(0, router);
        }
        simulation.schedule_faults();
        simulation.run_until(start - 1);
        simulation.world.now = start;
        Ok(simulation)
    }

    /// A forwarder with a face for each of the router's ports. The faces have the same ids at every boot.
    fn boot(&mut self, router: RouterId) -> Forwarder {
        let mut forwarder = Forwarder::new(fixed_hash(
            &[self.seed, router.into()].map(u64::to_le_bytes).concat(),
        ));
        for (port, face) in &mut self.world.ports[router as usize] {
            *face = forwarder.add_face(if matches!(port, Port::Lane(_)) {
                FaceKind::Agent
            } else {
                FaceKind::Local
            });
            match *port {
                Port::Lane(lane) => self.world.lanes[lane as usize ^ 1].face = *face,
                Port::Origin(at) => {
                    _ = forwarder.rib_mut().add(
                        self.scenario.network.providers[at].prefix.as_name(),
                        Route::to(*face),
                    )
                }
                Port::Consumer(_) => {}
            }
        }
        forwarder
    }

    /// Plays the scenario's requests, and waits for the last to end. `progress` is told of further requests.
    pub fn replay(&mut self, progress: &dyn Fn(u64)) -> Result<(), FileError> {
        const BATCH: u64 = 4096;
        let (mut arrivals, mut arrival) = (
            Arrivals::new(&self.scenario, self.seed)?,
            Arrival::default(),
        );
        let (conditions, warmup) = (self.scenario.conditions.clone(), self.scenario.warmup());
        let timeless = conditions.faults.is_empty() && conditions.freshness_ms.is_none();
        let longest = if timeless {
            LONGEST_SILENCE * self.scenario.network.period()
        } else {
            Micros::MAX
        };
        let (mut count, mut previous) = (0, 0);
        while arrivals.next_into(&mut arrival)? {
            match arrival.time.filter(|_| !conditions.sequential) {
                Some(time) => {
                    self.advance((time - std::mem::replace(&mut previous, time)).min(longest))
                }
                None => self.settle(),
            }
            if count == warmup {
                self.world.start_measuring();
            }
            self.ask(arrival.router, arrival.name.as_name());
            count += 1;
            if count % BATCH == 0 {
                progress(BATCH);
            }
        }
        progress(count % BATCH);
        self.settle();
        if count <= warmup {
            return Err(FileError::new(format!(
                "the warm-up of {warmup} requests leaves none of the {count} to measure"
            )));
        }
        Ok(())
    }

    /// Has a consumer at this router ask for a name now, and counts the request.
    pub fn request(&mut self, router: RouterId, name: Name<'_>) {
        self.world.start_measuring();
        self.ask(router, name);
    }

    pub fn advance(&mut self, duration: Micros) {
        self.run_until(self.world.now + duration);
    }

    /// Runs until no request is waiting.
    pub fn settle(&mut self) {
        while self.world.consumers.waiting > 0 && self.step(Micros::MAX) {}
    }

    #[inline]
    fn run_until(&mut self, time: Micros) {
        while self.step(time) {}
        self.world.now = time;
    }

    #[inline]
    fn step(&mut self, until: Micros) -> bool {
        let Some((now, event)) = self.world.agenda.pop(until) else {
            return false;
        };
        self.world.now = now;
        match event {
            Event::Arrive(router, face, flight, cell) => {
                self.world.known_cell = Some(cell);
                self.arrive(router, face, flight);
                self.world.known_cell = None;
            }
            Event::LaneFree(lane) => self.world.on_lane_free(lane),
            Event::Timer(router) if self.nodes[router as usize].timer == now => {
                self.nodes[router as usize].timer = Micros::MAX;
                self.drive(router, |forwarder, out| forwarder.handle_timeout(now, out));
            }
            Event::Timer(_) => {}
            Event::Deadline => self.on_deadline(),
            Event::Retry(consumer, attempt) => self.retry(consumer, attempt),
            Event::Control(event) => self.on_control(*event),
            Event::Fault(event) => self.on_fault(event),
        }
        true
    }

    /// Calls on a router's forwarder, unless the router is down, and sees to what that leaves behind.
    #[inline]
    fn drive(&mut self, router: RouterId, call: impl FnOnce(&mut Forwarder, &mut World)) {
        let node = &mut self.nodes[router as usize];
        if node.failures > 0 {
            return;
        }
        self.world.router = router;
        call(&mut node.forwarder, &mut self.world);
        if let Some(due) = node
            .forwarder
            .next_timeout()
            .filter(|&due| due < node.timer)
        {
            node.timer = due.max(self.world.now);
            self.world.agenda.push(node.timer, Event::Timer(router));
        }
        if !self.world.told.is_empty() {
            std::mem::take(&mut self.world.told)
                .into_iter()
                .for_each(|message| self.send_up(router, message));
        }
    }

    #[inline]
    fn arrive(&mut self, router: RouterId, face: FaceId, flight: Flight) {
        let (now, from) = (self.world.now, Inbound::on(face));
        self.drive(router, |forwarder, out| match &flight {
            Flight::Interest(wire, trail) => {
                Interest::parse(wire).iter().for_each(|interest| {
                    forwarder.handle_interest(now, &from, interest, *trail, out)
                });
            }
            Flight::Nack(wire, reason, steer) => {
                Interest::parse(wire).iter().for_each(|interest| {
                    forwarder.handle_nack(now, face, interest, *reason, *steer, out)
                });
            }
            Flight::Data(wire, provenance) => {
                Data::parse(wire).iter().for_each(|data| {
                    forwarder.handle_data(now, &from, data, Some(wire), *provenance, out)
                });
            }
            &Flight::Sighting(ref name, holder, residence_ms) => {
                forwarder.handle_sighting(
                    now,
                    face,
                    Sighting {
                        name: name.as_name(),
                        holder,
                        residence_ms,
                    },
                );
            }
        });
        self.world.recycle(flight);
    }

    pub fn now(&self) -> Micros {
        self.world.now
    }

    pub fn forwarder(&self, router: RouterId) -> &Forwarder {
        &self.nodes[router as usize].forwarder
    }

    pub fn policy(&self, router: RouterId) -> &Policy {
        self.nodes[router as usize].intake.policy()
    }

    /// `None` while the controller is down.
    pub fn control_plane(&self) -> Option<&ControlPlane> {
        self.control.plane.as_ref()
    }

    /// The Interests that one router has sent to a neighbour.
    pub fn interests_sent(&self, from: RouterId, to: RouterId) -> u64 {
        self.world
            .lanes_from(from)
            .filter(|(lane, _)| lane.to == to)
            .map(|(lane, _)| lane.sent.interests)
            .sum()
    }

    /// Data that reached a consumer that was not waiting for it.
    pub fn stray_answers(&self) -> u64 {
        self.world.consumers.strays
    }

    /// The figures so far. No request may be waiting.
    pub fn outcome(&self) -> Outcome {
        Outcome::of(&self.scenario.network, &[self.counts()])
    }

    pub(crate) fn counts(&self) -> Counts {
        let (network, mut counts, mut seen) = (
            &self.scenario.network,
            self.world.counts.clone(),
            HashSet::new(),
        );
        for name in self.nodes.iter().flat_map(|node| node.forwarder.stored()) {
            let cell = &mut counts.cells[self.world.cell(name) as usize];
            cell.copies += 1;
            cell.distinct += u64::from(seen.insert(NameKey::of(name)));
        }
        counts.capacity = network
            .routers
            .iter()
            .map(|router| network.cache(router).packets())
            .sum();
        let busiest = self
            .world
            .lanes
            .iter()
            .map(|lane| lane.sent.bytes - lane.warmup_bytes)
            .max()
            .unwrap_or(0);
        let measured = self
            .world
            .measuring_since
            .map_or(0, |since| self.world.now - since);
        Counts {
            busiest_link_mbps: 8.0 * busiest as f64 / measured.max(1) as f64,
            ..counts
        }
    }
}
