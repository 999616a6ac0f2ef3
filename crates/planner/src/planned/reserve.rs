//! Decides on which routers the reactive space lies.
//!
//! It goes where the paths to an origin converge, because a later request finds a copy there
//! without being steered. If a router sees the share s of an origin's requests, then a copy that
//! it keeps lies on the path of the next request with chance s. So each router gets a weight:
//!
//! ```text
//! weight = Σ over the origins:  requests that pass the router × s
//! ```
//!
//! The reactive space is divided in proportion to the weights. What a full router cannot take goes
//! to the others.

use std::cmp::Reverse;

use super::tally::{EdgeRequests, OriginDemand};
use crate::routing::{Origin, Routing};

/// Only the paths to this many origins count, the busiest first, which bounds the work.
const BUSIEST_ORIGINS: usize = 64;
/// These keep a division by a sum of requests or of weights safe.
const MIN_REQUESTS: f32 = 1e-9;
const MIN_WEIGHT: f64 = 1e-9;

/// The traffic that passes one router on its way to the origins.
#[derive(Clone, Copy, Default)]
struct Passing {
    requests: f32,
    weight: f32,
}

/// A router that has room, and that some requests pass.
struct Host {
    router: usize,
    room: u32,
    passing: Passing,
}

impl Host {
    fn room_per_weight(&self) -> f32 {
        self.room as f32 / self.passing.weight
    }
}

/// The reactive space of one router.
pub(super) struct Reserved {
    pub(super) router: usize,
    pub(super) packets: u32,
}

/// Where requests converge, and how much room there is.
pub(super) struct Convergence {
    /// Those that would fill up first come first, so that their surplus can go to the rest.
    hosts: Vec<Host>,
    /// The room of all routers, in packets.
    space: f32,
}

impl Convergence {
    /// `room` is each router's shared space.
    pub(super) fn new(routing: &Routing, demand: &OriginDemand, room: &[u32]) -> Self {
        let mut hosts = Vec::new();
        for (router, passing) in passing(routing, demand, room.len()).into_iter().enumerate() {
            if passing.weight > 0.0 && room[router] > 0 {
                hosts.push(Host {
                    router,
                    room: room[router],
                    passing,
                });
            }
        }
        hosts.sort_by(|a, b| a.room_per_weight().total_cmp(&b.room_per_weight()));
        Self {
            hosts,
            space: room.iter().map(|&packets| packets as f32).sum(),
        }
    }

    /// Divides `share` of the space among the routers. The result has an entry for each host.
    pub(super) fn divide(&self, share: f32) -> Vec<Reserved> {
        let weight_of = |host: &Host| f64::from(host.passing.weight);
        let mut packets_left = f64::from(self.space * share);
        let mut weight_left: f64 = self.hosts.iter().map(weight_of).sum();
        let mut reserved = Vec::with_capacity(self.hosts.len());
        for host in &self.hosts {
            let proportional = packets_left * weight_of(host) / weight_left.max(MIN_WEIGHT);
            let packets = (proportional.round() as u32)
                .min(host.room)
                .min(packets_left as u32);
            packets_left -= f64::from(packets);
            weight_left -= weight_of(host);
            reserved.push(Reserved {
                router: host.router,
                packets,
            });
        }
        reserved
    }

    /// The chance that a reactive copy lies on the path of a request for it, if `share` of the
    /// space is reactive.
    pub(super) fn on_path_chance(&self, share: f32) -> f32 {
        let reserved = self.divide(share);
        let packets_on_path: f32 = reserved
            .iter()
            .zip(&self.hosts)
            .map(|(own, host)| own.packets as f32 * host.passing.weight / host.passing.requests)
            .sum();
        packets_on_path / (self.space * share).max(1.0)
    }
}

fn total_requests(edges: &[EdgeRequests]) -> f32 {
    edges.iter().map(|requests| requests.count).sum()
}

fn busiest_origins<'a>(
    routing: &'a Routing,
    demand: &'a OriginDemand,
) -> Vec<(&'a Origin, &'a [EdgeRequests])> {
    let mut origins = Vec::new();
    for (index, edges) in demand.iter() {
        if let Some(origin) = routing.origins().get(index) {
            origins.push((origin, edges));
        }
    }
    // The bits of positive floats sort as the floats do.
    origins.sort_by_cached_key(|(_, edges)| Reverse(total_requests(edges).to_bits()));
    origins.truncate(BUSIEST_ORIGINS);
    origins
}

/// The traffic that passes each of the network's `routers`.
fn passing(routing: &Routing, demand: &OriginDemand, routers: usize) -> Vec<Passing> {
    let mut passing = vec![Passing::default(); routers];
    let mut for_this_origin = vec![0.0f32; routers];
    for (origin, edges) in busiest_origins(routing, demand) {
        for_this_origin.fill(0.0);
        for requests in edges {
            for router in origin.tree.path(requests.edge) {
                for_this_origin[router as usize] += requests.count;
            }
        }
        let total = total_requests(edges).max(MIN_REQUESTS);
        for (sum, requests) in passing.iter_mut().zip(&for_this_origin) {
            sum.requests += requests;
            sum.weight += requests * requests / total;
        }
    }
    passing
}
