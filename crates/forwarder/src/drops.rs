//! Why packets are dropped.

use cacheplane_ndn::Malformed;
use strum::VariantNames;

/// Why a packet was dropped. Reports and metrics name each reason in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum DropReason {
    /// See [`Malformed::Truncated`].
    Truncated,
    /// See [`Malformed::TrailingBytes`].
    TrailingBytes,
    /// See [`Malformed::TooLarge`].
    TooLarge,
    /// See [`Malformed::UnknownType`].
    UnknownType,
    /// See [`Malformed::CriticalElement`].
    CriticalElement,
    /// See [`Malformed::BadName`].
    BadName,
    /// See [`Malformed::BadField`].
    BadField,
    /// See [`Malformed::MissingSignature`].
    MissingSignature,
    /// See [`Malformed::BadDigest`].
    BadDigest,
    /// The NDNLPv2 header is malformed, or has a field that does not go with its packet.
    BadLinkHeader,
    /// An Interest's HopLimit ran out.
    HopLimit,
    /// A name under `/localhost` came from another machine.
    Scope,
    /// An Interest came back with a nonce that this router had already seen.
    Loop,
    /// An Interest had no usable next hop.
    NoRoute,
    /// The PIT refused an Interest, or evicted one to make room.
    PitFull,
    /// Data came from a face to which no Interest for it had been sent.
    UnsolicitedData,
    /// A Nack matched no Interest that had been sent to its face.
    UnsolicitedNack,
    /// The outgoing face's queue was full.
    QueueFull,
    /// The outgoing face could not send the packet.
    SendFailed,
    /// The packet came from a new peer, and the router can take no more faces.
    FaceLimit,
}

impl From<Malformed> for DropReason {
    fn from(fault: Malformed) -> Self {
        match fault {
            Malformed::Truncated => Self::Truncated,
            Malformed::TrailingBytes => Self::TrailingBytes,
            Malformed::TooLarge => Self::TooLarge,
            Malformed::UnknownType => Self::UnknownType,
            Malformed::CriticalElement => Self::CriticalElement,
            Malformed::BadName => Self::BadName,
            Malformed::BadField => Self::BadField,
            Malformed::MissingSignature => Self::MissingSignature,
            Malformed::BadDigest => Self::BadDigest,
            Malformed::BadLinkHeader => Self::BadLinkHeader,
        }
    }
}

/// Dropped packets, counted by reason.
#[derive(Default)]
pub(crate) struct Drops {
    packets: [u64; DropReason::VARIANTS.len()],
}

impl Drops {
    pub(crate) fn count(&mut self, reason: DropReason, packets: u64) {
        self.packets[reason as usize] += packets;
    }

    /// The reasons that have occurred, each with its count.
    pub(crate) fn list(&self) -> Vec<(String, u64)> {
        let counts = DropReason::VARIANTS.iter().zip(self.packets);
        counts
            .filter(|&(_, packets)| packets > 0)
            .map(|(reason, packets)| (reason.to_string(), packets))
            .collect()
    }
}
