//! The lab's agents: one for each router of the current network.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use cacheplane_agent::{Agent, Controllers, Options};
use cacheplane_model::{Network, file_name};
use tokio::task::JoinSet;

/// Each agent takes a thread and a few sockets, which limits how many one process can run.
pub(super) const MAX_ROUTERS: usize = 1000;

/// Whether agents hold each packet back for the delay of its link.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LinkDelays {
    Emulated,
    Ignored,
}

/// The running agents, and what is needed to start more.
pub(super) struct Agents {
    socket_folder: PathBuf,
    controller: SocketAddr,
    link_delays: LinkDelays,
    by_router: BTreeMap<String, Agent>,
}

impl Agents {
    /// Starts no agent yet. `controller` is the controller's gRPC address.
    pub(super) fn new(
        socket_folder: PathBuf,
        controller: SocketAddr,
        link_delays: LinkDelays,
    ) -> Self {
        Self {
            socket_folder,
            controller,
            link_delays,
            by_router: BTreeMap::new(),
        }
    }

    /// The folder that holds every router's socket.
    pub(super) fn socket_folder(&self) -> &Path {
        &self.socket_folder
    }

    /// The Unix socket at which applications reach a router.
    pub(super) fn socket(&self, router: &str) -> PathBuf {
        self.socket_folder
            .join(format!("{}.sock", file_name(router)))
    }

    /// Stops the agents of routers that the network has lost, and starts those of new routers.
    pub(super) async fn follow(&mut self, network: &Network) -> anyhow::Result<()> {
        ensure!(
            network.routers.len() <= MAX_ROUTERS,
            "the lab runs at most {MAX_ROUTERS} routers"
        );
        let wanted = network.router_ids();
        let removed: Vec<(String, Agent)> = self
            .by_router
            .extract_if(.., |name, _| !wanted.contains_key(name.as_str()))
            .collect();
        for (_, agent) in removed {
            agent.stop().await;
        }
        for router in &network.routers {
            if !self.by_router.contains_key(&router.name) {
                self.start(&router.name).await?;
            }
        }
        Ok(())
    }

    async fn start(&mut self, router: &str) -> anyhow::Result<()> {
        let any_port = SocketAddr::new(self.controller.ip(), 0);
        let options = Options {
            controllers: Some(Controllers {
                router: router.into(),
                urls: vec![self.controller.to_string()],
                credentials: None,
            }),
            socket: Some(self.socket(router)),
            udp: vec![any_port],
            emulate_delay: self.link_delays == LinkDelays::Emulated,
            ..Options::default()
        };
        let agent = Agent::start(options)
            .await
            .with_context(|| format!("cannot start {router:?}, whose socket --dir places"))?;
        self.by_router.insert(router.into(), agent);
        Ok(())
    }

    /// Stops all agents at the same time, and waits for them.
    pub(super) async fn stop(self) {
        let mut stopping = JoinSet::new();
        for agent in self.by_router.into_values() {
            stopping.spawn(agent.stop());
        }
        stopping.join_all().await;
    }
}
