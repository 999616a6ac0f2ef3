//! The routes that read and replace the whole network.

use std::sync::Arc;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::Response;
use cacheplane_formats::{MAX_FILE_BYTES, Syntax, Text, parse_network, to_toml};
use cacheplane_model::Network;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::editing::{Change, Edit, EditQuery, Precondition, with_etag};
use super::input::{Format, header_mentions};
use super::problem::{Problem, Result, database};
use crate::shared::Shared;
use crate::store::Revision;

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(network, replace_network))
        .layer(DefaultBodyLimit::max(MAX_FILE_BYTES))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct RevisionQuery {
    /// The revision to give, as `/changes` lists them. When absent, the latest.
    revision: Option<i64>,
}

/// Gives the network file, as JSON or as TOML.
///
/// The answer's ETag is the network's revision.
#[utoipa::path(
    get,
    path = "/network",
    tag = "network",
    params(RevisionQuery, Format),
    responses((
        status = 200,
        description = "The network",
        content((Network = "application/json"), (String = "application/toml"))
    ))
)]
async fn network(
    State(api): State<Api>,
    Query(query): Query<RevisionQuery>,
    Query(format): Query<Format>,
    headers: HeaderMap,
) -> Result<Response> {
    let revision = match query.revision {
        Some(number) => stored_revision(&api.shared, number).await?,
        None => latest_revision(&api.shared).await,
    };
    let network: &Network = &revision.network;
    if format.asks_for("toml", &headers)? {
        let content_type = [(header::CONTENT_TYPE, "application/toml")];
        let toml = to_toml(network)?;
        return Ok(with_etag(revision.number, (content_type, toml)));
    }
    Ok(with_etag(revision.number, Json(network)))
}

async fn stored_revision(shared: &Shared, number: i64) -> Result<Arc<Revision>> {
    match database(shared.store.network(Some(number))).await? {
        Some(revision) => Ok(Arc::new(revision)),
        None => Err(Problem::unknown("revision", &number.to_string(), [])),
    }
}

/// The latest revision in the database, or the one in memory while the database is down.
async fn latest_revision(shared: &Shared) -> Arc<Revision> {
    if !shared.is_database_down()
        && let Ok(revision) = database(shared.network.refresh()).await
    {
        return revision;
    }
    shared.network.current()
}

/// Replaces the network.
///
/// The body is a whole network file, as JSON or as TOML. If any of it is invalid, nothing changes.
#[utoipa::path(
    put,
    path = "/network",
    tag = "network",
    params(EditQuery, Precondition),
    request_body(content((Network = "application/json"), (String = "application/toml"))),
    responses((status = 200, description = "What changed", body = Change))
)]
async fn replace_network(edit: Edit, headers: HeaderMap, body: Bytes) -> Result<Response> {
    // Parsing a large network would hold up the other tasks of this thread.
    let parsing = tokio::task::spawn_blocking(move || parse_body(&headers, &body));
    let replacement = parsing.await.map_err(Problem::internal)??;
    if replacement.routers.is_empty() {
        return Err(Problem::invalid("routers: the network has none"));
    }
    let replace = move |network: &mut Network| {
        network.clone_from(&replacement);
        Ok(())
    };
    edit.apply(StatusCode::OK, Arc::new(replace)).await
}

/// Reads a network in the syntax that the content type names, or else guesses the syntax.
fn parse_body(headers: &HeaderMap, body: &[u8]) -> Result<Network> {
    let text = Text::decode(body)?.content;
    let syntax = if header_mentions(headers, header::CONTENT_TYPE, "json") {
        Syntax::Json
    } else if header_mentions(headers, header::CONTENT_TYPE, "toml") {
        Syntax::Toml
    } else {
        Syntax::of(&text)
    };
    Ok(parse_network(&text, syntax)?)
}
