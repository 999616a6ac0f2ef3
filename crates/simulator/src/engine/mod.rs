//! One run of a scenario, as a discrete-event simulation.
//!
//! # The model
//!
//! Each router ([`router`]) runs the real forwarder, and the controller ([`controller`]) runs the
//! real control plane. Neither takes any time to compute. The rest is modelled:
//!
//! - [`consumers`] ask their router for names, and ask again when no answer comes.
//! - [`links`] carry packets between routers, with a delay and perhaps a bandwidth.
//! - [`origins`] answer the Interests that no store could.
//! - [`control`] streams carry messages between each router and the controller.
//! - [`faults`] take links, routers, control streams and the controller down for a while.
//!
//! # The event loop
//!
//! Whatever takes time is an [`Event`] on the clock's [`agenda`]: a packet that arrives, a timer
//! that is due, a fault that begins. [`Simulation::step`] takes the earliest event, moves the clock
//! to its time, and hands it to the part that it concerns. That part may schedule further events.
//! For example, a packet is given to its router's forwarder, which sends other packets into the
//! [`world`], where a link schedules the arrival of each at the next router.
//!
//! Requests are not events. [`Simulation::replay`] runs the loop up to the time of the next request
//! and then makes it, so that a trace is never held in memory.
//!
//! Events of the same time happen in the order in which they were scheduled, and all random numbers
//! come from the seed. So a scenario and a seed always give the same results.

mod agenda;
mod consumers;
mod context;
mod control;
mod control_paths;
mod controller;
mod faults;
mod links;
mod meter;
mod origins;
mod outages;
mod packet;
mod router;
mod world;

use std::collections::HashSet;
use std::sync::Arc;

use cacheplane_formats::FileError;
use cacheplane_forwarder::Forwarder;
use cacheplane_model::network::Software;
use cacheplane_model::{Capacity, Micros, NameKey, Network, Policy, RouterId};
use cacheplane_ndn::Name;
use cacheplane_planner::ControlPlane;

use self::consumers::Attempt;
use self::context::Event;
use self::control::{ControlEvent, Message};
use self::packet::Delivery;
use self::router::Router;
use self::world::World;
use crate::metrics::Counts;
use crate::workload::Arrivals;
use crate::{Arrival, Outcome, Scenario};

/// A longer silence between two requests is cut to this many periods. Otherwise a sparse trace
/// would spend most of its run on empty reports.
const LONGEST_SILENCE_PERIODS: u64 = 100;
/// Progress is reported once for this many requests, so that reporting costs next to nothing.
const PROGRESS_BATCH: u64 = 4096;

/// One run of a scenario: its routers, its controller and all between them, in virtual time.
///
/// Either [`replay`](Self::replay) the scenario's requests, or make your own with
/// [`request`](Self::request), [`advance`](Self::advance) and [`settle`](Self::settle). A method
/// that takes a router's id panics if the network has no such router.
pub struct Simulation {
    scenario: Scenario,
    seed: u64,
    routers: Vec<Router>,
    world: World,
}

impl Simulation {
    /// Starts the routers and the controller, and runs until every router has its policy. It fails
    /// if the scenario is not valid.
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, FileError> {
        scenario.validate().map_err(FileError::new)?;
        let scenario = Scenario {
            network: replace_nfd_with_agents(&scenario.network),
            ..scenario.clone()
        };
        let mut world = World::new(&scenario, seed);
        let mut routers = Vec::new();
        for id in 0..scenario.network.routers.len() as RouterId {
            routers.push(Router::new(id, seed, &mut world));
            world.control.connect(id, &mut world.context.clock);
        }
        let start = world.control.ready_at();
        faults::schedule(&scenario, start, &mut world.context.clock);

        let mut simulation = Self {
            scenario,
            seed,
            routers,
            world,
        };
        // Events at the start itself, such as a fault at 0 s, belong to the run.
        simulation.run_until(start - 1);
        simulation.world.context.clock.skip_to(start);
        Ok(simulation)
    }

    /// Makes the scenario's requests, and runs until the last has ended. Now and then `progress` is
    /// called with the number of requests that were made since its last call.
    ///
    /// It fails if the trace cannot be used, or if the warm-up leaves no request to measure.
    pub fn replay(&mut self, progress: &dyn Fn(u64)) -> Result<(), FileError> {
        let mut arrivals = Arrivals::new(&self.scenario, self.seed)?;
        let sequential = self.scenario.conditions.sequential;
        let warmup = self.scenario.warmup();
        let longest_silence = self.longest_silence();

        let mut arrival = Arrival::default();
        let mut previous_time = 0;
        let mut count = 0;
        while arrivals.next_into(&mut arrival)? {
            match arrival.time {
                Some(time) if !sequential => {
                    self.advance((time - previous_time).min(longest_silence));
                    previous_time = time;
                }
                _ => self.settle(),
            }
            if count == warmup {
                self.world.start_measuring();
            }
            let router = &mut self.routers[arrival.router as usize];
            router.request(arrival.name.as_name(), &mut self.world);
            count += 1;
            if count % PROGRESS_BATCH == 0 {
                progress(PROGRESS_BATCH);
            }
        }
        progress(count % PROGRESS_BATCH);
        self.settle();

        if count <= warmup {
            return Err(FileError::new(format!(
                "the warm-up of {warmup} requests leaves none of the {count} to measure"
            )));
        }
        Ok(())
    }

    /// The longest time to wait between two requests. Silences are kept whole where their length
    /// matters: when there are faults, or Data can go stale.
    fn longest_silence(&self) -> Micros {
        let conditions = &self.scenario.conditions;
        if conditions.faults.is_empty() && conditions.freshness_ms.is_none() {
            LONGEST_SILENCE_PERIODS * self.scenario.network.period()
        } else {
            Micros::MAX
        }
    }

    /// Has a consumer at this router ask for a name now. This ends the warm-up, so the request is
    /// counted.
    pub fn request(&mut self, router: RouterId, name: Name<'_>) {
        self.world.start_measuring();
        self.routers[router as usize].request(name, &mut self.world);
    }

    /// Runs for this many microseconds of virtual time.
    pub fn advance(&mut self, duration: Micros) {
        self.run_until(self.now() + duration);
    }

    /// Runs until every request has been answered or lost.
    pub fn settle(&mut self) {
        while self.world.consumers.are_waiting() && self.step(Micros::MAX) {}
    }

    #[inline]
    fn run_until(&mut self, time: Micros) {
        while self.step(time) {}
        self.world.context.clock.skip_to(time);
    }

    /// Handles the next event. Returns false if there is none up to the time `until`.
    #[inline]
    fn step(&mut self, until: Micros) -> bool {
        let world = &mut self.world;
        let Some(event) = world.context.clock.next_event(until) else {
            return false;
        };
        match event {
            Event::Packet(delivery) => self.deliver(delivery),
            Event::LaneFree(lane) => world.links.on_lane_free(lane, &mut world.context),
            Event::RouterTimer(router) => self.routers[router as usize].on_timer(world),
            Event::ConsumerDeadline => world.consumers.on_deadline(&mut world.context.clock),
            Event::Retry(attempt) => self.retry(attempt),
            Event::Control(event) => self.on_control_event(*event),
            Event::Fault(event) => faults::handle(event, &mut self.routers, world),
        }
        true
    }

    #[inline]
    fn deliver(&mut self, delivery: Delivery) {
        let world = &mut self.world;
        let router = &mut self.routers[delivery.router as usize];
        world.context.meter.current_cell = Some(delivery.cell);
        router.on_packet(delivery.face, &delivery.packet, world);
        world.context.meter.current_cell = None;
        world.links.recycle(delivery.packet);
    }

    fn retry(&mut self, attempt: Attempt) {
        let world = &mut self.world;
        let asks_again = world.consumers.fail(attempt, &mut world.context);
        if asks_again {
            let router = world.consumers.router_of(attempt.consumer);
            self.routers[router as usize].send_interest_of(attempt.consumer, world);
        }
    }

    fn on_control_event(&mut self, event: ControlEvent) {
        let world = &mut self.world;
        match event {
            ControlEvent::Connect(router) => self.routers[router as usize].connect(world),
            ControlEvent::Timer => world.control.on_timer(&mut world.context),
            ControlEvent::Message {
                router,
                connection,
                message,
            } => {
                if world.control.connection(router) == Some(connection) {
                    self.deliver_message(router, message);
                }
            }
        }
    }

    fn deliver_message(&mut self, router: RouterId, message: Message) {
        let world = &mut self.world;
        match message {
            Message::ToController(message) => {
                let context = &mut world.context;
                world.control.on_message(router, message, context);
            }
            Message::ToRouter(message) => {
                self.routers[router as usize].on_control_message(message, world);
            }
        }
    }

    /// The virtual time, in microseconds since the routers started.
    pub fn now(&self) -> Micros {
        self.world.context.now()
    }

    /// A router's forwarder. It is empty while the router is down.
    pub fn forwarder(&self, router: RouterId) -> &Forwarder {
        &self.routers[router as usize].forwarder
    }

    /// The last policy that a router accepted.
    pub fn policy(&self, router: RouterId) -> &Policy {
        self.routers[router as usize].policy()
    }

    /// The controller's control plane, or `None` while the controller is down.
    pub fn control_plane(&self) -> Option<&ControlPlane> {
        self.world.control.plane()
    }

    /// How many Interests one router has sent to a neighbour, the warm-up included.
    pub fn interests_sent(&self, from: RouterId, to: RouterId) -> u64 {
        let links = &self.world.links;
        let lanes = links.outgoing(from).iter().map(|&lane| &links[lane]);
        lanes
            .filter(|lane| lane.receiver == to)
            .map(|lane| lane.sent.interests)
            .sum()
    }

    /// How often Data reached a consumer that was not waiting for it.
    pub fn stray_answers(&self) -> u64 {
        self.world.consumers.stray_answers()
    }

    /// The figures so far. A request that is still open would count as answered, so call
    /// [`settle`](Self::settle) first.
    pub fn outcome(&self) -> Outcome {
        Outcome::of(&self.scenario.network, &[self.counts()])
    }

    /// The running counts, completed with those that describe the present state.
    pub(crate) fn counts(&self) -> Counts {
        let meter = &self.world.context.meter;
        let mut counts = meter.counts.clone();

        let mut seen = HashSet::new();
        for router in &self.routers {
            for name in router.forwarder.stored() {
                let tally = counts.tally(meter.cell_of(name));
                tally.copies += 1;
                if seen.insert(NameKey::of(name)) {
                    tally.distinct_copies += 1;
                }
            }
        }

        let network = &self.scenario.network;
        let capacities = network.routers.iter().map(|r| network.cache(r).packets());
        counts.capacity = capacities.sum();

        // Bits per microsecond are megabits per second.
        let busiest_bits = 8.0 * self.world.links.busiest_lane_bytes() as f64;
        let measured_micros = meter.measuring_since.map_or(0, |since| self.now() - since);
        counts.busiest_link_mbps = busiest_bits / measured_micros.max(1) as f64;
        counts
    }
}

/// The network with an agent that has no store in place of each stock NFD, which is not modelled.
fn replace_nfd_with_agents(network: &Arc<Network>) -> Arc<Network> {
    let mut network = network.clone();
    for index in 0..network.routers.len() {
        if network.routers[index].forwarder == Some(Software::Nfd) {
            let router = &mut Arc::make_mut(&mut network).routers[index];
            router.forwarder = None;
            router.cache = Some(Capacity::Packets(0));
            router.rentable = Some(Capacity::Packets(0));
        }
    }
    network
}
