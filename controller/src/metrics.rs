//! The controller's page of Prometheus metrics.
//!
//! Labels are the network's routers and providers. They are never the names of packets, since
//! consumers could then make any number of series.

use cacheplane_model::report::Outcomes;
use cacheplane_proto::exposition::Exposition;

use crate::shared::Shared;
use crate::snapshot::{ProviderView, RouterView};

/// In a larger network the page would be too long with each router's own counters. They are then
/// left to the agents' pages.
const MAX_DETAILED_ROUTERS: usize = 1000;

/// The text of `/metrics`. A standby has only the metrics about itself.
pub(crate) fn page(shared: &Shared) -> String {
    let mut page = Exposition::new("cacheplane");
    let role = shared.current_role();
    let revision = shared.network.current().number;

    let help = "Whether this controller serves the agents";
    page.gauge("leader", help, &[], flag(role.serving));
    let help = "Whether the database answers";
    page.gauge("database_up", help, &[], flag(!role.database_down));
    let help = "The revision of the network";
    page.gauge("network_revision", help, &[], revision as f64);

    if let Some(snapshot) = role.driver.map(|driver| driver.snapshot()) {
        add_routers(&mut page, &snapshot.routers);
        for provider in &snapshot.providers {
            add_spending(&mut page, provider);
        }
        for provider in &snapshot.providers {
            add_traffic(&mut page, &provider.prefix, &provider.figures.total);
        }
        add_traffic(&mut page, "", &snapshot.without_provider);
    }
    page.finish()
}

fn flag(is_set: bool) -> f64 {
    if is_set { 1.0 } else { 0.0 }
}

fn add_routers(page: &mut Exposition, routers: &[RouterView]) {
    for router in routers.iter().filter(|router| router.agent) {
        let labels = [("router", router.plan.name.as_str())];
        let help = "Whether the router's agent is connected";
        page.gauge("router_connected", help, &labels, flag(router.connected));
        let help = "Whether the agent has acknowledged the latest policy";
        page.gauge("router_in_sync", help, &labels, flag(router.in_sync));
        if routers.len() <= MAX_DETAILED_ROUTERS {
            page.router(&labels, &router.status);
        }
    }
}

fn add_spending(page: &mut Exposition, provider: &ProviderView) {
    let labels = [("provider", provider.prefix.as_str())];
    let help = "What the provider may spend";
    page.gauge("provider_budget", help, &labels, provider.budget);
    let help = "What its space costs";
    page.gauge("provider_spent", help, &labels, provider.spent);
    let help = "Its dedicated space";
    let packets = provider.packets as f64;
    page.gauge("provider_rented_packets", help, &labels, packets);
}

fn add_traffic(page: &mut Exposition, provider: &str, total: &Outcomes) {
    let labels = [("provider", provider)];
    let help = "Requests of consumers, counted at their edge";
    page.counter("requests", help, &labels, total.requests as f64);
    let help = "The sum of the round trips of answered requests";
    let seconds = total.latency_us as f64 / 1e6;
    page.counter("latency_seconds", help, &labels, seconds);

    let help = "How requests were answered";
    for (outcome, count) in [
        ("hit", total.hits),
        ("miss", total.misses),
        ("aggregated", total.aggregated),
    ] {
        let labels = [("provider", provider), ("outcome", outcome)];
        page.counter("answers", help, &labels, count as f64);
    }
}
