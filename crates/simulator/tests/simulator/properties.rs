//! What must hold for every scheme, on networks and schedules drawn at random.

use cacheplane_model::{Capacity, Replacement, Scheme};
use cacheplane_simulator::{ControlFaults, Fault, QosMix};
use fastrand::Rng;

use super::*;

/// Small stores and few names, so that requests overlap and entries go stale all the time.
fn random_scenario(rng: &mut Rng, scheme: &str) -> Scenario {
    let mut network = mesh(rng.u32(2..14), 12, rng.u64(..));
    network.routers.iter_mut().for_each(|router| {
        router.cache = Some(Capacity::Packets(*rng.choice(&[0, 4, 12, 12]).unwrap()))
    });
    (network.planning.period_s, network.planning.core_share) = (0.5, 0.3);
    network.planning.replacement = rng.choice(Replacement::ALL).copied();
    (network.providers[0].budget, network.qos) = (
        f64::from(rng.u32(..3) * 4),
        rng.bool().then(Default::default),
    );
    network.providers[1].scheme = rng.bool().then(|| rng.choice(Scheme::PRESETS).unwrap().1);
    network
        .providers
        .iter_mut()
        .for_each(|provider| provider.delay_ms = f64::from(rng.u32(..30)));
    let qos = QosMix {
        prompt: 0.1,
        reliable: 0.1,
        prompt_reliable: 0.05,
    };
    let workload = Workload {
        requests: 2500,
        rate: Some(600.0),
        catalogue: Some(40),
        segments: rng.u32(1..3),
        qos,
        ..Workload::default()
    };
    let mut scenario = scenario(network, scheme, workload);
    scenario.conditions.warmup = Some(0);
    scenario
}

fn assert_within_capacity(simulation: &Simulation, case: &str) {
    for router in routers(simulation) {
        let (forwarder, capacity) = (
            simulation.forwarder(router),
            simulation.policy(router).settings.cache,
        );
        let status = forwarder.status(simulation.now());
        assert!(forwarder.stored().count() <= capacity as usize, "{case}");
        assert!(
            status
                .partitions
                .iter()
                .all(|partition| partition.used <= partition.capacity),
            "{case}: {status:?}"
        );
    }
}

#[test]
fn every_request_is_answered_once_in_time_and_no_interest_loops() {
    for (seed, (scheme, _)) in (0..)
        .zip(Scheme::all().chain((0..8).flat_map(|_| Scheme::all().take(Scheme::PRESETS.len()))))
    {
        let (mut rng, case) = (Rng::with_seed(seed), format!("{scheme}, seed {seed}"));
        let mut scenario = random_scenario(&mut rng, &scheme);
        let jitter_ms = f64::from(rng.u32(..2) * 200);
        scenario.conditions.control_faults = Some(ControlFaults {
            wrong_hints: 0.3,
            jitter_ms,
            ..ControlFaults::default()
        });
        let simulation = replayed(&scenario, seed);
        let metrics = simulation.outcome().metrics;
        assert_eq!(
            (
                metrics.requests,
                metrics.lost,
                metrics.retransmissions,
                simulation.stray_answers()
            ),
            (2500, 0, 0, 0),
            "{case}"
        );
        for status in
            routers(&simulation).map(|router| simulation.forwarder(router).status(simulation.now()))
        {
            assert_eq!(
                status.counters.steer_retries, 0,
                "{case}: a steered Interest waited in vain"
            );
            assert!(
                status
                    .drops
                    .iter()
                    .all(|(reason, _)| reason == "unsolicited_data"),
                "{case}: {:?}",
                status.drops
            );
        }
        assert_within_capacity(&simulation, &case);
    }
}

#[test]
fn every_scheme_hits_under_every_replacement() {
    for (&(scheme, _), &replacement) in Scheme::PRESETS
        .iter()
        .flat_map(|scheme| Replacement::ALL.iter().map(move |other| (scheme, other)))
    {
        let mut network = mesh(8, 20, 1);
        (network.planning.replacement, network.planning.period_s) = (Some(replacement), 1.0);
        let workload = Workload {
            requests: 4000,
            catalogue: Some(300),
            alpha: Some(1.0),
            ..Workload::default()
        };
        let simulation = replayed(&scenario(network, scheme, workload), 1);
        let metrics = simulation.outcome().metrics;
        assert!(
            if scheme == "none" {
                metrics.hits == 0
            } else {
                metrics.hit_ratio > 0.1
            },
            "{scheme} {replacement}: {metrics:?}"
        );
        assert_eq!(metrics.lost, 0);
        assert_within_capacity(&simulation, scheme);
    }
}

fn random_fault(rng: &mut Rng, network: &Network) -> Fault {
    let (at_s, router) = (
        4.0 * rng.f64(),
        Some(rng.choice(&network.routers).unwrap().name.clone()),
    );
    let fault = Fault {
        at_s,
        until_s: Some(at_s + 4.0 * rng.f64()),
        ..Fault::default()
    };
    match rng.u32(..4) {
        0 => Fault {
            controller: true,
            ..fault
        },
        1 => Fault { router, ..fault },
        2 => Fault {
            cut_off: router,
            ..fault
        },
        _ => Fault {
            link: Some(rng.choice(&network.links).unwrap().between.clone()),
            ..fault
        },
    }
}

/// CACHEPLANE_SCHEDULES says how many to run.
#[test]
fn after_any_schedule_of_faults_every_agent_is_on_the_current_policy() {
    for seed in 0..std::env::var("CACHEPLANE_SCHEDULES").map_or(100, |count| count.parse().unwrap())
    {
        let (mut rng, case) = (Rng::with_seed(seed), format!("schedule {seed}"));
        let scheme = if rng.bool() {
            "planned"
        } else {
            rng.choice(Scheme::PRESETS).unwrap().0
        };
        let mut scenario = random_scenario(&mut rng, scheme);
        let (loss, repeat, jitter_ms) = (0.4 * rng.f64(), 0.4 * rng.f64(), 1500.0 * rng.f64());
        scenario.conditions.control_faults = Some(ControlFaults {
            loss,
            repeat,
            jitter_ms,
            wrong_hints: 0.0,
            until_s: Some(8.0),
        });
        scenario.conditions.faults = (0..rng.u32(..8))
            .map(|_| random_fault(&mut rng, &scenario.network))
            .collect();
        let mut simulation = replayed(&scenario, seed);
        simulation.advance(20 * SECOND);
        for (router, state) in (0..).zip(simulation.control_plane().unwrap().routers()) {
            assert_eq!(
                state.applied(),
                Some(simulation.policy(router)),
                "{case}, r{router}"
            );
            assert_eq!(
                simulation.forwarder(router).version(),
                state.version,
                "{case}"
            );
        }
        assert_within_capacity(&simulation, &case);
    }
}

#[test]
fn no_fault_of_the_control_plane_costs_a_request() {
    for (seed, &(scheme, _)) in (0..).zip(Scheme::PRESETS.iter().cycle().take(45)) {
        let mut rng = Rng::with_seed(seed);
        let mut scenario = random_scenario(&mut rng, scheme);
        let faults = std::iter::repeat_with(|| random_fault(&mut rng, &scenario.network));
        scenario.conditions.faults = faults
            .filter(|fault| fault.controller || fault.cut_off.is_some())
            .take(3)
            .collect();
        let metrics = replayed(&scenario, seed).outcome().metrics;
        assert_eq!(
            (metrics.lost, metrics.retransmissions),
            (0, 0),
            "{scheme}, seed {seed}"
        );
    }
}
