//! The incoming Interest pipeline: checks, store, steering, PIT.

use cacheplane_model::{MILLISECOND, Micros, Steering};
use cacheplane_ndn::{Interest, NackReason, PitToken};

use super::{Forwarder, Inbound, Scope, Subject};
use crate::header::{Provenance, Slot, Steer, Trail};
use crate::pit::{InRecord, Verdict};
use crate::placement::AfterHit;
use crate::steering::{Knowledge, climb};
use crate::{Carried, DropReason, FaceId, FaceKind, Outbox, Outgoing, replacement};

/// Faces that can wait on one entry.
const MAX_IN_RECORDS: usize = 1024;

/// An Interest that the store could not answer.
pub(super) struct Miss<'a> {
    pub interest: &'a Interest<'a>,
    pub subject: &'a Subject<'a>,
    pub record: InRecord,
    /// The nonce to send upstream.
    pub nonce: u32,
    pub next_hop: Option<FaceId>,
}

impl Forwarder {
    /// `trail` is believed only on a face that leads to an agent.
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
        let own = kind != FaceKind::Agent;
        let mut trail = if own { Trail::default() } else { trail };
        let (subject, arrived) = (self.subject(interest.base_name()), trail.steer);
        self.counters.received.interests += u64::from(subject.scope != Scope::LocalHost);
        if interest.hop_limit() == Some(0) {
            return self.count_drops(DropReason::HopLimit, 1);
        }
        if subject.scope == Scope::LocalHost && kind != FaceKind::Local {
            return self.count_drops(DropReason::Scope, 1);
        }
        let nonce = interest.nonce().unwrap_or_else(|| self.rng.u32(..));
        if self.dead_nonces.contains(now, subject.hash, nonce, arrived) {
            self.count_drops(DropReason::Loop, 1);
            return self.refuse(
                from.face,
                from.pit_token,
                arrived,
                interest,
                NackReason::Duplicate,
                out,
            );
        }
        self.count_request(&subject, own);
        if let Some(slot) = self.look_up(now, &subject, own, interest, &mut trail) {
            return self.on_hit(now, from, &subject, slot, &trail, own, out);
        }
        let (placer, mut visit) = self.visit(now, &subject, own);
        placer.on_miss(&mut visit, &mut trail);
        let steerable = subject.scope == Scope::Global
            && from.next_hop.is_none()
            && !interest.has_forwarding_hint();
        trail.steer = if steerable {
            self.steer(now, &subject, own, interest, &mut trail)
        } else {
            Steer::default()
        };
        let (token, expires) = (
            PitToken::new(from.pit_token),
            now + interest.lifetime_ms() * MILLISECOND,
        );
        let record = InRecord {
            face: from.face,
            nonce,
            token,
            arrived,
            trail,
            since: now,
            expires,
            own,
            ..InRecord::default()
        };
        self.pend(
            now,
            &mut Miss {
                interest,
                subject: &subject,
                record,
                nonce,
                next_hop: from.next_hop,
            },
            out,
        );
    }

    #[inline]
    fn count_request(&mut self, subject: &Subject<'_>, own: bool) {
        let provider = &mut self.providers[subject.provider];
        if own {
            provider.outcomes.requests += 1;
            provider.distinct.add(subject.hash);
        }
        if replacement::needs_history(provider.policy.replacement) {
            self.store.count_request(subject.hash);
        }
        if provider.policy.scheme.steering.uses_residence() {
            self.che.count(subject.hash, self.store.shared_capacity());
        }
    }

    #[inline]
    fn look_up(
        &mut self,
        now: Micros,
        subject: &Subject<'_>,
        own: bool,
        interest: &Interest<'_>,
        trail: &mut Trail,
    ) -> Option<u32> {
        let (placer, mut visit) = self.visit(now, subject, own);
        let has_own_space = visit.provider.dedicated > 0
            || (subject.flow.is_some() && visit.settings.qos_cache > 0);
        let looks = placer.on_request(&mut visit, trail) || has_own_space;
        if looks && self.serves {
            self.store.find(now, subject.hash, interest)
        } else {
            None
        }
    }

    #[inline]
    #[expect(clippy::too_many_arguments, reason = "one stage of one pipeline")]
    fn on_hit(
        &mut self,
        now: Micros,
        from: &Inbound<'_>,
        subject: &Subject<'_>,
        slot: u32,
        trail: &Trail,
        own: bool,
        out: &mut impl Outbox,
    ) {
        self.store.hit(now, slot);
        let mut provenance = Provenance {
            holder: Slot::of(self.settings.router),
            keeper: trail.keeper,
            ..Provenance::default()
        };
        let steering = self.providers[subject.provider].policy.scheme.steering;
        if steering.uses_residence() {
            provenance.residence_ms = self.che.residence_ms(self.settings.period);
        }
        if let Some(flow) = subject.flow.filter(|_| self.store.in_qos_partition(slot)) {
            let freshness = self.store.entry(slot).fresh_until.saturating_sub(now);
            provenance.adopted = self.hold_flow(now, flow, freshness, false);
        }
        let (placer, mut visit) = self.visit(now, subject, own);
        let after = placer.on_hit(&mut visit, slot, trail, &mut provenance);
        let entry = self.store.entry(slot);
        let reply = Outgoing::new(from.face, Carried::Data(&provenance), entry.bytes());
        out.send(Outgoing {
            shared: entry.wire.as_ref(),
            pit_token: from.pit_token,
            prompt: subject.class().is_prompt(),
            ..reply
        });
        if subject.scope == Scope::LocalHost {
            return;
        }
        self.counters.sent.data += 1;
        self.counters.store_hits += 1;
        if own {
            self.providers[subject.provider].outcomes.hits += 1;
            if subject.scope == Scope::Global && entry.hash == subject.hash {
                self.top_names.count(now, subject.hash, subject.name, 1);
            }
        }
        if after == AfterHit::Leave && !entry.pinned && self.store.in_shared_partition(slot) {
            self.store.remove(slot);
            return self.note_events(now);
        }
        if steering.uses_directory() {
            self.announce(now, slot, true);
        }
        if self.store.promote(now, slot) {
            self.note_events(now);
        }
    }

    /// The steering that an Interest leaves with.
    #[inline]
    fn steer(
        &mut self,
        now: Micros,
        subject: &Subject<'_>,
        own: bool,
        interest: &Interest<'_>,
        trail: &mut Trail,
    ) -> Steer {
        let (me, arrived, provider) = (
            self.settings.router,
            trail.steer,
            &self.providers[subject.provider].policy,
        );
        if arrived.is_set() && arrived.target != Slot::of(me) {
            return arrived;
        }
        // No other store can hold the answer to a command, and a route of this router's own outranks the provider's.
        let may_start = own && !interest.has_parameters;
        let unrouted =
            || self.fib.rib.lookup(subject.name, |_| {}) <= Some(provider.prefix.as_bytes().len());
        if may_start {
            let adopter = subject.flow.and_then(|flow| self.flows.adopter(flow));
            let known = Knowledge {
                me,
                provider,
                targets: &self.fib.targets,
                rit: &self.rit,
                sightings: &self.sightings,
                adopter,
            };
            // An Interest that is already on its way to the origin is the better one to join.
            if let Some(target) = known.target(now, subject.name, subject.hash, trail)
                && self
                    .pit
                    .find(subject.hash, interest, Steer::default())
                    .is_none()
                && unrouted()
            {
                self.counters.steered += 1;
                return Steer::to(target);
            }
        }
        let starts_climb = may_start && provider.scheme.steering == Steering::Climb && unrouted();
        if (starts_climb || arrived.climb > 0)
            && let Some((_, onward)) = self.fib.routes.longest(subject.name)
        {
            let is_up = |neighbour| {
                self.fib
                    .link(neighbour)
                    .is_some_and(|face| self.faces.is_up(face))
            };
            let step = climb(
                &self.settings,
                trail,
                arrived.climb.wrapping_sub(1),
                onward.primary,
                is_up,
            );
            self.counters.steered += u64::from(own && step.is_some());
            return step.unwrap_or_default();
        }
        Steer::default()
    }

    /// Records a miss in the PIT, and forwards it unless a recent Interest stands for it.
    #[inline]
    pub(super) fn pend(&mut self, now: Micros, miss: &mut Miss<'_>, out: &mut impl Outbox) {
        let (interest, subject, steer) = (miss.interest, miss.subject, miss.record.trail.steer);
        let pending = self.pit.find(subject.hash, interest, steer);
        let admitted = match pending {
            Some(id) => self.join(now, id, &mut miss.record).map(|()| id),
            None => self.create(now, miss, out),
        };
        let record = &miss.record;
        let id = match admitted {
            Ok(id) => id,
            Err(reason) => {
                self.count_drops(
                    if reason == NackReason::Duplicate {
                        DropReason::Loop
                    } else {
                        DropReason::PitFull
                    },
                    1,
                );
                return self.refuse(
                    record.face,
                    record.token.as_bytes(),
                    record.arrived,
                    interest,
                    reason,
                    out,
                );
            }
        };
        let entry = &mut self.pit[id];
        let joined = pending.is_some() && (record.joined || record.repeats > 0);
        if subject.scope != Scope::LocalHost && !record.moved && record.face != FaceId::STORE {
            *(if joined {
                &mut self.counters.joined
            } else {
                &mut self.counters.store_misses
            }) += 1;
        }
        entry.expires = entry.expires.max(record.expires);
        if record.own && steer.is_set() && entry.retry_at == 0 {
            entry.retry_at = now
                + self
                    .settings
                    .steer_timeout
                    .min((record.expires - now) / 2)
                    .max(1);
        }
        if joined && now < entry.suppressed_until && entry.awaits_reply() {
            return self.pit.schedule(id);
        }
        let arrived_in_region = |hint| {
            self.regions
                .iter()
                .any(|region| region.as_name().starts_with(hint))
        };
        let strip_hint =
            interest.has_forwarding_hint() && interest.forwarding_hint().any(arrived_in_region);
        self.pit
            .set_interest(id, interest, miss.nonce, strip_hint, record.moved);
        self.forward(now, id, record, miss.next_hop, out);
    }

    #[inline]
    fn create(
        &mut self,
        now: Micros,
        miss: &Miss<'_>,
        out: &mut impl Outbox,
    ) -> Result<u32, NackReason> {
        let (record, class, lifetime) = (
            &miss.record,
            miss.subject.class(),
            miss.record.expires - now,
        );
        match self.pit.judge(now, record.face, class, lifetime) {
            Verdict::Admit => {}
            Verdict::Refuse => return Err(NackReason::Congestion),
            Verdict::Evict(victim) => {
                self.count_drops(DropReason::PitFull, 1);
                self.give_up(now, victim, Some(NackReason::Congestion), out);
            }
        }
        let id = self.pit.insert(
            record.face,
            miss.subject.hash,
            miss.interest,
            record.trail.steer,
            class,
        );
        let entry = &mut self.pit[id];
        entry.hopeless = lifetime < 2 * self.providers[miss.subject.provider].policy.origin_delay;
        entry.inbound.push(*record);
        Ok(id)
    }

    fn join(&mut self, now: Micros, id: u32, record: &mut InRecord) -> Result<(), NackReason> {
        let entry = &mut self.pit[id];
        entry.inbound.retain(|held| held.expires > now);
        // The same nonce on the same face is a retransmission, and on another face a loop.
        let looped =
            |held: &InRecord| held.nonce == record.nonce && held.face != record.face && !held.moved;
        if !record.moved && entry.inbound.iter().any(looped) {
            return Err(NackReason::Duplicate);
        }
        let waiting = entry.inbound.len();
        match entry
            .inbound
            .iter_mut()
            .find(|held| (held.face, held.arrived) == (record.face, record.arrived))
        {
            Some(held) => {
                let repeats = held
                    .repeats
                    .saturating_add(record.repeats)
                    .saturating_add(1);
                *record = InRecord {
                    since: held.since,
                    joined: held.joined,
                    repeats,
                    repeated_at: now,
                    ..*record
                };
                *held = *record;
            }
            None if waiting >= MAX_IN_RECORDS => return Err(NackReason::Congestion),
            None => {
                record.joined |= waiting > 0;
                entry.inbound.push(*record);
            }
        }
        Ok(())
    }

    /// Sends a Nack for an Interest that has no place in the PIT.
    fn refuse(
        &mut self,
        face: FaceId,
        pit_token: &[u8],
        arrived: Steer,
        interest: &Interest<'_>,
        reason: NackReason,
        out: &mut impl Outbox,
    ) {
        if self.faces.kind(face).is_some() {
            self.counters.sent.nacks += u64::from(Scope::of(interest.name()) != Scope::LocalHost);
            out.send(Outgoing {
                pit_token,
                ..Outgoing::new(face, Carried::Nack(reason, arrived), interest.wire())
            });
        }
    }
}
