//! The real controller, as a process of its own, with stand-ins for its agents that speak the real protocol.

use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use cacheplane_model::message::{Hello, Reply};
use cacheplane_model::report::{Demand, NameCount, Outcomes};
use cacheplane_model::{AgentMessage, Network, Report};
use cacheplane_ndn::NameBuf;
use cacheplane_proto::v1::control_client::ControlClient;
use cacheplane_proto::v1::controller_message::Kind;
use cacheplane_proto::{MAX_CONTROLLER_MESSAGE, Wire};
use serde_json::{Value, json};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;

use crate::{network, spread};

/// Names in each report.
const NAMES: u32 = 10;

struct Service {
    process: Child,
    http: String,
    _agents: tokio::runtime::Runtime,
    _folder: tempfile::TempDir,
}

impl Drop for Service {
    fn drop(&mut self) {
        _ = (self.process.kill(), self.process.wait());
    }
}

/// Acknowledges every policy, and answers every poll.
async fn stand_in(grpc: &str, router: &str, prefixes: &[NameBuf]) -> anyhow::Result<()> {
    let (uplink, outgoing) = tokio::sync::mpsc::unbounded_channel();
    uplink.send(AgentMessage::Hello(Hello {
        router: router.into(),
        ..Hello::default()
    }))?;
    let mut client = ControlClient::connect(format!("http://{grpc}"))
        .await?
        .max_decoding_message_size(MAX_CONTROLLER_MESSAGE);
    let mut incoming = client
        .session(UnboundedReceiverStream::new(outgoing).map(|message| message.to_wire()))
        .await?
        .into_inner();
    while let Some(message) = incoming.message().await? {
        match message.kind {
            Some(Kind::Policy(update)) => {
                let in_use: cacheplane_model::policy::Version =
                    update.version.unwrap_or_default().into();
                uplink.send(AgentMessage::Reply(Reply {
                    offered: in_use.number,
                    in_use,
                    ..Reply::default()
                }))?;
            }
            Some(Kind::Poll(round)) => {
                let demand = |prefix: &NameBuf| {
                    let name = |rank: u32| NameCount {
                        name: prefix.child((rank << fastrand::u32(..8)).to_string()),
                        count: 20 / rank,
                        first: 0,
                        last: 4000,
                    };
                    let (names, outcomes) = (
                        (1..=NAMES / prefixes.len() as u32).map(name).collect(),
                        Outcomes {
                            requests: 100,
                            misses: 100,
                            ..Outcomes::default()
                        },
                    );
                    Demand {
                        provider: Some(prefix.clone()),
                        outcomes,
                        distinct: 60,
                        names,
                    }
                };
                uplink.send(AgentMessage::Report(
                    Report {
                        round,
                        duration: 1_000_000,
                        demand: prefixes.iter().map(demand).collect(),
                        ..Report::default()
                    }
                    .into(),
                ))?;
            }
            _ => {}
        }
    }
    Ok(())
}

impl Service {
    fn start(mut network: Network, database: Option<String>) -> Self {
        cacheplane_agent::sys::allow_many_files();
        network.planning.period_s = 1.0;
        let budget = network.routers.len() as f64 * 2.0 / network.providers.len() as f64;
        network
            .providers
            .iter_mut()
            .for_each(|provider| provider.budget = budget);
        // Real agents would be on other machines, so these take one thread.
        let agents = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let folder = tempfile::tempdir().unwrap();
        let [http, grpc] = [(); 2]
            .map(|()| std::net::TcpListener::bind("127.0.0.1:0").unwrap())
            .map(|free| free.local_addr().unwrap().to_string());
        std::fs::write(
            folder.path().join("network.json"),
            json!(network).to_string(),
        )
        .unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_cacheplane"));
        command
            .args([
                "controller",
                "--network",
                "network.json",
                "--http",
                &http,
                "--grpc",
                &grpc,
            ])
            .env("CACHEPLANE_LOG", "error");
        let process = command
            .args(database.iter().flat_map(|url| ["--database", url]))
            .current_dir(folder.path())
            .spawn()
            .unwrap();
        for router in &network.routers {
            let (grpc, name, prefixes) = (
                grpc.clone(),
                router.name.clone(),
                network
                    .providers
                    .iter()
                    .map(|own| own.prefix.clone())
                    .collect::<Vec<_>>(),
            );
            agents.spawn(async move {
                loop {
                    _ = stand_in(&grpc, &name, &prefixes).await;
                    tokio::time::sleep(Duration::from_millis(fastrand::u64(500..1000))).await;
                }
            });
        }
        let (service, began) = (
            Self {
                process,
                http,
                _agents: agents,
                _folder: folder,
            },
            Instant::now(),
        );
        while service.call("GET", "/status", Value::Null)["in_sync"] != network.routers.len() {
            assert!(
                began.elapsed().as_secs() < 120,
                "the agents never came in sync"
            );
            std::thread::sleep(Duration::from_millis(100));
        }
        println!(
            "  {} agents in sync {:.1?} after the start",
            network.routers.len(),
            began.elapsed()
        );
        std::thread::sleep(Duration::from_secs(5));
        service
    }

    fn call(&self, method: &str, path: &str, body: Value) -> Value {
        let request = ureq::http::Request::builder()
            .method(method)
            .uri(format!("http://{}/api/v1{path}", self.http));
        let answer = client().run(
            request
                .body(if body.is_null() {
                    String::new()
                } else {
                    body.to_string()
                })
                .unwrap(),
        );
        answer
            .ok()
            .and_then(|mut answer| {
                serde_json::from_str(&answer.body_mut().read_to_string().ok()?).ok()
            })
            .unwrap_or_default()
    }
}

fn client() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}

/// CACHEPLANE_BENCH_DATABASE names an empty Postgres database. Without it, SQLite is used.
pub fn agents() {
    let service = Service::start(
        network(2000, 2, 100),
        std::env::var("CACHEPLANE_BENCH_DATABASE").ok(),
    );
    let change = |round: u32| {
        std::thread::sleep(Duration::from_millis(fastrand::u64(1000..2000)));
        let began = Instant::now();
        assert_eq!(
            service.call(
                "PATCH",
                "/providers/p0",
                json!({ "budget": 1000 + 2000 * (round % 2) })
            )["applied"],
            true
        );
        let applied = |list: Value| {
            list["items"]
                .as_array()
                .unwrap()
                .iter()
                .all(|row| row["applied_packets"] == row["packets"])
        };
        while !applied(service.call("GET", "/allocations", Value::Null)) {
            std::thread::sleep(Duration::from_millis(10));
        }
        began.elapsed()
    };
    println!(
        "  from a changed budget to its last acknowledgement: {}",
        spread((0..10).map(change).collect())
    );
    let memory = std::fs::read_to_string(format!("/proc/{}/status", service.process.id())).unwrap();
    let memory: Vec<String> = memory
        .lines()
        .filter(|line| line.starts_with("VmHWM") || line.starts_with("VmRSS"))
        .map(|line| line.replace(['\t', ' '], ""))
        .collect();
    let status = service.call("GET", "/status", Value::Null);
    println!(
        "  {} connected, reporting {:.0} requests a second; {}",
        status["connected"],
        status["request_rate"].as_f64().unwrap_or(0.0),
        memory.join(", ")
    );
}

/// Four clients, each asking 50 times a second.
pub fn rest() {
    let service = Service::start(network(1000, 5, 100), None);
    println!(
        "  {} allocations",
        service.call("GET", "/allocations", Value::Null)["items"]
            .as_array()
            .unwrap()
            .len()
    );
    for (during, job) in [
        ("plans every second", None),
        ("and changes of topology", Some(("PATCH", "/links/r0/r1"))),
        ("and what-ifs", Some(("POST", "/what-if"))),
    ] {
        let done = AtomicBool::new(false);
        let ask = || {
            let (client, url) = (
                client(),
                format!("http://{}/api/v1/allocations", service.http),
            );
            let one = |_| {
                std::thread::sleep(Duration::from_millis(20));
                let began = Instant::now();
                client
                    .get(&url)
                    .call()
                    .unwrap()
                    .body_mut()
                    .read_to_vec()
                    .unwrap();
                began.elapsed()
            };
            (0..300).map(one).collect::<Vec<_>>()
        };
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while let Some((method, path)) = job.filter(|_| !done.load(Ordering::Relaxed)) {
                    let body = if method == "POST" {
                        json!({ "cache": 50 })
                    } else {
                        json!({ "delay_ms": 1.0 + fastrand::f64() })
                    };
                    assert!(service.call(method, path, body).is_object());
                }
            });
            let times = [(); 4]
                .map(|()| scope.spawn(ask))
                .map(|client| client.join().unwrap())
                .concat();
            done.store(true, Ordering::Relaxed);
            println!("  {during}: {}", spread(times));
        });
    }
}
