//! Generated topologies, example providers, and the distances that workloads need.

use std::cmp::Reverse;

use cacheplane_model::network::{Link, Provider, Router};
use cacheplane_model::{Invalid, Micros, Network, RouterId};
use cacheplane_ndn::NameBuf;
use petgraph::graph::UnGraph;
use serde::{Deserialize, Serialize};

const USERS: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    /// Each router has `degree` children, and r0 is the root.
    Tree,
    /// Routers lie at random in a square, and each joins `degree` earlier ones, more likely near than far.
    Waxman,
}

/// Routers called r0, r1 and so on, and their links.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Topology {
    pub shape: Shape,
    pub routers: u32,
    pub degree: u32,
    /// How many routers have users: those with the fewest links. All when absent.
    pub edges: Option<u32>,
    /// The delays of the shortest link and of the longest.
    pub delay_ms: [f64; 2],
    pub bandwidth_mbps: Option<f64>,
    /// Providers /p0, /p1 and so on, at routers drawn at random, each this far from its origin.
    pub origins: u32,
    pub origin_delay_ms: f64,
    pub seed: u64,
}

impl Default for Topology {
    fn default() -> Self {
        Self {
            shape: Shape::Waxman,
            routers: 50,
            degree: 2,
            edges: None,
            delay_ms: [1.0, 5.0],
            bandwidth_mbps: None,
            origins: 0,
            origin_delay_ms: 34.0,
            seed: 1,
        }
    }
}

impl Topology {
    /// Puts its routers and links in place of the network's, and adds its providers.
    pub fn fill(&self, network: &mut Network) -> Result<(), Invalid> {
        Invalid::check_range("topology.routers", f64::from(self.routers), 1.0..=10_000.0)?;
        Invalid::check_range("topology.degree", f64::from(self.degree), 1.0..=32.0)?;
        Invalid::check_range("topology.origins", f64::from(self.origins), 0.0..=1_000.0)?;
        let (mut rng, count, name) = (
            fastrand::Rng::with_seed(self.seed),
            self.routers as usize,
            |at| format!("r{at}"),
        );
        let pairs: Vec<(usize, usize, f64)> = match self.shape {
            Shape::Tree => (1..count)
                .map(|at| ((at - 1) / self.degree as usize, at, rng.f64()))
                .collect(),
            Shape::Waxman => self.waxman(&mut rng),
        };
        let (longest, [low, high]) = (
            pairs.iter().map(|pair| pair.2).fold(1e-9, f64::max),
            self.delay_ms,
        );
        let link = |&(a, b, length): &(usize, usize, f64)| Link {
            bandwidth_mbps: self.bandwidth_mbps,
            ..Link::new(
                name(a),
                name(b),
                ((low + (high - low) * length / longest) * 1e3).round() / 1e3,
            )
        };
        network.links = pairs.iter().map(link).collect();
        network.routers = (0..count)
            .map(|at| Router {
                name: name(at),
                ..Router::default()
            })
            .collect();
        let degrees = degrees(network);
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&at| (degrees[at], Reverse(at)));
        order
            .iter()
            .take(self.edges.unwrap_or(self.routers) as usize)
            .for_each(|&at| network.routers[at].users = USERS);
        network
            .providers
            .extend((0..self.origins).map(|at| Provider {
                prefix: NameBuf::default().child(format!("p{at}")),
                router: name(rng.usize(..count)),
                delay_ms: self.origin_delay_ms,
                ..Provider::default()
            }));
        Ok(())
    }

    fn waxman(&self, rng: &mut fastrand::Rng) -> Vec<(usize, usize, f64)> {
        const REACH: f64 = 0.1;
        let places: Vec<[f64; 2]> = (0..self.routers).map(|_| [rng.f64(), rng.f64()]).collect();
        let length =
            |a: usize, b: usize| (places[a][0] - places[b][0]).hypot(places[a][1] - places[b][1]);
        let mut pairs = Vec::new();
        for at in 1..places.len() {
            // The least of these exponential draws is a weighted choice without replacement.
            let draw = |other| {
                (
                    -(1.0 - rng.f64()).ln() * (length(at, other) / REACH).exp(),
                    other,
                )
            };
            let mut draws: Vec<(f64, usize)> = (0..at).map(draw).collect();
            draws.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            pairs.extend(
                draws
                    .iter()
                    .take(self.degree as usize)
                    .map(|&(_, other)| (other, at, length(at, other))),
            );
        }
        pairs
    }
}

fn degrees(network: &Network) -> Vec<u32> {
    let mut degrees = vec![0; network.routers.len()];
    network
        .link_ends()
        .into_iter()
        .flatten()
        .for_each(|end| degrees[end as usize] += 1);
    degrees
}

/// Gives a network that has no providers some, at the best linked routers of its largest part, and returns a note that
/// says so. A trace's names are not known beforehand, so for a trace there is one provider of every name.
pub fn add_example_providers(network: &mut Network, for_trace: bool) -> Option<String> {
    if !network.providers.is_empty() {
        return None;
    }
    let (parts, degrees, mut sizes) = (
        Distances::new(network).parts,
        degrees(network),
        vec![0; network.routers.len()],
    );
    parts.iter().for_each(|&part| sizes[part] += 1);
    let mut homes: Vec<usize> = (0..parts.len()).collect();
    homes.sort_by_key(|&at| Reverse((sizes[parts[at]], parts[at], degrees[at])));
    homes.truncate(sizes[parts[*homes.first()?]]);
    let rentable = network
        .routers
        .iter()
        .map(|router| network.rentable(router) as f64 * network.price(router));
    let on_cores = rentable.sum::<f64>() * network.planning.core_share;
    let examples: &[(&str, f64, f64)] = if for_trace {
        &[("/", 30.0, 0.0)]
    } else {
        &[
            ("/video", 30.0, 0.4),
            ("/maps", 20.0, 0.2),
            ("/news", 25.0, 0.0),
        ]
    };
    for (&(prefix, delay_ms, share), &home) in examples.iter().zip(homes.iter().cycle()) {
        let (prefix, router) = (prefix.parse().ok()?, network.routers[home].name.clone());
        network.providers.push(Provider {
            prefix,
            router,
            delay_ms,
            budget: (on_cores * share).round(),
            ..Provider::default()
        });
    }
    let list = network.providers.iter().map(|p| {
        format!(
            "{} ({} ms behind {}, budget {})",
            p.prefix, p.delay_ms, p.router, p.budget
        )
    });
    Some(format!(
        "the network has no providers, so it gets {}",
        list.collect::<Vec<_>>().join(", ")
    ))
}

pub(crate) struct Distances {
    graph: UnGraph<(), Micros>,
    /// By router, a label for its connected part.
    parts: Vec<usize>,
}

impl Distances {
    pub fn new(network: &Network) -> Self {
        let (mut graph, mut sets) = (
            UnGraph::default(),
            petgraph::unionfind::UnionFind::new(network.routers.len()),
        );
        network.routers.iter().for_each(|_| _ = graph.add_node(()));
        for ([a, b], link) in network.link_ends().into_iter().zip(&network.links) {
            graph.add_edge(a.into(), b.into(), link.delay());
            sets.union(a as usize, b as usize);
        }
        Self {
            graph,
            parts: sets.into_labeling(),
        }
    }

    pub fn from(&self, source: RouterId) -> Vec<Option<Micros>> {
        let found =
            petgraph::algo::dijkstra(&self.graph, source.into(), None, |link| *link.weight());
        self.graph
            .node_indices()
            .map(|router| found.get(&router).copied())
            .collect()
    }

    /// The edges that can reach one of `homes`. With `all`, or if there are none, every router that can.
    pub fn edges(&self, network: &Network, homes: &[RouterId], all: bool) -> Vec<RouterId> {
        let reaches = |at: &RouterId| {
            homes
                .iter()
                .any(|&home| self.parts[home as usize] == self.parts[*at as usize])
        };
        let mut routers: Vec<RouterId> =
            (0..self.parts.len() as RouterId).filter(reaches).collect();
        let has_users = |at: &RouterId| network.routers[*at as usize].users > 0;
        if !all && routers.iter().any(has_users) {
            routers.retain(has_users);
        }
        routers
    }

    /// Each router's region: the nearest of centres that lie as far apart as they can.
    pub fn regions(&self, count: u32) -> Vec<u32> {
        let (mut nearest, mut centre) = (vec![(Micros::MAX, 0); self.parts.len()], 0);
        for region in 0..count {
            for (nearest, delay) in nearest.iter_mut().zip(self.from(centre)) {
                *nearest = (*nearest).min((delay.unwrap_or(Micros::MAX), region));
            }
            let linked = nearest
                .iter()
                .zip(0..)
                .filter(|(_, at)| self.graph.neighbors(RouterId::into(*at)).next().is_some());
            centre = linked
                .max_by_key(|(nearest, _)| nearest.0)
                .map_or(0, |(_, at)| at);
        }
        nearest.into_iter().map(|(_, region)| region).collect()
    }
}
