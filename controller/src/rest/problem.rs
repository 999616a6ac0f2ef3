//! Errors, as RFC 9457 has them.

use std::fmt::Display;

use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use cacheplane_formats::FileError;
use serde::Serialize;
use utoipa::ToSchema;

pub(super) const MEDIA_TYPE: &str = "application/problem+json";

pub(super) type Result<T> = std::result::Result<T, Problem>;

#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Problem {
    title: &'static str,
    status: u16,
    /// The cause, and what to do.
    detail: String,
    /// Of the request's body, where the fault has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    /// From a standby: where the leader is.
    #[serde(skip_serializing_if = "Option::is_none")]
    leader: Option<String>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Display) -> Self {
        let (title, detail) = (
            status.canonical_reason().unwrap_or("Error"),
            FileError::new(detail).cause,
        );
        Self {
            title,
            status: status.as_u16(),
            detail,
            line: None,
            leader: None,
        }
    }

    pub fn bad_request(detail: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub fn invalid(detail: impl Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
    }

    /// Says that the network has no such thing, and which of those that it has was probably meant.
    pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let hint = cacheplane_model::suggest(name, known)
            .map_or(String::new(), |near| format!(". Did you mean {near:?}?"));
        Self::new(
            StatusCode::NOT_FOUND,
            format!("there is no {what} {name:?}{hint}"),
        )
    }

    pub fn too_many(detail: impl Display) -> Self {
        Self::new(StatusCode::TOO_MANY_REQUESTS, detail)
    }

    pub fn unavailable(detail: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    }

    pub fn standby(leader: Option<&str>) -> Self {
        let hint = leader.map_or("none leads at the moment".into(), |url| {
            format!("the leader is at {url}")
        });
        Self {
            leader: leader.map(Into::into),
            ..Self::unavailable(format!("this controller is on standby, and {hint}"))
        }
    }

    pub fn internal(error: impl Display) -> Self {
        tracing::error!(%error, "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error)
    }
}

impl From<FileError> for Problem {
    fn from(error: FileError) -> Self {
        Self {
            line: error.line,
            ..Self::invalid(error)
        }
    }
}

/// Waits for the database, but not for one that has frozen.
pub(super) async fn stored<T>(query: impl Future<Output = anyhow::Result<T>>) -> Result<T> {
    let cause = match tokio::time::timeout(std::time::Duration::from_secs(10), query).await {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.root_cause().to_string(),
        Err(_) => "it does not answer".into(),
    };
    Err(Problem::unavailable(format!(
        "the database is unavailable ({cause}). Routers go on forwarding. Try again when it is back"
    )))
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or_default();
        let mut response = (
            status,
            [(header::CONTENT_TYPE, MEDIA_TYPE)],
            axum::Json(self),
        )
            .into_response();
        match status {
            StatusCode::UNAUTHORIZED => response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                response.headers_mut().insert(header::RETRY_AFTER, 1.into())
            }
            _ => None,
        };
        response
    }
}

/// Gives the framework's own refusals the same form.
pub(super) async fn from_plain_errors(request: Request, next: Next) -> Response {
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let response = next.run(request).await;
    let status = response.status();
    if status.as_u16() < 400
        || response
            .headers()
            .get(header::CONTENT_TYPE)
            .is_some_and(|kind| kind == MEDIA_TYPE)
    {
        return response;
    }
    let text = axum::body::to_bytes(response.into_body(), 1 << 17)
        .await
        .unwrap_or_default();
    let detail = match status {
        StatusCode::PAYLOAD_TOO_LARGE => {
            "the body is past the limit: 64 MiB for a network, and 1 MiB for anything else".into()
        }
        _ if text.is_empty() => format!(
            "there is no {method} {}. /api/docs lists the routes",
            uri.path()
        ),
        _ => String::from_utf8_lossy(&text).into_owned(),
    };
    Problem::new(status, detail).into_response()
}
