//! NDNLPv2, the link protocol: the header that a packet carries over one link.
//!
//! A link delivers *frames*. A frame is either a bare Interest or Data, or an LpPacket:
//!
//! ```text
//! LpPacket = *HeaderField [Fragment]
//! ```
//!
//! The header fields come in rising order of type. The Fragment holds the payload, which is a whole
//! packet or, after [`fragment::split`](crate::fragment::split), a piece of one. A frame without a
//! Fragment is an *idle* frame. A header lasts for one hop, and the next forwarder writes its own.

use std::ops::RangeInclusive;

use crate::fragment::MAX_PIECES;
use crate::{DATA_FIRST_BYTE, INTEREST_FIRST_BYTE, Malformed, tlv};

/// The TLV type of an LpPacket.
pub const LP_PACKET: u64 = 100;

/// The type of the element that holds the payload. It comes last, although its type is the lowest.
const FRAGMENT: u64 = 80;

// The types of the header fields, in the order in which they must appear.
const SEQUENCE: u64 = 81;
const FRAG_INDEX: u64 = 82;
const FRAG_COUNT: u64 = 83;
const PIT_TOKEN: u64 = 98;
const NACK: u64 = 800;
const INCOMING_FACE_ID: u64 = 812;
const NEXT_HOP_FACE_ID: u64 = 816;
const CACHE_POLICY: u64 = 820;
const CONGESTION_MARK: u64 = 832;
/// Part of NFD's link reliability, which is ignored here. It is the only field that may repeat.
const ACK: u64 = 836;
/// Cacheplane's own field. Its type is the highest that other forwarders ignore.
const EXTENSION: u64 = 956;

/// The type of the element inside a Nack field.
const NACK_REASON: u64 = 801;

/// The type of the element inside a CachePolicy field.
const CACHE_POLICY_TYPE: u64 = 821;

/// The only CachePolicyType that NDNLPv2 defines.
const NO_CACHE: u64 = 1;

/// NDNLPv2 lets a receiver ignore an unknown field only if its type is in this range and has none
/// of the [`MUST_UNDERSTAND_BITS`]. Any other unknown field makes the frame invalid.
const IGNORABLE_TYPES: RangeInclusive<u64> = 800..=959;
const MUST_UNDERSTAND_BITS: u64 = 0b11;

const SEQUENCE_BYTES: usize = 8;
const MAX_PIT_TOKEN_BYTES: usize = 32;

/// Why an Interest could not be forwarded or answered.
///
/// Reasons are ordered from the least severe. If several upstream routers refuse an Interest, the
/// least severe reason is the one that is passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NackReason {
    /// A link or a table is full. Asking again later may succeed.
    Congestion,
    /// The Interest's Nonce has been seen before, so it has probably looped.
    Duplicate,
    /// There is no route for the name.
    NoRoute,
    /// The Nack has no reason, or one that is unknown here.
    Unspecified,
}

impl NackReason {
    /// The value of NDNLPv2's NackReason element. Every code fits in one byte.
    fn code(self) -> u64 {
        match self {
            Self::Congestion => 50,
            Self::Duplicate => 100,
            Self::NoRoute => 150,
            Self::Unspecified => 0,
        }
    }

    /// Reads the value of a Nack field.
    fn read(nack: &[u8]) -> Result<Self, Malformed> {
        let Some(code) = tlv::find(nack, NACK_REASON) else {
            return Ok(Self::Unspecified);
        };
        let code = tlv::read_integer(code)?;
        let known = [Self::Congestion, Self::Duplicate, Self::NoRoute]
            .into_iter()
            .find(|reason| reason.code() == code);
        Ok(known.unwrap_or(Self::Unspecified))
    }
}

/// An owned copy of a PIT token, which needs no allocation. The default is no token.
///
/// The sender of an Interest may attach a token, and expects it back with the Data or the Nack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PitToken {
    len: u8,
    bytes: [u8; MAX_PIT_TOKEN_BYTES],
}

impl PitToken {
    /// Copies a token. Anything past 32 bytes, which no valid frame carries, is cut off.
    #[inline]
    pub fn new(bytes: &[u8]) -> Self {
        let len = bytes.len().min(MAX_PIT_TOKEN_BYTES);
        let mut token = Self {
            len: len as u8,
            bytes: [0; MAX_PIT_TOKEN_BYTES],
        };
        // Most Interests have no token, and for them this saves a call to `memcpy`.
        if len > 0 {
            token.bytes[..len].copy_from_slice(&bytes[..len]);
        }
        token
    }

    /// The token's bytes, which are empty if there is no token.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }
}

/// Says which piece of which packet a frame carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// The Sequence field. It rises by one with each piece, so `sequence - index` is the same for
    /// all pieces of one packet.
    pub sequence: u64,
    /// The FragIndex field: which piece this is, counted from 0.
    pub index: u16,
    /// The FragCount field: how many pieces the packet has.
    pub count: u16,
}

/// The header fields of a frame. The default has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LpHeader<'a> {
    /// Set if the payload is only one piece of a packet.
    pub piece: Option<Piece>,
    /// The PitToken field, of up to 32 bytes. It is empty if there is none. See [`PitToken`].
    pub pit_token: &'a [u8],
    /// The Nack field. If it is set, the payload is an Interest that is being refused.
    pub nack: Option<NackReason>,
    /// The IncomingFaceId field, which tells a local application the face that a packet came from.
    pub incoming_face: Option<u64>,
    /// The NextHopFaceId field, with which a local application chooses an Interest's next face.
    pub next_hop_face: Option<u64>,
    /// Whether the CachePolicy field says NoCache, which asks the receiver not to store this Data.
    pub no_cache: bool,
    /// Whether the CongestionMark field is above 0, which says that a queue on the way is long.
    pub congestion_mark: bool,
    /// The value of field 956, in which agents pass steering and placement state to each other. It
    /// is empty if there is none. The forwarder crate defines what it holds.
    pub extension: &'a [u8],
}

/// A view of what a link delivers: a bare packet, or an LpPacket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    /// The header fields. A bare packet has none.
    pub header: LpHeader<'a>,
    /// A packet or a piece of one, which has not been validated. It is empty in an idle frame.
    pub payload: &'a [u8],
}

/// The three fields that number a piece, as they were read and before they are checked.
struct Numbering {
    sequence: Option<u64>,
    index: u64,
    count: u64,
}

impl Numbering {
    /// What NDNLPv2 assumes for the fields that are absent: the only piece of a whole packet.
    const WHOLE: Self = Self {
        sequence: None,
        index: 0,
        count: 1,
    };

    /// Returns `None` for a whole packet.
    #[inline]
    fn into_piece(self) -> Result<Option<Piece>, Malformed> {
        if self.index >= self.count || self.count > MAX_PIECES as u64 {
            return Err(Malformed::BadLinkHeader);
        }
        if self.count == 1 {
            return Ok(None);
        }
        Ok(Some(Piece {
            sequence: self.sequence.ok_or(Malformed::BadLinkHeader)?,
            index: self.index as u16,
            count: self.count as u16,
        }))
    }
}

#[inline]
fn is_ignorable(kind: u64) -> bool {
    IGNORABLE_TYPES.contains(&kind) && kind & MUST_UNDERSTAND_BITS == 0
}

impl<'a> Frame<'a> {
    /// Validates the header of `wire`, which must be exactly one frame.
    ///
    /// The payload is not looked at. Pass it to [`Packet::parse`](crate::Packet::parse), or pass
    /// the frame to a [`Reassembler`](crate::fragment::Reassembler) if it is a piece.
    #[inline]
    pub fn parse(wire: &'a [u8]) -> Result<Self, Malformed> {
        match wire.first() {
            Some(&(INTEREST_FIRST_BYTE | DATA_FIRST_BYTE)) => Ok(Self {
                header: LpHeader::default(),
                payload: wire,
            }),
            _ => Self::parse_fields(tlv::read_whole(wire, LP_PACKET)?),
        }
    }

    /// Reads the value of an LpPacket.
    fn parse_fields(mut rest: &'a [u8]) -> Result<Self, Malformed> {
        let mut header = LpHeader::default();
        let mut numbering = Numbering::WHOLE;
        let mut payload = &rest[..0];
        let mut last_kind = 0;
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest)?;
            if kind == FRAGMENT && after.is_empty() {
                payload = value;
                break;
            }
            let is_in_order = kind > last_kind || (kind == ACK && last_kind == ACK);
            if !is_in_order {
                return Err(Malformed::BadLinkHeader);
            }
            match (kind, value.len()) {
                (SEQUENCE, SEQUENCE_BYTES) => numbering.sequence = Some(tlv::read_integer(value)?),
                (FRAG_INDEX, _) => numbering.index = tlv::read_integer(value)?,
                (FRAG_COUNT, _) => numbering.count = tlv::read_integer(value)?,
                (PIT_TOKEN, 1..=MAX_PIT_TOKEN_BYTES) => header.pit_token = value,
                (NACK, _) => header.nack = Some(NackReason::read(value)?),
                (INCOMING_FACE_ID, _) => header.incoming_face = Some(tlv::read_integer(value)?),
                (NEXT_HOP_FACE_ID, _) => header.next_hop_face = Some(tlv::read_integer(value)?),
                (CACHE_POLICY, _) => {
                    let policy = tlv::find(value, CACHE_POLICY_TYPE).map(tlv::read_integer);
                    header.no_cache = policy == Some(Ok(NO_CACHE));
                }
                (CONGESTION_MARK, _) => header.congestion_mark = tlv::read_integer(value)? > 0,
                (EXTENSION, _) => header.extension = value,
                _ if is_ignorable(kind) => {}
                _ => return Err(Malformed::BadLinkHeader),
            }
            last_kind = kind;
            rest = after;
        }
        header.piece = numbering.into_piece()?;
        Ok(Self { header, payload })
    }
}

impl LpHeader<'_> {
    /// The size in bytes of the frame that [`LpHeader::write`] makes of `payload` bytes.
    #[inline]
    pub fn frame_size(&self, payload: usize) -> usize {
        let fields_size = self.fields_size();
        if fields_size == 0 && payload > 0 {
            payload
        } else {
            tlv::size(LP_PACKET, fields_size + fragment_size(payload))
        }
    }

    /// Appends a frame with this header and `payload` to `out`.
    ///
    /// If no field is set, the frame is the bare payload. An empty payload makes an idle frame.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>, payload: &[u8]) {
        let fields_size = self.fields_size();
        if fields_size > 0 || payload.is_empty() {
            tlv::write_head(out, LP_PACKET, fields_size + fragment_size(payload.len()));
            self.write_fields(out);
            if !payload.is_empty() {
                tlv::write_head(out, FRAGMENT, payload.len());
            }
        }
        out.extend_from_slice(payload);
    }

    /// How many bytes [`LpHeader::write_fields`] appends. The two must be changed together.
    #[inline]
    fn fields_size(&self) -> usize {
        let mut size = 0;
        if let Some(piece) = self.piece {
            size += tlv::size(SEQUENCE, SEQUENCE_BYTES);
            size += tlv::integer_element_size(FRAG_INDEX, piece.index.into());
            size += tlv::integer_element_size(FRAG_COUNT, piece.count.into());
        }
        if !self.pit_token.is_empty() {
            size += tlv::size(PIT_TOKEN, self.pit_token.len());
        }
        if self.nack.is_some() {
            let code_bytes = 1;
            size += tlv::size(NACK, tlv::size(NACK_REASON, code_bytes));
        }
        if let Some(face) = self.incoming_face {
            size += tlv::integer_element_size(INCOMING_FACE_ID, face);
        }
        if let Some(face) = self.next_hop_face {
            size += tlv::integer_element_size(NEXT_HOP_FACE_ID, face);
        }
        if self.no_cache {
            let policy_size = tlv::integer_element_size(CACHE_POLICY_TYPE, NO_CACHE);
            size += tlv::size(CACHE_POLICY, policy_size);
        }
        if self.congestion_mark {
            size += tlv::integer_element_size(CONGESTION_MARK, 1);
        }
        if !self.extension.is_empty() {
            size += tlv::size(EXTENSION, self.extension.len());
        }
        size
    }

    fn write_fields(&self, out: &mut Vec<u8>) {
        if let Some(piece) = self.piece {
            tlv::write(out, SEQUENCE, &piece.sequence.to_be_bytes());
            tlv::write_integer(out, FRAG_INDEX, piece.index.into());
            tlv::write_integer(out, FRAG_COUNT, piece.count.into());
        }
        if !self.pit_token.is_empty() {
            tlv::write(out, PIT_TOKEN, self.pit_token);
        }
        if let Some(reason) = self.nack {
            // The reason is optional, but python-ndn takes a Nack without one for an Interest.
            tlv::write_nested(out, NACK, |out| {
                tlv::write_integer(out, NACK_REASON, reason.code());
            });
        }
        if let Some(face) = self.incoming_face {
            tlv::write_integer(out, INCOMING_FACE_ID, face);
        }
        if let Some(face) = self.next_hop_face {
            tlv::write_integer(out, NEXT_HOP_FACE_ID, face);
        }
        if self.no_cache {
            tlv::write_nested(out, CACHE_POLICY, |out| {
                tlv::write_integer(out, CACHE_POLICY_TYPE, NO_CACHE);
            });
        }
        if self.congestion_mark {
            tlv::write_integer(out, CONGESTION_MARK, 1);
        }
        if !self.extension.is_empty() {
            tlv::write(out, EXTENSION, self.extension);
        }
    }
}

/// The size of the Fragment element around a payload. An idle frame has no such element.
#[inline]
fn fragment_size(payload_size: usize) -> usize {
    if payload_size == 0 {
        0
    } else {
        tlv::size(FRAGMENT, payload_size)
    }
}
