//! The network as a whole, and the one way in which it is changed: whole, checked, recorded and with a new ETag.

use std::sync::Arc;

use axum::Json;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, FromRequestParts, Query, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use cacheplane_formats::{MAX_FILE_BYTES, Syntax, Text, parse_document, parse_network, to_toml};
use cacheplane_model::Network;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::guard::Author;
use super::paging::given;
use super::problem::{Problem, Result, stored};
use crate::changes::between_networks;
use crate::store::{PlanRecord, Revision};

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(network, replace_network))
        .layer(DefaultBodyLimit::max(MAX_FILE_BYTES))
}

/// Everything that the network file holds has the one ETag of the network's revision.
pub(super) fn tagged(revision: i64, body: impl IntoResponse) -> Response {
    ([(header::ETAG, format!("\"{revision}\""))], body).into_response()
}

pub(super) fn json_body<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    Ok(parse_document(
        &Text::decode(body)?.content,
        Syntax::Json,
        |_| Ok(()),
    )?)
}

fn mentions(headers: &HeaderMap, name: header::HeaderName, word: &str) -> bool {
    headers
        .get(name)
        .and_then(|value| value.to_str().ok())
        .is_some_and(|value| value.to_ascii_lowercase().contains(word))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Format {
    /// `json`, or the route's other format. It takes the place of `Accept`.
    format: Option<String>,
}

impl Format {
    pub fn is(&self, other: &str, headers: &HeaderMap) -> Result<bool> {
        match given(&self.format) {
            None => Ok([header::ACCEPT, header::CONTENT_TYPE]
                .into_iter()
                .any(|name| mentions(headers, name, other))),
            Some(format) if format == "json" || format == other => Ok(format == other),
            Some(_) => Err(Problem::bad_request(format!(
                "format must be json or {other}"
            ))),
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct EditQuery {
    /// Changes nothing, and gives the plan that would result.
    dry_run: Option<bool>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(super) struct Precondition {
    /// The ETag that was read. If the network has changed since, the answer is 412 and nothing changes.
    #[param(rename = "If-Match")]
    if_match: Option<String>,
}

/// A request to change the network.
pub(super) struct Edit {
    api: Api,
    author: String,
    dry_run: bool,
    precondition: Precondition,
}

impl FromRequestParts<Api> for Edit {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self> {
        // A misspelt dry_run must not be taken for a real change.
        let Query(query) = Query::<EditQuery>::try_from_uri(&parts.uri)
            .map_err(|refusal| Problem::bad_request(refusal.body_text()))?;
        let author = parts
            .extensions
            .get()
            .map(|Author(name)| name.clone())
            .ok_or_else(|| Problem::internal("no author"))?;
        let if_match = parts
            .headers
            .get(header::IF_MATCH)
            .map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
        Ok(Self {
            api: api.clone(),
            author,
            dry_run: query.dry_run == Some(true),
            precondition: Precondition { if_match },
        })
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct Change {
    /// The network's revision after the request.
    revision: i64,
    /// False for a dry run, and where nothing differs.
    applied: bool,
    summary: Vec<String>,
    /// For a dry run: the plan at current demand, and how it differs from the present one.
    preview: Option<PlanRecord>,
}

impl Edit {
    fn check(&self, revision: i64) -> Result<()> {
        let matches = |tag: &str| {
            tag.trim() == "*"
                || tag.trim().trim_start_matches("W/").trim_matches('"') == revision.to_string()
        };
        if self
            .precondition
            .if_match
            .as_ref()
            .is_none_or(|tags| tags.split(',').any(matches))
        {
            return Ok(());
        }
        let detail = format!(
            "someone else has changed the network, which is now at revision {revision}. Read it again"
        );
        Err(Problem::new(StatusCode::PRECONDITION_FAILED, detail))
    }

    /// Without a changed network nothing would be planned again, so the present plan stands.
    async fn preview(&self, changed: Option<Arc<Network>>) -> Result<PlanRecord> {
        let snapshot = self.api.snapshot()?;
        let plan = move || {
            let planned = changed.map(|network| {
                let (planner, seen) = (
                    snapshot.planner.with_network(network.clone()),
                    snapshot.demand_in(&network),
                );
                let demand = seen
                    .into_iter()
                    .map(|seen| seen.unwrap_or_else(|| planner.assumed_demand()));
                planner.plan(&demand.collect::<Vec<_>>())
            });
            let next = PlanRecord::default()
                .followed_by(&snapshot.plan)
                .followed_by(planned.as_ref().unwrap_or(&snapshot.plan));
            Ok(PlanRecord {
                id: 0,
                at: crate::timestamp(crate::now_ms()),
                reason: "a dry run".into(),
                ..next
            })
        };
        self.api.compute(plan).await
    }

    /// Makes `change` to the latest network, again if another controller stores a revision first.
    pub async fn apply(
        self,
        status: StatusCode,
        change: impl Fn(&mut Network) -> Result<()> + Send + Sync + 'static,
    ) -> Result<Response> {
        let (shared, change) = (self.api.shared.clone(), Arc::new(change));
        let turn = shared.network.lock_for_editing().await;
        loop {
            let (current, change) = (stored(shared.network.refresh()).await?, change.clone());
            let (revision, old) = (current.number, current.network.clone());
            self.check(revision)?;
            let make = move || {
                let mut network = Network::clone(&old);
                change(&mut network)?;
                network.validate().map_err(Problem::invalid)?;
                Ok::<_, Problem>((between_networks(&old, &network), Arc::new(network)))
            };
            let (summary, network) = tokio::task::spawn_blocking(make)
                .await
                .map_err(Problem::internal)??;
            if self.dry_run || summary.is_empty() {
                drop(turn);
                let changed = (!summary.is_empty()).then_some(network);
                let preview = if self.dry_run {
                    Some(self.preview(changed).await?)
                } else {
                    None
                };
                return Ok(tagged(
                    revision,
                    Json(Change {
                        revision,
                        applied: false,
                        summary,
                        preview,
                    }),
                ));
            }
            let revision = revision + 1;
            if stored(
                shared
                    .store
                    .add_network(revision, &self.author, &summary, &network),
            )
            .await?
            {
                tracing::info!(revision, author = ?self.author, first = summary[0], "the network changed");
                shared.network.advance_to(Revision {
                    number: revision,
                    network,
                });
                drop(turn);
                // What is read next must show the change. A standby leaves that to the leader.
                if let Ok(engine) = self.api.engine() {
                    let latest = shared.clone();
                    _ = engine
                        .call(move |engine| engine.set_network(&latest.network.current()))
                        .await;
                }
                return Ok(tagged(
                    revision,
                    (
                        status,
                        Json(Change {
                            revision,
                            applied: true,
                            summary,
                            preview: None,
                        }),
                    ),
                ));
            }
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct RevisionQuery {
    /// An earlier revision. The current one when absent.
    revision: Option<i64>,
}

/// The network file, as JSON or as TOML.
#[utoipa::path(get, path = "/network", tag = "network", params(RevisionQuery, Format),
    responses((status = 200, description = "The network", content((Network = "application/json"), (String = "application/toml")))))]
async fn network(
    State(api): State<Api>,
    Query(query): Query<RevisionQuery>,
    Query(format): Query<Format>,
    headers: HeaderMap,
) -> Result<Response> {
    let revision = match query.revision {
        None if api.shared.role.borrow().database_down => api.shared.network.current(),
        None => stored(api.shared.network.refresh())
            .await
            .unwrap_or_else(|_| api.shared.network.current()),
        Some(number) => {
            let found = stored(api.shared.store.network(Some(number))).await?;
            found
                .ok_or_else(|| Problem::unknown("revision", &number.to_string(), []))?
                .into()
        }
    };
    Ok(match format.is("toml", &headers)? {
        true => tagged(
            revision.number,
            (
                [(header::CONTENT_TYPE, "application/toml")],
                to_toml(&*revision.network)?,
            ),
        ),
        false => tagged(revision.number, Json(&*revision.network)),
    })
}

/// Replaces the network, whole or not at all.
#[utoipa::path(put, path = "/network", tag = "network", params(EditQuery, Precondition),
    request_body(content((Network = "application/json"), (String = "application/toml"))),
    responses((status = 200, description = "What changed", body = Change)))]
async fn replace_network(edit: Edit, headers: HeaderMap, body: Bytes) -> Result<Response> {
    let parse = move || {
        let text = Text::decode(&body)?.content;
        let declared = [("json", Syntax::Json), ("toml", Syntax::Toml)]
            .into_iter()
            .find(|(word, _)| mentions(&headers, header::CONTENT_TYPE, word));
        parse_network(
            &text,
            declared.map_or(Syntax::of(&text), |(_, syntax)| syntax),
        )
    };
    let new = tokio::task::spawn_blocking(parse)
        .await
        .map_err(Problem::internal)??;
    if new.routers.is_empty() {
        return Err(Problem::invalid("routers: the network has none"));
    }
    edit.apply(StatusCode::OK, move |network| {
        network.clone_from(&new);
        Ok(())
    })
    .await
}
