//! Replicas: the copies that the controller's plan wants on this router.
//!
//! A replica goes through three stages.
//!
//! 1. **Fill.** The plan adds its name. Unless the store has the packet, the router asks for it.
//! 2. **Pin.** Once in the store, the packet is pinned, and no replacement policy can evict it.
//! 3. **Release.** The plan drops the name. The packet becomes an ordinary copy, which goes on
//!    answering Interests until it is evicted. A strong surge of another name may also release an
//!    idle replica early. The router then fills it again after the next poll.
//!
//! A plan describes the demand of its time. So when the controller has been silent for a while, the
//! router stops pinning Data that passes, and releases the replicas that are not being used.
//!
//! All of this is done a few replicas at a time, so that a large plan does not hold packets up.

#[cfg(test)]
mod tests;

use std::collections::{HashMap, VecDeque};

use cacheplane_model::policy::{Changes, Pin};
use cacheplane_model::{MILLISECOND, Micros, RouterId};
use cacheplane_ndn::{Interest, InterestBuilder, NameBuf};

use crate::store::{Position, Space, Store};

/// A replica is asked for in at most this many periods, since its origin may never give it.
const MAX_ATTEMPTS: u8 = 3;
/// The plan is old once the router has ended this many periods by itself. The first of them lasts
/// twice as long, so that is three periods after the last poll.
const SILENT_PERIODS_UNTIL_OLD: u32 = 2;
/// Under an old plan, a replica may be idle for this many periods, divided by the periods of
/// silence. So the older the plan, the sooner an idle replica gives up its space.
const IDLE_PERIODS_ALLOWED: u64 = 16;

struct Replica {
    name: NameBuf,
    pin: Pin,
    attempts: u8,
}

impl Replica {
    fn space(&self) -> Space {
        if self.pin.dedicated {
            Space::Dedicated
        } else {
            Space::Shared
        }
    }
}

/// What came of trying to fill one replica.
#[derive(Debug)]
pub(crate) enum Fill {
    /// The store had the packet, in this slot. It has been pinned, if there was room to.
    Found(u32),
    /// The caller must send this Interest, steered to the source if there is one.
    Ask {
        interest: Vec<u8>,
        nonce: u32,
        source: Option<RouterId>,
    },
    /// The replica is no longer planned, or has been asked for too often.
    Skipped,
}

#[derive(Default)]
pub(crate) struct Replicas {
    /// By the hash of the name.
    planned: HashMap<u64, Replica, ahash::RandomState>,
    /// Changes to the plan that are yet to be made, in the batches that they came in.
    changes: VecDeque<<Changes<Pin> as IntoIterator>::IntoIter>,
    to_fill: VecDeque<u64>,
    /// Replicas that were asked for or lost in this period, and may be missing at its end.
    to_check: Vec<u64>,
    silent_periods: u32,
}

impl Replicas {
    /// Takes a change of plan, which [`Replicas::apply_changes`] then works through.
    pub(crate) fn enqueue(&mut self, changes: Changes<Pin>) {
        if !changes.is_empty() {
            self.changes.push_back(changes.into_iter());
        }
    }

    /// Whether there are changes to make, or replicas to fill.
    pub(crate) fn has_work(&self) -> bool {
        !self.changes.is_empty() || !self.to_fill.is_empty()
    }

    /// Makes up to `budget` of the queued changes.
    pub(crate) fn apply_changes(&mut self, now: Micros, store: &mut Store, budget: usize) {
        for _ in 0..budget {
            let Some((name, pin)) = self.next_change() else {
                break;
            };
            let hash = store.hash_of(name.as_name());
            // A replica that stays planned is pinned again when it is filled, in its new space.
            let pinned = store
                .named(hash, name.as_name())
                .find(|&slot| store[slot].pinned);
            if let Some(slot) = pinned {
                store.release(now, slot);
            }
            if let Some(pin) = pin {
                self.add(hash, name, pin);
            } else {
                self.planned.remove(&hash);
            }
        }
    }

    fn next_change(&mut self) -> Option<(NameBuf, Option<Pin>)> {
        let batch = self.changes.front_mut()?;
        let change = batch.next();
        if batch.len() == 0 {
            self.changes.pop_front();
        }
        change
    }

    fn add(&mut self, hash: u64, name: NameBuf, pin: Pin) {
        self.planned.insert(
            hash,
            Replica {
                name,
                pin,
                attempts: 0,
            },
        );
        if pin.source.is_some() {
            // Fill it first: the source may be releasing this very replica, and could evict it
            // soon.
            self.to_fill.push_front(hash);
        } else {
            self.to_fill.push_back(hash);
        }
    }

    /// Tries to fill the next replica that needs it. Returns `None` when none can be filled now.
    pub(crate) fn fill_next(
        &mut self,
        now: Micros,
        store: &mut Store,
        rng: &mut fastrand::Rng,
    ) -> Option<Fill> {
        // Changes and trimming come first, because they free the space that fills need.
        if !self.changes.is_empty() || store.is_overfull() {
            return None;
        }
        let hash = self.to_fill.pop_front()?;
        let Some(replica) = self.planned.get_mut(&hash) else {
            return Some(Fill::Skipped);
        };

        let stored = store.named(hash, replica.name.as_name()).next();
        if let Some(slot) = stored {
            let pinned = Position {
                space: replica.space(),
                pinned: true,
                class: store[slot].class,
            };
            store.relocate(now, slot, pinned);
            return Some(Fill::Found(slot));
        }

        let nonce = rng.u32(..);
        let interest = InterestBuilder::new(replica.name.as_name(), nonce).build();
        // Not every name can be asked for. A signed command's is no good without its parameters.
        if Interest::parse(&interest).is_err() || replica.attempts >= MAX_ATTEMPTS {
            return Some(Fill::Skipped);
        }
        replica.attempts += 1;
        self.to_check.push(hash);
        Some(Fill::Ask {
            interest,
            nonce,
            source: replica.pin.source,
        })
    }

    /// The space in which passing Data must be pinned, if its name is a replica's.
    #[inline]
    pub(crate) fn space_for(&self, hash: u64) -> Option<Space> {
        if self.planned.is_empty() || self.plan_is_old() {
            return None;
        }
        self.planned.get(&hash).map(Replica::space)
    }

    /// Releases a replica that is still planned. It is filled again after the next poll.
    pub(crate) fn release_early(&mut self, now: Micros, store: &mut Store, slot: u32) {
        self.on_lost(store[slot].hash);
        store.release(now, slot);
    }

    /// A packet has been taken from the store. If it is planned, it is filled after the next poll.
    pub(crate) fn on_lost(&mut self, hash: u64) {
        if let Some(replica) = self.planned.get_mut(&hash) {
            replica.attempts = 0;
            self.to_check.push(hash);
        }
    }

    /// The controller has ended a period, which shows that the plan still stands.
    pub(crate) fn on_poll(&mut self) {
        self.silent_periods = 0;
        self.to_fill.extend(self.to_check.drain(..));
    }

    /// A period has ended with no poll.
    pub(crate) fn on_silent_period(&mut self) {
        self.silent_periods = self.silent_periods.saturating_add(1);
    }

    #[inline]
    fn plan_is_old(&self) -> bool {
        self.silent_periods >= SILENT_PERIODS_UNTIL_OLD
    }

    /// How long a replica may be idle before it is released. `None` while the plan is not old.
    pub(crate) fn idle_limit_ms(&self, period: Micros) -> Option<u32> {
        if !self.plan_is_old() {
            return None;
        }
        let limit = IDLE_PERIODS_ALLOWED * period / MILLISECOND / u64::from(self.silent_periods);
        Some(limit.try_into().unwrap_or(u32::MAX))
    }
}
