//! The formats in which agents and controllers talk to the outside.
//!
//! - [`v1`] is the gRPC contract, generated from `cacheplane/v1/control.proto`. That file also
//!   describes the exchange on the control stream.
//! - [`Wire`] converts between those messages and the model's types. Decoding checks every name and
//!   every limit on a message's size, so the code behind it need not.
//! - [`exposition`] writes a page of Prometheus metrics.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod convert;
pub mod exposition;
mod message;
mod policy;
mod report;
mod settings;
mod status;

use prost::Message;

/// The messages, the client and the server that are generated from `control.proto`. They use
/// `tonic_prost::ProstCodec`.
pub mod v1 {
    tonic::include_proto!("cacheplane.v1");
}

/// The host name in every controller's certificate. Agents check for this name and not for the
/// address that they dialled, so a controller can be reached at any address.
pub const CONTROLLER_NAME: &str = "controller.cacheplane.invalid";

/// The contract as an encoded protobuf `FileDescriptorSet`, for gRPC server reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The largest message that a controller accepts from an agent, in bytes. It has room for the
/// largest report or batch of events that the model's limits allow.
pub const MAX_AGENT_MESSAGE: usize = 32 << 20;
/// The largest message that an agent accepts from a controller, in bytes. A whole policy must fit,
/// with all its routes and replicas.
pub const MAX_CONTROLLER_MESSAGE: usize = 256 << 20;

/// gRPC puts a flag byte and a four-byte length before each message.
const GRPC_HEADER_BYTES: usize = 5;

/// Why a message is refused, in words that can be shown to its sender.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct BadMessage(String);

/// A model type that has a protobuf form.
pub trait Wire: Sized {
    /// The generated protobuf type.
    type Message: Message + Default;

    /// Converts the value to its protobuf message.
    fn to_wire(&self) -> Self::Message;

    /// Converts a protobuf message back. Fails if any part is malformed or past a limit.
    fn from_wire(message: Self::Message) -> Result<Self, BadMessage>;

    /// The bytes of the value's protobuf message, without gRPC's header.
    fn encode(&self) -> Vec<u8> {
        self.to_wire().encode_to_vec()
    }

    /// Reads what [`Wire::encode`] wrote, with the checks of [`Wire::from_wire`].
    fn decode(bytes: &[u8]) -> Result<Self, BadMessage> {
        let message =
            Self::Message::decode(bytes).map_err(|error| BadMessage(error.to_string()))?;
        Self::from_wire(message)
    }
}

/// The bytes that a message takes on a gRPC stream, including gRPC's header.
pub fn framed_size(message: &impl Message) -> usize {
    GRPC_HEADER_BYTES + message.encoded_len()
}
