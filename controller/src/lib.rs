//! The controller: the service that plans a network's caches and tells each router what to do.
//!
//! One thread, the driver, owns the planner's control plane and publishes snapshots of it. All
//! else runs in tasks around that thread, so that nothing waits while a plan is being made.
//!
//! | Module | Job |
//! |---|---|
//! | `leadership` | Decides whether this controller leads, and runs the driver while it does |
//! | `driver` | Drives the control plane |
//! | `grpc` | Carries the control streams between the agents and the driver |
//! | `rest` | Serves operators: the API, the dashboard, health and metrics |
//! | `recorder` | Takes the driver's history to the database |
//! | [`store`] | The database |
//! | [`access`] | Certificates, tokens and limits on rate |

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

pub mod access;
mod changes;
mod dashboard;
mod driver;
mod grpc;
mod leadership;
mod metrics;
mod prediction;
mod recorder;
mod rest;
mod shared;
mod snapshot;
pub mod store;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, ensure};
use cacheplane_model::Network;
use rayon::prelude::*;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::access::Identity;
use crate::shared::{Seeding, Shared};
use crate::store::{Revision, Store};

/// The usual address of the REST API and the dashboard.
pub const DEFAULT_HTTP: &str = "127.0.0.1:8080";
/// The usual address that agents connect to.
pub const DEFAULT_GRPC: &str = "127.0.0.1:7070";

/// How long open requests and unsaved history may hold up a shutdown.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);
/// How much longer a database that does not answer may hold it up.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);
/// How many connections may wait to be accepted. After a failover, every agent calls at once.
const LISTEN_BACKLOG: u32 = 4096;
/// How long a local controller, such as the lab's, keeps its history.
const LOCAL_RETENTION: Duration = Duration::from_secs(24 * 3600);

/// The settings that a controller starts with.
#[derive(Clone)]
pub struct Options {
    /// The database, as `sqlite://PATH` or `postgres://…`.
    pub database: String,
    /// Where to serve the REST API and the dashboard. Port 0 takes any free port.
    pub http: SocketAddr,
    /// Where to serve the agents. Port 0 takes any free port.
    pub grpc: SocketAddr,
    /// A network to store at the start, in place of the stored one. It must be valid.
    pub network: Option<Network>,
    /// Stores `network` only if the database holds no network yet.
    pub keep_stored: bool,
    /// The controller's folder of credentials. Without it, only loopback is served.
    pub credentials: Option<PathBuf>,
    /// How long the history of plans, traffic and demand is kept.
    pub retention: Duration,
    /// The URL at which operators reach this controller. While it leads, a standby refers them to
    /// that URL. It is made from `http` when absent.
    pub advertise: Option<String>,
}

impl Options {
    /// The options for a controller on free ports of loopback, with a SQLite file in `folder`.
    pub fn local(folder: &Path) -> Self {
        let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        Self {
            database: format!("sqlite://{}", folder.join("cacheplane.db").display()),
            http: any_port,
            grpc: any_port,
            network: None,
            keep_stored: false,
            credentials: None,
            retention: LOCAL_RETENTION,
            advertise: None,
        }
    }
}

/// A running controller. [`Controller::stop`] ends it cleanly.
pub struct Controller {
    /// The address at which it serves the REST API and the dashboard.
    pub http: SocketAddr,
    /// The address at which it serves the agents.
    pub grpc: SocketAddr,
    shared: Arc<Shared>,
    /// The election, the gRPC server and the HTTP server.
    tasks: JoinSet<()>,
}

impl Controller {
    /// Starts a controller, and returns once it serves, as the leader or as a standby.
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let credentials = options.credentials.as_deref();
        let identity = credentials.map(Identity::read).transpose()?;
        if identity.is_none() {
            require_loopback(options.http)?;
            require_loopback(options.grpc)?;
        }
        let http_listener = listen(options.http, "--http")?;
        let grpc_listener = listen(options.grpc, "--grpc")?;
        let http = http_listener.local_addr()?;
        let grpc = grpc_listener.local_addr()?;

        let store = Store::open(&options.database).await?;
        if let Some(identity) = &identity {
            identity.enrol_admin(&store).await?;
        }
        let scheme = if identity.is_some() { "https" } else { "http" };
        let url = options.advertise.unwrap_or(format!("{scheme}://{http}"));
        let shared = Arc::new(Shared::load(store, identity, url).await?);
        if let Some(network) = options.network {
            let seeding = if options.keep_stored {
                Seeding::OnlyIfEmpty
            } else {
                Seeding::Replace
            };
            shared.network.seed(network, seeding).await?;
        }

        let mut tasks = JoinSet::new();
        tasks.spawn(leadership::begin(shared.clone(), options.retention).await?);
        tasks.spawn(grpc::serve(grpc_listener, shared.clone())?);
        tasks.spawn(rest::serve(http_listener, shared.clone())?);
        Ok(Self {
            http,
            grpc,
            shared,
            tasks,
        })
    }

    /// The URL at which operators reach this controller.
    pub fn url(&self) -> &str {
        &self.shared.url
    }

    /// Follows the network as operators change it.
    pub fn network(&self) -> watch::Receiver<Arc<Revision>> {
        self.shared.network.subscribe()
    }

    /// Waits until a part of the controller ends by itself, which only a failure makes it do.
    pub async fn failed(&mut self) {
        self.tasks.join_next().await;
    }

    /// Ends the agents' streams, saves the unsaved history, and gives up the lease so that a
    /// standby can lead at once. Whatever is unfinished after a few seconds is abandoned.
    pub async fn stop(mut self) {
        self.shared.stopping.cancel();
        let all_ended = async { while self.tasks.join_next().await.is_some() {} };
        timeout(SHUTDOWN_GRACE, all_ended).await.ok();
        self.tasks.shutdown().await;
        timeout(CLOSE_TIMEOUT, self.shared.store.close()).await.ok();
    }
}

/// Runs the planner's jobs `0..count` on all of the machine's processors, and gives their results
/// in order.
pub fn in_parallel(count: usize, job: &(dyn Fn(usize) -> Vec<f64> + Sync)) -> Vec<Vec<f64>> {
    (0..count).into_par_iter().map(job).collect()
}

fn require_loopback(address: SocketAddr) -> anyhow::Result<()> {
    ensure!(
        address.ip().is_loopback(),
        "{address} is beyond loopback, where the controller needs credentials. Make them with \
         `cacheplane credentials DIR --router NAME`, and then pass --credentials DIR/controller"
    );
    Ok(())
}

/// Listens on `address`. An error names `flag` as the way to choose another.
fn listen(address: SocketAddr, flag: &str) -> anyhow::Result<TcpListener> {
    bind(address)
        .with_context(|| format!("cannot listen on {address}. Choose another address with {flag}"))
}

fn bind(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(LISTEN_BACKLOG)
}

/// The time in milliseconds since 1970, which is how the database keeps times.
fn now_ms() -> i64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_millis() as i64)
}

/// Writes milliseconds since 1970 in ISO 8601, which is how the API gives times.
fn timestamp(ms: i64) -> String {
    jiff::Timestamp::from_millisecond(ms)
        .unwrap_or_default()
        .to_string()
}
