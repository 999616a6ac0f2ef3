//! The agent: the program that runs on each router.
//!
//! One thread, the packet thread, owns the forwarder and every socket that carries packets. Slow
//! work runs in Tokio tasks beside it: the control stream, the resolving of host names, the saved
//! policy, the metrics page and the attachment to NFD. These hand the packet thread finished work,
//! and never make it wait.
//!
//! [`Agent::start`] runs an agent. [`app`] is for programs that connect to one as an application.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

pub mod app;
mod control;
mod controllers;
mod faces;
pub mod management;
mod metrics;
mod nfd;
mod options;
mod resolver;
mod router;
mod saved;
mod scope;
pub mod sys;

use std::thread::JoinHandle;

use anyhow::Context;
use cacheplane_forwarder::Intake;
use cacheplane_model::policy::Settings;
use cacheplane_model::report::Status;
use cacheplane_model::{Address, Capacity, Policy};
use cacheplane_ndn::NameBuf;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tracing::{Instrument, Span};

use crate::control::ControlTask;
pub use crate::controllers::{Controllers, Credentials};
pub use crate::options::Options;
use crate::router::Router;
use crate::router::remote::{self, Remote};
use crate::saved::SavedPolicy;

/// The Unix socket where NDN applications look for their forwarder.
pub const DEFAULT_SOCKET: &str = "/run/nfd/nfd.sock";

/// A running agent. Dropping it stops it too, but does not wait for that.
pub struct Agent {
    remote: Remote,
    listening: Vec<Address>,
    tasks: JoinSet<()>,
    packet_thread: JoinHandle<()>,
    policy: watch::Receiver<Policy>,
    saved: Option<SavedPolicy>,
}

impl Agent {
    /// Starts an agent on the current Tokio runtime, and returns once it listens.
    ///
    /// It fails if an option is invalid or a socket cannot be opened. It does not wait for a
    /// controller: until one answers, the agent forwards by its saved policy, if it has one.
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let mut span = Span::none();
        let mut endpoints = Vec::new();
        let mut saved = None;
        if let Some(controllers) = &options.controllers {
            span = tracing::info_span!("agent", router = ?controllers.router);
            endpoints = controllers.endpoints()?;
            if let Some(folder) = &options.state {
                saved = Some(SavedPolicy::open(folder, &controllers.router)?);
            }
        }
        let metrics_listener = listen_for_metrics(&options).await?;

        let first_policy = span
            .in_scope(|| saved.as_ref().and_then(SavedPolicy::load))
            .unwrap_or_else(|| standalone_policy(options.cache));
        let mut intake = Intake::default();
        let first_tables = intake.adopt(first_policy.clone());
        let (applied_policies, policy) = watch::channel(first_policy);
        let thread = remote::spawn(options.clone(), first_tables, span.clone()).await?;
        let remote = thread.remote;

        let mut tasks = JoinSet::new();
        if let Some(controllers) = options.controllers {
            let control = ControlTask {
                router_name: controllers.router,
                address: thread.listening.first().cloned(),
                intake,
                applied_policies,
                remote: remote.clone(),
            };
            tasks.spawn(control.run(endpoints).instrument(span.clone()));
            tasks.spawn(resolver::run(policy.clone(), remote.clone()).instrument(span.clone()));
        }
        if let Some(saved) = saved.clone() {
            tasks.spawn(saved.follow(policy.clone()).instrument(span.clone()));
        }
        if let Some(socket) = options.nfd {
            tasks.spawn(nfd::run(socket, policy.clone(), remote.clone()).instrument(span));
        }
        if let Some(listener) = metrics_listener {
            tasks.spawn(metrics::serve(listener, remote.clone()));
        }
        Ok(Self {
            remote,
            listening: thread.listening,
            tasks,
            packet_thread: thread.handle,
            policy,
            saved,
        })
    }

    /// The UDP and TCP addresses that the options asked for, with the ports that they got.
    pub fn listening(&self) -> &[Address] {
        &self.listening
    }

    /// The policy that was last applied.
    pub fn policy(&self) -> Policy {
        self.policy.borrow().clone()
    }

    /// The router's counters, tables and faces. Fails if the packet thread has stopped.
    pub async fn status(&self) -> anyhow::Result<Status> {
        self.remote.call(|router| router.status()).await
    }

    /// The name of every packet in the store. Fails if the packet thread has stopped.
    pub async fn stored(&self) -> anyhow::Result<Vec<NameBuf>> {
        let list_names = |router: &mut Router| {
            let names = router.forwarder().stored();
            names.map(|name| name.to_buf()).collect()
        };
        self.remote.call(list_names).await
    }

    /// Waits until the packet thread ends by itself, which only a failure makes it do.
    pub async fn failed(&self) {
        self.remote.closed().await;
    }

    /// Stops the agent and waits for that. The policy is saved, every socket is closed, and the
    /// socket file is removed.
    pub async fn stop(mut self) {
        self.tasks.shutdown().await;
        // An error here or below means that a thread has failed, and stopping goes on regardless.
        let _ = self.remote.call(Router::stop).await;
        let policy = self.policy();
        let save_and_join = move || {
            if let Some(saved) = &self.saved {
                saved.save(&policy);
            }
            self.packet_thread.join()
        };
        let _ = tokio::task::spawn_blocking(save_and_join).await;
    }
}

async fn listen_for_metrics(options: &Options) -> anyhow::Result<Option<TcpListener>> {
    let Some(address) = options.metrics else {
        return Ok(None);
    };
    let listener = TcpListener::bind(address)
        .await
        .with_context(|| format!("cannot serve metrics on {address}"))?;
    Ok(Some(listener))
}

/// The policy of a plain NDN forwarder, which an agent has until it is given another.
fn standalone_policy(cache: Option<Capacity>) -> Policy {
    let mut settings = Settings::default();
    if let Some(cache) = cache {
        settings.cache = cache.packets().try_into().unwrap_or(u32::MAX);
        settings.sized = matches!(cache, Capacity::Bytes(_));
    }
    Policy {
        settings: settings.into(),
        ..Policy::default()
    }
}
