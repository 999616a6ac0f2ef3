//! QoS: the adoption of flows, and the priorities of the PIT and of a full link.

use cacheplane_model::{MILLISECOND, RouterId, SECOND};
use cacheplane_simulator::{Fault, QosMix, Scenario, Simulation, Workload};

use crate::support::{fetch, holders, line, name, network, outcome, scenario, start};

/// The adopter of each flow, as the controller has it.
fn adopters(simulation: &Simulation) -> Vec<RouterId> {
    let flows = simulation.control_plane().unwrap().flows();
    flows.map(|adoption| adoption.router).collect()
}

#[test]
fn the_first_qos_router_adopts_a_flow_and_the_next_passes_it_through() {
    let mut simulation = start(line(4, "[qos]\nrouters = ['r1', 'r2']"), "none");
    for uri in ["/p/cam-Prompt/1", "/p/cam-Prompt/2"] {
        fetch(&mut simulation, 0, uri);
        assert_eq!(holders(&simulation, uri), [2]);
    }
    assert_eq!(adopters(&simulation), [2]);
    assert_eq!(fetch(&mut simulation, 0, "/p/cam-Prompt/1"), 4.0);

    // Regular Data is not kept.
    fetch(&mut simulation, 0, "/p/cam/1");
    assert!(holders(&simulation, "/p/cam/1").is_empty());
}

/// Has the edges r0 and r1 ask for names of one flow at once, and waits for the claims to settle.
fn claim_together(scenario: &Scenario) -> Simulation {
    let mut simulation = Simulation::new(scenario, 1).unwrap();
    for edge in [0, 1] {
        simulation.request(edge, name(&format!("/p/a-Reliable/{edge}")).as_name());
    }
    simulation.advance(SECOND / 2);
    simulation
}

#[test]
fn rival_claims_end_with_one_adopter_and_another_takes_over_when_it_dies() {
    // Each of the edges r0 and r1 has a QoS router on its way to the origin at r4, and a slower way
    // through the other's.
    let links = [
        (0, 2, 1.0),
        (1, 3, 1.0),
        (2, 4, 1.0),
        (3, 4, 1.0),
        (0, 3, 2.0),
        (1, 2, 2.0),
    ];
    let network = network(&links, 4, "[qos]\nrouters = ['r2', 'r3']");
    let mut scenario = scenario(network, "none", Workload::default());

    let simulation = claim_together(&scenario);
    let [winner] = adopters(&simulation)[..] else {
        panic!("{:?}", adopters(&simulation))
    };
    let mut all_holders = holders(&simulation, "/p/a-Reliable/0");
    all_holders.extend(holders(&simulation, "/p/a-Reliable/1"));
    assert_eq!(all_holders, [winner]);

    // The same run again, in which the winner then fails.
    scenario.conditions.faults = vec![Fault {
        at_s: 1.0,
        router: Some(format!("r{winner}")),
        ..Fault::default()
    }];
    let mut simulation = claim_together(&scenario);
    for request in 0..200 {
        let edge = request % 2;
        simulation.request(edge, name(&format!("/p/a-Reliable/{request}")).as_name());
        simulation.advance(30 * MILLISECOND);
    }
    simulation.settle();
    let loser = if winner == 2 { 3 } else { 2 };
    assert_eq!(adopters(&simulation), [loser]);
    assert_eq!(simulation.outcome().metrics.lost, 0);
}

/// Requests that are all for different names, so that neither a store nor the PIT can absorb any.
fn flood(requests: u64, rate: f64, qos: QosMix) -> Workload {
    Workload {
        requests,
        rate: Some(rate),
        alpha: Some(0.0),
        catalogue: Some(1 << 40),
        qos,
        ..Workload::default()
    }
}

/// The share of prompt-reliable requests that are answered while regular ones overflow the PITs.
fn answered_under_flood(pit_policy: &str) -> f64 {
    let mut network = line(3, &format!("[qos]\npit_policy = '{pit_policy}'"));
    network.defaults.pit = Some(100);
    let qos = QosMix {
        prompt_reliable: 0.01,
        ..QosMix::default()
    };
    let mut scenario = scenario(network, "lce", flood(40_000, 20_000.0, qos));
    scenario.conditions.retransmissions = 0;

    let outcome = outcome(&scenario);
    let answered = |class| outcome.group(Some(class)).unwrap().answered_ratio;
    assert!(answered("regular") < 0.2, "the flood must fill the PIT");
    answered("prompt-reliable")
}

#[test]
fn under_a_flood_prompt_reliable_interests_are_answered_unless_the_pit_only_drops() {
    let [qlpcc, eqpr, prr, drop] = ["qlpcc", "eqpr", "prr", "drop"].map(answered_under_flood);
    println!("answered: qlpcc {qlpcc}, eqpr {eqpr}, prr {prr}, drop {drop}");
    assert!(qlpcc >= 0.99);
    assert!(eqpr >= 0.99);
    assert!(prr > 0.9);
    assert!(drop < 0.3);
}

#[test]
fn prompt_traffic_goes_first_on_a_full_link_and_regular_traffic_still_moves() {
    let mut network = line(2, "[qos]");
    network.links[0].bandwidth_mbps = Some(2.0);
    network.routers[1].users = 0;
    let qos = QosMix {
        prompt: 0.2,
        ..QosMix::default()
    };
    let outcome = outcome(&scenario(network, "none", flood(4000, 300.0, qos)));

    let prompt = outcome.group(Some("prompt")).unwrap();
    let regular = outcome.group(Some("regular")).unwrap();
    assert!(prompt.p99_latency_ms < 100.0, "{outcome:?}");
    assert!(regular.p50_latency_ms > 500.0, "{outcome:?}");
    assert!(regular.answered_ratio > 0.5, "{outcome:?}");
    assert!(outcome.queue_drops > 0);
    assert!(outcome.busiest_link_mbps <= 2.0);
}
