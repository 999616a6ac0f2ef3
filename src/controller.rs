//! The `controller` command, which turns flags into the controller's options and runs it.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use cacheplane_controller::{Controller, DEFAULT_GRPC, DEFAULT_HTTP, Options};
use tokio_util::sync::CancellationToken;

use crate::input::{load_network, parse_address, parse_duration};
use crate::signals::run_until_signalled;

/// Run the controller: gRPC for agents, and REST and the dashboard for operators
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Store this network at the start, replacing the one in the database
    #[arg(long, value_name = "FILE", env = "CACHEPLANE_NETWORK")]
    network: Option<PathBuf>,
    /// Store this network only if the database has none yet
    #[arg(long, value_name = "FILE", env = "CACHEPLANE_INITIAL_NETWORK")]
    #[arg(conflicts_with = "network")]
    initial_network: Option<PathBuf>,
    /// The database, as sqlite://PATH or postgres://USER@HOST/NAME
    #[arg(long, value_name = "URL", env = "CACHEPLANE_DATABASE")]
    #[arg(hide_env_values = true, default_value = "sqlite://cacheplane.db")]
    database: String,
    /// Where to serve REST and the dashboard
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_HTTP")]
    #[arg(default_value = DEFAULT_HTTP, value_parser = parse_address)]
    http: SocketAddr,
    /// Where to listen for agents
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_GRPC")]
    #[arg(default_value = DEFAULT_GRPC, value_parser = parse_address)]
    grpc: SocketAddr,
    /// The folder that `cacheplane credentials` made for the controller. It turns on TLS and tokens
    #[arg(long, value_name = "DIR", env = "CACHEPLANE_CREDENTIALS")]
    credentials: Option<PathBuf>,
    /// How long to keep the history of plans, traffic and demand, as in 90m, 12h or 30d
    #[arg(long, value_name = "TIME", env = "CACHEPLANE_RETENTION")]
    #[arg(default_value = "7d", value_parser = parse_duration)]
    retention: Duration,
    /// The URL at which operators reach this controller. While it leads, standbys refer them to it
    #[arg(long, value_name = "URL", env = "CACHEPLANE_ADVERTISE")]
    advertise: Option<String>,
}

/// Runs the controller until a signal stops it or a part of it fails.
pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let keep_stored = args.initial_network.is_some();
    let network_file = args.network.or(args.initial_network);
    let options = Options {
        database: args.database,
        http: args.http,
        grpc: args.grpc,
        network: network_file.as_deref().map(load_network).transpose()?,
        keep_stored,
        credentials: args.credentials,
        retention: args.retention,
        advertise: args.advertise,
    };
    run_until_signalled(async |stop| serve(options, stop).await)
}

async fn serve(options: Options, stop: CancellationToken) -> anyhow::Result<()> {
    // Starting may wait for the database, so a signal must be able to interrupt that too.
    let Some(started) = stop.run_until_cancelled(Controller::start(options)).await else {
        return Ok(());
    };
    let mut controller = started?;
    tracing::info!(
        http = %controller.http,
        grpc = %controller.grpc,
        "serving {}",
        controller.url()
    );
    if controller.network().borrow().network.routers.is_empty() {
        tracing::warn!("no network is stored. Give one with `cacheplane apply FILE`");
    }
    let failure = stop.run_until_cancelled(controller.failed()).await;
    controller.stop().await;
    ensure!(failure.is_none(), "a part of the controller has failed");
    Ok(())
}
