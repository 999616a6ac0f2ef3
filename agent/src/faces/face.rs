//! One face: what carries it, what it is for, its settings and its counters.

use std::net::SocketAddr;

use cacheplane_forwarder::{FaceId, FaceKind, SendQueue};
use cacheplane_model::report::{FaceStatus, Traffic};
use cacheplane_model::{MILLISECOND, Micros, SECOND, Transport};
use cacheplane_ndn::MAX_PACKET_SIZE;
use cacheplane_ndn::fragment::Reassembler;

use super::stream::Stream;
use super::udp::Udp;

/// The silence after which an on-demand UDP face is closed. NFD waits as long.
const IDLE_TIMEOUT: Micros = 600 * SECOND;
/// A queue of this many bytes is congested. This is NFD's threshold.
const CONGESTED_BYTES: usize = 64 << 10;
/// One packet is marked each time that a queue has been congested this long. NFD's interval too.
const MARKING_INTERVAL: Micros = 100 * MILLISECOND;

/// The socket that a face's frames travel by.
pub(crate) enum Carrier {
    /// A Unix or TCP connection of the face's own.
    Stream(Stream),
    /// One of the agent's UDP sockets, which many faces share.
    Udp {
        /// An index into the list of UDP sockets.
        socket: usize,
        peer: SocketAddr,
    },
}

impl Carrier {
    /// Whether the socket's output buffer takes another frame.
    #[inline]
    pub(super) fn has_room(&self, udp: &[Udp]) -> bool {
        match *self {
            Self::Stream(ref stream) => stream.has_room(),
            Self::Udp { socket, .. } => udp[socket].has_room(),
        }
    }

    /// Lets `write_frame` append one frame to the socket's output buffer.
    #[inline]
    pub(super) fn write(&mut self, udp: &mut [Udp], write_frame: impl FnOnce(&mut Vec<u8>)) {
        match *self {
            Self::Stream(ref mut stream) => stream.write(write_frame),
            Self::Udp { socket, peer } => udp[socket].write(peer, write_frame),
        }
    }
}

/// How long a face lasts. The numbers are NFD's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Persistency {
    /// The face is closed when its connection fails.
    Persistent = 0,
    /// The face is closed when its connection fails or, over UDP, after [`IDLE_TIMEOUT`].
    OnDemand = 1,
    /// The face connects again when its connection fails.
    Permanent = 2,
}

impl Persistency {
    pub(crate) fn from_number(number: u64) -> Option<Self> {
        [Self::Persistent, Self::OnDemand, Self::Permanent]
            .into_iter()
            .find(|&persistency| persistency as u64 == number)
    }
}

/// What the agent itself needs a face for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Nothing. The face belongs to an application, an operator or an unknown peer.
    Ordinary,
    /// It is the link to the neighbour of this name.
    Link(String),
    /// It leads to a provider's origin.
    Origin,
    /// It leads to the NFD that the agent runs beside.
    Nfd,
}

/// The two ends of a face, as management shows them.
pub(crate) struct Uris {
    pub(crate) remote: String,
    pub(crate) local: String,
}

/// An address in NFD's canonical form, such as `udp4://192.0.2.1:6363`.
pub(crate) fn uri(transport: Transport, address: SocketAddr) -> String {
    let scheme = match transport {
        Transport::Udp => "udp",
        Transport::Tcp => "tcp",
    };
    let ip_version = if address.is_ipv4() { 4 } else { 6 };
    format!("{scheme}{ip_version}://{address}")
}

pub(crate) struct Face {
    /// What the forwarder calls the face.
    pub(crate) id: FaceId,
    /// What management calls the face. A number is never used again.
    pub(crate) number: u64,
    pub(crate) kind: FaceKind,
    pub(crate) carrier: Carrier,
    pub(crate) uris: Uris,
    /// The persistency that was asked for. [`Face::effective_persistency`] is the one in force.
    pub(crate) persistency: Persistency,
    pub(crate) role: Role,
    pub(crate) up: bool,
    /// Whether the peer may choose an Interest's next hop, and learns which face a packet came by.
    pub(crate) local_fields: bool,
    pub(crate) marks_congestion: bool,
    /// The largest frame that is sent as it is, in bytes.
    pub(crate) mtu: usize,
    /// How long each outgoing frame is held back.
    pub(crate) emulated_delay: Micros,
    /// When the face last received a frame, or its connection was last begun, made or lost.
    pub(crate) last_active: Micros,
    /// The earliest time at which another oversized packet from this face is logged.
    pub(crate) next_warning: Micros,
    pub(crate) received: Traffic,
    pub(crate) sent: Traffic,
    pub(crate) reassembler: Reassembler,
    /// The sequence number for the next fragment that is sent.
    pub(super) fragment_sequence: u64,
    /// Frames that wait for room in the socket's output buffer.
    pub(super) queue: SendQueue<Vec<u8>>,
    /// Whether the face is on the list of those that the next flush tries.
    pub(super) awaits_flush: bool,
    /// While the queue is congested, the time from which the next packet is marked.
    next_mark: Option<Micros>,
}

impl Face {
    /// An ordinary on-demand face that is up.
    pub(crate) fn new(
        id: FaceId,
        number: u64,
        kind: FaceKind,
        carrier: Carrier,
        uris: Uris,
        now: Micros,
    ) -> Self {
        Self {
            id,
            number,
            kind,
            carrier,
            uris,
            persistency: Persistency::OnDemand,
            role: Role::Ordinary,
            up: true,
            local_fields: false,
            marks_congestion: true,
            mtu: MAX_PACKET_SIZE,
            emulated_delay: 0,
            last_active: now,
            next_warning: 0,
            received: Traffic::default(),
            sent: Traffic::default(),
            reassembler: Reassembler::default(),
            fragment_sequence: fastrand::u64(..),
            queue: SendQueue::default(),
            awaits_flush: false,
            next_mark: None,
        }
    }

    /// The address at the other end. A Unix face has none.
    pub(crate) fn peer(&self) -> Option<SocketAddr> {
        match &self.carrier {
            Carrier::Stream(stream) => stream.peer,
            Carrier::Udp { peer, .. } => Some(*peer),
        }
    }

    pub(crate) fn is_udp(&self) -> bool {
        matches!(self.carrier, Carrier::Udp { .. })
    }

    /// Whether this end can restore the face after a failure. It cannot if the peer connected.
    pub(crate) fn can_reconnect(&self) -> bool {
        match &self.carrier {
            Carrier::Stream(stream) => stream.dialled,
            Carrier::Udp { .. } => true,
        }
    }

    /// The persistency in force. A face is permanent while it has a role, if it can reconnect.
    pub(crate) fn effective_persistency(&self) -> Persistency {
        if self.role != Role::Ordinary && self.can_reconnect() {
            Persistency::Permanent
        } else {
            self.persistency
        }
    }

    /// When the face will be closed if it stays silent. Only an on-demand UDP face ever is.
    pub(crate) fn idle_deadline(&self) -> Option<Micros> {
        let expires = self.is_udp() && self.effective_persistency() == Persistency::OnDemand;
        expires.then(|| self.last_active + IDLE_TIMEOUT)
    }

    /// Whether the packet that is being sent gets a congestion mark. A mark starts a new interval.
    #[inline]
    pub(super) fn take_congestion_mark(&mut self, now: Micros) -> bool {
        if self.queue.size() < CONGESTED_BYTES || !self.marks_congestion {
            self.next_mark = None;
            return false;
        }
        let due = *self.next_mark.get_or_insert(now + MARKING_INTERVAL);
        if now < due {
            return false;
        }
        self.next_mark = None;
        true
    }

    /// The face's entry in a report.
    pub(crate) fn status(&self) -> FaceStatus {
        let neighbour = match &self.role {
            Role::Link(name) => Some(name.clone()),
            _ => None,
        };
        FaceStatus {
            id: self.number,
            uri: self.uris.remote.clone(),
            neighbour,
            up: self.up,
            received: self.received,
            sent: self.sent,
        }
    }
}
