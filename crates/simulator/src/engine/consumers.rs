//! Consumers. Each waiting request has a face of its own, as separate applications would.

use std::collections::VecDeque;

use cacheplane_forwarder::header::{Provenance, Trail};
use cacheplane_forwarder::{FaceId, FaceKind, Inbound};
use cacheplane_model::{MILLISECOND, Micros, RouterId};
use cacheplane_ndn::{Interest, InterestBuilder, Name, NameBuf};

use super::world::{Port, World, name_of};
use super::{Event, Simulation};

/// The wait after a Nack, which doubles with each retransmission.
const BACKOFF: Micros = 100 * MILLISECOND;

#[derive(Default)]
struct Consumer {
    router: RouterId,
    face: FaceId,
    name: NameBuf,
    since: Micros,
    retransmissions: u32,
    /// Identifies the Interest that it waits on. 0 when it is idle.
    attempt: u64,
    /// Where it is counted, unless it is part of the warm-up.
    cell: Option<usize>,
}

#[derive(Default)]
pub(super) struct Consumers {
    all: Vec<Consumer>,
    /// By router.
    idle: Vec<Vec<u32>>,
    /// Every lifetime is the same, so deadlines come in order and need only one event.
    deadlines: VecDeque<(Micros, u32, u64)>,
    attempts: u64,
    wire: Vec<u8>,
    pub waiting: usize,
    pub strays: u64,
}

impl Consumers {
    pub fn new(routers: usize) -> Self {
        Self {
            idle: vec![Vec::new(); routers],
            ..Self::default()
        }
    }

    fn finish(&mut self, id: u32) {
        let consumer = &mut self.all[id as usize];
        consumer.attempt = 0;
        self.idle[consumer.router as usize].push(id);
        self.waiting -= 1;
    }
}

impl World {
    #[inline]
    pub fn on_answer(&mut self, id: u32, wire: &[u8], provenance: &Provenance) {
        let consumer = &self.consumers.all[id as usize];
        if consumer.attempt == 0 || consumer.name.as_name() != name_of(wire) {
            self.consumers.strays += 1;
            return;
        }
        if let Some(tally) = consumer.cell.map(|cell| &mut self.counts.cells[cell]) {
            tally.aggregated += u64::from(provenance.joined);
            tally.hits += u64::from(!provenance.joined && provenance.holder.get().is_some());
            tally.hops += u64::from(provenance.hops);
            tally.latency += self.now - consumer.since;
            tally.latencies.record(self.now - consumer.since);
        }
        self.consumers.finish(id);
    }

    pub fn on_refusal(&mut self, id: u32) {
        let consumer = &self.consumers.all[id as usize];
        if consumer.attempt > 0 {
            self.agenda.push(
                self.now + (BACKOFF << consumer.retransmissions.min(5)),
                Event::Retry(id, consumer.attempt),
            );
        }
    }
}

impl Simulation {
    #[inline]
    pub(super) fn ask(&mut self, router: RouterId, name: Name<'_>) {
        let world = &mut self.world;
        let id = world.consumers.idle[router as usize]
            .pop()
            .unwrap_or_else(|| {
                let (id, face) = (
                    world.consumers.all.len() as u32,
                    self.nodes[router as usize]
                        .forwarder
                        .add_face(FaceKind::Local),
                );
                world.ports[router as usize].push((Port::Consumer(id), face));
                world.consumers.all.push(Consumer {
                    router,
                    face,
                    ..Consumer::default()
                });
                id
            });
        let cell = world.measuring_since.map(|_| world.cell(name) as usize);
        cell.into_iter()
            .for_each(|cell| world.counts.cells[cell].requests += 1);
        let consumer = &mut world.consumers.all[id as usize];
        consumer.name.assign(name);
        (consumer.since, consumer.retransmissions, consumer.cell) = (world.now, 0, cell);
        world.consumers.waiting += 1;
        self.express(id);
    }

    #[inline]
    fn express(&mut self, id: u32) {
        let World {
            now,
            consumers,
            conditions,
            rng,
            agenda,
            ..
        } = &mut self.world;
        let (now, consumer, mut wire) = (
            *now,
            &mut consumers.all[id as usize],
            std::mem::take(&mut consumers.wire),
        );
        consumers.attempts += 1;
        consumer.attempt = consumers.attempts;
        let deadline = now + conditions.lifetime_ms * MILLISECOND + 1;
        if consumers.deadlines.is_empty() {
            agenda.push(deadline, Event::Deadline);
        }
        consumers
            .deadlines
            .push_back((deadline, id, consumer.attempt));

        wire.clear();
        let (must_be_fresh, lifetime_ms) = (
            conditions.freshness_ms.is_some(),
            Some(conditions.lifetime_ms),
        );
        InterestBuilder {
            must_be_fresh,
            lifetime_ms,
            ..InterestBuilder::new(consumer.name.as_name(), rng.u32(..))
        }
        .write(&mut wire);
        let (router, from) = (consumer.router, Inbound::on(consumer.face));
        if let Ok(interest) = Interest::parse(&wire) {
            self.drive(router, |forwarder, out| {
                forwarder.handle_interest(now, &from, &interest, Trail::default(), out)
            });
        }
        self.world.consumers.wire = wire;
    }

    pub(super) fn on_deadline(&mut self) {
        let World {
            now,
            consumers,
            agenda,
            ..
        } = &mut self.world;
        while let Some(&(deadline, id, attempt)) = consumers.deadlines.front() {
            if consumers.all[id as usize].attempt == attempt {
                if deadline > *now {
                    return agenda.push(deadline, Event::Deadline);
                }
                agenda.push(*now, Event::Retry(id, attempt));
            }
            consumers.deadlines.pop_front();
        }
    }

    pub(super) fn retry(&mut self, id: u32, attempt: u64) {
        let consumer = &mut self.world.consumers.all[id as usize];
        if consumer.attempt != attempt {
            return;
        }
        let lost = consumer.retransmissions >= self.world.conditions.retransmissions;
        consumer.retransmissions += 1;
        if let Some(tally) = consumer.cell.map(|cell| &mut self.world.counts.cells[cell]) {
            *if lost {
                &mut tally.lost
            } else {
                &mut tally.retransmissions
            } += 1;
        }
        if lost {
            self.world.consumers.finish(id)
        } else {
            self.express(id)
        }
    }
}
