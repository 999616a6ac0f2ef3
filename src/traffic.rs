//! Example producers and consumers: ordinary NDN applications, for the lab and for trying out a deployment.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cacheplane_agent::DEFAULT_SOCKET;
use cacheplane_agent::app::Connection;
use cacheplane_model::network::{Provider, Router};
use cacheplane_model::{Network, PACKET_CONTENT};
use cacheplane_ndn::{DataBuilder, Interest, InterestBuilder, LpHeader, MAX_PACKET_SIZE, NameBuf};
use cacheplane_simulator::{Arrival, Generator, Workload};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Instant;

use crate::signals::run_until_signalled;

const RECONNECT_DELAY: Duration = Duration::from_millis(500);
const FRESHNESS_MS: u64 = 3_600_000;
/// Answers that a producer holds back, and requests that wait for a consumer.
const BACKLOG: usize = 8192;

/// Run an example producer and consumer on a forwarder
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("work").required(true).multiple(true).args(["serve", "fetch"])))]
pub struct Args {
    /// The forwarder's socket
    #[arg(long, value_name = "PATH", env = "CACHEPLANE_SOCKET", default_value = DEFAULT_SOCKET)]
    socket: PathBuf,
    /// Prefixes under which to answer every name with 1 kB
    #[arg(long, value_name = "PREFIX", value_delimiter = ',')]
    serve: Vec<NameBuf>,
    /// How far away, one way, the producer pretends to be
    #[arg(long, value_name = "MS", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=60_000))]
    delay_ms: u32,
    /// Prefixes under which to ask for names of Zipf popularity
    #[arg(long, value_name = "PREFIX", value_delimiter = ',')]
    fetch: Vec<NameBuf>,
    /// Requests per second
    #[arg(long, default_value_t = 50.0)]
    rate: f64,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let workload = Workload {
        rate: Some(args.rate),
        ..Workload::default()
    };
    workload.validate()?;
    let router = Router {
        name: "here".into(),
        users: 1,
        ..Router::default()
    };
    let providers = args.fetch.into_iter().map(|prefix| Provider {
        prefix,
        router: router.name.clone(),
        ..Provider::default()
    });
    let network = Network {
        providers: providers.collect(),
        routers: vec![router],
        ..Network::default()
    };
    run_until_signalled(async |stop| {
        let mut tasks = JoinSet::new();
        for prefix in args.serve {
            tasks.spawn(produce(args.socket.clone(), prefix, args.delay_ms.into()));
        }
        if !network.providers.is_empty() {
            let consumers = vec![consumer(&mut tasks, args.socket)];
            tasks.spawn(generate(
                Generator::new(&network, &workload, None, fastrand::u64(..)),
                consumers,
            ));
        }
        stop.cancelled().await;
        Ok(())
    })
}

/// Runs an application, and runs it again whenever it loses its forwarder.
async fn keep_connected(
    socket: &Path,
    mut application: impl AsyncFnMut(Connection) -> anyhow::Result<Infallible>,
) {
    let mut logged = String::new();
    loop {
        let Err(error) = async { application(Connection::open(socket).await?).await }.await;
        if std::mem::replace(&mut logged, format!("{error:#}")) != logged {
            tracing::warn!("{logged}. Trying again");
        }
        tokio::time::sleep(RECONNECT_DELAY).await;
    }
}

/// Answers every name under a prefix, after the round trip to an origin that is `delay_ms` away.
pub async fn produce(socket: PathBuf, prefix: NameBuf, delay_ms: f64) {
    let application = async move |mut connection: Connection| {
        connection.register(prefix.as_name()).await?;
        let (mut answers, content) = (
            VecDeque::<(Instant, Vec<u8>)>::new(),
            [b'.'; PACKET_CONTENT as usize],
        );
        loop {
            let due = answers.front().map(|first| first.0);
            tokio::select! {
                frame = connection.receive() => {
                    let frame = frame?;
                    let Ok(interest) = Interest::parse(frame.payload) else { continue };
                    let data = DataBuilder { freshness_ms: Some(FRESHNESS_MS), ..DataBuilder::new(interest.base_name(), &content) };
                    let mut wire = Vec::new();
                    LpHeader { pit_token: frame.header.pit_token, ..LpHeader::default() }.write(&mut wire, &data.build());
                    if answers.len() < BACKLOG && wire.len() <= MAX_PACKET_SIZE {
                        answers.push_back((Instant::now() + Duration::from_secs_f64(delay_ms / 500.0), wire));
                    }
                }
                () = tokio::time::sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                    while let Some((_, wire)) = answers.pop_front_if(|first| first.0 <= Instant::now()) {
                        connection.send(&wire).await?;
                    }
                }
            }
        }
    };
    keep_connected(&socket, application).await;
}

/// Starts a consumer that asks once for each name that it is given. The routers count the answers.
pub fn consumer(tasks: &mut JoinSet<()>, socket: PathBuf) -> mpsc::Sender<NameBuf> {
    let (requests, mut names) = mpsc::channel::<NameBuf>(BACKLOG);
    let application = async move |mut connection: Connection| {
        loop {
            tokio::select! {
                Some(name) = names.recv() => connection.send(&InterestBuilder::new(name.as_name(), fastrand::u32(..)).build()).await?,
                frame = connection.receive() => frame.map(drop)?,
            }
        }
    };
    tasks.spawn(async move { keep_connected(&socket, application).await });
    requests
}

/// Hands a request to its router's consumer when its time comes. A consumer that is behind misses it.
pub async fn dispatch(began: Instant, arrival: &Arrival, consumers: &[mpsc::Sender<NameBuf>]) {
    let due = began + Duration::from_micros(arrival.time.unwrap_or(0));
    if due > Instant::now() {
        tokio::time::sleep_until(due).await
    } else {
        tokio::task::yield_now().await
    }
    _ = consumers[arrival.router as usize].try_send(arrival.name.clone());
}

pub async fn generate(mut generator: Generator, consumers: Vec<mpsc::Sender<NameBuf>>) {
    let (began, mut arrival) = (Instant::now(), Arrival::default());
    loop {
        generator.next_into(&mut arrival);
        dispatch(began, &arrival, &consumers).await;
    }
}
