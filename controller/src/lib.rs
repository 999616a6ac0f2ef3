//! The controller. One thread owns the control plane and publishes snapshots of it. Agents' streams, the REST API and
//! the database are tasks around that thread, so that none of them waits for a plan.

pub mod access;
mod changes;
mod dashboard;
mod engine;
mod grpc;
mod leadership;
mod metrics;
mod prediction;
mod recorder;
mod rest;
mod snapshot;
pub mod store;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, bail};
use cacheplane_model::Network;
use rayon::prelude::*;
use tokio::net::TcpListener;
use tokio::sync::{Mutex, watch};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::access::{Grants, Identity};
use crate::leadership::Role;
use crate::store::{Revision, Store};

pub const DEFAULT_HTTP: &str = "127.0.0.1:8080";
pub const DEFAULT_GRPC: &str = "127.0.0.1:7070";
/// How long open requests and unsaved history may hold up a shutdown.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Options {
    /// `sqlite://PATH` or `postgres://…`.
    pub database: String,
    pub http: SocketAddr,
    pub grpc: SocketAddr,
    /// A valid network to store, in place of the stored one unless `keep_stored`.
    pub network: Option<Network>,
    pub keep_stored: bool,
    /// The controller's folder of credentials. Without it, only loopback is served.
    pub credentials: Option<PathBuf>,
    /// Of plans, traffic and demand.
    pub retention: Duration,
    /// Where operators reach this controller, which a standby tells them.
    pub advertise: Option<String>,
}

impl Options {
    /// On free ports of loopback, with a SQLite file in this folder.
    pub fn local(folder: &std::path::Path) -> Self {
        let any_port = SocketAddr::from((std::net::Ipv4Addr::LOCALHOST, 0));
        Self {
            database: format!("sqlite://{}", folder.join("cacheplane.db").display()),
            http: any_port,
            grpc: any_port,
            network: None,
            keep_stored: false,
            credentials: None,
            retention: Duration::from_secs(86_400),
            advertise: None,
        }
    }
}

/// What every task shares.
pub(crate) struct Shared {
    store: Store,
    identity: Option<Identity>,
    url: String,
    role: watch::Sender<Role>,
    /// The latest revision that this controller has seen.
    network: watch::Sender<Arc<Revision>>,
    grants: watch::Sender<Arc<Grants>>,
    /// Held while the network is being changed, so that this controller's own writes do not race.
    editing: Mutex<()>,
    /// Keeps a slow read of the grants from undoing a revocation.
    reading_grants: Mutex<()>,
    stopping: CancellationToken,
}

pub struct Controller {
    pub http: SocketAddr,
    pub grpc: SocketAddr,
    shared: Arc<Shared>,
    tasks: JoinSet<()>,
}

/// Runs the planner's jobs on all cores.
pub fn in_parallel(count: usize, job: &(dyn Fn(usize) -> Vec<f64> + Sync)) -> Vec<Vec<f64>> {
    (0..count).into_par_iter().map(job).collect()
}

fn now_ms() -> i64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_millis() as i64)
}

fn timestamp(ms: i64) -> String {
    jiff::Timestamp::from_millisecond(ms)
        .unwrap_or_default()
        .to_string()
}

fn listen(address: SocketAddr, flag: &str) -> anyhow::Result<TcpListener> {
    let bind = || {
        let socket = if address.is_ipv4() {
            tokio::net::TcpSocket::new_v4()
        } else {
            tokio::net::TcpSocket::new_v6()
        }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        // After a failover, every agent calls at once.
        socket.listen(4096)
    };
    bind()
        .with_context(|| format!("cannot listen on {address}. Choose another address with {flag}"))
}

impl Controller {
    /// Returns once it serves, as the leader or as a standby.
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let identity = options
            .credentials
            .as_deref()
            .map(Identity::read)
            .transpose()?;
        if let Some(open) = [options.http, options.grpc]
            .iter()
            .find(|at| !at.ip().is_loopback() && identity.is_none())
        {
            bail!(
                "{open} is beyond loopback, where the controller needs credentials. Make them with \
                 `cacheplane credentials DIR --router NAME`, and then pass --credentials DIR/controller"
            );
        }
        let (http_listener, grpc_listener) = (
            listen(options.http, "--http")?,
            listen(options.grpc, "--grpc")?,
        );
        let (http, grpc) = (http_listener.local_addr()?, grpc_listener.local_addr()?);

        let store = Store::open(&options.database).await?;
        if let Some(identity) = &identity {
            identity.enrol_admin(&store).await?;
        }
        let scheme = if identity.is_some() { "https" } else { "http" };
        let shared = Arc::new(Shared {
            url: options.advertise.unwrap_or(format!("{scheme}://{http}")),
            role: watch::Sender::new(Role::default()),
            network: watch::Sender::new(Arc::new(store.network(None).await?.unwrap_or_default())),
            grants: watch::Sender::new(Arc::new(store.grants().await?)),
            editing: Mutex::new(()),
            reading_grants: Mutex::new(()),
            stopping: CancellationToken::new(),
            store,
            identity,
        });
        if let Some(network) = options.network {
            shared.seed(network, options.keep_stored).await?;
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

    pub fn url(&self) -> &str {
        &self.shared.url
    }

    /// Follows the network as operators change it.
    pub fn network(&self) -> watch::Receiver<Arc<Revision>> {
        self.shared.network.subscribe()
    }

    /// Resolves if a part of the controller ends by itself, which only a failure makes it do.
    pub async fn failed(&mut self) {
        self.tasks.join_next().await;
    }

    /// Ends the agents' streams, saves what is unsaved, and gives up the lease so that a standby can lead at once.
    pub async fn stop(mut self) {
        self.shared.stopping.cancel();
        _ = tokio::time::timeout(GRACE, async {
            while self.tasks.join_next().await.is_some() {}
        })
        .await;
        self.tasks.shutdown().await;
        _ = tokio::time::timeout(GRACE / 3, self.shared.store.close()).await;
    }
}

impl Shared {
    async fn seed(&self, network: Network, keep_stored: bool) -> anyhow::Result<()> {
        loop {
            let stored = self.refresh_network().await?;
            if (keep_stored && stored.number > 0) || *stored.network == network {
                return Ok(());
            }
            let summary = changes::between_networks(&stored.network, &network);
            if self
                .store
                .add_network(stored.number + 1, "the network file", &summary, &network)
                .await?
                && stored.number > 0
            {
                tracing::warn!(
                    "--network replaced the stored network, which GET /api/v1/network?revision={} still gives",
                    stored.number
                );
            }
        }
    }

    fn current_network(&self) -> Arc<Revision> {
        self.network.borrow().clone()
    }

    /// The current network, which another controller may have changed.
    async fn refresh_network(&self) -> anyhow::Result<Arc<Revision>> {
        let known = self.network.borrow().number;
        if self.store.latest_revision().await? != known {
            let stored = Arc::new(self.store.network(None).await?.unwrap_or_default());
            // A slow read must not undo a later one, but a database that was restored may go back.
            self.network.send_if_modified(|held| {
                (held.number == known || held.number < stored.number)
                    .then(|| *held = stored)
                    .is_some()
            });
        }
        Ok(self.current_network())
    }

    async fn refresh_grants(&self) -> anyhow::Result<()> {
        let _in_order = self.reading_grants.lock().await;
        let grants = self.store.grants().await?;
        self.grants.send_if_modified(|held| {
            (**held != grants)
                .then(|| *held = Arc::new(grants))
                .is_some()
        });
        Ok(())
    }
}
