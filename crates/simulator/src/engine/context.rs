//! What all parts of a simulation share: the clock with its future events, the counters, and the
//! random numbers.

use cacheplane_model::{Micros, Network, RouterId};

use super::agenda::Agenda;
use super::consumers::Attempt;
use super::control::ControlEvent;
use super::faults::FaultEvent;
use super::links::LaneId;
use super::meter::Meter;
use super::packet::Delivery;

/// Something that will happen at a known time.
pub(super) enum Event {
    /// A packet reaches a router, from a link or from an origin.
    Packet(Delivery),
    /// A lane that has a bandwidth can start to send the next packet of its queue.
    LaneFree(LaneId),
    /// A router's forwarder asked to be called at this time.
    RouterTimer(RouterId),
    /// The lifetime of the oldest Interest that a consumer waits for may have ended.
    ConsumerDeadline,
    /// A consumer asks again or gives up, unless this attempt has ended by then.
    Retry(Attempt),
    /// It is boxed because control messages are large and rare.
    Control(Box<ControlEvent>),
    Fault(FaultEvent),
}

pub(super) struct Context {
    pub(super) clock: Clock,
    pub(super) meter: Meter,
    /// Draws the consumers' nonces and the faults of the control streams.
    pub(super) rng: fastrand::Rng,
}

impl Context {
    pub(super) fn new(network: &Network, seed: u64) -> Self {
        Self {
            clock: Clock {
                now: 0,
                agenda: Agenda::new(),
            },
            meter: Meter::new(network),
            rng: fastrand::Rng::with_seed(seed),
        }
    }

    #[inline]
    pub(super) fn now(&self) -> Micros {
        self.clock.now
    }
}

/// Virtual time, and the events that lie ahead.
pub(super) struct Clock {
    now: Micros,
    agenda: Agenda<Event>,
}

impl Clock {
    #[inline]
    pub(super) fn now(&self) -> Micros {
        self.now
    }

    #[inline(always)]
    pub(super) fn schedule_at(&mut self, time: Micros, event: Event) {
        self.agenda.push(time, event);
    }

    #[inline(always)]
    pub(super) fn schedule_in(&mut self, delay: Micros, event: Event) {
        self.agenda.push(self.now + delay, event);
    }

    /// Moves to the time of the next event and returns it, unless it is later than `until`.
    #[inline(always)]
    pub(super) fn next_event(&mut self, until: Micros) -> Option<Event> {
        let (time, event) = self.agenda.pop(until)?;
        self.now = time;
        Some(event)
    }

    /// Moves to `time`. Every event before it must have been handled.
    #[inline]
    pub(super) fn skip_to(&mut self, time: Micros) {
        self.now = time;
    }
}
