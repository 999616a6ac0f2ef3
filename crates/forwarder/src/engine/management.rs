//! What a driver, and through it local management, can see and change.

use cacheplane_model::policy::{Settings, Version};
use cacheplane_model::{Micros, RouterId};
use cacheplane_ndn::{Name, NameBuf};

use super::Forwarder;
use crate::fib::MANAGED_COST;
use crate::{FaceId, FaceKind, Outbox, Rib};

impl Forwarder {
    pub fn add_face(&mut self, kind: FaceKind) -> FaceId {
        self.faces.add(kind)
    }

    /// The face's routes go with it.
    pub fn remove_face(&mut self, now: Micros, face: FaceId, out: &mut impl Outbox) {
        self.faces.remove(face);
        self.fib.rib.remove_where(|route| route.face == face);
        self.reroute(now, face, out);
    }

    /// For a peer that turns out to be a neighbour, or stops being one.
    pub fn set_face_kind(&mut self, face: FaceId, kind: FaceKind) {
        self.faces.set_kind(face, kind);
    }

    /// The face to each neighbour that the driver can reach.
    pub fn set_links(&mut self, mut links: Vec<(RouterId, FaceId)>) {
        links.sort_unstable();
        self.fib.links = links;
    }

    pub fn set_face_up(&mut self, now: Micros, face: FaceId, up: bool, out: &mut impl Outbox) {
        self.faces.set_up(face, up);
        if !up {
            self.reroute(now, face, out);
        }
    }

    pub fn rib(&self) -> &Rib {
        &self.fib.rib
    }

    pub fn rib_mut(&mut self) -> &mut Rib {
        &mut self.fib.rib
    }

    /// The controller's routes: each prefix with its faces and their costs.
    pub fn managed_routes(
        &self,
    ) -> impl Iterator<Item = (&NameBuf, impl Iterator<Item = (FaceId, u64)>)> {
        self.fib.routes.iter().map(|(prefix, hops)| {
            let neighbours = [Some(hops.primary), hops.backup]
                .into_iter()
                .zip(MANAGED_COST..);
            (
                prefix,
                neighbours.filter_map(|(neighbour, cost)| Some((self.fib.link(neighbour?)?, cost))),
            )
        })
    }

    /// Where an unsteered Interest for this name could go, and at what cost.
    pub fn next_hops(&self, name: Name<'_>) -> Vec<(FaceId, u64)> {
        self.fib.lookup(&self.faces, name).hops.to_vec()
    }

    /// A forwarding hint that is a prefix of one of these names has arrived, and is removed.
    pub fn set_regions(&mut self, regions: Vec<NameBuf>) {
        self.regions = regions;
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn version(&self) -> Version {
        self.version
    }

    /// Whether the store admits Data, and whether it answers Interests.
    pub fn store_switches(&self) -> (bool, bool) {
        (self.admits, self.serves)
    }

    pub fn set_store_switches(&mut self, admits: bool, serves: bool) {
        (self.admits, self.serves) = (admits, serves);
    }

    /// Holds until the controller next changes the router's settings.
    pub fn set_capacity(&mut self, now: Micros, packets: u32) {
        let settings = Settings {
            cache: packets,
            sized: false,
            ..Settings::clone(&self.settings)
        };
        self.configure(settings.into(), &self.providers.policies());
        self.start_upkeep(now);
    }

    /// Every stored name. It scans.
    pub fn stored(&self) -> impl Iterator<Item = Name<'_>> {
        (0..self.store.slots())
            .map(|slot| self.store.entry(slot))
            .filter(|entry| entry.wire.is_some())
            .map(|entry| entry.name())
    }
}
