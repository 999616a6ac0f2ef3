//! Explain, quote, what-if and purge.

use std::collections::BTreeMap;

use axum::body::Bytes;
use axum::extract::{Query, State};
use axum::{Extension, Json};
use cacheplane_model::{Capacity, Invalid, Network, Replacement, Scheme, limits};
use cacheplane_ndn::NameBuf;
use cacheplane_planner::Explanation;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::editing::json_body;
use super::guard::Author;
use super::paging::{given, name};
use super::problem::{Problem, Result};
use super::views::find_provider;
use crate::changes::between_networks;
use crate::prediction::{self, Prediction, Quote};
use crate::snapshot::Snapshot;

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
    name: String,
    /// The router at which the name is asked for.
    edge: String,
}

/// For a name and an edge: the provider, class, holder and path, and the reason for each.
#[utoipa::path(get, path = "/explain", tag = "answers", params(ExplainQuery),
    responses((status = 200, description = "The explanation", body = Explanation)))]
async fn explain(
    State(api): State<Api>,
    Query(query): Query<ExplainQuery>,
) -> Result<Json<Explanation>> {
    let wanted = name("name", &query.name)?;
    api.ask(move |engine| {
        let edge = super::views::find_router(engine.plane.network(), &query.edge)?;
        Ok(Json(engine.plane.explain(wanted.as_name(), edge as u32)))
    })
    .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct QuoteQuery {
    provider: String,
    /// Up to 12, with commas between. When absent, a range around the present budget.
    budgets: Option<String>,
}

/// The curve from a provider's budget to its hit ratio and the delay saved, at current demand.
#[utoipa::path(get, path = "/quote", tag = "answers", params(QuoteQuery),
    responses((status = 200, description = "A point for each budget, and for none", body = Quote)))]
async fn quote(State(api): State<Api>, Query(query): Query<QuoteQuery>) -> Result<Json<Quote>> {
    let snapshot = api.snapshot()?;
    let provider = find_provider(&snapshot, &query.provider)?;
    let budget = |text: &str| {
        let budget = text
            .trim()
            .parse()
            .map_err(|_| Problem::bad_request(format!("budgets: {text:?} is not a number")))?;
        Invalid::check_range("budgets", budget, 0.0..=limits::AMOUNT)
            .map(|()| f64::abs(budget))
            .map_err(Problem::bad_request)
    };
    let budgets: Vec<f64> = given(&query.budgets)
        .into_iter()
        .flat_map(|list| list.split(','))
        .map(budget)
        .collect::<Result<_>>()?;
    if budgets.len() > MAX_BUDGETS {
        return Err(Problem::bad_request(format!(
            "budgets: a quote takes at most {MAX_BUDGETS}"
        )));
    }
    api.compute(move || {
        prediction::quote(&snapshot, provider, budgets)
            .map(Json)
            .map_err(Problem::invalid)
    })
    .await
}

/// What to change. Whatever is absent stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Supposition {
    /// For every provider.
    scheme: Option<Scheme>,
    replacement: Option<Replacement>,
    /// Of every router. Rentable space keeps its share.
    cache: Option<Capacity>,
    /// By prefix.
    #[serde(default)]
    budgets: BTreeMap<String, f64>,
}

impl Supposition {
    fn network(&self, snapshot: &Snapshot) -> Result<Network> {
        let mut new = Network::clone(&snapshot.network);
        new.set_scheme(self.scheme, self.replacement);
        self.cache
            .into_iter()
            .for_each(|cache| new.set_cache(cache));
        for (prefix, &budget) in &self.budgets {
            new.providers[find_provider(snapshot, prefix)?].budget = budget;
        }
        new.validate().map(|()| new).map_err(Problem::invalid)
    }
}

#[derive(Serialize, ToSchema)]
struct WhatIf {
    summary: Vec<String>,
    /// False if no edge has reported demand, which is then taken to follow the users.
    observed: bool,
    current: Prediction,
    proposed: Prediction,
}

/// Simulates a change on the demand that has been seen, beside the network as it is. Nothing is changed.
#[utoipa::path(post, path = "/what-if", tag = "answers", request_body = Supposition,
    responses((status = 200, description = "Both predictions", body = WhatIf)))]
async fn what_if(State(api): State<Api>, body: Bytes) -> Result<Json<WhatIf>> {
    let (snapshot, supposition) = (api.snapshot()?, json_body::<Supposition>(&body)?);
    let network = supposition.network(&snapshot)?;
    api.compute(move || {
        let predict = |network| prediction::predict(&snapshot, network).map_err(Problem::invalid);
        Ok(Json(WhatIf {
            summary: between_networks(&snapshot.network, &network),
            observed: snapshot.demand.iter().any(Option::is_some),
            current: predict(&snapshot.network)?,
            proposed: predict(&network)?,
        }))
    })
    .await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PurgeRequest {
    #[schema(value_type = String, example = "/video/old")]
    prefix: NameBuf,
}

#[derive(Serialize, ToSchema)]
struct Purged {
    prefix: String,
    /// How many agents were told.
    routers: usize,
    /// Agents that are not connected, and so keep what they have.
    unreached: Vec<String>,
}

/// Drops everything under a prefix from every connected router's store.
#[utoipa::path(post, path = "/purge", tag = "answers", request_body = PurgeRequest,
    responses((status = 200, description = "Who was told", body = Purged)))]
async fn purge(
    State(api): State<Api>,
    Extension(Author(author)): Extension<Author>,
    body: Bytes,
) -> Result<Json<Purged>> {
    let PurgeRequest { prefix } = json_body(&body)?;
    if prefix.as_bytes().len() > limits::PREFIX_BYTES {
        return Err(Problem::invalid(format!(
            "prefix: it has at most {} bytes",
            limits::PREFIX_BYTES
        )));
    }
    api.ask(move |engine| {
        let routers = engine.plane.purge(&prefix).len();
        let all = engine
            .plane
            .network()
            .routers
            .iter()
            .zip(engine.plane.routers());
        let unreached = all
            .filter(|(router, state)| router.is_agent() && !state.connected)
            .map(|(router, _)| router.name.clone());
        tracing::info!(%prefix, ?author, routers, "purging");
        Ok(Json(Purged {
            prefix: prefix.to_string(),
            routers,
            unreached: unreached.collect(),
        }))
    })
    .await
}
