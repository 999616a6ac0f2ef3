//! Draws the edge at which a generated request enters, and the provider that it is for.

use cacheplane_model::{Network, RouterId};
use fastrand::Rng;

use super::{Load, Workload};
use crate::distances::Distances;

/// How many times its usual weight an edge has while its region is the busy one. The number is
/// arbitrary, and large enough to move most of the demand.
const BUSY_FACTOR: f64 = 6.0;

/// A provider, and an edge that has a path to it.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// An index into the network's providers.
    pub(super) provider: usize,
    pub(super) edge: RouterId,
    /// The edge's region.
    pub(super) region: u32,
}

pub(super) struct Places {
    places: Vec<Place>,
    /// For each place, the sum of the weights up to and including its own.
    cumulative_weights: Vec<f64>,
    total_weight: f64,
}

impl Places {
    /// A place weighs what its provider's load says. Without loads, it weighs its edge's users.
    pub(super) fn new(network: &Network, workload: &Workload, loads: Option<&[Load]>) -> Self {
        let distances = Distances::new(network);
        let regions = distances.regions(workload.regions);
        let ids = network.router_ids();

        let mut places = Vec::new();
        let mut cumulative_weights = Vec::new();
        let mut total_weight = 0.0;
        for (index, provider) in network.providers.iter().enumerate() {
            let home = ids[provider.router.as_str()];
            let edges = match loads {
                Some(_) => distances.routers_reaching(&[home]),
                None => distances.edges_reaching(network, &[home]),
            };
            for edge in edges {
                total_weight += match loads {
                    Some(loads) => loads[index].requests[edge as usize],
                    None => network.routers[edge as usize].users.max(1) as f64,
                };
                cumulative_weights.push(total_weight);
                places.push(Place {
                    provider: index,
                    edge,
                    region: regions[edge as usize],
                });
            }
        }
        Self {
            places,
            cumulative_weights,
            total_weight,
        }
    }

    /// Draws the place of a request that is made `now_s` seconds into the workload.
    pub(super) fn draw(&self, workload: &Workload, now_s: f64, rng: &mut Rng) -> Place {
        let Some(shift_s) = workload.shift_s else {
            return self.draw_by_weight(rng);
        };
        let busy_region = (now_s / shift_s) as u32 % workload.regions;
        // Most draws outside the busy region are rejected, which makes that region more likely.
        loop {
            let place = self.draw_by_weight(rng);
            if place.region == busy_region || rng.f64() < 1.0 / BUSY_FACTOR {
                return place;
            }
        }
    }

    fn draw_by_weight(&self, rng: &mut Rng) -> Place {
        let point = rng.f64() * self.total_weight;
        let index = self.cumulative_weights.partition_point(|&sum| sum <= point);
        self.places[index.min(self.places.len() - 1)]
    }
}
