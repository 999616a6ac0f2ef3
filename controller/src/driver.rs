//! The planner's driver: the thread that owns the control plane while this controller leads.
//!
//! The planner's [`ControlPlane`] decides everything that is said on the control streams: which
//! policy each router gets, when to poll for reports, and which hints to send. It has no clock and
//! no sockets. The driver gives it both, by repeating these steps:
//!
//! 1. Deliver what the control plane has produced. Messages go to the agents' sessions, and
//!    notices (plans, periods and routers' presences) go to the recorder, for the database.
//! 2. Publish a [`Snapshot`] for the REST API, if something has changed and one is due.
//! 3. Sleep until a task arrives, the control plane's timer is due, or a snapshot is due.
//! 4. Run the tasks that have arrived, and then the timer if it is due.
//!
//! A task is a closure that another thread sends through a [`DriverHandle`]. It is the only way
//! to reach the driver: the `grpc` module sends one for each message from an agent, and REST sends
//! one for each question that a snapshot cannot answer. So the control plane needs no lock.
//!
//! The driver never waits for an agent. Each session has a bounded outbox, and an agent that lets
//! it fill up loses its session. It then connects again and is sent its whole policy.

mod handle;
mod sessions;

use std::sync::Arc;
use std::time::{Duration, Instant};

use cacheplane_model::message::Hello;
use cacheplane_model::{AgentMessage, MILLISECOND, Micros};
use cacheplane_planner::{ControlPlane, Memory, Notice};
use cacheplane_proto::{Wire, framed_size};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout_at;
use tonic::Status;

pub(crate) use self::handle::DriverHandle;
use self::sessions::Sessions;
pub(crate) use self::sessions::{OUTBOX_CAPACITY, Outbox, SessionId};
use crate::recorder::Recorder;
use crate::snapshot::Snapshot;
use crate::store::Revision;
use crate::{in_parallel, now_ms, timestamp};

/// How many commands may wait for the driver. Further senders wait, which slows the reading of the
/// agents' streams.
const INBOX_CAPACITY: usize = 4096;
/// The shortest time between two snapshots. Ten a second look live to an operator.
const SNAPSHOT_INTERVAL: Micros = 100 * MILLISECOND;
/// The next snapshot waits at least this many times as long as the last one took to make. That
/// keeps the snapshots of a large network to under a tenth of the thread's time.
const SNAPSHOT_PAUSE_FACTOR: Micros = 10;

/// Work that another thread wants done on the driver's thread.
pub(crate) type Task = Box<dyn FnOnce(&mut Driver) + Send>;

/// What arrives in the driver's inbox.
enum Command {
    Run(Task),
    Stop,
}

/// The control plane, with the clock and the sessions that drive it.
pub(crate) struct Driver {
    /// The control plane. Whatever a task makes it send is delivered before the driver sleeps.
    pub plane: ControlPlane,
    /// The revision of the network that the control plane has.
    revision: i64,
    sessions: Sessions,
    /// The moment that the control plane knows as time zero.
    started: Instant,
    recorder: Recorder,
    snapshots: watch::Sender<Arc<Snapshot>>,
    /// Whether a task or the timer has run since the last scheduled snapshot.
    snapshot_is_stale: bool,
    /// The earliest time for the next scheduled snapshot.
    next_snapshot: Micros,
}

impl Driver {
    /// Makes the first plan and the first snapshot.
    fn new(revision: &Revision, epoch: u64, memory: Memory, recorder: Recorder) -> Self {
        let plane = ControlPlane::new(0, revision.network.clone(), epoch, memory, in_parallel);
        let first_snapshot = Arc::new(Snapshot::of(&plane, revision.number));
        Self {
            plane,
            revision: revision.number,
            sessions: Sessions::default(),
            started: Instant::now(),
            recorder,
            snapshots: watch::Sender::new(first_snapshot),
            snapshot_is_stale: false,
            next_snapshot: 0,
        }
    }

    /// Runs until it is asked to stop or its last handle is dropped, and then ends every session.
    async fn run(mut self, mut inbox: mpsc::Receiver<Command>) {
        let mut commands = Vec::new();
        'running: loop {
            let period_ended = self.deliver();
            if period_ended {
                self.postpone_snapshot();
            }
            self.publish_if_due();

            let receiving = inbox.recv_many(&mut commands, INBOX_CAPACITY);
            match timeout_at(self.next_deadline().into(), receiving).await {
                // Nothing is received only when every handle has been dropped.
                Ok(0) => break,
                Ok(_) => self.snapshot_is_stale = true,
                Err(_deadline_passed) => {}
            }

            for command in commands.drain(..) {
                match command {
                    Command::Run(task) => task(&mut self),
                    Command::Stop => break 'running,
                }
            }
            if self.plane.next_timeout() <= self.now() {
                self.plane.handle_timeout(self.now());
                self.snapshot_is_stale = true;
            }
        }
        self.end_all_sessions("the controller no longer leads");
    }

    /// The time on the control plane's clock.
    fn now(&self) -> Micros {
        self.started.elapsed().as_micros() as Micros
    }

    /// When the driver must wake even if no command arrives.
    fn next_deadline(&self) -> Instant {
        let mut deadline = self.plane.next_timeout();
        if self.snapshot_is_stale {
            deadline = deadline.min(self.next_snapshot);
        }
        self.started + Duration::from_micros(deadline)
    }

    /// Passes on the control plane's messages and notices. True if a period has ended.
    fn deliver(&mut self) -> bool {
        self.send_messages();
        let mut period_ended = false;
        for notice in self.plane.take_notices() {
            if matches!(notice, Notice::Period(_)) {
                period_ended = true;
            }
            self.recorder.record(notice, self.plane.network());
        }
        period_ended
    }

    fn send_messages(&mut self) {
        for (router, message) in self.plane.take_messages() {
            let Some(session) = self.sessions.of_router(router) else {
                continue;
            };
            let message = message.to_wire();
            self.plane.count_control_bytes(framed_size(&message));
            if !session.try_send(message) {
                let reason =
                    Status::resource_exhausted("the agent does not keep up with its messages");
                self.end_session(session.id, reason);
            }
        }
    }

    /// Gives the agents a moment to acknowledge the policies that the end of a period brings. A
    /// snapshot taken at once would show them out of sync in every period.
    fn postpone_snapshot(&mut self) {
        let quarter_period = self.plane.network().period() / 4;
        let moment = SNAPSHOT_INTERVAL.min(quarter_period);
        self.next_snapshot = self.next_snapshot.max(self.now() + moment);
    }

    fn publish_if_due(&mut self) {
        if !self.snapshot_is_stale || self.now() < self.next_snapshot {
            return;
        }
        let began = self.now();
        self.publish();
        let ended = self.now();
        let pause = SNAPSHOT_INTERVAL.max(SNAPSHOT_PAUSE_FACTOR * (ended - began));
        self.next_snapshot = ended + pause;
        self.snapshot_is_stale = false;
    }

    fn publish(&mut self) {
        let snapshot = Snapshot::of(&self.plane, self.revision);
        self.snapshots.send_replace(Arc::new(snapshot));
    }

    /// Switches to a revision of the network, unless the driver has it already. The snapshot shows
    /// the new network by the time this returns.
    pub(crate) fn set_network(&mut self, revision: &Revision) {
        if revision.number == self.revision {
            return;
        }
        self.revision = revision.number;
        // Pending messages and notices use the routers' old numbers, so they must go out first.
        self.deliver();
        let renumbered = self.plane.set_network(self.now(), revision.network.clone());
        if renumbered {
            // The control plane has already forgotten its sessions.
            let reason = Status::unavailable("the network's list of routers has changed");
            self.sessions.close_all(&reason);
        }
        self.deliver();
        self.publish();
    }

    /// Opens a session for the router that `hello` names, and closes any that it had. The error
    /// says why the control plane refuses that router.
    pub(crate) fn open_session(
        &mut self,
        hello: &Hello,
        outbox: Outbox,
    ) -> Result<SessionId, String> {
        let router = self.plane.connect(self.now(), hello)?;
        let router_count = self.plane.routers().len();
        Ok(self.sessions.open(router, router_count, outbox))
    }

    /// Gives the control plane a message that took `bytes` on the stream. A message is ignored if
    /// its session ended while it was waiting in the inbox.
    pub(crate) fn handle_message(&mut self, id: SessionId, message: AgentMessage, bytes: usize) {
        if !self.sessions.is_open(id) {
            return;
        }
        if let AgentMessage::Reply(reply) = &message
            && let Some(error) = &reply.error
        {
            let router = &self.plane.network().routers[id.router as usize].name;
            tracing::warn!(?router, error, "an agent refused its policy");
        }
        self.plane.count_control_bytes(bytes);
        self.plane.handle(self.now(), id.router, message);
    }

    /// Ends a session and gives its agent the reason. It does nothing if the session has ended.
    pub(crate) fn end_session(&mut self, id: SessionId, reason: Status) {
        let was_open = self.sessions.close(id, reason);
        if was_open {
            self.plane.disconnect(self.now(), id.router);
        }
    }

    /// Ends every session as UNAVAILABLE, which sends the agents to look for a leader.
    pub(crate) fn end_all_sessions(&mut self, reason: &str) {
        for id in self.sessions.ids() {
            self.end_session(id, Status::unavailable(reason));
        }
    }

    /// Writes a time on the control plane's clock as a time of day, in ISO 8601.
    pub(crate) fn timestamp(&self, time: Micros) -> String {
        let from_now_ms = (time as i64 - self.now() as i64) / 1000;
        timestamp(now_ms() + from_now_ms)
    }
}
