//! The router. One thread owns the forwarder and every packet socket. The link to the controller, name resolution and
//! the disk are tasks beside it, which hand it finished work and never make it wait.

pub mod app;
mod control;
mod faces;
pub mod management;
mod metrics;
mod nfd;
mod resolver;
mod router;
mod saved;
pub mod sys;

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Context;
use cacheplane_forwarder::Intake;
use cacheplane_model::policy::Settings;
use cacheplane_model::report::Status;
use cacheplane_model::{Address, Capacity, Policy};
use cacheplane_ndn::NameBuf;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tracing::Instrument;

pub use crate::control::{Controllers, Credentials};
use crate::router::Remote;
use crate::saved::SavedPolicy;

/// Where NDN applications look for their forwarder.
pub const DEFAULT_SOCKET: &str = "/run/nfd/nfd.sock";

#[derive(Clone, Default)]
pub struct Options {
    pub controllers: Option<Controllers>,
    pub socket: Option<PathBuf>,
    pub udp: Vec<SocketAddr>,
    pub tcp: Vec<SocketAddr>,
    /// Until a controller says otherwise.
    pub cache: Option<Capacity>,
    /// The socket of an NFD to run beside.
    pub nfd: Option<PathBuf>,
    /// The folder for the last good policy.
    pub state: Option<PathBuf>,
    pub regions: Vec<NameBuf>,
    pub metrics: Option<SocketAddr>,
    /// Holds each packet back for its link's delay, so that routers on one machine behave as if they were apart.
    pub emulate_delay: bool,
}

/// A running agent. Dropping it stops it too, without waiting.
pub struct Agent {
    remote: Remote,
    listening: Vec<Address>,
    tasks: JoinSet<()>,
    thread: std::thread::JoinHandle<()>,
    policy: watch::Receiver<Policy>,
    saved: Option<SavedPolicy>,
}

impl Agent {
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let name = options
            .controllers
            .as_ref()
            .map(|controllers| controllers.router.as_str());
        let span = name.map_or_else(
            tracing::Span::none,
            |name| tracing::info_span!("agent", router = ?name),
        );
        let endpoints = options
            .controllers
            .as_ref()
            .map(Controllers::endpoints)
            .transpose()?;
        let saved = name
            .zip(options.state.as_deref())
            .map(|(name, folder)| SavedPolicy::open(folder, name))
            .transpose()?;
        let metrics = match options.metrics {
            Some(at) => Some(
                tokio::net::TcpListener::bind(at)
                    .await
                    .with_context(|| format!("cannot serve metrics on {at}"))?,
            ),
            None => None,
        };

        let mut intake = Intake::default();
        let first = span
            .in_scope(|| saved.as_ref().and_then(SavedPolicy::load))
            .unwrap_or_else(|| standalone(options.cache));
        let (prepared, (policies, policy)) = (intake.adopt(first.clone()), watch::channel(first));
        let (remote, listening, thread) =
            router::spawn(options.clone(), prepared, span.clone()).await?;

        let mut tasks = JoinSet::new();
        if let Some((name, endpoints)) = name.zip(endpoints) {
            let (name, address) = (name.into(), listening.first().cloned());
            let link = control::Link {
                name,
                address,
                intake,
                policies,
                remote: remote.clone(),
            };
            tasks.spawn(link.run(endpoints).instrument(span.clone()));
            tasks.spawn(resolver::run(policy.clone(), remote.clone()).instrument(span.clone()));
        }
        if let Some(saved) = saved.clone() {
            tasks.spawn(saved.follow(policy.clone()).instrument(span.clone()));
        }
        if let Some(socket) = options.nfd {
            tasks.spawn(nfd::run(socket, policy.clone(), remote.clone()).instrument(span));
        }
        if let Some(listener) = metrics {
            tasks.spawn(metrics::serve(listener, remote.clone()));
        }
        Ok(Self {
            remote,
            listening,
            tasks,
            thread,
            policy,
            saved,
        })
    }

    /// The UDP and TCP addresses that the options asked for, with the ports that they got.
    pub fn listening(&self) -> &[Address] {
        &self.listening
    }

    pub fn policy(&self) -> Policy {
        self.policy.borrow().clone()
    }

    pub async fn status(&self) -> anyhow::Result<Status> {
        self.remote.call(|router| router.status()).await
    }

    /// Every name in the store.
    pub async fn stored(&self) -> anyhow::Result<Vec<NameBuf>> {
        self.remote
            .call(|router| {
                router
                    .forwarder
                    .stored()
                    .map(|name| name.to_buf())
                    .collect()
            })
            .await
    }

    /// Resolves if the packet thread ends by itself, which only a failure makes it do.
    pub async fn failed(&self) {
        self.remote.closed().await;
    }

    /// Closes every socket, and removes the socket file.
    pub async fn stop(mut self) {
        self.tasks.shutdown().await;
        _ = self.remote.call(|router| router.stopping = true).await;
        let policy = self.policy();
        let finish = move || {
            self.saved.iter().for_each(|saved| saved.save(&policy));
            self.thread.join()
        };
        _ = tokio::task::spawn_blocking(finish).await;
    }
}

fn standalone(cache: Option<Capacity>) -> Policy {
    let usual = Settings::default();
    let packets = cache.map_or(usual.cache, |cache| {
        cache.packets().try_into().unwrap_or(u32::MAX)
    });
    let settings = Settings {
        cache: packets,
        sized: matches!(cache, Some(Capacity::Bytes(_))),
        ..usual
    };
    Policy {
        settings: settings.into(),
        ..Policy::default()
    }
}
