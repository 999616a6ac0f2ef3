//! The network's present state, read from the latest snapshot.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use cacheplane_model::network::Router;
use cacheplane_model::report::{FaceStatus, PartitionId, PartitionStatus, Tables};
use cacheplane_model::{Network, Scheme, as_csv_text};
use cacheplane_planner::Learnt;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::editing::{Format, tagged};
use super::paging::{Filter, Page, PageQuery, Paging, WHOLE, given, name};
use super::problem::{Problem, Result};
use crate::snapshot::{AllocationView, Figures, LinkView, ProviderView, RouterView, Snapshot};

const NAMED_ROUTERS: usize = 100;

pub(super) fn routes() -> OpenApiRouter<Api> {
    let lists = [
        routes!(status),
        routes!(allocations),
        routes!(routers),
        routes!(router),
        routes!(providers),
        routes!(provider),
        routes!(links),
    ];
    lists
        .into_iter()
        .fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

#[derive(Serialize, ToSchema)]
struct Status {
    version: &'static str,
    epoch: u64,
    revision: i64,
    /// False while the database is away.
    ready: bool,
    scheme: Scheme,
    period_s: f64,
    routers: usize,
    agents: usize,
    connected: usize,
    in_sync: usize,
    /// The first hundred agents that are not connected, and that are but have not taken the latest policy.
    down: Vec<String>,
    out_of_sync: Vec<String>,
    links: usize,
    links_down: usize,
    /// Edges that no core has room for.
    unmatched: Vec<String>,
    /// Packets of space, and packets stored.
    cache: u64,
    stored: u64,
    #[serde(flatten)]
    figures: Figures,
    learnt: Learnt,
}

/// Whether the caches are working, at a glance.
#[utoipa::path(get, path = "/status", tag = "state", responses((status = 200, description = "The summary", body = Status)))]
async fn status(State(api): State<Api>) -> Result<Json<Status>> {
    let snapshot = api.snapshot()?;
    let agents = |wanted: fn(&RouterView) -> bool| {
        snapshot
            .routers
            .iter()
            .filter(move |router| router.agent && wanted(router))
    };
    let names = |wanted| {
        agents(wanted)
            .take(NAMED_ROUTERS)
            .map(|router| router.plan.name.clone())
            .collect()
    };
    Ok(Json(Status {
        version: env!("CARGO_PKG_VERSION"),
        epoch: snapshot.epoch,
        revision: snapshot.revision,
        ready: !api.shared.role.borrow().database_down,
        scheme: snapshot.network.planning.scheme,
        period_s: snapshot.network.planning.period_s,
        routers: snapshot.routers.len(),
        agents: agents(|_| true).count(),
        connected: agents(|router| router.connected).count(),
        in_sync: agents(|router| router.in_sync).count(),
        down: names(|router| !router.connected),
        out_of_sync: names(|router| router.connected && !router.in_sync),
        links: snapshot.links.len(),
        links_down: snapshot.links.iter().filter(|link| !link.up).count(),
        unmatched: snapshot
            .plan
            .unmatched
            .iter()
            .take(NAMED_ROUTERS)
            .cloned()
            .collect(),
        cache: snapshot.routers.iter().map(|router| router.cache).sum(),
        stored: snapshot
            .routers
            .iter()
            .fold(0, |sum, router| sum + router.stored.min(router.cache)),
        figures: snapshot.figures.clone(),
        learnt: snapshot.learnt,
    }))
}

fn to_csv<'a>(rows: impl Iterator<Item = &'a AllocationView>) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new()
        .has_headers(false)
        .from_writer(Vec::new());
    writer.write_record([
        "provider",
        "router",
        "packets",
        "cost",
        "applied_packets",
        "used_packets",
    ])?;
    for row in rows {
        writer.serialize(AllocationView {
            router: as_csv_text(&row.router),
            ..row.clone()
        })?;
    }
    Ok(writer.into_inner()?)
}

/// The space that each paying provider has on each router.
///
/// CSV, by `format=csv` or `Accept: text/csv`, is never cut into pages.
#[utoipa::path(get, path = "/allocations", tag = "state", params(Filter, PageQuery, Format),
    responses((status = 200, description = "The allocations", content((Page<AllocationView> = "application/json"), (String = "text/csv")))))]
async fn allocations(
    State(api): State<Api>,
    Query(filter): Query<Filter>,
    Query(format): Query<Format>,
    paging: Paging,
    headers: HeaderMap,
) -> Result<Response> {
    let (snapshot, provider) = (api.snapshot()?, filter.provider()?);
    let rows = snapshot.allocations.iter().filter(|row| {
        filter.passes(&row.router)
            && provider
                .as_ref()
                .is_none_or(|wanted| *wanted == row.provider)
    });
    if format.is("csv", &headers)? {
        let headers = [
            (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
            (
                header::CONTENT_DISPOSITION,
                "attachment; filename=allocations.csv",
            ),
        ];
        return Ok((headers, to_csv(rows).map_err(Problem::internal)?).into_response());
    }
    Ok(paging.slice(rows, WHOLE)?.into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct RouterFilter {
    /// Part of the name, in any case.
    search: Option<String>,
    core: Option<bool>,
    connected: Option<bool>,
    in_sync: Option<bool>,
}

/// Each router's place in the plan, the state of its agent, and its counters.
#[utoipa::path(get, path = "/routers", tag = "routers", params(RouterFilter, PageQuery),
    responses((status = 200, description = "The routers", body = Page<RouterView>)))]
async fn routers(
    State(api): State<Api>,
    Query(filter): Query<RouterFilter>,
    paging: Paging,
) -> Result<Response> {
    let (snapshot, search) = (
        api.snapshot()?,
        given(&filter.search).map(str::to_lowercase),
    );
    let wanted = |router: &&RouterView| {
        let flags = [
            (filter.core, router.plan.core),
            (filter.connected, router.connected),
            (filter.in_sync, router.in_sync),
        ];
        flags
            .iter()
            .all(|(wanted, flag)| wanted.is_none_or(|wanted| wanted == *flag))
            && search
                .as_ref()
                .is_none_or(|search| router.plan.name.to_lowercase().contains(search))
    };
    Ok(tagged(
        snapshot.revision,
        paging.slice(snapshot.routers.iter().filter(wanted), WHOLE)?,
    ))
}

#[derive(Serialize, ToSchema)]
struct PartitionView {
    /// `shared`, `qos` or `dedicated`.
    kind: &'static str,
    provider: Option<String>,
    capacity: u32,
    used: u32,
    /// Of `used`, the planned replicas.
    pinned: u32,
}

#[derive(Serialize, ToSchema)]
struct RouterDetail {
    #[serde(flatten)]
    summary: RouterView,
    settings: Router,
    partitions: Vec<PartitionView>,
    /// Links first, and at most 64.
    faces: Vec<FaceStatus>,
    tables: Tables,
    /// Packets, by reason.
    drops: BTreeMap<String, u64>,
    /// What its applications serve, and of that, what it may not announce.
    prefixes: Vec<String>,
    refused_prefixes: Vec<String>,
}

pub(super) fn find_router(network: &Network, name: &str) -> Result<usize> {
    let names = network.routers.iter().map(|router| router.name.as_str());
    names
        .clone()
        .position(|held| held == name)
        .ok_or_else(|| Problem::unknown("router", name, names))
}

pub(super) fn find_provider(snapshot: &Snapshot, prefix: &str) -> Result<usize> {
    let (prefix, prefixes) = (
        name("provider", prefix)?.to_string(),
        snapshot
            .providers
            .iter()
            .map(|provider| provider.prefix.as_str()),
    );
    prefixes
        .clone()
        .position(|held| held == prefix)
        .ok_or_else(|| Problem::unknown("provider", &prefix, prefixes))
}

/// One router, with its partitions, faces, tables and drops as of its last report.
#[utoipa::path(get, path = "/routers/{name}", tag = "routers", params(("name" = String, Path)),
    responses((status = 200, description = "The router", body = RouterDetail)))]
async fn router(State(api): State<Api>, Path(name): Path<String>) -> Result<Response> {
    let snapshot = api.snapshot()?;
    let at = find_router(&snapshot.network, &name)?;
    let (summary, settings) = (&snapshot.routers[at], &snapshot.network.routers[at]);
    let partition = |&PartitionStatus {
                         ref id,
                         capacity,
                         used,
                         pinned,
                     }: &PartitionStatus| {
        let (kind, provider) = match id {
            PartitionId::Shared => ("shared", None),
            PartitionId::Qos => ("qos", None),
            PartitionId::Dedicated(prefix) => ("dedicated", Some(prefix.to_string())),
        };
        PartitionView {
            kind,
            provider,
            capacity,
            used,
            pinned,
        }
    };
    let refused = summary
        .prefixes
        .iter()
        .filter(|prefix| !snapshot.network.may_announce(settings, prefix));
    let detail = RouterDetail {
        summary: summary.clone(),
        settings: settings.clone(),
        partitions: summary.status.partitions.iter().map(partition).collect(),
        faces: summary.status.faces.clone(),
        tables: summary.status.tables,
        drops: summary.status.drops.iter().cloned().collect(),
        prefixes: summary.prefixes.iter().map(ToString::to_string).collect(),
        refused_prefixes: refused.map(ToString::to_string).collect(),
    };
    Ok(tagged(snapshot.revision, Json(detail)))
}

/// Each provider's budget, spend and traffic.
#[utoipa::path(get, path = "/providers", tag = "providers", params(Filter, PageQuery),
    responses((status = 200, description = "The providers", body = Page<ProviderView>)))]
async fn providers(
    State(api): State<Api>,
    Query(filter): Query<Filter>,
    paging: Paging,
) -> Result<Response> {
    let (snapshot, prefix) = (api.snapshot()?, filter.provider()?);
    let wanted = |row: &&ProviderView| {
        filter.passes(&row.router) && prefix.as_ref().is_none_or(|wanted| *wanted == row.prefix)
    };
    Ok(tagged(
        snapshot.revision,
        paging.slice(snapshot.providers.iter().filter(wanted), WHOLE)?,
    ))
}

/// One provider. In the path, `/video/hd` is written `video%2Fhd`.
#[utoipa::path(get, path = "/providers/{prefix}", tag = "providers", params(("prefix" = String, Path)),
    responses((status = 200, description = "The provider", body = ProviderView)))]
async fn provider(State(api): State<Api>, Path(prefix): Path<String>) -> Result<Response> {
    let snapshot = api.snapshot()?;
    Ok(tagged(
        snapshot.revision,
        Json(&snapshot.providers[find_provider(&snapshot, &prefix)?]),
    ))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct LinkFilter {
    /// Either end.
    router: Option<String>,
    up: Option<bool>,
}

/// Each link, and whether it is up.
#[utoipa::path(get, path = "/links", tag = "links", params(LinkFilter, PageQuery),
    responses((status = 200, description = "The links", body = Page<LinkView>)))]
async fn links(
    State(api): State<Api>,
    Query(filter): Query<LinkFilter>,
    paging: Paging,
) -> Result<Response> {
    let snapshot = api.snapshot()?;
    let wanted = |link: &&LinkView| {
        filter.up.is_none_or(|up| up == link.up)
            && given(&filter.router).is_none_or(|name| link.between.iter().any(|end| end == name))
    };
    Ok(tagged(
        snapshot.revision,
        paging.slice(snapshot.links.iter().filter(wanted), WHOLE)?,
    ))
}
