//! The Interest packet.

use crate::name::{NAME, PARAMETERS_DIGEST};
use crate::{MAX_PACKET_SIZE, Malformed, Name, sha256, tlv};

pub const INTEREST: u64 = 5;
const CAN_BE_PREFIX: u64 = 33;
const MUST_BE_FRESH: u64 = 18;
const FORWARDING_HINT: u64 = 30;
const DELEGATION: u64 = 31;
const NONCE: u64 = 10;
const LIFETIME: u64 = 12;
const HOP_LIMIT: u64 = 34;
const PARAMETERS: u64 = 36;
const SIGNATURE_INFO: u64 = 44;
const SIGNATURE_VALUE: u64 = 46;

const DEFAULT_LIFETIME_MS: u64 = 4000;
const MAX_LIFETIME_MS: u64 = 10 * 24 * 3600 * 1000;

#[derive(Clone, Copy, Debug)]
pub struct Interest<'a> {
    wire: &'a [u8],
    name: Name<'a>,
    hint: &'a [u8],
    lifetime_ms: u32,
    /// Bytes of the name before a final implicit digest.
    base_len: u16,
    // Offsets into `wire`, or 0 for an absent element.
    nonce_at: u16,
    hop_limit_at: u16,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    pub has_parameters: bool,
}

/// The place of an element after the name, or 0 for an unknown one.
#[inline]
fn position(kind: u64) -> u8 {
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
    #[inline]
    pub fn parse(wire: &'a [u8]) -> Result<Self, Malformed> {
        if wire.len() > MAX_PACKET_SIZE {
            return Err(Malformed::TooLarge);
        }
        let (NAME, name @ [_, ..], mut rest) = tlv::read(tlv::read_whole(wire, INTEREST)?)? else {
            return Err(Malformed::BadName);
        };
        let (name, digests) = Name::parse_with_digests(name)?;
        let mut interest = Self {
            wire,
            name,
            hint: &[],
            lifetime_ms: DEFAULT_LIFETIME_MS as u32,
            base_len: digests.implicit_at.unwrap_or(name.as_bytes().len()) as u16,
            nonce_at: 0,
            hop_limit_at: 0,
            can_be_prefix: false,
            must_be_fresh: false,
            has_parameters: false,
        };
        let mut last = 0;
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest)?;
            if position(kind) > last {
                last = position(kind);
                let offset = (wire.len() - after.len() - value.len()) as u16;
                match (kind, value.len()) {
                    (CAN_BE_PREFIX, 0) => interest.can_be_prefix = true,
                    (MUST_BE_FRESH, 0) => interest.must_be_fresh = true,
                    (FORWARDING_HINT, _) => interest.hint = check_hint(value)?,
                    (NONCE, 4) => interest.nonce_at = offset,
                    (LIFETIME, _) => {
                        interest.lifetime_ms = tlv::read_integer(value)?.min(MAX_LIFETIME_MS) as u32
                    }
                    (HOP_LIMIT, 1) => interest.hop_limit_at = offset,
                    (PARAMETERS, _) if digests.parameters == Some(&sha256(rest)) => {
                        interest.has_parameters = true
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
        if digests.repeated || digests.parameters.is_some() != interest.has_parameters {
            return Err(Malformed::BadDigest);
        }
        Ok(interest)
    }

    #[inline]
    pub fn wire(&self) -> &'a [u8] {
        self.wire
    }

    #[inline]
    pub fn name(&self) -> Name<'a> {
        self.name
    }

    /// The name without a final implicit digest: the name of the Data that is asked for.
    #[inline]
    pub fn base_name(&self) -> Name<'a> {
        Name::from_validated(&self.name.as_bytes()[..self.base_len.into()])
    }

    #[inline]
    pub fn implicit_digest(&self) -> Option<&'a [u8; 32]> {
        self.name.as_bytes()[self.base_len.into()..].last_chunk()
    }

    #[inline]
    pub fn nonce(&self) -> Option<u32> {
        let bytes = self.wire[self.nonce_at.into()..]
            .first_chunk()
            .filter(|_| self.nonce_at > 0)?;
        Some(u32::from_be_bytes(*bytes))
    }

    #[inline]
    pub fn lifetime_ms(&self) -> u64 {
        self.lifetime_ms.into()
    }

    #[inline]
    pub fn hop_limit(&self) -> Option<u8> {
        (self.hop_limit_at > 0).then(|| self.wire[usize::from(self.hop_limit_at)])
    }

    #[inline]
    pub fn has_forwarding_hint(&self) -> bool {
        !self.hint.is_empty()
    }

    pub fn forwarding_hint(&self) -> impl Iterator<Item = Name<'a>> + use<'a> {
        tlv::elements(self.hint)
            .map_while(Result::ok)
            .filter_map(hint_name)
            .map(Name::from_validated)
    }

    /// Replaces `out` with this Interest as a forwarder sends it on: HopLimit one lower, and with a Nonce, whose
    /// offset it returns. The name and the signed part keep their bytes.
    #[inline]
    pub fn write_forwarded(&self, out: &mut Vec<u8>, nonce: u32, strip_hint: bool) -> usize {
        out.clear();
        let (nonce_at, hop_limit_at) = if self.nonce_at > 0 && !strip_hint {
            out.extend_from_slice(self.wire);
            (self.nonce_at.into(), self.hop_limit_at.into())
        } else {
            self.rebuild(out, strip_hint)
        };
        out[nonce_at..nonce_at + 4].copy_from_slice(&nonce.to_be_bytes());
        if hop_limit_at > 0 {
            out[hop_limit_at] = out[hop_limit_at].saturating_sub(1);
        }
        nonce_at
    }

    /// Returns the offsets of the Nonce and the HopLimit in the copy.
    #[cold]
    fn rebuild(&self, out: &mut Vec<u8>, strip_hint: bool) -> (usize, usize) {
        let (mut nonce_from_end, mut hop_limit_from_end) = (0, 0);
        tlv::write_nested(out, INTEREST, |out| {
            let mut rest = tlv::read_whole(self.wire, INTEREST).unwrap_or_default();
            while let Ok((kind, _, after)) = tlv::read(rest) {
                if position(kind) > position(NONCE) {
                    break;
                }
                if kind != NONCE && !(strip_hint && kind == FORWARDING_HINT) {
                    out.extend_from_slice(&rest[..rest.len() - after.len()]);
                }
                rest = after;
            }
            tlv::write(out, NONCE, &[0; 4]);
            out.extend_from_slice(rest);
            nonce_from_end = rest.len() + 4;
            hop_limit_from_end = self.wire.len() - usize::from(self.hop_limit_at);
        });
        (
            out.len() - nonce_from_end,
            if self.hop_limit_at > 0 {
                out.len() - hop_limit_from_end
            } else {
                0
            },
        )
    }
}

fn hint_name((kind, value): (u64, &[u8])) -> Option<&[u8]> {
    match kind {
        NAME => Some(value),
        DELEGATION => tlv::find(value, NAME),
        _ => None,
    }
}

#[cold]
fn check_hint(hint: &[u8]) -> Result<&[u8], Malformed> {
    for element in tlv::elements(hint) {
        let element = element?;
        match hint_name(element) {
            Some(name) => drop(Name::parse(name)?),
            None if tlv::is_critical(element.0) => return Err(Malformed::CriticalElement),
            None => {}
        }
    }
    Ok(hint)
}

#[derive(Clone, Copy, Debug, Default)]
pub struct InterestBuilder<'a> {
    pub name: Name<'a>,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    pub forwarding_hint: &'a [Name<'a>],
    pub nonce: Option<u32>,
    pub lifetime_ms: Option<u64>,
    pub hop_limit: Option<u8>,
    pub parameters: Option<&'a [u8]>,
    /// Signs with DigestSha256, at this time in milliseconds since 1970.
    pub signed_at: Option<u64>,
}

impl<'a> InterestBuilder<'a> {
    pub fn new(name: Name<'a>, nonce: u32) -> Self {
        Self {
            name,
            nonce: Some(nonce),
            ..Self::default()
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let tail = self.parameters_and_signature();
        tlv::write_nested(out, INTEREST, |out| {
            if tail.is_empty() {
                self.name.write(out);
            } else {
                let mut name = self.name.to_buf();
                name.push(PARAMETERS_DIGEST, &sha256(&tail));
                name.as_name().write(out);
            }
            for (kind, present) in [
                (CAN_BE_PREFIX, self.can_be_prefix),
                (MUST_BE_FRESH, self.must_be_fresh),
            ] {
                if present {
                    tlv::write(out, kind, &[]);
                }
            }
            if !self.forwarding_hint.is_empty() {
                tlv::write_nested(out, FORWARDING_HINT, |out| {
                    self.forwarding_hint.iter().for_each(|name| name.write(out))
                });
            }
            if let Some(nonce) = self.nonce {
                tlv::write(out, NONCE, &nonce.to_be_bytes());
            }
            if let Some(lifetime) = self.lifetime_ms {
                tlv::write_integer(out, LIFETIME, lifetime);
            }
            if let Some(limit) = self.hop_limit {
                tlv::write(out, HOP_LIMIT, &[limit]);
            }
            out.extend_from_slice(&tail);
        });
    }

    pub fn build(&self) -> Vec<u8> {
        let mut wire = Vec::new();
        self.write(&mut wire);
        wire
    }

    fn parameters_and_signature(&self) -> Vec<u8> {
        const SIGNATURE_NONCE: u64 = 38;
        const SIGNATURE_TIME: u64 = 40;
        let mut tail = Vec::new();
        if self.parameters.is_some() || self.signed_at.is_some() {
            tlv::write(&mut tail, PARAMETERS, self.parameters.unwrap_or_default());
        }
        if let Some(time) = self.signed_at {
            tlv::write_nested(&mut tail, SIGNATURE_INFO, |out| {
                tlv::write_integer(out, crate::data::SIGNATURE_TYPE, 0);
                tlv::write(
                    out,
                    SIGNATURE_NONCE,
                    &u64::from(self.nonce.unwrap_or(0)).to_be_bytes(),
                );
                tlv::write_integer(out, SIGNATURE_TIME, time);
            });
            let signature = sha256(&[self.name.as_bytes(), &tail].concat());
            tlv::write(&mut tail, SIGNATURE_VALUE, &signature);
        }
        tail
    }
}
