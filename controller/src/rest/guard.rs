//! The checks that every request passes before it reaches its route.
//!
//! In order, they are the limit on its address's rate, the form of its URL, the defences against
//! other web sites, and its token. Only the API and the metrics need a token. The dashboard's
//! files, the OpenAPI document and the health checks say nothing about the network.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::{ConnectInfo, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;

use super::problem::{Problem, Result};
use crate::access::{RateLimit, Right, hash};
use crate::now_ms;
use crate::shared::Shared;

/// The reads a second that one address may make, which is far more than a dashboard needs.
const READS_PER_SECOND: u32 = 1000;
/// All tools on the controller's own machine share one address, so its limit is much higher.
const LOOPBACK_READS_PER_SECOND: u32 = 200_000;
/// Writes have a lower limit, since each may store a revision and cause a new plan.
const WRITES_PER_SECOND: u32 = 200;
/// This many seconds' worth of requests may come at once.
const BURST_SECONDS: u32 = 2;
/// Bounds the table of clients. When it is full it is emptied, and every client starts afresh.
const MAX_CLIENTS: usize = 10_000;
/// The limit on a URL's path and query, which is the usual one among web servers.
const MAX_URI_BYTES: usize = 8192;
/// Lets a page load nothing from another site, and lets no other page frame it.
const CONTENT_SECURITY_POLICY: &str = "default-src 'self'; img-src 'self' data:; \
                                       style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

/// Who is asking, for the record of changes. The guard adds it to each request that needs a token.
#[derive(Clone)]
pub(super) struct Author {
    pub name: String,
}

/// The state of the checks.
pub(super) struct Guard {
    shared: Arc<Shared>,
    limits: Mutex<HashMap<Client, RateLimit>>,
}

/// What a limit on rate applies to. An address's reads and its writes are limited separately.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Client {
    address: IpAddr,
    action: Action,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Action {
    Read,
    Write,
}

/// Refuses a request that fails a check. Otherwise it runs the request, and adds the headers that
/// protect a browser.
pub(super) async fn check(
    State(guard): State<Arc<Guard>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    guard.check_rate(Client {
        address: peer.ip(),
        action: action(&request),
    })?;
    check_url(&request)?;
    guard.check_site(&request)?;
    if is_private(&request) {
        let author = guard.check_token(&request)?;
        request.extensions_mut().insert(author);
    }

    let mut response = next.run(request).await;
    let headers = response.headers_mut();
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        headers.insert(name, HeaderValue::from_static(value));
    }
    Ok(response)
}

impl Guard {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self {
            shared,
            limits: Mutex::default(),
        }
    }

    fn check_rate(&self, client: Client) -> Result<()> {
        let rate = match client.action {
            Action::Write => WRITES_PER_SECOND,
            Action::Read if client.address.is_loopback() => LOOPBACK_READS_PER_SECOND,
            Action::Read => READS_PER_SECOND,
        };
        let mut limits = self.limits.lock().unwrap_or_else(PoisonError::into_inner);
        if limits.len() >= MAX_CLIENTS {
            limits.clear();
        }
        let limit = limits
            .entry(client)
            .or_insert_with(|| RateLimit::new(rate, BURST_SECONDS * rate));
        if limit.try_take() {
            return Ok(());
        }
        Err(Problem::too_many(format!(
            "one address may make {rate} such requests a second"
        )))
    }

    /// Refuses what a page of another site makes an operator's browser send. Such a page can reach
    /// even loopback: directly, or by pointing its own host name there (DNS rebinding).
    fn check_site(&self, request: &Request) -> Result<()> {
        let host = header_text(request, "host")
            .or(request.uri().authority().map(Authority::as_str))
            .unwrap_or("localhost");
        if self.shared.identity.is_none() && !is_loopback(host) {
            return Err(forbidden(
                "without credentials, the controller answers only to localhost and loopback \
                 addresses",
            ));
        }

        let origin = header_text(request, "origin");
        let foreign_origin = origin.is_some_and(|origin| !is_origin_of(origin, host));
        // A browser sends no Origin with a link or an image, but it does say where they are from.
        // Another site may link to the dashboard, so this counts only for the private routes.
        let fetch_site = header_text(request, "sec-fetch-site");
        let foreign_fetch = matches!(fetch_site, Some("cross-site" | "same-site"));
        if foreign_origin || (foreign_fetch && is_private(request)) {
            return Err(forbidden("requests from other sites are refused"));
        }
        Ok(())
    }

    /// Requires a valid token that allows the request, unless the controller has no credentials.
    fn check_token(&self, request: &Request) -> Result<Author> {
        if self.shared.identity.is_none() {
            return Ok(Author {
                name: "local".into(),
            });
        }
        let Some(secret) = bearer_token(request) else {
            return Err(unauthorized(
                "a token is needed, as in Authorization: Bearer TOKEN",
            ));
        };
        let grants = self.shared.grants.current();
        let Some(token) = grants.tokens.get(&hash(secret)) else {
            return Err(unauthorized("the token is wrong, or has been revoked"));
        };
        if token.expires_ms <= now_ms() {
            return Err(unauthorized("the token has expired"));
        }
        if needs_admin(request) && token.role != Right::Admin {
            return Err(forbidden("this needs an admin token"));
        }
        Ok(Author {
            name: token.name.clone(),
        })
    }
}

fn check_url(request: &Request) -> Result<()> {
    let path_and_query = request.uri().path_and_query();
    let text = path_and_query.map_or("", |text| text.as_str());
    if text.len() > MAX_URI_BYTES {
        let detail = format!("a URL has at most {MAX_URI_BYTES} bytes");
        return Err(Problem::new(StatusCode::URI_TOO_LONG, detail));
    }
    // Postgres cannot take a NUL in a text.
    if text.contains("%00") {
        return Err(Problem::bad_request(
            "the URL holds a NUL. Write a name's %00 as %2500",
        ));
    }
    Ok(())
}

fn action(request: &Request) -> Action {
    let has_reading_method = [Method::GET, Method::HEAD].contains(request.method());
    // A what-if is a POST only because it has a body. It changes nothing.
    if has_reading_method || request.uri().path() == "/api/v1/what-if" {
        Action::Read
    } else {
        Action::Write
    }
}

/// Whether the route can show or change anything about the network.
fn is_private(request: &Request) -> bool {
    match request.uri().path() {
        "/metrics" => true,
        "/api/v1/openapi.json" => false,
        path => path.starts_with("/api/v1/"),
    }
}

fn needs_admin(request: &Request) -> bool {
    action(request) == Action::Write || request.uri().path().starts_with("/api/v1/tokens")
}

/// A header that is not text is given as `?`, so that it fails its check instead of seeming absent.
fn header_text<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    let value = request.headers().get(name)?;
    Some(value.to_str().unwrap_or("?"))
}

fn bearer_token(request: &Request) -> Option<&str> {
    let (scheme, secret) = header_text(request, "authorization")?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| secret.trim())
}

/// Whether a Host header, which may have a port, names this machine.
fn is_loopback(host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else {
        return false;
    };
    let name = authority.host().trim_matches(['[', ']']);
    name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

/// Whether an Origin header, such as `https://example:8080`, is of a page that `host` served.
fn is_origin_of(origin: &str, host: &str) -> bool {
    let parts = origin.split_once("://");
    parts.is_some_and(|(_scheme, site)| site == host)
}

fn unauthorized(detail: &str) -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, detail)
}

fn forbidden(detail: &str) -> Problem {
    Problem::new(StatusCode::FORBIDDEN, detail)
}
