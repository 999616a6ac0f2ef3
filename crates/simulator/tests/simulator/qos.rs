//! Flow adoption and the PIT's priorities.

use cacheplane_model::MILLISECOND;
use cacheplane_simulator::Fault;

use super::*;

fn adopters(simulation: &Simulation) -> Vec<RouterId> {
    simulation
        .control_plane()
        .unwrap()
        .flows()
        .map(|adoption| adoption.router)
        .collect()
}

#[test]
fn the_first_qos_router_adopts_a_flow_and_the_next_passes_it_through() {
    let mut simulation = start(line(4, "[qos]\nrouters = ['r1', 'r2']"), "none");
    for uri in ["/p/cam-Prompt/1", "/p/cam-Prompt/2"] {
        fetch(&mut simulation, 0, uri);
        assert_eq!(holders(&simulation, uri), [2]);
    }
    assert_eq!(
        (
            adopters(&simulation),
            fetch(&mut simulation, 0, "/p/cam-Prompt/1")
        ),
        (vec![2], 4.0)
    );
    fetch(&mut simulation, 0, "/p/cam/1");
    assert!(holders(&simulation, "/p/cam/1").is_empty());
}

#[test]
fn rival_claims_end_with_one_adopter_and_another_takes_over_when_it_dies() {
    // Two edges, each with a QoS router on its way to the origin, and a slower way through the other's.
    let links = [
        (0, 2, 1.0),
        (1, 3, 1.0),
        (2, 4, 1.0),
        (3, 4, 1.0),
        (0, 3, 2.0),
        (1, 2, 2.0),
    ];
    let mut scenario = scenario(
        network(&links, 4, "[qos]\nrouters = ['r2', 'r3']"),
        "none",
        Workload::default(),
    );
    let claim_together = |scenario: &Scenario| {
        let mut simulation = Simulation::new(scenario, 1).unwrap();
        [0, 1].into_iter().for_each(|edge| {
            simulation.request(edge, name(&format!("/p/a-Reliable/{edge}")).as_name())
        });
        simulation.advance(SECOND / 2);
        simulation
    };
    let simulation = claim_together(&scenario);
    let [winner] = adopters(&simulation)[..] else {
        panic!("{:?}", adopters(&simulation))
    };
    assert_eq!(
        [
            holders(&simulation, "/p/a-Reliable/0"),
            holders(&simulation, "/p/a-Reliable/1")
        ]
        .concat(),
        [winner]
    );

    scenario.conditions.faults = vec![Fault {
        at_s: 1.0,
        router: Some(format!("r{winner}")),
        ..Fault::default()
    }];
    let mut simulation = claim_together(&scenario);
    for request in 0..200 {
        simulation.request(
            request % 2,
            name(&format!("/p/a-Reliable/{request}")).as_name(),
        );
        simulation.advance(30 * MILLISECOND);
    }
    simulation.settle();
    assert_eq!(
        (adopters(&simulation), simulation.outcome().metrics.lost),
        (vec![5 - winner], 0)
    );
}

#[test]
fn under_a_flood_prompt_reliable_interests_are_answered_unless_the_pit_only_drops() {
    let answered = |policy: &str| {
        let mut network = line(3, &format!("[qos]\npit_policy = '{policy}'"));
        network.defaults.pit = Some(100);
        let qos = cacheplane_simulator::QosMix {
            prompt_reliable: 0.01,
            ..Default::default()
        };
        let workload = Workload {
            requests: 40_000,
            rate: Some(20_000.0),
            alpha: Some(0.0),
            catalogue: Some(1 << 40),
            qos,
            ..Workload::default()
        };
        let mut scenario = scenario(network, "lce", workload);
        scenario.conditions.retransmissions = 0;
        let outcome = outcome(&scenario);
        assert!(
            outcome.group(Some("regular")).unwrap().answered_ratio < 0.2,
            "the flood must fill the PIT"
        );
        outcome
            .group(Some("prompt-reliable"))
            .unwrap()
            .answered_ratio
    };
    let [qlpcc, eqpr, prr, drop] = ["qlpcc", "eqpr", "prr", "drop"].map(answered);
    println!("answered: qlpcc {qlpcc}, eqpr {eqpr}, prr {prr}, drop {drop}");
    assert!(qlpcc >= 0.99 && eqpr >= 0.99 && prr > 0.9 && drop < 0.3);
}

#[test]
fn prompt_traffic_goes_first_on_a_full_link_and_regular_traffic_still_moves() {
    let mut network = line(2, "[qos]");
    (network.links[0].bandwidth_mbps, network.routers[1].users) = (Some(2.0), 0);
    let qos = cacheplane_simulator::QosMix {
        prompt: 0.2,
        ..Default::default()
    };
    let workload = Workload {
        requests: 4000,
        rate: Some(300.0),
        alpha: Some(0.0),
        catalogue: Some(1 << 40),
        qos,
        ..Workload::default()
    };
    let outcome = outcome(&scenario(network, "none", workload));
    let [prompt, regular] = ["prompt", "regular"].map(|class| outcome.group(Some(class)).unwrap());
    assert!(
        prompt.p99_latency_ms < 100.0
            && regular.p50_latency_ms > 500.0
            && regular.answered_ratio > 0.5,
        "{outcome:?}"
    );
    assert!(outcome.queue_drops > 0 && outcome.busiest_link_mbps <= 2.0);
}
