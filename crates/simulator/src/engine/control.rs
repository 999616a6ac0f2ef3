//! The control streams between the routers and the controller.
//!
//! The controller sits at the router of highest betweenness, and each router has one stream to it.
//! A message takes the delay of its stream's [path](super::control_paths), and its bytes count on
//! each link of that. But it does not wait in the links' queues, or take their bandwidth.
//!
//! A stream closes when the router or the controller fails, when a fault cuts the router off, or
//! when failed links and routers leave no path between the two. The messages that are on their way
//! are then lost, and the router tries to connect again every second. A scenario's
//! [`ControlFaults`] also lose, repeat, delay and falsify single messages.
//!
//! Every message but the opening Hello goes through [`Control::send`], and the bytes of all are
//! counted in [`Control::count_bytes`].

use cacheplane_model::message::{Hello, Hints};
use cacheplane_model::{
    AgentMessage, ControllerMessage, MILLISECOND, Micros, RouterId, SECOND, micros_from_ms,
    micros_from_s,
};
use cacheplane_planner::ControlPlane;
use cacheplane_proto::{Wire, framed_size};

use super::context::{Clock, Context, Event};
use super::control_paths::ControlPaths;
use super::controller::Controller;
use super::outages::{Outages, Phase};
use crate::{ControlFaults, Scenario};

/// How long a router waits before it tries to connect again.
const RECONNECT_DELAY: Micros = SECOND;
/// Time for the controller to send the first policies, beyond the delays of the streams.
const STARTUP_MARGIN: Micros = 50 * MILLISECOND;

pub(super) enum ControlEvent {
    /// A router's attempt to connect reaches the controller.
    Connect(RouterId),
    /// A message reaches the other end of a router's stream.
    Message {
        router: RouterId,
        /// The connection on which it was sent. If that has closed, the message is lost.
        connection: ConnectionId,
        message: Message,
    },
    /// The control plane asked to be called at this time.
    Timer,
}

impl ControlEvent {
    pub(super) fn schedule_in(self, delay: Micros, clock: &mut Clock) {
        clock.schedule_in(delay, Event::Control(Box::new(self)));
    }
}

#[derive(Clone)]
pub(super) enum Message {
    ToController(AgentMessage),
    ToRouter(ControllerMessage),
}

impl Message {
    /// The bytes that it takes on a gRPC stream.
    fn bytes(&self) -> usize {
        match self {
            Self::ToController(message) => framed_size(&message.to_wire()),
            Self::ToRouter(message) => framed_size(&message.to_wire()),
        }
    }
}

/// Each opening of a stream gets a number of its own.
pub(super) type ConnectionId = u64;

/// One router's stream.
#[derive(Default)]
struct Stream {
    /// `None` while the stream is closed.
    connection: Option<ConnectionId>,
    /// The faults that cut the router off from the controller.
    outages: Outages,
    /// When the last message arrives. Later ones wait for it, should the path become shorter.
    last_arrival: Micros,
}

/// The controller and its streams.
pub(super) struct Control {
    controller: Controller,
    controller_outages: Outages,
    /// One for each router.
    streams: Vec<Stream>,
    pub(super) paths: ControlPaths,
    last_connection: ConnectionId,
    faults: Option<ControlFaults>,
    ready_at: Micros,
}

impl Control {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let controller = Controller::new(scenario.network.clone());
        let paths = ControlPaths::new(scenario, controller.most_central_router());
        let routers = &scenario.network.routers;
        Self {
            controller,
            controller_outages: Outages::default(),
            streams: routers.iter().map(|_| Stream::default()).collect(),
            last_connection: 0,
            faults: scenario.conditions.control_faults.clone(),
            ready_at: 2 * paths.longest_delay() + STARTUP_MARGIN,
            paths,
        }
    }

    /// The time by which every router has connected and received its first policy. Requests start
    /// then, and the times of faults count from then.
    pub(super) fn ready_at(&self) -> Micros {
        self.ready_at
    }

    /// `None` while the controller is down.
    pub(super) fn plane(&self) -> Option<&ControlPlane> {
        self.controller.plane.as_ref()
    }

    /// The connection that a router has, if its stream is open.
    pub(super) fn connection(&self, router: RouterId) -> Option<ConnectionId> {
        self.streams[router as usize].connection
    }

    /// Whether the controller is up, and the router is not cut off from it.
    pub(super) fn accepts(&self, router: RouterId) -> bool {
        let is_cut_off =
            self.streams[router as usize].outages.is_down() || self.paths.is_cut(router);
        !self.controller_outages.is_down() && !is_cut_off
    }

    /// Has a router try to connect now.
    pub(super) fn connect(&self, router: RouterId, clock: &mut Clock) {
        let delay = self.paths.to(router).delay;
        ControlEvent::Connect(router).schedule_in(delay, clock);
    }

    /// Has a router try to connect after a pause.
    pub(super) fn connect_later(&self, router: RouterId, clock: &mut Clock) {
        let delay = self.paths.to(router).delay;
        ControlEvent::Connect(router).schedule_in(RECONNECT_DELAY + delay, clock);
    }

    /// Opens a router's stream. The Hello has travelled with the attempt to connect, so the
    /// controller gets it at once.
    pub(super) fn open(&mut self, router: RouterId, hello: Hello, context: &mut Context) {
        let now = context.now();
        self.last_connection += 1;
        self.streams[router as usize].connection = Some(self.last_connection);
        self.call_plane(context, |plane| {
            // The Hello names a router of the network, so it is not refused.
            let _ = plane.connect(now, &hello);
        });
        self.count_bytes(
            router,
            &Message::ToController(AgentMessage::Hello(hello)),
            context,
        );
    }

    /// Closes a router's stream, which must be open. The router will try to connect again.
    pub(super) fn close(&mut self, router: RouterId, context: &mut Context) {
        let now = context.now();
        self.streams[router as usize].connection = None;
        self.call_plane(context, |plane| plane.disconnect(now, router));
        self.connect_later(router, &mut context.clock);
    }

    /// Notes that a fault which cuts a router off begins or ends. The caller closes the stream.
    pub(super) fn record_cut_off(&mut self, router: RouterId, phase: Phase) {
        self.streams[router as usize].outages.record(phase);
    }

    /// Notes that a fault of the controller begins or ends, and stops or starts it accordingly.
    /// When it has stopped, the caller closes the streams.
    pub(super) fn record_controller_fault(&mut self, phase: Phase, context: &mut Context) {
        if !self.controller_outages.record(phase) {
            return;
        }
        match phase {
            Phase::Begins => self.controller.stop(),
            Phase::Ends => {
                self.controller.start(context.now());
                self.send_controller_messages(context);
            }
        }
    }

    /// Gives the controller a message that has reached it.
    pub(super) fn on_message(
        &mut self,
        router: RouterId,
        message: AgentMessage,
        context: &mut Context,
    ) {
        let now = context.now();
        self.call_plane(context, |plane| plane.handle(now, router, message));
    }

    pub(super) fn on_timer(&mut self, context: &mut Context) {
        let now = context.now();
        if self.controller.take_timer(now) {
            self.call_plane(context, |plane| plane.handle_timeout(now));
        }
    }

    /// Sends a message on a router's stream, in either direction. On a closed stream it is dropped
    /// and not counted.
    pub(super) fn send(&mut self, router: RouterId, message: Message, context: &mut Context) {
        let stream = &mut self.streams[router as usize];
        let Some(connection) = stream.connection else {
            return;
        };
        let now = context.now();
        stream.last_arrival = stream.last_arrival.max(now + self.paths.to(router).delay);
        let delay = stream.last_arrival - now;
        self.count_bytes(router, &message, context);

        let arrival = |message| ControlEvent::Message {
            router,
            connection,
            message,
        };
        let Some(faults) = self.active_faults(now) else {
            arrival(message).schedule_in(delay, &mut context.clock);
            return;
        };
        // The message and its repetition are drawn independently, each with its own jitter.
        for chance_of_arrival in [1.0 - faults.loss, faults.repeat] {
            if context.rng.f64() < chance_of_arrival {
                let jitter = micros_from_ms(context.rng.f64() * faults.jitter_ms);
                arrival(message.clone()).schedule_in(delay + jitter, &mut context.clock);
            }
        }
    }

    /// Counts a message for the run's figures, and for the control plane, which keeps its traffic
    /// within an allowance.
    fn count_bytes(&mut self, router: RouterId, message: &Message, context: &mut Context) {
        let bytes = message.bytes();
        let counts = &mut context.meter.counts;
        counts.control_bytes += bytes as u64;
        counts.control_link_bytes += bytes as u64 * self.paths.to(router).links;
        if let Some(plane) = &mut self.controller.plane {
            plane.count_control_bytes(bytes);
        }
    }

    /// Calls the control plane, unless the controller is down, and sends what it has to say.
    fn call_plane(&mut self, context: &mut Context, call: impl FnOnce(&mut ControlPlane)) {
        if let Some(plane) = &mut self.controller.plane {
            call(plane);
            self.send_controller_messages(context);
        }
    }

    fn send_controller_messages(&mut self, context: &mut Context) {
        for (router, mut message) in self.controller.finish_call(&mut context.clock) {
            if let ControllerMessage::Hints(hints) = &mut message {
                self.falsify(hints, context);
            }
            self.send(router, Message::ToRouter(message), context);
        }
    }

    /// Makes some hints name a router at random, if the scenario asks for that.
    fn falsify(&self, hints: &mut Hints, context: &mut Context) {
        let Some(faults) = self.active_faults(context.now()) else {
            return;
        };
        // The range includes one id that no router has.
        let any_id = ..=self.streams.len() as RouterId;
        for (_, router) in hints.holders.iter_mut().chain(&mut hints.adopters) {
            if context.rng.f64() < faults.wrong_hints {
                *router = Some(context.rng.u32(any_id));
            }
        }
    }

    /// The faults of single messages, if they apply at this time. They spare the first policies.
    fn active_faults(&self, now: Micros) -> Option<&ControlFaults> {
        let elapsed = now.checked_sub(self.ready_at)?;
        let faults = self.faults.as_ref()?;
        match faults.until_s {
            Some(until_s) if elapsed >= micros_from_s(until_s) => None,
            _ => Some(faults),
        }
    }
}
