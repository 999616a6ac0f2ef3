//! The parameters of a command, and the ways of reading them that several commands share.

use cacheplane_forwarder::FaceId;
use cacheplane_model::limits::{PREFIX_BYTES, PREFIX_COMPONENTS};
use cacheplane_ndn::{Name, tlv};

use super::fields::{CONTROL_PARAMETERS, FACE_ID, FLAGS, Fields, MASK};
use super::reply::{Refusal, refuse};
use super::status;
use crate::faces::FaceTable;

pub(super) struct Command {
    /// The face that the command came by.
    sender: FaceId,
    pub(super) parameters: Fields,
}

/// The face that a command is about.
pub(super) struct NamedFace {
    pub(super) number: u64,
    /// `None` if no face has that number.
    pub(super) id: Option<FaceId>,
}

impl Command {
    /// Reads the name component that follows a command's verb.
    pub(super) fn read(sender: FaceId, component: &[u8]) -> Result<Self, Refusal> {
        match tlv::read_whole(component, CONTROL_PARAMETERS).and_then(Fields::parse) {
            Ok(parameters) => Ok(Self { sender, parameters }),
            Err(_) => refuse(
                status::BAD_PARAMETERS,
                "the ControlParameters are missing or malformed",
            ),
        }
    }

    /// The Name parameter, which must be present and within the limits for a prefix.
    pub(super) fn prefix(&self) -> Result<Name<'_>, Refusal> {
        let Some(name) = self.parameters.name() else {
            return refuse(status::BAD_PARAMETERS, "the command needs a Name");
        };
        if name.len() > PREFIX_COMPONENTS || name.as_bytes().len() > PREFIX_BYTES {
            let text = format!(
                "a prefix has at most {PREFIX_COMPONENTS} components and {PREFIX_BYTES} bytes"
            );
            return refuse(status::PREFIX_TOO_LONG, text);
        }
        Ok(name)
    }

    /// The face that the FaceId parameter names. An absent one, or 0, means the sender's own face.
    pub(super) fn face(&self, faces: &FaceTable) -> NamedFace {
        match self.parameters.number(FACE_ID) {
            None | Some(0) => NamedFace {
                number: faces.get(self.sender).map_or(0, |face| face.number),
                id: Some(self.sender),
            },
            Some(number) => NamedFace {
                number,
                id: faces.with_number(number).map(|face| face.id),
            },
        }
    }

    /// `current`, with the bits that the Mask parameter selects taken from the Flags parameter.
    pub(super) fn updated_flags(&self, current: u64) -> u64 {
        let mask = self.parameters.number(MASK).unwrap_or(0);
        let given = self.parameters.number(FLAGS).unwrap_or(0);
        (current & !mask) | (given & mask)
    }
}
