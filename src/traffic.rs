//! Example producers and consumers, and the `traffic` command that runs them on one forwarder.
//!
//! They are ordinary NDN applications. The lab runs them on every router. One task decides what
//! is requested and when, and hands each name to the consumer at the router that is to ask for it.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cacheplane_agent::DEFAULT_SOCKET;
use cacheplane_agent::app::Connection;
use cacheplane_model::network::{Provider, Router};
use cacheplane_model::{Network, PACKET_CONTENT};
use cacheplane_ndn::{
    DataBuilder, Frame, Interest, InterestBuilder, LpHeader, MAX_PACKET_SIZE, NameBuf,
};
use cacheplane_simulator::{Arrival, Generator, Workload};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Instant;

use crate::signals::run_until_signalled;

/// The pause between attempts to reach a forwarder, so that an application does not spin.
const RECONNECT_DELAY: Duration = Duration::from_millis(500);
/// An hour, so that stored copies stay fresh throughout a demonstration.
const FRESHNESS_MS: u64 = 3_600_000;
/// The most answers that a producer holds back, and the most names that wait for one consumer.
/// Any more are dropped, which bounds memory under overload.
const MAX_BACKLOG: usize = 8192;
/// The content of every Data packet.
const CONTENT: [u8; PACKET_CONTENT as usize] = [b'.'; PACKET_CONTENT as usize];

/// A running consumer. It sends one Interest for each name that is sent to it.
pub(crate) type Consumer = mpsc::Sender<NameBuf>;

/// Run an example producer and consumer on a forwarder
#[derive(clap::Args)]
#[command(group(
    clap::ArgGroup::new("work").required(true).multiple(true).args(["serve", "fetch"])
))]
pub(crate) struct Args {
    /// The forwarder's socket
    #[arg(long, value_name = "PATH", env = "CACHEPLANE_SOCKET", default_value = DEFAULT_SOCKET)]
    socket: PathBuf,
    /// Answer every name under these prefixes with 1 kB of content
    #[arg(long, value_name = "PREFIX", value_delimiter = ',')]
    serve: Vec<NameBuf>,
    /// Delay each answer as if the producer were this far away, one way
    #[arg(long, value_name = "MS", default_value_t = 0)]
    #[arg(value_parser = clap::value_parser!(u32).range(..=60_000))]
    delay_ms: u32,
    /// Ask for names under these prefixes, with Zipf popularity
    #[arg(long, value_name = "PREFIX", value_delimiter = ',')]
    fetch: Vec<NameBuf>,
    /// Requests per second
    #[arg(long, default_value_t = 50.0)]
    rate: f64,
}

/// Runs the producers and the consumer that the flags ask for, until a signal stops them.
pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let workload = Workload {
        rate: Some(args.rate),
        ..Workload::default()
    };
    workload.validate()?;
    let network = one_router_network(args.fetch);
    run_until_signalled(async |stop| {
        let mut tasks = JoinSet::new();
        for prefix in args.serve {
            tasks.spawn(produce(args.socket.clone(), prefix, args.delay_ms.into()));
        }
        if !network.providers.is_empty() {
            let consumer = start_consumer(&mut tasks, args.socket);
            let generator = Generator::new(&network, &workload, None, fastrand::u64(..));
            tasks.spawn(generate_requests(generator, vec![consumer]));
        }
        stop.cancelled().await;
        Ok(())
    })
}

/// The generator of requests needs a network. This one has one edge, and a provider per prefix.
fn one_router_network(prefixes: Vec<NameBuf>) -> Network {
    let router = Router {
        name: "here".into(),
        users: 1,
        ..Router::default()
    };
    let providers = prefixes.into_iter().map(|prefix| Provider {
        prefix,
        router: router.name.clone(),
        ..Provider::default()
    });
    Network {
        providers: providers.collect(),
        routers: vec![router],
        ..Network::default()
    }
}

/// Runs an application, and runs it again whenever it loses its forwarder.
async fn keep_connected(
    socket: &Path,
    mut application: impl AsyncFnMut(Connection) -> anyhow::Result<Infallible>,
) {
    let mut last_warning = String::new();
    loop {
        let attempt = async {
            let connection = Connection::open(socket).await?;
            application(connection).await
        };
        let Err(error) = attempt.await;
        let warning = format!("{error:#}");
        if warning != last_warning {
            tracing::warn!("{warning}. Trying again");
            last_warning = warning;
        }
        tokio::time::sleep(RECONNECT_DELAY).await;
    }
}

/// An answer that a producer holds back, to stand for the way to a distant origin.
struct DelayedAnswer {
    due: Instant,
    wire: Vec<u8>,
}

/// Answers every name under a prefix, after the round trip to an origin that is `delay_ms` away.
/// It never returns.
pub(crate) async fn produce(socket: PathBuf, prefix: NameBuf, delay_ms: f64) {
    let application = async move |mut connection: Connection| {
        connection.register(prefix.as_name()).await?;
        answer_interests(connection, delay_ms).await
    };
    keep_connected(&socket, application).await;
}

async fn answer_interests(mut connection: Connection, delay_ms: f64) -> anyhow::Result<Infallible> {
    let round_trip = Duration::from_secs_f64(2.0 * delay_ms / 1000.0);
    // Every answer waits equally long, so the queue is in the order in which they fall due.
    let mut answers = VecDeque::<DelayedAnswer>::new();
    loop {
        let next_due = answers.front().map(|answer| answer.due);
        let wake_at = next_due.unwrap_or_else(Instant::now);
        tokio::select! {
            frame = connection.receive() => {
                if let Some(wire) = build_answer(&frame?)
                    && answers.len() < MAX_BACKLOG
                {
                    let due = Instant::now() + round_trip;
                    answers.push_back(DelayedAnswer { due, wire });
                }
            }
            () = tokio::time::sleep_until(wake_at), if next_due.is_some() => {
                while let Some(answer) = answers.pop_front_if(|first| first.due <= Instant::now()) {
                    connection.send(&answer.wire).await?;
                }
            }
        }
    }
}

/// The Data that answers a frame, unless the frame holds no Interest or the Data is too large.
fn build_answer(frame: &Frame<'_>) -> Option<Vec<u8>> {
    let interest = Interest::parse(frame.payload).ok()?;
    let data = DataBuilder {
        freshness_ms: Some(FRESHNESS_MS),
        ..DataBuilder::new(interest.base_name(), &CONTENT)
    };
    let header = LpHeader {
        pit_token: frame.header.pit_token,
        ..LpHeader::default()
    };
    let mut wire = Vec::new();
    header.write(&mut wire, &data.build());
    (wire.len() <= MAX_PACKET_SIZE).then_some(wire)
}

/// Starts a consumer as one of `tasks`. It never retransmits, and it discards the answers, because
/// the routers count them.
pub(crate) fn start_consumer(tasks: &mut JoinSet<()>, socket: PathBuf) -> Consumer {
    let (consumer, mut names) = mpsc::channel::<NameBuf>(MAX_BACKLOG);
    let application = async move |mut connection: Connection| {
        loop {
            tokio::select! {
                Some(name) = names.recv() => {
                    let interest = InterestBuilder::new(name.as_name(), fastrand::u32(..)).build();
                    connection.send(&interest).await?;
                }
                answer = connection.receive() => {
                    answer?;
                }
            }
        }
    };
    tasks.spawn(async move { keep_connected(&socket, application).await });
    consumer
}

/// Waits until a request is due, counting from `began`, and hands it to its router's consumer.
/// `consumers` is in the order of the network's routers.
pub(crate) async fn dispatch(began: Instant, arrival: &Arrival, consumers: &[Consumer]) {
    let due = began + Duration::from_micros(arrival.time.unwrap_or(0));
    if due > Instant::now() {
        tokio::time::sleep_until(due).await;
    } else {
        // Let the consumers run, even when every request is late.
        tokio::task::yield_now().await;
    }
    // A consumer with a full backlog misses the request, so that it cannot hold up the others.
    let _ = consumers[arrival.router as usize].try_send(arrival.name.clone());
}

/// Dispatches the generator's requests in real time. It never returns.
pub(crate) async fn generate_requests(mut generator: Generator, consumers: Vec<Consumer>) {
    let began = Instant::now();
    let mut arrival = Arrival::default();
    loop {
        generator.next_into(&mut arrival);
        dispatch(began, &arrival, &consumers).await;
    }
}
