//! What happens to a pending Interest after a Nack, a timeout, or the loss of a face.
//!
//! After a Nack or the loss of a face, an unsteered Interest tries another hop if it has one. When
//! its lifetime ends, it is dropped without a Nack.
//!
//! If a steered Interest is refused or is slow, its edge asks again without steering, so that a bad
//! target never costs the request. Routers on the way only pass the Nack back.

use cacheplane_model::Micros;
use cacheplane_ndn::{Interest, NackReason};

use super::pending::Miss;
use super::{Forwarder, Scope};
use crate::header::Steer;
use crate::pit::{EntryId, InRecord};
use crate::{Carried, DropReason, FaceId, Outbox, Outgoing};

/// Some of the faces that wait on an entry.
#[derive(Clone, Copy)]
pub(super) enum Downstreams {
    All,
    /// Those whose requests entered our network at this router.
    Consumers,
    /// Other agents, which have their own edge to ask again for them.
    Agents,
}

impl Downstreams {
    fn includes(self, record: &InRecord) -> bool {
        match self {
            Self::All => true,
            Self::Consumers => record.at_edge,
            Self::Agents => !record.at_edge,
        }
    }
}

impl Forwarder {
    /// Takes an upstream's refusal of an Interest.
    ///
    /// `steer` is the steering that the Interest was sent with, as the Nack's header repeats it. It
    /// is ignored unless the face leads to an agent.
    pub fn handle_nack(
        &mut self,
        now: Micros,
        face: FaceId,
        interest: &Interest<'_>,
        reason: NackReason,
        steer: Steer,
        out: &mut impl Outbox,
    ) {
        if Scope::of(interest.name()).is_counted() {
            self.counters.received.nacks += 1;
        }
        let steer = if self.faces.is_agent(face) {
            steer
        } else {
            Steer::default()
        };
        if let Some(id) = self
            .pit
            .find(self.hasher.hash(interest.base_name()), interest, steer)
            && let Some(sent) = self.pit[id]
                .out_records
                .iter_mut()
                .find(|sent| sent.face == face)
            && Some(sent.nonce) == interest.nonce()
        {
            sent.nack = Some(reason);
            if !self.pit[id].awaits_reply() {
                self.on_all_refused(now, id, out);
            }
        } else {
            self.count_drop(DropReason::UnsolicitedNack);
        }
    }

    /// Every upstream that was asked has sent a Nack.
    fn on_all_refused(&mut self, now: Micros, id: EntryId, out: &mut impl Outbox) {
        let entry = &self.pit[id];
        let mildest_reason = entry.out_records.iter().filter_map(|sent| sent.nack).min();
        if entry.steer.is_set() {
            self.dismiss(now, id, Downstreams::Agents, mildest_reason, out);
            self.unsteer(now, id, Downstreams::All, out);
            return;
        }
        if let Some(&record) = entry.in_records.last() {
            let choices = self.usable_hops(entry, &record, None);
            if choices.hops.iter().any(|hop| !entry.was_sent_to(hop.face)) {
                self.pit[id].set_nonce(self.rng.u32(..));
                self.forward(now, id, &record, None, out);
                return;
            }
        }
        self.give_up(now, id, mildest_reason, out);
    }

    /// An entry has expired, or its time to retry has come.
    pub(super) fn on_pit_timer(&mut self, now: Micros, id: EntryId, out: &mut impl Outbox) {
        let entry = &mut self.pit[id];
        entry.retry_at = None;
        if entry.expires <= now {
            self.give_up(now, id, None, out);
            return;
        }
        let Some(&record) = entry.in_records.last() else {
            self.pit.schedule(id);
            return;
        };
        if let Some(target) = entry.steer.target.get() {
            self.fib.targets.on_timeout(now, target);
            self.unsteer(now, id, Downstreams::Consumers, out);
        } else {
            self.forward(now, id, &record, None, out);
        }
    }

    /// Finds another way for all that was sent on a face that has closed or gone down. It scans the
    /// PIT, but only once for each failure.
    pub(super) fn reroute(&mut self, now: Micros, face: FaceId, out: &mut impl Outbox) {
        let affected: Vec<EntryId> = self
            .pit
            .ids()
            .filter(|&id| self.pit[id].was_sent_to(face))
            .collect();
        for id in affected {
            // Rerouting an earlier entry may have ended this one, and a new one may have its id.
            let Some(entry) = self.pit.get_mut(id).filter(|entry| entry.was_sent_to(face)) else {
                continue;
            };
            entry.out_records.retain(|sent| sent.face != face);
            let Some(&record) = entry.in_records.last() else {
                continue;
            };
            if entry.awaits_reply() {
                continue;
            }
            entry.set_nonce(self.rng.u32(..));
            // An Interest that has no other way is left to expire, as NFD leaves it.
            let entry = &self.pit[id];
            if entry.steer.is_set() || self.usable_hops(entry, &record, None).has_route() {
                self.forward(now, id, &record, None, out);
            }
        }
    }

    /// Asks again without steering, for some downstreams of a steered entry. Their records move to
    /// the unsteered entry. The steered one stays while others wait on it, or its reply may come.
    pub(super) fn unsteer(
        &mut self,
        now: Micros,
        id: EntryId,
        who: Downstreams,
        out: &mut impl Outbox,
    ) {
        let entry = &mut self.pit[id];
        let wire = entry.wire.clone();
        let records: Vec<InRecord> = entry
            .in_records
            .extract_if(.., |record| who.includes(record))
            .collect();
        entry.retry_at = None;
        if entry.in_records.is_empty() && !entry.awaits_reply() {
            self.pit.remove(id);
        } else {
            self.pit.schedule(id);
        }

        let Ok(interest) = Interest::parse(&wire) else {
            return;
        };
        let subject = self.subject(interest.base_name());
        for mut record in records.into_iter().filter(|record| record.expires > now) {
            if record.at_edge {
                self.counters.steer_retries += 1;
            }
            record.trail.steer = Steer::default();
            record.moved = true;
            // The target may have sent the old nonce on to the origin, and it would seem a loop.
            let nonce = self.rng.u32(..);
            let mut miss = Miss {
                interest: &interest,
                subject: &subject,
                record,
                nonce,
                next_hop: None,
            };
            self.pend(now, &mut miss, out);
        }
    }

    /// Ends an entry that has not been satisfied. Whoever waits gets a Nack, if there is a reason.
    pub(super) fn give_up(
        &mut self,
        now: Micros,
        id: EntryId,
        reason: Option<NackReason>,
        out: &mut impl Outbox,
    ) {
        let entry = &self.pit[id];
        if !entry.in_records.is_empty() && Scope::of(entry.name()).is_counted() {
            self.counters.unsatisfied += 1;
        }
        self.dead_nonces.remember(now, entry);
        self.dismiss(now, id, Downstreams::All, reason, out);
        self.pit.remove(id);
    }

    /// Removes some of an entry's in-records. Each gets a Nack, if there is a reason.
    fn dismiss(
        &mut self,
        now: Micros,
        id: EntryId,
        who: Downstreams,
        reason: Option<NackReason>,
        out: &mut impl Outbox,
    ) {
        let entry = &mut self.pit[id];
        while let Some(at) = entry
            .in_records
            .iter()
            .rposition(|record| who.includes(record))
        {
            let record = entry.in_records.remove(at);
            let Some(reason) = reason else { continue };
            if record.expires <= now || !self.faces.is_open(record.face) {
                continue;
            }
            if Scope::of(entry.name()).is_counted() {
                self.counters.sent.nacks += 1;
            }
            // A downstream knows its Nack by its own nonce.
            entry.set_nonce(record.nonce);
            out.send(Outgoing {
                pit_token: record.token.as_bytes(),
                prompt: entry.class.is_prompt(),
                ..Outgoing::new(
                    record.face,
                    Carried::Nack(reason, record.arrived_with),
                    &entry.wire,
                )
            });
        }
    }
}
