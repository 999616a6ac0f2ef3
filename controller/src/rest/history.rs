//! The routes that read history from the database. A standby serves them too.

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::input::{Filter, given, given_provider};
use super::paging::{DEFAULT_LIMIT, Page, PageQuery, Paging};
use super::problem::{Problem, Result, database};
use crate::now_ms;
use crate::store::{ChangeRecord, DemandRecord, PlanRecord, Point};

/// A plan or a change can be large, so a page has only this many unless the request says otherwise.
const DEFAULT_RECORDS: usize = 50;
/// It never has more than this many, whatever the request says.
const MAX_RECORDS: usize = 1000;
/// How far back a series goes unless the request says otherwise: an hour.
const DEFAULT_WINDOW_S: u32 = 3600;
/// How many steps a series has unless the request sets their length. It is enough for a chart.
const DEFAULT_POINTS: i64 = 180;
/// A series has no pages, so its steps are lengthened until there are at most this many.
const MAX_POINTS: i64 = 2000;

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(plans))
        .routes(routes!(changes))
        .routes(routes!(series))
        .routes(routes!(demand))
}

/// Lists the plans, newest first.
///
/// A plan is listed if it differed from the one before, with what changed and why. A page has 50
/// plans unless `limit` is given, and at most 1,000.
#[utoipa::path(
    get,
    path = "/plans",
    tag = "history",
    params(PageQuery),
    responses((status = 200, description = "The plans", body = Page<PlanRecord>))
)]
async fn plans(State(api): State<Api>, paging: Paging) -> Result<Json<Page<PlanRecord>>> {
    let before = paging.numeric_cursor()?.unwrap_or(i64::MAX);
    let limit = paging.limit_or(DEFAULT_RECORDS).min(MAX_RECORDS);
    let plans = database(api.shared.store.plans(before, limit as i64 + 1)).await?;
    Ok(Json(paging.page(plans, limit, |last| last.id.to_string())))
}

/// Lists the changes to the network, newest first.
///
/// A page has 50 changes unless `limit` is given, and at most 1,000.
#[utoipa::path(
    get,
    path = "/changes",
    tag = "history",
    params(PageQuery),
    responses((status = 200, description = "The changes", body = Page<ChangeRecord>))
)]
async fn changes(State(api): State<Api>, paging: Paging) -> Result<Json<Page<ChangeRecord>>> {
    let before = paging.numeric_cursor()?.unwrap_or(i64::MAX);
    let limit = paging.limit_or(DEFAULT_RECORDS).min(MAX_RECORDS);
    let changes = database(api.shared.store.changes(before, limit as i64 + 1)).await?;
    let page = paging.page(changes, limit, |last| last.revision.to_string());
    Ok(Json(page))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct SeriesQuery {
    /// Counts only the requests for the provider with this prefix. When absent, all requests.
    provider: Option<String>,
    /// How far back to go, in seconds. When absent, an hour.
    window_s: Option<u32>,
    /// The length of a step, in seconds. When absent, the window is cut into 180 steps. A step is
    /// lengthened if there would be more than 2,000.
    step_s: Option<u32>,
}

/// Gives the request rate, hit ratio, offload and latency over time, oldest first.
///
/// Each point sums the periods that ended in one step. A step in which none ended has no point.
#[utoipa::path(
    get,
    path = "/series",
    tag = "history",
    params(SeriesQuery),
    responses((status = 200, description = "The points", body = Page<Point>))
)]
async fn series(
    State(api): State<Api>,
    Query(query): Query<SeriesQuery>,
) -> Result<Json<Page<Point>>> {
    let provider = given_provider(&query.provider)?;
    let window_ms = i64::from(query.window_s.unwrap_or(DEFAULT_WINDOW_S)) * 1000;
    let wanted_step_ms = match query.step_s {
        Some(seconds) => i64::from(seconds) * 1000,
        None => window_ms / DEFAULT_POINTS,
    };
    let step_ms = wanted_step_ms.max(window_ms / MAX_POINTS + 1);
    let since_ms = now_ms() - window_ms;

    let store = &api.shared.store;
    let items = database(store.series(provider.as_deref(), since_ms, step_ms)).await?;
    Ok(Json(Page { items, next: None }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Since {
    /// Gives only the steps that begin at or after this time, as in `2024-01-31T09:30:00Z`.
    since: Option<String>,
}

impl Since {
    /// The time in milliseconds since 1970, or 0 if none is given.
    fn milliseconds(&self) -> Result<i64> {
        let Some(text) = given(&self.since) else {
            return Ok(0);
        };
        match text.parse::<jiff::Timestamp>() {
            Ok(time) => Ok(time.as_millisecond()),
            Err(error) => Err(Problem::bad_request(format!("since: {error}"))),
        }
    }
}

/// Lists the requests by provider and edge, in steps of five minutes, oldest first.
#[utoipa::path(
    get,
    path = "/demand",
    tag = "history",
    params(Filter, Since, PageQuery),
    responses((status = 200, description = "The demand", body = Page<DemandRecord>))
)]
async fn demand(
    State(api): State<Api>,
    Query(filter): Query<Filter>,
    Query(since): Query<Since>,
    paging: Paging,
) -> Result<Json<Page<DemandRecord>>> {
    let since_ms = since.milliseconds()?;
    let provider = given_provider(&filter.provider)?.unwrap_or_default();
    let router = given(&filter.router).unwrap_or_default();
    let offset = paging.numeric_cursor()?.unwrap_or(0);
    let limit = paging.limit_or(DEFAULT_LIMIT);

    let store = &api.shared.store;
    let query = store.demand([&provider, router], since_ms, offset, limit as i64 + 1);
    let rows = database(query).await?;
    let next_offset = offset + limit as i64;
    Ok(Json(paging.page(rows, limit, |_| next_offset.to_string())))
}
