//! The applications that ask for names.
//!
//! A consumer has one request at a time, and a face of its own, so that overlapping requests look
//! to a router like separate applications. When its request ends, a consumer is idle until the next
//! request at the same router.
//!
//! Each Interest that a consumer sends is an attempt. An attempt fails when its lifetime ends, or
//! a short while after a Nack. The consumer then makes another, until it has used up its
//! retransmissions and the request is lost.

use std::collections::VecDeque;

use cacheplane_forwarder::FaceId;
use cacheplane_forwarder::header::Provenance;
use cacheplane_model::{MILLISECOND, Micros, RouterId};
use cacheplane_ndn::{InterestBuilder, Name, NameBuf};

use super::context::{Clock, Context, Event};
use super::packet::name_of;
use crate::Conditions;
use crate::metrics::Cell;

/// The wait after a Nack, so that its cause can pass. It doubles with each retransmission.
const BACKOFF: Micros = 100 * MILLISECOND;
/// This keeps the wait at 3.2 s or less, which is within the usual lifetime of an Interest.
const MAX_BACKOFF_DOUBLINGS: u32 = 5;

/// An index into the table of consumers.
pub(super) type ConsumerId = u32;

/// One Interest that a consumer sent.
#[derive(Clone, Copy)]
pub(super) struct Attempt {
    pub(super) consumer: ConsumerId,
    /// No other attempt of the run has the same number.
    number: u64,
}

#[derive(Default)]
struct Consumer {
    router: RouterId,
    face: FaceId,
    name: NameBuf,
    requested_at: Micros,
    retransmissions: u32,
    /// The number of the attempt that it waits for. `None` while it is idle.
    attempt: Option<u64>,
    /// Where its request is counted. `None` for a request of the warm-up.
    cell: Option<Cell>,
}

/// The time at which an attempt has failed, unless it has ended before.
#[derive(Clone, Copy)]
struct Deadline {
    time: Micros,
    attempt: Attempt,
}

pub(super) struct Consumers {
    all: Vec<Consumer>,
    /// For each router, its idle consumers.
    idle: Vec<Vec<ConsumerId>>,
    /// All Interests have the same lifetime, so this is in order of time. One
    /// [`Event::ConsumerDeadline`] is scheduled whenever it is not empty.
    deadlines: VecDeque<Deadline>,
    attempts_made: u64,
    open_requests: usize,
    stray_answers: u64,
    lifetime_ms: u64,
    must_be_fresh: bool,
    max_retransmissions: u32,
}

impl Consumers {
    pub(super) fn new(routers: usize, conditions: &Conditions) -> Self {
        Self {
            all: Vec::new(),
            idle: vec![Vec::new(); routers],
            deadlines: VecDeque::new(),
            attempts_made: 0,
            open_requests: 0,
            stray_answers: 0,
            lifetime_ms: conditions.lifetime_ms,
            must_be_fresh: conditions.freshness_ms.is_some(),
            max_retransmissions: conditions.retransmissions,
        }
    }

    /// Whether any request is neither answered nor lost yet.
    #[inline]
    pub(super) fn are_waiting(&self) -> bool {
        self.open_requests > 0
    }

    /// How often Data reached a consumer that was not waiting for it.
    pub(super) fn stray_answers(&self) -> u64 {
        self.stray_answers
    }

    pub(super) fn router_of(&self, id: ConsumerId) -> RouterId {
        self.all[id as usize].router
    }

    #[inline]
    pub(super) fn face_of(&self, id: ConsumerId) -> FaceId {
        self.all[id as usize].face
    }

    /// One of a router's idle consumers, which must be given a request next.
    #[inline]
    pub(super) fn take_idle(&mut self, router: RouterId) -> Option<ConsumerId> {
        self.idle[router as usize].pop()
    }

    /// Adds a consumer, which must be given a request next.
    pub(super) fn add(&mut self, router: RouterId, face: FaceId) -> ConsumerId {
        let id = self.all.len() as ConsumerId;
        self.all.push(Consumer {
            router,
            face,
            ..Consumer::default()
        });
        id
    }

    /// Gives a consumer a name to ask for. Its first attempt must follow.
    #[inline]
    pub(super) fn begin_request(&mut self, id: ConsumerId, name: Name<'_>, context: &mut Context) {
        let consumer = &mut self.all[id as usize];
        consumer.name.assign(name);
        consumer.requested_at = context.now();
        consumer.retransmissions = 0;
        consumer.cell = None;
        if context.meter.is_measuring() {
            let cell = context.meter.cell_of(name);
            context.meter.counts.tally(cell).requests += 1;
            consumer.cell = Some(cell);
        }
        self.open_requests += 1;
    }

    /// Starts a consumer's next attempt, and overwrites `wire` with the Interest to send.
    #[inline]
    pub(super) fn begin_attempt(
        &mut self,
        id: ConsumerId,
        wire: &mut Vec<u8>,
        context: &mut Context,
    ) {
        self.attempts_made += 1;
        let attempt = Attempt {
            consumer: id,
            number: self.attempts_made,
        };
        // The extra microsecond lets the router's PIT entry expire first.
        let time = context.now() + self.lifetime_ms * MILLISECOND + 1;
        if self.deadlines.is_empty() {
            context.clock.schedule_at(time, Event::ConsumerDeadline);
        }
        self.deadlines.push_back(Deadline { time, attempt });

        let consumer = &mut self.all[id as usize];
        consumer.attempt = Some(attempt.number);
        let nonce = context.rng.u32(..);
        let interest = InterestBuilder {
            must_be_fresh: self.must_be_fresh,
            lifetime_ms: Some(self.lifetime_ms),
            ..InterestBuilder::new(consumer.name.as_name(), nonce)
        };
        wire.clear();
        interest.write(wire);
    }

    /// Ends a consumer's request with this Data, if it is what the consumer waits for.
    #[inline]
    pub(super) fn on_data(
        &mut self,
        id: ConsumerId,
        wire: &[u8],
        provenance: &Provenance,
        context: &mut Context,
    ) {
        let consumer = &self.all[id as usize];
        if consumer.attempt.is_none() || consumer.name.as_name() != name_of(wire) {
            self.stray_answers += 1;
            return;
        }
        if let Some(cell) = consumer.cell {
            let latency = context.now() - consumer.requested_at;
            let tally = context.meter.counts.tally(cell);
            if provenance.joined {
                tally.aggregated += 1;
            } else if provenance.holder.get().is_some() {
                tally.hits += 1;
            }
            tally.hops += u64::from(provenance.hops);
            tally.total_latency += latency;
            tally.latencies.record(latency);
        }
        self.end_request(id);
    }

    /// Schedules a retry after the backoff.
    pub(super) fn on_nack(&self, id: ConsumerId, clock: &mut Clock) {
        let consumer = &self.all[id as usize];
        let Some(number) = consumer.attempt else {
            return;
        };
        let attempt = Attempt {
            consumer: id,
            number,
        };
        let backoff = BACKOFF << consumer.retransmissions.min(MAX_BACKOFF_DOUBLINGS);
        clock.schedule_in(backoff, Event::Retry(attempt));
    }

    /// Schedules a retry for each attempt whose lifetime has ended, and then the next deadline.
    pub(super) fn on_deadline(&mut self, clock: &mut Clock) {
        while let Some(&Deadline { time, attempt }) = self.deadlines.front() {
            if self.is_open(attempt) {
                if time > clock.now() {
                    clock.schedule_at(time, Event::ConsumerDeadline);
                    return;
                }
                clock.schedule_in(0, Event::Retry(attempt));
            }
            self.deadlines.pop_front();
        }
    }

    /// Gives up on an attempt, and returns whether its consumer must make another. It must not if
    /// the attempt had already ended, or if it was the last one and the request is lost.
    pub(super) fn fail(&mut self, attempt: Attempt, context: &mut Context) -> bool {
        if !self.is_open(attempt) {
            return false;
        }
        let consumer = &mut self.all[attempt.consumer as usize];
        let tally = consumer.cell.map(|cell| context.meter.counts.tally(cell));
        if consumer.retransmissions >= self.max_retransmissions {
            if let Some(tally) = tally {
                tally.lost += 1;
            }
            self.end_request(attempt.consumer);
            return false;
        }
        consumer.retransmissions += 1;
        if let Some(tally) = tally {
            tally.retransmissions += 1;
        }
        true
    }

    /// Whether the attempt's consumer still waits for it.
    fn is_open(&self, attempt: Attempt) -> bool {
        self.all[attempt.consumer as usize].attempt == Some(attempt.number)
    }

    fn end_request(&mut self, id: ConsumerId) {
        let consumer = &mut self.all[id as usize];
        consumer.attempt = None;
        self.idle[consumer.router as usize].push(id);
        self.open_requests -= 1;
    }
}
