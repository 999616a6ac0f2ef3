//! The incoming Data pipeline: answer whoever waits in the PIT, then offer the packet to the store.

use std::rc::Rc;

use cacheplane_model::{MILLISECOND, Micros};
use cacheplane_ndn::Data;

use super::{Forwarder, Inbound, Scope, Subject};
use crate::header::Provenance;
use crate::pit::{DeadNonces, EntryId, InRecord};
use crate::placement::Keep;
use crate::qos::FlowData;
use crate::steering::Answer;
use crate::store::{Announced, Offer, Position, Space};
use crate::{Carried, DropReason, FaceId, FaceKind, Outbox, Outgoing};

/// Data that has come in, and what has been decided about it so far.
struct Arrival<'a> {
    from: &'a Inbound<'a>,
    from_agent: bool,
    data: &'a Data<'a>,
    shared: Option<&'a Rc<[u8]>>,
    subject: Subject<'a>,
    provenance: Provenance,
    /// Whether this router is the adopter of the Data's flow.
    is_adopter: bool,
    /// The placer's strongest answer for any downstream, and the tag that goes with it.
    keep: Keep,
    tag: u32,
}

impl Forwarder {
    /// Sends Data to every face that waits for it, and stores it if the scheme says so. Data is
    /// accepted only from a face to which an Interest for it was sent.
    ///
    /// `shared` has the same bytes as `data`, if the driver holds them reference-counted; the store
    /// then need not copy them. `provenance` is what the Data's header said. It is ignored unless
    /// the face leads to an agent.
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
        let subject = self.subject(data.name());
        if subject.scope.is_counted() {
            self.counters.received.data += 1;
        }
        if subject.scope == Scope::LocalHost && kind != FaceKind::Local {
            self.count_drop(DropReason::Scope);
            return;
        }

        let mut entries = std::mem::take(&mut self.scratch.matching_entries);
        self.pit
            .matching(&self.hasher, subject.hash, data, &mut entries);
        if entries
            .iter()
            .any(|&id| self.pit[id].was_sent_to(from.face))
        {
            let from_agent = kind == FaceKind::Agent;
            let mut arrival = Arrival {
                from,
                from_agent,
                data,
                shared,
                subject,
                provenance: if from_agent {
                    provenance
                } else {
                    Provenance::default()
                },
                is_adopter: false,
                keep: Keep::No,
                tag: 0,
            };
            self.accept(now, &entries, &mut arrival, out);
        } else {
            self.count_drop(DropReason::UnsolicitedData);
        }
        entries.clear();
        self.scratch.matching_entries = entries;
    }

    #[inline]
    fn accept(
        &mut self,
        now: Micros,
        entries: &[EntryId],
        arrival: &mut Arrival<'_>,
        out: &mut impl Outbox,
    ) {
        arrival.provenance.hops = arrival.provenance.hops.saturating_add(1);
        if let Some(flow) = arrival.subject.flow {
            let data = FlowData {
                flow,
                freshness: arrival.data.freshness_ms.saturating_mul(MILLISECOND),
                adopted_upstream: arrival.provenance.adopted,
            };
            arrival.is_adopter = self.qos.on_data(now, data, self.events.claims());
            arrival.provenance.adopted |= arrival.is_adopter;
        }
        self.scratch.answered.clear();
        for &id in entries {
            self.satisfy(now, id, arrival, out);
        }
        if self.store_admits && !arrival.from.no_cache {
            self.offer_to_store(now, arrival);
        }
        self.events.schedule(now, &self.store);
    }

    /// Answers everyone who waits on an entry, and ends the entry.
    #[inline]
    fn satisfy(
        &mut self,
        now: Micros,
        id: EntryId,
        arrival: &mut Arrival<'_>,
        out: &mut impl Outbox,
    ) {
        let mut records = std::mem::take(&mut self.pit[id].in_records);
        if !records.is_empty() && arrival.subject.scope.is_counted() {
            self.counters.satisfied += 1;
        }
        for record in records.iter().filter(|record| record.expires >= now) {
            if record.face == FaceId::STORE {
                self.count_fill(record, arrival);
            } else if record.at_edge {
                self.count_answer(now, id, record, arrival);
                if self.has_steerers(&arrival.subject) {
                    self.tell_steerers(now, id, arrival, out);
                }
            }
            let provenance = self.ask_placer(now, record, arrival);
            self.send_downstream(record, arrival, &provenance, out);
        }
        records.clear();
        let entry = &mut self.pit[id];
        entry.in_records = records;
        entry.retry_at = None;

        // After a miss at a target, Data often passes here on its way from the origin to that
        // target. It answers our steered entry early, and the entry stays for the target's reply.
        if !entry.was_sent_to(arrival.from.face) && entry.awaits_reply() {
            self.pit.schedule(id);
            return;
        }
        if let Some(target) = entry.steer.target.get() {
            self.fib.targets.on_answer(target);
        }
        // If the Interest loops back, a store will end the loop, unless the Data is stale by then.
        let soon_stale = arrival.data.freshness_ms < DeadNonces::LIFETIME / MILLISECOND;
        if entry.must_be_fresh && soon_stale {
            self.dead_nonces.remember(now, entry);
        }
        self.pit.remove(id);
    }

    /// Counts the fill of a replica, if the origin had to answer for it alone.
    fn count_fill(&mut self, record: &InRecord, arrival: &Arrival<'_>) {
        let has_joined = record.joined || arrival.provenance.joined;
        if arrival.provenance.is_from_origin() && !has_joined {
            self.providers[arrival.subject.provider].outcomes.fills += 1;
        }
    }

    /// Counts how a consumer's request ended, for the period's report.
    #[inline]
    fn count_answer(&mut self, now: Micros, id: EntryId, record: &InRecord, arrival: &Arrival<'_>) {
        let subject = &arrival.subject;
        let outcomes = &mut self.providers[subject.provider].outcomes;
        if record.joined || arrival.provenance.joined {
            outcomes.aggregated += 1;
        } else if arrival.provenance.is_from_origin() {
            outcomes.misses += 1;
        } else {
            outcomes.hits += 1;
        }
        // Only the last repeat's time is known, so it stands for them all.
        let repeats = u64::from(record.repeats);
        outcomes.aggregated += repeats;
        outcomes.latency_us += now - record.since + repeats * (now - record.repeated_at);

        // The controller is told only of requests that a replica could have answered.
        let entry = &self.pit[id];
        let is_exact = entry.hash == subject.hash;
        let is_never_fresh_enough = entry.must_be_fresh && arrival.data.freshness_ms == 0;
        let is_reusable = !arrival.from.no_cache && !is_never_fresh_enough;
        if subject.scope == Scope::Global && is_exact && is_reusable {
            let requests = record.repeats.saturating_add(1);
            self.top_names
                .count(record.since, subject.hash, subject.name, requests);
        }
    }

    /// Lets the steerers of the consumer's own router learn from an answer.
    #[inline]
    fn tell_steerers(
        &mut self,
        now: Micros,
        id: EntryId,
        arrival: &Arrival<'_>,
        out: &mut impl Outbox,
    ) {
        let answer = Answer {
            provenance: &arrival.provenance,
            target: self.pit[id].steer.target.get(),
            has_controller: self.events.is_connected(),
        };
        let at_edge = true;
        let (steerers, view) = self.steerers(now, &arrival.subject, at_edge);
        if steerers.on_answer(&view, &answer)
            && let Some(sighting) = answer.sighting(arrival.subject.name)
        {
            self.share_sighting(sighting, out);
        }
    }

    /// Asks the placer whether to keep the Data for one downstream, and notes its answer. Returns
    /// the provenance that goes to that downstream.
    #[inline]
    fn ask_placer(
        &mut self,
        now: Micros,
        record: &InRecord,
        arrival: &mut Arrival<'_>,
    ) -> Provenance {
        let mut provenance = arrival.provenance;
        provenance.joined |= record.joined;
        if !arrival.from_agent {
            // The origin knows nothing of the bids, so the first router after it names the winner.
            provenance.keeper = record.trail.keeper;
        }
        let (placer, mut visit) = self.placer(now, &arrival.subject, record.at_edge);
        visit.waited = now - record.since;
        let keep = placer.on_data(&mut visit, arrival.data, &record.trail, &mut provenance);
        if keep > arrival.keep {
            arrival.keep = keep;
            arrival.tag = placer.tag(&record.trail);
        }
        provenance
    }

    #[inline]
    fn send_downstream(
        &mut self,
        record: &InRecord,
        arrival: &Arrival<'_>,
        provenance: &Provenance,
        out: &mut impl Outbox,
    ) {
        let Arrival { from, subject, .. } = arrival;
        // Data does not go back to its sender, unless that is an agent. An agent may be relaying it
        // for one Interest, and still be waiting for it on behalf of another that it steered here.
        let would_go_back = record.face == from.face && !arrival.from_agent;
        let downstream = (record.face, record.token);
        if would_go_back
            || self.scratch.answered.contains(&downstream)
            || !self.faces.is_open(record.face)
        {
            return;
        }
        self.scratch.answered.push(downstream);
        if subject.scope.is_counted() {
            self.counters.sent.data += 1;
        }
        out.send(Outgoing {
            shared: arrival.shared,
            pit_token: record.token.as_bytes(),
            from: Some(from.face),
            prompt: subject.class().is_prompt(),
            congestion_mark: from.congestion_mark,
            ..Outgoing::new(record.face, Carried::Data(provenance), arrival.data.wire())
        });
    }

    /// A replica is offered as one, and an adopted flow's Data to the QoS partition. Any other
    /// Data, and those two if they are refused, goes where the placer said.
    #[inline]
    fn offer_to_store(&mut self, now: Micros, arrival: &Arrival<'_>) {
        let subject = &arrival.subject;
        // What the placer does not want may still go to space that its provider rents.
        let by_placement = Position {
            space: if arrival.keep == Keep::No {
                Space::Dedicated
            } else {
                Space::Shared
            },
            pinned: false,
            class: subject.class(),
        };
        let first_choice = match self.replicas.space_for(subject.hash) {
            Some(space) => Position {
                space,
                pinned: true,
                ..by_placement
            },
            None if arrival.is_adopter => Position {
                space: Space::Qos,
                ..by_placement
            },
            None => by_placement,
        };
        let is_replica = first_choice.pinned;
        if let Keep::InPlaceOf(idle_replica) = arrival.keep
            && !is_replica
        {
            self.replicas
                .release_early(now, &mut self.store, idle_replica);
        }

        let offer = Offer {
            data: arrival.data,
            shared: arrival.shared,
            hash: subject.hash,
            position: first_choice,
        };
        let mut slot = self.store.offer(now, offer);
        if slot.is_none() && first_choice.space != by_placement.space {
            slot = self.store.offer(
                now,
                Offer {
                    position: by_placement,
                    ..offer
                },
            );
        }
        let Some(entry) = slot.and_then(|slot| self.store.get_mut(slot)) else {
            return;
        };
        entry.tag = arrival.tag;

        if self.providers[subject.provider].announces_copies() {
            let level = match arrival.keep {
                _ if is_replica => Announced::Proven,
                Keep::InDemand | Keep::InPlaceOf(_) => Announced::Proven,
                Keep::Yes | Keep::No => Announced::Placed,
                Keep::Quietly => Announced::Nothing,
            };
            self.events.announce(entry, level);
        }
    }
}
