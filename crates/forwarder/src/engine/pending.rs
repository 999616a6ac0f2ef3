//! Records a missed Interest in the PIT, where it either joins an entry or gets a new one.

use cacheplane_model::Micros;
use cacheplane_ndn::{Interest, NackReason, Name};

use super::{Forwarder, Scope, Subject};
use crate::pit::{EntryId, InRecord, Newcomer, Rewrite, Verdict};
use crate::{Carried, DropReason, FaceId, Outbox, Outgoing};

/// An Interest that the store could not answer.
pub(super) struct Miss<'a> {
    pub interest: &'a Interest<'a>,
    pub subject: &'a Subject<'a>,
    /// Who waits for it. The record's trail has the steering that the Interest leaves with.
    pub record: InRecord,
    /// The nonce to send upstream.
    pub nonce: u32,
    /// The face that the Interest must leave by, if its sender chose one.
    pub next_hop: Option<FaceId>,
}

impl Forwarder {
    /// Records a miss in the PIT, and sends the Interest on unless an equal one was sent just now.
    #[inline]
    pub(super) fn pend(&mut self, now: Micros, miss: &mut Miss<'_>, out: &mut impl Outbox) {
        let steer = miss.record.trail.steer;
        let pending = self.pit.find(miss.subject.hash, miss.interest, steer);
        let admitted = match pending {
            Some(id) => self.pit[id].join(now, &mut miss.record).map(|()| id),
            None => self.create_entry(now, miss, out),
        };
        let record = &miss.record;
        let id = match admitted {
            Ok(id) => id,
            Err(reason) => {
                self.refuse(miss.interest, record, reason, out);
                return;
            }
        };

        // An entry may be pending with nobody waiting on it, and then there is nobody to join.
        let has_joined = pending.is_some() && (record.joined || record.repeats > 0);
        let is_new_request = !record.moved && record.face != FaceId::STORE;
        if is_new_request && miss.subject.scope.is_counted() {
            if has_joined {
                self.counters.joined += 1;
            } else {
                self.counters.store_misses += 1;
            }
        }

        let entry = &mut self.pit[id];
        entry.expires = entry.expires.max(record.expires);
        if record.at_edge && steer.is_set() && entry.retry_at.is_none() {
            // At least half of the Interest's lifetime is left for asking again, unsteered.
            let half_of_lifetime = (record.expires - now) / 2;
            entry.retry_at = Some(now + self.settings.steer_timeout.min(half_of_lifetime).max(1));
        }
        if has_joined && entry.is_suppressed(now) {
            self.pit.schedule(id);
            return;
        }
        let rewrite = Rewrite {
            nonce: miss.nonce,
            strip_forwarding_hint: self.has_reached_its_region(miss.interest),
            hop_counted: record.moved,
        };
        self.pit.set_interest(id, miss.interest, rewrite);
        self.forward(now, id, record, miss.next_hop, out);
    }

    /// An error is the Nack to send.
    #[inline]
    fn create_entry(
        &mut self,
        now: Micros,
        miss: &Miss<'_>,
        out: &mut impl Outbox,
    ) -> Result<EntryId, NackReason> {
        let Miss {
            subject, record, ..
        } = miss;
        let newcomer = Newcomer {
            face: record.face,
            class: subject.class(),
            lifetime: record.expires - now,
            origin_round_trip: 2 * self.providers[subject.provider].policy.origin_delay,
        };
        match self.pit.judge(now, &newcomer) {
            Verdict::Admit => {}
            Verdict::Refuse => return Err(NackReason::Congestion),
            Verdict::Evict(victim) => {
                self.count_drop(DropReason::PitFull);
                self.give_up(now, victim, Some(NackReason::Congestion), out);
            }
        }
        let id = self
            .pit
            .insert(subject.hash, miss.interest, record.trail.steer, &newcomer);
        self.pit[id].in_records.push(*record);
        Ok(id)
    }

    /// Whether the Interest's forwarding hint names a region that this router is in.
    #[inline]
    fn has_reached_its_region(&self, interest: &Interest<'_>) -> bool {
        let is_here = |hint: Name<'_>| {
            self.regions
                .iter()
                .any(|region| region.as_name().starts_with(hint))
        };
        interest.has_forwarding_hint() && interest.forwarding_hint().any(is_here)
    }

    /// Drops an Interest that has looped, or that the PIT has no room for, and sends a Nack back.
    #[cold]
    pub(super) fn refuse(
        &mut self,
        interest: &Interest<'_>,
        record: &InRecord,
        reason: NackReason,
        out: &mut impl Outbox,
    ) {
        self.count_drop(match reason {
            NackReason::Duplicate => DropReason::Loop,
            _ => DropReason::PitFull,
        });
        if !self.faces.is_open(record.face) {
            return;
        }
        if Scope::of(interest.name()).is_counted() {
            self.counters.sent.nacks += 1;
        }
        let nack = Carried::Nack(reason, record.arrived_with);
        out.send(Outgoing {
            pit_token: record.token.as_bytes(),
            ..Outgoing::new(record.face, nack, interest.wire())
        });
    }
}
