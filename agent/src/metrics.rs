//! The agent's HTTP pages: Prometheus metrics at `/metrics`, and a health check at `/healthz`.
//!
//! A label's values come from a fixed set or from the network's configuration. None comes from a
//! packet, so no peer can make the page grow.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use cacheplane_model::policy::Version;
use cacheplane_model::report::Status;
use cacheplane_proto::exposition::Exposition;
use tokio::net::TcpListener;

use crate::router::Router;
use crate::router::remote::Remote;

pub(crate) async fn serve(listener: TcpListener, remote: Remote) {
    let routes = axum::Router::new()
        .route("/metrics", get(metrics))
        .route("/healthz", get(health))
        .with_state(remote);
    if let Err(error) = axum::serve(listener, routes).await {
        tracing::error!(%error, "cannot serve metrics");
    }
}

/// The answer comes from the packet thread, which shows that the thread is running.
async fn health(State(remote): State<Remote>) -> Result<&'static str, StatusCode> {
    let answer = remote.call(|_| "ok\n").await;
    answer.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)
}

async fn metrics(State(remote): State<Remote>) -> Result<impl IntoResponse, StatusCode> {
    let Ok(readings) = remote.call(Readings::take).await else {
        return Err(StatusCode::SERVICE_UNAVAILABLE);
    };
    let headers = [(header::CONTENT_TYPE, Exposition::CONTENT_TYPE)];
    Ok((headers, readings.page()))
}

/// What the packet thread supplies. The page is written elsewhere, so that packets do not wait.
struct Readings {
    status: Status,
    version: Version,
    connected: bool,
}

impl Readings {
    fn take(router: &mut Router) -> Self {
        Self {
            status: router.status(),
            version: router.forwarder().version(),
            connected: router.has_control_stream(),
        }
    }

    fn page(&self) -> String {
        let mut page = Exposition::new("cacheplane_agent");
        page.gauge(
            "connected",
            "Whether a controller's stream is open",
            &[],
            if self.connected { 1.0 } else { 0.0 },
        );
        page.gauge(
            "policy_epoch",
            "The epoch of the policy in use",
            &[],
            self.version.epoch as f64,
        );
        page.gauge(
            "policy_version",
            "The number of the policy in use",
            &[],
            self.version.number as f64,
        );
        page.router(&[], &self.status);
        page.finish()
    }
}
