//! The controller's own credentials.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use super::{
    AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE, Right, TOKEN_HASH_FILE, cryptography,
    read_credential,
};
use crate::now_ms;
use crate::store::{NEVER_EXPIRES, Store, TokenRecord};

/// The contents of the controller's folder of credentials.
pub(crate) struct Identity {
    /// The authority's certificate, in PEM.
    pub authority: String,
    /// The controller's certificate, in PEM.
    pub certificate: String,
    /// The controller's private key, in PEM.
    pub key: String,
    /// The hash of the first admin token, if the folder has one.
    admin_hash: Option<String>,
}

impl Identity {
    /// Reads the folder. Its files are parsed only when TLS is set up.
    pub(crate) fn read(folder: &Path) -> anyhow::Result<Self> {
        let admin_hash = read_credential(folder, TOKEN_HASH_FILE).ok();
        Ok(Self {
            authority: read_credential(folder, AUTHORITY_FILE)?,
            certificate: read_credential(folder, CERTIFICATE_FILE)?,
            key: read_credential(folder, KEY_FILE)?,
            admin_hash: admin_hash.map(|hash| hash.trim().into()),
        })
    }

    /// Stores the first admin token, unless the database knows it. So one that has been revoked
    /// stays revoked.
    pub(crate) async fn enrol_admin(&self, store: &Store) -> anyhow::Result<()> {
        let Some(hash) = &self.admin_hash else {
            return Ok(());
        };
        let token = TokenRecord {
            // The start of the hash gives a replacement for a lost token a name of its own.
            name: format!("admin-{hash:.6}"),
            role: Right::Admin,
            created_ms: now_ms(),
            expires_ms: NEVER_EXPIRES,
        };
        store.add_token(hash, &token).await?;
        Ok(())
    }

    /// TLS for the HTTP server. It asks for no certificate, since operators show tokens.
    pub(crate) fn http_acceptor(&self) -> anyhow::Result<TlsAcceptor> {
        let chain = CertificateDer::pem_slice_iter(self.certificate.as_bytes())
            .collect::<Result<_, _>>()
            .context(CERTIFICATE_FILE)?;
        // The parser's own error is dropped, because it could quote the key.
        let key = PrivateKeyDer::from_pem_slice(self.key.as_bytes())
            .ok()
            .context("key.pem holds no private key")?;
        let config = ServerConfig::builder_with_provider(cryptography())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, key)
            .context("the controller's certificate and key cannot be used")?;
        Ok(TlsAcceptor::from(Arc::new(config)))
    }
}
