//! How long the control plane takes, on one processor, to plan one period of `planned`.
//!
//! The time runs from the last report of a period to the policies that follow from it. The routers
//! are played by this file: they report, acknowledge each policy, and fill their replicas at once.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use cacheplane_model::message::{Events, Hello, Reply};
use cacheplane_model::policy::PolicyUpdate;
use cacheplane_model::report::{Demand, NameCount, Outcomes};
use cacheplane_model::{
    AgentMessage, ControllerMessage, Micros, NameKey, Network, Report, RouterId,
};
use cacheplane_ndn::NameBuf;
use cacheplane_planner::{ControlPlane, Memory, Notice, serially};
use cacheplane_simulator::{Arrival, Generator, Workload};

use crate::{network, summary};

const ROUTERS: u32 = 1000;
const PROVIDERS: u32 = 3;
/// The names in all the reports of one period together.
const REPORTED_NAMES: usize = 100_000;
const PERIODS: usize = 12;

pub(crate) fn run() {
    for cache_packets in [20, 100] {
        measure(cache_packets);
    }
}

fn measure(cache_packets: u64) {
    let network = Arc::new(network(ROUTERS, PROVIDERS, cache_packets));
    let workload = Workload {
        catalogue: Some(100_000),
        regional: 0.3,
        ..Workload::default()
    };
    let mut generator = Generator::new(&network, &workload, None, 1);
    let mut plane = connected_plane(&network);

    let mut planning_times = Vec::new();
    let mut hint_times = Vec::new();
    while planning_times.len() < PERIODS {
        let now = plane.next_timeout();
        let began = Instant::now();
        plane.handle_timeout(now);
        let took = began.elapsed();

        let notices = plane.take_notices();
        let ends_period = notices.iter().any(|n| matches!(n, Notice::Period(_)));
        if ends_period {
            planning_times.push(took);
        } else if took.as_millis() > 0 {
            // Between two periods, only a batch of hints takes as long as a millisecond.
            hint_times.push(took);
        }
        answer_messages(&mut plane, now, &network, &mut generator);
    }
    println!(
        "  1,000 routers, 100,000 reported names, {} replicas: {}",
        plane.learnt().replicas,
        summary(planning_times)
    );
    println!(
        "  telling 1,000 edges of the replicas that moved: {}",
        summary(hint_times)
    );
}

/// A control plane to which every router has connected.
fn connected_plane(network: &Arc<Network>) -> ControlPlane {
    let mut plane = ControlPlane::new(0, network.clone(), 1, Memory::default(), serially);
    for router in &network.routers {
        let hello = Hello {
            router: router.name.clone(),
            ..Hello::default()
        };
        plane.connect(0, &hello).unwrap();
    }
    plane
}

/// Answers the policies and the polls that the control plane has for the routers.
fn answer_messages(
    plane: &mut ControlPlane,
    now: Micros,
    network: &Network,
    generator: &mut Generator,
) {
    // All routers are polled at once, so the first poll draws the demand of all.
    let mut demand = Vec::new();
    for (router, message) in plane.take_messages() {
        match message {
            ControllerMessage::Policy(update) => accept_policy(plane, now, router, *update),
            ControllerMessage::Poll { round } => {
                if demand.is_empty() {
                    demand = draw_demand(network, generator);
                }
                let report = Report {
                    round,
                    duration: network.period(),
                    demand: std::mem::take(&mut demand[router as usize]),
                    ..Report::default()
                };
                plane.handle(now, router, AgentMessage::Report(report.into()));
            }
            _ => {}
        }
    }
}

/// Acknowledges a policy, and says that its new replicas are filled and its released ones evicted.
fn accept_policy(plane: &mut ControlPlane, now: Micros, router: RouterId, update: PolicyUpdate) {
    let reply = Reply {
        offered: update.version.number,
        in_use: update.version,
        ..Reply::default()
    };
    plane.handle(now, router, AgentMessage::Reply(reply));

    let mut events = Events::default();
    for (name, pin) in update.pins {
        match pin {
            Some(_) => events.proven.push(name),
            None => events.evicted.push(NameKey::of(name.as_name())),
        }
    }
    plane.handle(now, router, AgentMessage::Events(events));
}

/// One period's demand, for each router and within that for each provider.
fn draw_demand(network: &Network, generator: &mut Generator) -> Vec<Vec<Demand>> {
    let mut counts_by_router = vec![HashMap::<NameBuf, u32>::new(); network.routers.len()];
    let mut arrival = Arrival::default();
    let mut names = 0;
    while names < REPORTED_NAMES {
        generator.next_into(&mut arrival);
        let counts = &mut counts_by_router[arrival.router as usize];
        let count = counts.entry(arrival.name.clone()).or_default();
        if *count == 0 {
            names += 1;
        }
        *count += 1;
    }

    let mut demand = Vec::new();
    for counts in &counts_by_router {
        let providers = network.providers.iter();
        demand.push(providers.map(|p| demand_for(&p.prefix, counts)).collect());
    }
    demand
}

/// What a router with these counts of requests reports for one provider. Every request missed.
fn demand_for(prefix: &NameBuf, counts: &HashMap<NameBuf, u32>) -> Demand {
    let mut names = Vec::new();
    for (name, &count) in counts {
        if name.as_name().starts_with(prefix.as_name()) {
            // Its first request came in the first half of the period, and its last near the end.
            names.push(NameCount {
                name: name.clone(),
                count,
                first: fastrand::u16(..NameCount::TICKS / 2),
                last: 4000,
            });
        }
    }
    let requests = names.iter().map(|name| u64::from(name.count)).sum();
    Demand {
        provider: Some(prefix.clone()),
        outcomes: Outcomes {
            requests,
            misses: requests,
            ..Outcomes::default()
        },
        distinct: names.len() as u64,
        names,
    }
}
