//! Decides the steering that a missed Interest leaves with, and passes sightings between edges.

use cacheplane_model::{Micros, RouterId};

use super::interest::Request;
use super::{Forwarder, Scope};
use crate::header::{Sighting, Slot, Steer, Trail};
use crate::{Carried, FaceId, Outbox, Outgoing};

impl Request<'_> {
    /// An Interest that says where it wants to go is not steered. Nor is one that has parameters:
    /// it is a command, and no other store can have its answer.
    #[inline]
    fn may_be_steered(&self) -> bool {
        let chooses_its_way = self.from.next_hop.is_some() || self.interest.has_forwarding_hint();
        let is_new_command = self.at_edge && self.interest.has_parameters;
        self.subject.scope == Scope::Global && !chooses_its_way && !is_new_command
    }
}

impl Forwarder {
    /// The steering that a missed Interest leaves with. `trail.steer` is what it arrived with.
    #[inline]
    pub(super) fn steer(&mut self, now: Micros, request: &Request<'_>, trail: &mut Trail) -> Steer {
        if !request.may_be_steered() {
            return Steer::default();
        }
        let is_passing_through =
            trail.steer.is_set() && trail.steer.target != Slot::of(self.settings.router);
        if is_passing_through {
            return trail.steer;
        }
        if request.at_edge
            && let Some(target) = self.choose_target(now, request, trail)
        {
            self.counters.steered += 1;
            return Steer::to(target);
        }
        if !self.has_steerers(&request.subject) {
            return Steer::default();
        }
        let (steerers, view) = self.steerers(now, &request.subject, request.at_edge);
        let Some(detour) = steerers.detour(&view, trail) else {
            return Steer::default();
        };
        if request.at_edge {
            self.counters.steered += 1;
        }
        detour
    }

    /// The edge prefers its scheme's own choice. Next comes the flow's adopter, if that is nearer
    /// than the origin. Last comes the core on which the provider rents space for this edge.
    #[inline]
    fn choose_target(
        &mut self,
        now: Micros,
        request: &Request<'_>,
        trail: &mut Trail,
    ) -> Option<RouterId> {
        let subject = &request.subject;
        let adopter = subject.flow.and_then(|flow| self.qos.adopter(flow));
        let (steerers, view) = self.steerers(now, subject, request.at_edge);
        let is_near = |&router: &RouterId| {
            view.can_reach(router) && view.delay_to(router) < view.provider.origin_delay
        };
        let target = steerers
            .target(&view, trail)
            .or_else(|| adopter.filter(is_near))
            .or_else(|| view.provider.core.filter(|&core| view.can_reach(core)))?;
        if view.has_local_route() {
            return None;
        }
        // It is better to join an Interest that is already on its way to the origin.
        let is_pending_unsteered = self
            .pit
            .find(subject.hash, request.interest, Steer::default())
            .is_some();
        (!is_pending_unsteered).then_some(target)
    }

    /// Takes a neighbour's sighting. It is ignored unless the face leads to an agent.
    pub fn handle_sighting(&mut self, now: Micros, face: FaceId, sighting: Sighting<'_>) {
        if self.faces.is_agent(face) {
            self.steerers
                .on_sighting(now, self.hasher.hash(sighting.name), sighting);
        }
    }

    /// Sends a sighting to every neighbouring agent but the holder itself.
    pub(super) fn share_sighting(&self, sighting: Sighting<'_>, out: &mut impl Outbox) {
        if sighting.name.as_bytes().len() > Sighting::MAX_NAME_BYTES {
            return;
        }
        for link in self.fib.links() {
            if link.neighbour != sighting.holder && self.faces.is_agent(link.face) {
                out.send(Outgoing::new(link.face, Carried::Sighting(sighting), &[]));
            }
        }
    }
}
