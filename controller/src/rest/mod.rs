//! The HTTP server: the REST API, its OpenAPI document, the dashboard, health and metrics.
//!
//! Every request passes the `guard` first, and every error is a `problem`. The routes of the API
//! are grouped by where their answers come from:
//!
//! | Module | Routes | Source |
//! |---|---|---|
//! | `status`, `views` | The state of routers, providers and links | The latest snapshot |
//! | `tables` | The RIT and the flows | The driver |
//! | `answers` | Explain, quote, what-if and purge | The driver and the simulator |
//! | `history` | Plans, changes, traffic and demand | The database |
//! | `network`, `items` | The network, and changes to it | The database, through `editing` |
//! | `credentials` | Tokens and revocations | The database |
//!
//! A standby has no driver and no snapshot, so it serves only the last three groups.
//!
//! The doc comments of handlers, and of the types that they take and give, become the descriptions
//! in the OpenAPI document. They are written for users of the API. The names of those handlers and
//! types appear there too, so renaming one changes the API.

mod answers;
mod credentials;
mod editing;
mod guard;
mod history;
mod input;
mod items;
mod listener;
mod network;
mod paging;
mod problem;
mod state;
mod status;
mod tables;
mod views;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::header;
use axum::middleware::{from_fn, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::ListenerExt;
use cacheplane_proto::exposition::Exposition;
use tokio::net::TcpListener;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, Ref, ResponseBuilder};
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::{Config, SwaggerUi};

use self::guard::Guard;
use self::listener::Connections;
use self::problem::{Problem, Result};
use self::state::Api;
use crate::access::Identity;
use crate::shared::Shared;
use crate::{dashboard, metrics};

/// The limit on a request's body. Only a whole network needs more, and its route has its own limit.
const MAX_BODY_BYTES: usize = 1 << 20;

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Cacheplane",
        description = "The control plane for the caches of a Named Data Network."
    ),
    components(schemas(Problem)),
    security((), ("token" = []))
)]
struct Document;

/// Sets the server up, and gives the task that runs it until the controller stops.
pub(crate) fn serve(
    listener: TcpListener,
    shared: Arc<Shared>,
) -> anyhow::Result<impl Future<Output = ()>> {
    let identity = shared.identity.as_ref();
    let acceptor = identity.map(Identity::http_acceptor).transpose()?;
    // axum gives handlers the peer's address only with its own types of listener. `tap_io` wraps
    // ours in one of those.
    let listener = Connections::new(listener, acceptor).tap_io(|_| {});
    let stopping = shared.stopping.clone().cancelled_owned();
    let service = all_routes(shared).into_make_service_with_connect_info::<SocketAddr>();
    let serving = axum::serve(listener, service).with_graceful_shutdown(stopping);
    Ok(async move {
        if let Err(error) = serving.await {
            tracing::error!(%error, "the HTTP server failed");
        }
    })
}

fn all_routes(shared: Arc<Shared>) -> axum::Router {
    let (api, mut document) = OpenApiRouter::with_openapi(Document::openapi())
        .nest("/api/v1", api_routes())
        .split_for_parts();
    describe_tokens(&mut document);
    describe_errors(&mut document);
    // Without "none", the page would send the document to a validator on another site.
    let document_browser = SwaggerUi::new("/api/docs")
        .url("/api/v1/openapi.json", document)
        .config(Config::default().validator_url("none"));

    let guard = Arc::new(Guard::new(shared.clone()));
    // A request passes the layers from the last to the first.
    api.route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics_page))
        .merge(dashboard::routes())
        .merge(document_browser)
        .with_state(Api::new(shared))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(from_fn_with_state(guard, guard::check))
        .layer(from_fn(problem::from_plain_errors))
}

fn api_routes() -> OpenApiRouter<Api> {
    OpenApiRouter::new()
        .merge(status::routes())
        .merge(views::routes())
        .merge(tables::routes())
        .merge(history::routes())
        .merge(network::routes())
        .merge(items::routes())
        .merge(answers::routes())
        .merge(credentials::routes())
}

fn describe_tokens(document: &mut utoipa::openapi::OpenApi) {
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("token", bearer);
}

/// Says of every operation that any status which it does not list comes with a [`Problem`].
fn describe_errors(document: &mut utoipa::openapi::OpenApi) {
    let body = Content::new(Some(Ref::from_schema_name("Problem")));
    let error = ResponseBuilder::new()
        .description("An error")
        .content(problem::MEDIA_TYPE, body)
        .build();
    for path in document.paths.paths.values_mut() {
        let operations = [
            &mut path.get,
            &mut path.put,
            &mut path.post,
            &mut path.patch,
            &mut path.delete,
        ];
        for operation in operations.into_iter().flatten() {
            let responses = &mut operation.responses.responses;
            responses.insert("default".into(), error.clone().into());
        }
    }
}

/// Succeeds only on a leader that has its database.
async fn readiness(State(api): State<Api>) -> Result<&'static str> {
    let role = api.shared.current_role();
    if role.database_down {
        return Err(Problem::unavailable("the database cannot be reached"));
    }
    if !role.serving {
        return Err(Problem::standby(role.leader.as_deref()));
    }
    Ok("ready\n")
}

async fn metrics_page(State(api): State<Api>) -> Result<Response> {
    let page = tokio::task::spawn_blocking(move || metrics::page(&api.shared))
        .await
        .map_err(Problem::internal)?;
    let headers = [(header::CONTENT_TYPE, Exposition::CONTENT_TYPE)];
    Ok((headers, page).into_response())
}
