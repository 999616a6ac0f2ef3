//! Who may do what. A router proves who it is by a certificate, and an operator by a token.
//!
//! The [`Authority`] makes the credentials, each in a folder of its own. The database holds the
//! [`Grants`], which say which tokens are good and which certificates have been revoked.

mod authority;
mod certificate;
mod identity;
mod rate_limit;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

pub use self::authority::{Authority, Issued};
pub(crate) use self::certificate::RouterCertificate;
pub(crate) use self::identity::Identity;
pub(crate) use self::rate_limit::RateLimit;
use crate::store::TokenRecord;

/// The file, in every folder of credentials, that holds the authority's certificate.
pub const AUTHORITY_FILE: &str = "authority.pem";
/// The file that holds a controller's or a router's own certificate.
pub const CERTIFICATE_FILE: &str = "certificate.pem";
/// The file that holds the private key of a controller, a router or the authority.
pub const KEY_FILE: &str = "key.pem";
/// The file, in the admin's folder, that holds the first admin token.
pub const TOKEN_FILE: &str = "token";
/// The file, in the controller's folder, that holds the hash of that token.
const TOKEN_HASH_FILE: &str = "admin-token.sha256";

/// A token has 256 random bits, which is too many to guess.
const SECRET_BYTES: usize = 32;

/// What a token allows. `read` allows reading. `admin` also allows changes, and managing tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Right {
    /// Reading everything but the list of tokens.
    Read,
    /// Everything.
    Admin,
}

/// What the database says about credentials.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Grants {
    /// The tokens that have not been revoked, by their SHA-256 in hexadecimal. Some may be expired.
    pub tokens: BTreeMap<String, TokenRecord>,
    /// When each revoked router was last revoked, in milliseconds since 1970. Certificates that
    /// were issued to it up to that time are refused.
    pub revoked: BTreeMap<String, i64>,
}

/// The cryptography that all of Cacheplane's TLS uses.
#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but the other provider needs more than a C \
              compiler"
)]
pub fn cryptography() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Reads one file from a folder of credentials. The error says how to make the file.
pub fn read_credential(folder: &Path, file: &str) -> anyhow::Result<String> {
    let path = folder.join(file);
    std::fs::read_to_string(&path).with_context(|| {
        format!(
            "cannot read {}, which `cacheplane credentials` makes",
            path.display()
        )
    })
}

/// Makes the text of a new token.
pub(crate) fn new_secret() -> anyhow::Result<String> {
    let bytes = random_bytes(SECRET_BYTES)?;
    Ok(format!("cp_{}", hex(&bytes)))
}

/// The form in which a token is stored. A token is random, unlike a password, so a quick hash
/// protects it as well as a slow one would.
pub(crate) fn hash(token: &str) -> String {
    hex(&Sha256::digest(token))
}

/// Writes bytes in lower-case hexadecimal.
pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn random_bytes(count: usize) -> anyhow::Result<Vec<u8>> {
    let mut bytes = vec![0; count];
    let filled = cryptography().secure_random.fill(&mut bytes);
    filled.ok().context("the system gives no randomness")?;
    Ok(bytes)
}
