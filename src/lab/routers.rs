//! The lab's agents and their applications, kept in step with the network.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use cacheplane_agent::{Agent, Controllers, Options};
use cacheplane_model::{Network, file_name, micros_from_s};
use cacheplane_simulator::{Arrival, Arrivals, Generator, Workload};
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::MAX_ROUTERS;
use crate::{output, traffic};

/// Lets the producers register before the first request.
const HEAD_START: Duration = Duration::from_millis(200);

pub enum Demand {
    None,
    Generated(Box<Workload>),
    /// Until it has been started, with the rate for rows that have no time.
    Trace(Option<Arrivals>, f64),
}

pub struct Routers {
    folder: PathBuf,
    controller: SocketAddr,
    emulate_delay: bool,
    demand: Demand,
    agents: BTreeMap<String, Agent>,
    applications: JoinSet<()>,
    /// The network that the applications were started for, without what they do not depend on.
    served: Option<Network>,
}

impl Routers {
    pub fn new(folder: &Path, controller: SocketAddr, emulate_delay: bool, demand: Demand) -> Self {
        let (agents, applications) = Default::default();
        Self {
            folder: folder.into(),
            controller,
            emulate_delay,
            demand,
            agents,
            applications,
            served: None,
        }
    }

    pub fn socket(&self, router: &str) -> PathBuf {
        self.folder.join(format!("{}.sock", file_name(router)))
    }

    /// Starts the agents that the network has gained, and stops those that it has lost.
    pub async fn follow(&mut self, network: &Network) -> anyhow::Result<()> {
        ensure!(
            network.routers.len() <= MAX_ROUTERS,
            "the lab runs at most {MAX_ROUTERS} routers"
        );
        let ids = network.router_ids();
        for (_, agent) in self
            .agents
            .extract_if(.., |name, _| !ids.contains_key(name.as_str()))
            .collect::<Vec<_>>()
        {
            agent.stop().await;
        }
        for router in &network.routers {
            if !self.agents.contains_key(&router.name) {
                let (name, urls) = (router.name.clone(), vec![self.controller.to_string()]);
                let options = Options {
                    controllers: Some(Controllers {
                        router: name.clone(),
                        urls,
                        credentials: None,
                    }),
                    socket: Some(self.socket(&name)),
                    udp: vec![SocketAddr::new(self.controller.ip(), 0)],
                    emulate_delay: self.emulate_delay,
                    ..Options::default()
                };
                let agent = Agent::start(options)
                    .await
                    .with_context(|| format!("cannot start {name:?}, whose socket --dir places"))?;
                self.agents.insert(name, agent);
            }
        }
        Ok(())
    }

    /// Starts the applications anew if the network has changed for them. A trace is played only once.
    pub fn start_traffic(&mut self, network: &Network) {
        let mut served = Network {
            planning: Default::default(),
            qos: None,
            ..network.clone()
        };
        served.providers.iter_mut().for_each(|provider| {
            (provider.budget, provider.scheme, provider.replacement) = (0.0, None, None)
        });
        if matches!(self.demand, Demand::None | Demand::Trace(None, _))
            || self.served.replace(served) == self.served
        {
            return;
        }
        let mut tasks = JoinSet::new();
        for provider in &network.providers {
            tasks.spawn(traffic::produce(
                self.socket(&provider.router),
                provider.prefix.clone(),
                provider.delay_ms,
            ));
        }
        let consumers: Vec<_> = network
            .routers
            .iter()
            .map(|router| traffic::consumer(&mut tasks, self.socket(&router.name)))
            .collect();
        match &mut self.demand {
            Demand::Generated(workload) if !network.providers.is_empty() => {
                let generator = Generator::new(network, workload, None, 1);
                tasks.spawn(async move {
                    tokio::time::sleep(HEAD_START).await;
                    traffic::generate(generator, consumers).await;
                });
            }
            Demand::Trace(arrivals, rate) => {
                let (Some(mut arrivals), rate) = (arrivals.take(), *rate) else {
                    return;
                };
                tasks.spawn(async move {
                    let (began, mut arrival, mut count) =
                        (Instant::now() + HEAD_START, Arrival::default(), 0);
                    while arrivals
                        .next_into(&mut arrival)
                        .inspect_err(|error| output::error(&error.to_string()))
                        == Ok(true)
                    {
                        arrival
                            .time
                            .get_or_insert(micros_from_s(count as f64 / rate));
                        traffic::dispatch(began, &arrival, &consumers).await;
                        count += 1;
                    }
                    output::notes(&Vec::from_iter([format!(
                        "the trace has ended, after {count} requests"
                    )]));
                });
            }
            _ => {}
        }
        self.applications = tasks;
    }

    pub async fn stop(mut self) {
        self.applications.shutdown().await;
        self.agents
            .into_values()
            .map(Agent::stop)
            .collect::<JoinSet<()>>()
            .join_all()
            .await;
    }
}
