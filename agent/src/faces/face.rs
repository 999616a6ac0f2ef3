//! One face.

use std::net::SocketAddr;

use cacheplane_forwarder::{FaceId, FaceKind, SendQueue};
use cacheplane_model::report::{FaceStatus, Traffic};
use cacheplane_model::{Micros, Transport};
use cacheplane_ndn::MAX_PACKET_SIZE;
use cacheplane_ndn::fragment::Reassembler;

use super::Stream;

pub(crate) enum Carrier {
    Stream(Stream),
    /// One of the agent's UDP sockets, which all its UDP faces share.
    Udp {
        socket: usize,
        peer: SocketAddr,
    },
}

/// In NFD's numbering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Persistency {
    /// Stays until its connection fails.
    Persistent = 0,
    /// Also goes when it has been idle.
    OnDemand = 1,
    /// Reconnects.
    Permanent = 2,
}

/// What the face is to the policy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Role {
    #[default]
    None,
    /// A link to the router of this name.
    Link(String),
    Origin,
    /// The NFD that the agent runs beside.
    Nfd,
}

pub(crate) struct Face {
    pub id: FaceId,
    /// What management calls it. Numbers are never used again.
    pub number: u64,
    pub kind: FaceKind,
    pub carrier: Carrier,
    pub uri: String,
    pub local_uri: String,
    pub persistency: Persistency,
    pub role: Role,
    pub up: bool,
    /// Whether it may name the next hop of an Interest, and is told where packets came from.
    pub local_fields: bool,
    pub marks_congestion: bool,
    pub mtu: usize,
    pub emulated_delay: Micros,
    pub heard: Micros,
    /// When a fault of this face may next be logged.
    pub quiet_until: Micros,
    pub received: Traffic,
    pub sent: Traffic,
    pub reassembler: Reassembler,
    pub(super) sequence: u64,
    pub(super) queue: SendQueue<Vec<u8>>,
    /// While the queue is long, when the next packet is marked.
    pub(super) mark_at: Option<Micros>,
    pub(super) unflushed: bool,
}

/// In NFD's canonical form.
pub(crate) fn uri(transport: Transport, address: SocketAddr) -> String {
    format!(
        "{}{}://{address}",
        if transport == Transport::Udp {
            "udp"
        } else {
            "tcp"
        },
        if address.is_ipv4() { 4 } else { 6 }
    )
}

impl Face {
    pub fn new(
        id: FaceId,
        number: u64,
        kind: FaceKind,
        carrier: Carrier,
        [uri, local_uri]: [String; 2],
        now: Micros,
    ) -> Self {
        Self {
            id,
            number,
            kind,
            carrier,
            uri,
            local_uri,
            persistency: Persistency::OnDemand,
            role: Role::None,
            up: true,
            local_fields: false,
            marks_congestion: true,
            mtu: MAX_PACKET_SIZE,
            emulated_delay: 0,
            heard: now,
            quiet_until: 0,
            received: Traffic::default(),
            sent: Traffic::default(),
            reassembler: Reassembler::default(),
            sequence: fastrand::u64(..),
            queue: SendQueue::default(),
            mark_at: None,
            unflushed: false,
        }
    }

    pub fn peer(&self) -> Option<SocketAddr> {
        match &self.carrier {
            Carrier::Stream(stream) => stream.peer,
            Carrier::Udp { peer, .. } => Some(*peer),
        }
    }

    pub fn is_udp(&self) -> bool {
        matches!(self.carrier, Carrier::Udp { .. })
    }

    /// A face that the policy needs is permanent for as long as it does, if this end can make it again.
    pub fn effective_persistency(&self) -> Persistency {
        let accepted = matches!(&self.carrier, Carrier::Stream(stream) if !stream.dialled);
        if self.role == Role::None || accepted {
            self.persistency
        } else {
            Persistency::Permanent
        }
    }

    pub fn status(&self) -> FaceStatus {
        let neighbour = if let Role::Link(name) = &self.role {
            Some(name.clone())
        } else {
            None
        };
        FaceStatus {
            id: self.number,
            uri: self.uri.clone(),
            neighbour,
            up: self.up,
            received: self.received,
            sent: self.sent,
        }
    }
}
