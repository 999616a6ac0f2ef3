//! The driver's table of sessions. A session is one control stream, from its Hello to its end, and
//! a router has at most one.

use cacheplane_model::RouterId;
use cacheplane_proto::v1;
use tokio::sync::mpsc;
use tonic::Status;

/// How many messages may wait for one agent. The bound keeps a stalled agent from using up memory.
pub(crate) const OUTBOX_CAPACITY: usize = 4096;

/// The queue of messages to one agent, which gRPC empties onto the stream. An error ends the stream
/// with that status, and dropping the queue ends it without one.
pub(crate) type Outbox = mpsc::Sender<Result<v1::ControllerMessage, Status>>;

/// Names one session. Its router's number stays right, because renumbering ends every session.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SessionId {
    pub(super) router: RouterId,
    /// Sets this session apart from the router's earlier and later ones.
    serial: u64,
}

/// An open session.
pub(super) struct Session {
    pub id: SessionId,
    outbox: Outbox,
}

impl Session {
    /// Queues a message for the agent. False if the outbox is full or the stream has gone.
    pub(super) fn try_send(&self, message: v1::ControllerMessage) -> bool {
        self.outbox.try_send(Ok(message)).is_ok()
    }

    /// Ends the stream. The agent learns the reason if the outbox has room for it.
    fn close(self, reason: Status) {
        self.outbox.try_send(Err(reason)).ok();
    }
}

/// All open sessions.
#[derive(Default)]
pub(super) struct Sessions {
    by_router: Vec<Option<Session>>,
    last_serial: u64,
}

impl Sessions {
    /// Opens a session for `router`, which is one of `router_count`, and closes any that it had.
    pub(super) fn open(
        &mut self,
        router: RouterId,
        router_count: usize,
        outbox: Outbox,
    ) -> SessionId {
        self.last_serial += 1;
        let id = SessionId {
            router,
            serial: self.last_serial,
        };
        self.by_router.resize_with(router_count, || None);
        let earlier = self.by_router[router as usize].replace(Session { id, outbox });
        if let Some(earlier) = earlier {
            let reason = Status::aborted("another agent has connected under this router's name");
            earlier.close(reason);
        }
        id
    }

    /// The router's session, if it has one.
    pub(super) fn of_router(&self, router: RouterId) -> Option<&Session> {
        self.by_router.get(router as usize)?.as_ref()
    }

    /// False once the session has been closed or replaced.
    pub(super) fn is_open(&self, id: SessionId) -> bool {
        self.of_router(id.router)
            .is_some_and(|session| session.id == id)
    }

    /// The open sessions, in the order of their routers.
    pub(super) fn ids(&self) -> Vec<SessionId> {
        let open = self.by_router.iter().flatten();
        open.map(|session| session.id).collect()
    }

    /// Closes one session. False if it was not open.
    pub(super) fn close(&mut self, id: SessionId, reason: Status) -> bool {
        if !self.is_open(id) {
            return false;
        }
        if let Some(session) = self.by_router[id.router as usize].take() {
            session.close(reason);
        }
        true
    }

    /// Closes every session.
    pub(super) fn close_all(&mut self, reason: &Status) {
        for session in self.by_router.drain(..).flatten() {
            session.close(reason.clone());
        }
    }
}
