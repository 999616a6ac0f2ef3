//! Work that no packet triggers: timers, the end of a period, and what a new policy leaves to do.
//!
//! Long jobs are done in short steps, with a pause for packets after each.

use cacheplane_model::report::Demand;
use cacheplane_model::{AgentMessage, MILLISECOND, Micros, RouterId};
use cacheplane_ndn::Interest;

use super::Forwarder;
use super::pending::Miss;
use crate::header::{Steer, Trail};
use crate::pit::InRecord;
use crate::replicas::Fill;
use crate::store::Announced;
use crate::{FaceId, Outbox};

/// The most entries that one step of a job handles, so that it holds packets up for well under a
/// millisecond.
const STEP_SIZE: usize = 512;
/// Putting a name in order is dearer than the other jobs, so its steps are smaller.
const NAMES_ORDERED_PER_STEP: usize = STEP_SIZE / 4;
/// The pause between steps.
const STEP_INTERVAL: Micros = 2 * MILLISECOND;
/// The most Interests for replicas that one step sends, so that a new plan does not flood a link.
const MAX_FILLS_PER_STEP: usize = 32;
/// NDN's default lifetime for an Interest.
const FILL_LIFETIME: Micros = 4_000 * MILLISECOND;
/// How many periods a router waits for a poll before it ends the period by itself. More than one,
/// so that a poll which is a little late still finds the whole period's counts.
const PERIODS_TO_WAIT_FOR_POLL: u64 = 2;

/// A pass over every slot of the store.
#[derive(Clone, Copy)]
struct Sweep {
    job: SweepJob,
    next_slot: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum SweepJob {
    /// Tells a new controller what the store holds.
    AnnounceAgain,
    /// Releases the replicas that have been idle for at least this long.
    ReleaseIdleReplicas { idle_ms: u32 },
}

#[derive(Default)]
pub(super) struct Upkeep {
    period_start: Micros,
    /// When to end the period if no poll has. `None` on a router that never had a controller.
    period_due: Option<Micros>,
    step_due: Option<Micros>,
    sweep: Option<Sweep>,
}

/// A period that has ended.
pub(super) struct Period {
    pub duration: Micros,
    pub demand: Vec<Demand>,
}

/// Clears a timer if its time has come, and says whether it had.
fn take_if_due(timer: &mut Option<Micros>, now: Micros) -> bool {
    timer.take_if(|time| *time <= now).is_some()
}

impl Forwarder {
    /// When [`Forwarder::handle_timeout`] must next be called, if ever. The time may be past.
    #[inline]
    pub fn next_timeout(&self) -> Option<Micros> {
        let timers = [
            self.pit.next_timeout(),
            self.fib.rib.next_expiry(),
            self.events.next_timeout(),
            self.upkeep.period_due,
            self.upkeep.step_due,
        ];
        // Drivers ask after every packet, and this form has no branches.
        let mut first = Micros::MAX;
        for timer in timers {
            first = first.min(timer.unwrap_or(Micros::MAX));
        }
        (first < Micros::MAX).then_some(first)
    }

    /// Does a bounded share of the work that is due. If more is left, the next timeout is past or
    /// very near. It is harmless to call this early.
    pub fn handle_timeout(&mut self, now: Micros, out: &mut impl Outbox) {
        for _ in 0..STEP_SIZE {
            let Some(id) = self.pit.due(now) else { break };
            self.on_pit_timer(now, id, out);
        }
        self.fib.rib.remove_expired(now);
        if take_if_due(&mut self.upkeep.period_due, now) {
            self.on_missed_poll(now);
        }
        if take_if_due(&mut self.upkeep.step_due, now) {
            self.step(now, out);
        }
        if let Some(events) = self.events.take_due(now, &mut self.store) {
            out.tell(AgentMessage::Events(events));
        }
    }

    /// Does a little work that can wait: it puts stored names in order, for searches by prefix.
    /// Returns whether there is more. A driver should call it when it has nothing else to do.
    pub fn use_idle_time(&mut self) -> bool {
        self.store.order_names(NAMES_ORDERED_PER_STEP)
    }

    /// Starts the work that a change of policy or of the store's size calls for.
    pub(super) fn start_upkeep(&mut self, now: Micros) {
        let latest_poll = now + PERIODS_TO_WAIT_FOR_POLL * self.settings.period;
        let is_from_a_controller = self.version.epoch > 0;
        if let Some(due) = &mut self.upkeep.period_due {
            // The period may have become shorter.
            *due = latest_poll.min(*due);
        } else if is_from_a_controller {
            self.upkeep.period_start = now;
            self.upkeep.period_due = Some(latest_poll);
        }
        self.store.trim(now, STEP_SIZE);
        self.schedule_step(now);
        self.events.schedule(now, &self.store);
    }

    pub(super) fn start_announcing_again(&mut self, now: Micros) {
        self.upkeep.sweep = Some(Sweep {
            job: SweepJob::AnnounceAgain,
            next_slot: 0,
        });
        self.schedule_step(now);
    }

    /// The controller ends the period.
    pub(super) fn on_poll(&mut self, now: Micros) -> Period {
        self.upkeep.period_due = Some(now + PERIODS_TO_WAIT_FOR_POLL * self.settings.period);
        self.replicas.on_poll();
        self.end_period(now)
    }

    /// The controller is silent, so the router ends the period by itself. Nobody gets its report.
    fn on_missed_poll(&mut self, now: Micros) {
        self.upkeep.period_due = Some(now + self.settings.period);
        self.replicas.on_silent_period();
        let is_announcing = self
            .upkeep
            .sweep
            .is_some_and(|sweep| sweep.job == SweepJob::AnnounceAgain);
        if let Some(idle_ms) = self.replicas.idle_limit_ms(self.settings.period)
            && !is_announcing
        {
            self.upkeep.sweep = Some(Sweep {
                job: SweepJob::ReleaseIdleReplicas { idle_ms },
                next_slot: 0,
            });
            self.qos.forget_adopters();
        }
        self.end_period(now);
    }

    fn end_period(&mut self, now: Micros) -> Period {
        let start = self.upkeep.period_start;
        let duration = now - start;
        self.upkeep.period_start = now;
        for placer in &mut self.placers {
            placer.end_period();
        }
        self.steerers
            .end_period(duration, self.store.shared_capacity());
        self.schedule_step(now);
        let top_names = self.top_names.drain(start, duration);
        Period {
            duration,
            demand: self.providers.take_demand(top_names),
        }
    }

    /// Sets the time of the next step, if there is work and no step is set already.
    fn schedule_step(&mut self, at: Micros) {
        let has_work =
            self.store.is_overfull() || self.replicas.has_work() || self.upkeep.sweep.is_some();
        if has_work && self.upkeep.step_due.is_none() {
            self.upkeep.step_due = Some(at);
        }
    }

    /// Takes each of the long jobs one step further.
    fn step(&mut self, now: Micros, out: &mut impl Outbox) {
        self.store.trim(now, STEP_SIZE);
        self.replicas.apply_changes(now, &mut self.store, STEP_SIZE);
        self.fill_replicas(now, out);
        self.sweep(now);
        self.events.schedule(now, &self.store);
        self.schedule_step(now + STEP_INTERVAL);
    }

    fn fill_replicas(&mut self, now: Micros, out: &mut impl Outbox) {
        let mut asked = 0;
        for _ in 0..STEP_SIZE {
            match self.replicas.fill_next(now, &mut self.store, &mut self.rng) {
                None => break,
                Some(Fill::Skipped) => {}
                Some(Fill::Found(slot)) => {
                    if let Some(entry) = self.store.get_mut(slot) {
                        self.events.announce(entry, Announced::Proven);
                    }
                }
                Some(Fill::Ask {
                    interest,
                    nonce,
                    source,
                }) => {
                    self.ask_for_replica(now, &interest, nonce, source, out);
                    asked += 1;
                }
            }
            if asked == MAX_FILLS_PER_STEP {
                break;
            }
        }
    }

    /// Sends an Interest on the store's own behalf. The Data pipeline pins the Data when it comes.
    fn ask_for_replica(
        &mut self,
        now: Micros,
        wire: &[u8],
        nonce: u32,
        source: Option<RouterId>,
        out: &mut impl Outbox,
    ) {
        let Ok(interest) = Interest::parse(wire) else {
            return;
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
            at_edge: true,
            ..InRecord::default()
        };
        let subject = self.subject(interest.base_name());
        let mut miss = Miss {
            interest: &interest,
            subject: &subject,
            record,
            nonce,
            next_hop: None,
        };
        self.pend(now, &mut miss, out);
    }

    fn sweep(&mut self, now: Micros) {
        let Some(Sweep { job, next_slot }) = self.upkeep.sweep.take() else {
            return;
        };
        let end = self.store.slot_count().min(next_slot + STEP_SIZE as u32);
        for slot in next_slot..end {
            let Some(entry) = self.store.get_mut(slot) else {
                continue;
            };
            match job {
                SweepJob::AnnounceAgain => self.events.announce_again(entry),
                SweepJob::ReleaseIdleReplicas { idle_ms } => {
                    if entry.pinned && entry.idle_ms(now) >= idle_ms {
                        self.replicas.release_early(now, &mut self.store, slot);
                    }
                }
            }
        }
        if end < self.store.slot_count() {
            self.upkeep.sweep = Some(Sweep {
                job,
                next_slot: end,
            });
        }
    }
}
