//! The routes that show allocations, routers, providers and links, from the latest snapshot.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use cacheplane_model::as_csv_text;
use cacheplane_model::network::Router;
use cacheplane_model::report::{FaceStatus, PartitionId, PartitionStatus, Tables};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::editing::with_etag;
use super::input::{Filter, Format, find_provider, find_router, given, given_provider, passes};
use super::paging::{Page, PageQuery, Paging};
use super::problem::{Problem, Result};
use crate::snapshot::{AllocationView, LinkView, ProviderView, RouterView};

/// The fields of [`AllocationView`], in their order.
const CSV_COLUMNS: [&str; 6] = [
    "provider",
    "router",
    "packets",
    "cost",
    "applied_packets",
    "used_packets",
];

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(allocations))
        .routes(routes!(routers))
        .routes(routes!(router))
        .routes(routes!(providers))
        .routes(routes!(provider))
        .routes(routes!(links))
}

/// Lists the space that each paying provider has on each router.
///
/// With `format=csv` or `Accept: text/csv`, the answer is CSV and has all rows on one page.
#[utoipa::path(
    get,
    path = "/allocations",
    tag = "state",
    params(Filter, PageQuery, Format),
    responses((
        status = 200,
        description = "The allocations",
        content((Page<AllocationView> = "application/json"), (String = "text/csv"))
    ))
)]
async fn allocations(
    State(api): State<Api>,
    Query(filter): Query<Filter>,
    Query(format): Query<Format>,
    paging: Paging,
    headers: HeaderMap,
) -> Result<Response> {
    let snapshot = api.snapshot()?;
    let provider = given_provider(&filter.provider)?;
    let router = given(&filter.router);
    let rows = snapshot
        .allocations
        .iter()
        .filter(|row| passes(router, &row.router) && passes(provider.as_deref(), &row.provider));
    if format.asks_for("csv", &headers)? {
        let disposition = "attachment; filename=allocations.csv";
        let csv_headers = [
            (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
            (header::CONTENT_DISPOSITION, disposition),
        ];
        let csv = to_csv(rows).map_err(Problem::internal)?;
        return Ok((csv_headers, csv).into_response());
    }
    Ok(Json(paging.page_by_offset(rows)?).into_response())
}

fn to_csv<'a>(rows: impl Iterator<Item = &'a AllocationView>) -> anyhow::Result<Vec<u8>> {
    // The header is written by hand, because the writer would leave it out of an empty list.
    let mut writer = csv::WriterBuilder::new()
        .has_headers(false)
        .from_writer(Vec::new());
    writer.write_record(CSV_COLUMNS)?;
    for row in rows {
        writer.serialize(AllocationView {
            router: as_csv_text(&row.router),
            ..row.clone()
        })?;
    }
    Ok(writer.into_inner()?)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct RouterFilter {
    /// Gives only the routers whose names contain this text, in upper or lower case.
    search: Option<String>,
    /// Gives only the cores, or if false only the other routers.
    core: Option<bool>,
    /// Gives only the routers that are connected, or if false only those that are not.
    connected: Option<bool>,
    /// Gives only the routers that have the latest policy, or if false only those that do not.
    in_sync: Option<bool>,
}

/// Lists the routers.
///
/// Each has its place in the plan, the state of its agent, and its counters.
#[utoipa::path(
    get,
    path = "/routers",
    tag = "routers",
    params(RouterFilter, PageQuery),
    responses((status = 200, description = "The routers", body = Page<RouterView>))
)]
async fn routers(
    State(api): State<Api>,
    Query(filter): Query<RouterFilter>,
    paging: Paging,
) -> Result<Response> {
    let snapshot = api.snapshot()?;
    let search = given(&filter.search).map(str::to_lowercase);
    let search = search.as_deref();
    let rows = snapshot.routers.iter().filter(|router| {
        flag_passes(filter.core, router.plan.core)
            && flag_passes(filter.connected, router.connected)
            && flag_passes(filter.in_sync, router.in_sync)
            && search.is_none_or(|text| router.plan.name.to_lowercase().contains(text))
    });
    let page = paging.page_by_offset(rows)?;
    Ok(with_etag(snapshot.revision, Json(page)))
}

fn flag_passes(filter: Option<bool>, flag: bool) -> bool {
    filter.is_none_or(|wanted| wanted == flag)
}

/// One partition of a router's store.
#[derive(Serialize, ToSchema)]
struct PartitionView {
    /// `shared`, `qos` or `dedicated`.
    kind: &'static str,
    /// The prefix of the provider that rents a dedicated partition. Otherwise null.
    provider: Option<String>,
    /// Its size, in packets.
    capacity: u32,
    /// The packets that are stored in it.
    used: u32,
    /// How many of those are replicas that the plan keeps there.
    pinned: u32,
}

impl From<&PartitionStatus> for PartitionView {
    fn from(partition: &PartitionStatus) -> Self {
        let (kind, provider) = match &partition.id {
            PartitionId::Shared => ("shared", None),
            PartitionId::Qos => ("qos", None),
            PartitionId::Dedicated(prefix) => ("dedicated", Some(prefix.to_string())),
        };
        Self {
            kind,
            provider,
            capacity: partition.capacity,
            used: partition.used,
            pinned: partition.pinned,
        }
    }
}

/// All that the controller knows about one router.
#[derive(Serialize, ToSchema)]
struct RouterDetail {
    #[serde(flatten)]
    summary: RouterView,
    /// Its entry in the network.
    settings: Router,
    /// The partitions of its store.
    partitions: Vec<PartitionView>,
    /// At most 64 of its faces. Those of links come first.
    faces: Vec<FaceStatus>,
    /// How many entries each of its tables has.
    tables: Tables,
    /// The packets that it has dropped since its agent started, by reason.
    drops: BTreeMap<String, u64>,
    /// The prefixes that its applications serve.
    prefixes: Vec<String>,
    /// Those of the prefixes that the network does not allow it to announce to other routers.
    refused_prefixes: Vec<String>,
}

/// Gives one router in detail.
///
/// Its partitions, faces, tables and drops are as of its agent's last report.
#[utoipa::path(
    get,
    path = "/routers/{name}",
    tag = "routers",
    params(("name" = String, Path, description = "The router's name")),
    responses((status = 200, description = "The router", body = RouterDetail))
)]
async fn router(State(api): State<Api>, Path(name): Path<String>) -> Result<Response> {
    let snapshot = api.snapshot()?;
    let index = find_router(&snapshot.network, &name)?;
    let summary = &snapshot.routers[index];
    let settings = &snapshot.network.routers[index];
    let status = &summary.status;
    let refused = summary
        .prefixes
        .iter()
        .filter(|prefix| !snapshot.network.may_announce(settings, prefix));
    let detail = RouterDetail {
        summary: summary.clone(),
        settings: settings.clone(),
        partitions: status.partitions.iter().map(PartitionView::from).collect(),
        faces: status.faces.clone(),
        tables: status.tables,
        drops: status.drops.iter().cloned().collect(),
        prefixes: summary.prefixes.iter().map(ToString::to_string).collect(),
        refused_prefixes: refused.map(ToString::to_string).collect(),
    };
    Ok(with_etag(snapshot.revision, Json(detail)))
}

/// Lists the providers.
///
/// Each has its budget, its spending, and the traffic for its names.
#[utoipa::path(
    get,
    path = "/providers",
    tag = "providers",
    params(Filter, PageQuery),
    responses((status = 200, description = "The providers", body = Page<ProviderView>))
)]
async fn providers(
    State(api): State<Api>,
    Query(filter): Query<Filter>,
    paging: Paging,
) -> Result<Response> {
    let snapshot = api.snapshot()?;
    let prefix = given_provider(&filter.provider)?;
    let router = given(&filter.router);
    let rows = snapshot
        .providers
        .iter()
        .filter(|row| passes(router, &row.router) && passes(prefix.as_deref(), &row.prefix));
    let page = paging.page_by_offset(rows)?;
    Ok(with_etag(snapshot.revision, Json(page)))
}

/// Gives one provider.
#[utoipa::path(
    get,
    path = "/providers/{prefix}",
    tag = "providers",
    params((
        "prefix" = String,
        Path,
        description = "The provider's prefix. `/video/hd` is written `video%2Fhd`"
    )),
    responses((status = 200, description = "The provider", body = ProviderView))
)]
async fn provider(State(api): State<Api>, Path(prefix): Path<String>) -> Result<Response> {
    let snapshot = api.snapshot()?;
    let index = find_provider(&snapshot, &prefix)?;
    let provider = &snapshot.providers[index];
    Ok(with_etag(snapshot.revision, Json(provider)))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct LinkFilter {
    /// Gives only the links that have the router with this name at either end.
    router: Option<String>,
    /// Gives only the links that are up, or if false only those that are down.
    up: Option<bool>,
}

/// Lists the links, and whether each is up.
#[utoipa::path(
    get,
    path = "/links",
    tag = "links",
    params(LinkFilter, PageQuery),
    responses((status = 200, description = "The links", body = Page<LinkView>))
)]
async fn links(
    State(api): State<Api>,
    Query(filter): Query<LinkFilter>,
    paging: Paging,
) -> Result<Response> {
    let snapshot = api.snapshot()?;
    let router = given(&filter.router);
    let rows = snapshot.links.iter().filter(|link| {
        flag_passes(filter.up, link.up)
            && router.is_none_or(|name| link.between.iter().any(|end| end == name))
    });
    let page = paging.page_by_offset(rows)?;
    Ok(with_etag(snapshot.revision, Json(page)))
}
