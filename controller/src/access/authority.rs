//! Makes the certificate authority and the credentials that it signs.
//!
//! Each party gets a folder under one root, which can be handed over whole: `authority`,
//! `controller`, `admin`, and `routers/NAME` for each router.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, ensure};
use cacheplane_model::{file_name, limits};
use cacheplane_proto::CONTROLLER_NAME;
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};
use serde::Serialize;

use super::certificate::new_serial;
use super::{
    AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE, TOKEN_FILE, TOKEN_HASH_FILE, hash, new_secret,
    read_credential,
};

/// Twenty years, because replacing the authority means replacing every credential.
const AUTHORITY_LIFETIME: Duration = Duration::from_secs(20 * 365 * 86_400);
/// A certificate is valid from this long before its issue, to allow for clocks that are behind.
const BACKDATING: Duration = Duration::from_secs(3600);
/// The permissions of a file that only its owner may read.
const SECRET: u32 = 0o600;
/// The permissions of a file that anyone may read.
const PUBLIC: u32 = 0o644;

/// A folder of credentials that was asked for.
#[derive(Debug, Serialize)]
pub struct Issued {
    /// Where the credentials are.
    pub folder: PathBuf,
    /// False if they were there already, and have been left alone.
    pub new: bool,
}

/// A certificate authority, which issues credentials into folders under its root.
pub struct Authority {
    root: PathBuf,
    /// The authority's own certificate, in PEM.
    certificate: String,
    issuer: Issuer<'static, KeyPair>,
    /// The authority's own folder, and whether [`Authority::open`] made it.
    pub issued: Issued,
}

impl Authority {
    /// Opens the authority under `root`, and makes it if there is none. It refuses to make one
    /// beside a controller's certificate that another authority signed.
    pub fn open(root: &Path) -> anyhow::Result<Self> {
        let folder = root.join("authority");
        let new = !folder.join(AUTHORITY_FILE).exists();
        if new {
            let controller = root.join("controller").join(CERTIFICATE_FILE);
            ensure!(
                !controller.exists(),
                "{} is missing, and a new authority would not match {}",
                folder.display(),
                controller.display()
            );
            create_authority(&folder)?;
        }
        let certificate = read_credential(&folder, AUTHORITY_FILE)?;
        // The parser's own error is dropped, because it could quote the key.
        let key = KeyPair::from_pem(&read_credential(&folder, KEY_FILE)?)
            .ok()
            .context("the authority's key.pem holds no key")?;
        let issuer = Issuer::from_ca_cert_pem(&certificate, key)
            .context("the authority's certificate cannot be read")?;
        Ok(Self {
            root: root.into(),
            certificate,
            issuer,
            issued: Issued { folder, new },
        })
    }

    /// Issues the one certificate that serves every controller. An existing one is kept unless
    /// `renew` is set. `hosts` are the names, besides loopback's, by which operators reach them.
    pub fn controller(
        &self,
        hosts: &[String],
        lifetime: Duration,
        renew: bool,
    ) -> anyhow::Result<Issued> {
        let usual_hosts = [CONTROLLER_NAME, "localhost", "127.0.0.1", "::1"];
        let mut all_hosts = Vec::from(usual_hosts.map(String::from));
        all_hosts.extend_from_slice(hosts);
        let parameters = parameters("Cacheplane controller", all_hosts, lifetime)?;
        let folder = self.root.join("controller");
        let purpose = ExtendedKeyUsagePurpose::ServerAuth;
        self.issue(folder, parameters, purpose, renew)
    }

    /// Makes the first admin token, unless it exists. The controller's folder gets only its hash.
    pub fn admin(&self) -> anyhow::Result<Issued> {
        let folder = self.root.join("admin");
        let new = !folder.join(TOKEN_FILE).exists();
        if new {
            let token = new_secret()?;
            let controller_folder = self.root.join("controller");
            let hash_line = format!("{}\n", hash(&token));
            write(&controller_folder, TOKEN_HASH_FILE, &hash_line, PUBLIC)?;
            write(&folder, AUTHORITY_FILE, &self.certificate, PUBLIC)?;
            write(&folder, TOKEN_FILE, &format!("{token}\n"), SECRET)?;
        }
        Ok(Issued { folder, new })
    }

    /// Issues a certificate with which an agent can speak for the router `name` and no other. An
    /// existing one is kept unless `renew` is set.
    pub fn router(&self, name: &str, lifetime: Duration, renew: bool) -> anyhow::Result<Issued> {
        ensure!(
            !name.trim().is_empty() && name.len() <= limits::ROUTER_NAME_BYTES,
            "a router's name has 1 to {} bytes",
            limits::ROUTER_NAME_BYTES
        );
        let folder = self.root.join("routers").join(file_name(name));
        let parameters = parameters(name, Vec::new(), lifetime)?;
        let purpose = ExtendedKeyUsagePurpose::ClientAuth;
        self.issue(folder, parameters, purpose, renew)
    }

    fn issue(
        &self,
        folder: PathBuf,
        mut parameters: CertificateParams,
        purpose: ExtendedKeyUsagePurpose,
        renew: bool,
    ) -> anyhow::Result<Issued> {
        let new = renew || !folder.join(CERTIFICATE_FILE).exists();
        if new {
            parameters.extended_key_usages = vec![purpose];
            parameters.use_authority_key_identifier_extension = true;
            let key = KeyPair::generate()?;
            write(&folder, AUTHORITY_FILE, &self.certificate, PUBLIC)?;
            write(&folder, KEY_FILE, &key.serialize_pem(), SECRET)?;
            // The certificate comes last, because a folder that has one counts as complete.
            let certificate = parameters.signed_by(&key, &self.issuer)?;
            write(&folder, CERTIFICATE_FILE, &certificate.pem(), PUBLIC)?;
        }
        Ok(Issued { folder, new })
    }
}

/// Writes a new authority's key and certificate into `folder`.
fn create_authority(folder: &Path) -> anyhow::Result<()> {
    let key = KeyPair::generate()?;
    let mut parameters = parameters("Cacheplane authority", Vec::new(), AUTHORITY_LIFETIME)?;
    // It may sign certificates, but no further authorities.
    parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    parameters.key_usages.push(KeyUsagePurpose::KeyCertSign);
    write(folder, KEY_FILE, &key.serialize_pem(), SECRET)?;
    let certificate = parameters.self_signed(&key)?;
    write(folder, AUTHORITY_FILE, &certificate.pem(), PUBLIC)
}

/// What every kind of certificate has.
fn parameters(
    common_name: &str,
    hosts: Vec<String>,
    lifetime: Duration,
) -> anyhow::Result<CertificateParams> {
    let mut parameters =
        CertificateParams::new(hosts).context("a host is not a name or an IP address")?;
    let mut subject = DistinguishedName::new();
    subject.push(DnType::CommonName, common_name);
    parameters.distinguished_name = subject;
    let now = SystemTime::now();
    parameters.not_before = (now - BACKDATING).into();
    parameters.not_after = (now + lifetime).into();
    parameters.serial_number = Some(new_serial()?.into());
    parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    Ok(parameters)
}

/// Writes a file under another name and then renames it, so that it is never seen half written.
fn write(folder: &Path, file: &str, content: &str, permissions: u32) -> anyhow::Result<()> {
    let path = folder.join(file);
    let draft = folder.join(format!("{file}.new"));
    let attempt = || {
        std::fs::create_dir_all(folder)?;
        // Permissions are set only on a new file, so a draft that was left behind must go.
        std::fs::remove_file(&draft).ok();
        OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(permissions)
            .open(&draft)?
            .write_all(content.as_bytes())?;
        std::fs::rename(&draft, &path)
    };
    attempt().with_context(|| format!("cannot write {}", path.display()))
}
