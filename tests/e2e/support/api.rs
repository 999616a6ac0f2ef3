//! A plain HTTP client, which shares no code with the command line's.

use ureq::http::{HeaderMap, Request};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::{PATIENCE, Value, list};

#[derive(Clone)]
pub struct Api {
    pub url: String,
    pub token: Option<String>,
    agent: ureq::Agent,
}

/// A status of 0 means that nothing answered.
#[derive(Debug, Default)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Answer {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    #[track_caller]
    pub fn is_problem(&self, status: u16, words: &str) {
        let detail = self.json()["detail"]
            .as_str()
            .unwrap_or_default()
            .to_owned();
        assert!(
            self.status == status
                && self.headers["content-type"] == "application/problem+json"
                && detail.contains(words),
            "{self:?}"
        );
    }
}

impl Api {
    pub fn new(url: &str, authority: Option<&str>) -> Self {
        let root =
            authority.map(|path| Certificate::from_pem(&std::fs::read(path).unwrap()).unwrap());
        let tls = TlsConfig::builder().root_certs(RootCerts::new_with_certs(root.as_slice()));
        let tls = tls
            .unversioned_rustls_crypto_provider(cacheplane_controller::access::cryptography())
            .build();
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .timeout_global(Some(PATIENCE));
        Self {
            url: url.into(),
            token: None,
            agent: config.tls_config(tls).build().into(),
        }
    }

    /// `path` is from the root.
    pub fn request(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Answer {
        let bearer = self.token.as_ref().map(|token| format!("Bearer {token}"));
        let headers = headers
            .iter()
            .copied()
            .chain(bearer.as_deref().map(|bearer| ("authorization", bearer)));
        let request = headers.fold(Request::builder(), |request, (name, value)| {
            request.header(name, value)
        });
        let Ok(mut answer) = self.agent.run(
            request
                .method(method)
                .uri(format!("{}{path}", self.url))
                .body(body)
                .unwrap(),
        ) else {
            return Answer::default();
        };
        Answer {
            status: answer.status().as_u16(),
            headers: answer.headers().clone(),
            text: answer.body_mut().read_to_string().unwrap_or_default(),
        }
    }

    pub fn send(&self, method: &str, path: &str, body: Value) -> Answer {
        self.request(
            method,
            &format!("/api/v1{path}"),
            &[],
            &if body.is_null() {
                String::new()
            } else {
                body.to_string()
            },
        )
    }

    #[track_caller]
    pub fn call(&self, method: &str, path: &str, body: Value) -> Value {
        let answer = self.send(method, path, body);
        assert!(
            (200..300).contains(&answer.status),
            "{method} {path}: {answer:?}"
        );
        answer.json()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.call("GET", path, Value::Null)
    }

    #[track_caller]
    pub fn items(&self, path: &str) -> Vec<Value> {
        list(&self.get(path)["items"]).into()
    }

    pub fn is_ready(&self) -> bool {
        self.request("GET", "/readyz", &[], "").status == 200
    }

    /// Null unless this controller leads.
    pub fn status(&self, key: &str) -> Value {
        self.send("GET", "/status", Value::Null).json()[key].clone()
    }
}
