//! An HTTP client for the tests. It shares no code with the command line's, so that a mistake there
//! cannot hide a mistake in the API.

use cacheplane_controller::access::cryptography;
use serde_json::Value;
use ureq::http::{HeaderMap, Request};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::{TIMEOUT, list};

/// A client of one server. Paths are relative to `/api/v1`, except where a method says otherwise.
#[derive(Clone)]
pub(crate) struct Api {
    pub(crate) url: String,
    /// It is sent with every request as a bearer token.
    pub(crate) token: Option<String>,
    http: ureq::Agent,
}

/// The answer to a request.
#[derive(Debug, Default)]
pub(crate) struct Answer {
    /// The HTTP status, or 0 if nothing answered.
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
}

impl Answer {
    /// The body as JSON, or null if it is not JSON.
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    /// Asserts that this is a problem document with this status, whose detail has these words.
    #[track_caller]
    pub(crate) fn assert_problem(&self, status: u16, words: &str) {
        assert_eq!(self.status, status, "{self:?}");
        assert_eq!(
            self.headers["content-type"], "application/problem+json",
            "{self:?}"
        );
        let problem = self.json();
        let detail = problem["detail"].as_str().unwrap_or_default();
        assert!(detail.contains(words), "{self:?}");
    }
}

impl Api {
    /// A client that uses neither TLS nor a token.
    pub(crate) fn new(url: &str) -> Self {
        Self {
            url: url.into(),
            token: None,
            http: http_client(&[]),
        }
    }

    /// A client with the authority and the admin token that `cacheplane credentials` made in a
    /// folder.
    pub(crate) fn for_admin(url: &str, credentials: &str) -> Self {
        let pem = std::fs::read(format!("{credentials}/admin/authority.pem")).unwrap();
        let authority = Certificate::from_pem(&pem).unwrap();
        let token = std::fs::read_to_string(format!("{credentials}/admin/token")).unwrap();
        Self {
            url: url.into(),
            token: Some(token.trim().into()),
            http: http_client(&[authority]),
        }
    }

    /// The same client with another token, or with none.
    pub(crate) fn with_token(&self, token: Option<&str>) -> Self {
        Self {
            token: token.map(Into::into),
            ..self.clone()
        }
    }

    /// Makes any request. The path is relative to the server's root.
    pub(crate) fn request(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Answer {
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.url));
        for &(name, value) in headers {
            request = request.header(name, value);
        }
        if let Some(token) = &self.token {
            request = request.header("authorization", format!("Bearer {token}"));
        }
        let Ok(mut answer) = self.http.run(request.body(body).unwrap()) else {
            return Answer::default();
        };
        Answer {
            status: answer.status().as_u16(),
            headers: answer.headers().clone(),
            text: answer.body_mut().read_to_string().unwrap_or_default(),
        }
    }

    /// Gets a path that is relative to the server's root.
    pub(crate) fn get_page(&self, path: &str) -> Answer {
        self.request("GET", path, &[], "")
    }

    /// Makes a request that may fail. A null body is sent as no body.
    pub(crate) fn send(&self, method: &str, path: &str, body: Value) -> Answer {
        let body = if body.is_null() {
            String::new()
        } else {
            body.to_string()
        };
        self.request(method, &format!("/api/v1{path}"), &[], &body)
    }

    /// Makes a request that must succeed, and returns the JSON of its answer.
    #[track_caller]
    pub(crate) fn call(&self, method: &str, path: &str, body: Value) -> Value {
        let answer = self.send(method, path, body);
        assert!(
            (200..300).contains(&answer.status),
            "{method} {path}: {answer:?}"
        );
        answer.json()
    }

    /// Gets a resource that must exist.
    #[track_caller]
    pub(crate) fn get(&self, path: &str) -> Value {
        self.call("GET", path, Value::Null)
    }

    /// The items on the first page of a list.
    #[track_caller]
    pub(crate) fn items(&self, path: &str) -> Vec<Value> {
        list(&self.get(path)["items"]).into()
    }

    /// Whether this controller leads and has its database.
    pub(crate) fn is_ready(&self) -> bool {
        self.get_page("/readyz").status == 200
    }

    /// One field of `/status`. It is null unless this controller leads.
    pub(crate) fn status(&self, key: &str) -> Value {
        self.send("GET", "/status", Value::Null).json()[key].clone()
    }
}

fn http_client(authorities: &[Certificate<'static>]) -> ureq::Agent {
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(authorities))
        .unversioned_rustls_crypto_provider(cryptography())
        .build();
    ureq::Agent::config_builder()
        .http_status_as_error(false)
        .proxy(None)
        .timeout_global(Some(TIMEOUT))
        .tls_config(tls)
        .build()
        .into()
}
