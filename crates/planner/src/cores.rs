//! Which routers are cores, and which core each edge is matched with (after Qin and others).
//!
//! A router's importance is a·B/ΣB + (1 − a)·C/ΣC. B is its betweenness, C is its closeness, a is
//! the network's `betweenness_weight`, and the sums are over its connected part. The most important
//! agents of each part are its cores. Every tie goes to the smaller name.

use std::cmp::Reverse;

use cacheplane_model::network::Metric;
use cacheplane_model::{MILLISECOND, Network, RouterId};

use crate::centrality::Centrality;
use crate::graph::{Graph, Search, UNREACHABLE};
use crate::share_of;

/// The edges that a core takes, unless the operator sets a quota or more are needed to match all.
const DEFAULT_QUOTA: usize = 10;
/// The low bits of a float that [`comparable`] rounds away, which leaves about 12 decimal digits.
const IGNORED_BITS: u32 = 12;
/// The largest table of distances from edges to cores that is kept: 256 MB.
const MAX_TABLE_ENTRIES: usize = 1 << 25;

/// A key that sorts as a value of 0 or more does, but ignores rounding errors. Routers in symmetric
/// places then tie, whatever order their sums were taken in.
pub(crate) fn comparable(value: f64) -> u64 {
    let half = 1 << (IGNORED_BITS - 1);
    (value.to_bits() + half) >> IGNORED_BITS
}

/// The graph's units of length in one of the units that are reported: a millisecond or a hop.
pub(crate) fn reported_unit(metric: Metric) -> f64 {
    match metric {
        Metric::Delay => MILLISECOND as f64,
        Metric::Hops => 1.0,
    }
}

/// How important each router is.
pub(crate) struct Ranking {
    /// For each router, 1 over the sum of its distances, or 0 if it has no links.
    pub(crate) closeness: Vec<f64>,
    pub(crate) importance: Vec<f64>,
    pub(crate) is_core: Vec<bool>,
    /// The routers of each connected part, the most important first.
    pub(crate) parts: Vec<Vec<RouterId>>,
}

impl Ranking {
    pub(crate) fn new(network: &Network, graph: &Graph, centrality: &Centrality) -> Self {
        let planning = &network.planning;
        let unit = reported_unit(planning.metric);
        let closeness: Vec<f64> = centrality
            .distance_sum
            .iter()
            .map(|&sum| if sum > 0.0 { unit / sum } else { 0.0 })
            .collect();
        let mut importance = vec![0.0; graph.len()];
        let mut is_core = vec![false; graph.len()];
        let mut parts = graph.parts();
        let router = |id: RouterId| &network.routers[id as usize];
        for part in &mut parts {
            let weight = planning.betweenness_weight;
            add_shares(&mut importance, part, &centrality.betweenness, weight);
            add_shares(&mut importance, part, &closeness, 1.0 - weight);
            part.sort_by_key(|&id| {
                let importance = comparable(importance[id as usize]);
                (Reverse(importance), &router(id).name)
            });
            let agents = part.iter().filter(|&&id| router(id).is_agent());
            for &core in agents.take(share_of(part.len(), planning.core_share)) {
                is_core[core as usize] = true;
            }
        }
        Self {
            closeness,
            importance,
            is_core,
            parts,
        }
    }
}

/// Adds to each router's importance `weight` times its share of the part's `values`.
fn add_shares(importance: &mut [f64], part: &[RouterId], values: &[f64], weight: f64) {
    let sum: f64 = part.iter().map(|&router| values[router as usize]).sum();
    if sum > 0.0 {
        for &router in part {
            importance[router as usize] += weight * values[router as usize] / sum;
        }
    }
}

/// The core that an edge is matched with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    /// The core's router.
    pub core: RouterId,
    /// From the edge to the core: in microseconds or in hops, by the network's metric.
    pub distance: u64,
}

/// Each router's match, if it is an edge and a core has room for it.
///
/// Edges prefer the nearer core, and cores prefer the edge with more users. Since all cores rank
/// the edges alike, there is one stable matching: each edge, in that order, takes the nearest core
/// that has room.
pub(crate) fn match_edges(
    network: &Network,
    graph: &Graph,
    is_core: &[bool],
) -> Vec<Option<Match>> {
    let mut matches = vec![None; graph.len()];
    let mut search = Search::new();
    let router = |id: RouterId| &network.routers[id as usize];
    for part in graph.parts() {
        let mut cores = part.clone();
        cores.retain(|&id| is_core[id as usize]);
        let mut edges = part;
        edges.retain(|&id| router(id).users > 0);
        if cores.is_empty() || edges.is_empty() {
            continue;
        }
        cores.sort_by_key(|&id| &router(id).name);
        edges.sort_by_key(|&id| (Reverse(router(id).users), &router(id).name));

        let quota = match network.planning.quota {
            Some(quota) => quota as usize,
            None => edges.len().div_ceil(cores.len()).max(DEFAULT_QUOTA),
        };
        let mut room = vec![quota; cores.len()];
        let table = distance_table(graph, &edges, &cores, &mut search);
        for (row, &edge) in edges.iter().enumerate() {
            if table.is_none() {
                search.run(graph, &[edge]);
            }
            let distance = |column: usize| match &table {
                Some(table) => table[row * cores.len() + column],
                None => search.distance[cores[column] as usize],
            };
            let with_room = (0..cores.len()).filter(|&column| room[column] > 0);
            if let Some(nearest) = with_room.min_by_key(|&column| distance(column)) {
                room[nearest] -= 1;
                matches[edge as usize] = Some(Match {
                    core: cores[nearest],
                    distance: distance(nearest),
                });
            }
        }
    }
    matches
}

/// The distances, with a row for each edge and a column for each core. The table takes one search
/// per core, where otherwise one per edge is needed. `None` if it would be too large.
fn distance_table(
    graph: &Graph,
    edges: &[RouterId],
    cores: &[RouterId],
    search: &mut Search,
) -> Option<Vec<u64>> {
    let entries = edges.len() * cores.len();
    if entries > MAX_TABLE_ENTRIES {
        return None;
    }
    let mut table = vec![UNREACHABLE; entries];
    for (column, &core) in cores.iter().enumerate() {
        search.run(graph, &[core]);
        for (row, &edge) in edges.iter().enumerate() {
            table[row * cores.len() + column] = search.distance[edge as usize];
        }
    }
    Some(table)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::tests::random_network;
    use crate::serially;

    #[test]
    fn no_edge_and_core_would_rather_have_each_other() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut unmatched = 0;
        for _ in 0..400 {
            let mut network = random_network(&mut rng, 40);
            network.planning.core_share = 0.25;
            network.planning.quota = rng.bool().then(|| rng.u32(1..4));
            let graph = Graph::new(&network, Metric::Delay, &|_| true);
            let ranking = Ranking::new(&network, &graph, &Centrality::of(&graph, serially));
            let matches = match_edges(&network, &graph, &ranking.is_core);
            for core in (0..graph.len()).filter(|&id| ranking.is_core[id]) {
                unmatched += check_core(&network, &graph, &matches, core);
            }
        }
        assert!(unmatched > 0, "the quota never bound");
    }

    /// Checks one core against every edge that can reach it. Returns how many of those edges are
    /// unmatched.
    fn check_core(
        network: &Network,
        graph: &Graph,
        matches: &[Option<Match>],
        core: usize,
    ) -> usize {
        let name = |id: usize| &network.routers[id].name;
        let users = |id: usize| network.routers[id].users;
        let rank = |edge: usize| (Reverse(users(edge)), name(edge));
        let quota = network
            .planning
            .quota
            .map_or(DEFAULT_QUOTA, |quota| quota as usize);
        let members: Vec<usize> = (0..graph.len())
            .filter(|&id| matches[id].is_some_and(|matched| matched.core as usize == core))
            .collect();
        assert!(members.len() <= quota);

        let mut search = Search::new();
        search.run(graph, &[core as RouterId]);
        let reached = search.order.iter().map(|&id| id as usize);
        let mut unmatched = 0;
        for edge in reached.filter(|&id| users(id) > 0) {
            let edge_prefers_core = matches[edge].is_none_or(|matched| {
                let current = (matched.distance, name(matched.core as usize));
                (search.distance[edge], name(core)) < current
            });
            let core_prefers_edge =
                members.len() < quota || members.iter().any(|&other| rank(edge) < rank(other));
            assert!(!(edge_prefers_core && core_prefers_edge));
            if matches[edge].is_none() {
                assert!(network.planning.quota.is_some());
                unmatched += 1;
            }
        }
        unmatched
    }
}
