//! What the database remembers. A standby serves these too.

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::paging::{Filter, Page, PageQuery, Paging, WHOLE, given, name};
use super::problem::{Result, stored};
use crate::now_ms;
use crate::store::{ChangeRecord, DemandRecord, PlanRecord, Point};

/// Plans and changes can be large, so their pages are short.
const RECORDS: (usize, usize) = (50, 1000);
const POINTS: (i64, i64) = (180, 2000);

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(plans))
        .routes(routes!(changes))
        .routes(routes!(series))
        .routes(routes!(demand))
}

/// Every plan that differed from the one before, newest first, with what changed and why.
#[utoipa::path(get, path = "/plans", tag = "history", params(PageQuery),
    responses((status = 200, description = "The plans", body = Page<PlanRecord>)))]
async fn plans(State(api): State<Api>, paging: Paging) -> Result<Json<Page<PlanRecord>>> {
    let (before, limit) = (
        paging.number()?.unwrap_or(i64::MAX),
        paging.limit(RECORDS.0).min(RECORDS.1),
    );
    Ok(paging.page(
        stored(api.shared.store.plans(before, limit as i64 + 1)).await?,
        limit,
        |last| last.id.to_string(),
    ))
}

/// Every change to the network, newest first.
#[utoipa::path(get, path = "/changes", tag = "history", params(PageQuery),
    responses((status = 200, description = "The changes", body = Page<ChangeRecord>)))]
async fn changes(State(api): State<Api>, paging: Paging) -> Result<Json<Page<ChangeRecord>>> {
    let (before, limit) = (
        paging.number()?.unwrap_or(i64::MAX),
        paging.limit(RECORDS.0).min(RECORDS.1),
    );
    Ok(paging.page(
        stored(api.shared.store.changes(before, limit as i64 + 1)).await?,
        limit,
        |last| last.revision.to_string(),
    ))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct SeriesQuery {
    /// A provider's prefix. All names when absent.
    provider: Option<String>,
    /// How far back to go. An hour when absent.
    window_s: Option<u32>,
    /// Periods are summed into steps of this length, or of one long enough to give at most 2,000 points.
    step_s: Option<u32>,
}

/// Request rate, hit ratio, offload and latency over time, oldest first.
#[utoipa::path(get, path = "/series", tag = "history", params(SeriesQuery),
    responses((status = 200, description = "The points", body = Page<Point>)))]
async fn series(
    State(api): State<Api>,
    Query(query): Query<SeriesQuery>,
) -> Result<Json<Page<Point>>> {
    let provider = given(&query.provider)
        .map(|text| name("provider", text).map(|prefix| prefix.to_string()))
        .transpose()?;
    let window = i64::from(query.window_s.unwrap_or(3600)) * 1000;
    let step = query
        .step_s
        .map_or(window / POINTS.0, |step| i64::from(step) * 1000)
        .max(window / POINTS.1 + 1);
    Ok(Json(Page {
        items: stored(
            api.shared
                .store
                .series(provider.as_deref(), now_ms() - window, step),
        )
        .await?,
        next: None,
    }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Since {
    /// An ISO 8601 time, as in 2024-01-31T09:30:00Z.
    since: Option<String>,
}

/// Requests by provider and edge, in steps of five minutes, oldest first.
#[utoipa::path(get, path = "/demand", tag = "history", params(Filter, Since, PageQuery),
    responses((status = 200, description = "The demand", body = Page<DemandRecord>)))]
async fn demand(
    State(api): State<Api>,
    Query(filter): Query<Filter>,
    Query(Since { since }): Query<Since>,
    paging: Paging,
) -> Result<Json<Page<DemandRecord>>> {
    let since = given(&since).map(str::parse::<jiff::Timestamp>).transpose();
    let since = since
        .map_err(|fault| super::Problem::bad_request(format!("since: {fault}")))?
        .map_or(0, |since| since.as_millisecond());
    let (provider, offset, limit) = (
        filter.provider()?.unwrap_or_default(),
        paging.number()?.unwrap_or(0),
        paging.limit(WHOLE),
    );
    let rows = api.shared.store.demand(
        [&provider, given(&filter.router).unwrap_or_default()],
        since,
        offset,
        limit as i64 + 1,
    );
    Ok(paging.page(stored(rows).await?, limit, |_| {
        (offset + limit as i64).to_string()
    }))
}
