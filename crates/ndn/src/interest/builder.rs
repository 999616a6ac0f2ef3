//! Encodes new Interests, and signs them (packet format 0.3, "Signed Interest").

use super::{
    CAN_BE_PREFIX, FORWARDING_HINT, HOP_LIMIT, INTEREST, LIFETIME, MUST_BE_FRESH, NONCE,
    PARAMETERS, SIGNATURE_INFO, SIGNATURE_VALUE,
};
use crate::name::PARAMETERS_DIGEST;
use crate::signature::{DIGEST_SHA256, SIGNATURE_TYPE, sha256};
use crate::{Name, tlv};

// The types of the elements in InterestSignatureInfo with which a receiver detects replays.
const SIGNATURE_NONCE: u64 = 38;
const SIGNATURE_TIME: u64 = 40;

/// Encodes an Interest packet. A field that is `None`, `false` or empty writes no element.
///
/// The caller must give a name that is not empty, and keep the packet within
/// [`MAX_PACKET_SIZE`](crate::MAX_PACKET_SIZE).
#[derive(Clone, Copy, Debug, Default)]
pub struct InterestBuilder<'a> {
    /// The name to ask for. With parameters or a signature, their digest is appended to it.
    pub name: Name<'a>,
    /// CanBePrefix: whether Data with a longer name, which starts with this one, may answer.
    pub can_be_prefix: bool,
    /// MustBeFresh: whether a store may answer only with a copy that is still fresh.
    pub must_be_fresh: bool,
    /// The prefixes to route the Interest toward in place of its name, the most preferred first.
    pub forwarding_hint: &'a [Name<'a>],
    /// A random number by which forwarders detect loops. Without one, the first forwarder adds it.
    pub nonce: Option<u32>,
    /// How long the Interest stays pending, in milliseconds. Without it, forwarders assume 4,000.
    pub lifetime_ms: Option<u64>,
    /// The most hops that the Interest may take.
    pub hop_limit: Option<u8>,
    /// The value of ApplicationParameters, which only the producer reads.
    pub parameters: Option<&'a [u8]>,
    /// If set, the Interest is signed with DigestSha256 and carries this as its SignatureTime, in
    /// milliseconds since 1970.
    pub signed_at: Option<u64>,
}

impl<'a> InterestBuilder<'a> {
    /// An Interest with this name and Nonce, and no other elements.
    pub fn new(name: Name<'a>, nonce: u32) -> Self {
        Self {
            name,
            nonce: Some(nonce),
            ..Self::default()
        }
    }

    /// Appends the packet to `out`.
    pub fn write(&self, out: &mut Vec<u8>) {
        // The end of the packet is encoded first, because the name holds its digest.
        let tail = self.parameters_and_signature();
        tlv::write_nested(out, INTEREST, |out| {
            if tail.is_empty() {
                self.name.write(out);
            } else {
                let mut name = self.name.to_buf();
                name.push(PARAMETERS_DIGEST, &sha256(&tail));
                name.as_name().write(out);
            }
            self.write_forwarding_elements(out);
            out.extend_from_slice(&tail);
        });
    }

    /// Returns the packet in a new buffer.
    pub fn build(&self) -> Vec<u8> {
        let mut wire = Vec::new();
        self.write(&mut wire);
        wire
    }

    /// Appends the elements between the name and the parameters, which no digest covers.
    #[inline]
    fn write_forwarding_elements(&self, out: &mut Vec<u8>) {
        if self.can_be_prefix {
            tlv::write(out, CAN_BE_PREFIX, &[]);
        }
        if self.must_be_fresh {
            tlv::write(out, MUST_BE_FRESH, &[]);
        }
        if !self.forwarding_hint.is_empty() {
            tlv::write_nested(out, FORWARDING_HINT, |out| {
                for name in self.forwarding_hint {
                    name.write(out);
                }
            });
        }
        if let Some(nonce) = self.nonce {
            tlv::write(out, NONCE, &nonce.to_be_bytes());
        }
        if let Some(lifetime_ms) = self.lifetime_ms {
            tlv::write_integer(out, LIFETIME, lifetime_ms);
        }
        if let Some(hop_limit) = self.hop_limit {
            tlv::write(out, HOP_LIMIT, &[hop_limit]);
        }
    }

    /// Encodes the elements from ApplicationParameters to the end. Most Interests have none.
    fn parameters_and_signature(&self) -> Vec<u8> {
        let mut tail = Vec::new();
        // A signed Interest must have parameters, even if they are empty.
        if self.parameters.is_some() || self.signed_at.is_some() {
            tlv::write(&mut tail, PARAMETERS, self.parameters.unwrap_or_default());
        }
        if let Some(time_ms) = self.signed_at {
            let signature_nonce = u64::from(self.nonce.unwrap_or(0));
            tlv::write_nested(&mut tail, SIGNATURE_INFO, |out| {
                tlv::write_integer(out, SIGNATURE_TYPE, DIGEST_SHA256.into());
                tlv::write(out, SIGNATURE_NONCE, &signature_nonce.to_be_bytes());
                tlv::write_integer(out, SIGNATURE_TIME, time_ms);
            });
            // The signature covers the name's components, the parameters and the signature's info.
            let signature = sha256(&[self.name.as_bytes(), &tail].concat());
            tlv::write(&mut tail, SIGNATURE_VALUE, &signature);
        }
        tail
    }
}
