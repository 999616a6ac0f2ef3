//! What the engine asks its driver to send.

use std::rc::Rc;

use cacheplane_model::AgentMessage;
use cacheplane_ndn::NackReason;

use crate::FaceId;
use crate::header::{Extension, Provenance, Sighting, Steer, Trail};

/// The type of an outgoing packet, with the header that belongs to that type.
#[derive(Clone, Copy, Debug)]
pub enum Carried<'a> {
    /// An Interest, and what it has gathered on its way.
    Interest(&'a Trail),
    /// A Nack, and the steering that the refused Interest arrived with.
    Nack(NackReason, Steer),
    /// Data, and what it has gathered on its way back.
    Data(&'a Provenance),
    /// A header alone, with no packet.
    Sighting(Sighting<'a>),
}

impl<'a> Carried<'a> {
    /// The header field to send with the packet. Only a face that leads to an agent may get it.
    #[inline]
    pub fn extension(self) -> Extension<'a> {
        match self {
            Self::Interest(trail) => Extension::Trail(*trail),
            Self::Nack(_, steer) => Extension::Trail(Trail {
                steer,
                ..Trail::default()
            }),
            Self::Data(provenance) => Extension::Provenance(*provenance),
            Self::Sighting(sighting) => Extension::Sighting(sighting),
        }
    }
}

/// A packet to send, and what its NDNLPv2 header should say.
#[derive(Clone, Copy, Debug)]
pub struct Outgoing<'a> {
    /// The face to send it on.
    pub face: FaceId,
    /// What kind of packet it is.
    pub carried: Carried<'a>,
    /// The encoded Interest or Data. A Nack has the Interest that it refuses.
    pub wire: &'a [u8],
    /// The same bytes as `wire`, if they are reference-counted. A driver that must keep them can
    /// then do so without a copy.
    pub shared: Option<&'a Rc<[u8]>>,
    /// The PIT token of the Interest that this answers. Empty if there is none.
    pub pit_token: &'a [u8],
    /// The face that an Interest or Data came in by. It is `None` for a Nack and for Data from the
    /// store. An Interest that fills a replica has an id here that no open face has.
    pub from: Option<FaceId>,
    /// Whether its QoS class lets it go first on a face that has a queue.
    pub prompt: bool,
    /// Whether it arrived with a congestion mark, which must be passed on.
    pub congestion_mark: bool,
}

impl<'a> Outgoing<'a> {
    #[inline]
    pub(crate) fn new(face: FaceId, carried: Carried<'a>, wire: &'a [u8]) -> Self {
        Self {
            face,
            carried,
            wire,
            shared: None,
            pit_token: &[],
            from: None,
            prompt: false,
            congestion_mark: false,
        }
    }
}

/// Takes a forwarder's output. Each driver has its own.
pub trait Outbox {
    /// Sends a packet, or queues it. Its bytes are borrowed for this call only.
    fn send(&mut self, packet: Outgoing<'_>);

    /// Sends a message to the controller.
    fn tell(&mut self, message: AgentMessage);
}
