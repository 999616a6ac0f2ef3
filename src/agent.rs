//! The `agent` command, which turns flags into an agent's options and runs it.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use cacheplane_agent::{Agent, Controllers, Credentials, DEFAULT_SOCKET, Options};
use cacheplane_controller::access::{AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE, read_credential};
use cacheplane_model::{Capacity, fixed_hash};
use cacheplane_ndn::NameBuf;
use tokio_util::sync::CancellationToken;

use crate::input::{parse_address, parse_capacity};
use crate::signals::run_until_signalled;

/// Run a router. Without a controller it is a plain NDN forwarder
#[derive(clap::Args)]
pub(crate) struct Args {
    /// This router's name in the network
    #[arg(long, value_name = "ROUTER", env = "CACHEPLANE_NAME")]
    #[arg(requires = "controller")]
    name: Option<String>,
    /// The controllers' gRPC addresses, separated by commas, as in http://127.0.0.1:7070
    #[arg(long, value_name = "URL", env = "CACHEPLANE_CONTROLLER")]
    #[arg(value_delimiter = ',', requires = "name")]
    controller: Vec<String>,
    /// The folder that `cacheplane credentials` made for this router
    #[arg(long, value_name = "DIR", env = "CACHEPLANE_CREDENTIALS")]
    credentials: Option<PathBuf>,
    /// The Unix socket for applications [default: /run/nfd/nfd.sock, and none with --nfd]
    #[arg(long, value_name = "PATH", env = "CACHEPLANE_SOCKET")]
    socket: Option<PathBuf>,
    /// Listen for UDP here, instead of at the router's address in the network. It may be repeated
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_UDP")]
    #[arg(value_delimiter = ',', value_parser = parse_address)]
    udp: Vec<SocketAddr>,
    /// Listen for TCP here, instead of at the router's address in the network. It may be repeated
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_TCP")]
    #[arg(value_delimiter = ',', value_parser = parse_address)]
    tcp: Vec<SocketAddr>,
    /// The size of the store until a controller sets it, in packets or as in 100MB [default: 65536]
    #[arg(long, value_name = "N", env = "CACHEPLANE_CACHE", value_parser = parse_capacity)]
    cache: Option<Capacity>,
    /// Run beside the NFD that listens on this socket
    #[arg(long, value_name = "SOCKET", env = "CACHEPLANE_NFD")]
    nfd: Option<PathBuf>,
    /// The folder in which to save the last good policy [default: under ~/.local/state/cacheplane]
    #[arg(long, value_name = "DIR", env = "CACHEPLANE_STATE")]
    state: Option<PathBuf>,
    /// A name of this router's region. An Interest whose forwarding hint is a prefix of this name
    /// has reached its region, and is forwarded by its own name. It may be repeated
    #[arg(long, value_name = "NAME", env = "CACHEPLANE_REGION")]
    #[arg(value_delimiter = ',')]
    region: Vec<NameBuf>,
    /// Serve /metrics and /healthz at this address
    #[arg(long, value_name = "ADDR", env = "CACHEPLANE_METRICS", value_parser = parse_address)]
    metrics: Option<SocketAddr>,
}

/// Runs an agent until a signal stops it or its packet thread fails.
pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let credentials = match &args.credentials {
        Some(folder) => Some(read_router_credentials(folder)?),
        None => None,
    };
    let state = args
        .state
        .unwrap_or_else(|| default_state_folder(&args.controller));
    let controllers = args.name.map(|router| Controllers {
        router,
        urls: args.controller,
        credentials,
    });
    // Beside NFD, the default socket is NFD's, and applications keep connecting to NFD.
    let default_socket = args.nfd.is_none().then(|| DEFAULT_SOCKET.into());
    let options = Options {
        controllers,
        socket: args.socket.or(default_socket),
        udp: args.udp,
        tcp: args.tcp,
        cache: args.cache,
        nfd: args.nfd,
        state: Some(state),
        regions: args.region,
        metrics: args.metrics,
        emulate_delay: false,
    };
    run_until_signalled(async |stop| serve(options, stop).await)
}

async fn serve(options: Options, stop: CancellationToken) -> anyhow::Result<()> {
    let socket = options.socket.clone();
    let agent = Agent::start(options).await?;
    if let Some(socket) = socket {
        tracing::info!("listening on unix://{}", socket.display());
    }
    for address in agent.listening() {
        tracing::info!("listening on {address}");
    }
    let failure = stop.run_until_cancelled(agent.failed()).await;
    agent.stop().await;
    ensure!(failure.is_none(), "the packet thread has failed");
    Ok(())
}

fn read_router_credentials(folder: &Path) -> anyhow::Result<Credentials> {
    Ok(Credentials {
        authority: read_credential(folder, AUTHORITY_FILE)?,
        certificate: read_credential(folder, CERTIFICATE_FILE)?,
        key: read_credential(folder, KEY_FILE)?,
    })
}

/// Each list of controllers gets its own folder, so that an agent never starts with a policy that
/// it saved for another network.
fn default_state_folder(controllers: &[String]) -> PathBuf {
    let state_home = path_from_variable("XDG_STATE_HOME")
        .or_else(|| path_from_variable("HOME").map(|home| home.join(".local/state")))
        .unwrap_or_default();
    let hash = fixed_hash(controllers.join(",").as_bytes());
    state_home.join(format!("cacheplane/{hash:016x}"))
}

/// The path in an environment variable, unless the variable is unset or empty.
fn path_from_variable(name: &str) -> Option<PathBuf> {
    let value = std::env::var_os(name).filter(|value| !value.is_empty())?;
    Some(value.into())
}
