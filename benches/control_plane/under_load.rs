//! How fast the real controller responds while a thousand agents or more report every second.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::service::{Service, http_client};
use crate::{network, summary};

const BUDGET_CHANGES: u32 = 10;
const REST_CLIENTS: usize = 4;
const REQUESTS_PER_CLIENT: usize = 300;
/// With this pause before each request, a client asks about 50 times a second.
const REQUEST_PAUSE: Duration = Duration::from_millis(20);

/// Measures the time from a changed budget until every agent has applied its new space.
///
/// The environment variable CACHEPLANE_BENCH_DATABASE may name an empty Postgres database. Without
/// it, SQLite is used.
pub(crate) fn agents() {
    let database = std::env::var("CACHEPLANE_BENCH_DATABASE").ok();
    let service = Service::start(network(2000, 2, 100), database);

    let mut times = Vec::new();
    for change in 0..BUDGET_CHANGES {
        // The pause is random, so that the changes fall at different points of the period.
        std::thread::sleep(Duration::from_millis(fastrand::u64(1000..2000)));
        let budget = if change % 2 == 0 { 1000 } else { 3000 };
        times.push(time_budget_change(&service, budget));
    }
    println!(
        "  from a changed budget to its last acknowledgement: {}",
        summary(times)
    );

    let memory = service.memory();
    let status = service.get("/status");
    println!(
        "  {} connected, reporting {:.0} requests a second; {memory}",
        status["connected"],
        status["request_rate"].as_f64().unwrap_or(0.0),
    );
}

fn time_budget_change(service: &Service, budget: u32) -> Duration {
    let began = Instant::now();
    let answer = service.send("PATCH", "/providers/p0", &json!({ "budget": budget }));
    assert_eq!(answer["applied"], true);
    let is_applied = |allocation: &Value| allocation["applied_packets"] == allocation["packets"];
    while !allocations(service).iter().all(is_applied) {
        std::thread::sleep(Duration::from_millis(10));
    }
    began.elapsed()
}

fn allocations(service: &Service) -> Vec<Value> {
    match service.get("/allocations")["items"].take() {
        Value::Array(items) => items,
        other => panic!("the allocations are not a list: {other}"),
    }
}

/// Work that is given to the controller again and again, while its answers to GETs are timed.
#[derive(Clone, Copy)]
enum Background {
    TopologyChanges,
    WhatIfs,
}

impl Background {
    fn run_once(self, service: &Service) {
        let answer = match self {
            Self::TopologyChanges => {
                let link = json!({ "delay_ms": 1.0 + fastrand::f64() });
                service.send("PATCH", "/links/r0/r1", &link)
            }
            Self::WhatIfs => service.send("POST", "/what-if", &json!({ "cache": 50 })),
        };
        assert!(answer.is_object());
    }
}

/// Measures how long `GET /allocations` takes, alone and beside other work.
pub(crate) fn rest() {
    let service = Service::start(network(1000, 5, 100), None);
    println!("  {} allocations", allocations(&service).len());
    for (label, background) in [
        ("plans every second", None),
        ("and changes of topology", Some(Background::TopologyChanges)),
        ("and what-ifs", Some(Background::WhatIfs)),
    ] {
        let times = time_all_clients(&service, background);
        println!("  {label}: {}", summary(times));
    }
}

fn time_all_clients(service: &Service, background: Option<Background>) -> Vec<Duration> {
    let done = &AtomicBool::new(false);
    std::thread::scope(|scope| {
        if let Some(background) = background {
            scope.spawn(move || {
                while !done.load(Ordering::Relaxed) {
                    background.run_once(service);
                }
            });
        }
        let mut clients = Vec::new();
        for _ in 0..REST_CLIENTS {
            clients.push(scope.spawn(|| time_one_client(service)));
        }
        let mut times = Vec::new();
        for client in clients {
            times.extend(client.join().unwrap());
        }
        done.store(true, Ordering::Relaxed);
        times
    })
}

fn time_one_client(service: &Service) -> Vec<Duration> {
    let client = http_client();
    let url = service.url("/allocations");
    let mut times = Vec::new();
    for _ in 0..REQUESTS_PER_CLIENT {
        std::thread::sleep(REQUEST_PAUSE);
        let began = Instant::now();
        let mut answer = client.get(&url).call().unwrap();
        answer.body_mut().read_to_vec().unwrap();
        times.push(began.elapsed());
    }
    times
}
