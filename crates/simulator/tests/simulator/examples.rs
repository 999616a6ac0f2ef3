//! Where each scheme leaves copies on a small network, the papers' own examples among them.

use super::*;

fn holders_after_each_request(scheme: &str, requests: usize) -> Vec<Vec<RouterId>> {
    let mut simulation = start(line(4, ""), scheme);
    let after_one = |_| {
        fetch(&mut simulation, 0, "/p/a");
        holders(&simulation, "/p/a")
    };
    (0..requests).map(after_one).collect()
}

#[test]
fn the_on_path_baselines_follow_their_rules() {
    assert_eq!(holders_after_each_request("none", 2), [[0; 0]; 2]);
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
    // r1 and r2 tie on betweenness, and the nearer to the consumer wins.
    assert_eq!(holders_after_each_request("cl4m", 2), [vec![1], vec![0, 1]]);
}

#[test]
fn hash_keeps_one_copy_that_every_edge_finds() {
    let mut simulation = start(line(5, ""), "hash");
    for object in 0..20 {
        let uri = format!("/p/{object}");
        assert!(fetch(&mut simulation, 0, &uri) > 40.0);
        assert!((0..5).all(|edge| fetch(&mut simulation, edge, &uri) < 10.0));
        assert_eq!(holders(&simulation, &uri).len(), 1);
    }
}

#[test]
fn ncache_finds_a_copy_one_hop_off_the_path_and_no_farther() {
    // r0 reaches the origin at r1 directly. r2 and r4 have paths of their own to it, but r4 lies two hops from r0's.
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
    [1, 3, 5]
        .into_iter()
        .for_each(|at| network.routers[at].cache = Some(cacheplane_model::Capacity::Packets(0)));
    let mut simulation = start(network, "ncache");
    fetch(&mut simulation, 2, "/p/near");
    fetch(&mut simulation, 4, "/p/far");
    assert_eq!(
        [
            fetch(&mut simulation, 0, "/p/near"),
            fetch(&mut simulation, 0, "/p/far")
        ],
        [2.0, 58.0]
    );
}

#[test]
fn rit_keeps_at_the_highest_degree_and_steers_other_edges_there() {
    let mut simulation = start(
        network(
            &[
                (0, 1, 1.0),
                (1, 2, 5.0),
                (1, 3, 1.0),
                (3, 4, 1.0),
                (4, 2, 5.0),
            ],
            2,
            "",
        ),
        "rit",
    );
    fetch(&mut simulation, 0, "/p/a");
    assert_eq!(fetch(&mut simulation, 4, "/p/a"), 4.0);
    assert_eq!(holders(&simulation, "/p/a"), [1], "a hit places nothing");
    assert_eq!(simulation.interests_sent(4, 2), 0);
}

/// How many of ten segments each router holds after each request for the whole object.
fn segments_after_each_request(network: Network, scheme: &str) -> [Vec<usize>; 3] {
    let mut simulation = Simulation::new(
        &scenario(
            network,
            scheme,
            Workload {
                segments: 10,
                ..Workload::default()
            },
        ),
        1,
    )
    .unwrap();
    [(); 3].map(|()| {
        (0..10)
            .for_each(|segment| _ = fetch(&mut simulation, 0, &format!("/p/film/seg={segment}")));
        routers(&simulation)
            .map(|router| simulation.forwarder(router).stored().count())
            .collect()
    })
}

#[test]
fn ppcs_holds_4_2_1_then_7_3_0_then_10_0_0() {
    let held = segments_after_each_request(line(3, "[planning]\nppcs_threshold = 3"), "ppcs");
    assert_eq!(held, [[4, 2, 1], [7, 3, 0], [10, 0, 0]]);
}

#[test]
fn wave_pushes_a_doubling_run_one_router_down() {
    assert_eq!(
        segments_after_each_request(line(3, ""), "wave"),
        [[0, 0, 1], [0, 1, 3], [1, 3, 7]]
    );
}

/// The paper's routers 1 to 6 are r1 to r6. The slow link from 1 to 3 tells a lookup from a climb: the route from 1 to
/// 4 passes 2, and a climb does not.
#[test]
fn ptbcf_climbs_2_3_4_and_a_neighbour_learns_of_4() {
    let links = [
        (1, 2, 1.0),
        (1, 3, 3.0),
        (2, 3, 1.0),
        (3, 4, 1.0),
        (3, 5, 1.0),
        (4, 6, 1.0),
    ];
    let paper = || network(&links, 5, "[planning]\nmetric = 'hops'");
    let mut simulation = start(paper(), "ptbcf+edge");
    let betweenness = |router: usize| {
        simulation.control_plane().unwrap().plan().routers[router].betweenness / 10.0
    };
    assert_eq!([betweenness(3), betweenness(4)], [0.8, 0.4]);
    fetch(&mut simulation, 4, "/p/a");
    assert_eq!(holders(&simulation, "/p/a"), [4]);

    let sent = |simulation: &Simulation| {
        [(1, 2), (1, 3), (2, 3), (3, 4), (3, 5)].map(|(a, b)| simulation.interests_sent(a, b))
    };
    assert_eq!(fetch(&mut simulation, 2, "/p/a"), 4.0);
    assert_eq!(sent(&simulation), [0, 0, 1, 1, 1]);
    assert_eq!(fetch(&mut simulation, 1, "/p/a"), 6.0);
    assert_eq!(sent(&simulation), [1, 0, 2, 2, 1]);

    let mut without_climb = start(paper(), "ctr+edge");
    fetch(&mut without_climb, 4, "/p/a");
    assert_eq!(fetch(&mut without_climb, 2, "/p/a"), 44.0);
}

#[test]
fn a_miss_returns_through_the_router_that_it_came_by() {
    // The only store, and so every name's home, is at the end of a spur from r1.
    let mut network = network(&[(0, 1, 1.0), (1, 2, 1.0), (1, 3, 1.0)], 2, "");
    network.routers[..3]
        .iter_mut()
        .for_each(|router| router.cache = Some(cacheplane_model::Capacity::Packets(0)));
    let mut simulation = start(network, "hash");
    assert!(fetch(&mut simulation, 0, "/p/a") <= 48.0);
    assert_eq!(
        [(1, 3), (3, 1), (1, 2)].map(|(a, b)| simulation.interests_sent(a, b)),
        [1, 1, 1]
    );
    assert_eq!(
        (
            fetch(&mut simulation, 0, "/p/a"),
            simulation.stray_answers()
        ),
        (4.0, 0)
    );
}

#[test]
fn ppcs_beats_lce_on_a_tree_with_segmented_objects() {
    let mut tree = line(1, "");
    Topology {
        shape: cacheplane_simulator::Shape::Tree,
        routers: 40,
        degree: 3,
        edges: Some(27),
        ..Topology::default()
    }
    .fill(&mut tree)
    .unwrap();
    let workload = Workload {
        requests: 60_000,
        segments: 10,
        abandonment: 0.1,
        catalogue: Some(2000),
        alpha: Some(1.0),
        ..Workload::default()
    };
    let [ppcs, lce] = ["ppcs", "lce"]
        .map(|scheme| outcome(&scenario(tree.clone(), scheme, workload.clone())).metrics);
    assert!(
        ppcs.hit_ratio > 1.1 * lce.hit_ratio && ppcs.mean_latency_ms < lce.mean_latency_ms,
        "{ppcs:?} {lce:?}"
    );
}

#[test]
fn paying_helps_under_every_scheme_and_optimal_renting_beats_uniform() {
    let mut network = mesh(30, 60, 3);
    let home = network.providers[0].router.clone();
    (
        network.providers[1].router,
        network.providers[0].budget,
        network.planning.period_s,
    ) = (home, 90.0, 2.0);
    let workload = Workload {
        requests: 30_000,
        catalogue: Some(20_000),
        alpha: Some(0.9),
        ..Workload::default()
    };
    let payer = |network: &Network, scheme| {
        outcome(&scenario(network.clone(), scheme, workload.clone())).providers[0]
            .metrics
            .hit_ratio
    };
    let (mut unpaid, mut uniform) = (network.clone(), network.clone());
    (unpaid.providers[0].budget, uniform.planning.renting) =
        (0.0, cacheplane_model::network::Renting::Uniform);
    for scheme in ["none", "lce", "edge", "planned"] {
        assert!(payer(&network, scheme) > payer(&unpaid, scheme), "{scheme}");
    }
    assert!(payer(&network, "lce") > payer(&uniform, "lce"));
}
