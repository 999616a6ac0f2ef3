//! A codec for NDN packets, which reads them in place without copying or allocating.
//!
//! It follows two specifications:
//!
//! - [NDN packet format 0.3](https://docs.named-data.net/NDN-packet-spec/0.3/) defines the [`tlv`]
//!   encoding, the [`Name`], the [`Interest`] and the [`Data`] packet.
//! - [NDNLPv2](https://redmine.named-data.net/projects/nfd/wiki/NDNLPv2) defines the [`Frame`] that
//!   carries a packet over one link, with its Nacks, PIT tokens and [`fragment`]s.
//!
//! Bytes from a link go to [`Frame::parse`], and the frame's payload goes to [`Packet::parse`].
//! Each `parse` validates its bytes once and returns a view that borrows them. No method of that
//! view can then fail or panic. Signatures are never verified, which is the consumer's job.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

pub mod data;
pub mod fragment;
pub mod interest;
pub mod lp;
pub mod name;
mod signature;
pub mod tlv;
mod uri;

pub use data::{Data, DataBuilder};
pub use interest::{Interest, InterestBuilder};
pub use lp::{Frame, LpHeader, NackReason, PitToken};
pub use name::{Component, Name, NameBuf};
pub use uri::UriError;

/// The largest Interest or Data that NDN software accepts, in bytes.
pub const MAX_PACKET_SIZE: usize = 8800;

// The types of both packets are encoded in one byte, so the first byte tells them apart.
const INTEREST_FIRST_BYTE: u8 = interest::INTEREST as u8;
const DATA_FIRST_BYTE: u8 = data::DATA as u8;

/// Why bytes are not a valid packet or frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    /// An element needs more bytes than are left in the element or buffer around it.
    #[error("an element runs past the end of its container")]
    Truncated,
    /// The buffer holds more than the one packet.
    #[error("bytes follow the end of the packet")]
    TrailingBytes,
    /// The packet, or the sum of its fragments, has more than [`MAX_PACKET_SIZE`] bytes.
    #[error("the packet is larger than {MAX_PACKET_SIZE} bytes")]
    TooLarge,
    /// The outermost element is not of a type that was expected.
    #[error("the packet is of an unknown type")]
    UnknownType,
    /// An element is unknown, repeated or out of order, and may not be skipped; see
    /// [`tlv::is_critical`].
    #[error("a critical element is unknown or out of order")]
    CriticalElement,
    /// The packet does not start with a Name, a component is invalid, or an Interest's name is
    /// empty.
    #[error("the name is missing or invalid")]
    BadName,
    /// A known element has a wrong length, such as a Nonce that is not four bytes long.
    #[error("an element has a length or value that its type forbids")]
    BadField,
    /// A Data packet lacks its SignatureInfo, its SignatureType or its SignatureValue.
    #[error("the Data has no signature")]
    MissingSignature,
    /// An Interest has parameters without exactly one matching digest in its name, or has such a
    /// digest without parameters.
    #[error("the parameters digest does not match the parameters")]
    BadDigest,
    /// An NDNLPv2 field is unknown, out of order or of a wrong length, or a fragment is numbered
    /// wrongly.
    #[error("the link header is invalid")]
    BadLinkHeader,
}

/// A packet of the network layer. A Nack is an Interest whose frame has [`LpHeader::nack`] set.
#[derive(Clone, Copy, Debug)]
pub enum Packet<'a> {
    /// A request for Data.
    Interest(Interest<'a>),
    /// The answer to an Interest.
    Data(Data<'a>),
}

impl<'a> Packet<'a> {
    /// Validates `wire`, which must be exactly one Interest or Data without a link header.
    #[inline]
    pub fn parse(wire: &'a [u8]) -> Result<Self, Malformed> {
        match wire.first() {
            Some(&INTEREST_FIRST_BYTE) => Interest::parse(wire).map(Self::Interest),
            Some(&DATA_FIRST_BYTE) => Data::parse(wire).map(Self::Data),
            _ => Err(Malformed::UnknownType),
        }
    }
}
