//! What every request passes first: limits on rate, defences against other sites, and tokens.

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
use crate::{Shared, now_ms};

/// Per second and address. Twice as many may come at once.
const READS: u32 = 1000;
const LOOPBACK_READS: u32 = 200_000;
const WRITES: u32 = 200;
const MAX_CLIENTS: usize = 10_000;
const MAX_URI_BYTES: usize = 8192;
const PAGE_POLICY: &str = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

/// Who is asking, for the record of changes.
#[derive(Clone)]
pub(super) struct Author(pub String);

pub(super) struct Guard {
    shared: Arc<Shared>,
    /// By address, and whether it writes.
    clients: Mutex<HashMap<(IpAddr, bool), RateLimit>>,
}

fn header<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request
        .headers()
        .get(name)
        .map(|value| value.to_str().unwrap_or("?"))
}

fn is_loopback(host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else {
        return false;
    };
    let host = authority.host().trim_matches(['[', ']']);
    host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

impl Guard {
    pub fn new(shared: Arc<Shared>) -> Arc<Self> {
        Arc::new(Self {
            shared,
            clients: Mutex::default(),
        })
    }

    fn limit(&self, peer: IpAddr, writes: bool) -> Result<()> {
        let rate = if writes {
            WRITES
        } else if peer.is_loopback() {
            LOOPBACK_READS
        } else {
            READS
        };
        let mut clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
        if clients.len() >= MAX_CLIENTS {
            clients.clear();
        }
        let admitted = clients
            .entry((peer, writes))
            .or_insert_with(|| RateLimit::new(rate, 2 * rate))
            .try_take();
        admitted.then_some(()).ok_or_else(|| {
            Problem::too_many(format!(
                "one address may make {rate} such requests a second"
            ))
        })
    }

    /// A page of another site can reach loopback through the operator's browser, directly or by rebinding a name.
    fn check_site(&self, request: &Request, private: bool) -> Result<()> {
        let refuse = |detail: &str| Err(Problem::new(StatusCode::FORBIDDEN, detail));
        let host = header(request, "host")
            .or(request.uri().authority().map(Authority::as_str))
            .unwrap_or("localhost");
        if self.shared.identity.is_none() && !is_loopback(host) {
            return refuse(
                "without credentials, the controller answers only to localhost and loopback addresses",
            );
        }
        let foreign = header(request, "origin").is_some_and(|origin| {
            origin
                .split_once("://")
                .is_none_or(|(_, site)| site != host)
        });
        if foreign
            || (private
                && matches!(
                    header(request, "sec-fetch-site"),
                    Some("cross-site" | "same-site")
                ))
        {
            return refuse("requests from other sites are refused");
        }
        Ok(())
    }

    fn authorise(&self, request: &Request, needs_admin: bool) -> Result<Author> {
        if self.shared.identity.is_none() {
            return Ok(Author("local".into()));
        }
        let refuse = |detail: &str| Err(Problem::new(StatusCode::UNAUTHORIZED, detail));
        let given = header(request, "authorization").and_then(|value| value.split_once(' '));
        let Some((_, secret)) = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        else {
            return refuse("a token is needed, as in Authorization: Bearer TOKEN");
        };
        match self
            .shared
            .grants
            .current()
            .tokens
            .get(&hash(secret.trim()))
        {
            None => refuse("the token is wrong, or has been revoked"),
            Some(token) if token.expires_ms <= now_ms() => refuse("the token has expired"),
            Some(token) if needs_admin && token.role != Right::Admin => Err(Problem::new(
                StatusCode::FORBIDDEN,
                "this needs an admin token",
            )),
            Some(token) => Ok(Author(token.name.clone())),
        }
    }
}

pub(super) async fn check(
    State(guard): State<Arc<Guard>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let (path, target) = (
        request.uri().path(),
        request
            .uri()
            .path_and_query()
            .map_or("", |target| target.as_str()),
    );
    let private =
        path == "/metrics" || (path.starts_with("/api/v1/") && path != "/api/v1/openapi.json");
    // A what-if is posted for the sake of its body, and changes nothing.
    let writes =
        ![Method::GET, Method::HEAD].contains(request.method()) && path != "/api/v1/what-if";
    guard.limit(peer.ip(), writes)?;
    if target.len() > MAX_URI_BYTES {
        return Err(Problem::new(
            StatusCode::URI_TOO_LONG,
            format!("a URL has at most {MAX_URI_BYTES} bytes"),
        ));
    } else if target.contains("%00") {
        return Err(Problem::bad_request(
            "the URL holds a NUL. Write a name's %00 as %2500",
        ));
    }
    guard.check_site(&request, private)?;
    if private {
        let author = guard.authorise(&request, writes || path.starts_with("/api/v1/tokens"))?;
        request.extensions_mut().insert(author);
    }
    let mut response = next.run(request).await;
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, PAGE_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    Ok(response)
}
