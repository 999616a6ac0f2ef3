//! Sends pending Interests on, and deals with those that fail: Nacks, silence and dead links.

use cacheplane_model::{MILLISECOND, Micros};
use cacheplane_ndn::{Interest, NackReason};

use super::interest::Miss;
use super::{Forwarder, Scope};
use crate::fib::Choices;
use crate::header::{Steer, Trail};
use crate::pit::{Entry, InRecord, OutRecord};
use crate::{Carried, DropReason, FaceId, FaceKind, Outbox, Outgoing, Strategy};

/// NFD's retransmission suppression.
const FIRST_SUPPRESSION: Micros = 10 * MILLISECOND;
const LAST_SUPPRESSION: Micros = 250 * MILLISECOND;
/// While routes change, a managed prefix may briefly have no usable hop. NoRoute would abort a transfer, so the
/// Interest waits here instead.
const PARK_INTERVAL: Micros = 20 * MILLISECOND;
const PARK_LIMIT: Micros = 300 * MILLISECOND;

impl Forwarder {
    /// The hops that the entry may use on behalf of this downstream.
    #[inline]
    fn eligible(&self, entry: &Entry, record: &InRecord, next_hop: Option<FaceId>) -> Choices {
        let mut choices = Choices::default();
        if let Some(face) = next_hop {
            choices.hops.push((face, 0));
        } else if let Some(target) = entry.steer.target.get() {
            let by_route = || {
                self.fib
                    .live(&self.faces, self.fib.targets.get(target)?.via)
            };
            let face = if entry.steer.climb > 0 {
                self.fib.link(target)
            } else {
                by_route()
            };
            choices.hops.extend(
                face.filter(|&face| self.faces.kind(face) == Some(FaceKind::Agent))
                    .map(|face| (face, 0)),
            );
        } else if entry.has_hint {
            let hints = Interest::parse(&entry.wire)
                .into_iter()
                .flat_map(|interest| interest.forwarding_hint());
            let mut routed = hints.map(|hint| self.fib.lookup(&self.faces, hint));
            choices = routed
                .find(|choices| choices.managed || !choices.hops.is_empty())
                .unwrap_or_default();
        } else {
            choices = self.fib.lookup(&self.faces, entry.name());
        }
        let local_only = entry.out_of_hops
            || match Scope::of(entry.name()) {
                Scope::Global => false,
                Scope::LocalHop => self.faces.kind(record.face) != Some(FaceKind::Local),
                Scope::LocalHost => true,
            };
        let may_return = record.arrived.is_set() && record.arrived != entry.steer;
        let usable = |face| {
            let in_scope = !local_only || self.faces.kind(face) == Some(FaceKind::Local);
            self.faces.is_up(face) && (face != record.face || may_return) && in_scope
        };
        if !choices.hops.iter().all(|hop| usable(hop.0)) {
            choices.hops.retain(|hop| usable(hop.0));
        }
        choices.managed &= !local_only;
        choices
    }

    /// Best-route takes the cheapest hop not yet tried, and then the one tried longest ago.
    #[inline]
    pub(super) fn forward(
        &mut self,
        now: Micros,
        id: u32,
        record: &InRecord,
        next_hop: Option<FaceId>,
        out: &mut impl Outbox,
    ) {
        let entry = &self.pit[id];
        let choices = self.eligible(entry, record, next_hop);
        match choices.hops[..] {
            [] => return self.on_no_hop(now, id, choices.managed, out),
            [(face, _)] => self.send_upstream(now, id, face, record, out),
            _ if self.fib.rib.strategy(entry.name()) == Strategy::Multicast => {
                choices
                    .hops
                    .iter()
                    .for_each(|hop| self.send_upstream(now, id, hop.0, record, out));
            }
            [(first, _), ..] => {
                let tried = |face: &FaceId| {
                    entry
                        .outbound
                        .iter()
                        .find(|sent| sent.face == *face)
                        .map(|sent| sent.sent)
                };
                let face = choices
                    .hops
                    .iter()
                    .map(|hop| hop.0)
                    .min_by_key(tried)
                    .unwrap_or(first);
                self.send_upstream(now, id, face, record, out);
            }
        }
        let entry = &mut self.pit[id];
        entry.suppression = (2 * entry.suppression).clamp(FIRST_SUPPRESSION, LAST_SUPPRESSION);
        entry.suppressed_until = now + entry.suppression;
        if entry.parked_since.take().is_some() {
            entry.retry_at = 0;
        }
        self.pit.schedule(id);
    }

    #[inline]
    fn send_upstream(
        &mut self,
        now: Micros,
        id: u32,
        face: FaceId,
        record: &InRecord,
        out: &mut impl Outbox,
    ) {
        let entry = &mut self.pit[id];
        let sent = OutRecord {
            face,
            nonce: entry.nonce(),
            sent: now,
            nack: None,
        };
        match entry.outbound.iter_mut().find(|held| held.face == face) {
            Some(held) => *held = sent,
            None => entry.outbound.push(sent),
        }
        self.counters.sent.interests += u64::from(Scope::of(entry.name()) != Scope::LocalHost);
        let packet = Outgoing::new(face, Carried::Interest(&record.trail), &entry.wire);
        out.send(Outgoing {
            from: Some(record.face),
            prompt: entry.class.is_prompt(),
            ..packet
        });
    }

    #[cold]
    fn on_no_hop(&mut self, now: Micros, id: u32, managed: bool, out: &mut impl Outbox) {
        let entry = &mut self.pit[id];
        if entry.awaits_reply() {
            self.pit.schedule(id);
        } else if entry.steer.is_set() {
            self.unsteer(now, id, |_| true, out);
        } else if entry.out_of_hops {
            self.count_drops(DropReason::HopLimit, 1);
            self.give_up(now, id, None, out);
        } else if managed && now < *entry.parked_since.get_or_insert(now) + PARK_LIMIT {
            entry.retry_at = now + PARK_INTERVAL;
            self.pit.schedule(id);
        } else {
            self.count_drops(DropReason::NoRoute, 1);
            self.give_up(
                now,
                id,
                Some(if managed {
                    NackReason::Congestion
                } else {
                    NackReason::NoRoute
                }),
                out,
            );
        }
    }

    /// Moves the chosen downstreams of a steered entry to the unsteered one. The steered entry stays for as long as
    /// others wait on it or its own reply may come.
    fn unsteer(
        &mut self,
        now: Micros,
        id: u32,
        chosen: impl Fn(&InRecord) -> bool,
        out: &mut impl Outbox,
    ) {
        let entry = &mut self.pit[id];
        let (wire, records) = (
            entry.wire.clone(),
            entry
                .inbound
                .extract_if(.., |record| chosen(record))
                .collect::<Vec<_>>(),
        );
        entry.retry_at = 0;
        if entry.inbound.is_empty() && !entry.awaits_reply() {
            self.pit.remove(id);
        } else {
            self.pit.schedule(id);
        }
        let Ok(interest) = Interest::parse(&wire) else {
            return;
        };
        let subject = self.subject(interest.base_name());
        for record in records.into_iter().filter(|record| record.expires > now) {
            self.counters.steer_retries += u64::from(record.own);
            let record = InRecord {
                trail: Trail {
                    steer: Steer::default(),
                    ..record.trail
                },
                moved: true,
                ..record
            };
            // The first nonce may be on its way to the origin already, cleared by the target.
            let nonce = self.rng.u32(..);
            self.pend(
                now,
                &mut Miss {
                    interest: &interest,
                    subject: &subject,
                    record,
                    nonce,
                    next_hop: None,
                },
                out,
            );
        }
    }

    /// `steer` is what the refused Interest was sent with.
    pub fn handle_nack(
        &mut self,
        now: Micros,
        face: FaceId,
        interest: &Interest<'_>,
        reason: NackReason,
        steer: Steer,
        out: &mut impl Outbox,
    ) {
        self.counters.received.nacks += u64::from(Scope::of(interest.name()) != Scope::LocalHost);
        let steer = if self.faces.kind(face) == Some(FaceKind::Agent) {
            steer
        } else {
            Steer::default()
        };
        let refused = self
            .pit
            .find(self.hasher.hash(interest.base_name()), interest, steer)
            .and_then(|id| {
                let sent = self.pit[id]
                    .outbound
                    .iter_mut()
                    .find(|sent| sent.face == face && Some(sent.nonce) == interest.nonce())?;
                sent.nack = Some(reason);
                Some(id)
            });
        match refused {
            Some(id) => self.on_upstream_failed(now, id, out),
            None => self.count_drops(DropReason::UnsolicitedNack, 1),
        }
    }

    /// Once every upstream has refused, tries one that has not been asked, or else passes the refusal on.
    fn on_upstream_failed(&mut self, now: Micros, id: u32, out: &mut impl Outbox) {
        let entry = &self.pit[id];
        if entry.awaits_reply() {
            return;
        }
        let (reason, steered) = (
            entry.outbound.iter().filter_map(|sent| sent.nack).min(),
            entry.steer.is_set(),
        );
        let has_untried = |record: &InRecord| {
            self.eligible(entry, record, None)
                .hops
                .iter()
                .any(|hop| !entry.was_sent_to(hop.0))
        };
        if let Some(record) = entry
            .inbound
            .last()
            .copied()
            .filter(|record| !steered && has_untried(record))
        {
            let nonce = self.rng.u32(..);
            self.pit[id].set_nonce(nonce);
            return self.forward(now, id, &record, None, out);
        }
        if steered {
            self.refuse_downstreams(now, id, reason, |record| !record.own, out);
            self.unsteer(now, id, |_| true, out);
        } else {
            self.give_up(now, id, reason, out);
        }
    }

    /// Each downstream gets its own nonce back.
    fn refuse_downstreams(
        &mut self,
        now: Micros,
        id: u32,
        reason: Option<NackReason>,
        chosen: impl Fn(&InRecord) -> bool,
        out: &mut impl Outbox,
    ) {
        let entry = &mut self.pit[id];
        while let Some(at) = entry.inbound.iter().rposition(&chosen) {
            let record = entry.inbound.remove(at);
            if let Some(reason) =
                reason.filter(|_| record.expires > now && self.faces.kind(record.face).is_some())
            {
                entry.set_nonce(record.nonce);
                self.counters.sent.nacks += u64::from(Scope::of(entry.name()) != Scope::LocalHost);
                let nack = Outgoing::new(
                    record.face,
                    Carried::Nack(reason, record.arrived),
                    &entry.wire,
                );
                out.send(Outgoing {
                    pit_token: record.token.as_bytes(),
                    prompt: entry.class.is_prompt(),
                    ..nack
                });
            }
        }
    }

    /// Ends an entry unsatisfied, with a Nack for whoever waits if there is a reason.
    pub(super) fn give_up(
        &mut self,
        now: Micros,
        id: u32,
        reason: Option<NackReason>,
        out: &mut impl Outbox,
    ) {
        let entry = &self.pit[id];
        self.counters.unsatisfied +=
            u64::from(!entry.inbound.is_empty() && Scope::of(entry.name()) != Scope::LocalHost);
        entry.outbound.iter().for_each(|sent| {
            self.dead_nonces
                .add(now, entry.hash, sent.nonce, entry.steer)
        });
        self.refuse_downstreams(now, id, reason, |_| true, out);
        self.pit.remove(id);
    }

    pub(super) fn on_pit_timer(&mut self, now: Micros, id: u32, out: &mut impl Outbox) {
        let entry = &mut self.pit[id];
        entry.retry_at = 0;
        match (entry.steer.target.get(), entry.inbound.last().copied()) {
            _ if entry.expires <= now => self.give_up(now, id, None, out),
            (_, None) => self.pit.schedule(id),
            (None, Some(record)) => self.forward(now, id, &record, None, out),
            (Some(target), Some(_)) => {
                self.fib.targets.note(now, target, false);
                self.unsteer(now, id, |record| record.own, out);
            }
        }
    }

    /// Finds another way for what was sent on a face that has gone. It scans, once per failure.
    pub(super) fn reroute(&mut self, now: Micros, face: FaceId, out: &mut impl Outbox) {
        for id in self
            .pit
            .ids()
            .filter(|&id| self.pit[id].was_sent_to(face))
            .collect::<Vec<_>>()
        {
            // Rerouting one entry may have ended another.
            let entry = &mut self.pit[id];
            let lost = entry
                .outbound
                .extract_if(.., |sent| sent.face == face)
                .count()
                > 0;
            if let Some(record) = entry
                .inbound
                .last()
                .copied()
                .filter(|_| lost && !entry.awaits_reply())
            {
                entry.set_nonce(self.rng.u32(..));
                // With no other way, the Interest is left to expire, as NFD leaves it.
                let choices = self.eligible(&self.pit[id], &record, None);
                if self.pit[id].steer.is_set() || choices.managed || !choices.hops.is_empty() {
                    self.forward(now, id, &record, None, out);
                }
            }
        }
    }
}
