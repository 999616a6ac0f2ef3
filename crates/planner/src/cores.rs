//! Importance, the cores, and the stable matching of edges to cores (Qin and others).

use std::cmp::Reverse;

use cacheplane_model::network::Metric;
use cacheplane_model::{Network, RouterId};

use crate::centrality::Centrality;
use crate::graph::{Graph, Search, UNREACHABLE};
use crate::share_of;

const DEFAULT_QUOTA: usize = 10;

/// Rounded to 12 digits, so that routers in symmetric places tie whatever order their sums were taken in.
pub(crate) fn comparable(value: f64) -> u64 {
    (value.to_bits() + (1 << 11)) >> 12
}

/// Distances are reported in milliseconds or hops.
pub(crate) fn unit(metric: Metric) -> f64 {
    if metric == Metric::Delay { 1e3 } else { 1.0 }
}

pub(crate) struct Ranking {
    pub closeness: Vec<f64>,
    pub importance: Vec<f64>,
    /// Each connected part's routers, most important first.
    pub parts: Vec<Vec<RouterId>>,
    pub core: Vec<bool>,
}

impl Ranking {
    pub fn new(network: &Network, graph: &Graph, centrality: &Centrality) -> Self {
        let (planning, unit) = (&network.planning, unit(network.planning.metric));
        let closeness: Vec<f64> = centrality
            .distance_sum
            .iter()
            .map(|&sum| if sum > 0.0 { unit / sum } else { 0.0 })
            .collect();
        let (mut importance, mut core, mut parts) = (
            vec![0.0; graph.len()],
            vec![false; graph.len()],
            graph.parts(),
        );
        for part in &mut parts {
            let terms = [
                (&centrality.betweenness, planning.betweenness_weight),
                (&closeness, 1.0 - planning.betweenness_weight),
            ];
            for (values, weight) in terms {
                let sum: f64 = part.iter().map(|&router| values[router as usize]).sum();
                part.iter().filter(|_| sum > 0.0).for_each(|&router| {
                    importance[router as usize] += weight * values[router as usize] / sum
                });
            }
            part.sort_by_key(|&router| {
                (
                    Reverse(comparable(importance[router as usize])),
                    &network.routers[router as usize].name,
                )
            });
            let agents = part
                .iter()
                .filter(|&&router| network.routers[router as usize].is_agent());
            agents
                .take(share_of(part.len(), planning.core_share))
                .for_each(|&router| core[router as usize] = true);
        }
        Self {
            closeness,
            importance,
            parts,
            core,
        }
    }
}

/// An edge's core, and the distance to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    pub core: RouterId,
    pub distance: u64,
}

/// Edges prefer the nearer core, and cores the edge with more users. Since all cores rank the edges alike, the one
/// stable matching is that in which each edge, in that order, takes the nearest core with room.
pub(crate) fn match_edges(network: &Network, graph: &Graph, core: &[bool]) -> Vec<Option<Match>> {
    let (mut matches, mut search) = (vec![None; graph.len()], Search::new());
    let router = |id: RouterId| &network.routers[id as usize];
    for part in graph.parts() {
        let mut cores: Vec<RouterId> = part
            .iter()
            .copied()
            .filter(|&id| core[id as usize])
            .collect();
        let mut edges: Vec<RouterId> = part
            .iter()
            .copied()
            .filter(|&id| router(id).users > 0)
            .collect();
        if cores.is_empty() || edges.is_empty() {
            continue;
        }
        cores.sort_by_key(|&id| &router(id).name);
        edges.sort_by_key(|&id| (Reverse(router(id).users), &router(id).name));
        let enough = edges.len().div_ceil(cores.len()).max(DEFAULT_QUOTA);
        let mut room = vec![
            network
                .planning
                .quota
                .map_or(enough, |quota| quota as usize);
            cores.len()
        ];
        // A table of every core's distances is the quick way, where it fits in memory.
        let mut table: Vec<u64> = Vec::new();
        if cores.len() * edges.len() <= 1 << 25 {
            table.resize(cores.len() * edges.len(), UNREACHABLE);
            for (column, &core) in cores.iter().enumerate() {
                search.run(graph, &[core]);
                edges.iter().enumerate().for_each(|(row, &edge)| {
                    table[row * cores.len() + column] = search.distance[edge as usize]
                });
            }
        }
        for (row, &edge) in edges.iter().enumerate() {
            if table.is_empty() {
                search.run(graph, &[edge]);
            }
            let distance = |at: usize| {
                table
                    .get(row * cores.len() + at)
                    .copied()
                    .unwrap_or(search.distance[cores[at] as usize])
            };
            if let Some(at) = (0..cores.len())
                .filter(|&at| room[at] > 0)
                .min_by_key(|&at| distance(at))
            {
                room[at] -= 1;
                matches[edge as usize] = Some(Match {
                    core: cores[at],
                    distance: distance(at),
                });
            }
        }
    }
    matches
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::tests::random_network;
    use crate::serially;

    #[test]
    fn no_edge_and_core_would_rather_have_each_other() {
        let (mut rng, mut search, mut unmatched) = (fastrand::Rng::with_seed(2), Search::new(), 0);
        for _ in 0..400 {
            let mut network = random_network(&mut rng, 40);
            (network.planning.core_share, network.planning.quota) =
                (0.25, rng.bool().then(|| rng.u32(1..4)));
            let graph = Graph::new(&network, Metric::Delay, |_| true);
            let ranking = Ranking::new(&network, &graph, &Centrality::of(&graph, serially));
            let matches = match_edges(&network, &graph, &ranking.core);
            let (name, users) = (
                |id: usize| &network.routers[id].name,
                |id: usize| network.routers[id].users,
            );
            for core in (0..graph.len()).filter(|&id| ranking.core[id]) {
                search.run(&graph, &[core as RouterId]);
                let members: Vec<usize> = (0..graph.len())
                    .filter(|&id| matches[id].is_some_and(|m| m.core as usize == core))
                    .collect();
                let quota = network
                    .planning
                    .quota
                    .map_or(DEFAULT_QUOTA, |quota| quota as usize);
                assert!(members.len() <= quota);
                for edge in search
                    .order
                    .iter()
                    .map(|&id| id as usize)
                    .filter(|&id| users(id) > 0)
                {
                    let edge_would = matches[edge].is_none_or(|m| {
                        (search.distance[edge], name(core)) < (m.distance, name(m.core as usize))
                    });
                    let outranks = |&other: &usize| {
                        (Reverse(users(edge)), name(edge)) < (Reverse(users(other)), name(other))
                    };
                    assert!(
                        !(edge_would && (members.len() < quota || members.iter().any(outranks)))
                    );
                    assert!(matches[edge].is_some() || network.planning.quota.is_some());
                    unmatched += usize::from(matches[edge].is_none());
                }
            }
        }
        assert!(unmatched > 0, "the quota never bound");
    }
}
