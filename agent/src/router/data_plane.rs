//! The forwarder, with its faces and their sockets.
//!
//! The forwarder, the table of faces and the poll each keep a record of a face. So a face is
//! opened, closed and marked up or down only here, where all the records change together and
//! management's subscribers are notified.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::os::fd::AsRawFd;

use cacheplane_forwarder::{DropReason, FaceId, FaceKind, Forwarder};
use cacheplane_model::report::Status;
use cacheplane_model::{Micros, Report, Transport};
use cacheplane_ndn::{Frame, NameBuf};
use mio::Poll;
use socket2::Socket;

use super::sockets::{Sockets, Source, wildcard_like};
use crate::faces::{Carrier, Face, Faces, Persistency, Role, Stream, Uris, uri};
use crate::management::{FaceEvent, FaceEvents, Host, Tables};

/// Bounds the memory and the open files that faces take.
const MAX_FACES: usize = 8192;
/// Unknown peers get no face beyond this many, so that applications and links always find room.
const MAX_FACES_FOR_STRANGERS: usize = MAX_FACES - 2048;
/// NFD reserves the numbers below this one for its internal faces.
const FIRST_FACE_NUMBER: u64 = 256;

pub(super) struct DataPlane {
    pub(super) forwarder: Forwarder,
    pub(super) faces: Faces,
    pub(super) sockets: Sockets,
    events: FaceEvents,
    next_face_number: u64,
    /// Whether a face has been closed, or has gone up or down, since the links last asked.
    faces_changed: bool,
}

impl DataPlane {
    pub(super) fn new(poll: Poll, regions: Vec<NameBuf>) -> Self {
        // The standard library keys its hashers from the system's source of randomness.
        let seed = RandomState::new().hash_one(0);
        let mut forwarder = Forwarder::new(seed);
        forwarder.set_regions(regions);
        Self {
            forwarder,
            faces: Faces::default(),
            sockets: Sockets::new(poll),
            events: FaceEvents::default(),
            next_face_number: FIRST_FACE_NUMBER,
            faces_changed: false,
        }
    }

    #[inline]
    pub(super) fn now(&self) -> Micros {
        self.faces.now
    }

    /// Takes one connection from a listener. Returns true if there may be more.
    pub(super) fn accept(&mut self, listener: usize) -> bool {
        match self.sockets.listeners()[listener].socket.accept() {
            Ok((socket, peer)) => {
                if let Err(error) = self.add_accepted(listener, socket, peer.as_socket()) {
                    tracing::debug!(%error, "refused a connection");
                }
                true
            }
            Err(error) => matches!(
                error.kind(),
                ErrorKind::Interrupted | ErrorKind::ConnectionAborted
            ),
        }
    }

    /// Tries every listener. A connection that came while the process could open no more files
    /// raises no second event, so it would otherwise wait for ever.
    pub(super) fn accept_missed_connections(&mut self) {
        for listener in 0..self.sockets.listeners().len() {
            self.accept(listener);
        }
    }

    /// Makes a face of an accepted connection. `peer` is `None` for a Unix socket.
    fn add_accepted(
        &mut self,
        listener: usize,
        socket: Socket,
        peer: Option<SocketAddr>,
    ) -> io::Result<()> {
        let local = socket.local_addr().ok().and_then(|local| local.as_socket());
        let uris = Uris {
            remote: match peer {
                Some(peer) => uri(Transport::Tcp, peer),
                None => format!("fd://{}", socket.as_raw_fd()),
            },
            local: match local {
                Some(local) => uri(Transport::Tcp, local),
                None => self.sockets.listeners()[listener].uri.clone(),
            },
        };
        let carrier = Carrier::Stream(Stream::accepted(socket, peer)?);
        let is_on_this_machine = peer.is_none_or(|peer| peer.ip().is_loopback());
        let id = if is_on_this_machine {
            self.add_face(FaceKind::Local, carrier, uris, MAX_FACES)?
        } else {
            self.add_face(FaceKind::Remote, carrier, uris, MAX_FACES_FOR_STRANGERS)?
        };
        self.publish(id, FaceEvent::Created);
        Ok(())
    }

    /// Makes a face for an unknown UDP sender, if it sent a valid frame to a listening socket.
    pub(super) fn admit_sender(
        &mut self,
        socket: usize,
        peer: SocketAddr,
        datagram: &[u8],
    ) -> Option<FaceId> {
        if let Err(fault) = Frame::parse(datagram) {
            self.forwarder.count_drops(fault.into(), 1);
            return None;
        }
        let udp = &self.faces.udp[socket];
        if !udp.listening {
            return None;
        }
        let uris = Uris {
            remote: uri(Transport::Udp, peer),
            local: uri(Transport::Udp, udp.local),
        };
        let carrier = Carrier::Udp { socket, peer };
        let id = self
            .add_face(FaceKind::Remote, carrier, uris, MAX_FACES_FOR_STRANGERS)
            .ok()?;
        self.publish(id, FaceEvent::Created);
        Some(id)
    }

    /// Makes a face to a peer. A TCP face is down until it has connected.
    pub(super) fn dial(
        &mut self,
        transport: Transport,
        peer: SocketAddr,
        persistency: Persistency,
    ) -> io::Result<FaceId> {
        let (carrier, local) = match transport {
            Transport::Udp => {
                let socket = self.sockets.udp_socket_for(&mut self.faces.udp, peer)?;
                (Carrier::Udp { socket, peer }, self.faces.udp[socket].local)
            }
            Transport::Tcp => {
                let not_known_yet = SocketAddr::new(wildcard_like(peer), 0);
                (Carrier::Stream(Stream::dial(peer)), not_known_yet)
            }
        };
        // As in NFD, a UDP face is never local, even over loopback.
        let kind = if transport == Transport::Tcp && peer.ip().is_loopback() {
            FaceKind::Local
        } else {
            FaceKind::Remote
        };
        let uris = Uris {
            remote: uri(transport, peer),
            local: uri(transport, local),
        };
        let id = self.add_face(kind, carrier, uris, MAX_FACES)?;

        let up = transport == Transport::Udp;
        if let Some(face) = self.faces.table.get_mut(id) {
            face.persistency = persistency;
            face.up = up;
        }
        self.forwarder
            .set_face_up(self.now(), id, up, &mut self.faces);
        self.publish(id, FaceEvent::Created);
        Ok(id)
    }

    /// Makes a face of a connection to the NFD whose socket file is `path`.
    pub(super) fn attach_nfd(&mut self, socket: Socket, path: &str) -> io::Result<FaceId> {
        let uris = Uris {
            remote: format!("unix://{path}"),
            local: format!("fd://{}", socket.as_raw_fd()),
        };
        let carrier = Carrier::Stream(Stream::accepted(socket, None)?);
        // NFD's applications are not this agent's, so the face is not local.
        let id = self.add_face(FaceKind::Remote, carrier, uris, MAX_FACES)?;
        if let Some(face) = self.faces.table.get_mut(id) {
            face.role = Role::Nfd;
        }
        self.publish(id, FaceEvent::Created);
        Ok(id)
    }

    /// Adds a face unless there are `limit` already. The caller finishes it and then publishes it.
    fn add_face(
        &mut self,
        kind: FaceKind,
        carrier: Carrier,
        uris: Uris,
        limit: usize,
    ) -> io::Result<FaceId> {
        if self.faces.table.len() >= limit {
            self.forwarder.count_drops(DropReason::FaceLimit, 1);
            let cause = format!("the agent has its limit of {limit} faces");
            return Err(io::Error::other(cause));
        }
        let id = self.forwarder.add_face(kind);
        let number = self.next_face_number;
        self.next_face_number += 1;
        tracing::debug!(face = number, uri = uris.remote, "a face was made");
        let face = Face::new(id, number, kind, carrier, uris, self.now());
        self.faces.table.insert(face);
        self.watch_stream(id);
        Ok(id)
    }

    /// Asks for events about a stream's new socket. A stream that has none is reported as broken.
    pub(super) fn watch_stream(&mut self, id: FaceId) {
        let Some(stream) = self.faces.table.stream_mut(id) else {
            return;
        };
        let source = Source::Stream(id.slot());
        let is_watched = match &stream.socket {
            Some(socket) => self.sockets.watch(socket.as_raw_fd(), source).is_ok(),
            None => false,
        };
        if !is_watched {
            self.faces.broken.push(id);
        }
    }

    /// Says what the agent needs a face for, and undoes the settings of its previous use.
    pub(super) fn assign(&mut self, id: FaceId, role: Role, kind: FaceKind) {
        self.forwarder.set_face_kind(id, kind);
        if let Some(face) = self.faces.table.get_mut(id) {
            face.role = role;
            face.kind = kind;
            face.local_fields = false;
            face.emulated_delay = 0;
        }
    }

    /// Lets the forwarder use a face. Does nothing if the face is up already.
    pub(super) fn mark_up(&mut self, id: FaceId) {
        self.change_state(id, FaceEvent::Up);
    }

    /// Makes the forwarder avoid a face. Does nothing if the face is down already.
    pub(super) fn mark_down(&mut self, id: FaceId) {
        self.change_state(id, FaceEvent::Down);
    }

    fn change_state(&mut self, id: FaceId, event: FaceEvent) {
        let up = matches!(event, FaceEvent::Up);
        match self.faces.table.get_mut(id) {
            Some(face) if face.up != up => face.up = up,
            _ => return,
        }
        self.forwarder
            .set_face_up(self.now(), id, up, &mut self.faces);
        self.publish(id, event);
        self.faces_changed = true;
    }

    /// Closes a face and removes its routes. Does nothing if the face is closed already.
    pub(super) fn close(&mut self, id: FaceId) {
        self.publish(id, FaceEvent::Destroyed);
        let Some(face) = self.faces.remove(id) else {
            return;
        };
        tracing::debug!(
            face = face.number,
            uri = face.uris.remote,
            "a face was closed"
        );
        self.forwarder.remove_face(self.now(), id, &mut self.faces);
        self.faces_changed = true;
    }

    /// Whether a face has been closed, or has gone up or down, since the last call.
    pub(super) fn take_faces_changed(&mut self) -> bool {
        std::mem::take(&mut self.faces_changed)
    }

    fn publish(&mut self, id: FaceId, event: FaceEvent) {
        self.events.publish(&mut self.faces, id, event);
    }

    /// Adds the frames that the faces could not send to the forwarder's counts of drops.
    pub(super) fn count_unsent_frames(&mut self) {
        let queue_full = std::mem::take(&mut self.faces.queue_drops);
        let failed = std::mem::take(&mut self.faces.send_failures);
        let forwarder = &mut self.forwarder;
        forwarder.count_drops(DropReason::QueueFull, queue_full);
        forwarder.count_drops(DropReason::SendFailed, failed);
    }

    pub(super) fn status(&self) -> Status {
        let mut status = self.forwarder.status(self.now());
        self.add_faces_to(&mut status);
        status
    }

    /// Ends the period, and returns its report.
    pub(super) fn end_period(&mut self, round: u64) -> Report {
        let mut report = self.forwarder.report(self.now(), round);
        self.add_faces_to(&mut report.status);
        report
    }

    /// Fills in the parts of a status that the forwarder does not know.
    fn add_faces_to(&self, status: &mut Status) {
        status.counters.received.bytes = self.faces.received_bytes;
        status.counters.sent.bytes = self.faces.sent_bytes;
        // Only so many faces are listed, so those that the agent itself needs come first.
        let table = &self.faces.table;
        let needed = table.iter().filter(|face| face.role != Role::Ordinary);
        let ordinary = table.iter().filter(|face| face.role == Role::Ordinary);
        let listed = needed.chain(ordinary).take(Status::MAX_FACES);
        status.faces = listed.map(Face::status).collect();
    }
}

impl Host for DataPlane {
    fn tables(&mut self) -> Tables<'_> {
        Tables {
            forwarder: &mut self.forwarder,
            faces: &mut self.faces,
            events: &mut self.events,
        }
    }

    fn listening_uris(&self) -> Vec<String> {
        let listeners = self.sockets.listeners().iter();
        let stream_uris = listeners.map(|listener| listener.uri.clone());
        let udp = self.faces.udp.iter().filter(|udp| udp.listening);
        let udp_uris = udp.map(|udp| uri(Transport::Udp, udp.local));
        stream_uris.chain(udp_uris).collect()
    }

    fn dial(
        &mut self,
        transport: Transport,
        peer: SocketAddr,
        persistency: Persistency,
    ) -> io::Result<FaceId> {
        DataPlane::dial(self, transport, peer, persistency)
    }

    fn close(&mut self, face: FaceId) {
        DataPlane::close(self, face);
    }
}
