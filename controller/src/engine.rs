//! The thread that owns the control plane, for as long as this controller holds one lease.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cacheplane_model::message::Hello;
use cacheplane_model::{AgentMessage, MILLISECOND, Micros, RouterId};
use cacheplane_planner::{ControlPlane, Memory, Notice};
use cacheplane_proto::{Wire, framed_size, v1};
use tokio::sync::{mpsc, oneshot, watch};
use tonic::Status;

use crate::in_parallel;
use crate::recorder::Recorder;
use crate::snapshot::Snapshot;
use crate::store::Revision;

const INBOX: usize = 4096;
/// An agent that falls this many messages behind loses its stream, and starts again from the whole state.
pub(crate) const DOWNLINK: usize = 4096;
const SNAPSHOT_INTERVAL: Micros = 100 * MILLISECOND;

type Task = Box<dyn FnOnce(&mut Engine) + Send>;
pub(crate) type Downlink = mpsc::Sender<Result<v1::ControllerMessage, Status>>;

/// Names one stream. Routers can be renumbered, but that ends every stream.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SessionId(RouterId, u64);

struct Session {
    id: SessionId,
    downlink: Downlink,
}

pub(crate) struct Engine {
    pub plane: ControlPlane,
    revision: i64,
    /// By router.
    sessions: Vec<Option<Session>>,
    opened: u64,
    started: Instant,
    recorder: Recorder,
    snapshots: watch::Sender<Arc<Snapshot>>,
}

/// The engine stops when it is told to, or when the last of these has gone.
#[derive(Clone)]
pub(crate) struct Handle {
    tasks: mpsc::Sender<Option<Task>>,
    snapshots: watch::Receiver<Arc<Snapshot>>,
}

impl Handle {
    /// Returns once the first plan has been made.
    pub async fn start(
        revision: Arc<Revision>,
        epoch: u64,
        memory: Memory,
        recorder: Recorder,
    ) -> anyhow::Result<Self> {
        let ((tasks, inbox), (ready, first)) = (mpsc::channel(INBOX), oneshot::channel());
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .build()?;
        std::thread::Builder::new()
            .name("planner".into())
            .spawn(move || {
                let plane =
                    ControlPlane::new(0, revision.network.clone(), epoch, memory, in_parallel);
                let (snapshots, first) =
                    watch::channel(Arc::new(Snapshot::of(&plane, revision.number)));
                _ = ready.send(first);
                let (sessions, started) = (Vec::new(), Instant::now());
                runtime.block_on(
                    Engine {
                        plane,
                        revision: revision.number,
                        sessions,
                        opened: 0,
                        started,
                        recorder,
                        snapshots,
                    }
                    .run(inbox),
                );
            })?;
        Ok(Self {
            tasks,
            snapshots: first.await?,
        })
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshots.borrow().clone()
    }

    /// False if the engine has stopped.
    pub async fn tell(&self, task: impl FnOnce(&mut Engine) + Send + 'static) -> bool {
        self.tasks.send(Some(Box::new(task))).await.is_ok()
    }

    /// `None` if the engine has stopped.
    pub async fn call<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, result) = oneshot::channel();
        self.tell(move |engine| _ = reply.send(task(engine))).await;
        result.await.ok()
    }

    pub async fn stop(&self) {
        _ = self.tasks.send(None).await;
    }

    pub async fn stopped(&self) {
        self.tasks.closed().await;
    }
}

impl Engine {
    fn now(&self) -> Micros {
        self.started.elapsed().as_micros() as Micros
    }

    async fn run(mut self, mut inbox: mpsc::Receiver<Option<Task>>) {
        let (mut tasks, mut publish_after, mut changed) = (Vec::new(), 0, false);
        'running: loop {
            if self.deliver() {
                // Agents are given a moment to apply a new plan, or every period would show them out of sync.
                publish_after = publish_after
                    .max(self.now() + SNAPSHOT_INTERVAL.min(self.plane.network().period() / 4));
            }
            if changed && publish_after <= self.now() {
                // Snapshots of a large network take a bounded share of the thread.
                let began = self.now();
                self.publish();
                (publish_after, changed) = (
                    self.now() + SNAPSHOT_INTERVAL.max(10 * (self.now() - began)),
                    false,
                );
            }
            let due =
                self.plane
                    .next_timeout()
                    .min(if changed { publish_after } else { Micros::MAX });
            let received = tokio::time::timeout_at(
                (self.started + Duration::from_micros(due)).into(),
                inbox.recv_many(&mut tasks, INBOX),
            );
            match received.await {
                Ok(0) => break,
                received => changed |= received.is_ok(),
            }
            for task in tasks.drain(..) {
                let Some(task) = task else { break 'running };
                task(&mut self);
            }
            if self.plane.next_timeout() <= self.now() {
                self.plane.handle_timeout(self.now());
                changed = true;
            }
        }
        self.end_sessions("the controller no longer leads");
    }

    fn publish(&mut self) {
        self.snapshots
            .send_replace(Arc::new(Snapshot::of(&self.plane, self.revision)));
    }

    /// True if a period has ended.
    fn deliver(&mut self) -> bool {
        for (router, message) in self.plane.take_messages() {
            let Some(Some(session)) = self.sessions.get(router as usize) else {
                continue;
            };
            let message = message.to_wire();
            self.plane.count_control_bytes(framed_size(&message));
            if session.downlink.try_send(Ok(message)).is_err() {
                self.end(
                    session.id,
                    Status::resource_exhausted("the agent does not keep up with its messages"),
                );
            }
        }
        let mut period_ended = false;
        for notice in self.plane.take_notices() {
            period_ended |= matches!(notice, Notice::Period(_));
            self.recorder.record(notice, self.plane.network());
        }
        period_ended
    }

    pub fn set_network(&mut self, revision: &Revision) {
        if revision.number != std::mem::replace(&mut self.revision, revision.number) {
            // What is pending speaks of routers by their old numbers.
            self.deliver();
            if self.plane.set_network(self.now(), revision.network.clone()) {
                let reason = Status::unavailable("the network's list of routers has changed");
                self.sessions
                    .drain(..)
                    .flatten()
                    .for_each(|session| _ = session.downlink.try_send(Err(reason.clone())));
            }
            self.deliver();
            self.publish();
        }
    }

    pub fn open(&mut self, hello: &Hello, downlink: Downlink) -> Result<SessionId, String> {
        let router = self.plane.connect(self.now(), hello)?;
        self.opened += 1;
        let id = SessionId(router, self.opened);
        self.sessions
            .resize_with(self.plane.routers().len(), || None);
        if let Some(old) = self.sessions[router as usize].replace(Session { id, downlink }) {
            _ = old.downlink.try_send(Err(Status::aborted(
                "another agent has connected under this router's name",
            )));
        }
        Ok(id)
    }

    fn is_open(&self, id: SessionId) -> bool {
        self.sessions
            .get(id.0 as usize)
            .and_then(Option::as_ref)
            .is_some_and(|session| session.id == id)
    }

    pub fn handle(&mut self, id: SessionId, message: AgentMessage, bytes: usize) {
        if self.is_open(id) {
            if let AgentMessage::Reply(cacheplane_model::message::Reply {
                error: Some(error),
                ..
            }) = &message
            {
                tracing::warn!(router = ?self.plane.network().routers[id.0 as usize].name, error, "an agent refused its policy");
            }
            self.plane.count_control_bytes(bytes);
            self.plane.handle(self.now(), id.0, message);
        }
    }

    pub fn end(&mut self, id: SessionId, reason: Status) {
        if let Some(session) = self
            .is_open(id)
            .then(|| self.sessions[id.0 as usize].take())
            .flatten()
        {
            _ = session.downlink.try_send(Err(reason));
            self.plane.disconnect(self.now(), id.0);
        }
    }

    pub fn end_sessions(&mut self, reason: &str) {
        let ids: Vec<SessionId> = self
            .sessions
            .iter()
            .flatten()
            .map(|session| session.id)
            .collect();
        ids.into_iter()
            .for_each(|id| self.end(id, Status::unavailable(reason)));
    }

    /// The time of day at which the engine's clock showed `time`.
    pub fn timestamp(&self, time: Micros) -> String {
        crate::timestamp(crate::now_ms() + (time as i64 - self.now() as i64) / 1000)
    }
}
