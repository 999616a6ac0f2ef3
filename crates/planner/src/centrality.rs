//! Each router's betweenness and its total distance to the others, from one search per router.
//!
//! Betweenness is the number of pairs of routers whose shortest path passes a router. A pair with
//! several shortest paths counts by the share of them that pass. It is found by the algorithm of
//! Brandes (2001): a search counts the shortest paths from one source, and a pass from the farthest
//! router back adds up how many destinations depend on each.

use cacheplane_model::RouterId;

use crate::graph::{Graph, NewPath, Search};

/// Runs the jobs `0..count`, and returns their results in that order. A driver that has threads
/// passes a function that uses them, and any other passes [`serially`].
pub type Spread = fn(usize, &(dyn Fn(usize) -> Vec<f64> + Sync)) -> Vec<Vec<f64>>;

/// The [`Spread`] that runs one job after another on the calling thread.
pub fn serially(count: usize, job: &(dyn Fn(usize) -> Vec<f64> + Sync)) -> Vec<Vec<f64>> {
    (0..count).map(job).collect()
}

/// The number of jobs is fixed, so that the rounding of the sums does not depend on the threads.
const JOBS: usize = 32;
/// Counts of paths stop here, because a large grid has more paths than a float can hold.
const MAX_PATHS: f64 = 1e300;

/// Both lists have an entry for each router.
pub(crate) struct Centrality {
    /// Each unordered pair counts once, and not for its own ends. It is not normalised.
    pub(crate) betweenness: Vec<f64>,
    /// The sum of the distances to all routers that can be reached, in the graph's unit.
    pub(crate) distance_sum: Vec<f64>,
}

impl Centrality {
    pub(crate) fn of(graph: &Graph, spread: Spread) -> Self {
        let mut totals = vec![0.0; 2 * graph.len()];
        for parts in spread(JOBS, &|job| run_job(graph, job)) {
            for (total, part) in totals.iter_mut().zip(parts) {
                *total += part;
            }
        }
        let distance_sum = totals.split_off(graph.len());
        Self {
            betweenness: totals,
            distance_sum,
        }
    }
}

/// What the search from one source has found out about a router.
#[derive(Clone, Copy, Default)]
struct Reached {
    /// The number of shortest paths from the source.
    paths: f64,
    /// The destinations whose shortest paths pass it, each counted by the share of paths that do.
    dependency: f64,
    /// The router before it on a shortest path.
    parent: RouterId,
    has_several_parents: bool,
}

/// Searches from every [`JOBS`]th router. A job returns one list, so the sources' contributions to
/// betweenness come first in it and the sums of distances second.
fn run_job(graph: &Graph, job: usize) -> Vec<f64> {
    let mut result = vec![0.0; 2 * graph.len()];
    let (betweenness, distance_sums) = result.split_at_mut(graph.len());
    let mut search = Search::new();
    let mut reached = vec![Reached::default(); graph.len()];
    for source in (job..graph.len()).step_by(JOBS) {
        count_paths(graph, source as RouterId, &mut search, &mut reached);
        // The source itself is first in the order.
        for &router in search.order[1..].iter().rev() {
            pass_dependency_back(graph, router, &search, &mut reached);
            // Each pair is met from both of its ends.
            betweenness[router as usize] += reached[router as usize].dependency / 2.0;
            distance_sums[source] += search.distance[router as usize] as f64;
        }
    }
    result
}

#[inline]
fn count_paths(graph: &Graph, source: RouterId, search: &mut Search, reached: &mut [Reached]) {
    reached[source as usize] = Reached {
        paths: 1.0,
        ..Reached::default()
    };
    search.run_with(graph, &[source], |from, to, path| {
        let mut paths = reached[from as usize].paths;
        if path == NewPath::Equal {
            paths += reached[to as usize].paths;
        }
        reached[to as usize] = Reached {
            paths: paths.min(MAX_PATHS),
            dependency: 0.0,
            parent: from,
            has_several_parents: path == NewPath::Equal,
        };
    });
}

/// A router and all that depends on it depend in turn on its parents, by their shares of its paths.
#[inline]
fn pass_dependency_back(graph: &Graph, router: RouterId, search: &Search, reached: &mut [Reached]) {
    let here = reached[router as usize];
    let destinations = 1.0 + here.dependency;
    if !here.has_several_parents {
        reached[here.parent as usize].dependency += destinations;
        return;
    }
    let distance = search.distance[router as usize];
    for (neighbour, length) in graph.links(router) {
        if search.distance[neighbour as usize] + length == distance {
            let parent = &mut reached[neighbour as usize];
            parent.dependency += parent.paths / here.paths * destinations;
        }
    }
}
