//! Each router's replicas, and the state of the `planned` scheme that chooses them.

use std::sync::Arc;

use cacheplane_model::{Network, RouterId, Scheme};
use cacheplane_ndn::Name;

use super::topology::Topology;
use crate::credibility::WeightedReport;
use crate::dedicated::Rented;
use crate::directory::Directory;
use crate::planned::{Pins, Planned, Room};
use crate::routing::Geography;
use crate::{Planner, schemes, store_packets};

#[derive(Default)]
pub(super) struct Replicas {
    planned: Planned,
    /// An entry for each router, from the first [`Replicas::place`] on. Its policy shares it.
    pins: Vec<Arc<Pins>>,
}

impl Replicas {
    pub(super) fn planned(&self) -> &Planned {
        &self.planned
    }

    pub(super) fn pins(&self, router: RouterId) -> &Arc<Pins> {
        &self.pins[router as usize]
    }

    pub(super) fn is_pinned(&self, router: RouterId, name: Name<'_>) -> bool {
        self.pins(router).contains_key(name.as_bytes())
    }

    /// Call this after any change of routes, targets or edges.
    pub(super) fn update_zones(&mut self, geography: Geography<'_>, edges: &[RouterId]) {
        if uses_planned(geography.network) {
            self.planned.update_zones(geography, edges);
        }
    }

    /// See [`Planned::observe`].
    pub(super) fn observe(
        &mut self,
        geography: Geography<'_>,
        reports: &[WeightedReport],
        hinted_share: f32,
    ) -> bool {
        self.planned.observe(geography, reports, hinted_share)
    }

    /// Chooses every router's replicas again.
    pub(super) fn place(&mut self, geography: Geography<'_>, directory: &Directory, room: Room) {
        let routers = geography.network.routers.len();
        let new_pins = if uses_planned(geography.network) {
            self.planned.place(geography, directory, room)
        } else {
            vec![Pins::new(); routers]
        };
        self.pins.resize_with(routers, Arc::default);
        for (current, mut new) in self.pins.iter_mut().zip(new_pins) {
            // A source matters only until the replica is filled, so a replica keeps its first one.
            // Otherwise a change of source alone would cause a policy update.
            for (name, pin) in &mut new {
                if let Some(earlier) = current.get(name) {
                    pin.source = earlier.source;
                }
            }
            *current = Arc::new(new);
        }
    }
}

/// Whether any names have the scheme `planned`.
pub(super) fn uses_planned(network: &Network) -> bool {
    schemes(network).any(Scheme::is_planned)
}

/// The space that replicas may take. A router's shared space is its store less its other
/// partitions, and a router that is cut off has no space at all.
pub(super) fn room(planner: &Planner, topology: &Topology, rented: &Rented) -> Room {
    let network = planner.network();
    let mut shared: Vec<u32> = (0..network.routers.len() as RouterId)
        .map(|router| store_packets(network, router) as u32 - planner.qos_partition(router))
        .collect();
    for (&(_, router), packets) in rented {
        shared[router as usize] -= packets;
    }
    for (packets, router) in shared.iter_mut().zip(0..) {
        if topology.is_cut_off(router) {
            *packets = 0;
        }
    }
    let mut dedicated = rented.clone();
    dedicated.retain(|&(_, router), _| !topology.is_cut_off(router));
    Room { shared, dedicated }
}
