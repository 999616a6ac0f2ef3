//! The Data packet.

use crate::name::{NAME, SEGMENT};
use crate::{MAX_PACKET_SIZE, Malformed, Name, sha256, tlv};

pub const DATA: u64 = 6;
const META_INFO: u64 = 20;
const CONTENT: u64 = 21;
const SIGNATURE_INFO: u64 = 22;
const SIGNATURE_VALUE: u64 = 23;
const CONTENT_TYPE: u64 = 24;
const FRESHNESS_PERIOD: u64 = 25;
const FINAL_BLOCK_ID: u64 = 26;
pub(crate) const SIGNATURE_TYPE: u64 = 27;

#[derive(Clone, Copy, Debug)]
pub struct Data<'a> {
    wire: &'a [u8],
    name: Name<'a>,
    content: &'a [u8],
    /// 0 when absent: stale on arrival.
    pub freshness_ms: u64,
    /// The FinalBlockId, when it is a segment number.
    pub final_segment: Option<u64>,
}

impl<'a> Data<'a> {
    #[inline]
    pub fn parse(wire: &'a [u8]) -> Result<Self, Malformed> {
        if wire.len() > MAX_PACKET_SIZE {
            return Err(Malformed::TooLarge);
        }
        let (NAME, name, mut rest) = tlv::read(tlv::read_whole(wire, DATA)?)? else {
            return Err(Malformed::BadName);
        };
        let name = Name::parse_with_digests(name)?.0;
        let mut data = Self {
            wire,
            name,
            content: &[],
            freshness_ms: 0,
            final_segment: None,
        };
        // The known types rise in packet order.
        let mut last = 0;
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest)?;
            rest = after;
            match kind {
                META_INFO..=SIGNATURE_VALUE if kind <= last => {
                    return Err(Malformed::CriticalElement);
                }
                META_INFO => data.read_meta_info(value)?,
                CONTENT => data.content = value,
                SIGNATURE_INFO => match tlv::read(value)? {
                    (SIGNATURE_TYPE, number, _) => drop(tlv::read_integer(number)?),
                    _ => return Err(Malformed::MissingSignature),
                },
                SIGNATURE_VALUE if last == SIGNATURE_INFO => {}
                SIGNATURE_VALUE => return Err(Malformed::MissingSignature),
                _ if tlv::is_critical(kind) => return Err(Malformed::CriticalElement),
                _ => continue,
            }
            last = kind;
        }
        if last == SIGNATURE_VALUE {
            Ok(data)
        } else {
            Err(Malformed::MissingSignature)
        }
    }

    /// Applications put elements of their own in MetaInfo, so unknown ones pass.
    #[inline]
    fn read_meta_info(&mut self, mut rest: &[u8]) -> Result<(), Malformed> {
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest)?;
            match kind {
                CONTENT_TYPE => drop(tlv::read_integer(value)?),
                FRESHNESS_PERIOD => self.freshness_ms = tlv::read_integer(value)?,
                FINAL_BLOCK_ID => {
                    self.final_segment = Name::from_validated(value)
                        .split_segment()
                        .map(|split| split.1)
                }
                _ => {}
            }
            rest = after;
        }
        Ok(())
    }

    #[inline]
    pub fn wire(&self) -> &'a [u8] {
        self.wire
    }

    #[inline]
    pub fn name(&self) -> Name<'a> {
        self.name
    }

    pub fn content(&self) -> &'a [u8] {
        self.content
    }
}

/// The implicit digest of a Data packet.
pub fn implicit_digest(wire: &[u8]) -> [u8; 32] {
    sha256(wire)
}

/// Builds Data that is signed with DigestSha256.
#[derive(Clone, Copy, Debug, Default)]
pub struct DataBuilder<'a> {
    pub name: Name<'a>,
    pub content: &'a [u8],
    pub freshness_ms: Option<u64>,
    pub final_segment: Option<u64>,
    /// Leaves the signature zero. Forwarders never verify it, and hashing would dominate a load generator.
    pub blank_signature: bool,
}

impl<'a> DataBuilder<'a> {
    pub fn new(name: Name<'a>, content: &'a [u8]) -> Self {
        Self {
            name,
            content,
            ..Self::default()
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        const SIGNATURE_SIZE: usize = 5 + 34;
        let integer = |number: Option<u64>, heads: usize| {
            number.map_or(0, |n| 2 * heads + tlv::integer_size(n))
        };
        let meta_info = integer(self.freshness_ms, 1) + integer(self.final_segment, 2);
        let elements = [self.name.as_bytes().len(), meta_info, self.content.len()]
            .map(|length| tlv::size(NAME, length));
        let length = elements.iter().sum::<usize>() + SIGNATURE_SIZE;
        out.reserve(tlv::size(DATA, length));
        tlv::write_head(out, DATA, length);
        let signed_from = out.len();
        self.name.write(out);
        tlv::write_head(out, META_INFO, meta_info);
        if let Some(freshness) = self.freshness_ms {
            tlv::write_integer(out, FRESHNESS_PERIOD, freshness);
        }
        if let Some(last) = self.final_segment {
            tlv::write_nested(out, FINAL_BLOCK_ID, |out| {
                tlv::write_integer(out, SEGMENT.into(), last)
            });
        }
        tlv::write(out, CONTENT, self.content);
        tlv::write(out, SIGNATURE_INFO, &[SIGNATURE_TYPE as u8, 1, 0]);
        let signature = if self.blank_signature {
            [0; 32]
        } else {
            sha256(&out[signed_from..])
        };
        tlv::write(out, SIGNATURE_VALUE, &signature);
    }

    pub fn build(&self) -> Vec<u8> {
        let mut wire = Vec::new();
        self.write(&mut wire);
        wire
    }
}
