//! The planner alone, on one core.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use cacheplane_model::message::{Events, Hello, Reply};
use cacheplane_model::report::{Demand, NameCount, Outcomes};
use cacheplane_model::{AgentMessage, ControllerMessage, Network, Report};
use cacheplane_ndn::NameBuf;
use cacheplane_planner::{ControlPlane, Memory, Planner, ProviderDemand, serially};
use cacheplane_simulator::{Arrival, Generator, Workload};

use crate::{network, spread};

/// Each edge's next reports, with this many names in all.
fn reports(network: &Network, generator: &mut Generator, names: usize) -> Vec<Vec<Demand>> {
    let (mut counts, mut arrival, mut total) = (
        vec![HashMap::<NameBuf, u32>::new(); network.routers.len()],
        Arrival::default(),
        0,
    );
    while total < names {
        generator.next_into(&mut arrival);
        let count = counts[arrival.router as usize]
            .entry(arrival.name.clone())
            .or_default();
        (total, *count) = (total + usize::from(*count == 0), *count + 1);
    }
    let demand = |counts: &HashMap<NameBuf, u32>, prefix: &NameBuf| {
        let own = counts
            .iter()
            .filter(|(name, _)| name.as_name().starts_with(prefix.as_name()));
        let names: Vec<_> = own
            .map(|(name, &count)| NameCount {
                name: name.clone(),
                count,
                first: fastrand::u16(..2048),
                last: 4000,
            })
            .collect();
        let requests = names.iter().map(|name| u64::from(name.count)).sum();
        let outcomes = Outcomes {
            requests,
            misses: requests,
            ..Outcomes::default()
        };
        Demand {
            provider: Some(prefix.clone()),
            outcomes,
            distinct: names.len() as u64,
            names,
        }
    };
    counts
        .iter()
        .map(|counts| {
            network
                .providers
                .iter()
                .map(|provider| demand(counts, &provider.prefix))
                .collect()
        })
        .collect()
}

pub fn placement() {
    [20, 100].into_iter().for_each(place);
}

/// From the last report of a period to the policies that follow from it. Routers acknowledge and fill their replicas.
fn place(cache: u64) {
    let network = Arc::new(network(1000, 3, cache));
    let workload = Workload {
        catalogue: Some(100_000),
        regional: 0.3,
        ..Workload::default()
    };
    let (mut plane, mut generator) = (
        ControlPlane::new(0, network.clone(), 1, Memory::default(), serially),
        Generator::new(&network, &workload, None, 1),
    );
    network.routers.iter().for_each(|router| {
        _ = plane.connect(
            0,
            &Hello {
                router: router.name.clone(),
                ..Hello::default()
            },
        )
    });
    let (mut planning, mut between) = (Vec::new(), Vec::new());
    while planning.len() < 12 {
        let (now, began) = (plane.next_timeout(), Instant::now());
        plane.handle_timeout(now);
        let (took, messages) = (began.elapsed(), plane.take_messages());
        let ended = plane
            .take_notices()
            .iter()
            .any(|notice| matches!(notice, cacheplane_planner::Notice::Period(_)));
        if ended {
            planning.push(took)
        } else {
            between.extend((took.as_millis() > 0).then_some(took))
        }
        let mut demand = Vec::new();
        for (router, message) in messages {
            match message {
                ControllerMessage::Policy(update) => {
                    plane.handle(
                        now,
                        router,
                        AgentMessage::Reply(Reply {
                            offered: update.version.number,
                            in_use: update.version,
                            ..Reply::default()
                        }),
                    );
                    let (kept, gone): (Vec<_>, Vec<_>) =
                        update.pins.into_iter().partition(|(_, pin)| pin.is_some());
                    let evicted = gone
                        .iter()
                        .map(|(name, _)| cacheplane_model::NameKey::of(name.as_name()))
                        .collect();
                    let proven = kept.into_iter().map(|(name, _)| name).collect();
                    plane.handle(
                        now,
                        router,
                        AgentMessage::Events(Events {
                            proven,
                            evicted,
                            ..Events::default()
                        }),
                    );
                }
                ControllerMessage::Poll { round } => {
                    if demand.is_empty() {
                        demand = reports(&network, &mut generator, 100_000);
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
    println!(
        "  1,000 routers, 100,000 reported names, {} replicas: {}",
        plane.learnt().replicas,
        spread(planning)
    );
    println!(
        "  telling 1,000 edges of the replicas that moved: {}",
        spread(between)
    );
}

pub fn allocation() {
    let (mut network, mut rng) = (network(2000, 100, 2000), fastrand::Rng::with_seed(1));
    network.planning.core_share = 0.5;
    network
        .routers
        .iter_mut()
        .for_each(|router| router.price = Some(0.5 + rng.f64()));
    network.providers.iter_mut().for_each(|provider| {
        (provider.budget, provider.alpha) = (2000.0 + 20_000.0 * rng.f64(), Some(0.5 + rng.f64()))
    });
    let planner = Planner::new(network.into(), serially);
    let solve = |_| {
        let demand = |_| ProviderDemand {
            requests: (0..2000).map(|_| 1000.0 * rng.f64()).collect(),
            estimate: None,
        };
        let (demand, began) = ((0..100).map(demand).collect::<Vec<_>>(), Instant::now());
        assert!(
            planner
                .plan(&demand)
                .providers
                .iter()
                .all(|provider| provider.spent > 0.0)
        );
        began.elapsed()
    };
    println!(
        "  1,000 cores, 100 providers: {}",
        spread((0..5).map(solve).collect())
    );
}
