//! What the lab prints: how to reach it once it is ready, and then a summary every few seconds.
//! The figures come from the controller's REST API, like those of `cacheplane status`.

use std::time::{Duration, Instant};

use anyhow::Context;
use cacheplane_controller::Controller;
use cacheplane_model::Network;
use serde_json::{Value, json};

use super::agents::Agents;
use crate::operator::Client;
use crate::output::{self, ABSENT, escape_controls, percent};

/// After this long, the lab goes ahead even if some agents still lack their policy.
const START_TIMEOUT: Duration = Duration::from_secs(30);
/// How often to ask whether the agents are in sync. It is short, because the user is waiting.
const START_POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Whether the lab prints for people or for scripts.
#[derive(Clone, Copy)]
pub(super) enum Style {
    Text,
    /// One JSON object on each line.
    Json,
}

/// Reads the controller's status and prints it.
pub(super) struct Console {
    client: Client,
    style: Style,
    began: Instant,
}

impl Console {
    /// Summaries count their time from this call.
    pub(super) fn new(controller_url: &str, style: Style) -> Self {
        Self {
            client: Client::without_credentials(controller_url),
            style,
            began: Instant::now(),
        }
    }

    /// Waits until every agent has applied its policy, or until [`START_TIMEOUT`] has passed.
    pub(super) async fn wait_until_in_sync(&self) -> anyhow::Result<()> {
        while self.began.elapsed() < START_TIMEOUT {
            let status = self.status().await?;
            if status["in_sync"] == status["agents"] {
                break;
            }
            tokio::time::sleep(START_POLL_INTERVAL).await;
        }
        Ok(())
    }

    /// Prints the addresses of the dashboard and of the routers' sockets.
    pub(super) fn print_ready(
        &self,
        network: &Network,
        controller: &Controller,
        agents: &Agents,
    ) -> anyhow::Result<()> {
        let url = controller.url();
        let largest_edge = network
            .routers
            .iter()
            .max_by_key(|router| router.users)
            .context("no routers")?;
        match self.style {
            Style::Json => output::print(json!({
                "url": url,
                "grpc": format!("http://{}", controller.grpc),
                "dir": agents.socket_folder(),
            })),
            Style::Text => {
                let routers = network.routers.len();
                let scheme = network.planning.scheme;
                let socket = escape_controls(&agents.socket(&largest_edge.name).to_string_lossy());
                let lines: [&str; _] = [
                    &format!(
                        "{routers} routers are running the scheme \"{scheme}\". Ctrl-C stops them."
                    ),
                    "",
                    &format!("  Dashboard     {url}"),
                    &format!("  Command line  cacheplane status --url {url}"),
                    &format!("  Applications  export NDN_CLIENT_TRANSPORT='unix://{socket}'"),
                    "                (each router has a socket in that folder)",
                    // An empty last line would be trimmed, so this one holds a space.
                    " ",
                ];
                output::print(lines.join("\n"))
            }
        }
    }

    /// Prints the traffic of the last period on one line.
    pub(super) async fn print_summary(&self) -> anyhow::Result<()> {
        let status = self.status().await?;
        match self.style {
            Style::Json => output::print(status),
            Style::Text => output::print(self.summary(&status)),
        }
    }

    fn summary(&self, status: &Value) -> String {
        let seconds = self.began.elapsed().as_secs();
        let rate = status["request_rate"].as_f64().unwrap_or(0.0);
        let hit_ratio = percent(status["hit_ratio"].as_f64());
        let latency = match status["mean_latency_ms"].as_f64() {
            Some(ms) => format!("{ms:.1} ms"),
            None => ABSENT.into(),
        };
        let connected = &status["connected"];
        let agents = &status["agents"];
        format!(
            "{seconds:5} s  {rate:6.0} requests/s   hit ratio {hit_ratio:>6}   \
             latency {latency:>8}   {connected}/{agents} agents up"
        )
    }

    async fn status(&self) -> anyhow::Result<Value> {
        let client = self.client.clone();
        tokio::task::spawn_blocking(move || client.get("/status", &[])).await?
    }
}
