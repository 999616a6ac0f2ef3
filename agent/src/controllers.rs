//! Where an agent's controllers are, and how it proves to them which router it is.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use cacheplane_proto::CONTROLLER_NAME;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

/// How often a silent controller is pinged. A frozen one keeps its connections open, so only a ping
/// without an answer reveals it.
const PING_INTERVAL: Duration = Duration::from_secs(1);
/// How long a ping may go without an answer before the control stream is given up.
const PING_TIMEOUT: Duration = Duration::from_secs(3);

/// What a router needs to reach its controllers over TLS. Each field is PEM text.
#[derive(Clone)]
pub struct Credentials {
    /// The certificate of the authority that signed the controllers' certificates.
    pub authority: String,
    /// This router's own certificate.
    pub certificate: String,
    /// The private key of this router's certificate.
    pub key: String,
}

/// The controllers of the network that an agent belongs to.
#[derive(Clone)]
pub struct Controllers {
    /// This router's name in the network.
    pub router: String,
    /// The gRPC address of each controller, such as `http://127.0.0.1:7070`. The agent tries them
    /// in turn until it finds the leader.
    pub urls: Vec<String>,
    /// With credentials the control stream uses TLS, and without them it is not encrypted.
    pub credentials: Option<Credentials>,
}

impl Controllers {
    /// Checks the URLs and the credentials, and gives an endpoint for each controller.
    pub(crate) fn endpoints(&self) -> anyhow::Result<Vec<Endpoint>> {
        ensure!(!self.urls.is_empty(), "no controller is named");
        self.urls.iter().map(|url| self.endpoint(url)).collect()
    }

    fn endpoint(&self, url: &str) -> anyhow::Result<Endpoint> {
        let endpoint = Endpoint::from_shared(self.with_scheme(url)?)
            .with_context(|| format!("{url:?} is not a URL"))?
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT);
        let Some(credentials) = &self.credentials else {
            return Ok(endpoint);
        };
        let identity = Identity::from_pem(&credentials.certificate, &credentials.key);
        let tls = ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(&credentials.authority))
            .domain_name(CONTROLLER_NAME)
            .identity(identity);
        endpoint
            .tls_config(tls)
            .context("the credentials cannot be used")
    }

    /// Gives a URL the scheme that suits the credentials. It is an error if the URL has another.
    fn with_scheme(&self, url: &str) -> anyhow::Result<String> {
        let scheme = match self.credentials {
            Some(_) => "https",
            None => "http",
        };
        let (given, rest) = url.split_once("://").unwrap_or((scheme, url));
        if given == scheme {
            return Ok(format!("{scheme}://{rest}"));
        }
        match given {
            "https" => bail!("{url} needs this router's --credentials"),
            "http" => {
                bail!("with --credentials the controller is reached by TLS: write https://{rest}")
            }
            _ => bail!("{url:?} is not a controller's address, such as http://127.0.0.1:7070"),
        }
    }
}
