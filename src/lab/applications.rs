//! The lab's example applications: a producer for each provider, and a consumer at each router.

use std::time::Duration;

use cacheplane_model::{Network, micros_from_s};
use cacheplane_simulator::{Arrival, Arrivals, Generator, Workload};
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::agents::Agents;
use crate::output;
use crate::traffic::{self, Consumer};

/// How long the first request waits, so that the producers can register their prefixes.
const PRODUCER_HEAD_START: Duration = Duration::from_millis(200);
/// Fixed, so that every run of the lab makes the same requests.
const WORKLOAD_SEED: u64 = 1;

/// Where the consumers' requests come from.
pub(super) enum Demand {
    /// There is nothing to start: no traffic is wanted, or the trace has been started already.
    None,
    /// Requests are generated without end.
    Generated(Box<Workload>),
    /// A trace that is yet to be played. Rows without a time are sent at `rate` per second.
    Trace { arrivals: Arrivals, rate: f64 },
}

/// The running applications.
pub(super) struct Applications {
    demand: Demand,
    /// Dropping the set ends its tasks.
    tasks: JoinSet<()>,
    /// The network that the tasks were started for, as [`without_cache_policy`] gives it.
    started_for: Option<Network>,
}

impl Applications {
    /// Starts no application yet.
    pub(super) fn new(demand: Demand) -> Self {
        Self {
            demand,
            tasks: JoinSet::new(),
            started_for: None,
        }
    }

    /// Starts the applications, or restarts them if the network has changed in a way that may
    /// concern them. A trace is played only once, so its applications are never restarted.
    pub(super) fn follow(&mut self, network: &Network, agents: &Agents) {
        if matches!(self.demand, Demand::None) {
            return;
        }
        let relevant = without_cache_policy(network);
        if self.started_for.as_ref() == Some(&relevant) {
            return;
        }
        self.started_for = Some(relevant);

        let mut tasks = JoinSet::new();
        for provider in &network.providers {
            let socket = agents.socket(&provider.router);
            tasks.spawn(traffic::produce(
                socket,
                provider.prefix.clone(),
                provider.delay_ms,
            ));
        }
        let mut consumers = Vec::new();
        for router in &network.routers {
            consumers.push(traffic::start_consumer(
                &mut tasks,
                agents.socket(&router.name),
            ));
        }
        self.start_requests(&mut tasks, network, consumers);
        self.tasks = tasks;
    }

    fn start_requests(
        &mut self,
        tasks: &mut JoinSet<()>,
        network: &Network,
        consumers: Vec<Consumer>,
    ) {
        match std::mem::replace(&mut self.demand, Demand::None) {
            Demand::None => {}
            Demand::Generated(workload) => {
                if !network.providers.is_empty() {
                    let generator = Generator::new(network, &workload, None, WORKLOAD_SEED);
                    tasks.spawn(async move {
                        tokio::time::sleep(PRODUCER_HEAD_START).await;
                        traffic::generate_requests(generator, consumers).await;
                    });
                }
                // Unlike a trace, the workload is used again for the next network.
                self.demand = Demand::Generated(workload);
            }
            Demand::Trace { arrivals, rate } => {
                tasks.spawn(play_trace(arrivals, rate, consumers));
            }
        }
    }

    /// Ends every application, and waits until they have ended.
    pub(super) async fn stop(mut self) {
        self.tasks.shutdown().await;
    }
}

/// The network with its schemes, budgets and QoS reset. An operator can change those while the
/// applications keep running.
fn without_cache_policy(network: &Network) -> Network {
    let mut network = Network {
        planning: Default::default(),
        qos: None,
        ..network.clone()
    };
    for provider in &mut network.providers {
        provider.budget = 0.0;
        provider.scheme = None;
        provider.replacement = None;
    }
    network
}

/// Dispatches a trace's requests in real time, up to its end or its first bad row.
async fn play_trace(mut arrivals: Arrivals, rate: f64, consumers: Vec<Consumer>) {
    let began = Instant::now() + PRODUCER_HEAD_START;
    let mut arrival = Arrival::default();
    let mut count = 0;
    loop {
        match arrivals.next_into(&mut arrival) {
            Ok(true) => {}
            Ok(false) => break,
            Err(error) => {
                output::error(&error.to_string());
                break;
            }
        }
        if arrival.time.is_none() {
            arrival.time = Some(micros_from_s(count as f64 / rate));
        }
        traffic::dispatch(began, &arrival, &consumers).await;
        count += 1;
    }
    output::note(&format!("the trace has ended, after {count} requests"));
}
