//! A blocking client of one controller's REST API.

use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use cacheplane_controller::access::cryptography;
use serde_json::Value;
use ureq::http::{Method, Request};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// What every path of the API starts with.
const API_ROOT: &str = "/api/v1";
/// Short, so that a dead controller does not delay trying the next one for long.
pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Long enough for a quote on a large network.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(600);
/// Bounds the memory that a server can make this program use.
const MAX_ANSWER_BYTES: u64 = 256 << 20;
/// The largest page of a list to ask for. It is the size that the controller itself uses for most
/// lists, and keeps each answer small.
const MAX_PAGE_ITEMS: usize = 10_000;

/// The parameters of a query, each a name and a value. Those with empty values are not sent.
type Query<'a> = [(&'a str, &'a str)];

/// A client of one controller. Paths are relative to `/api/v1`. An answer whose status is not a
/// success becomes an error with the controller's explanation.
#[derive(Clone)]
pub(crate) struct Client {
    http: ureq::Agent,
    url: String,
    token: Option<String>,
}

impl Client {
    /// A client of the controller at `url`, which has a scheme and no final slash.
    pub(super) fn new(http: ureq::Agent, url: String, token: Option<String>) -> Self {
        Self { http, url, token }
    }

    /// A client of a controller that uses neither TLS nor tokens, such as the lab's.
    pub(crate) fn without_credentials(url: &str) -> Self {
        Self::new(http_client(&[]), url.into(), None)
    }

    /// Succeeds if the server says at `/healthz` that it is alive.
    pub(super) fn check_health(&self) -> anyhow::Result<()> {
        let status = self
            .http
            .get(format!("{}/healthz", self.url))
            .call()?
            .status();
        ensure!(status.is_success(), "{} answers {status}", self.url);
        Ok(())
    }

    /// Reads a resource as JSON.
    pub(crate) fn get(&self, path: &str, query: &Query<'_>) -> anyhow::Result<Value> {
        self.send_for_json(Method::GET, &with_query(path, query), None, None)
    }

    /// Reads a resource as text in another format, such as `toml` or `csv`.
    pub(super) fn get_as(
        &self,
        format: &str,
        path: &str,
        query: &Query<'_>,
    ) -> anyhow::Result<String> {
        let query = [query, &[("format", format)]].concat();
        self.send(Method::GET, &with_query(path, &query), None, None)
    }

    /// Posts a JSON body, and returns the answer.
    pub(super) fn post(&self, path: &str, body: &Value) -> anyhow::Result<Value> {
        self.send_for_json(Method::POST, path, Some(body), None)
    }

    /// Replaces a resource. With a `revision`, the controller refuses if the network has changed
    /// since that revision.
    pub(super) fn put(
        &self,
        path: &str,
        body: &Value,
        revision: Option<u64>,
    ) -> anyhow::Result<Value> {
        self.send_for_json(Method::PUT, path, Some(body), revision)
    }

    /// Deletes a resource.
    pub(super) fn delete(&self, path: &str) -> anyhow::Result<Value> {
        self.send_for_json(Method::DELETE, path, None, None)
    }

    /// Reads a list page by page until it has `limit` items, and returns them as one page. That
    /// page has a `next` if the controller has further pages.
    pub(super) fn list(
        &self,
        path: &str,
        query: &Query<'_>,
        limit: usize,
    ) -> anyhow::Result<Value> {
        let page_size = limit.min(MAX_PAGE_ITEMS).to_string();
        let query = [query, &[("limit", &page_size)]].concat();
        let mut page = self.get(path, &query)?;
        let mut items = Vec::new();
        loop {
            let page_items = page["items"].as_array_mut();
            items.append(page_items.context("the answer is not a list")?);
            if items.len() >= limit {
                break;
            }
            let next = page["next"].as_str();
            let Some(next_path) = next.and_then(|next| next.strip_prefix(API_ROOT)) else {
                break;
            };
            page = self.get(next_path, &[])?;
        }
        items.truncate(limit);
        page["items"] = items.into();
        Ok(page)
    }

    /// Like [`Self::send`], but parses the answer. An empty answer counts as an empty object.
    fn send_for_json(
        &self,
        method: Method,
        path: &str,
        body: Option<&Value>,
        revision: Option<u64>,
    ) -> anyhow::Result<Value> {
        let text = self.send(method, path, body, revision)?;
        let json = if text.is_empty() { "{}" } else { &text };
        serde_json::from_str(json).map_err(|_| anyhow!("{} is not a controller", self.url))
    }

    /// Makes one request, and returns the body of the answer.
    fn send(
        &self,
        method: Method,
        path: &str,
        body: Option<&Value>,
        revision: Option<u64>,
    ) -> anyhow::Result<String> {
        let uri = format!("{}{API_ROOT}{path}", self.url);
        let mut request = Request::builder().method(method).uri(uri);
        if let Some(token) = &self.token {
            request = request.header("authorization", format!("Bearer {token}"));
        }
        if body.is_some() {
            request = request.header("content-type", "application/json");
        }
        if let Some(revision) = revision {
            request = request.header("if-match", format!("\"{revision}\""));
        }
        let request = request.body(body.map(Value::to_string).unwrap_or_default())?;

        let mut answer = self
            .http
            .run(request)
            .with_context(|| format!("no answer from {}", self.url))?;
        let text = answer
            .body_mut()
            .with_config()
            .limit(MAX_ANSWER_BYTES)
            .read_to_string()?;
        let status = answer.status();
        if !status.is_success() {
            let problem: Value = serde_json::from_str(&text).unwrap_or_default();
            let detail = problem["detail"]
                .as_str()
                .unwrap_or("the server is not a controller");
            bail!("{detail} ({status})");
        }
        Ok(text)
    }
}

/// An HTTP client that trusts only these authorities. It follows no redirect and uses no proxy, so
/// that a token goes only to the address that the operator gave.
pub(super) fn http_client(authorities: &[Certificate<'static>]) -> ureq::Agent {
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(authorities))
        .unversioned_rustls_crypto_provider(cryptography())
        .build();
    ureq::Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .tls_config(tls)
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_global(Some(ANSWER_TIMEOUT))
        .build()
        .into()
}

/// Percent-encodes a path segment or a query's value, leaving only ASCII letters and digits.
pub(super) fn percent_encode(text: &str) -> String {
    let mut encoded = String::new();
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() {
            encoded.push(char::from(byte));
        } else {
            encoded.push_str(&format!("%{byte:02X}"));
        }
    }
    encoded
}

fn with_query(path: &str, query: &Query<'_>) -> String {
    let parameters: Vec<String> = query
        .iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| format!("{name}={}", percent_encode(value)))
        .collect();
    if parameters.is_empty() {
        path.into()
    } else {
        format!("{path}?{}", parameters.join("&"))
    }
}
