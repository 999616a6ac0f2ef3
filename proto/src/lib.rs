//! What agents and controllers say to the outside: the gRPC contract with its conversion to and from the model, and
//! Prometheus metrics. Decoding checks every name and every limit, so that nothing behind it has to.

pub mod exposition;
mod message;
mod policy;
mod report;

use std::str::FromStr;

use cacheplane_ndn::{Name, NameBuf};
use prost::Message;

/// The generated code.
pub mod v1 {
    tonic::include_proto!("cacheplane.v1");
}

/// Every controller's certificate has this name, so that agents can reach one at any address.
pub const CONTROLLER_NAME: &str = "controller.cacheplane.invalid";

/// For server reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Room for the largest report or batch of events that the model's limits allow.
pub const MAX_AGENT_MESSAGE: usize = 32 << 20;
pub const MAX_CONTROLLER_MESSAGE: usize = 256 << 20;

/// Why a message is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct BadMessage(String);

/// A model type that has a protobuf form.
pub trait Wire: Sized {
    type Message: Message + Default;

    fn to_wire(&self) -> Self::Message;

    fn from_wire(message: Self::Message) -> Result<Self, BadMessage>;

    fn encode(&self) -> Vec<u8> {
        self.to_wire().encode_to_vec()
    }

    fn decode(bytes: &[u8]) -> Result<Self, BadMessage> {
        Self::from_wire(
            Self::Message::decode(bytes).map_err(|error| BadMessage(error.to_string()))?,
        )
    }
}

/// The bytes that a message takes on a gRPC stream.
pub fn framed_size(message: &impl Message) -> usize {
    5 + message.encoded_len()
}

fn within(what: &str, count: usize, limit: usize) -> Result<(), BadMessage> {
    if count > limit {
        Err(BadMessage(format!(
            "{what}: {count} is past the limit of {limit}"
        )))
    } else {
        Ok(())
    }
}

fn name(bytes: &[u8], limit: usize) -> Result<NameBuf, BadMessage> {
    within("bytes in a name", bytes.len(), limit)?;
    Name::parse(bytes)
        .map(Name::to_buf)
        .map_err(|fault| BadMessage(fault.to_string()))
}

fn bytes(name: &NameBuf) -> Vec<u8> {
    name.as_bytes().to_vec()
}

fn parse<T: FromStr<Err = String>>(text: &str) -> Result<T, BadMessage> {
    within("bytes in a setting", text.len(), 512)?;
    text.parse().map_err(BadMessage)
}

fn each<A, B>(
    items: Vec<A>,
    convert: impl FnMut(A) -> Result<B, BadMessage>,
) -> Result<Vec<B>, BadMessage> {
    items.into_iter().map(convert).collect()
}
