//! NDNLPv2: the header that a packet carries over one link.

use crate::{Malformed, tlv};

pub const LP_PACKET: u64 = 100;
const FRAGMENT: u64 = 80;
const SEQUENCE: u64 = 81;
const FRAG_INDEX: u64 = 82;
const FRAG_COUNT: u64 = 83;
const PIT_TOKEN: u64 = 98;
const NACK: u64 = 800;
const NACK_REASON: u64 = 801;
const INCOMING_FACE_ID: u64 = 812;
const NEXT_HOP_FACE_ID: u64 = 816;
const CACHE_POLICY: u64 = 820;
const CACHE_POLICY_TYPE: u64 = 821;
const CONGESTION_MARK: u64 = 832;
const ACK: u64 = 836;
/// Cacheplane's one field. Its number makes other forwarders ignore it.
const EXTENSION: u64 = 956;

/// Ordered from the least severe, which is the one passed on when upstreams disagree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NackReason {
    Congestion,
    Duplicate,
    NoRoute,
    Unspecified,
}

impl NackReason {
    fn code(self) -> u64 {
        match self {
            Self::Congestion => 50,
            Self::Duplicate => 100,
            Self::NoRoute => 150,
            Self::Unspecified => 0,
        }
    }

    fn from_code(code: u64) -> Self {
        let known = [Self::Congestion, Self::Duplicate, Self::NoRoute];
        known
            .into_iter()
            .find(|reason| reason.code() == code)
            .unwrap_or(Self::Unspecified)
    }
}

/// A downstream's token, kept to be returned with the answer. Empty when there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PitToken {
    len: u8,
    bytes: [u8; 32],
}

impl PitToken {
    /// Keeps at most the 32 bytes that a valid frame can carry.
    #[inline]
    pub fn new(bytes: &[u8]) -> Self {
        let mut token = Self {
            len: bytes.len().min(32) as u8,
            bytes: [0; 32],
        };
        if token.len > 0 {
            token.bytes[..token.len.into()].copy_from_slice(&bytes[..token.len.into()]);
        }
        token
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }
}

/// Where a fragment belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub sequence: u64,
    pub index: u16,
    pub count: u16,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LpHeader<'a> {
    /// Present only on a part of a packet.
    pub piece: Option<Piece>,
    pub pit_token: &'a [u8],
    pub nack: Option<NackReason>,
    pub incoming_face: Option<u64>,
    pub next_hop_face: Option<u64>,
    pub no_cache: bool,
    pub congestion_mark: bool,
    pub extension: &'a [u8],
}

/// What a link delivers: a bare packet, or an LpPacket. An idle frame has an empty payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    pub header: LpHeader<'a>,
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    #[inline]
    pub fn parse(wire: &'a [u8]) -> Result<Self, Malformed> {
        match wire.first() {
            Some(5 | 6) => Ok(Self {
                header: LpHeader::default(),
                payload: wire,
            }),
            _ => Self::parse_fields(tlv::read_whole(wire, LP_PACKET)?),
        }
    }

    fn parse_fields(mut rest: &'a [u8]) -> Result<Self, Malformed> {
        let (mut header, mut payload) = (LpHeader::default(), &rest[..0]);
        let (mut sequence, mut index, mut count, mut last) = (None, 0, 1, 0);
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest)?;
            match (kind, value.len()) {
                (FRAGMENT, _) if after.is_empty() => payload = value,
                (ACK, _) if last <= ACK => {}
                _ if kind <= last => return Err(Malformed::BadLinkHeader),
                (SEQUENCE, 8) => sequence = Some(tlv::read_integer(value)?),
                (FRAG_INDEX, _) => index = tlv::read_integer(value)?,
                (FRAG_COUNT, _) => count = tlv::read_integer(value)?,
                (PIT_TOKEN, 1..=32) => header.pit_token = value,
                (NACK, _) => {
                    let code = tlv::find(value, NACK_REASON).map_or(Ok(0), tlv::read_integer)?;
                    header.nack = Some(NackReason::from_code(code));
                }
                (INCOMING_FACE_ID, _) => header.incoming_face = Some(tlv::read_integer(value)?),
                (NEXT_HOP_FACE_ID, _) => header.next_hop_face = Some(tlv::read_integer(value)?),
                (CACHE_POLICY, _) => {
                    header.no_cache =
                        tlv::find(value, CACHE_POLICY_TYPE).map(tlv::read_integer) == Some(Ok(1))
                }
                (CONGESTION_MARK, _) => header.congestion_mark = tlv::read_integer(value)? > 0,
                (EXTENSION, _) => header.extension = value,
                (800..=959, _) if kind % 4 == 0 => {}
                _ => return Err(Malformed::BadLinkHeader),
            }
            (last, rest) = (kind, after);
        }
        if index >= count || count > crate::fragment::MAX_PIECES as u64 {
            return Err(Malformed::BadLinkHeader);
        }
        if count > 1 {
            let sequence = sequence.ok_or(Malformed::BadLinkHeader)?;
            header.piece = Some(Piece {
                sequence,
                index: index as u16,
                count: count as u16,
            });
        }
        Ok(Self { header, payload })
    }
}

impl LpHeader<'_> {
    #[inline]
    fn fields_size(&self) -> usize {
        let bytes = |kind, value: &[u8]| {
            if value.is_empty() {
                0
            } else {
                tlv::size(kind, value.len())
            }
        };
        let integer =
            |kind, number: Option<u64>| number.map_or(0, |n| tlv::size(kind, tlv::integer_size(n)));
        self.piece.map_or(0, |piece| {
            10 + integer(FRAG_INDEX, Some(piece.index.into()))
                + integer(FRAG_COUNT, Some(piece.count.into()))
        }) + bytes(PIT_TOKEN, self.pit_token)
            + 9 * (usize::from(self.nack.is_some()) + usize::from(self.no_cache))
            + integer(INCOMING_FACE_ID, self.incoming_face)
            + integer(NEXT_HOP_FACE_ID, self.next_hop_face)
            + 5 * usize::from(self.congestion_mark)
            + bytes(EXTENSION, self.extension)
    }

    /// The size of the frame that [`LpHeader::write`] makes of a payload of this size.
    #[inline]
    pub fn frame_size(&self, payload: usize) -> usize {
        match self.fields_size() {
            0 if payload > 0 => payload,
            fields => tlv::size(LP_PACKET, fields + fragment_size(payload)),
        }
    }

    /// Appends a frame, which is the bare packet when no field is set.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>, payload: &[u8]) {
        let fields = self.fields_size();
        if fields > 0 || payload.is_empty() {
            tlv::write_head(out, LP_PACKET, fields + fragment_size(payload.len()));
            self.write_fields(out);
            if !payload.is_empty() {
                tlv::write_head(out, FRAGMENT, payload.len());
            }
        }
        out.extend_from_slice(payload);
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
        // python-ndn takes a Nack without a reason for an Interest.
        if let Some(reason) = self.nack {
            tlv::write_nested(out, NACK, |out| {
                tlv::write_integer(out, NACK_REASON, reason.code())
            });
        }
        for (kind, face) in [
            (INCOMING_FACE_ID, self.incoming_face),
            (NEXT_HOP_FACE_ID, self.next_hop_face),
        ] {
            if let Some(face) = face {
                tlv::write_integer(out, kind, face);
            }
        }
        if self.no_cache {
            tlv::write_nested(out, CACHE_POLICY, |out| {
                tlv::write_integer(out, CACHE_POLICY_TYPE, 1)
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

#[inline]
fn fragment_size(payload: usize) -> usize {
    if payload == 0 {
        0
    } else {
        tlv::size(FRAGMENT, payload)
    }
}
