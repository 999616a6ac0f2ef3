//! What a router's certificate says, and whether it is still valid.
//!
//! Revoking a router refuses the certificates that it has been issued so far, but not one that is
//! issued a moment later. A certificate's own dates are too coarse to tell those apart, so the
//! authority writes the time of issue into the serial number:
//!
//! | Bytes | Content |
//! |---|---|
//! | 1 | [`SERIAL_MARK`] |
//! | 8 | The time of issue in milliseconds since 1970, most significant byte first |
//! | 8 | Random |

use super::{Grants, random_bytes};
use crate::now_ms;

/// The first byte of a serial number that holds a time of issue.
const SERIAL_MARK: u8 = 0x43;
/// The random bytes keep apart two certificates of the same millisecond.
const SERIAL_RANDOM_BYTES: usize = 8;

/// The serial number for a certificate that is being issued.
pub(super) fn new_serial() -> anyhow::Result<Vec<u8>> {
    let mut serial = vec![SERIAL_MARK];
    serial.extend(now_ms().to_be_bytes());
    serial.extend(random_bytes(SERIAL_RANDOM_BYTES)?);
    Ok(serial)
}

/// The time of issue in a serial number, or `None` if some other tool made the number.
fn time_in_serial(serial: &[u8]) -> Option<i64> {
    let after_mark = serial.strip_prefix(&[SERIAL_MARK])?;
    let (time, random) = after_mark.split_first_chunk()?;
    if random.len() != SERIAL_RANDOM_BYTES {
        return None;
    }
    Some(i64::from_be_bytes(*time))
}

/// The facts in a router's certificate. TLS has already checked that the authority signed it.
#[derive(Clone)]
pub(crate) struct RouterCertificate {
    /// The router's name, which is the certificate's common name.
    pub router: String,
    issued_ms: i64,
    expires_ms: i64,
}

impl RouterCertificate {
    /// Reads a certificate in DER. `None` if it is malformed or names no router.
    pub(crate) fn parse(der: &[u8]) -> Option<Self> {
        let (_rest, certificate) = x509_parser::parse_x509_certificate(der).ok()?;
        let common_name = certificate.subject().iter_common_name().next()?;
        let validity = certificate.validity();
        let valid_from_ms = validity.not_before.timestamp() * 1000;
        Some(Self {
            router: common_name.as_str().ok()?.into(),
            issued_ms: time_in_serial(certificate.raw_serial()).unwrap_or(valid_from_ms),
            expires_ms: validity.not_after.timestamp() * 1000,
        })
    }

    /// Fails, with the reason, if the certificate has been revoked or has expired.
    pub(crate) fn check(&self, grants: &Grants) -> Result<(), &'static str> {
        if let Some(&revoked_ms) = grants.revoked.get(&self.router)
            && self.issued_ms <= revoked_ms
        {
            return Err("the router's certificate has been revoked");
        }
        if self.expires_ms < now_ms() {
            return Err("the router's certificate has expired");
        }
        Ok(())
    }
}
