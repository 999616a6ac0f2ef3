//! Tests of the search, and the random networks that other modules' tests use too.

use cacheplane_model::network::{Link, Router};

use super::*;

/// A network whose links take up to `longest` microseconds. It is often disconnected, and has many
/// equal paths when `longest` is small.
pub(crate) fn random_network(rng: &mut fastrand::Rng, longest: u32) -> Network {
    let count = rng.usize(1..25);
    let mut network = Network::default();
    for at in 0..count {
        network.routers.push(Router {
            // The names are not in the order of the list.
            name: format!("r{}", at * 7 % 25),
            users: rng.u64(..4),
            ..Router::default()
        });
    }
    for _ in 0..rng.usize(..3 * count) {
        let a = network.routers[rng.usize(..count)].name.clone();
        let b = network.routers[rng.usize(..count)].name.clone();
        if a != b && !network.links.iter().any(|link| link.joins(&a, &b)) {
            let micros = rng.u32(..=longest) >> rng.u32(..8);
            network.links.push(Link::new(a, b, f64::from(micros) / 1e3));
        }
    }
    network
}

#[test]
fn distances_agree_with_petgraph() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut search = Search::new();
    for longest in [3, 600, 1023, 70_000, 60_000_000].repeat(60) {
        let network = random_network(&mut rng, longest);
        let graph = Graph::new(&network, Metric::Delay, &|_| true);
        search.run(&graph, &[0]);
        let distance_to = |router: &RouterId| search.distance[*router as usize];

        let expected =
            petgraph::algo::dijkstra(&graph.arcs, 0, None, |arc| u64::from(*arc.weight()));
        assert_eq!(search.order.len(), expected.len());
        for (router, &distance) in &expected {
            assert_eq!(distance_to(router), distance);
        }
        assert!(search.order.iter().map(distance_to).is_sorted());
    }
}
