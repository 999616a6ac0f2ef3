//! Runs the real controller as a process of its own, with a [`StandIn`] for each of its agents.

use std::net::TcpListener;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use cacheplane_model::Network;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::stand_in::StandIn;

/// Something is broken if the agents are not in sync after this long.
const SYNC_TIMEOUT: Duration = Duration::from_secs(120);
/// A few periods pass before anything is measured, so that the plans follow the reported demand.
const SETTLING_TIME: Duration = Duration::from_secs(5);

/// The controller and its agents. They stop when this is dropped.
pub(crate) struct Service {
    controller: Child,
    http_address: String,
    _agents: Runtime,
    /// The controller's working directory, with its network file and its SQLite database.
    _folder: TempDir,
}

impl Service {
    /// Starts with a period of one second and with every provider paying, and returns once all
    /// agents are in sync. Without the URL of a database, the controller uses SQLite.
    pub(crate) fn start(mut network: Network, database: Option<String>) -> Self {
        cacheplane_agent::sys::allow_many_files();
        network.planning.period_s = 1.0;
        // Together the providers can pay for two packets per router.
        let budget = network.routers.len() as f64 * 2.0 / network.providers.len() as f64;
        for provider in &mut network.providers {
            provider.budget = budget;
        }

        let folder = tempfile::tempdir().unwrap();
        let network_file = folder.path().join("network.json");
        std::fs::write(network_file, json!(network).to_string()).unwrap();
        let [http_address, grpc_address] = two_free_addresses();
        let mut command = Command::new(env!("CARGO_BIN_EXE_cacheplane"));
        command
            .args(["controller", "--network", "network.json"])
            .args(["--http", &http_address])
            .args(["--grpc", &grpc_address])
            .env("CACHEPLANE_LOG", "error")
            .current_dir(folder.path());
        if let Some(url) = &database {
            command.args(["--database", url]);
        }

        let service = Self {
            controller: command.spawn().unwrap(),
            http_address,
            _agents: start_agents(&network, &grpc_address),
            _folder: folder,
        };
        service.wait_until_in_sync(network.routers.len());
        std::thread::sleep(SETTLING_TIME);
        service
    }

    fn wait_until_in_sync(&self, agents: usize) {
        let began = Instant::now();
        while self.get("/status")["in_sync"] != agents {
            assert!(
                began.elapsed() < SYNC_TIMEOUT,
                "the agents never came in sync"
            );
            std::thread::sleep(Duration::from_millis(100));
        }
        let took = began.elapsed();
        println!("  {agents} agents in sync {took:.1?} after the start");
    }

    /// The URL of a path of the REST API.
    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://{}/api/v1{path}", self.http_address)
    }

    /// The answer to a GET, or null if the request fails.
    pub(crate) fn get(&self, path: &str) -> Value {
        self.request("GET", path, String::new()).unwrap_or_default()
    }

    /// The answer to a request that has a body, or null if the request fails.
    pub(crate) fn send(&self, method: &str, path: &str, body: &Value) -> Value {
        let answer = self.request(method, path, body.to_string());
        answer.unwrap_or_default()
    }

    fn request(&self, method: &str, path: &str, body: String) -> Option<Value> {
        let request = ureq::http::Request::builder()
            .method(method)
            .uri(self.url(path))
            .body(body)
            .unwrap();
        let mut answer = http_client().run(request).ok()?;
        let text = answer.body_mut().read_to_string().ok()?;
        serde_json::from_str(&text).ok()
    }

    /// The controller's peak and present resident memory, as Linux gives them.
    pub(crate) fn memory(&self) -> String {
        let path = format!("/proc/{}/status", self.controller.id());
        let status = std::fs::read_to_string(path).unwrap();
        let figures: Vec<String> = status
            .lines()
            .filter(|line| line.starts_with("VmHWM") || line.starts_with("VmRSS"))
            .map(|line| line.replace(['\t', ' '], ""))
            .collect();
        figures.join(", ")
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        // The controller may have ended already.
        let _ = self.controller.kill();
        let _ = self.controller.wait();
    }
}

/// A client that ignores any proxy that the environment names.
pub(crate) fn http_client() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}

/// Both ports are bound before either is released, so that they differ.
fn two_free_addresses() -> [String; 2] {
    let bind = || TcpListener::bind("127.0.0.1:0").unwrap();
    let listeners = [bind(), bind()];
    listeners.map(|listener| listener.local_addr().unwrap().to_string())
}

fn start_agents(network: &Network, controller: &str) -> Runtime {
    // Real agents would be on other machines, so these take only one thread.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .unwrap();
    for router in &network.routers {
        let agent = StandIn {
            controller: controller.to_owned(),
            router: router.name.clone(),
            prefixes: network.providers.iter().map(|p| p.prefix.clone()).collect(),
        };
        runtime.spawn(agent.run());
    }
    runtime
}
