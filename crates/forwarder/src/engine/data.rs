//! The incoming Data pipeline: satisfy the PIT, then offer the packet to the store.

use std::rc::Rc;

use cacheplane_model::{Flow, MILLISECOND, Micros, NameKey, RouterId};
use cacheplane_ndn::Data;

use super::{Forwarder, Inbound, Scope, Subject};
use crate::header::{Provenance, Sighting};
use crate::pit::{InRecord, dead_nonces};
use crate::placement::Keep;
use crate::store::{Offer, Space};
use crate::{Carried, DropReason, FaceId, FaceKind, Outbox, Outgoing};

/// Data that someone asked for, and what has been decided about it so far.
struct Arrival<'a> {
    from: &'a Inbound<'a>,
    from_agent: bool,
    data: &'a Data<'a>,
    shared: Option<&'a Rc<[u8]>>,
    subject: Subject<'a>,
    provenance: Provenance,
    keep: Keep,
    user: u32,
}

impl Forwarder {
    /// `shared` holds the same bytes as `data`, if the driver has them so. `provenance` is believed only on a face
    /// that leads to an agent.
    #[inline]
    pub fn handle_data(
        &mut self,
        now: Micros,
        from: &Inbound<'_>,
        data: &Data<'_>,
        shared: Option<&Rc<[u8]>>,
        provenance: Provenance,
        out: &mut impl Outbox,
    ) {
        let Some(kind) = self.faces.kind(from.face) else {
            return;
        };
        let (subject, from_agent) = (self.subject(data.name()), kind == FaceKind::Agent);
        self.counters.received.data += u64::from(subject.scope != Scope::LocalHost);
        if subject.scope == Scope::LocalHost && kind != FaceKind::Local {
            return self.count_drops(DropReason::Scope, 1);
        }
        let mut matches = std::mem::take(&mut self.matches);
        self.pit
            .matching(&self.hasher, subject.hash, data, &mut matches);
        if matches
            .iter()
            .any(|&id| self.pit[id].was_sent_to(from.face))
        {
            let mut provenance = if from_agent {
                provenance
            } else {
                Provenance::default()
            };
            provenance.hops = provenance.hops.saturating_add(1);
            let adopts = subject
                .flow
                .is_some_and(|flow| self.adopts(now, flow, data, &provenance));
            provenance.adopted |= adopts;
            let mut arrival = Arrival {
                from,
                from_agent,
                data,
                shared,
                subject,
                provenance,
                keep: Keep::No,
                user: 0,
            };
            self.answered.clear();
            matches
                .iter()
                .for_each(|&id| self.satisfy(now, id, &mut arrival, out));
            if self.admits && !from.no_cache {
                self.keep(now, &arrival, adopts);
            }
        } else {
            self.count_drops(DropReason::UnsolicitedData, 1);
        }
        matches.clear();
        self.matches = matches;
    }

    /// An entry that was sent elsewhere is satisfied too: a steered miss often passes here on its way back to the
    /// target. That entry then stays, empty, for its own reply.
    #[inline]
    fn satisfy(&mut self, now: Micros, id: u32, arrival: &mut Arrival<'_>, out: &mut impl Outbox) {
        let mut records = std::mem::take(&mut self.pit[id].inbound);
        self.counters.satisfied +=
            u64::from(!records.is_empty() && arrival.subject.scope != Scope::LocalHost);
        for record in records.iter().filter(|record| record.expires >= now) {
            if record.face == FaceId::STORE {
                let Provenance { holder, joined, .. } = arrival.provenance;
                self.providers[arrival.subject.provider].outcomes.fills +=
                    u64::from(holder.get().is_none() && !joined && !record.joined);
            } else if record.own {
                self.count_answer(now, id, record, arrival, out);
            }
            self.answer(now, record, arrival, out);
        }
        records.clear();
        let entry = &mut self.pit[id];
        (entry.inbound, entry.retry_at) = (records, 0);
        if !entry.was_sent_to(arrival.from.face) && entry.awaits_reply() {
            return self.pit.schedule(id);
        }
        if let Some(target) = entry.steer.target.get() {
            self.fib.targets.note(now, target, true);
        }
        // Fresh Data would answer a looping Interest from the store. Data that goes stale sooner cannot.
        if entry.must_be_fresh && arrival.data.freshness_ms < dead_nonces::LIFETIME / MILLISECOND {
            entry.outbound.iter().for_each(|sent| {
                self.dead_nonces
                    .add(now, entry.hash, sent.nonce, entry.steer)
            });
        }
        self.pit.remove(id);
    }

    #[inline]
    fn answer(
        &mut self,
        now: Micros,
        record: &InRecord,
        arrival: &mut Arrival<'_>,
        out: &mut impl Outbox,
    ) {
        let (from, subject) = (arrival.from, &arrival.subject);
        let mut provenance = Provenance {
            joined: arrival.provenance.joined || record.joined,
            ..arrival.provenance
        };
        if !arrival.from_agent {
            provenance.keeper = record.trail.keeper;
        }
        let (placer, mut visit) = self.visit(now, subject, record.own);
        visit.waited = now - record.since;
        let keep = placer.on_data(&mut visit, arrival.data, &record.trail, &mut provenance);
        if keep > arrival.keep {
            (arrival.keep, arrival.user) = (keep, placer.user(&record.trail));
        }
        // An agent may have asked for what it has since sent, by another way or without looking in its store.
        let returns_to_sender = record.face == from.face && !arrival.from_agent;
        let had_it = self
            .answered
            .iter()
            .any(|(face, token)| *face == record.face && *token == record.token);
        if returns_to_sender || had_it || self.faces.kind(record.face).is_none() {
            return;
        }
        self.answered.push((record.face, record.token));
        self.counters.sent.data += u64::from(subject.scope != Scope::LocalHost);
        out.send(Outgoing {
            shared: arrival.shared,
            pit_token: record.token.as_bytes(),
            from: Some(from.face),
            prompt: subject.class().is_prompt(),
            congestion_mark: from.congestion_mark,
            ..Outgoing::new(record.face, Carried::Data(&provenance), arrival.data.wire())
        });
    }

    /// What the consumer's own router learns from an answer.
    #[inline]
    fn count_answer(
        &mut self,
        now: Micros,
        id: u32,
        record: &InRecord,
        arrival: &Arrival<'_>,
        out: &mut impl Outbox,
    ) {
        let (subject, provenance, entry) = (&arrival.subject, &arrival.provenance, &self.pit[id]);
        let (provider, holder, repeats) = (
            &mut self.providers[subject.provider],
            provenance.holder.get(),
            u64::from(record.repeats),
        );
        let outcomes = &mut provider.outcomes;
        *match holder {
            _ if record.joined || provenance.joined => &mut outcomes.aggregated,
            Some(_) => &mut outcomes.hits,
            None => &mut outcomes.misses,
        } += 1;
        outcomes.aggregated += repeats;
        outcomes.latency_us += now - record.since + repeats * (now - record.repeated_at);
        // Only answered names are reported, and only those that a replica could have answered.
        let reusable =
            !arrival.from.no_cache && (!entry.must_be_fresh || arrival.data.freshness_ms > 0);
        if subject.scope == Scope::Global && entry.hash == subject.hash && reusable {
            self.top_names.count(
                record.since,
                subject.hash,
                subject.name,
                record.repeats.saturating_add(1),
            );
        }
        let residence = provider.policy.scheme.steering.uses_residence();
        match (holder, entry.steer.target.get()) {
            (Some(holder), _) if residence => {
                self.on_sighting(now, subject, holder, provenance.residence_ms, out)
            }
            (None, Some(target)) if residence => self.sightings.forget(subject.hash, target),
            // With no controller to withdraw a hint, a miss must.
            (None, Some(_)) if !self.upkeep.connected => {
                self.rit.set(NameKey::of(subject.name), None)
            }
            _ => {}
        }
    }

    fn on_sighting(
        &mut self,
        now: Micros,
        subject: &Subject<'_>,
        holder: RouterId,
        residence_ms: u32,
        out: &mut impl Outbox,
    ) {
        let short = subject.name.as_bytes().len() <= Sighting::MAX_NAME_BYTES;
        if self
            .sightings
            .learn(now, subject.hash, holder, residence_ms, true)
            && short
        {
            let sighting = Carried::Sighting(Sighting {
                name: subject.name,
                holder,
                residence_ms,
            });
            let listening = |&&(router, face): &&(RouterId, FaceId)| {
                router != holder && self.faces.kind(face) == Some(FaceKind::Agent)
            };
            self.fib
                .links
                .iter()
                .filter(listening)
                .for_each(|link| out.send(Outgoing::new(link.1, sighting, &[])));
        }
    }

    /// The first QoS router to see a flow claims it. Forwarding never waits for the controller's word.
    fn adopts(
        &mut self,
        now: Micros,
        flow: Flow<'_>,
        data: &Data<'_>,
        provenance: &Provenance,
    ) -> bool {
        if self.settings.qos_cache == 0 {
            return false;
        }
        let unclaimed = match self.flows.adopter(flow) {
            Some(adopter) => adopter == self.settings.router,
            None => !provenance.adopted,
        };
        self.hold_flow(
            now,
            flow,
            data.freshness_ms.saturating_mul(MILLISECOND),
            unclaimed,
        )
    }

    pub(super) fn hold_flow(
        &mut self,
        now: Micros,
        flow: Flow<'_>,
        freshness: Micros,
        unclaimed: bool,
    ) -> bool {
        let holds = self
            .flows
            .hold(now, flow, freshness, unclaimed, &mut self.events.claims);
        self.note_events(now);
        holds
    }

    #[inline]
    fn keep(&mut self, now: Micros, arrival: &Arrival<'_>, adopted: bool) {
        let subject = &arrival.subject;
        let replica = self
            .replicas
            .get(subject.hash)
            .filter(|_| !self.upkeep.plan_is_old());
        let (placed, pinned) = (
            if arrival.keep == Keep::No {
                Space::Dedicated
            } else {
                Space::Shared
            },
            replica.is_some(),
        );
        let space = replica.map_or(if adopted { Space::Qos } else { placed }, |replica| {
            replica.space()
        });
        let offer = Offer {
            data: arrival.data,
            shared: arrival.shared,
            hash: subject.hash,
            class: subject.class(),
            space,
            pinned,
        };
        if let Keep::InPlaceOf(replica) = arrival.keep
            && !pinned
        {
            self.replicas.lost(self.store.entry(replica).hash);
            self.store.release(now, replica);
        }
        let mut slot = self.store.offer(now, offer);
        if slot.is_none() && space != placed {
            slot = self.store.offer(
                now,
                Offer {
                    space: placed,
                    pinned: false,
                    ..offer
                },
            );
        }
        if let Some(slot) = slot {
            self.store.entry_mut(slot).user = arrival.user;
            let listed = self.providers[subject.provider]
                .policy
                .scheme
                .steering
                .uses_directory();
            if listed && (pinned || arrival.keep != Keep::Quietly) {
                self.announce(now, slot, pinned || arrival.keep >= Keep::Wanted);
            }
        }
        self.note_events(now);
    }
}
