//! `controller` and `agent`, and what every command that keeps running shares.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use cacheplane_agent::{Agent, Controllers, Credentials, DEFAULT_SOCKET};
use cacheplane_controller::access::{AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE, read_credential};
use cacheplane_controller::{Controller, DEFAULT_GRPC, DEFAULT_HTTP};
use cacheplane_model::{Capacity, fixed_hash, limits};
use cacheplane_ndn::NameBuf;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::offline::load;

/// Run the controller: gRPC for agents, and REST and the dashboard for operators
#[derive(clap::Args)]
pub struct ControllerArgs {
    /// Store this network, in place of the stored one
    #[arg(long, value_name = "FILE", env = "CACHEPLANE_NETWORK")]
    network: Option<PathBuf>,
    /// Store this network only if none is stored yet
    #[arg(
        long,
        value_name = "FILE",
        env = "CACHEPLANE_INITIAL_NETWORK",
        conflicts_with = "network"
    )]
    initial_network: Option<PathBuf>,
    /// sqlite://PATH or postgres://USER@HOST/NAME
    #[arg(
        long,
        value_name = "URL",
        env = "CACHEPLANE_DATABASE",
        hide_env_values = true,
        default_value = "sqlite://cacheplane.db"
    )]
    database: String,
    /// Where to serve REST and the dashboard
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_HTTP", default_value = DEFAULT_HTTP, value_parser = address)]
    http: SocketAddr,
    /// Where to serve agents
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_GRPC", default_value = DEFAULT_GRPC, value_parser = address)]
    grpc: SocketAddr,
    /// The controller's folder from `cacheplane credentials`. It turns TLS and tokens on
    #[arg(long, value_name = "DIR", env = "CACHEPLANE_CREDENTIALS")]
    credentials: Option<PathBuf>,
    /// How long to keep plans, traffic and demand, as in 90m, 12h or 30d
    #[arg(long, value_name = "TIME", env = "CACHEPLANE_RETENTION", default_value = "7d", value_parser = duration)]
    retention: Duration,
    /// This controller's URL for operators, which a standby gives them while this one leads
    #[arg(long, value_name = "URL", env = "CACHEPLANE_ADVERTISE")]
    advertise: Option<String>,
}

/// Run a router. Without a controller it is a plain NDN forwarder
#[derive(clap::Args)]
pub struct AgentArgs {
    /// This router's name in the network
    #[arg(
        long,
        value_name = "ROUTER",
        env = "CACHEPLANE_NAME",
        requires = "controller"
    )]
    name: Option<String>,
    /// The controllers' gRPC addresses, with commas between, as in http://127.0.0.1:7070
    #[arg(
        long,
        value_name = "URL",
        env = "CACHEPLANE_CONTROLLER",
        value_delimiter = ',',
        requires = "name"
    )]
    controller: Vec<String>,
    /// The router's folder from `cacheplane credentials`
    #[arg(long, value_name = "DIR", env = "CACHEPLANE_CREDENTIALS")]
    credentials: Option<PathBuf>,
    /// The Unix socket for applications [default: /run/nfd/nfd.sock, and none with --nfd]
    #[arg(long, value_name = "PATH", env = "CACHEPLANE_SOCKET")]
    socket: Option<PathBuf>,
    /// Listen on UDP, here in place of the address that the network gives. It may be repeated
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_UDP", value_delimiter = ',', value_parser = address)]
    udp: Vec<SocketAddr>,
    /// The same for TCP
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_TCP", value_delimiter = ',', value_parser = address)]
    tcp: Vec<SocketAddr>,
    /// The store, in packets or as a size such as 100MB, until a controller sets it [default: 65536]
    #[arg(long, value_name = "N", env = "CACHEPLANE_CACHE", value_parser = capacity)]
    cache: Option<Capacity>,
    /// Run beside the NFD that listens on this socket
    #[arg(long, value_name = "SOCKET", env = "CACHEPLANE_NFD")]
    nfd: Option<PathBuf>,
    /// The folder for the last good policy [default: under ~/.local/state/cacheplane]
    #[arg(long, value_name = "DIR", env = "CACHEPLANE_STATE")]
    state: Option<PathBuf>,
    /// A name of this router's region: a forwarding hint that is a prefix of it has arrived. It may be repeated
    #[arg(
        long,
        value_name = "NAME",
        env = "CACHEPLANE_REGION",
        value_delimiter = ','
    )]
    region: Vec<NameBuf>,
    /// Serve /metrics and /healthz here
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_METRICS", value_parser = address)]
    metrics: Option<SocketAddr>,
}

/// A port alone is on loopback.
pub fn address(text: &str) -> Result<SocketAddr, String> {
    let text = text.split_once("://").map_or(text, |(_, rest)| rest);
    let on_loopback = text
        .trim_start_matches(':')
        .parse()
        .ok()
        .map(|port| SocketAddr::new(IpAddr::from(Ipv4Addr::LOCALHOST), port));
    let resolved = || text.to_socket_addrs().ok()?.min_by_key(SocketAddr::is_ipv6);
    on_loopback
        .or_else(resolved)
        .ok_or("write a port, or an address and a port as in 127.0.0.1:6363 or [::1]:6363".into())
}

pub fn capacity(text: &str) -> Result<Capacity, String> {
    let capacity: Capacity = text.parse()?;
    (capacity.packets() <= limits::CACHE_PACKETS)
        .then_some(capacity)
        .ok_or(format!("the limit is {} packets", limits::CACHE_PACKETS))
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let units = [("s", 1.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0)];
    let seconds = units.into_iter().find_map(|(unit, scale)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * scale)
    });
    let seconds = seconds.filter(|seconds| (0.001..=3.2e9).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("write a time of up to 100 years with its unit, as in 30s, 90m, 12h or 7d".into())
}

/// Runs a service. The token is cancelled by Ctrl-C or SIGTERM. A second signal ends the
/// process at once.
pub fn until_signalled(
    service: impl AsyncFnOnce(CancellationToken) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    cacheplane_agent::sys::allow_many_files();
    let (runtime, stop) = (tokio::runtime::Runtime::new()?, CancellationToken::new());
    let result = runtime.block_on(async {
        let (mut interrupt, mut terminate, stopping) = (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
            stop.clone(),
        );
        tokio::spawn(async move {
            for _ in 0..2 {
                tokio::select! {
                    _ = interrupt.recv() => stopping.cancel(),
                    _ = terminate.recv() => stopping.cancel(),
                }
            }
            std::process::exit(130)
        });
        service(stop).await
    });
    // A prediction or a name lookup may still be running, and nothing waits for its result.
    runtime.shutdown_background();
    result
}

pub fn controller(args: ControllerArgs) -> anyhow::Result<()> {
    let ControllerArgs {
        database,
        http,
        grpc,
        credentials,
        retention,
        advertise,
        ..
    } = args;
    let keep_stored = args.initial_network.is_some();
    let network = args
        .network
        .or(args.initial_network)
        .map(|path| load(&path))
        .transpose()?;
    let options = cacheplane_controller::Options {
        database,
        http,
        grpc,
        network,
        keep_stored,
        credentials,
        retention,
        advertise,
    };
    until_signalled(async |stop| {
        let Some(started) = stop.run_until_cancelled(Controller::start(options)).await else {
            return Ok(());
        };
        let mut controller = started?;
        tracing::info!(http = %controller.http, grpc = %controller.grpc, "serving {}", controller.url());
        if controller.network().borrow().network.routers.is_empty() {
            tracing::warn!("no network is stored. Give one with `cacheplane apply FILE`");
        }
        let failed = stop
            .run_until_cancelled(controller.failed())
            .await
            .is_some();
        controller.stop().await;
        if failed {
            bail!("a part of the controller has failed")
        } else {
            Ok(())
        }
    })
}

/// A folder for each list of controllers, so that one network's policy is never taken for another's.
fn usual_state(controllers: &[String]) -> PathBuf {
    let variable = |name| {
        std::env::var_os(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let home = variable("XDG_STATE_HOME")
        .or_else(|| Some(variable("HOME")?.join(".local/state")))
        .unwrap_or_default();
    home.join(format!(
        "cacheplane/{:016x}",
        fixed_hash(controllers.join(",").as_bytes())
    ))
}

fn router_credentials(folder: &Path) -> anyhow::Result<Credentials> {
    let [authority, certificate, key] =
        [AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE].map(|file| read_credential(folder, file));
    Ok(Credentials {
        authority: authority?,
        certificate: certificate?,
        key: key?,
    })
}

pub fn agent(args: AgentArgs) -> anyhow::Result<()> {
    let AgentArgs {
        udp,
        tcp,
        cache,
        nfd,
        metrics,
        region: regions,
        ..
    } = args;
    let (credentials, state) = (
        args.credentials
            .as_deref()
            .map(router_credentials)
            .transpose()?,
        args.state,
    );
    let state = Some(state.unwrap_or_else(|| usual_state(&args.controller)));
    let controllers = args.name.map(|router| Controllers {
        router,
        urls: args.controller,
        credentials,
    });
    let socket = args.socket.or(nfd.is_none().then(|| DEFAULT_SOCKET.into()));
    let options = cacheplane_agent::Options {
        controllers,
        socket,
        udp,
        tcp,
        cache,
        nfd,
        state,
        regions,
        metrics,
        emulate_delay: false,
    };
    until_signalled(async |stop| {
        let socket = options.socket.clone();
        let agent = Agent::start(options).await?;
        socket
            .iter()
            .for_each(|socket| tracing::info!("listening on unix://{}", socket.display()));
        agent
            .listening()
            .iter()
            .for_each(|address| tracing::info!("listening on {address}"));
        let stopped = stop.run_until_cancelled(agent.failed()).await.is_none();
        agent.stop().await;
        stopped
            .then_some(())
            .context("the packet thread has failed")
    })
}
