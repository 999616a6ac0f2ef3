//! `lab`: a controller and a real agent per router in one process, so that nothing can outlive it.

mod routers;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use cacheplane_controller::{Controller, DEFAULT_HTTP, Options};
use cacheplane_formats::{Syntax, parse_network};
use cacheplane_model::Network;
use cacheplane_simulator::{
    Arrivals, Conditions, QosMix, Scenario, Source, Workload, add_example_providers,
};
use serde_json::{Value, json};

use self::routers::{Demand, Routers};
use crate::input::load_network;
use crate::input::parse_address;
use crate::operator::Client;
use crate::output::{self, escape_controls, percent};
use crate::signals::run_until_signalled;

const EXAMPLE: &str = include_str!("../../examples/network.toml");
/// Each has a thread and a few sockets.
const MAX_ROUTERS: usize = 1000;
const START_TIMEOUT: Duration = Duration::from_secs(30);
/// The periods for which one region stays the busy one.
const SHIFT_PERIODS: f64 = 15.0;

/// Run a whole network on this machine: a controller, an agent per router, and example traffic
#[derive(clap::Args)]
pub struct Args {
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
    /// Requests per second of the example consumers, in all [default: 600, and fewer past 50 routers]
    #[arg(long, conflicts_with = "no_traffic")]
    rate: Option<f64>,
    /// Replay this trace once, in real time, in place of the example consumers. Rows without times come at --rate
    #[arg(long, value_name = "CSV", conflicts_with = "no_traffic")]
    trace: Option<PathBuf>,
    /// Do not hold packets back for their links' delays
    #[arg(long)]
    no_delay: bool,
    /// Print a line of JSON when the lab is ready, and one for each summary
    #[arg(long)]
    json: bool,
}

/// Takes out what points at real machines.
fn confine(network: &mut Network) -> Option<String> {
    let before = network.clone();
    network
        .routers
        .iter_mut()
        .for_each(|router| (router.address, router.forwarder) = (None, None));
    network
        .providers
        .iter_mut()
        .for_each(|provider| provider.origin = None);
    (*network != before).then(|| {
        "every router is an agent on loopback here, so addresses and origins are left out".into()
    })
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut network = args
        .network
        .as_deref()
        .map_or_else(|| Ok(parse_network(EXAMPLE, Syntax::Toml)?), load_network)?;
    ensure!(
        network.routers.len() <= MAX_ROUTERS,
        "the lab runs at most {MAX_ROUTERS} routers, and the network has {}",
        network.routers.len()
    );
    output::notes(&Vec::from_iter(
        [
            confine(&mut network),
            add_example_providers(&mut network, args.trace.is_some()),
        ]
        .into_iter()
        .flatten(),
    ));
    network.validate()?;
    // Paths grow with the network, and this one machine forwards every hop.
    let rate = args
        .rate
        .unwrap_or(600.0 * (50.0 / network.routers.len() as f64).sqrt().min(1.0));
    let shift_s = Some(SHIFT_PERIODS * network.planning.period_s);
    let qos = QosMix {
        prompt: if network.qos.is_some() { 0.03 } else { 0.0 },
        ..QosMix::default()
    };
    let workload = Workload {
        rate: Some(rate),
        regions: 3,
        regional: 0.3,
        shift_s,
        qos,
        ..Workload::default()
    };
    workload.validate()?;
    let demand = match &args.trace {
        _ if args.no_traffic => Demand::None,
        None => Demand::Generated(workload.into()),
        Some(path) => {
            let scenario = Scenario {
                network: network.clone().into(),
                source: Source::Trace(path.clone()),
                conditions: Conditions::default(),
            };
            Demand::Trace(Some(Arrivals::new(&scenario, 0)?), rate)
        }
    };

    let usual: SocketAddr = DEFAULT_HTTP.parse()?;
    let any_port = SocketAddr::new(usual.ip(), 0);
    let http = args
        .http
        .unwrap_or_else(|| std::net::TcpListener::bind(usual).map_or(any_port, |_| usual));
    ensure!(
        http.ip().is_loopback(),
        "the lab has no credentials, so --http must be on loopback. Reach it from elsewhere by `ssh -L`"
    );
    let scratch = tempfile::Builder::new()
        .prefix("cacheplane-")
        .tempdir()
        .context("cannot make a temporary folder")?;
    let folder = std::path::absolute(args.dir.as_deref().unwrap_or(scratch.path()))?;
    let options = Options {
        http,
        network: Some(network),
        ..Options::local(scratch.path())
    };
    run_until_signalled(async |stop| {
        let mut controller = Controller::start(options).await?;
        let mut routers = Routers::new(&folder, controller.grpc, !args.no_delay, demand);
        let result = stop
            .run_until_cancelled(watch(&mut controller, &mut routers, &folder, args.json))
            .await;
        routers.stop().await;
        controller.stop().await;
        result.unwrap_or(Ok(()))
    })
}

async fn status(client: &Client) -> anyhow::Result<Value> {
    let client = client.clone();
    tokio::task::spawn_blocking(move || client.get("/status", &[])).await?
}

async fn watch(
    controller: &mut Controller,
    routers: &mut Routers,
    folder: &Path,
    as_json: bool,
) -> anyhow::Result<()> {
    let (client, mut revisions, began) = (
        Client::without_credentials(controller.url()),
        controller.network(),
        Instant::now(),
    );
    let network = revisions.borrow_and_update().network.clone();
    routers.follow(&network).await?;
    while began.elapsed() < START_TIMEOUT
        && status(&client)
            .await
            .map(|status| status["in_sync"] != status["agents"])?
    {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    routers.start_traffic(&network);

    let (url, edge) = (
        controller.url(),
        network
            .routers
            .iter()
            .max_by_key(|router| router.users)
            .context("no routers")?,
    );
    if as_json {
        output::print(
            json!({ "url": url, "grpc": format!("http://{}", controller.grpc), "dir": folder }),
        )?;
    } else {
        let socket = escape_controls(&routers.socket(&edge.name).to_string_lossy());
        output::print(format!(
            "{} routers are running the scheme \"{}\". Ctrl-C stops them.\n\n  Dashboard     {url}\n  Command line  cacheplane status --url {url}\n  \
             Applications  export NDN_CLIENT_TRANSPORT='unix://{socket}'\n                (each router has a socket in that folder)\n \n",
            network.routers.len(),
            network.planning.scheme,
        ))?;
    }
    let interval = Duration::from_secs_f64(network.planning.period_s.max(4.0));
    let mut summaries = tokio::time::interval_at((Instant::now() + interval).into(), interval);
    loop {
        tokio::select! {
            _ = summaries.tick() => {
                // The lab goes on when nobody reads its summaries.
                _ = status(&client).await.and_then(|status| output::print(if as_json { status.to_string() } else { summary(&status, began) }));
            }
            Ok(()) = revisions.changed() => {
                let network = revisions.borrow_and_update().network.clone();
                if let Err(error) = routers.follow(&network).await {
                    output::error(&format!("{error:#}"));
                }
                routers.start_traffic(&network);
            }
            () = controller.failed() => bail!("a part of the controller has failed"),
        }
    }
}

fn summary(status: &Value, began: Instant) -> String {
    format!(
        "{:5} s  {:6.0} requests/s   hit ratio {:>6}   latency {:>8}   {}/{} agents up",
        began.elapsed().as_secs(),
        status["request_rate"].as_f64().unwrap_or(0.0),
        percent(status["hit_ratio"].as_f64()),
        status["mean_latency_ms"]
            .as_f64()
            .map_or("-".into(), |ms| format!("{ms:.1} ms")),
        status["connected"],
        status["agents"],
    )
}
