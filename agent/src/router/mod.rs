//! The packet thread: an event loop over parts that each own their state.
//!
//! | Part | Job |
//! |---|---|
//! | [`data_plane`] | Holds the forwarder with its faces and sockets, and opens and closes faces |
//! | [`sockets`] | Listens, and says which sockets are ready |
//! | [`receiving`] | Reads sockets, and cuts their bytes into frames |
//! | [`dispatch`] | Hands each frame to the forwarder, to management or to the links |
//! | [`lifetimes`] | Decides what becomes of a face that fails or falls idle |
//! | [`links`] | Keeps a face to each neighbour and origin, and probes the neighbours |
//! | [`uplink`] | Passes messages to the control stream |
//! | [`remote`] | Starts the thread, and lets other tasks run code on it |
//!
//! Each turn of the loop waits for a socket or a timer, reads every ready source once, and then
//! runs the timers that are due.

mod data_plane;
mod dispatch;
mod lifetimes;
mod links;
mod receiving;
pub(crate) mod remote;
mod sockets;
mod uplink;

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use cacheplane_forwarder::{FaceId, Forwarder, PROBE_INTERVAL, Prepared, Retired};
use cacheplane_model::report::Status;
use cacheplane_model::{Address, AgentMessage, MILLISECOND, Micros};
use mio::event::Event;
use mio::{Events, Poll};
use socket2::Socket;
use tokio::sync::mpsc;
use tokio::sync::mpsc::error::TryRecvError;

use self::data_plane::DataPlane;
use self::dispatch::Dispatcher;
pub(crate) use self::links::Hosts;
use self::links::Links;
use self::receiving::ReceiveBuffers;
use self::sockets::Source;
use self::uplink::Uplink;
use crate::management::Management;
use crate::options::Options;

/// After this long without input, the forwarder may do the work that it has put off.
const IDLE_AFTER: Micros = 20 * MILLISECOND;
/// The time between checks on faces and links. Every other check sends probes.
const CHECK_INTERVAL: Micros = PROBE_INTERVAL / 2;
/// The most readiness events that one turn takes. Any others come in the next turn.
const EVENTS_PER_TURN: usize = 256;

/// Work that another thread wants done on this one.
type Task = Box<dyn FnOnce(&mut Router) + Send>;

/// All that the packet thread owns. Other tasks reach it through [`remote::Remote`].
pub(crate) struct Router {
    plane: DataPlane,
    links: Links,
    management: Management,
    uplink: Uplink,
    /// Sources that may have more to read. Each gets one read a turn, so none can starve another.
    readable: VecDeque<Source>,
    /// The zero of the router's clock.
    started: Instant,
    /// When the faces and links are next checked.
    next_check: Micros,
    /// When the thread counts as idle. `None` once the forwarder has no put-off work left.
    idle_at: Option<Micros>,
    stopping: bool,
}

/// What other tasks may ask of the router.
impl Router {
    /// The time at which the event loop last read the clock.
    #[inline]
    pub(crate) fn now(&self) -> Micros {
        self.plane.now()
    }

    pub(crate) fn forwarder(&mut self) -> &mut Forwarder {
        &mut self.plane.forwarder
    }

    pub(crate) fn status(&self) -> Status {
        self.plane.status()
    }

    /// Puts a policy into force. Returns the tables that it replaced, for another thread to free.
    pub(crate) fn apply(&mut self, policy: Prepared) -> Retired {
        let origins = links::origins(policy.providers());
        let settings_changed = **policy.settings() != *self.plane.forwarder.settings();
        let retired = self.plane.forwarder.apply(self.now(), policy);
        if settings_changed || origins != self.links.origins() {
            self.links.set_origins(origins);
            self.links.rebuild(&mut self.plane);
        }
        retired
    }

    /// Takes the addresses that the policy's host names have resolved to.
    pub(crate) fn set_hosts(&mut self, hosts: Hosts) {
        self.links.set_hosts(hosts);
        self.links.rebuild(&mut self.plane);
    }

    /// Starts to send the router's messages to a new control stream, or with `None` stops.
    pub(crate) fn set_control_stream(&mut self, stream: Option<mpsc::Sender<AgentMessage>>) {
        self.uplink.set_stream(&mut self.plane, stream);
    }

    pub(crate) fn has_control_stream(&self) -> bool {
        self.uplink.is_connected()
    }

    /// Queues a message for the controller, behind those that the forwarder has queued.
    pub(crate) fn tell_controller(&mut self, message: AgentMessage) {
        self.plane.faces.for_controller.push_back(message);
    }

    /// Ends the period, and sends its report to the controller.
    pub(crate) fn send_report(&mut self, round: u64) {
        let report = self.plane.end_period(round);
        self.tell_controller(AgentMessage::Report(Box::new(report)));
    }

    /// Makes a face of a connection to the NFD whose socket file is `path`.
    pub(crate) fn attach_nfd(&mut self, socket: Socket, path: &str) -> io::Result<FaceId> {
        self.plane.attach_nfd(socket, path)
    }

    pub(crate) fn has_face(&self, face: FaceId) -> bool {
        self.plane.faces.table.get(face).is_some()
    }

    pub(crate) fn close_face(&mut self, face: FaceId) {
        self.plane.close(face);
        self.links.notice_face_changes(&mut self.plane);
    }

    /// Ends the event loop after this turn.
    pub(crate) fn stop(&mut self) {
        self.stopping = true;
    }
}

/// The event loop.
impl Router {
    fn new(poll: Poll, options: &Options) -> Self {
        Self {
            plane: DataPlane::new(poll, options.regions.clone()),
            links: Links::new(options),
            management: Management::new(),
            uplink: Uplink::default(),
            readable: VecDeque::new(),
            started: Instant::now(),
            next_check: 0,
            idle_at: None,
            stopping: false,
        }
    }

    /// Opens the sockets that the options ask for, and returns their UDP and TCP addresses.
    fn listen(&mut self, options: &Options) -> anyhow::Result<Vec<Address>> {
        let udp = &mut self.plane.faces.udp;
        self.plane.sockets.listen_as_configured(udp, options)
    }

    fn run(&mut self, mut tasks: mpsc::Receiver<Task>) {
        let mut events = Events::with_capacity(EVENTS_PER_TURN);
        let mut buffers = ReceiveBuffers::new();
        while !self.stopping {
            let timeout = self.time_to_wait();
            if let Err(error) = self.plane.sockets.wait(&mut events, timeout)
                && error.kind() != ErrorKind::Interrupted
            {
                tracing::error!(%error, "cannot wait for packets");
                return;
            }
            self.read_clock();
            for event in &events {
                self.on_event(event);
            }
            self.read_each_source(&mut tasks, &mut buffers);
            self.run_timers();
            self.finish_turn();
        }
    }

    fn read_clock(&mut self) {
        self.plane.faces.now = self.started.elapsed().as_micros() as Micros;
    }

    /// The time until the earliest timer, or zero while there is still input to read.
    fn time_to_wait(&self) -> Duration {
        if !self.readable.is_empty() {
            return Duration::ZERO;
        }
        let timers = [
            self.plane.forwarder.next_timeout(),
            self.plane.faces.next_delayed(),
            self.uplink.next_scan(),
            self.idle_at,
        ];
        let mut earliest = self.next_check;
        for due in timers.into_iter().flatten() {
            earliest = earliest.min(due);
        }
        Duration::from_micros(earliest.saturating_sub(self.now()))
    }

    /// Notes what a socket has become ready for. Reading it comes later in the turn.
    fn on_event(&mut self, event: &Event) {
        let source = Source::of(event.token());
        match source {
            Source::Udp(index) if event.is_writable() => {
                self.plane.faces.udp[index].blocked = false;
            }
            Source::Stream(slot) => match self.plane.faces.table.in_slot(slot) {
                Some(face) if !face.is_udp() => self.on_stream_event(face.id, event),
                // The event is for a face that has since been closed.
                _ => return,
            },
            _ => {}
        }
        if (event.is_readable() || has_ended(event)) && !self.readable.contains(&source) {
            self.readable.push_back(source);
        }
    }

    fn on_stream_event(&mut self, face: FaceId, event: &Event) {
        let Some(stream) = self.plane.faces.table.stream_mut(face) else {
            return;
        };
        if has_ended(event) {
            stream.peer_closed = true;
        }
        let has_room_again = stream.blocked && event.is_writable();
        if has_room_again {
            stream.blocked = false;
        }
        if stream.connecting && (has_ended(event) || event.is_writable()) {
            stream.connecting = false;
            self.on_dial_finished(face);
        }
        if has_room_again {
            self.plane.faces.schedule_flush(face);
        }
    }

    /// Handles the end of an attempt to connect over TCP, whether it succeeded or not.
    fn on_dial_finished(&mut self, face: FaceId) {
        if lifetimes::finish_dial(&mut self.plane, face) {
            self.links.notice_face_changes(&mut self.plane);
            links::send_probe(&mut self.plane, face);
            self.management.on_connected(&mut self.plane.faces, face);
        }
    }

    /// Reads each ready source once, and sends what that read gave rise to.
    fn read_each_source(&mut self, tasks: &mut mpsc::Receiver<Task>, buffers: &mut ReceiveBuffers) {
        for _ in 0..self.readable.len() {
            let Some(source) = self.readable.pop_front() else {
                break;
            };
            let may_have_more = match source {
                Source::Tasks => self.run_task(tasks),
                Source::Listener(index) => self.plane.accept(index),
                Source::Udp(index) => buffers.read_datagrams(index, &mut self.dispatcher()),
                Source::Stream(slot) => buffers.read_stream(slot, &mut self.dispatcher()),
            };
            if may_have_more {
                self.readable.push_back(source);
            }
            self.plane.faces.flush();
            self.read_clock();
            self.idle_at = Some(self.now() + IDLE_AFTER);
        }
    }

    #[inline]
    fn dispatcher(&mut self) -> Dispatcher<'_> {
        Dispatcher {
            plane: &mut self.plane,
            links: &mut self.links,
            management: &mut self.management,
        }
    }

    /// Runs one task. Returns true if there may be more.
    fn run_task(&mut self, tasks: &mut mpsc::Receiver<Task>) -> bool {
        match tasks.try_recv() {
            Ok(task) => {
                task(self);
                true
            }
            Err(TryRecvError::Empty) => false,
            Err(TryRecvError::Disconnected) => {
                self.stop();
                false
            }
        }
    }

    fn run_timers(&mut self) {
        let now = self.now();
        let is_due = |timer: Option<Micros>| timer.is_some_and(|due| due <= now);
        let plane = &mut self.plane;
        if is_due(plane.forwarder.next_timeout()) {
            plane.forwarder.handle_timeout(now, &mut plane.faces);
        }

        // Unread input puts the check off, by one interval at most. Otherwise, after a stall, links
        // would seem silent only because their probes had not been read yet.
        let grace = if self.readable.is_empty() {
            0
        } else {
            CHECK_INTERVAL
        };
        if self.next_check + grace <= now {
            self.next_check = now + CHECK_INTERVAL;
            lifetimes::check_quiet_faces(plane);
            plane.accept_missed_connections();
            self.links.notice_face_changes(plane);
            self.links.probe_neighbours(plane);
        }

        if is_due(self.idle_at) {
            let has_more_to_do = plane.forwarder.use_idle_time();
            if !has_more_to_do {
                self.idle_at = None;
            }
        }
    }

    fn finish_turn(&mut self) {
        self.plane.faces.flush();
        while let Some(face) = self.plane.faces.broken.pop() {
            let creation_failed = self.management.on_failed(&mut self.plane.faces, face);
            if creation_failed {
                self.plane.close(face);
            } else {
                lifetimes::on_broken(&mut self.plane, face);
            }
            self.links.notice_face_changes(&mut self.plane);
            self.plane.faces.flush();
        }
        self.plane.count_unsent_frames();
        self.uplink.send_messages(&mut self.plane, &mut self.links);
    }
}

/// Whether the peer has closed its side of a socket, or the socket has failed.
fn has_ended(event: &Event) -> bool {
    event.is_read_closed() || event.is_error()
}
