//! The Interest packet (packet format 0.3, "Interest Packet").
//!
//! ```text
//! Interest = Name [CanBePrefix] [MustBeFresh] [ForwardingHint] [Nonce] [InterestLifetime]
//!            [HopLimit] [ApplicationParameters [InterestSignatureInfo InterestSignatureValue]]
//! ```
//!
//! If an Interest has parameters, its name holds a digest of everything from ApplicationParameters
//! to the end. A forwarder may therefore change only the elements between the name and the
//! parameters, which [`Interest::write_forwarded`] does.

mod builder;

pub use self::builder::InterestBuilder;
use crate::name::NAME;
use crate::signature::sha256;
use crate::{MAX_PACKET_SIZE, Malformed, Name, tlv};

/// The TLV type of an Interest packet.
pub const INTEREST: u64 = 5;

// The types of the elements after the name, in the order in which they must appear.
const CAN_BE_PREFIX: u64 = 33;
const MUST_BE_FRESH: u64 = 18;
const FORWARDING_HINT: u64 = 30;
const NONCE: u64 = 10;
const LIFETIME: u64 = 12;
const HOP_LIMIT: u64 = 34;
const PARAMETERS: u64 = 36;
const SIGNATURE_INFO: u64 = 44;
const SIGNATURE_VALUE: u64 = 46;

/// The type of the element in which older software wraps each name of a ForwardingHint.
const DELEGATION: u64 = 31;

const NONCE_BYTES: usize = 4;
const HOP_LIMIT_BYTES: usize = 1;

/// The lifetime that the specification gives an Interest without an InterestLifetime.
const DEFAULT_LIFETIME_MS: u32 = 4000;

/// Ten days. NFD cuts longer lifetimes to the same, and it fits in a `u32`.
const MAX_LIFETIME_MS: u64 = 10 * 24 * 3600 * 1000;

/// The offset of an element that is absent. No value can start at 0, where the packet's type is.
const ABSENT: u16 = 0;

/// A view of a valid Interest packet.
#[derive(Clone, Copy, Debug)]
pub struct Interest<'a> {
    // Lengths and offsets are narrow, to keep the view small. No packet is too long for them.
    wire: &'a [u8],
    name: Name<'a>,
    /// The value of the ForwardingHint, which is empty if there is none.
    hint: &'a [u8],
    lifetime_ms: u32,
    /// The length in bytes of the name without a final implicit digest.
    base_name_length: u16,
    /// Where the value of the Nonce is in `wire`, or [`ABSENT`].
    nonce_offset: u16,
    /// Where the value of the HopLimit is in `wire`, or [`ABSENT`].
    hop_limit_offset: u16,
    /// CanBePrefix: whether Data with a longer name, which starts with this one, may answer.
    pub can_be_prefix: bool,
    /// MustBeFresh: whether a store may answer only with a copy that is still fresh.
    pub must_be_fresh: bool,
    /// Whether there are ApplicationParameters. Their digest in the name has been verified.
    pub has_parameters: bool,
}

/// Where the values that a forwarder changes are, in a copy of an Interest.
struct Offsets {
    nonce: usize,
    /// It is [`ABSENT`] if the Interest has no HopLimit.
    hop_limit: usize,
}

/// The rank of an element in the order after the name, from 1. An unknown type has rank 0.
#[inline]
fn rank(kind: u64) -> u8 {
    match kind {
        CAN_BE_PREFIX => 1,
        MUST_BE_FRESH => 2,
        FORWARDING_HINT => 3,
        NONCE => 4,
        LIFETIME => 5,
        HOP_LIMIT => 6,
        PARAMETERS => 7,
        SIGNATURE_INFO => 8,
        SIGNATURE_VALUE => 9,
        _ => 0,
    }
}

impl<'a> Interest<'a> {
    /// Validates `wire`, which must be exactly one Interest packet.
    ///
    /// The digest of any parameters is verified, but a signature is not.
    #[inline]
    pub fn parse(wire: &'a [u8]) -> Result<Self, Malformed> {
        if wire.len() > MAX_PACKET_SIZE {
            return Err(Malformed::TooLarge);
        }
        let elements = tlv::read_whole(wire, INTEREST)?;
        let (first_kind, name_bytes, after_name) = tlv::read(elements)?;
        if first_kind != NAME || name_bytes.is_empty() {
            return Err(Malformed::BadName);
        }
        let (name, digests) = Name::parse_with_digests(name_bytes)?;
        let mut interest = Self {
            wire,
            name,
            hint: &[],
            lifetime_ms: DEFAULT_LIFETIME_MS,
            base_name_length: digests.implicit_offset.unwrap_or(name_bytes.len()) as u16,
            nonce_offset: ABSENT,
            hop_limit_offset: ABSENT,
            can_be_prefix: false,
            must_be_fresh: false,
            has_parameters: false,
        };
        interest.read_elements(after_name, digests.parameters)?;
        if digests.parameters_repeated || digests.parameters.is_some() != interest.has_parameters {
            return Err(Malformed::BadDigest);
        }
        Ok(interest)
    }

    /// Reads the elements after the name. `parameters_digest` is the one that the name holds.
    #[inline(always)]
    fn read_elements(
        &mut self,
        mut rest: &'a [u8],
        parameters_digest: Option<&[u8]>,
    ) -> Result<(), Malformed> {
        let mut last_rank = 0;
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest)?;
            let is_known_and_in_order = rank(kind) > last_rank;
            if is_known_and_in_order {
                last_rank = rank(kind);
                let value_offset = (self.wire.len() - after.len() - value.len()) as u16;
                match (kind, value.len()) {
                    (CAN_BE_PREFIX, 0) => self.can_be_prefix = true,
                    (MUST_BE_FRESH, 0) => self.must_be_fresh = true,
                    (FORWARDING_HINT, _) => {
                        check_hint(value)?;
                        self.hint = value;
                    }
                    (NONCE, NONCE_BYTES) => self.nonce_offset = value_offset,
                    (LIFETIME, _) => {
                        self.lifetime_ms = tlv::read_integer(value)?.min(MAX_LIFETIME_MS) as u32;
                    }
                    (HOP_LIMIT, HOP_LIMIT_BYTES) => self.hop_limit_offset = value_offset,
                    // The digest covers `rest`, which is this element and all that follow it.
                    (PARAMETERS, _) if parameters_digest == Some(&sha256(rest)) => {
                        self.has_parameters = true;
                    }
                    (PARAMETERS, _) => return Err(Malformed::BadDigest),
                    (SIGNATURE_INFO | SIGNATURE_VALUE, _) => {}
                    _ => return Err(Malformed::BadField),
                }
            } else if tlv::is_critical(kind) {
                return Err(Malformed::CriticalElement);
            }
            rest = after;
        }
        Ok(())
    }

    /// The bytes of the whole packet, as they were given to [`Interest::parse`].
    #[inline]
    pub fn wire(&self) -> &'a [u8] {
        self.wire
    }

    /// The whole name, with any digest components. It has at least one component.
    #[inline]
    pub fn name(&self) -> Name<'a> {
        self.name
    }

    /// The name without a final implicit digest. This is what the name of Data is matched against.
    #[inline]
    pub fn base_name(&self) -> Name<'a> {
        Name::from_validated(&self.name.as_bytes()[..self.base_name_length.into()])
    }

    /// The digest of the one Data packet that may answer, if the name ends with one.
    #[inline]
    pub fn implicit_digest(&self) -> Option<&'a [u8; 32]> {
        let digest_component = &self.name.as_bytes()[self.base_name_length.into()..];
        digest_component.last_chunk()
    }

    /// The Nonce, a random number by which forwarders detect loops. A consumer may leave it out.
    #[inline]
    pub fn nonce(&self) -> Option<u32> {
        if self.nonce_offset == ABSENT {
            return None;
        }
        let bytes = self.wire[self.nonce_offset.into()..].first_chunk()?;
        Some(u32::from_be_bytes(*bytes))
    }

    /// How long the Interest stays pending, in milliseconds. It is 4,000 if the packet does not
    /// say, and at most ten days.
    #[inline]
    pub fn lifetime_ms(&self) -> u64 {
        self.lifetime_ms.into()
    }

    /// How many more hops the Interest may take, if that is limited.
    #[inline]
    pub fn hop_limit(&self) -> Option<u8> {
        if self.hop_limit_offset == ABSENT {
            return None;
        }
        Some(self.wire[usize::from(self.hop_limit_offset)])
    }

    /// Whether there is a ForwardingHint that is not empty.
    #[inline]
    pub fn has_forwarding_hint(&self) -> bool {
        !self.hint.is_empty()
    }

    /// The names in the ForwardingHint, in order. They are prefixes to route the Interest toward,
    /// in place of its own name.
    pub fn forwarding_hint(&self) -> impl Iterator<Item = Name<'a>> + use<'a> {
        tlv::elements(self.hint)
            .map_while(Result::ok)
            .filter_map(|(kind, value)| hint_name(kind, value))
            .map(Name::from_validated)
    }

    /// Replaces the contents of `out` with this Interest as a forwarder sends it on.
    ///
    /// The copy has `nonce` as its Nonce, and any HopLimit is one lower unless it was 0. If
    /// `strip_hint` is set, it has no ForwardingHint. The name, the parameters and the signature
    /// keep their bytes, so they stay valid.
    ///
    /// Returns the offset of the Nonce's four bytes in `out`, so that they can be replaced again.
    #[inline]
    pub fn write_forwarded(&self, out: &mut Vec<u8>, nonce: u32, strip_hint: bool) -> usize {
        out.clear();
        let keeps_its_layout = self.nonce_offset != ABSENT && !strip_hint;
        let offsets = if keeps_its_layout {
            out.extend_from_slice(self.wire);
            Offsets {
                nonce: self.nonce_offset.into(),
                hop_limit: self.hop_limit_offset.into(),
            }
        } else {
            self.rebuild(out, strip_hint)
        };
        out[offsets.nonce..offsets.nonce + NONCE_BYTES].copy_from_slice(&nonce.to_be_bytes());
        if offsets.hop_limit != usize::from(ABSENT) {
            out[offsets.hop_limit] = out[offsets.hop_limit].saturating_sub(1);
        }
        offsets.nonce
    }

    /// Encodes the Interest again, with a Nonce of zeros, and without its hint if `strip_hint`.
    #[cold]
    fn rebuild(&self, out: &mut Vec<u8>, strip_hint: bool) -> Offsets {
        // The tail is the elements that belong after the Nonce. It is copied as it is.
        let mut tail = tlv::read_whole(self.wire, INTEREST).unwrap_or_default();
        tlv::write_nested(out, INTEREST, |out| {
            while let Ok((kind, _, after)) = tlv::read(tail) {
                if rank(kind) > rank(NONCE) {
                    break;
                }
                let is_left_out = kind == NONCE || (strip_hint && kind == FORWARDING_HINT);
                if !is_left_out {
                    let element = &tail[..tail.len() - after.len()];
                    out.extend_from_slice(element);
                }
                tail = after;
            }
            tlv::write(out, NONCE, &[0; NONCE_BYTES]);
            out.extend_from_slice(tail);
        });

        // The HopLimit is in the tail, so it is as far from the end as it was in the original.
        let hop_limit = if self.hop_limit_offset == ABSENT {
            usize::from(ABSENT)
        } else {
            let distance_from_end = self.wire.len() - usize::from(self.hop_limit_offset);
            out.len() - distance_from_end
        };
        Offsets {
            nonce: out.len() - tail.len() - NONCE_BYTES,
            hop_limit,
        }
    }
}

/// The encoded name that one element of a ForwardingHint holds, if it holds one.
fn hint_name(kind: u64, value: &[u8]) -> Option<&[u8]> {
    match kind {
        NAME => Some(value),
        DELEGATION => tlv::find(value, NAME),
        _ => None,
    }
}

/// Validates the value of a ForwardingHint.
#[cold]
fn check_hint(hint: &[u8]) -> Result<(), Malformed> {
    for element in tlv::elements(hint) {
        let (kind, value) = element?;
        if let Some(name) = hint_name(kind, value) {
            Name::parse(name)?;
        } else if tlv::is_critical(kind) {
            return Err(Malformed::CriticalElement);
        }
    }
    Ok(())
}
