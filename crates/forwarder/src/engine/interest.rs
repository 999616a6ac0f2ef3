//! The incoming Interest pipeline, up to the store's answer or the miss.

use cacheplane_model::{MILLISECOND, Micros};
use cacheplane_ndn::{Interest, NackReason, PitToken};

use super::pending::Miss;
use super::{Forwarder, Inbound, Scope, Subject};
use crate::header::{Provenance, Slot, Trail};
use crate::pit::InRecord;
use crate::placement::AfterHit;
use crate::store::{Announced, Position, Space};
use crate::{Carried, DropReason, FaceKind, Outbox, Outgoing};

/// An Interest that has come in.
pub(super) struct Request<'a> {
    pub from: &'a Inbound<'a>,
    pub interest: &'a Interest<'a>,
    pub subject: Subject<'a>,
    /// Whether it enters our network here, and so has not come from another agent.
    pub at_edge: bool,
}

impl Forwarder {
    /// Answers an Interest from the store, or else records it in the PIT and sends it on.
    ///
    /// `trail` is what the Interest's header said. It is ignored unless the face leads to an agent.
    #[inline]
    pub fn handle_interest(
        &mut self,
        now: Micros,
        from: &Inbound<'_>,
        interest: &Interest<'_>,
        trail: Trail,
        out: &mut impl Outbox,
    ) {
        let Some(kind) = self.faces.kind(from.face) else {
            return;
        };
        let request = Request {
            from,
            interest,
            subject: self.subject(interest.base_name()),
            at_edge: kind != FaceKind::Agent,
        };
        let subject = &request.subject;
        if subject.scope.is_counted() {
            self.counters.received.interests += 1;
        }
        if interest.hop_limit() == Some(0) {
            self.count_drop(DropReason::HopLimit);
            return;
        }
        if subject.scope == Scope::LocalHost && kind != FaceKind::Local {
            self.count_drop(DropReason::Scope);
            return;
        }

        let mut trail = if request.at_edge {
            Trail::default()
        } else {
            trail
        };
        let arrived_with = trail.steer;
        let nonce = interest.nonce().unwrap_or_else(|| self.rng.u32(..));
        let in_record = |trail| InRecord {
            face: from.face,
            nonce,
            token: PitToken::new(from.pit_token),
            arrived_with,
            trail,
            since: now,
            expires: now + interest.lifetime_ms() * MILLISECOND,
            at_edge: request.at_edge,
            ..InRecord::default()
        };
        if self
            .dead_nonces
            .contains(now, subject.hash, nonce, arrived_with)
        {
            self.refuse(interest, &in_record(trail), NackReason::Duplicate, out);
            return;
        }

        self.count_request(now, &request);
        if let Some(slot) = self.look_up(now, &request, &mut trail) {
            self.on_hit(now, &request, slot, &trail, out);
            return;
        }
        let (placer, mut visit) = self.placer(now, subject, request.at_edge);
        placer.on_miss(&mut visit, &mut trail);
        trail.steer = self.steer(now, &request, &mut trail);
        let mut miss = Miss {
            interest,
            subject,
            record: in_record(trail),
            nonce,
            next_hop: from.next_hop,
        };
        self.pend(now, &mut miss, out);
    }

    #[inline]
    fn count_request(&mut self, now: Micros, request: &Request<'_>) {
        let subject = &request.subject;
        let provider = &mut self.providers[subject.provider];
        if request.at_edge {
            provider.outcomes.requests += 1;
            provider.distinct.add(subject.hash);
        }
        if provider.counts_requests {
            self.store.count_request(subject.hash);
        }
        if self.has_steerers(subject) {
            let (steerers, view) = self.steerers(now, subject, request.at_edge);
            steerers.on_request(&view);
        }
    }

    /// The slot of the packet that answers the request, if this router should look and has one.
    #[inline]
    fn look_up(&mut self, now: Micros, request: &Request<'_>, trail: &mut Trail) -> Option<u32> {
        let subject = &request.subject;
        let (placer, mut visit) = self.placer(now, subject, request.at_edge);
        let placement_looks = placer.on_request(&mut visit, trail);
        let may_be_in_dedicated = visit.provider.dedicated > 0;
        let may_be_in_qos = subject.flow.is_some() && self.qos.has_partition();
        if self.store_serves && (placement_looks || may_be_in_dedicated || may_be_in_qos) {
            self.store.find(now, subject.hash, request.interest)
        } else {
            None
        }
    }

    /// Answers a request with the packet in `slot`.
    #[inline]
    fn on_hit(
        &mut self,
        now: Micros,
        request: &Request<'_>,
        slot: u32,
        trail: &Trail,
        out: &mut impl Outbox,
    ) {
        let subject = &request.subject;
        self.store.record_hit(now, slot);

        let mut provenance = Provenance {
            holder: Slot::of(self.settings.router),
            keeper: trail.keeper,
            ..Provenance::default()
        };
        if self.has_steerers(subject) {
            let (steerers, view) = self.steerers(now, subject, request.at_edge);
            steerers.on_hit(&view, &mut provenance);
        }
        if let Some(flow) = subject.flow
            && self.store.position(slot).space == Space::Qos
        {
            let freshness = self.store[slot].fresh_until.saturating_sub(now);
            provenance.adopted = self.qos.on_hit(now, flow, freshness, self.events.claims());
            self.events.schedule(now, &self.store);
        }
        let (placer, mut visit) = self.placer(now, subject, request.at_edge);
        let after_hit = placer.on_hit(&mut visit, slot, trail, &mut provenance);

        let wire = &self.store[slot].wire;
        out.send(Outgoing {
            shared: Some(wire),
            pit_token: request.from.pit_token,
            prompt: subject.class().is_prompt(),
            ..Outgoing::new(request.from.face, Carried::Data(&provenance), wire)
        });
        if subject.scope.is_counted() {
            self.count_hit(now, request, slot);
            self.tend_copy(now, subject, slot, after_hit);
        }
    }

    #[inline]
    fn count_hit(&mut self, now: Micros, request: &Request<'_>, slot: u32) {
        let subject = &request.subject;
        self.counters.sent.data += 1;
        self.counters.store_hits += 1;
        if !request.at_edge {
            return;
        }
        self.providers[subject.provider].outcomes.hits += 1;
        // A replica is planned for an exact name, so a match by prefix is no demand for one.
        let is_exact = self.store[slot].hash == subject.hash;
        if subject.scope == Scope::Global && is_exact {
            self.top_names.count(now, subject.hash, subject.name, 1);
        }
    }

    /// Drops a copy that has just been hit, if the placement moves it on. Otherwise the copy has
    /// proved its worth.
    #[inline]
    fn tend_copy(&mut self, now: Micros, subject: &Subject<'_>, slot: u32, after_hit: AfterHit) {
        let may_leave = |position: Position| position.space == Space::Shared && !position.pinned;
        if after_hit == AfterHit::Leave && may_leave(self.store.position(slot)) {
            self.store.remove(slot);
            self.events.schedule(now, &self.store);
            return;
        }
        if self.providers[subject.provider].announces_copies() {
            self.events
                .announce(&mut self.store[slot], Announced::Proven);
            self.events.schedule(now, &self.store);
        }
        if self.store.has_dedicated_space() {
            self.store.promote(now, slot);
            self.events.schedule(now, &self.store);
        }
    }
}
