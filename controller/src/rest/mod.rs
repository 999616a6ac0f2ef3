//! The HTTP server: the REST API, its OpenAPI document, the dashboard, health and metrics.

mod answers;
mod credentials;
mod editing;
mod guard;
mod history;
mod items;
mod listener;
mod paging;
mod problem;
mod tables;
mod views;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::header;
use axum::middleware::{from_fn, from_fn_with_state};
use axum::routing::get;
use axum::serve::ListenerExt;
use cacheplane_proto::exposition::Exposition;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, Ref, ResponseBuilder};
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::{Config, SwaggerUi};

use self::problem::{Problem, Result};
use crate::engine::{Engine, EngineHandle};
use crate::snapshot::Snapshot;
use crate::{Shared, dashboard, metrics};

const MAX_BODY_BYTES: usize = 1 << 20;
/// Previews, quotes and what-ifs run one at a time, which leaves a core for everything else. So many may wait.
const MAX_WAITING_JOBS: usize = 8;

#[derive(OpenApi)]
#[openapi(
    info(title = "Cacheplane", description = "The control plane for the caches of a Named Data Network."),
    components(schemas(Problem)),
    security((), ("token" = []))
)]
struct Document;

#[derive(Clone)]
struct Api {
    shared: Arc<Shared>,
    waiting_jobs: Arc<Semaphore>,
    running_job: Arc<Semaphore>,
}

impl Api {
    fn engine(&self) -> Result<EngineHandle> {
        let role = self.shared.role.borrow();
        role.engine
            .clone()
            .ok_or_else(|| Problem::standby(role.leader.as_deref()))
    }

    fn snapshot(&self) -> Result<Arc<Snapshot>> {
        self.engine().map(|engine| engine.snapshot())
    }

    /// For what is too large to be in a snapshot.
    async fn ask<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Engine) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.engine()?
            .call(task)
            .await
            .ok_or_else(|| Problem::standby(None))?
    }

    async fn compute<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _place = self
            .waiting_jobs
            .try_acquire()
            .map_err(|_| Problem::too_many("too many predictions are waiting"))?;
        let turn = self
            .running_job
            .clone()
            .acquire_owned()
            .await
            .map_err(Problem::internal)?;
        tokio::task::spawn_blocking(move || (job(), turn).0)
            .await
            .map_err(Problem::internal)?
    }
}

fn routes(shared: Arc<Shared>) -> axum::Router {
    let parts = [
        views::routes(),
        tables::routes(),
        history::routes(),
        editing::routes(),
        items::routes(),
        answers::routes(),
        credentials::routes(),
    ];
    let api = parts
        .into_iter()
        .fold(OpenApiRouter::new(), OpenApiRouter::merge);
    let (router, mut document) = OpenApiRouter::with_openapi(Document::openapi())
        .nest("/api/v1", api)
        .split_for_parts();
    document
        .components
        .get_or_insert_default()
        .add_security_scheme(
            "token",
            SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)),
        );
    let problem = ResponseBuilder::new()
        .description("An error")
        .content(
            problem::MEDIA_TYPE,
            Content::new(Some(Ref::from_schema_name("Problem"))),
        )
        .build();
    for path in document.paths.paths.values_mut() {
        for operation in [
            &mut path.get,
            &mut path.put,
            &mut path.post,
            &mut path.patch,
            &mut path.delete,
        ]
        .into_iter()
        .flatten()
        {
            operation
                .responses
                .responses
                .insert("default".into(), problem.clone().into());
        }
    }
    let browser = SwaggerUi::new("/api/docs")
        .url("/api/v1/openapi.json", document)
        .config(Config::default().validator_url("none"));
    let state = Api {
        shared: shared.clone(),
        waiting_jobs: Semaphore::new(MAX_WAITING_JOBS).into(),
        running_job: Semaphore::new(1).into(),
    };
    router
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(exposition))
        .merge(dashboard::routes())
        .merge(browser)
        .with_state(state)
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(from_fn_with_state(guard::Guard::new(shared), guard::check))
        .layer(from_fn(problem::from_plain_errors))
}

async fn readiness(State(api): State<Api>) -> Result<&'static str> {
    let role = api.shared.role.borrow().clone();
    match (role.database_down, role.serving) {
        (true, _) => Err(Problem::unavailable("the database cannot be reached")),
        (false, false) => Err(Problem::standby(role.leader.as_deref())),
        (false, true) => Ok("ready\n"),
    }
}

async fn exposition(State(api): State<Api>) -> Result<impl axum::response::IntoResponse> {
    let page = tokio::task::spawn_blocking(move || metrics::page(&api.shared))
        .await
        .map_err(Problem::internal)?;
    Ok(([(header::CONTENT_TYPE, Exposition::CONTENT_TYPE)], page))
}

pub(crate) fn serve(
    listener: TcpListener,
    shared: Arc<Shared>,
) -> anyhow::Result<impl Future<Output = ()>> {
    let acceptor = shared
        .identity
        .as_ref()
        .map(|identity| identity.http_acceptor())
        .transpose()?;
    // axum gives a peer's address only for its own listeners, which tapping makes of this one.
    let listener = listener::Connections::new(listener, acceptor).tap_io(|_| {});
    let service = routes(shared.clone()).into_make_service_with_connect_info::<SocketAddr>();
    let serving = axum::serve(listener, service)
        .with_graceful_shutdown(shared.stopping.clone().cancelled_owned());
    Ok(async move {
        serving
            .await
            .unwrap_or_else(|error| tracing::error!(%error, "the HTTP server failed"))
    })
}
