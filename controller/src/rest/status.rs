//! The route that sums up the state of the whole network, from the latest snapshot.

use axum::Json;
use axum::extract::State;
use cacheplane_model::Scheme;
use cacheplane_planner::Learnt;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::problem::Result;
use crate::snapshot::{Figures, RouterView};

/// Each list of names stops at this many, so that the summary of a large network stays short.
const MAX_NAMES: usize = 100;

pub(super) fn routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new().routes(routes!(status))
}

/// A summary of the network: its traffic, and whatever needs attention.
#[derive(Serialize, ToSchema)]
struct Status {
    /// The controller's release.
    version: &'static str,
    /// A number that is higher for each new leader.
    epoch: u64,
    /// The network's revision.
    revision: i64,
    /// False while the database cannot be reached.
    ready: bool,
    /// The network's caching scheme. A provider may have another.
    scheme: Scheme,
    /// How often the agents report and the controller plans, in seconds.
    period_s: f64,
    /// How many routers the network has.
    routers: usize,
    /// How many of them run an agent. The rest run plain NFD.
    agents: usize,
    /// How many agents are connected to the controller.
    connected: usize,
    /// How many agents have acknowledged the latest policy.
    in_sync: usize,
    /// The first 100 routers whose agents are not connected.
    down: Vec<String>,
    /// The first 100 routers whose agents are connected, but have not taken the latest policy.
    out_of_sync: Vec<String>,
    /// How many links the network has.
    links: usize,
    /// How many of them are down.
    links_down: usize,
    /// The first 100 edges that no core has room for.
    unmatched: Vec<String>,
    /// The size of all stores together, in packets.
    cache: u64,
    /// The packets that are stored in them.
    stored: u64,
    #[serde(flatten)]
    figures: Figures,
    /// What the `planned` scheme has learnt about the demand.
    learnt: Learnt,
}

/// Says at a glance whether the caches are working.
#[utoipa::path(
    get,
    path = "/status",
    tag = "state",
    responses((status = 200, description = "The summary", body = Status))
)]
async fn status(State(api): State<Api>) -> Result<Json<Status>> {
    let snapshot = api.snapshot()?;
    let routers = &snapshot.routers;
    let agents = || routers.iter().filter(|router| router.agent);
    let down = agents().filter(|router| !router.connected);
    let out_of_sync = agents().filter(|router| router.connected && !router.in_sync);
    let unmatched = snapshot.plan.unmatched.iter().take(MAX_NAMES);
    // A report from before a store was shrunk can count more packets than it has room for.
    let stored = routers.iter().map(|router| router.stored.min(router.cache));
    Ok(Json(Status {
        version: env!("CARGO_PKG_VERSION"),
        epoch: snapshot.epoch,
        revision: snapshot.revision,
        ready: !api.shared.is_database_down(),
        scheme: snapshot.network.planning.scheme,
        period_s: snapshot.network.planning.period_s,
        routers: routers.len(),
        agents: agents().count(),
        connected: agents().filter(|router| router.connected).count(),
        in_sync: agents().filter(|router| router.in_sync).count(),
        down: first_names(down),
        out_of_sync: first_names(out_of_sync),
        links: snapshot.links.len(),
        links_down: snapshot.links.iter().filter(|link| !link.up).count(),
        unmatched: unmatched.cloned().collect(),
        cache: routers.iter().map(|router| router.cache).sum(),
        stored: stored.sum(),
        figures: snapshot.figures.clone(),
        learnt: snapshot.learnt,
    }))
}

fn first_names<'a>(routers: impl Iterator<Item = &'a RouterView>) -> Vec<String> {
    let first = routers.take(MAX_NAMES);
    first.map(|router| router.plan.name.clone()).collect()
}
