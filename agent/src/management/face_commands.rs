//! Commands on faces.

use std::net::SocketAddr;

use cacheplane_forwarder::{FaceId, FaceKind};
use cacheplane_model::Transport;
use cacheplane_ndn::MAX_PACKET_SIZE;
use cacheplane_ndn::fragment::MIN_MTU;

use super::fields::*;
use super::{Asker, Outcome, Refusal, refuse};
use crate::faces::{Carrier, Face, Persistency, Role};
use crate::router::Router;

const LOCAL_FIELDS: u64 = 1;
const RELIABILITY: u64 = 2;
const CONGESTION_MARKING: u64 = 4;

pub(super) fn flags(face: &Face) -> u64 {
    u64::from(face.local_fields) * LOCAL_FIELDS
        + u64::from(face.marks_congestion) * CONGESTION_MARKING
}

/// `created` adds the URIs, which only the reply to a creation may have.
fn describe(face: &Face, created: bool) -> Fields {
    let mut reply = Fields::default().with_number(FACE_ID, face.number);
    if created {
        reply = reply.with(URI, &face.uri).with(LOCAL_URI, &face.local_uri);
    }
    let reply = reply.with_number(MTU, face.is_udp().then_some(face.mtu as u64));
    reply.with_numbers([
        (FLAGS, flags(face)),
        (FACE_PERSISTENCY, face.effective_persistency() as u64),
    ])
}

fn endpoint(uri: &str) -> Option<(Transport, SocketAddr)> {
    let (scheme, address) = uri.split_once("://")?;
    let address = address
        .parse()
        .ok()
        .filter(|address: &SocketAddr| address.port() > 0 && !address.ip().is_unspecified())?;
    match (scheme, address.is_ipv4()) {
        _ if address.ip().is_multicast() => None,
        ("udp" | "udp4", true) | ("udp" | "udp6", false) => Some((Transport::Udp, address)),
        ("tcp" | "tcp4", true) | ("tcp" | "tcp6", false) => Some((Transport::Tcp, address)),
        _ => None,
    }
}

/// Applies all the settings, or none and says why.
fn configure(face: &mut Face, parameters: &Fields) -> Result<(), &'static str> {
    let mask = parameters.number(MASK).unwrap_or(0);
    let wanted = flags(face) & !mask | parameters.number(FLAGS).unwrap_or(0) & mask;
    let accepted = matches!(&face.carrier, Carrier::Stream(stream) if !stream.dialled);
    let persistency = match parameters.number(FACE_PERSISTENCY) {
        None => face.persistency,
        Some(0) if face.peer().is_some() => Persistency::Persistent,
        Some(1) => Persistency::OnDemand,
        Some(2) if !accepted => Persistency::Permanent,
        Some(_) => return Err("the face cannot have that persistency"),
    };
    let mtu = parameters
        .number(MTU)
        .map(|mtu| mtu.min(MAX_PACKET_SIZE as u64) as usize);
    if wanted & LOCAL_FIELDS != 0 && face.kind != FaceKind::Local {
        return Err("local fields are for local faces only");
    } else if wanted & RELIABILITY != 0 {
        return Err("link reliability is not supported");
    } else if mtu.is_some_and(|mtu| mtu < MIN_MTU || !face.is_udp()) {
        return Err("an MTU is for UDP faces only, and is at least 256");
    }
    (face.persistency, face.mtu) = (persistency, mtu.unwrap_or(face.mtu));
    (face.local_fields, face.marks_congestion) =
        (wanted & LOCAL_FIELDS != 0, wanted & CONGESTION_MARKING != 0);
    Ok(())
}

impl Router {
    /// `None` while a TCP connection is being made. The answer then comes from [`Router::finish_creating`].
    pub(super) fn create_face(
        &mut self,
        asker: &Asker,
        parameters: &Fields,
    ) -> Result<Option<Fields>, Refusal> {
        let Some(uri) = parameters.text(URI) else {
            return refuse(400, "the command needs a Uri");
        };
        let Some((transport, peer)) = endpoint(uri) else {
            return refuse(
                406,
                "a face is unicast UDP or TCP to an IP address, as in udp4://192.0.2.1:6363",
            );
        };
        if let Some(face) = self
            .find_face(transport, peer)
            .and_then(|face| self.faces.get(face))
        {
            return Err(Refusal(
                409,
                "a face with this remote URI already exists".into(),
                describe(face, true),
            ));
        }
        let id = self
            .dial(transport, peer, Persistency::Persistent)
            .or_else(|error| refuse(504, error.to_string()))?;
        let Some(face) = self.faces.get_mut(id) else {
            return refuse(500, "the face has gone");
        };
        if let Err(cause) = configure(face, parameters) {
            self.close(id);
            return refuse(406, cause);
        }
        if transport == Transport::Udp {
            return Ok(Some(describe(face, true)));
        }
        self.management.creating.push((id, asker.clone()));
        Ok(None)
    }

    /// Answers whoever asked for this face, and says whether anyone had.
    pub(crate) fn finish_creating(&mut self, id: FaceId, connected: bool) -> bool {
        let Some(at) = self
            .management
            .creating
            .iter()
            .position(|(face, _)| *face == id)
        else {
            return false;
        };
        let (_, asker) = self.management.creating.swap_remove(at);
        let made = self
            .faces
            .get(id)
            .filter(|_| connected)
            .map(|face| describe(face, true));
        self.respond(
            &asker,
            made.map_or_else(|| refuse(504, "the connection failed"), Ok),
        );
        true
    }

    pub(super) fn update_face(&mut self, sender: FaceId, parameters: &Fields) -> Outcome {
        let (number, id) = self.named_face(sender, parameters);
        let Some(face) = id.and_then(|id| self.faces.get_mut(id)) else {
            return refuse(404, format!("there is no face {number}"));
        };
        configure(face, parameters)
            .map_or_else(|cause| refuse(409, cause), |()| Ok(describe(face, false)))
    }

    pub(super) fn destroy_face(&mut self, _: FaceId, parameters: &Fields) -> Outcome {
        let Some(number @ 1..) = parameters.number(FACE_ID) else {
            return refuse(400, "the command needs a FaceId");
        };
        match self.faces.numbered(number) {
            Some(face) if face.role != Role::None => {
                return refuse(
                    403,
                    "the network needs this face. Change it at the controller",
                );
            }
            Some(&Face { id, .. }) => {
                self.finish_creating(id, false);
                self.close(id);
            }
            None => {}
        }
        Ok(Fields::default().with_number(FACE_ID, number))
    }
}
