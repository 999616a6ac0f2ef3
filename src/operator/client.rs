//! The REST client.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use cacheplane_controller::access::{AUTHORITY_FILE, TOKEN_FILE, cryptography, read_credential};
use serde_json::Value;
use ureq::http;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Long enough for a quote on a large network.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(600);
const MAX_ANSWER_BYTES: u64 = 256 << 20;

#[derive(clap::Args)]
pub struct Connection {
    /// The controllers' HTTP addresses, with commas between. The one that leads is used
    #[arg(long, value_name = "URL", env = "CACHEPLANE_URL", value_delimiter = ',', default_value = cacheplane_controller::DEFAULT_HTTP, global = true)]
    url: Vec<String>,
    /// A folder with authority.pem and perhaps a token, such as `admin` from `cacheplane credentials`
    #[arg(
        long,
        value_name = "DIR",
        env = "CACHEPLANE_CREDENTIALS",
        global = true
    )]
    credentials: Option<PathBuf>,
    /// The token. Other users can see a flag, so prefer the variable
    #[arg(long, env = "CACHEPLANE_TOKEN", hide_env_values = true, global = true)]
    token: Option<String>,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
}

#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    url: String,
    token: Option<String>,
}

/// Percent-encodes a path segment or a query's value.
pub fn escape(text: &str) -> String {
    text.bytes()
        .map(|byte| {
            if byte.is_ascii_alphanumeric() {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        })
        .collect()
}

pub fn query(parameters: &[(&str, &str)]) -> String {
    let given = parameters.iter().filter(|(_, value)| !value.is_empty());
    given
        .enumerate()
        .map(|(at, (key, value))| {
            format!("{}{key}={}", if at == 0 { '?' } else { '&' }, escape(value))
        })
        .collect()
}

fn agent(roots: &[Certificate<'static>]) -> ureq::Agent {
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(roots))
        .unversioned_rustls_crypto_provider(cryptography());
    let config = ureq::Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .tls_config(tls.build());
    config
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_global(Some(ANSWER_TIMEOUT))
        .build()
        .into()
}

impl Connection {
    /// Chooses the controller that is ready, or failing that the first that answers. A write is then sent only once.
    pub fn open(&self) -> anyhow::Result<Client> {
        let read = |file| {
            self.credentials
                .as_deref()
                .map(|folder| read_credential(folder, file))
                .transpose()
        };
        let roots = read(AUTHORITY_FILE)?
            .map(|pem| Certificate::from_pem(pem.as_bytes()))
            .transpose()
            .context(AUTHORITY_FILE)?;
        let (agent, scheme) = (
            agent(roots.as_slice()),
            if roots.is_some() { "https" } else { "http" },
        );
        let (mut chosen, mut failures) = (None, Vec::new());
        for url in &self.url {
            let url = if url.contains("://") {
                url.trim_end_matches('/').into()
            } else {
                format!("{scheme}://{url}")
            };
            match agent
                .get(format!("{url}/readyz"))
                .config()
                .timeout_global(Some(CONNECT_TIMEOUT))
                .build()
                .call()
            {
                Ok(answer) if answer.status().is_success() => {
                    chosen = Some(url);
                    break;
                }
                Ok(_) => _ = chosen.get_or_insert(url),
                Err(error) => failures.push(format!("{url} ({error})")),
            }
        }
        let hint = if roots.is_some() {
            ""
        } else {
            ", and if it has credentials, --credentials"
        };
        let url = chosen.with_context(|| {
            format!(
                "no controller answers at {}. Give its address with --url{hint}",
                failures.join(" or ")
            )
        })?;
        let token = self
            .token
            .clone()
            .or(read(TOKEN_FILE).ok().flatten())
            .map(|token| token.trim().into());
        Ok(Client { agent, url, token })
    }
}

impl Client {
    pub fn local(url: &str) -> Self {
        Self {
            agent: agent(&[]),
            url: url.into(),
            token: None,
        }
    }

    pub fn health(&self) -> anyhow::Result<()> {
        let status = self
            .agent
            .get(format!("{}/healthz", self.url))
            .call()?
            .status();
        if status.is_success() {
            Ok(())
        } else {
            bail!("{} answers {status}", self.url)
        }
    }

    /// The body of the answer. `target` is what follows `/api/v1`.
    pub fn send(
        &self,
        method: &str,
        target: &str,
        body: Option<&Value>,
        revision: Option<u64>,
    ) -> anyhow::Result<String> {
        let mut request = http::Request::builder()
            .method(method)
            .uri(format!("{}/api/v1{target}", self.url));
        let authorization = self
            .token
            .as_ref()
            .map(|token| ("authorization", format!("Bearer {token}")));
        let kind = body.map(|_| ("content-type", "application/json".into()));
        for (name, value) in [
            authorization,
            kind,
            revision.map(|revision| ("if-match", format!("\"{revision}\""))),
        ]
        .into_iter()
        .flatten()
        {
            request = request.header(name, value);
        }
        let request = request.body(body.map(Value::to_string).unwrap_or_default())?;
        let mut answer = self
            .agent
            .run(request)
            .with_context(|| format!("no answer from {}", self.url))?;
        let text = answer
            .body_mut()
            .with_config()
            .limit(MAX_ANSWER_BYTES)
            .read_to_string()?;
        if !answer.status().is_success() {
            let problem: Value = serde_json::from_str(&text).unwrap_or_default();
            bail!(
                "{} ({})",
                problem["detail"]
                    .as_str()
                    .unwrap_or("the server is not a controller"),
                answer.status()
            );
        }
        Ok(text)
    }

    pub fn call(
        &self,
        method: &str,
        target: &str,
        body: Option<&Value>,
        revision: Option<u64>,
    ) -> anyhow::Result<Value> {
        let text = self.send(method, target, body, revision)?;
        serde_json::from_str(if text.is_empty() { "{}" } else { &text })
            .map_err(|_| anyhow!("{} is not a controller", self.url))
    }

    pub fn get(&self, path: &str, parameters: &[(&str, &str)]) -> anyhow::Result<Value> {
        self.call("GET", &format!("{path}{}", query(parameters)), None, None)
    }

    pub fn post(&self, path: &str, body: &Value) -> anyhow::Result<Value> {
        self.call("POST", path, Some(body), None)
    }

    /// Follows `next` until there are `most` items, and leaves it in the answer if there are more.
    pub fn list(
        &self,
        path: &str,
        parameters: &[(&str, &str)],
        most: usize,
    ) -> anyhow::Result<Value> {
        let limit = most.min(10_000).to_string();
        let (mut page, mut items) = (
            self.get(path, &[parameters, &[("limit", &limit)]].concat())?,
            Vec::new(),
        );
        loop {
            items.append(
                page["items"]
                    .as_array_mut()
                    .context("the answer is not a list")?,
            );
            match page["next"]
                .as_str()
                .and_then(|next| next.strip_prefix("/api/v1"))
                .filter(|_| items.len() < most)
            {
                Some(next) => page = self.call("GET", next, None, None)?,
                None => break,
            }
        }
        items.truncate(most);
        page["items"] = items.into();
        Ok(page)
    }
}
