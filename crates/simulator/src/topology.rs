//! Generates routers and links from a few parameters and a seed.

use std::cmp::Reverse;

use cacheplane_model::network::{Link, Provider, Router};
use cacheplane_model::{Invalid, Network};
use cacheplane_ndn::NameBuf;
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use crate::distances::degrees;

/// The number is arbitrary. Every edge gets the same, so that all are equally busy.
const USERS_PER_EDGE: u64 = 100;
/// In a Waxman network, the chance of a link falls by a factor of e over this distance. The unit is
/// the side of the square in which the routers lie.
const WAXMAN_REACH: f64 = 0.1;
/// The longest link is taken to be at least this long, so that its length can be divided by.
const TINY_LENGTH: f64 = 1e-9;

/// How the routers of a [`Topology`] are linked.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    /// A tree whose root is r0, and in which each router has `degree` children until the routers
    /// run out. The delays are drawn at random.
    Tree,
    /// The routers lie at random in a square. Each is linked to `degree` earlier ones, and more
    /// likely to near ones than to far ones. The delays follow the distances.
    Waxman,
}

/// The recipe for a network whose routers are called r0, r1 and so on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Topology {
    /// How the routers are linked.
    pub shape: Shape,
    /// How many routers there are, from 1 to 10,000.
    pub routers: u32,
    /// From 1 to 32. [`Shape`] says what it means for each shape.
    pub degree: u32,
    /// How many routers have users. They are those with the fewest links. When absent, all have.
    pub edges: Option<u32>,
    /// The range of the links' delays, as the lowest and the highest.
    pub delay_ms: [f64; 2],
    /// The bandwidth of every link. When absent, it is unlimited.
    pub bandwidth_mbps: Option<f64>,
    /// How many providers to add, up to 1,000. They are called /p0, /p1 and so on, and their
    /// routers are drawn at random.
    pub origins: u32,
    /// The delay one way between each of those providers' routers and its origin.
    pub origin_delay_ms: f64,
    /// The same seed gives the same network.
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

/// A link before it has a delay.
struct Connection {
    earlier_router: usize,
    later_router: usize,
    /// In any unit. Only its ratio to the longest matters.
    length: f64,
}

fn router_name(index: usize) -> String {
    format!("r{index}")
}

impl Topology {
    /// Replaces the network's routers and links with generated ones, and adds the generated
    /// providers to those that it has.
    ///
    /// It fails if `routers`, `degree` or `origins` is out of range.
    pub fn fill(&self, network: &mut Network) -> Result<(), Invalid> {
        Invalid::check_range("topology.routers", f64::from(self.routers), 1.0..=10_000.0)?;
        Invalid::check_range("topology.degree", f64::from(self.degree), 1.0..=32.0)?;
        Invalid::check_range("topology.origins", f64::from(self.origins), 0.0..=1_000.0)?;

        let mut rng = Rng::with_seed(self.seed);
        let connections = match self.shape {
            Shape::Tree => self.tree(&mut rng),
            Shape::Waxman => self.waxman(&mut rng),
        };
        network.links = self.links(&connections);
        let new_router = |index| Router {
            name: router_name(index),
            ..Router::default()
        };
        network.routers = (0..self.routers as usize).map(new_router).collect();
        self.add_users(network);
        self.add_providers(network, &mut rng);
        Ok(())
    }

    fn tree(&self, rng: &mut Rng) -> Vec<Connection> {
        let mut connections = Vec::new();
        for child in 1..self.routers as usize {
            connections.push(Connection {
                earlier_router: (child - 1) / self.degree as usize,
                later_router: child,
                length: rng.f64(),
            });
        }
        connections
    }

    fn waxman(&self, rng: &mut Rng) -> Vec<Connection> {
        let mut places = Vec::new();
        for _ in 0..self.routers {
            places.push([rng.f64(), rng.f64()]);
        }
        let distance = |a: usize, b: usize| {
            let [ax, ay] = places[a];
            let [bx, by] = places[b];
            (ax - bx).hypot(ay - by)
        };

        let mut connections = Vec::new();
        for router in 1..places.len() {
            // Each earlier router draws an exponential number whose mean grows with its distance.
            // Taking the lowest draws is then a weighted choice without replacement.
            let mut draws = Vec::with_capacity(router);
            for earlier in 0..router {
                let mean = (distance(router, earlier) / WAXMAN_REACH).exp();
                let draw = -(1.0 - rng.f64()).ln() * mean;
                draws.push((draw, earlier));
            }
            draws.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
            for &(_, earlier) in draws.iter().take(self.degree as usize) {
                connections.push(Connection {
                    earlier_router: earlier,
                    later_router: router,
                    length: distance(router, earlier),
                });
            }
        }
        connections
    }

    /// Maps the lengths from 0 to the longest onto the range of delays, in whole microseconds.
    fn links(&self, connections: &[Connection]) -> Vec<Link> {
        let mut longest = TINY_LENGTH;
        for connection in connections {
            longest = longest.max(connection.length);
        }
        let [lowest_ms, highest_ms] = self.delay_ms;
        let link = |connection: &Connection| {
            let exact_ms = lowest_ms + (highest_ms - lowest_ms) * connection.length / longest;
            let delay_ms = (exact_ms * 1e3).round() / 1e3;
            let earlier = router_name(connection.earlier_router);
            let later = router_name(connection.later_router);
            Link {
                bandwidth_mbps: self.bandwidth_mbps,
                ..Link::new(earlier, later, delay_ms)
            }
        };
        connections.iter().map(link).collect()
    }

    /// Makes edges of the routers with the fewest links. Among equals, later routers come first.
    fn add_users(&self, network: &mut Network) {
        let degrees = degrees(network);
        let mut routers: Vec<usize> = (0..network.routers.len()).collect();
        routers.sort_by_key(|&router| (degrees[router], Reverse(router)));
        routers.truncate(self.edges.unwrap_or(self.routers) as usize);
        for router in routers {
            network.routers[router].users = USERS_PER_EDGE;
        }
    }

    fn add_providers(&self, network: &mut Network, rng: &mut Rng) {
        for index in 0..self.origins {
            network.providers.push(Provider {
                prefix: NameBuf::default().child(format!("p{index}")),
                router: router_name(rng.usize(..self.routers as usize)),
                delay_ms: self.origin_delay_ms,
                ..Provider::default()
            });
        }
    }
}
