//! The Data packet (packet format 0.3, "Data Packet").
//!
//! ```text
//! Data = Name [MetaInfo] [Content] SignatureInfo SignatureValue
//! MetaInfo = [ContentType] [FreshnessPeriod] [FinalBlockId]
//! ```
//!
//! The signature covers everything before SignatureValue, and the implicit digest covers the whole
//! packet. A forwarder therefore passes Data on byte for byte, and [`Data`] cannot change it.

use crate::name::{NAME, SEGMENT};
use crate::signature::{DIGEST_BYTES, DIGEST_SHA256, SIGNATURE_TYPE, sha256};
use crate::{MAX_PACKET_SIZE, Malformed, Name, tlv};

/// The TLV type of a Data packet.
pub const DATA: u64 = 6;

// The types of the elements after the name. They rise in the order in which they must appear.
const META_INFO: u64 = 20;
const CONTENT: u64 = 21;
const SIGNATURE_INFO: u64 = 22;
const SIGNATURE_VALUE: u64 = 23;

// The types of the elements in MetaInfo.
const CONTENT_TYPE: u64 = 24;
const FRESHNESS_PERIOD: u64 = 25;
const FINAL_BLOCK_ID: u64 = 26;

/// The value of SignatureInfo for DigestSha256: a SignatureType element with a value of one byte.
const DIGEST_SIGNATURE_INFO: [u8; 3] = [SIGNATURE_TYPE as u8, 1, DIGEST_SHA256];

/// A view of a valid Data packet.
#[derive(Clone, Copy, Debug)]
pub struct Data<'a> {
    wire: &'a [u8],
    name: Name<'a>,
    content: &'a [u8],
    /// The FreshnessPeriod: for how many milliseconds after its arrival a copy may answer Interests
    /// that have MustBeFresh. It is 0 when absent, which makes the Data stale at once.
    pub freshness_ms: u64,
    /// The number of the object's last segment, if the FinalBlockId is a segment number.
    pub final_segment: Option<u64>,
}

impl<'a> Data<'a> {
    /// Validates `wire`, which must be exactly one Data packet.
    ///
    /// The packet must have a signature, but the signature is not verified.
    #[inline]
    pub fn parse(wire: &'a [u8]) -> Result<Self, Malformed> {
        if wire.len() > MAX_PACKET_SIZE {
            return Err(Malformed::TooLarge);
        }
        let elements = tlv::read_whole(wire, DATA)?;
        let (NAME, name_bytes, after_name) = tlv::read(elements)? else {
            return Err(Malformed::BadName);
        };
        // Unlike `Name::parse`, this is inlined.
        let (name, _) = Name::parse_with_digests(name_bytes)?;
        let mut data = Self {
            wire,
            name,
            content: &[],
            freshness_ms: 0,
            final_segment: None,
        };
        data.read_elements(after_name)?;
        Ok(data)
    }

    /// Reads the elements after the name.
    #[inline(always)]
    fn read_elements(&mut self, mut rest: &'a [u8]) -> Result<(), Malformed> {
        let mut last_known_kind = 0;
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest)?;
            rest = after;
            match kind {
                META_INFO..=SIGNATURE_VALUE if kind <= last_known_kind => {
                    return Err(Malformed::CriticalElement);
                }
                META_INFO => self.read_meta_info(value)?,
                CONTENT => self.content = value,
                SIGNATURE_INFO => check_signature_info(value)?,
                SIGNATURE_VALUE if last_known_kind == SIGNATURE_INFO => {}
                SIGNATURE_VALUE => return Err(Malformed::MissingSignature),
                _ if tlv::is_critical(kind) => return Err(Malformed::CriticalElement),
                _ => continue,
            }
            last_known_kind = kind;
        }
        if last_known_kind != SIGNATURE_VALUE {
            return Err(Malformed::MissingSignature);
        }
        Ok(())
    }

    #[inline]
    fn read_meta_info(&mut self, mut rest: &[u8]) -> Result<(), Malformed> {
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest)?;
            match kind {
                // A forwarder has no use for the content type, and only checks its form.
                CONTENT_TYPE => {
                    tlv::read_integer(value)?;
                }
                FRESHNESS_PERIOD => self.freshness_ms = tlv::read_integer(value)?,
                // The value is one name component, so it can be read as a name.
                FINAL_BLOCK_ID => {
                    let final_block = Name::from_validated(value).split_segment();
                    self.final_segment = final_block.map(|(_, segment)| segment);
                }
                // Applications put elements of their own here, so even critical types are skipped.
                _ => {}
            }
            rest = after;
        }
        Ok(())
    }

    /// The bytes of the whole packet, as they were given to [`Data::parse`].
    #[inline]
    pub fn wire(&self) -> &'a [u8] {
        self.wire
    }

    /// The packet's name, without its implicit digest.
    #[inline]
    pub fn name(&self) -> Name<'a> {
        self.name
    }

    /// The value of the Content element. It is empty if there is none.
    pub fn content(&self) -> &'a [u8] {
        self.content
    }
}

/// Checks that the value of a SignatureInfo starts with a SignatureType. Any type is accepted.
#[inline(always)]
fn check_signature_info(info: &[u8]) -> Result<(), Malformed> {
    let (SIGNATURE_TYPE, signature_type, _) = tlv::read(info)? else {
        return Err(Malformed::MissingSignature);
    };
    tlv::read_integer(signature_type)?;
    Ok(())
}

/// The implicit digest of a Data packet, which is the SHA-256 digest of all its bytes.
pub fn implicit_digest(wire: &[u8]) -> [u8; 32] {
    sha256(wire)
}

/// Encodes a Data packet, signed with DigestSha256.
///
/// The caller must keep the packet within [`MAX_PACKET_SIZE`].
#[derive(Clone, Copy, Debug, Default)]
pub struct DataBuilder<'a> {
    /// The packet's name.
    pub name: Name<'a>,
    /// The value of the Content element.
    pub content: &'a [u8],
    /// The FreshnessPeriod, in milliseconds. Without one, the Data is stale at once.
    pub freshness_ms: Option<u64>,
    /// The number of the object's last segment, which is written as the FinalBlockId.
    pub final_segment: Option<u64>,
    /// Whether to write zeros in place of the signature. Forwarders never verify it, and hashing
    /// would take most of a load generator's time.
    pub blank_signature: bool,
}

impl<'a> DataBuilder<'a> {
    /// A packet with this name and content, a real signature, and no optional elements.
    pub fn new(name: Name<'a>, content: &'a [u8]) -> Self {
        Self {
            name,
            content,
            ..Self::default()
        }
    }

    /// Appends the packet to `out`.
    pub fn write(&self, out: &mut Vec<u8>) {
        // The length is computed first, so that the content is copied once and never moved.
        let meta_info_length = self.meta_info_length();
        let length = tlv::size(NAME, self.name.as_bytes().len())
            + tlv::size(META_INFO, meta_info_length)
            + tlv::size(CONTENT, self.content.len())
            + tlv::size(SIGNATURE_INFO, DIGEST_SIGNATURE_INFO.len())
            + tlv::size(SIGNATURE_VALUE, DIGEST_BYTES);
        out.reserve(tlv::size(DATA, length));
        tlv::write_head(out, DATA, length);

        let signed_start = out.len();
        self.name.write(out);
        tlv::write_head(out, META_INFO, meta_info_length);
        if let Some(freshness_ms) = self.freshness_ms {
            tlv::write_integer(out, FRESHNESS_PERIOD, freshness_ms);
        }
        if let Some(segment) = self.final_segment {
            tlv::write_nested(out, FINAL_BLOCK_ID, |out| {
                tlv::write_integer(out, SEGMENT.into(), segment);
            });
        }
        tlv::write(out, CONTENT, self.content);
        tlv::write(out, SIGNATURE_INFO, &DIGEST_SIGNATURE_INFO);

        let signature = if self.blank_signature {
            [0; DIGEST_BYTES]
        } else {
            sha256(&out[signed_start..])
        };
        tlv::write(out, SIGNATURE_VALUE, &signature);
    }

    /// The length of the value of MetaInfo, in bytes.
    fn meta_info_length(&self) -> usize {
        let mut length = 0;
        if let Some(freshness_ms) = self.freshness_ms {
            length += tlv::integer_element_size(FRESHNESS_PERIOD, freshness_ms);
        }
        if let Some(segment) = self.final_segment {
            let component_size = tlv::integer_element_size(SEGMENT.into(), segment);
            length += tlv::size(FINAL_BLOCK_ID, component_size);
        }
        length
    }

    /// Returns the packet in a new buffer.
    pub fn build(&self) -> Vec<u8> {
        let mut wire = Vec::new();
        self.write(&mut wire);
        wire
    }
}
