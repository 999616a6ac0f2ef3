//! Where each scheme leaves copies on a small network. The papers' own examples are among these.

use cacheplane_model::network::Renting;
use cacheplane_model::{Capacity, Network, RouterId};
use cacheplane_simulator::{Shape, Simulation, Topology, Workload};

use crate::support::{fetch, holders, line, mesh, network, outcome, routers, scenario, start};

fn remove_stores(network: &mut Network, routers: &[usize]) {
    for &router in routers {
        network.routers[router].cache = Some(Capacity::Packets(0));
    }
}

/// The holders of a name after each request for it from r0, on a line of four routers.
fn holders_after_each_request(scheme: &str, requests: usize) -> Vec<Vec<RouterId>> {
    let mut simulation = start(line(4, ""), scheme);
    let mut history = Vec::new();
    for _ in 0..requests {
        fetch(&mut simulation, 0, "/p/a");
        history.push(holders(&simulation, "/p/a"));
    }
    history
}

#[test]
fn the_on_path_baselines_follow_their_rules() {
    const NOBODY: [RouterId; 0] = [];
    assert_eq!(holders_after_each_request("none", 2), [NOBODY, NOBODY]);
    assert_eq!(holders_after_each_request("lce", 1), [[0, 1, 2, 3]]);
    assert_eq!(holders_after_each_request("edge", 2), [[0], [0]]);
    assert_eq!(
        holders_after_each_request("lcd", 3),
        [vec![3], vec![2, 3], vec![1, 2, 3]]
    );
    assert_eq!(
        holders_after_each_request("mcd", 5),
        [[3], [2], [1], [0], [0]]
    );
    // r1 and r2 tie on betweenness, and the one nearer to the consumer wins.
    assert_eq!(holders_after_each_request("cl4m", 2), [vec![1], vec![0, 1]]);
}

#[test]
fn hash_keeps_one_copy_that_every_edge_finds() {
    let mut simulation = start(line(5, ""), "hash");
    for object in 0..20 {
        let uri = format!("/p/{object}");
        assert!(fetch(&mut simulation, 0, &uri) > 40.0);
        for edge in 0..5 {
            assert!(fetch(&mut simulation, edge, &uri) < 10.0);
        }
        assert_eq!(holders(&simulation, &uri).len(), 1);
    }
}

#[test]
fn ncache_finds_a_copy_one_hop_off_the_path_and_no_farther() {
    // The origin is at r1. r0 and r2 have links to it, and r4 reaches it through r5. r2 lies one
    // hop off r0's path, and r4 lies two hops off.
    let links = [
        (0, 1, 9.0),
        (0, 2, 1.0),
        (2, 1, 9.0),
        (2, 3, 1.0),
        (3, 4, 1.0),
        (4, 5, 1.0),
        (5, 1, 9.0),
    ];
    let mut network = network(&links, 1, "");
    remove_stores(&mut network, &[1, 3, 5]);
    let mut simulation = start(network, "ncache");
    fetch(&mut simulation, 2, "/p/near");
    fetch(&mut simulation, 4, "/p/far");
    assert_eq!(fetch(&mut simulation, 0, "/p/near"), 2.0);
    assert_eq!(fetch(&mut simulation, 0, "/p/far"), 58.0);
}

#[test]
fn rit_keeps_at_the_highest_degree_and_steers_other_edges_there() {
    // r1 has the most links. r4 has a link of its own to the origin at r2, but r1 is nearer.
    let links = [
        (0, 1, 1.0),
        (1, 2, 5.0),
        (1, 3, 1.0),
        (3, 4, 1.0),
        (4, 2, 5.0),
    ];
    let mut simulation = start(network(&links, 2, ""), "rit");
    fetch(&mut simulation, 0, "/p/a");
    assert_eq!(fetch(&mut simulation, 4, "/p/a"), 4.0);
    assert_eq!(holders(&simulation, "/p/a"), [1], "a hit places nothing");
    assert_eq!(simulation.interests_sent(4, 2), 0);
}

/// How many of an object's ten segments each router holds, after each of three requests from r0 for
/// the whole object.
fn segments_after_each_request(network: Network, scheme: &str) -> Vec<Vec<usize>> {
    // The workload is not replayed. It only tells the origin how many segments an object has.
    let workload = Workload {
        segments: 10,
        ..Workload::default()
    };
    let mut simulation = Simulation::new(&scenario(network, scheme, workload), 1).unwrap();
    let mut history = Vec::new();
    for _ in 0..3 {
        for segment in 0..10 {
            fetch(&mut simulation, 0, &format!("/p/film/seg={segment}"));
        }
        let copies_at = |router| simulation.forwarder(router).stored().count();
        history.push(routers(&simulation).map(copies_at).collect());
    }
    history
}

#[test]
fn ppcs_holds_4_2_1_then_7_3_0_then_10_0_0() {
    let held = segments_after_each_request(line(3, "[planning]\nppcs_threshold = 3"), "ppcs");
    assert_eq!(held, [[4, 2, 1], [7, 3, 0], [10, 0, 0]]);
}

#[test]
fn wave_pushes_a_doubling_run_one_router_down() {
    let held = segments_after_each_request(line(3, ""), "wave");
    assert_eq!(held, [[0, 0, 1], [0, 1, 3], [1, 3, 7]]);
}

/// The example network of the ptbcf paper, whose routers 1 to 6 are r1 to r6.
///
/// The link from r1 to r3 is slow, which shows how r1 finds a copy at r4. Steered there after a
/// lookup, its Interest passes r2. On a climb it would not.
fn ptbcf_example() -> Network {
    let links = [
        (1, 2, 1.0),
        (1, 3, 3.0),
        (2, 3, 1.0),
        (3, 4, 1.0),
        (3, 5, 1.0),
        (4, 6, 1.0),
    ];
    network(&links, 5, "[planning]\nmetric = 'hops'")
}

#[test]
fn ptbcf_climbs_2_3_4_and_a_neighbour_learns_of_4() {
    let mut simulation = start(ptbcf_example(), "ptbcf+edge");
    // Betweenness is normalised by the ten pairs of other routers.
    let plan = simulation.control_plane().unwrap().plan();
    assert_eq!(plan.routers[3].betweenness / 10.0, 0.8);
    assert_eq!(plan.routers[4].betweenness / 10.0, 0.4);

    fetch(&mut simulation, 4, "/p/a");
    assert_eq!(holders(&simulation, "/p/a"), [4]);

    let interests_sent = |simulation: &Simulation| {
        let hops = [(1, 2), (1, 3), (2, 3), (3, 4), (3, 5)];
        hops.map(|(from, to)| simulation.interests_sent(from, to))
    };
    assert_eq!(fetch(&mut simulation, 2, "/p/a"), 4.0);
    assert_eq!(interests_sent(&simulation), [0, 0, 1, 1, 1]);
    assert_eq!(fetch(&mut simulation, 1, "/p/a"), 6.0);
    assert_eq!(interests_sent(&simulation), [1, 0, 2, 2, 1]);
}

#[test]
fn ctr_does_not_climb_and_goes_to_the_origin() {
    let mut simulation = start(ptbcf_example(), "ctr+edge");
    fetch(&mut simulation, 4, "/p/a");
    assert_eq!(fetch(&mut simulation, 2, "/p/a"), 44.0);
}

#[test]
fn a_miss_returns_through_the_router_that_it_came_by() {
    // r3 has the only store, so every name is steered there. Its only link is to r1.
    let mut network = network(&[(0, 1, 1.0), (1, 2, 1.0), (1, 3, 1.0)], 2, "");
    remove_stores(&mut network, &[0, 1, 2]);
    let mut simulation = start(network, "hash");

    assert!(fetch(&mut simulation, 0, "/p/a") <= 48.0);
    assert_eq!(simulation.interests_sent(1, 3), 1);
    assert_eq!(simulation.interests_sent(3, 1), 1);
    assert_eq!(simulation.interests_sent(1, 2), 1);

    assert_eq!(fetch(&mut simulation, 0, "/p/a"), 4.0);
    assert_eq!(simulation.stray_answers(), 0);
}

#[test]
fn ppcs_beats_lce_on_a_tree_with_segmented_objects() {
    // The provider stays at r0, which becomes the root. The 27 leaves are the edges.
    let mut tree = line(1, "");
    let topology = Topology {
        shape: Shape::Tree,
        routers: 40,
        degree: 3,
        edges: Some(27),
        ..Topology::default()
    };
    topology.fill(&mut tree).unwrap();
    let workload = Workload {
        requests: 60_000,
        segments: 10,
        abandonment: 0.1,
        catalogue: Some(2000),
        alpha: Some(1.0),
        ..Workload::default()
    };
    let ppcs = outcome(&scenario(tree.clone(), "ppcs", workload.clone())).metrics;
    let lce = outcome(&scenario(tree, "lce", workload)).metrics;
    assert!(ppcs.hit_ratio > 1.1 * lce.hit_ratio, "{ppcs:?} {lce:?}");
    assert!(
        ppcs.mean_latency_ms < lce.mean_latency_ms,
        "{ppcs:?} {lce:?}"
    );
}

fn hit_ratio_of_first_provider(network: &Network, scheme: &str) -> f64 {
    let workload = Workload {
        requests: 30_000,
        catalogue: Some(20_000),
        alpha: Some(0.9),
        ..Workload::default()
    };
    let outcome = outcome(&scenario(network.clone(), scheme, workload));
    outcome.providers[0].metrics.hit_ratio
}

#[test]
fn paying_helps_under_every_scheme_and_optimal_renting_beats_uniform() {
    let mut unpaid = mesh(30, 60, 3);
    unpaid.providers[1].router = unpaid.providers[0].router.clone();
    unpaid.planning.period_s = 2.0;
    let mut paid = unpaid.clone();
    paid.providers[0].budget = 90.0;
    for scheme in ["none", "lce", "edge", "planned"] {
        let with_paying = hit_ratio_of_first_provider(&paid, scheme);
        let without_paying = hit_ratio_of_first_provider(&unpaid, scheme);
        assert!(with_paying > without_paying, "{scheme}");
    }

    let mut paid_uniformly = paid.clone();
    paid_uniformly.planning.renting = Renting::Uniform;
    let optimal = hit_ratio_of_first_provider(&paid, "lce");
    let uniform = hit_ratio_of_first_provider(&paid_uniformly, "lce");
    assert!(optimal > uniform);
}
