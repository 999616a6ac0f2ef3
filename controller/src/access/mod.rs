//! Who may do what: routers by their certificates, and operators by their tokens.

mod authority;
mod rate_limit;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

pub use self::authority::{Authority, Issued};
pub(crate) use self::rate_limit::RateLimit;
use crate::now_ms;
use crate::store::{Store, TokenRecord};

/// The files of a folder of credentials.
pub const AUTHORITY_FILE: &str = "authority.pem";
pub const CERTIFICATE_FILE: &str = "certificate.pem";
pub const KEY_FILE: &str = "key.pem";
pub const TOKEN_FILE: &str = "token";
const TOKEN_HASH_FILE: &str = "admin-token.sha256";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Right {
    Read,
    Admin,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Grants {
    /// By hash.
    pub tokens: BTreeMap<String, TokenRecord>,
    /// By router, the time up to which its certificates are refused.
    pub revoked: BTreeMap<String, i64>,
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A token is 256 random bits, so a quick hash guards it as well as a slow one would.
pub(crate) fn hash(token: &str) -> String {
    hex(&Sha256::digest(token))
}

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but the other provider needs more than a C compiler"
)]
pub fn cryptography() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn random<const N: usize>() -> anyhow::Result<[u8; N]> {
    let mut bytes = [0; N];
    cryptography()
        .secure_random
        .fill(&mut bytes)
        .ok()
        .context("the system gives no randomness")?;
    Ok(bytes)
}

pub(crate) fn new_secret() -> anyhow::Result<String> {
    Ok(format!("cp_{}", hex(&random::<32>()?)))
}

pub fn read_credential(folder: &Path, file: &str) -> anyhow::Result<String> {
    let path = folder.join(file);
    std::fs::read_to_string(&path).with_context(|| {
        format!(
            "cannot read {}, which `cacheplane credentials` makes",
            path.display()
        )
    })
}

/// What a router's certificate says. TLS has already checked that the authority signed it.
#[derive(Clone)]
pub(crate) struct RouterCertificate {
    pub router: String,
    issued_ms: i64,
    expires_ms: i64,
}

impl RouterCertificate {
    pub fn parse(der: &[u8]) -> Option<Self> {
        let (_, certificate) = x509_parser::parse_x509_certificate(der).ok()?;
        let router = certificate
            .subject()
            .iter_common_name()
            .next()?
            .as_str()
            .ok()?
            .into();
        let validity = certificate.validity();
        let issued_ms = authority::issued_ms(certificate.raw_serial())
            .unwrap_or(validity.not_before.timestamp() * 1000);
        Some(Self {
            router,
            issued_ms,
            expires_ms: validity.not_after.timestamp() * 1000,
        })
    }

    /// Why it is no longer good, if it is not.
    pub fn fault(&self, grants: &Grants) -> Option<&'static str> {
        let revoked = grants
            .revoked
            .get(&self.router)
            .is_some_and(|&until| self.issued_ms <= until);
        revoked
            .then_some("the router's certificate has been revoked")
            .or((self.expires_ms < now_ms()).then_some("the router's certificate has expired"))
    }
}

/// The controller's own credentials, in PEM.
pub(crate) struct Identity {
    pub authority: String,
    pub certificate: String,
    pub key: String,
    admin_hash: Option<String>,
}

impl Identity {
    pub fn read(folder: &Path) -> anyhow::Result<Self> {
        let [authority, certificate, key] =
            [AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE].map(|file| read_credential(folder, file));
        let admin_hash = read_credential(folder, TOKEN_HASH_FILE)
            .ok()
            .map(|hash| hash.trim().into());
        Ok(Self {
            authority: authority?,
            certificate: certificate?,
            key: key?,
            admin_hash,
        })
    }

    /// Stores the first admin token, unless the database knows it already, perhaps as revoked.
    pub async fn enrol_admin(&self, store: &Store) -> anyhow::Result<()> {
        let Some(hash) = &self.admin_hash else {
            return Ok(());
        };
        let token = TokenRecord {
            name: format!("admin-{hash:.6}"),
            role: Right::Admin,
            created_ms: now_ms(),
            expires_ms: i64::MAX,
        };
        store.add_token(hash, &token).await.map(drop)
    }

    pub fn http_acceptor(&self) -> anyhow::Result<tokio_rustls::TlsAcceptor> {
        let chain = CertificateDer::pem_slice_iter(self.certificate.as_bytes())
            .collect::<Result<_, _>>()
            .context(CERTIFICATE_FILE)?;
        // The parser's own error could quote the key.
        let key = PrivateKeyDer::from_pem_slice(self.key.as_bytes())
            .ok()
            .context("key.pem holds no private key")?;
        let config = rustls::ServerConfig::builder_with_provider(cryptography())
            .with_safe_default_protocol_versions()?;
        let config = config.with_no_client_auth().with_single_cert(chain, key);
        Ok(Arc::new(config.context("the controller's certificate and key cannot be used")?).into())
    }
}
