//! What Interests and Data share of signatures and digests (packet format 0.3, "Signature").

use sha2::{Digest, Sha256};

/// The TLV type of SignatureType, which is the first element of a signature's info.
pub(crate) const SIGNATURE_TYPE: u64 = 27;

/// The SignatureType of DigestSha256, a plain hash that needs no key. The builders use only this.
pub(crate) const DIGEST_SHA256: u8 = 0;

/// The length of a SHA-256 digest.
pub(crate) const DIGEST_BYTES: usize = 32;

pub(crate) fn sha256(bytes: &[u8]) -> [u8; DIGEST_BYTES] {
    Sha256::digest(bytes).into()
}
