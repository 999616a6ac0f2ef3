//! The routes that work an answer out or act at once: explain, quote, what-if and purge.

use std::collections::BTreeMap;

use axum::body::Bytes;
use axum::extract::{Query, State};
use axum::{Extension, Json};
use cacheplane_model::{Capacity, Invalid, Network, Replacement, RouterId, Scheme, limits};
use cacheplane_ndn::NameBuf;
use cacheplane_planner::{ControlPlane, Explanation};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::guard::Author;
use super::input::{find_provider, find_router, given, json_body, parse_name};
use super::problem::{Problem, Result};
use crate::changes::between_networks;
use crate::driver::Driver;
use crate::prediction::{self, Prediction, Quote};
use crate::snapshot::Snapshot;

/// Each budget of a quote is one simulation, so this bounds the time that a quote takes.
const MAX_BUDGETS: usize = 12;

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .routes(routes!(explain))
        .routes(routes!(quote))
        .routes(routes!(what_if))
        .routes(routes!(purge))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ExplainQuery {
    /// The NDN name that is requested, such as `/video/1`.
    name: String,
    /// The router at which it is requested.
    edge: String,
}

/// Explains where a name would be served from.
///
/// For a request at one edge, it gives the name's provider, its QoS class, the router that holds a
/// copy and the path there, with the reason for each.
#[utoipa::path(
    get,
    path = "/explain",
    tag = "answers",
    params(ExplainQuery),
    responses((status = 200, description = "The explanation", body = Explanation))
)]
async fn explain(
    State(api): State<Api>,
    Query(query): Query<ExplainQuery>,
) -> Result<Json<Explanation>> {
    let name = parse_name("name", &query.name)?;
    let task = move |driver: &mut Driver| {
        let edge = find_router(driver.plane.network(), &query.edge)?;
        Ok(driver.plane.explain(name.as_name(), edge as RouterId))
    };
    Ok(Json(api.on_driver(task).await?))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct QuoteQuery {
    /// The provider's prefix.
    provider: String,
    /// Up to 12 budgets to try, separated by commas. When absent, five around the present budget.
    budgets: Option<String>,
}

/// Predicts what different budgets would buy a provider.
///
/// Each budget is simulated on the current demand, which takes some seconds. Nothing is changed.
#[utoipa::path(
    get,
    path = "/quote",
    tag = "answers",
    params(QuoteQuery),
    responses((status = 200, description = "A point for each budget, and for none", body = Quote))
)]
async fn quote(State(api): State<Api>, Query(query): Query<QuoteQuery>) -> Result<Json<Quote>> {
    let snapshot = api.snapshot()?;
    let provider = find_provider(&snapshot, &query.provider)?;
    let budgets = match given(&query.budgets) {
        Some(list) => parse_budgets(list)?,
        None => Vec::new(),
    };
    let job = move || prediction::quote(&snapshot, provider, budgets).map_err(Problem::invalid);
    Ok(Json(api.run_long_job(job).await?))
}

fn parse_budgets(list: &str) -> Result<Vec<f64>> {
    let mut budgets = Vec::new();
    for text in list.split(',') {
        let Ok(budget) = text.trim().parse::<f64>() else {
            return Err(Problem::bad_request(format!(
                "budgets: {text:?} is not a number"
            )));
        };
        Invalid::check_range("budgets", budget, 0.0..=limits::AMOUNT)
            .map_err(Problem::bad_request)?;
        // -0 passes that check, and must become 0.
        budgets.push(budget.abs());
    }
    if budgets.len() > MAX_BUDGETS {
        return Err(Problem::bad_request(format!(
            "budgets: a quote takes at most {MAX_BUDGETS}"
        )));
    }
    Ok(budgets)
}

/// The changes to simulate. Whatever is absent stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Supposition {
    /// The caching scheme for all names, even those of a provider that has its own.
    scheme: Option<Scheme>,
    /// The replacement for all names, even those of a provider that has its own.
    replacement: Option<Replacement>,
    /// The size of every router's store. The same share of it stays rentable.
    cache: Option<Capacity>,
    /// New budgets, by the provider's prefix.
    #[serde(default)]
    budgets: BTreeMap<String, f64>,
}

impl Supposition {
    /// The snapshot's network with these changes made, if that is valid.
    fn changed_network(&self, snapshot: &Snapshot) -> Result<Network> {
        let mut network = Network::clone(&snapshot.network);
        network.set_scheme(self.scheme, self.replacement);
        if let Some(cache) = self.cache {
            network.set_cache(cache);
        }
        for (prefix, &budget) in &self.budgets {
            let provider = find_provider(snapshot, prefix)?;
            network.providers[provider].budget = budget;
        }
        network.validate().map_err(Problem::invalid)?;
        Ok(network)
    }
}

/// Two simulations on the same demand: one of the network as it is, and one with the changes.
#[derive(Serialize, ToSchema)]
struct WhatIf {
    /// A line for each difference between the two networks.
    summary: Vec<String>,
    /// False if no edge has reported any requests. Each edge is then assumed to make requests in
    /// proportion to its users.
    observed: bool,
    /// The prediction for the network as it is.
    current: Prediction,
    /// The prediction with the changes.
    proposed: Prediction,
}

/// Predicts the effect of changing the scheme, the stores or the budgets.
///
/// It simulates the current demand with and without the changes. The network itself is not changed,
/// so a read token is enough.
#[utoipa::path(
    post,
    path = "/what-if",
    tag = "answers",
    request_body = Supposition,
    responses((status = 200, description = "Both predictions", body = WhatIf))
)]
async fn what_if(State(api): State<Api>, body: Bytes) -> Result<Json<WhatIf>> {
    let snapshot = api.snapshot()?;
    let supposition: Supposition = json_body(&body)?;
    let changed = supposition.changed_network(&snapshot)?;
    let job = move || compare(&snapshot, &changed);
    Ok(Json(api.run_long_job(job).await?))
}

fn compare(snapshot: &Snapshot, changed: &Network) -> Result<WhatIf> {
    let predict = |network| prediction::predict(snapshot, network).map_err(Problem::invalid);
    Ok(WhatIf {
        summary: between_networks(&snapshot.network, changed),
        observed: snapshot.demand.iter().any(Option::is_some),
        current: predict(&snapshot.network)?,
        proposed: predict(changed)?,
    })
}

/// What to drop from the routers' stores.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PurgeRequest {
    /// Every packet whose name begins with this prefix is dropped.
    #[schema(value_type = String, example = "/video/old")]
    prefix: NameBuf,
}

/// Which routers a purge was sent to.
#[derive(Serialize, ToSchema)]
struct Purged {
    /// The prefix that was purged.
    prefix: String,
    /// How many agents the purge was sent to.
    routers: usize,
    /// The routers whose agents are not connected. They keep their copies.
    unreached: Vec<String>,
}

/// Drops everything under a prefix from the store of every connected router.
#[utoipa::path(
    post,
    path = "/purge",
    tag = "answers",
    request_body = PurgeRequest,
    responses((status = 200, description = "Which routers it was sent to", body = Purged))
)]
async fn purge(
    State(api): State<Api>,
    Extension(author): Extension<Author>,
    body: Bytes,
) -> Result<Json<Purged>> {
    let PurgeRequest { prefix } = json_body(&body)?;
    if prefix.as_bytes().len() > limits::PREFIX_BYTES {
        return Err(Problem::invalid(format!(
            "prefix: it has at most {} bytes",
            limits::PREFIX_BYTES
        )));
    }
    let task = move |driver: &mut Driver| {
        let routers = driver.plane.purge(&prefix).len();
        tracing::info!(%prefix, author = ?author.name, routers, "purging");
        Ok(Purged {
            prefix: prefix.to_string(),
            routers,
            unreached: disconnected_agents(&driver.plane),
        })
    };
    Ok(Json(api.on_driver(task).await?))
}

fn disconnected_agents(plane: &ControlPlane) -> Vec<String> {
    let routers = plane.network().routers.iter().zip(plane.routers());
    routers
        .filter(|(router, state)| router.is_agent() && !state.connected)
        .map(|(router, _)| router.name.clone())
        .collect()
}
