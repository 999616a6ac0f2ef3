//! The routes that list the Router Index Table (RIT) and the QoS flows.
//!
//! Both tables are too large for a snapshot, so they are read on the driver's thread. Both change
//! from moment to moment, so an offset would skip or repeat rows. The cursor is therefore the key
//! of the last row that was given.

use axum::Json;
use axum::extract::{Query, State};
use cacheplane_model::{Class, Network, RouterId};
use cacheplane_ndn::{Name, NameBuf};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::input::{given, parse_name};
use super::paging::{Page, PageQuery, Paging};
use super::problem::Result;
use crate::access::hex;
use crate::driver::Driver;

/// The size of a page when no `limit` is given. It is small because the driver builds the page.
const DEFAULT_ROWS: usize = 1000;

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(rit))
        .routes(routes!(flows))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct NameFilter {
    /// Gives only the names under this prefix.
    prefix: Option<String>,
    /// Gives only the names that contain this text.
    search: Option<String>,
    /// Gives only the rows for the router with this name.
    router: Option<String>,
}

/// One copy of a packet in a router's store.
#[derive(Serialize, ToSchema)]
struct RitEntry {
    /// The packet's name.
    name: String,
    /// The router that holds the copy.
    router: String,
    /// Whether the copy is a replica that the plan keeps there.
    planned: bool,
    /// When the controller first learnt of a copy of this name, in ISO 8601.
    since: String,
}

/// Lists which router holds which name.
///
/// This is the Router Index Table. It covers only the schemes under which routers report what they
/// store: `planned`, `rit` and `ncache`. A page has 1,000 rows unless `limit` is given.
#[utoipa::path(
    get,
    path = "/rit",
    tag = "state",
    params(NameFilter, PageQuery),
    responses((status = 200, description = "A row for each copy", body = Page<RitEntry>))
)]
async fn rit(
    State(api): State<Api>,
    Query(filter): Query<NameFilter>,
    paging: Paging,
) -> Result<Json<Page<RitEntry>>> {
    let task = move |driver: &mut Driver| rit_page(driver, &filter, &paging);
    Ok(Json(api.on_driver(task).await?))
}

fn rit_page(driver: &Driver, filter: &NameFilter, paging: &Paging) -> Result<Page<RitEntry>> {
    let network = driver.plane.network();
    let rows = driver.plane.holdings().map(|holding| Row {
        key: Key {
            name: holding.name,
            router: holding.router,
        },
        value: holding,
    });
    let Page { items: rows, next } = select_page(rows, network, filter, paging)?;
    let entries = rows.iter().map(|Row { key, value }| RitEntry {
        name: key.name.to_string(),
        router: key.router_name(network).into(),
        planned: driver.plane.is_pinned(key.router, key.name.as_name()),
        since: driver.timestamp(value.since),
    });
    let items = entries.collect();
    Ok(Page { items, next })
}

/// A QoS flow, and the one router that keeps its Data in a QoS partition.
#[derive(Serialize, ToSchema)]
struct FlowEntry {
    /// The prefix that the flow's names share.
    flow: String,
    /// The flow's QoS class.
    class: Class,
    /// The router that has adopted the flow.
    router: String,
    /// When it adopted the flow, in ISO 8601.
    since: String,
    /// When the adoption ends unless traffic renews it, in ISO 8601.
    expires: String,
}

/// Lists which router has adopted which QoS flow.
///
/// A page has 1,000 rows unless `limit` is given.
#[utoipa::path(
    get,
    path = "/flows",
    tag = "state",
    params(NameFilter, PageQuery),
    responses((status = 200, description = "A row for each flow", body = Page<FlowEntry>))
)]
async fn flows(
    State(api): State<Api>,
    Query(filter): Query<NameFilter>,
    paging: Paging,
) -> Result<Json<Page<FlowEntry>>> {
    let task = move |driver: &mut Driver| flows_page(driver, &filter, &paging);
    Ok(Json(api.on_driver(task).await?))
}

fn flows_page(driver: &Driver, filter: &NameFilter, paging: &Paging) -> Result<Page<FlowEntry>> {
    let network = driver.plane.network();
    let rows = driver.plane.flows().map(|adoption| Row {
        key: Key {
            name: &adoption.flow,
            router: adoption.router,
        },
        value: adoption,
    });
    let Page { items: rows, next } = select_page(rows, network, filter, paging)?;
    let entries = rows.iter().map(|Row { key, value }| FlowEntry {
        flow: key.name.to_string(),
        class: value.class,
        router: key.router_name(network).into(),
        since: driver.timestamp(value.since),
        expires: driver.timestamp(value.expires),
    });
    let items = entries.collect();
    Ok(Page { items, next })
}

/// A row of either table.
struct Row<'a, T> {
    key: Key<'a>,
    value: T,
}

/// What rows are ordered by: first their name, and then their router.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key<'a> {
    name: &'a NameBuf,
    router: RouterId,
}

impl Key<'_> {
    fn router_name(self, network: &Network) -> &str {
        &network.routers[self.router as usize].name
    }

    /// The name's bytes in hexadecimal, a hyphen, and the router's number.
    fn to_cursor(self) -> String {
        format!("{}-{}", hex(self.name.as_bytes()), self.router)
    }
}

fn parse_cursor(cursor: &str) -> Option<(NameBuf, RouterId)> {
    let (name_in_hex, router) = cursor.split_once('-')?;
    let mut bytes = Vec::new();
    for start in (0..name_in_hex.len()).step_by(2) {
        let digits = name_in_hex.get(start..start + 2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
    }
    let name = Name::parse(&bytes).ok()?.to_buf();
    Some((name, router.parse().ok()?))
}

/// The requested page of the rows that pass the filter. `rows` may be in any order.
fn select_page<'a, T>(
    rows: impl Iterator<Item = Row<'a, T>>,
    network: &Network,
    filter: &NameFilter,
    paging: &Paging,
) -> Result<Page<Row<'a, T>>> {
    let limit = paging.limit_or(DEFAULT_ROWS);
    let cursor = paging.cursor(parse_cursor)?;
    let last_given = cursor.as_ref().map(|(name, router)| Key {
        name,
        router: *router,
    });
    let prefix = parse_name("prefix", filter.prefix.as_deref().unwrap_or_default())?;
    let router = given(&filter.router);
    let search = given(&filter.search);
    let is_wanted = |key: Key<'_>| {
        last_given.is_none_or(|last| key > last)
            && key.name.as_name().starts_with(prefix.as_name())
            && router.is_none_or(|wanted| key.router_name(network) == wanted)
            && search.is_none_or(|text| key.name.to_string().contains(text))
    };
    let mut rows: Vec<_> = rows.filter(|row| is_wanted(row.key)).collect();

    // Only the rows of this page, and the one after them, are worth sorting.
    if rows.len() > limit + 1 {
        rows.select_nth_unstable_by_key(limit, |row| row.key);
        rows.truncate(limit + 1);
    }
    rows.sort_unstable_by_key(|row| row.key);
    Ok(paging.page(rows, limit, |last| last.key.to_cursor()))
}
