//! Work that no packet triggers. All of it comes in small steps, so that none holds packets up.

use cacheplane_model::message::limits;
use cacheplane_model::report::Demand;
use cacheplane_model::{AgentMessage, MILLISECOND, Micros};
use cacheplane_ndn::{Interest, InterestBuilder};

use super::Forwarder;
use super::interest::Miss;
use crate::header::{Steer, Trail};
use crate::pit::InRecord;
use crate::store::Told;
use crate::{FaceId, Outbox};

/// A busy router may keep a name for under a second, so events cannot wait for the period.
const EVENT_DELAY: Micros = 5 * MILLISECOND;
/// Placements announced per batch. Beyond that rate, a name is announced when it is first hit.
const ANNOUNCEMENTS: usize = 64;
const STEP_INTERVAL: Micros = 2 * MILLISECOND;
const STEP: usize = 512;
const FILLS_PER_STEP: usize = 32;
const FILL_LIFETIME: Micros = 4_000 * MILLISECOND;
/// Periods without a poll after which the plan counts as old.
const GRACE_PERIODS: u32 = 2;

#[derive(Clone, Copy)]
enum Sweep {
    Announce,
    /// Releases the replicas that have been idle for this many milliseconds.
    Release(u32),
}

#[derive(Default)]
pub(super) struct Upkeep {
    pub connected: bool,
    period_start: Micros,
    /// When to end the period if the controller has not. `None` on a router that never had one.
    period_due: Option<Micros>,
    unpolled_periods: u32,
    events_due: Option<Micros>,
    step_due: Option<Micros>,
    /// A pass over the store, and the slot that it has reached.
    sweep: Option<(Sweep, u32)>,
}

impl Upkeep {
    #[inline]
    pub fn plan_is_old(&self) -> bool {
        self.unpolled_periods >= GRACE_PERIODS
    }
}

impl Forwarder {
    #[inline]
    pub fn next_timeout(&self) -> Option<Micros> {
        let upkeep = &self.upkeep;
        let times = [
            self.pit.next_timer().map(|timer| timer.0),
            self.fib.rib.next_expiry(),
            upkeep.period_due,
            upkeep.events_due,
            upkeep.step_due,
        ];
        Some(times.iter().fold(Micros::MAX, |first, time| {
            first.min(time.unwrap_or(Micros::MAX))
        }))
        .filter(|&first| first < Micros::MAX)
    }

    /// Does a bounded share of what is due. If more is left, the next timeout is already past.
    pub fn handle_timeout(&mut self, now: Micros, out: &mut impl Outbox) {
        let due = |time: &mut Option<Micros>| time.take_if(|time| *time <= now).is_some();
        for _ in 0..STEP {
            let Some((_, id)) = self.pit.next_timer().filter(|timer| timer.0 <= now) else {
                break;
            };
            self.on_pit_timer(now, id, out);
        }
        self.fib.rib.expire(now);
        if due(&mut self.upkeep.period_due) {
            self.end_period(now, false);
        }
        if due(&mut self.upkeep.step_due) {
            self.step(now, out);
        }
        if due(&mut self.upkeep.events_due) {
            let count = self.store.evicted.len().min(limits::EVENTS);
            self.events
                .evicted
                .extend(self.store.evicted.drain(..count));
            let mut events = std::mem::take(&mut self.events);
            // A name may have come and gone within the batch.
            for names in [&mut events.placed, &mut events.proven] {
                names.retain(|name| {
                    self.store
                        .named(self.hasher.hash(name.as_name()), name.as_name())
                        .next()
                        .is_some()
                });
            }
            if self.upkeep.connected && !events.is_empty() {
                out.tell(AgentMessage::Events(events));
            }
            self.note_events(now);
        }
    }

    /// Puts stored names in order for prefix searches. Call it when there is nothing else to do, while it says true.
    pub fn use_idle_time(&mut self) -> bool {
        self.store.order_names(STEP / 4)
    }

    pub(super) fn start_upkeep(&mut self, now: Micros) {
        if self.version.epoch > 0 && self.upkeep.period_due.is_none() {
            (self.upkeep.period_start, self.upkeep.period_due) =
                (now, Some(now + 2 * self.settings.period));
        }
        self.upkeep.period_due = self
            .upkeep
            .period_due
            .map(|due| due.min(now + 2 * self.settings.period));
        self.store.trim(now, STEP);
        self.schedule_step(now);
        self.note_events(now);
    }

    fn schedule_step(&mut self, at: Micros) {
        if self.store.is_overfull() || self.replicas.has_work() || self.upkeep.sweep.is_some() {
            self.upkeep.step_due.get_or_insert(at);
        }
    }

    #[inline]
    pub(super) fn note_events(&mut self, now: Micros) {
        if self.upkeep.events_due.is_none()
            && !(self.events.is_empty() && self.store.evicted.is_empty())
        {
            self.upkeep.events_due = Some(now + EVENT_DELAY);
        }
    }

    /// Tells the controller of a stored name: once when it is placed, and once when it has proved to be wanted.
    #[inline]
    pub(super) fn announce(&mut self, now: Micros, slot: u32, proven: bool) {
        let entry = self.store.entry_mut(slot);
        let (told, list) = if proven {
            (Told::Proven, &mut self.events.proven)
        } else {
            (Told::Placed, &mut self.events.placed)
        };
        let has_turn = list.len()
            < if entry.pinned {
                limits::EVENTS / 2
            } else {
                ANNOUNCEMENTS
            };
        if entry.told < told
            && self.upkeep.connected
            && has_turn
            && (1..=limits::NAME_BYTES).contains(&entry.name().as_bytes().len())
        {
            entry.told = told;
            list.push(entry.name().to_buf());
            self.note_events(now);
        }
    }

    pub(super) fn announce_again(&mut self, now: Micros) {
        self.upkeep.sweep = Some((Sweep::Announce, 0));
        self.schedule_step(now);
    }

    pub(super) fn end_period(&mut self, now: Micros, polled: bool) -> (Micros, Vec<Demand>) {
        let (period, start) = (
            self.settings.period,
            std::mem::replace(&mut self.upkeep.period_start, now),
        );
        self.upkeep.period_due = Some(now + if polled { 2 * period } else { period });
        self.upkeep.unpolled_periods = if polled {
            0
        } else {
            self.upkeep.unpolled_periods.saturating_add(1)
        };
        self.placers
            .iter_mut()
            .for_each(|placer| placer.end_period());
        self.che
            .end_period(now - start, self.store.shared_capacity());
        if polled {
            self.replicas.check_again();
        } else if self.upkeep.plan_is_old()
            && !matches!(self.upkeep.sweep, Some((Sweep::Announce, _)))
        {
            // The older the plan, the sooner an idle replica gives its space to reactive caching.
            let patience = 16 * period / MILLISECOND / u64::from(self.upkeep.unpolled_periods);
            self.upkeep.sweep = Some((Sweep::Release(patience.try_into().unwrap_or(u32::MAX)), 0));
            self.flows.forget_adopters();
        }
        self.schedule_step(now);
        (
            now - start,
            self.providers
                .take_demand(self.top_names.drain(start, now - start)),
        )
    }

    fn step(&mut self, now: Micros, out: &mut impl Outbox) {
        self.store.trim(now, STEP);
        for _ in 0..STEP {
            let Some((name, pin)) = self.replicas.next_change() else {
                break;
            };
            let hash = self.hasher.hash(name.as_name());
            let held = self
                .store
                .named(hash, name.as_name())
                .find(|&slot| self.store.entry(slot).pinned);
            held.into_iter()
                .for_each(|slot| self.store.release(now, slot));
            self.replicas.set(hash, name, pin);
        }
        let mut asked = 0;
        for _ in 0..STEP {
            let Some(hash) = (asked < FILLS_PER_STEP && !self.store.is_overfull())
                .then(|| self.replicas.next_fill())
                .flatten()
            else {
                break;
            };
            asked += usize::from(self.fill(now, hash, out));
        }
        self.sweep(now);
        self.note_events(now);
        self.schedule_step(now + STEP_INTERVAL);
    }

    /// Pins a planned replica that is here, or else asks for it. True if it had to ask.
    fn fill(&mut self, now: Micros, hash: u64, out: &mut impl Outbox) -> bool {
        let Some(replica) = self.replicas.get(hash) else {
            return false;
        };
        let held = self.store.named(hash, replica.name.as_name()).next();
        if let Some(slot) = held {
            self.store.relocate(
                now,
                slot,
                replica.space(),
                true,
                self.store.entry(slot).class,
            );
            self.announce(now, slot, true);
            return false;
        }
        let (nonce, source) = (self.rng.u32(..), replica.pin.source);
        let wire = InterestBuilder::new(replica.name.as_name(), nonce).build();
        let Some(interest) = Interest::parse(&wire)
            .ok()
            .filter(|_| self.replicas.attempt(hash))
        else {
            return false;
        };
        let trail = Trail {
            steer: source.map(Steer::to).unwrap_or_default(),
            bid: Trail::NO_KEEPER,
            ..Trail::default()
        };
        let record = InRecord {
            face: FaceId::STORE,
            nonce,
            trail,
            since: now,
            expires: now + FILL_LIFETIME,
            own: true,
            ..InRecord::default()
        };
        let subject = self.subject(interest.base_name());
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
        true
    }

    fn sweep(&mut self, now: Micros) {
        let Some((sweep, from)) = self.upkeep.sweep.take() else {
            return;
        };
        let until = self.store.slots().min(from + STEP as u32);
        for slot in from..until {
            let entry = self.store.entry(slot);
            match sweep {
                Sweep::Announce if entry.told > Told::Nothing || entry.pinned => {
                    self.events.proven.push(entry.name().to_buf());
                    self.store.entry_mut(slot).told = Told::Proven;
                }
                Sweep::Release(patience) if entry.pinned && entry.idle_ms(now) >= patience => {
                    self.replicas.lost(entry.hash);
                    self.store.release(now, slot);
                }
                _ => {}
            }
        }
        self.upkeep.sweep = (until < self.store.slots()).then_some((sweep, until));
    }
}
