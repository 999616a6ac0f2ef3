//! The `lab` command: a controller, a real agent for each router, and example traffic.
//!
//! Everything runs in this one process, so nothing can outlive the lab. The agents are joined over
//! loopback UDP. When an operator changes the network through the controller, the lab starts and
//! stops agents ([`agents`]) and example applications ([`applications`]) to match.

mod agents;
mod applications;
mod console;

use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use cacheplane_controller::{Controller, DEFAULT_HTTP, Options};
use cacheplane_formats::{Syntax, parse_network};
use cacheplane_model::Network;
use cacheplane_simulator::{
    Arrivals, Conditions, QosMix, Scenario, Source, Workload, add_example_providers,
};

use self::agents::{Agents, LinkDelays, MAX_ROUTERS};
use self::applications::{Applications, Demand};
use self::console::{Console, Style};
use crate::input::{load_network, parse_address};
use crate::output;
use crate::signals::run_until_signalled;

const EXAMPLE_NETWORK: &str = include_str!("../../examples/network.toml");

/// Requests per second in a small network: a lively dashboard at a light load.
const DEFAULT_RATE: f64 = 600.0;
/// The largest network that gets the whole default rate.
const FULL_RATE_ROUTERS: f64 = 50.0;

// The example workload is uneven on purpose, so that the dashboard shows the plan adapting.
/// How many regions the edges are divided into.
const REGIONS: u32 = 3;
/// The share of requests that follow their region's own popularity.
const REGIONAL_SHARE: f64 = 0.3;
/// For how many periods one region is the busy one, before the next takes its turn.
const BUSY_REGION_PERIODS: f64 = 15.0;
/// The share of objects in the prompt class, if the network has QoS.
const PROMPT_SHARE: f64 = 0.03;

/// The shortest time between two summaries, so that a short period does not flood the terminal.
const MIN_SUMMARY_INTERVAL_S: f64 = 4.0;

/// Run a whole network on this machine: a controller, an agent per router, and example traffic
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A network file, or a topology in any supported format [default: a built-in example]
    network: Option<PathBuf>,
    /// Where to serve the dashboard [default: 127.0.0.1:8080, or any free port]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    http: Option<SocketAddr>,
    /// The folder for the routers' sockets, DIR/<router>.sock [default: a temporary one]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// Run no example producers or consumers
    #[arg(long)]
    no_traffic: bool,
    /// Requests per second of all example consumers together [default: 600, and fewer past 50
    /// routers]
    #[arg(long, conflicts_with = "no_traffic")]
    rate: Option<f64>,
    /// Replay this trace once, in real time, instead of generating requests. Rows without a time
    /// are sent at --rate
    #[arg(long, value_name = "CSV", conflicts_with = "no_traffic")]
    trace: Option<PathBuf>,
    /// Send packets at once, instead of delaying each by its link's delay
    #[arg(long)]
    no_delay: bool,
    /// Print a line of JSON when the lab is ready, and one for each summary
    #[arg(long)]
    json: bool,
}

/// Runs the lab until a signal stops it or the controller fails.
pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let network = prepare_network(&args)?;
    let demand = prepare_demand(&args, &network)?;
    let http = dashboard_address(args.http)?;
    let link_delays = if args.no_delay {
        LinkDelays::Ignored
    } else {
        LinkDelays::Emulated
    };
    let style = if args.json { Style::Json } else { Style::Text };

    // This folder holds the controller's database, and is deleted when this function returns.
    let scratch = tempfile::Builder::new()
        .prefix("cacheplane-")
        .tempdir()
        .context("cannot make a temporary folder")?;
    let socket_folder = std::path::absolute(args.dir.as_deref().unwrap_or(scratch.path()))?;
    let options = Options {
        http,
        network: Some(network),
        ..Options::local(scratch.path())
    };

    run_until_signalled(async |stop| {
        let controller = Controller::start(options).await?;
        let mut lab = Lab {
            agents: Agents::new(socket_folder, controller.grpc, link_delays),
            applications: Applications::new(demand),
            controller,
        };
        let result = stop.run_until_cancelled(lab.run(style)).await;
        lab.stop().await;
        result.unwrap_or(Ok(()))
    })
}

fn prepare_network(args: &Args) -> anyhow::Result<Network> {
    let mut network = match &args.network {
        Some(path) => load_network(path)?,
        None => parse_network(EXAMPLE_NETWORK, Syntax::Toml)?,
    };
    let routers = network.routers.len();
    ensure!(
        routers <= MAX_ROUTERS,
        "the lab runs at most {MAX_ROUTERS} routers, and the network has {routers}"
    );
    confine_to_this_machine(&mut network);
    let for_trace = args.trace.is_some();
    if let Some(note) = add_example_providers(&mut network, for_trace) {
        output::note(&note);
    }
    network.validate()?;
    Ok(network)
}

/// Removes every setting that points at a real machine, with a note if there was any.
fn confine_to_this_machine(network: &mut Network) {
    let before = network.clone();
    for router in &mut network.routers {
        router.address = None;
        router.forwarder = None;
    }
    for provider in &mut network.providers {
        provider.origin = None;
    }
    if *network != before {
        output::note(
            "every router is an agent on loopback here, so addresses and origins are left out",
        );
    }
}

fn prepare_demand(args: &Args, network: &Network) -> anyhow::Result<Demand> {
    let rate = args.rate.unwrap_or_else(|| default_rate(network));
    let workload = example_workload(network, rate);
    // This also checks the rate, which a trace needs too.
    workload.validate()?;
    if args.no_traffic {
        return Ok(Demand::None);
    }
    match &args.trace {
        Some(path) => Ok(Demand::Trace {
            arrivals: open_trace(path, network)?,
            rate,
        }),
        None => Ok(Demand::Generated(workload.into())),
    }
}

/// Paths grow with the network, and this one machine forwards every hop. So in a large network
/// the rate falls with the square root of the number of routers.
fn default_rate(network: &Network) -> f64 {
    let scale = (FULL_RATE_ROUTERS / network.routers.len() as f64).sqrt();
    DEFAULT_RATE * scale.min(1.0)
}

fn example_workload(network: &Network, rate: f64) -> Workload {
    let prompt = if network.qos.is_some() {
        PROMPT_SHARE
    } else {
        0.0
    };
    Workload {
        rate: Some(rate),
        regions: REGIONS,
        regional: REGIONAL_SHARE,
        shift_s: Some(BUSY_REGION_PERIODS * network.planning.period_s),
        qos: QosMix {
            prompt,
            ..QosMix::default()
        },
        ..Workload::default()
    }
}

fn open_trace(path: &Path, network: &Network) -> anyhow::Result<Arrivals> {
    let scenario = Scenario {
        network: network.clone().into(),
        source: Source::Trace(path.into()),
        conditions: Conditions::default(),
    };
    // Only a generated workload uses the seed.
    let seed = 0;
    Ok(Arrivals::new(&scenario, seed)?)
}

/// The address that was asked for, or else the usual one, or any free port if that one is taken.
fn dashboard_address(asked_for: Option<SocketAddr>) -> anyhow::Result<SocketAddr> {
    let usual: SocketAddr = DEFAULT_HTTP.parse()?;
    let address = match asked_for {
        Some(address) => address,
        None if TcpListener::bind(usual).is_ok() => usual,
        None => SocketAddr::new(usual.ip(), 0),
    };
    ensure!(
        address.ip().is_loopback(),
        "the lab has no credentials, so --http must be on loopback. \
         Reach it from elsewhere by `ssh -L`"
    );
    Ok(address)
}

/// Everything that the lab runs.
struct Lab {
    controller: Controller,
    agents: Agents,
    applications: Applications,
}

impl Lab {
    /// Starts the agents and the traffic. It then prints summaries and follows changes to the
    /// network, and returns only with an error.
    async fn run(&mut self, style: Style) -> anyhow::Result<()> {
        let console = Console::new(self.controller.url(), style);
        let mut revisions = self.controller.network();
        let network = revisions.borrow_and_update().network.clone();
        self.agents.follow(&network).await?;
        console.wait_until_in_sync().await?;
        self.applications.follow(&network, &self.agents);
        console.print_ready(&network, &self.controller, &self.agents)?;

        let interval_s = network.planning.period_s.max(MIN_SUMMARY_INTERVAL_S);
        let interval = Duration::from_secs_f64(interval_s);
        let mut summaries = tokio::time::interval_at((Instant::now() + interval).into(), interval);
        loop {
            tokio::select! {
                _ = summaries.tick() => {
                    // The lab keeps running even if nobody reads its summaries.
                    let _ = console.print_summary().await;
                }
                Ok(()) = revisions.changed() => {
                    let network = revisions.borrow_and_update().network.clone();
                    if let Err(error) = self.agents.follow(&network).await {
                        output::error(&format!("{error:#}"));
                    }
                    self.applications.follow(&network, &self.agents);
                }
                () = self.controller.failed() => bail!("a part of the controller has failed"),
            }
        }
    }

    /// Stops each part before the part that it is connected to.
    async fn stop(self) {
        self.applications.stop().await;
        self.agents.stop().await;
        self.controller.stop().await;
    }
}
