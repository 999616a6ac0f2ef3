//! The controller's Prometheus metrics. Labels are the network's routers and providers, never the names of packets.

use cacheplane_proto::exposition::Exposition;

use crate::Shared;

/// In a larger network, only the agents themselves give each router's counters.
const MAX_DETAILED_ROUTERS: usize = 1000;

pub(crate) fn page(shared: &Shared) -> String {
    let (mut page, role) = (Exposition::new("cacheplane"), shared.role.borrow().clone());
    let flag = |set: bool| f64::from(u8::from(set));
    page.gauge(
        "leader",
        "Whether this controller serves the agents",
        &[],
        flag(role.serving),
    );
    page.gauge(
        "database_up",
        "Whether the database answers",
        &[],
        flag(!role.database_down),
    );
    page.gauge(
        "network_revision",
        "The revision of the network",
        &[],
        shared.current_network().number as f64,
    );
    let Some(snapshot) = role.engine.map(|engine| engine.snapshot()) else {
        return page.finish();
    };

    for router in snapshot.routers.iter().filter(|router| router.agent) {
        let labels = [("router", router.plan.name.as_str())];
        page.gauge(
            "router_connected",
            "Whether the router's agent is connected",
            &labels,
            flag(router.connected),
        );
        page.gauge(
            "router_in_sync",
            "Whether the agent has acknowledged the latest policy",
            &labels,
            flag(router.in_sync),
        );
        if snapshot.routers.len() <= MAX_DETAILED_ROUTERS {
            page.router(&labels, &router.status);
        }
    }
    let providers = snapshot
        .providers
        .iter()
        .map(|provider| (provider.prefix.as_str(), provider.figures.total));
    for provider in &snapshot.providers {
        let labels = [("provider", provider.prefix.as_str())];
        page.gauge(
            "provider_budget",
            "What the provider may spend",
            &labels,
            provider.budget,
        );
        page.gauge(
            "provider_spent",
            "What its space costs",
            &labels,
            provider.spent,
        );
        page.gauge(
            "provider_rented_packets",
            "Its dedicated space",
            &labels,
            provider.packets as f64,
        );
    }
    for (provider, total) in providers.chain([("", snapshot.without_provider)]) {
        let labels = [("provider", provider)];
        page.counter(
            "requests",
            "Requests of consumers, counted at their edge",
            &labels,
            total.requests as f64,
        );
        page.counter(
            "latency_seconds",
            "The sum of the round trips of answered requests",
            &labels,
            total.latency_us as f64 / 1e6,
        );
        for (outcome, count) in [
            ("hit", total.hits),
            ("miss", total.misses),
            ("aggregated", total.aggregated),
        ] {
            page.counter(
                "answers",
                "How requests were answered",
                &[labels[0], ("outcome", outcome)],
                count as f64,
            );
        }
    }
    page.finish()
}
