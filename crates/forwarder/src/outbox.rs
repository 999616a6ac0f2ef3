//! What the engine asks of its driver.

use std::rc::Rc;

use cacheplane_model::AgentMessage;
use cacheplane_ndn::NackReason;

use crate::FaceId;
use crate::header::{Extension, Provenance, Sighting, Steer, Trail};

/// The type of an outgoing packet, with the header that belongs to that type.
#[derive(Clone, Copy, Debug)]
pub enum Carried<'a> {
    Interest(&'a Trail),
    Nack(NackReason, Steer),
    Data(&'a Provenance),
    /// Has no packet.
    Sighting(Sighting<'a>),
}

impl<'a> Carried<'a> {
    /// For a face that leads to an agent. Nothing else may be sent it.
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

#[derive(Clone, Copy, Debug)]
pub struct Outgoing<'a> {
    pub face: FaceId,
    pub carried: Carried<'a>,
    pub wire: &'a [u8],
    /// The same bytes, where they are already shared.
    pub shared: Option<&'a Rc<[u8]>>,
    pub pit_token: &'a [u8],
    /// The face that the packet came in by, if it did.
    pub from: Option<FaceId>,
    /// Goes first on a face that is backed up.
    pub prompt: bool,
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

pub trait Outbox {
    fn send(&mut self, packet: Outgoing<'_>);

    /// A message for the controller.
    fn tell(&mut self, message: AgentMessage);
}
