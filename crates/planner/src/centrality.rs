//! Weighted betweenness (Brandes, 2001) and closeness, from one search per router.

use cacheplane_model::RouterId;

use crate::graph::{Graph, Search};

/// Runs jobs `0..count`, and returns their results in order. A driver that has threads passes one that uses them.
pub type Spread = fn(usize, &(dyn Fn(usize) -> Vec<f64> + Sync)) -> Vec<Vec<f64>>;

pub fn serially(count: usize, job: &(dyn Fn(usize) -> Vec<f64> + Sync)) -> Vec<Vec<f64>> {
    (0..count).map(job).collect()
}

/// Fixed, so that sums do not depend on the number of threads.
const JOBS: usize = 32;

pub(crate) struct Centrality {
    /// Each unordered pair counts once, without its ends. Not normalised.
    pub betweenness: Vec<f64>,
    /// To every router that can be reached, in the graph's unit.
    pub distance_sum: Vec<f64>,
}

impl Centrality {
    pub fn of(graph: &Graph, spread: Spread) -> Self {
        let mut total = vec![0.0; 2 * graph.len()];
        for partial in spread(JOBS, &|job| {
            from_sources(graph, (job..graph.len()).step_by(JOBS))
        }) {
            total
                .iter_mut()
                .zip(partial)
                .for_each(|(total, part)| *total += part);
        }
        let distance_sum = total.split_off(graph.len());
        Self {
            betweenness: total,
            distance_sum,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Reached {
    paths: f64,
    dependency: f64,
    /// The one router before it on a shortest path, unless `tied`.
    parent: RouterId,
    tied: bool,
}

/// These sources' share of betweenness, followed by their distance sums.
fn from_sources(graph: &Graph, sources: impl Iterator<Item = usize>) -> Vec<f64> {
    let (mut result, mut search) = (vec![0.0; 2 * graph.len()], Search::new());
    let mut reached = vec![Reached::default(); graph.len()];
    for source in sources {
        reached[source] = Reached {
            paths: 1.0,
            ..Reached::default()
        };
        search.run_with(graph, &[source as RouterId], |from, to, tied| {
            let paths = reached[from as usize].paths
                + if tied {
                    reached[to as usize].paths
                } else {
                    0.0
                };
            // A large grid has more paths than a float can count.
            reached[to as usize] = Reached {
                paths: paths.min(1e300),
                dependency: 0.0,
                parent: from,
                tied,
            };
        });
        for &router in search.order[1..].iter().rev() {
            let (here, distance) = (reached[router as usize], search.distance[router as usize]);
            if here.tied {
                let before = |&(neighbour, length): &(RouterId, u64)| {
                    search.distance[neighbour as usize] + length == distance
                };
                for (neighbour, _) in graph.links(router).filter(before) {
                    let parent = &mut reached[neighbour as usize];
                    parent.dependency += parent.paths / here.paths * (1.0 + here.dependency);
                }
            } else {
                reached[here.parent as usize].dependency += 1.0 + here.dependency;
            }
            result[router as usize] += here.dependency / 2.0;
            result[graph.len() + source] += distance as f64;
        }
    }
    result
}
