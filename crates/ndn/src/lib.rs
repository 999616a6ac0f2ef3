//! NDN packet format 0.3 and NDNLPv2, as views over borrowed bytes.
//!
//! Each `parse` validates once. After it succeeds, no accessor of the view can fail or panic.

pub mod data;
pub mod fragment;
pub mod interest;
pub mod lp;
pub mod name;
pub mod tlv;
mod uri;

pub use data::{Data, DataBuilder};
pub use interest::{Interest, InterestBuilder};
pub use lp::{Frame, LpHeader, NackReason, PitToken};
pub use name::{Component, Name, NameBuf};
pub use uri::UriError;

/// The largest Interest or Data that NDN software accepts.
pub const MAX_PACKET_SIZE: usize = 8800;

/// Why bytes are not a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("an element runs past the end of its container")]
    Truncated,
    #[error("bytes follow the end of the packet")]
    TrailingBytes,
    #[error("the packet is larger than {MAX_PACKET_SIZE} bytes")]
    TooLarge,
    #[error("the packet is of an unknown type")]
    UnknownType,
    #[error("a critical element is unknown or out of order")]
    CriticalElement,
    #[error("the name is missing or invalid")]
    BadName,
    #[error("an element has a length or value that its type forbids")]
    BadField,
    #[error("the Data has no signature")]
    MissingSignature,
    #[error("the parameters digest does not match the parameters")]
    BadDigest,
    #[error("the link header is invalid")]
    BadLinkHeader,
}

/// A network-layer packet.
#[derive(Clone, Copy, Debug)]
pub enum Packet<'a> {
    Interest(Interest<'a>),
    Data(Data<'a>),
}

impl<'a> Packet<'a> {
    #[inline]
    pub fn parse(wire: &'a [u8]) -> Result<Self, Malformed> {
        match wire.first() {
            Some(5) => Interest::parse(wire).map(Self::Interest),
            Some(6) => Data::parse(wire).map(Self::Data),
            _ => Err(Malformed::UnknownType),
        }
    }
}

pub(crate) fn sha256(bytes: &[u8]) -> [u8; 32] {
    use sha2::Digest;
    sha2::Sha256::digest(bytes).into()
}
