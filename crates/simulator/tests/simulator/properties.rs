//! What must hold for every scheme, on networks and schedules of faults that are drawn at random.

use cacheplane_model::qos::Qos;
use cacheplane_model::{Capacity, Network, Replacement, SECOND, Scheme};
use cacheplane_simulator::{ControlFaults, Fault, QosMix, Scenario, Simulation, Workload};
use fastrand::Rng;

use crate::support::{mesh, replayed, routers, scenario};

const REQUESTS: u64 = 2500;

/// Up to 13 routers with small stores or none. The first provider may pay, the second may have a
/// scheme of its own, and QoS may be on.
fn random_network(rng: &mut Rng) -> Network {
    let mut network = mesh(rng.u32(2..14), 12, rng.u64(..));
    for router in &mut network.routers {
        let packets = *rng.choice(&[0, 4, 12, 12]).unwrap();
        router.cache = Some(Capacity::Packets(packets));
    }
    network.planning.period_s = 0.5;
    network.planning.core_share = 0.3;
    network.planning.replacement = rng.choice(Replacement::ALL).copied();
    network.providers[0].budget = f64::from(rng.u32(..3) * 4);
    if rng.bool() {
        network.qos = Some(Qos::default());
    }
    if rng.bool() {
        let &(_, scheme) = rng.choice(Scheme::PRESETS).unwrap();
        network.providers[1].scheme = Some(scheme);
    }
    for provider in &mut network.providers {
        provider.delay_ms = f64::from(rng.u32(..30));
    }
    network
}

/// It has small stores and few names, so that requests overlap and hints go stale all the time.
fn random_scenario(rng: &mut Rng, scheme: &str) -> Scenario {
    let network = random_network(rng);
    let workload = Workload {
        requests: REQUESTS,
        rate: Some(600.0),
        catalogue: Some(40),
        segments: rng.u32(1..3),
        qos: QosMix {
            prompt: 0.1,
            reliable: 0.1,
            prompt_reliable: 0.05,
        },
        ..Workload::default()
    };
    let mut scenario = scenario(network, scheme, workload);
    scenario.conditions.warmup = Some(0);
    scenario
}

/// A fault of any kind, which has ended after eight seconds.
fn random_fault(rng: &mut Rng, network: &Network) -> Fault {
    let at_s = 4.0 * rng.f64();
    let router = rng.choice(&network.routers).unwrap().name.clone();
    let mut fault = Fault {
        at_s,
        until_s: Some(at_s + 4.0 * rng.f64()),
        ..Fault::default()
    };
    match rng.u32(..4) {
        0 => fault.controller = true,
        1 => fault.router = Some(router),
        2 => fault.cut_off = Some(router),
        _ => fault.link = Some(rng.choice(&network.links).unwrap().between.clone()),
    }
    fault
}

fn assert_within_capacity(simulation: &Simulation, case: &str) {
    for router in routers(simulation) {
        let forwarder = simulation.forwarder(router);
        let capacity = simulation.policy(router).settings.cache;
        assert!(forwarder.stored().count() <= capacity as usize, "{case}");
        let status = forwarder.status(simulation.now());
        for partition in &status.partitions {
            assert!(partition.used <= partition.capacity, "{case}: {status:?}");
        }
    }
}

/// No steered Interest timed out, and no router dropped a packet for a reason such as a loop.
fn assert_no_interest_went_astray(simulation: &Simulation, case: &str) {
    for router in routers(simulation) {
        let status = simulation.forwarder(router).status(simulation.now());
        let retries = status.counters.steer_retries;
        assert_eq!(retries, 0, "{case}: a steered Interest waited in vain");
        for (reason, _) in &status.drops {
            assert_eq!(reason, "unsolicited_data", "{case}: {:?}", status.drops);
        }
    }
}

#[test]
fn every_request_is_answered_once_in_time_and_no_interest_loops() {
    // Every scheme runs once, and the presets, which come first, eight more times.
    let mut schemes: Vec<_> = Scheme::all().collect();
    for _ in 0..8 {
        schemes.extend(Scheme::all().take(Scheme::PRESETS.len()));
    }
    for (seed, (scheme, _)) in (0..).zip(schemes) {
        let case = format!("{scheme}, seed {seed}");
        let mut rng = Rng::with_seed(seed);
        let mut scenario = random_scenario(&mut rng, &scheme);
        scenario.conditions.control_faults = Some(ControlFaults {
            wrong_hints: 0.3,
            jitter_ms: f64::from(rng.u32(..2) * 200),
            ..ControlFaults::default()
        });

        let simulation = replayed(&scenario, seed);
        let metrics = simulation.outcome().metrics;
        assert_eq!(metrics.requests, REQUESTS, "{case}");
        assert_eq!(metrics.lost, 0, "{case}");
        assert_eq!(metrics.retransmissions, 0, "{case}");
        assert_eq!(simulation.stray_answers(), 0, "{case}");
        assert_no_interest_went_astray(&simulation, &case);
        assert_within_capacity(&simulation, &case);
    }
}

#[test]
fn every_scheme_hits_under_every_replacement() {
    let workload = Workload {
        requests: 4000,
        catalogue: Some(300),
        alpha: Some(1.0),
        ..Workload::default()
    };
    for &(scheme, _) in Scheme::PRESETS {
        for &replacement in Replacement::ALL {
            let case = format!("{scheme} {replacement}");
            let mut network = mesh(8, 20, 1);
            network.planning.replacement = Some(replacement);
            network.planning.period_s = 1.0;

            let simulation = replayed(&scenario(network, scheme, workload.clone()), 1);
            let metrics = simulation.outcome().metrics;
            if scheme == "none" {
                assert_eq!(metrics.hits, 0, "{case}: {metrics:?}");
            } else {
                assert!(metrics.hit_ratio > 0.1, "{case}: {metrics:?}");
            }
            assert_eq!(metrics.lost, 0, "{case}");
            assert_within_capacity(&simulation, &case);
        }
    }
}

/// Up to seven faults and unreliable control streams, all within the first eight seconds. Over half
/// of these scenarios use `planned`.
fn scenario_with_random_faults(rng: &mut Rng) -> Scenario {
    let scheme = if rng.bool() {
        "planned"
    } else {
        let &(name, _) = rng.choice(Scheme::PRESETS).unwrap();
        name
    };
    let mut scenario = random_scenario(rng, scheme);
    scenario.conditions.control_faults = Some(ControlFaults {
        loss: 0.4 * rng.f64(),
        repeat: 0.4 * rng.f64(),
        jitter_ms: 1500.0 * rng.f64(),
        wrong_hints: 0.0,
        until_s: Some(8.0),
    });
    for _ in 0..rng.u32(..8) {
        let fault = random_fault(rng, &scenario.network);
        scenario.conditions.faults.push(fault);
    }
    scenario
}

/// The environment variable CACHEPLANE_SCHEDULES says how many schedules to run.
#[test]
fn after_any_schedule_of_faults_every_agent_is_on_the_current_policy() {
    let schedules = match std::env::var("CACHEPLANE_SCHEDULES") {
        Ok(count) => count.parse().unwrap(),
        Err(_) => 100,
    };
    for seed in 0..schedules {
        let case = format!("schedule {seed}");
        let scenario = scenario_with_random_faults(&mut Rng::with_seed(seed));
        let mut simulation = replayed(&scenario, seed);
        simulation.advance(20 * SECOND);

        let states = simulation.control_plane().unwrap().routers();
        for (router, state) in (0..).zip(states) {
            let policy = simulation.policy(router);
            assert_eq!(state.applied(), Some(policy), "{case}, r{router}");
            let version = simulation.forwarder(router).version();
            assert_eq!(version, state.version, "{case}");
        }
        assert_within_capacity(&simulation, &case);
    }
}

#[test]
fn no_fault_of_the_control_plane_costs_a_request() {
    for (seed, &(scheme, _)) in (0..45).zip(Scheme::PRESETS.iter().cycle()) {
        let mut rng = Rng::with_seed(seed);
        let mut scenario = random_scenario(&mut rng, scheme);
        while scenario.conditions.faults.len() < 3 {
            let fault = random_fault(&mut rng, &scenario.network);
            if fault.controller || fault.cut_off.is_some() {
                scenario.conditions.faults.push(fault);
            }
        }
        let metrics = replayed(&scenario, seed).outcome().metrics;
        assert_eq!(metrics.lost, 0, "{scheme}, seed {seed}");
        assert_eq!(metrics.retransmissions, 0, "{scheme}, seed {seed}");
    }
}
