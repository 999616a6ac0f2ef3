//! The flags that all operator commands share, and the choice of one controller among several.

use std::path::PathBuf;

use anyhow::Context;
use cacheplane_controller::DEFAULT_HTTP;
use cacheplane_controller::access::{AUTHORITY_FILE, TOKEN_FILE, read_credential};
use serde_json::Value;
use ureq::tls::Certificate;

use super::client::{CONNECT_TIMEOUT, Client, http_client};
use crate::output;

// How to reach the controller, and how to print its answer. It is flattened into each command.
#[derive(clap::Args)]
pub(crate) struct ConnectionArgs {
    /// The controllers' HTTP addresses, separated by commas. The leader's is used
    #[arg(long, value_name = "URL", env = "CACHEPLANE_URL", global = true)]
    #[arg(value_delimiter = ',', default_value = DEFAULT_HTTP)]
    url: Vec<String>,
    /// A folder that holds authority.pem and perhaps a token, such as the `admin` folder that
    /// `cacheplane credentials` makes
    #[arg(
        long,
        value_name = "DIR",
        env = "CACHEPLANE_CREDENTIALS",
        global = true
    )]
    credentials: Option<PathBuf>,
    /// The token for the API. Other users of this machine can see a flag, so prefer the variable
    #[arg(long, env = "CACHEPLANE_TOKEN", hide_env_values = true, global = true)]
    token: Option<String>,
    /// Print JSON
    #[arg(long, global = true)]
    pub(super) json: bool,
}

impl ConnectionArgs {
    /// Returns a client of the first controller that is ready, which is the leader. If none is
    /// ready, the first that answers is used.
    ///
    /// The choice is made before the command's own request, so that a write is sent only once.
    pub(super) fn open(&self) -> anyhow::Result<Client> {
        let authority = self.authority()?;
        let http = http_client(authority.as_slice());
        let url = self.choose_controller(&http)?;
        Ok(Client::new(http, url, self.token()))
    }

    /// Prints an answer: as JSON with `--json`, and otherwise as the text that `show` makes of it.
    pub(super) fn print(
        &self,
        answer: &Value,
        show: impl FnOnce(&Value) -> String,
    ) -> anyhow::Result<()> {
        if self.json {
            output::json(answer)
        } else {
            output::print(show(answer))
        }
    }

    /// The certificate that must have signed the controller's, if there are credentials.
    fn authority(&self) -> anyhow::Result<Option<Certificate<'static>>> {
        let Some(folder) = &self.credentials else {
            return Ok(None);
        };
        let pem = read_credential(folder, AUTHORITY_FILE)?;
        let certificate = Certificate::from_pem(pem.as_bytes()).context(AUTHORITY_FILE)?;
        Ok(Some(certificate))
    }

    /// The token from the flag, or else the one among the credentials, which need not have one.
    fn token(&self) -> Option<String> {
        let token = match &self.token {
            Some(token) => token.clone(),
            None => read_credential(self.credentials.as_ref()?, TOKEN_FILE).ok()?,
        };
        Some(token.trim().into())
    }

    fn choose_controller(&self, http: &ureq::Agent) -> anyhow::Result<String> {
        let mut first_to_answer = None;
        let mut failures = Vec::new();
        for address in &self.url {
            let url = self.complete_url(address);
            let probe = http
                .get(format!("{url}/readyz"))
                .config()
                .timeout_global(Some(CONNECT_TIMEOUT))
                .build();
            match probe.call() {
                Ok(answer) if answer.status().is_success() => return Ok(url),
                Ok(_) => first_to_answer = first_to_answer.or(Some(url)),
                Err(error) => failures.push(format!("{url} ({error})")),
            }
        }
        first_to_answer.with_context(|| {
            let tried = failures.join(" or ");
            let advice = match self.credentials {
                Some(_) => "",
                None => ", and if it has credentials, --credentials",
            };
            format!("no controller answers at {tried}. Give its address with --url{advice}")
        })
    }

    /// An address without a scheme means HTTPS if there are credentials, and otherwise HTTP.
    fn complete_url(&self, address: &str) -> String {
        if address.contains("://") {
            address.trim_end_matches('/').into()
        } else if self.credentials.is_some() {
            format!("https://{address}")
        } else {
            format!("http://{address}")
        }
    }
}
