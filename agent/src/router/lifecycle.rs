//! How faces come to be, fail, return and go.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;

use cacheplane_forwarder::{DropReason, FaceId, FaceKind};
use cacheplane_model::{Micros, SECOND, Transport};
use cacheplane_ndn::Frame;
use socket2::Socket;

use super::{Listener, Router, Source};
use crate::faces::{Carrier, Face, Faces, Persistency, Role, Stream, Udp, listen_tcp, uri};
use crate::management::FaceEvent;

/// As in NFD.
pub(crate) const IDLE_TIMEOUT: Micros = 600 * SECOND;
const REDIAL_INTERVAL: Micros = SECOND / 2;
const CONNECT_TIMEOUT: Micros = 3 * SECOND;
/// Faces that unknown senders cannot take, so that applications and links always find room.
const RESERVED_FACES: usize = 2048;

pub(super) fn any_address(like: SocketAddr, port: u16) -> SocketAddr {
    SocketAddr::new(
        if like.is_ipv4() {
            IpAddr::from(Ipv4Addr::UNSPECIFIED)
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        },
        port,
    )
}

impl Router {
    /// Returns the address with the port that it got.
    pub(super) fn listen_on(
        &mut self,
        transport: Transport,
        address: SocketAddr,
    ) -> io::Result<SocketAddr> {
        if transport == Transport::Udp {
            return self
                .add_udp(address, true)
                .map(|at| self.faces.udp[at].local);
        }
        let socket = listen_tcp(address)?;
        let bound = socket.local_addr()?.as_socket().unwrap_or(address);
        self.add_listener(Listener {
            socket,
            uri: uri(transport, bound),
            file: None,
        })
        .map(|()| bound)
    }

    fn add_udp(&mut self, address: SocketAddr, listening: bool) -> io::Result<usize> {
        let (udp, at) = (Udp::bind(address, listening)?, self.faces.udp.len());
        self.watch(udp.socket.as_raw_fd(), Source::Udp(at))?;
        self.faces.udp.push(udp);
        Ok(at)
    }

    /// The socket to reach a peer by. A listening one comes first, since that is the address that neighbours know.
    pub(super) fn udp_socket_for(&mut self, peer: SocketAddr) -> io::Result<usize> {
        let usable = self
            .faces
            .udp
            .iter()
            .enumerate()
            .filter(|(_, udp)| udp.can_reach(peer));
        let found = usable
            .min_by_key(|(_, udp)| !udp.listening)
            .map(|(at, _)| at);
        let local = if peer.ip().is_loopback() {
            SocketAddr::new(peer.ip(), 0)
        } else {
            any_address(peer, 0)
        };
        found.map_or_else(|| self.add_udp(local, false), Ok)
    }

    pub(super) fn on_ready(&mut self, event: &mio::event::Event) {
        let (source, ended) = (
            Source::of(event.token()),
            event.is_read_closed() || event.is_error(),
        );
        match source {
            Source::Udp(at) => self.faces.udp[at].blocked &= !event.is_writable(),
            Source::Stream(slot) => {
                let Some(id) = self.faces.at(slot).map(|face| face.id) else {
                    return;
                };
                let Some(stream) = self.faces.stream_mut(id) else {
                    return;
                };
                stream.closing |= ended;
                let unblocked = event.is_writable() && std::mem::take(&mut stream.blocked);
                if stream.connecting && (ended || event.is_writable()) {
                    stream.connecting = false;
                    self.on_dialled(id);
                }
                if unblocked {
                    self.faces.note_unflushed(id);
                }
            }
            Source::Tasks | Source::Listener(_) => {}
        }
        if (event.is_readable() || ended) && !self.readable.contains(&source) {
            self.readable.push_back(source);
        }
    }

    fn on_dialled(&mut self, id: FaceId) {
        let socket = self
            .faces
            .stream_mut(id)
            .and_then(|stream| stream.socket.as_ref());
        let local = socket
            .filter(|socket| socket.peer_addr().is_ok())
            .and_then(|socket| socket.local_addr().ok()?.as_socket());
        let now = self.now();
        match (local, self.faces.get_mut(id)) {
            (Some(local), Some(face)) => {
                (face.local_uri, face.heard) = (uri(Transport::Tcp, local), now);
                self.set_up(id, true);
                self.probe(id);
                self.finish_creating(id, true);
            }
            _ => self.faces.broken.push(id),
        }
    }

    fn add_face(
        &mut self,
        kind: FaceKind,
        carrier: Carrier,
        uris: [String; 2],
        limit: usize,
    ) -> io::Result<FaceId> {
        if self.faces.len() >= limit {
            self.forwarder.count_drops(DropReason::FaceLimit, 1);
            return Err(io::Error::other(format!(
                "the agent has its limit of {limit} faces"
            )));
        }
        let id = self.forwarder.add_face(kind);
        self.last_number += 1;
        tracing::debug!(face = self.last_number, uri = uris[0], "a face was made");
        self.faces.insert(Face::new(
            id,
            self.last_number,
            kind,
            carrier,
            uris,
            self.now(),
        ));
        self.watch_stream(id);
        Ok(id)
    }

    fn watch_stream(&mut self, id: FaceId) {
        let Some(stream) = self.faces.stream_mut(id) else {
            return;
        };
        let socket = stream.socket.as_ref().map(AsRawFd::as_raw_fd);
        if socket.is_none_or(|socket| self.watch(socket, Source::Stream(id.slot())).is_err()) {
            self.faces.broken.push(id);
        }
    }

    /// Takes one connection. True if there may be more.
    pub(super) fn accept(&mut self, listener: usize) -> bool {
        let Listener {
            socket,
            uri: local_uri,
            ..
        } = &self.listeners[listener];
        match socket.accept() {
            Ok((socket, peer)) => {
                let (peer, local) = (
                    peer.as_socket(),
                    socket.local_addr().ok().and_then(|local| local.as_socket()),
                );
                let remote_uri = peer.map_or(format!("fd://{}", socket.as_raw_fd()), |peer| {
                    uri(Transport::Tcp, peer)
                });
                let uris = [
                    remote_uri,
                    local.map_or(local_uri.clone(), |local| uri(Transport::Tcp, local)),
                ];
                let is_local = peer.is_none_or(|peer| peer.ip().is_loopback());
                let (kind, reserved) = if is_local {
                    (FaceKind::Local, 0)
                } else {
                    (FaceKind::Remote, RESERVED_FACES)
                };
                let stream = Stream::accepted(socket, peer).map(Carrier::Stream);
                match stream
                    .and_then(|stream| self.add_face(kind, stream, uris, Faces::MAX - reserved))
                {
                    Ok(id) => self.announce_face(id, FaceEvent::Created),
                    Err(error) => tracing::debug!(%error, "refused a connection"),
                }
                true
            }
            Err(error) => matches!(
                error.kind(),
                ErrorKind::Interrupted | ErrorKind::ConnectionAborted
            ),
        }
    }

    /// Makes a face for an unknown UDP sender, unless what it sent is no frame.
    pub(super) fn admit_sender(
        &mut self,
        socket: usize,
        peer: SocketAddr,
        wire: &[u8],
    ) -> Option<FaceId> {
        Frame::parse(wire)
            .inspect_err(|&fault| self.forwarder.count_drops(fault.into(), 1))
            .ok()?;
        let udp = Some(&self.faces.udp[socket]).filter(|udp| udp.listening)?;
        let uris = [peer, udp.local].map(|address| uri(Transport::Udp, address));
        let id = self
            .add_face(
                FaceKind::Remote,
                Carrier::Udp { socket, peer },
                uris,
                Faces::MAX - RESERVED_FACES,
            )
            .ok()?;
        self.announce_face(id, FaceEvent::Created);
        Some(id)
    }

    pub fn find_face(&self, transport: Transport, peer: SocketAddr) -> Option<FaceId> {
        let tcp = || {
            self.faces
                .iter()
                .find(|face| !face.is_udp() && face.peer() == Some(peer))
                .map(|face| face.id)
        };
        if transport == Transport::Udp {
            self.faces.to_udp_peer(&peer)
        } else {
            tcp()
        }
    }

    /// A new face to a peer. One over TCP is down until it has connected.
    pub fn dial(
        &mut self,
        transport: Transport,
        peer: SocketAddr,
        persistency: Persistency,
    ) -> io::Result<FaceId> {
        let (carrier, local) = match transport {
            Transport::Udp => self
                .udp_socket_for(peer)
                .map(|socket| (Carrier::Udp { socket, peer }, self.faces.udp[socket].local))?,
            Transport::Tcp => (Carrier::Stream(Stream::dial(peer)), any_address(peer, 0)),
        };
        let kind = if transport == Transport::Tcp && peer.ip().is_loopback() {
            FaceKind::Local
        } else {
            FaceKind::Remote
        };
        let id = self.add_face(
            kind,
            carrier,
            [peer, local].map(|address| uri(transport, address)),
            Faces::MAX,
        )?;
        if let Some(face) = self.faces.get_mut(id) {
            (face.persistency, face.up) = (persistency, face.is_udp());
        }
        self.forwarder
            .set_face_up(self.now(), id, transport == Transport::Udp, &mut self.faces);
        self.announce_face(id, FaceEvent::Created);
        Ok(id)
    }

    /// Takes over a connection to NFD. NFD's applications are not this agent's, so the face is not local.
    pub fn attach_nfd(&mut self, socket: Socket, path: String) -> io::Result<FaceId> {
        let uris = [
            format!("unix://{path}"),
            format!("fd://{}", socket.as_raw_fd()),
        ];
        let id = self.add_face(
            FaceKind::Remote,
            Carrier::Stream(Stream::accepted(socket, None)?),
            uris,
            Faces::MAX,
        )?;
        self.faces
            .get_mut(id)
            .into_iter()
            .for_each(|face| face.role = Role::Nfd);
        self.announce_face(id, FaceEvent::Created);
        Ok(id)
    }

    pub(super) fn set_up(&mut self, id: FaceId, up: bool) {
        if self
            .faces
            .get_mut(id)
            .is_some_and(|face| std::mem::replace(&mut face.up, up) != up)
        {
            self.forwarder
                .set_face_up(self.now(), id, up, &mut self.faces);
            self.announce_face(id, if up { FaceEvent::Up } else { FaceEvent::Down });
            self.check_links();
        }
    }

    pub fn close(&mut self, id: FaceId) {
        self.announce_face(id, FaceEvent::Destroyed);
        if let Some(face) = self.faces.remove(id) {
            tracing::debug!(face = face.number, uri = face.uri, "a face was closed");
            self.forwarder.remove_face(self.now(), id, &mut self.faces);
            self.check_links();
        }
    }

    pub(super) fn on_broken(&mut self, id: FaceId) {
        let (now, never_made) = (self.now(), self.finish_creating(id, false));
        let Some(face) = self.faces.get_mut(id) else {
            return;
        };
        match (face.effective_persistency(), face.peer(), &mut face.carrier) {
            (Persistency::Permanent, Some(peer), Carrier::Stream(stream)) if !never_made => {
                (*stream, face.heard) = (Stream::unconnected(peer), now);
                self.set_up(id, false);
            }
            _ => self.close(id),
        }
    }

    pub(super) fn tend_faces(&mut self) {
        let now = self.now();
        for id in self
            .faces
            .iter()
            .filter(|face| now - face.heard >= REDIAL_INTERVAL)
            .map(|face| face.id)
            .collect::<Vec<_>>()
        {
            let Some(face) = self.faces.get_mut(id) else {
                continue;
            };
            let (quiet, on_demand) = (
                now - face.heard,
                face.effective_persistency() == Persistency::OnDemand,
            );
            match &mut face.carrier {
                Carrier::Udp { .. } if on_demand && quiet >= IDLE_TIMEOUT => self.close(id),
                Carrier::Udp { .. } => {}
                Carrier::Stream(stream) => match (&stream.socket, stream.peer) {
                    (None, Some(peer)) => {
                        (*stream, face.heard) = (Stream::dial(peer), now);
                        self.watch_stream(id);
                    }
                    _ if stream.connecting && quiet >= CONNECT_TIMEOUT => {
                        self.faces.broken.push(id)
                    }
                    _ => stream.rest(),
                },
            }
        }
        // A connection that came while no file could be opened raises no second event.
        (0..self.listeners.len()).for_each(|at| _ = self.accept(at));
    }
}
