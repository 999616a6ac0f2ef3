//! Packets on their way to a router.

use std::rc::Rc;

use cacheplane_forwarder::FaceId;
use cacheplane_forwarder::header::{Provenance, Steer, Trail};
use cacheplane_model::RouterId;
use cacheplane_ndn::{NackReason, Name, NameBuf, tlv};

use crate::metrics::Cell;

/// A packet's bytes, with the header fields that agents send along with them. Those fields travel
/// as values, and are encoded only to learn their size.
pub(super) enum Packet {
    Interest {
        wire: Vec<u8>,
        trail: Trail,
    },
    Nack {
        /// The Interest that is refused.
        wire: Vec<u8>,
        reason: NackReason,
        steer: Steer,
    },
    Data {
        /// No router may alter Data, so all links and stores share one copy of the bytes.
        wire: Rc<[u8]>,
        provenance: Provenance,
    },
    /// Tells a neighbour which router holds a name, and how long it is expected to keep it.
    Sighting {
        name: NameBuf,
        holder: RouterId,
        residence_ms: u32,
    },
}

impl Packet {
    #[inline]
    pub(super) fn name(&self) -> Name<'_> {
        match self {
            Self::Interest { wire, .. } | Self::Nack { wire, .. } => name_of(wire),
            Self::Data { wire, .. } => name_of(wire),
            Self::Sighting { name, .. } => name.as_name(),
        }
    }
}

/// A packet, and where it will arrive.
pub(super) struct Delivery {
    pub(super) router: RouterId,
    pub(super) face: FaceId,
    pub(super) packet: Packet,
    /// The cell in which the packet's name is counted.
    pub(super) cell: Cell,
}

/// The name of an Interest or Data that is known to be valid. It is the packet's first element.
#[inline]
pub(super) fn name_of(wire: &[u8]) -> Name<'_> {
    let first_element = tlv::read(wire).and_then(|(_, elements, _)| tlv::read(elements));
    Name::from_validated(first_element.map_or(&[], |(_, components, _)| components))
}
