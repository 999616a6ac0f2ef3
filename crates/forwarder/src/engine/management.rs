//! What a driver can see and change in a forwarder, for itself or for local management.

use std::sync::Arc;

use cacheplane_model::policy::{Settings, Version};
use cacheplane_model::{Micros, RouterId};
use cacheplane_ndn::{Name, NameBuf};

use super::Forwarder;
use crate::fib::MANAGED_COST;
use crate::store::Entry;
use crate::{FaceId, FaceKind, Outbox, Rib};

impl Forwarder {
    /// Opens a face. It is up from the start.
    pub fn add_face(&mut self, kind: FaceKind) -> FaceId {
        self.faces.add(kind)
    }

    /// Closes a face, and removes its local routes. Interests that were sent on it try another way.
    pub fn remove_face(&mut self, now: Micros, face: FaceId, out: &mut impl Outbox) {
        self.faces.remove(face);
        self.fib.rib.remove_where(|route| route.face == face);
        self.reroute(now, face, out);
    }

    /// Changes a face's kind, for a peer that turns out to be a neighbour or stops being one.
    pub fn set_face_kind(&mut self, face: FaceId, kind: FaceKind) {
        self.faces.set_kind(face, kind);
    }

    /// Says which face leads to each neighbour, in place of all that was said before. The
    /// controller's routes can use only the neighbours that are listed here.
    pub fn set_links(&mut self, links: Vec<(RouterId, FaceId)>) {
        self.fib.set_links(links);
    }

    /// Marks a face as up or down. No Interest is sent on a face that is down, and those that were
    /// already sent on it try another way.
    pub fn set_face_up(&mut self, now: Micros, face: FaceId, up: bool, out: &mut impl Outbox) {
        self.faces.set_up(face, up);
        if !up {
            self.reroute(now, face, out);
        }
    }

    /// The routes that applications and operators have added.
    pub fn rib(&self) -> &Rib {
        &self.fib.rib
    }

    /// The same routes, to change. A change holds from the next packet on.
    pub fn rib_mut(&mut self) -> &mut Rib {
        &mut self.fib.rib
    }

    /// The controller's routes: each prefix, with its faces and their costs. A backup costs one
    /// more than its primary.
    pub fn managed_routes(
        &self,
    ) -> impl Iterator<Item = (&NameBuf, impl Iterator<Item = (FaceId, u64)>)> {
        let hop = |neighbour: Option<RouterId>, cost| {
            Some((self.fib.face_to_neighbour(neighbour?)?, cost))
        };
        self.fib.managed.iter().map(move |(prefix, hops)| {
            let primary = hop(Some(hops.primary), MANAGED_COST);
            let backup = hop(hops.backup, MANAGED_COST + 1);
            (prefix, primary.into_iter().chain(backup))
        })
    }

    /// The faces that an unsteered Interest for this name could leave by, each with its cost.
    pub fn next_hops(&self, name: Name<'_>) -> Vec<(FaceId, u64)> {
        let choices = self.fib.lookup(&self.faces, name);
        choices
            .hops
            .iter()
            .map(|hop| (hop.face, hop.cost))
            .collect()
    }

    /// Names the regions that this router is in. An Interest whose forwarding hint is a prefix of
    /// one has arrived: the hint is removed, and the Interest goes on by its own name.
    pub fn set_regions(&mut self, regions: Vec<NameBuf>) {
        self.regions = regions;
    }

    /// The settings in use.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The version of the policy in use. Its epoch is 0 if no controller has ever set one.
    pub fn version(&self) -> Version {
        self.version
    }

    /// Whether the store admits new Data, and whether it answers Interests, in that order.
    pub fn store_switches(&self) -> (bool, bool) {
        (self.store_admits, self.store_serves)
    }

    /// Sets whether the store admits new Data, and whether it answers Interests.
    pub fn set_store_switches(&mut self, admits: bool, serves: bool) {
        self.store_admits = admits;
        self.store_serves = serves;
    }

    /// Sets the size of the store. It holds until the controller next changes the router's settings
    /// or providers.
    pub fn set_capacity(&mut self, now: Micros, packets: u32) {
        let settings = Settings {
            cache: packets,
            sized: false,
            ..Settings::clone(&self.settings)
        };
        self.configure(Arc::new(settings), &self.providers.policies());
        self.start_upkeep(now);
    }

    /// The name of every stored packet, in no useful order.
    pub fn stored(&self) -> impl Iterator<Item = Name<'_>> {
        self.store.entries().map(Entry::name)
    }
}
