//! The API's errors, which are the "problem details" of RFC 9457.

use std::fmt::Display;
use std::time::Duration;

use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use cacheplane_formats::FileError;
use serde::Serialize;
use utoipa::ToSchema;

/// The content type of every error.
pub(super) const MEDIA_TYPE: &str = "application/problem+json";

/// How long a request waits for a database that has frozen, before it is answered with 503.
const DATABASE_TIMEOUT: Duration = Duration::from_secs(10);
/// The most of an error in plain text that is read. Such an error can quote the request.
const MAX_PLAIN_ERROR_BYTES: usize = 1 << 17;
/// When to try again after a 429 or a 503. Limits on rate refill by the second.
const RETRY_AFTER_SECONDS: u32 = 1;

/// The result of a handler, or of a step in one.
pub(super) type Result<T> = std::result::Result<T, Problem>;

/// An error, in the form of RFC 9457.
#[derive(Debug, Serialize, ToSchema)]
pub(super) struct Problem {
    /// The name of the HTTP status, such as `Not Found`.
    title: &'static str,
    /// The HTTP status.
    status: u16,
    /// What went wrong, and often what to do about it.
    detail: String,
    /// The line of the request's body that is at fault, if one is.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    /// The leader's URL, if the request went to a standby that knows it.
    #[serde(skip_serializing_if = "Option::is_none")]
    leader: Option<String>,
}

impl Problem {
    /// A problem with any status. A detail that is very long, from quoting the input, is shortened.
    pub(super) fn new(status: StatusCode, detail: impl Display) -> Self {
        Self {
            title: status.canonical_reason().unwrap_or("Error"),
            status: status.as_u16(),
            detail: FileError::new(detail).cause,
            line: None,
            leader: None,
        }
    }

    /// 400: the URL or one of its parameters is malformed.
    pub(super) fn bad_request(detail: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    /// 404: there is no `kind` of thing with this name. It suggests a similar one of those `known`.
    pub(super) fn unknown<'a>(
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let mut detail = format!("there is no {kind} {name:?}");
        if let Some(similar) = cacheplane_model::suggest(name, known) {
            detail += &format!(". Did you mean {similar:?}?");
        }
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    /// 409: there is already a `kind` of thing with this name.
    pub(super) fn duplicate(kind: &str, name: &str) -> Self {
        let detail = format!("there is already a {kind} {name:?}");
        Self::new(StatusCode::CONFLICT, detail)
    }

    /// 422: the body cannot be read, or asks for something impossible.
    pub(super) fn invalid(detail: impl Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
    }

    /// 429: the client must slow down.
    pub(super) fn too_many(detail: impl Display) -> Self {
        Self::new(StatusCode::TOO_MANY_REQUESTS, detail)
    }

    /// 500: the controller is at fault. The error is logged too.
    pub(super) fn internal(error: impl Display) -> Self {
        tracing::error!(%error, "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error)
    }

    /// 503: the request may succeed later.
    pub(super) fn unavailable(detail: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    }

    /// 503: only the leader can answer, and `leader` is its URL if that is known.
    pub(super) fn standby(leader: Option<&str>) -> Self {
        let whereabouts = match leader {
            Some(url) => format!("the leader is at {url}"),
            None => "none leads at the moment".into(),
        };
        Self {
            leader: leader.map(String::from),
            ..Self::unavailable(format!("this controller is on standby, and {whereabouts}"))
        }
    }

    fn database_unavailable(cause: &dyn Display) -> Self {
        Self::unavailable(format!(
            "the database is unavailable ({cause}). Routers go on forwarding. Try again when it \
             is back"
        ))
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

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or_default();
        let content_type = [(header::CONTENT_TYPE, MEDIA_TYPE)];
        let mut response = (status, content_type, axum::Json(self)).into_response();
        let headers = response.headers_mut();
        match status {
            StatusCode::UNAUTHORIZED => {
                headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
            }
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                headers.insert(header::RETRY_AFTER, RETRY_AFTER_SECONDS.into());
            }
            _ => {}
        }
        response
    }
}

/// Waits for a query, and makes a 503 of its failure or of a database that does not answer.
pub(super) async fn database<T>(query: impl Future<Output = anyhow::Result<T>>) -> Result<T> {
    match tokio::time::timeout(DATABASE_TIMEOUT, query).await {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(Problem::database_unavailable(&error.root_cause())),
        Err(_too_late) => Err(Problem::database_unavailable(&"it does not answer")),
    }
}

/// Turns the errors that axum itself makes, which are plain text or empty, into problems.
pub(super) async fn from_plain_errors(request: Request, next: Next) -> Response {
    let method = request.method().clone();
    let uri = request.uri().clone();
    let response = next.run(request).await;

    let status = response.status();
    let is_error = status >= StatusCode::BAD_REQUEST;
    let content_type = response.headers().get(header::CONTENT_TYPE);
    let is_problem = content_type.is_some_and(|content_type| content_type == MEDIA_TYPE);
    if !is_error || is_problem {
        return response;
    }

    let text = axum::body::to_bytes(response.into_body(), MAX_PLAIN_ERROR_BYTES)
        .await
        .unwrap_or_default();
    let detail = if status == StatusCode::PAYLOAD_TOO_LARGE {
        "the body is past the limit: 64 MiB for a network, and 1 MiB for anything else".into()
    } else if text.is_empty() {
        // axum gives no text for an unknown path or method.
        let path = uri.path();
        format!("there is no {method} {path}. /api/docs lists the routes")
    } else {
        String::from_utf8_lossy(&text).into_owned()
    };
    Problem::new(status, detail).into_response()
}
