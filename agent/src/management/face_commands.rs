//! The commands `faces/create`, `faces/update` and `faces/destroy`.

use std::net::SocketAddr;

use cacheplane_forwarder::{FaceId, FaceKind};
use cacheplane_model::Transport;
use cacheplane_ndn::MAX_PACKET_SIZE;
use cacheplane_ndn::fragment::MIN_MTU;

use super::command::Command;
use super::face_records::{self, CONGESTION_MARKING, LOCAL_FIELDS, RELIABILITY};
use super::fields::{FACE_ID, FACE_PERSISTENCY, Fields, MTU, URI};
use super::host::{Host, Tables};
use super::reply::{Outcome, Refusal, Requester, refuse};
use super::status;
use crate::faces::{Face, Faces, Persistency, Role};

/// The `faces/create` commands whose TCP connection is still being made.
#[derive(Default)]
pub(super) struct PendingFaces {
    waiting: Vec<(FaceId, Requester)>,
}

impl PendingFaces {
    /// Answers the command that waits for this face, if there is one.
    pub(super) fn on_connected(&mut self, faces: &mut Faces, id: FaceId) {
        let Some(face) = faces.table.get(id) else {
            self.on_failed(faces, id);
            return;
        };
        if let Some(requester) = self.take_requester(id) {
            let parameters = face_records::created(face);
            requester.respond(faces, Ok(parameters));
        }
    }

    /// Refuses the command that waits for this face. Returns true if there was one.
    pub(super) fn on_failed(&mut self, faces: &mut Faces, id: FaceId) -> bool {
        let Some(requester) = self.take_requester(id) else {
            return false;
        };
        let refusal = refuse(status::CANNOT_CONNECT, "the connection failed");
        requester.respond(faces, refusal);
        true
    }

    fn take_requester(&mut self, id: FaceId) -> Option<Requester> {
        let index = self.waiting.iter().position(|(face, _)| *face == id)?;
        let (_, requester) = self.waiting.swap_remove(index);
        Some(requester)
    }
}

/// Creates a face. For TCP it returns `None`, and `pending` answers once the connection has been
/// made or has failed.
pub(super) fn create(
    host: &mut dyn Host,
    pending: &mut PendingFaces,
    requester: &Requester,
    command: &Command,
) -> Result<Option<Fields>, Refusal> {
    let Some(uri) = command.parameters.text(URI) else {
        return refuse(status::BAD_PARAMETERS, "the command needs a Uri");
    };
    let Some((transport, peer)) = parse_uri(uri) else {
        return refuse(
            status::UNSUPPORTED_FACE,
            "a face is unicast UDP or TCP to an IP address, as in udp4://192.0.2.1:6363",
        );
    };
    let faces = &host.tables().faces.table;
    if let Some(existing) = faces.to_peer(transport, peer).and_then(|id| faces.get(id)) {
        return Err(Refusal {
            code: status::CONFLICT,
            text: "a face with this remote URI already exists".into(),
            parameters: face_records::created(existing),
        });
    }

    let id = match host.dial(transport, peer, Persistency::Persistent) {
        Ok(id) => id,
        Err(error) => return refuse(status::CANNOT_CONNECT, error.to_string()),
    };
    let Some(face) = host.tables().faces.table.get_mut(id) else {
        return refuse(status::INTERNAL_ERROR, "the face has gone");
    };
    if let Err(cause) = configure(face, command) {
        host.close(id);
        return refuse(status::UNSUPPORTED_FACE, cause);
    }
    match transport {
        Transport::Udp => Ok(Some(face_records::created(face))),
        Transport::Tcp => {
            pending.waiting.push((id, requester.clone()));
            Ok(None)
        }
    }
}

/// Changes the settings of a face.
pub(super) fn update(tables: Tables<'_>, command: &Command) -> Outcome {
    let named = command.face(&tables.faces.table);
    let Some(face) = named.id.and_then(|id| tables.faces.table.get_mut(id)) else {
        let text = format!("there is no face {}", named.number);
        return refuse(status::NOT_FOUND, text);
    };
    match configure(face, command) {
        Ok(()) => Ok(face_records::updated(face)),
        Err(cause) => refuse(status::CONFLICT, cause),
    }
}

/// Closes a face, unless the agent itself needs it. As in NFD, an unknown face is no failure.
pub(super) fn destroy(
    host: &mut dyn Host,
    pending: &mut PendingFaces,
    command: &Command,
) -> Outcome {
    let Some(number @ 1..) = command.parameters.number(FACE_ID) else {
        return refuse(status::BAD_PARAMETERS, "the command needs a FaceId");
    };
    let faces = host.tables().faces;
    if let Some(face) = faces.table.with_number(number) {
        if face.role != Role::Ordinary {
            return refuse(
                status::FORBIDDEN,
                "the network needs this face. Change it at the controller",
            );
        }
        let id = face.id;
        pending.on_failed(faces, id);
        host.close(id);
    }
    Ok(Fields::default().with_number(FACE_ID, number))
}

/// Reads a URI such as `udp4://192.0.2.1:6363`. It must name a single peer by its IP address.
fn parse_uri(uri: &str) -> Option<(Transport, SocketAddr)> {
    let (scheme, address) = uri.split_once("://")?;
    let peer: SocketAddr = address.parse().ok()?;
    if peer.port() == 0 || peer.ip().is_unspecified() || peer.ip().is_multicast() {
        return None;
    }
    let transport = match (scheme, peer) {
        ("udp", _) | ("udp4", SocketAddr::V4(_)) | ("udp6", SocketAddr::V6(_)) => Transport::Udp,
        ("tcp", _) | ("tcp4", SocketAddr::V4(_)) | ("tcp6", SocketAddr::V6(_)) => Transport::Tcp,
        _ => return None,
    };
    Some((transport, peer))
}

/// Applies all the settings in a command. If one is not allowed, it applies none and says why.
fn configure(face: &mut Face, command: &Command) -> Result<(), &'static str> {
    let persistency = match command.parameters.number(FACE_PERSISTENCY) {
        Some(number) => {
            allowed_persistency(face, number).ok_or("the face cannot have that persistency")?
        }
        None => face.persistency,
    };

    let flags = command.updated_flags(face_records::flags(face));
    let local_fields = flags & LOCAL_FIELDS != 0;
    if local_fields && face.kind != FaceKind::Local {
        return Err("local fields are for local faces only");
    }
    if flags & RELIABILITY != 0 {
        return Err("link reliability is not supported");
    }

    let mut mtu = face.mtu;
    if let Some(wanted) = command.parameters.number(MTU) {
        mtu = wanted.min(MAX_PACKET_SIZE as u64) as usize;
        if mtu < MIN_MTU || !face.is_udp() {
            return Err("an MTU is for UDP faces only, and is at least 256");
        }
    }

    face.persistency = persistency;
    face.mtu = mtu;
    face.local_fields = local_fields;
    face.marks_congestion = flags & CONGESTION_MARKING != 0;
    Ok(())
}

/// The persistency that has this number, if the face can have it.
fn allowed_persistency(face: &Face, number: u64) -> Option<Persistency> {
    let persistency = Persistency::from_number(number)?;
    let is_allowed = match persistency {
        Persistency::Persistent => face.peer().is_some(),
        Persistency::OnDemand => true,
        Persistency::Permanent => face.can_reconnect(),
    };
    is_allowed.then_some(persistency)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_face_uri_names_one_peer_of_the_right_family() {
        let transport = |uri| parse_uri(uri).map(|(transport, _)| transport);
        assert_eq!(transport("udp4://192.0.2.1:6363"), Some(Transport::Udp));
        assert_eq!(transport("tcp://[2001:db8::1]:6363"), Some(Transport::Tcp));
        for refused in [
            "udp6://192.0.2.1:6363",
            "udp4://192.0.2.1:0",
            "udp4://0.0.0.0:6363",
            "udp4://224.0.23.170:56363",
            "udp4://router.example:6363",
            "ws://192.0.2.1:9696",
        ] {
            assert_eq!(transport(refused), None, "{refused}");
        }
    }
}
