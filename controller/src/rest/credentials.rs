//! The routes that make and revoke tokens, and that revoke routers' certificates.

use std::ops::RangeInclusive;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use cacheplane_model::Invalid;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::input::{find_router, json_body};
use super::paging::{Page, PageQuery, Paging};
use super::problem::{Problem, Result, database};
use crate::access::{Right, hash, new_secret};
use crate::store::{NEVER_EXPIRES, TokenRecord};
use crate::{now_ms, timestamp};

/// Every controller reads all tokens several times a second, so their number is bounded.
const MAX_TOKENS: usize = 1000;
/// A token's name goes into logs and the record of changes, so it is kept short.
const MAX_NAME_BYTES: usize = 64;
/// From a millisecond, which is the unit of stored times, to about a century.
const LIFETIME_SECONDS: RangeInclusive<f64> = 0.001..=3.2e9;

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(tokens, add_token))
        .routes(routes!(revoke_token))
        .routes(routes!(revocations, revoke_router))
}

/// A token for the API and the dashboard.
#[derive(Serialize, ToSchema)]
struct Token {
    /// Its name, under which its changes are recorded.
    name: String,
    /// What it allows.
    role: Right,
    /// When it was made, in ISO 8601.
    created: String,
    /// When it expires, in ISO 8601, or null for never.
    expires: Option<String>,
    /// The secret to send as `Authorization: Bearer TOKEN`. It is given only when the token is
    /// made, because the controller keeps no more than its hash.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
}

impl From<&TokenRecord> for Token {
    fn from(record: &TokenRecord) -> Self {
        let expires = match record.expires_ms {
            NEVER_EXPIRES => None,
            expires_ms => Some(timestamp(expires_ms)),
        };
        Self {
            name: record.name.clone(),
            role: record.role,
            created: timestamp(record.created_ms),
            expires,
            token: None,
        }
    }
}

/// Lists the tokens that have not been revoked.
///
/// They are in order of name. Unlike other reads, this needs an admin token.
#[utoipa::path(
    get,
    path = "/tokens",
    tag = "access",
    params(PageQuery),
    responses((status = 200, description = "The tokens", body = Page<Token>))
)]
async fn tokens(State(api): State<Api>, paging: Paging) -> Result<Json<Page<Token>>> {
    let grants = api.shared.grants.current();
    let mut tokens: Vec<Token> = grants.tokens.values().map(Token::from).collect();
    tokens.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(Json(paging.page_by_offset(tokens.into_iter())?))
}

/// The token to make.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TokenRequest {
    /// A name of 1 to 64 bytes that no other token has.
    name: String,
    /// What it allows.
    role: Right,
    /// How long it lasts, in seconds. When absent, it never expires.
    lifetime_s: Option<f64>,
}

impl TokenRequest {
    fn validate(&self) -> Result<()> {
        Invalid::check_range("lifetime_s", self.lifetime_s, LIFETIME_SECONDS)
            .map_err(Problem::invalid)?;
        let name = &self.name;
        let is_blank = name.trim().is_empty();
        if is_blank || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
            return Err(Problem::invalid(format!(
                "name: it has 1 to {MAX_NAME_BYTES} bytes, and no control characters"
            )));
        }
        Ok(())
    }

    fn into_record(self, created_ms: i64) -> TokenRecord {
        let expires_ms = match self.lifetime_s {
            Some(seconds) => created_ms + (seconds * 1e3) as i64,
            None => NEVER_EXPIRES,
        };
        TokenRecord {
            name: self.name,
            role: self.role,
            created_ms,
            expires_ms,
        }
    }
}

/// Makes a token.
///
/// The answer holds its secret, which cannot be read again.
#[utoipa::path(
    post,
    path = "/tokens",
    tag = "access",
    request_body = TokenRequest,
    responses((status = 201, description = "The token, with its secret", body = Token))
)]
async fn add_token(State(api): State<Api>, body: Bytes) -> Result<(StatusCode, Json<Token>)> {
    let request: TokenRequest = json_body(&body)?;
    request.validate()?;
    if api.shared.grants.current().tokens.len() >= MAX_TOKENS {
        return Err(Problem::invalid(format!(
            "there are {MAX_TOKENS} tokens already. Revoke some"
        )));
    }

    let secret = new_secret().map_err(Problem::internal)?;
    let record = request.into_record(now_ms());
    let added = database(api.shared.store.add_token(&hash(&secret), &record)).await?;
    if !added {
        return Err(Problem::duplicate("token", &record.name));
    }
    database(api.shared.grants.refresh()).await?;

    let token = Token {
        token: Some(secret),
        ..Token::from(&record)
    };
    Ok((StatusCode::CREATED, Json(token)))
}

/// Revokes a token.
///
/// This controller refuses it at once, and the others within two seconds.
#[utoipa::path(
    delete,
    path = "/tokens/{name}",
    tag = "access",
    params(("name" = String, Path, description = "The token's name")),
    responses((status = 204, description = "It was revoked"))
)]
async fn revoke_token(State(api): State<Api>, Path(name): Path<String>) -> Result<StatusCode> {
    let revoked = database(api.shared.store.revoke_token(&name)).await?;
    if !revoked {
        let grants = api.shared.grants.current();
        let known = grants.tokens.values().map(|token| token.name.as_str());
        return Err(Problem::unknown("token", &name, known));
    }
    database(api.shared.grants.refresh()).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// The revocation of a router's certificates.
#[derive(Serialize, ToSchema)]
struct Revocation {
    /// The router's name.
    router: String,
    /// Certificates that were issued up to this time, in ISO 8601, are refused.
    at: String,
}

/// Lists the routers whose certificates have been revoked.
#[utoipa::path(
    get,
    path = "/revocations",
    tag = "access",
    params(PageQuery),
    responses((status = 200, description = "The revocations", body = Page<Revocation>))
)]
async fn revocations(State(api): State<Api>, paging: Paging) -> Result<Json<Page<Revocation>>> {
    let grants = api.shared.grants.current();
    let revocations = grants.revoked.iter().map(|(router, &at_ms)| Revocation {
        router: router.clone(),
        at: timestamp(at_ms),
    });
    Ok(Json(paging.page_by_offset(revocations)?))
}

/// The router whose certificates to revoke.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RevocationRequest {
    /// The name of a router in the network.
    router: String,
}

/// Revokes every certificate that a router has been issued so far.
///
/// Its agent is disconnected within two seconds. A certificate that is issued later is accepted.
#[utoipa::path(
    post,
    path = "/revocations",
    tag = "access",
    request_body = RevocationRequest,
    responses((status = 201, description = "They were revoked", body = Revocation))
)]
async fn revoke_router(
    State(api): State<Api>,
    body: Bytes,
) -> Result<(StatusCode, Json<Revocation>)> {
    let RevocationRequest { router } = json_body(&body)?;
    let now = now_ms();
    // A misspelt name must fail, or the operator would believe that the real router was shut out.
    find_router(&api.shared.network.current().network, &router)?;
    database(api.shared.store.revoke_router(&router, now)).await?;
    database(api.shared.grants.refresh()).await?;

    let revocation = Revocation {
        router,
        at: timestamp(now),
    };
    Ok((StatusCode::CREATED, Json(revocation)))
}
