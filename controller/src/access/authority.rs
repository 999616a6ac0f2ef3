//! Makes the certificate authority and the credentials that it signs, each in a folder that can be handed over whole.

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

use super::{
    AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE, TOKEN_FILE, TOKEN_HASH_FILE, hash, new_secret,
    random, read_credential,
};
use crate::now_ms;

const AUTHORITY_LIFETIME: Duration = Duration::from_secs(20 * 365 * 86_400);
/// Allows for clocks that are behind.
const BACKDATING: Duration = Duration::from_secs(3600);
/// Begins a serial number that goes on with the time of issue, which revocation needs to the millisecond.
const SERIAL_MARK: u8 = 0x43;

pub(super) fn issued_ms(serial: &[u8]) -> Option<i64> {
    let serial: &[u8; 17] = serial
        .try_into()
        .ok()
        .filter(|serial: &&[u8; 17]| serial[0] == SERIAL_MARK)?;
    serial[1..]
        .first_chunk()
        .map(|time| i64::from_be_bytes(*time))
}

#[derive(Debug, Serialize)]
pub struct Issued {
    pub folder: PathBuf,
    /// False if it was there already, and has been left alone.
    pub new: bool,
}

pub struct Authority {
    root: PathBuf,
    certificate: String,
    issuer: Issuer<'static, KeyPair>,
    pub issued: Issued,
}

fn write(folder: &Path, file: &str, content: &str, secret: bool) -> anyhow::Result<()> {
    let (path, draft) = (folder.join(file), folder.join(format!("{file}.new")));
    let write = || {
        std::fs::create_dir_all(folder)?;
        _ = std::fs::remove_file(&draft);
        OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(if secret { 0o600 } else { 0o644 })
            .open(&draft)?
            .write_all(content.as_bytes())?;
        std::fs::rename(&draft, &path)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

fn parameters(
    name: &str,
    hosts: Vec<String>,
    lifetime: Duration,
) -> anyhow::Result<CertificateParams> {
    let (mut parameters, now) = (
        CertificateParams::new(hosts).context("a host is not a name or an IP address")?,
        SystemTime::now(),
    );
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::CommonName, name);
    (parameters.not_before, parameters.not_after) =
        ((now - BACKDATING).into(), (now + lifetime).into());
    parameters.serial_number = Some(
        [&[SERIAL_MARK][..], &now_ms().to_be_bytes(), &random::<8>()?]
            .concat()
            .into(),
    );
    parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    Ok(parameters)
}

impl Authority {
    /// Opens the authority under `root`, making it if there is none.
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
            let (key, mut parameters) = (
                KeyPair::generate()?,
                parameters("Cacheplane authority", Vec::new(), AUTHORITY_LIFETIME)?,
            );
            parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
            parameters.key_usages.push(KeyUsagePurpose::KeyCertSign);
            write(&folder, KEY_FILE, &key.serialize_pem(), true)?;
            write(
                &folder,
                AUTHORITY_FILE,
                &parameters.self_signed(&key)?.pem(),
                false,
            )?;
        }
        let certificate = read_credential(&folder, AUTHORITY_FILE)?;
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

    fn issue(
        &self,
        folder: PathBuf,
        mut parameters: CertificateParams,
        purpose: ExtendedKeyUsagePurpose,
        renew: bool,
    ) -> anyhow::Result<Issued> {
        let new = renew || !folder.join(CERTIFICATE_FILE).exists();
        if new {
            (
                parameters.extended_key_usages,
                parameters.use_authority_key_identifier_extension,
            ) = (vec![purpose], true);
            let key = KeyPair::generate()?;
            write(&folder, AUTHORITY_FILE, &self.certificate, false)?;
            write(&folder, KEY_FILE, &key.serialize_pem(), true)?;
            write(
                &folder,
                CERTIFICATE_FILE,
                &parameters.signed_by(&key, &self.issuer)?.pem(),
                false,
            )?;
        }
        Ok(Issued { folder, new })
    }

    /// One certificate serves every controller. `hosts` are the names by which browsers reach them.
    pub fn controller(
        &self,
        hosts: &[String],
        lifetime: Duration,
        renew: bool,
    ) -> anyhow::Result<Issued> {
        let hosts = [CONTROLLER_NAME, "localhost", "127.0.0.1", "::1"]
            .map(String::from)
            .into_iter()
            .chain(hosts.iter().cloned());
        let parameters = parameters("Cacheplane controller", hosts.collect(), lifetime)?;
        self.issue(
            self.root.join("controller"),
            parameters,
            ExtendedKeyUsagePurpose::ServerAuth,
            renew,
        )
    }

    /// The first admin token. The controller's folder gets only its hash.
    pub fn admin(&self) -> anyhow::Result<Issued> {
        let folder = self.root.join("admin");
        let new = !folder.join(TOKEN_FILE).exists();
        if new {
            let token = new_secret()?;
            write(
                &self.root.join("controller"),
                TOKEN_HASH_FILE,
                &format!("{}\n", hash(&token)),
                false,
            )?;
            write(&folder, AUTHORITY_FILE, &self.certificate, false)?;
            write(&folder, TOKEN_FILE, &format!("{token}\n"), true)?;
        }
        Ok(Issued { folder, new })
    }

    pub fn router(&self, name: &str, lifetime: Duration, renew: bool) -> anyhow::Result<Issued> {
        ensure!(
            !name.trim().is_empty() && name.len() <= limits::ROUTER_NAME_BYTES,
            "a router's name has 1 to {} bytes",
            limits::ROUTER_NAME_BYTES
        );
        let folder = self.root.join("routers").join(file_name(name));
        self.issue(
            folder,
            parameters(name, Vec::new(), lifetime)?,
            ExtendedKeyUsagePurpose::ClientAuth,
            renew,
        )
    }
}
