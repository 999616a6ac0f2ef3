//! The agent's Prometheus metrics. Labels come from closed sets or from the network, never from packets.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use cacheplane_proto::exposition::Exposition;
use tokio::net::TcpListener;

use crate::router::Remote;

pub(crate) async fn serve(listener: TcpListener, remote: Remote) {
    let health = |State(remote): State<Remote>| async move {
        remote
            .call(|_| "ok\n")
            .await
            .or(Err(StatusCode::SERVICE_UNAVAILABLE))
    };
    let routes = axum::Router::new()
        .route("/metrics", get(metrics))
        .route("/healthz", get(health));
    if let Err(error) = axum::serve(listener, routes.with_state(remote)).await {
        tracing::error!(%error, "cannot serve metrics");
    }
}

async fn metrics(State(remote): State<Remote>) -> Result<impl IntoResponse, StatusCode> {
    let read = remote.call(|router| {
        (
            router.status(),
            router.forwarder.version(),
            router.is_connected(),
        )
    });
    let (status, version, connected) = read.await.or(Err(StatusCode::SERVICE_UNAVAILABLE))?;
    let mut page = Exposition::new("cacheplane_agent");
    page.gauge(
        "connected",
        "Whether a controller's stream is open",
        &[],
        u8::from(connected).into(),
    );
    page.gauge(
        "policy_epoch",
        "The epoch of the policy in use",
        &[],
        version.epoch as f64,
    );
    page.gauge(
        "policy_version",
        "The number of the policy in use",
        &[],
        version.number as f64,
    );
    page.router(&[], &status);
    Ok((
        [(header::CONTENT_TYPE, Exposition::CONTENT_TYPE)],
        page.finish(),
    ))
}
