//! Tokens, and the revocation of routers' certificates.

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
use super::editing::json_body;
use super::paging::{Page, PageQuery, Paging, WHOLE};
use super::problem::{Problem, Result, stored};
use crate::access::{Right, hash, new_secret};
use crate::store::TokenRecord;
use crate::{now_ms, timestamp};

const MAX_TOKENS: usize = 1000;
const MAX_NAME_BYTES: usize = 64;

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(tokens, add_token))
        .routes(routes!(revoke_token))
        .routes(routes!(revocations, revoke_router))
}

#[derive(Serialize, ToSchema)]
struct Token {
    name: String,
    role: Right,
    created: String,
    expires: Option<String>,
    /// Given once, when the token is made. Only its hash is kept.
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<String>,
}

impl From<&TokenRecord> for Token {
    fn from(record: &TokenRecord) -> Self {
        let expires = (record.expires_ms < i64::MAX).then(|| timestamp(record.expires_ms));
        Self {
            name: record.name.clone(),
            role: record.role,
            created: timestamp(record.created_ms),
            expires,
            token: None,
        }
    }
}

/// The tokens that have not been revoked. It needs an admin token.
#[utoipa::path(get, path = "/tokens", tag = "access", params(PageQuery),
    responses((status = 200, description = "The tokens", body = Page<Token>)))]
async fn tokens(State(api): State<Api>, paging: Paging) -> Result<Json<Page<Token>>> {
    let mut tokens: Vec<Token> = api
        .shared
        .grants
        .current()
        .tokens
        .values()
        .map(Token::from)
        .collect();
    tokens.sort_by(|a, b| a.name.cmp(&b.name));
    paging.slice(tokens.into_iter(), WHOLE)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TokenRequest {
    name: String,
    role: Right,
    /// It never expires when absent.
    lifetime_s: Option<f64>,
}

/// Makes a token.
#[utoipa::path(post, path = "/tokens", tag = "access", request_body = TokenRequest,
    responses((status = 201, description = "The token, with its secret", body = Token)))]
async fn add_token(State(api): State<Api>, body: Bytes) -> Result<(StatusCode, Json<Token>)> {
    let TokenRequest {
        name,
        role,
        lifetime_s,
    } = json_body(&body)?;
    Invalid::check_range("lifetime_s", lifetime_s, 0.001..=3.2e9).map_err(Problem::invalid)?;
    if name.trim().is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        return Err(Problem::invalid(format!(
            "name: it has 1 to {MAX_NAME_BYTES} bytes, and no control characters"
        )));
    } else if api.shared.grants.current().tokens.len() >= MAX_TOKENS {
        return Err(Problem::invalid(format!(
            "there are {MAX_TOKENS} tokens already. Revoke some"
        )));
    }
    let (secret, now) = (new_secret().map_err(Problem::internal)?, now_ms());
    let record = TokenRecord {
        name,
        role,
        created_ms: now,
        expires_ms: lifetime_s.map_or(i64::MAX, |seconds| now + (seconds * 1e3) as i64),
    };
    if !stored(api.shared.store.add_token(&hash(&secret), &record)).await? {
        return Err(Problem::new(
            StatusCode::CONFLICT,
            format!("there is already a token {:?}", record.name),
        ));
    }
    stored(api.shared.grants.refresh()).await?;
    Ok((
        StatusCode::CREATED,
        Json(Token {
            token: Some(secret),
            ..Token::from(&record)
        }),
    ))
}

/// Revokes a token: here at once, and on other controllers within a second.
#[utoipa::path(delete, path = "/tokens/{name}", tag = "access", params(("name" = String, Path)),
    responses((status = 204, description = "It was revoked")))]
async fn revoke_token(State(api): State<Api>, Path(name): Path<String>) -> Result<StatusCode> {
    if !stored(api.shared.store.revoke_token(&name)).await? {
        return Err(Problem::unknown(
            "token",
            &name,
            api.shared
                .grants
                .current()
                .tokens
                .values()
                .map(|token| token.name.as_str()),
        ));
    }
    stored(api.shared.grants.refresh())
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

#[derive(Serialize, ToSchema)]
struct Revocation {
    router: String,
    /// Certificates issued up to this time are refused.
    at: String,
}

/// The routers whose certificates have been revoked.
#[utoipa::path(get, path = "/revocations", tag = "access", params(PageQuery),
    responses((status = 200, description = "The revocations", body = Page<Revocation>)))]
async fn revocations(State(api): State<Api>, paging: Paging) -> Result<Json<Page<Revocation>>> {
    let grants = api.shared.grants.current();
    paging.slice(
        grants.revoked.iter().map(|(router, &at)| Revocation {
            router: router.clone(),
            at: timestamp(at),
        }),
        WHOLE,
    )
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RevocationRequest {
    router: String,
}

/// Revokes every certificate that a router has been issued so far, and ends its session.
#[utoipa::path(post, path = "/revocations", tag = "access", request_body = RevocationRequest,
    responses((status = 201, description = "They were revoked", body = Revocation)))]
async fn revoke_router(
    State(api): State<Api>,
    body: Bytes,
) -> Result<(StatusCode, Json<Revocation>)> {
    let (RevocationRequest { router }, now) = (json_body(&body)?, now_ms());
    // A slip in the name would leave the real router's certificate good.
    super::views::find_router(&api.shared.network.current().network, &router)?;
    stored(api.shared.store.revoke_router(&router, now)).await?;
    stored(api.shared.grants.refresh()).await?;
    Ok((
        StatusCode::CREATED,
        Json(Revocation {
            router,
            at: timestamp(now),
        }),
    ))
}
