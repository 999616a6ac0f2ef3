//! Chooses the next hop of a pending Interest, and sends the Interest there.

use cacheplane_model::{MILLISECOND, Micros, RouterId};
use cacheplane_ndn::{Interest, NackReason};

use super::failures::Downstreams;
use super::{Forwarder, Scope};
use crate::fib::{Choices, Hop};
use crate::pit::{Entry, EntryId, InRecord};
use crate::{Carried, DropReason, FaceId, Outbox, Outgoing, Strategy};

// While routes change, a prefix that the controller routes (a *managed* one) may briefly have no
// usable hop. A Nack would make many consumers abort their transfer. So the Interest waits for up
// to this long, and looks this often.
const MAX_WAIT_FOR_HOP: Micros = 300 * MILLISECOND;
const HOP_RETRY_INTERVAL: Micros = 20 * MILLISECOND;

impl Forwarder {
    /// Sends an entry's Interest upstream, on behalf of the downstream in `record`.
    #[inline]
    pub(super) fn forward(
        &mut self,
        now: Micros,
        id: EntryId,
        record: &InRecord,
        next_hop: Option<FaceId>,
        out: &mut impl Outbox,
    ) {
        let entry = &self.pit[id];
        let choices = self.usable_hops(entry, record, next_hop);
        match choices.hops[..] {
            [] => {
                self.on_no_hop(now, id, &choices, out);
                return;
            }
            [only] => self.send_upstream(now, id, only.face, record, out),
            _ if self.fib.rib.strategy(entry.name()) == Strategy::Multicast => {
                for hop in &choices.hops {
                    self.send_upstream(now, id, hop.face, record, out);
                }
            }
            [cheapest, ..] => {
                // Best-route takes the first hop not yet tried, or else the one tried longest ago.
                let best = choices
                    .hops
                    .iter()
                    .min_by_key(|hop| entry.last_sent_to(hop.face));
                self.send_upstream(now, id, best.unwrap_or(&cheapest).face, record, out);
            }
        }
        let entry = &mut self.pit[id];
        entry.start_suppression(now);
        if entry.without_hop_since.is_some() {
            entry.without_hop_since = None;
            entry.retry_at = None;
        }
        self.pit.schedule(id);
    }

    /// The hops that an entry may use now, on behalf of the downstream in `record`.
    #[inline]
    pub(super) fn usable_hops(
        &self,
        entry: &Entry,
        record: &InRecord,
        next_hop: Option<FaceId>,
    ) -> Choices {
        let mut choices = self.routed_hops(entry, next_hop);
        let stays_on_machine = entry.out_of_hops
            || match Scope::of(entry.name()) {
                Scope::Global => false,
                Scope::LocalHop => !self.faces.is_local(record.face),
                Scope::LocalHost => true,
            };
        if stays_on_machine {
            choices.managed = false;
        }
        // An Interest that has missed at its target may have to go back the way it came.
        let may_go_back = record.arrived_with.is_set() && record.arrived_with != entry.steer;
        let is_usable = |hop: &Hop| {
            self.faces.is_up(hop.face)
                && (hop.face != record.face || may_go_back)
                && (!stays_on_machine || self.faces.is_local(hop.face))
        };
        // Usually all are usable, and checking that is quicker than `retain`.
        if !choices.hops.iter().all(is_usable) {
            choices.hops.retain(|hop| is_usable(hop));
        }
        choices
    }

    /// The sender's own choice of face comes first, then steering, then a forwarding hint, and last
    /// the route of the Interest's name.
    #[inline]
    fn routed_hops(&self, entry: &Entry, next_hop: Option<FaceId>) -> Choices {
        let only_face = match (next_hop, entry.steer.target.get()) {
            (Some(face), _) => Some(face),
            (None, Some(target)) => self.face_toward(target, entry),
            (None, None) if entry.has_forwarding_hint => {
                return self.hops_by_forwarding_hint(entry);
            }
            (None, None) => return self.fib.lookup(&self.faces, entry.name()),
        };
        let mut choices = Choices::default();
        if let Some(face) = only_face {
            choices.add(face, 0);
        }
        choices
    }

    /// The face for a steered entry. It must lead to an agent, since no other router would know of
    /// the steering.
    #[inline]
    fn face_toward(&self, target: RouterId, entry: &Entry) -> Option<FaceId> {
        let goes_hop_by_hop = entry.steer.climb > 0;
        let face = if goes_hop_by_hop {
            self.fib.face_to_neighbour(target)?
        } else {
            self.fib.face_to_target(&self.faces, target)?
        };
        self.faces.is_agent(face).then_some(face)
    }

    /// The hops of the first name in the forwarding hint that has a route.
    fn hops_by_forwarding_hint(&self, entry: &Entry) -> Choices {
        let Ok(interest) = Interest::parse(&entry.wire) else {
            return Choices::default();
        };
        let mut by_hint = interest
            .forwarding_hint()
            .map(|hint| self.fib.lookup(&self.faces, hint));
        by_hint.find(Choices::has_route).unwrap_or_default()
    }

    #[inline]
    fn send_upstream(
        &mut self,
        now: Micros,
        id: EntryId,
        face: FaceId,
        record: &InRecord,
        out: &mut impl Outbox,
    ) {
        let entry = &mut self.pit[id];
        entry.record_sending(now, face);
        if Scope::of(entry.name()).is_counted() {
            self.counters.sent.interests += 1;
        }
        out.send(Outgoing {
            from: Some(record.face),
            prompt: entry.class.is_prompt(),
            ..Outgoing::new(face, Carried::Interest(&record.trail), &entry.wire)
        });
    }

    #[cold]
    fn on_no_hop(&mut self, now: Micros, id: EntryId, choices: &Choices, out: &mut impl Outbox) {
        let entry = &self.pit[id];
        if entry.awaits_reply() {
            self.pit.schedule(id);
        } else if entry.steer.is_set() {
            self.unsteer(now, id, Downstreams::All, out);
        } else if entry.out_of_hops {
            self.count_drop(DropReason::HopLimit);
            self.give_up(now, id, None, out);
        } else if choices.managed {
            self.wait_for_hop(now, id, out);
        } else {
            self.count_drop(DropReason::NoRoute);
            self.give_up(now, id, Some(NackReason::NoRoute), out);
        }
    }

    fn wait_for_hop(&mut self, now: Micros, id: EntryId, out: &mut impl Outbox) {
        let entry = &mut self.pit[id];
        let waiting_since = *entry.without_hop_since.get_or_insert(now);
        if now < waiting_since + MAX_WAIT_FOR_HOP {
            entry.retry_at = Some(now + HOP_RETRY_INTERVAL);
            self.pit.schedule(id);
        } else {
            // Congestion, unlike NoRoute, tells the consumer that it is worth asking again.
            self.count_drop(DropReason::NoRoute);
            self.give_up(now, id, Some(NackReason::Congestion), out);
        }
    }
}
