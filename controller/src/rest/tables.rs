//! The Router Index Table and the QoS flows. Both change from moment to moment, so a cursor is the last row's key.

use axum::Json;
use axum::extract::{Query, State};
use cacheplane_model::{Class, RouterId};
use cacheplane_ndn::{Name, NameBuf};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::paging::{Page, PageQuery, Paging, given, name};
use super::problem::Result;
use crate::access::hex;
use crate::engine::Engine;

const USUAL_ROWS: usize = 1000;

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(rit))
        .routes(routes!(flows))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct NameFilter {
    /// Only names under this prefix.
    prefix: Option<String>,
    /// Only names that hold this text.
    search: Option<String>,
    /// Only this router's.
    router: Option<String>,
}

fn read_cursor(cursor: &str) -> Option<(NameBuf, RouterId)> {
    let (name, router) = cursor.split_once('-')?;
    let bytes = (0..name.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(name.get(at..at + 2)?, 16).ok());
    Some((
        Name::parse(&bytes.collect::<Option<Vec<u8>>>()?)
            .ok()?
            .to_buf(),
        router.parse().ok()?,
    ))
}

/// The next page of rows in order of name and router. `view` is given the router's name.
fn page<'a, R, T>(
    engine: &Engine,
    (filter, paging): (&NameFilter, &Paging),
    rows: impl Iterator<Item = ((&'a NameBuf, RouterId), R)>,
    view: impl Fn(&R, String) -> T,
) -> Result<Json<Page<T>>> {
    let (routers, limit, after) = (
        &engine.plane.network().routers,
        paging.limit(USUAL_ROWS),
        paging.cursor(read_cursor)?,
    );
    let prefix = name("prefix", filter.prefix.as_deref().unwrap_or_default())?;
    let wanted = |((name, router), _): &((&NameBuf, RouterId), R)| {
        after
            .as_ref()
            .is_none_or(|(last, at)| (*name, *router) > (last, *at))
            && name.as_name().starts_with(prefix.as_name())
            && given(&filter.router).is_none_or(|wanted| routers[*router as usize].name == wanted)
            && given(&filter.search).is_none_or(|text| name.to_string().contains(text))
    };
    let mut rows: Vec<_> = rows.filter(wanted).collect();
    if rows.len() > limit + 1 {
        rows.select_nth_unstable_by_key(limit, |row| row.0);
        rows.truncate(limit + 1);
    }
    rows.sort_unstable_by_key(|row| row.0);
    let Json(Page { items, next }) = paging.page(rows, limit, |((name, router), _)| {
        format!("{}-{router}", hex(name.as_bytes()))
    });
    let items = items
        .iter()
        .map(|((_, router), row)| view(row, routers[*router as usize].name.clone()));
    Ok(Json(Page {
        items: items.collect(),
        next,
    }))
}

#[derive(Serialize, ToSchema)]
struct RitEntry {
    name: String,
    router: String,
    /// Whether the copy is a planned replica.
    planned: bool,
    /// When the name was first listed.
    since: String,
}

/// Who holds which name, under the schemes whose routers say so: `planned`, `rit` and `ncache`.
#[utoipa::path(get, path = "/rit", tag = "state", params(NameFilter, PageQuery),
    responses((status = 200, description = "A row for each copy", body = Page<RitEntry>)))]
async fn rit(
    State(api): State<Api>,
    Query(filter): Query<NameFilter>,
    paging: Paging,
) -> Result<Json<Page<RitEntry>>> {
    api.ask(move |engine| {
        let rows = engine
            .plane
            .holdings()
            .map(|held| ((held.name, held.router), held));
        page(engine, (&filter, &paging), rows, |held, router| RitEntry {
            name: held.name.to_string(),
            router,
            planned: engine.plane.is_pinned(held.router, held.name.as_name()),
            since: engine.timestamp(held.since),
        })
    })
    .await
}

#[derive(Serialize, ToSchema)]
struct FlowEntry {
    flow: String,
    class: Class,
    /// The adopter.
    router: String,
    since: String,
    /// When the lease ends, unless traffic renews it.
    expires: String,
}

/// Who has adopted which QoS flow.
#[utoipa::path(get, path = "/flows", tag = "state", params(NameFilter, PageQuery),
    responses((status = 200, description = "A row for each flow", body = Page<FlowEntry>)))]
async fn flows(
    State(api): State<Api>,
    Query(filter): Query<NameFilter>,
    paging: Paging,
) -> Result<Json<Page<FlowEntry>>> {
    api.ask(move |engine| {
        let rows = engine
            .plane
            .flows()
            .map(|held| ((&held.flow, held.router), held));
        page(engine, (&filter, &paging), rows, |held, router| FlowEntry {
            flow: held.flow.to_string(),
            class: held.class,
            router,
            since: engine.timestamp(held.since),
            expires: engine.timestamp(held.expires),
        })
    })
    .await
}
