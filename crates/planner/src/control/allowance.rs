//! Which reactive copies are worth the control traffic that it takes to tell the edges of them.

use std::collections::VecDeque;

use cacheplane_model::{Micros, NameKey};

use crate::Map;

const REMEMBERED: usize = 1 << 14;
/// What may be spent before any data traffic has been measured.
const OPENING_BALANCE: f64 = 64_000.0;
/// About what one entry costs, with its later withdrawal and their shares of a message.
pub(super) const ENTRY_BYTES: f64 = 26.0;

/// A token bucket of control bytes, filled in proportion to data traffic.
///
/// Telling every edge of a reactive copy costs about as much as fetching it, and most such copies are never used. So
/// under `planned` the edges hear of a new copy only while there are bytes to spare, of a name that has missed twice
/// while any are left, and of a replica or a copy that has been hit always.
pub(super) struct Allowance {
    balance: f64,
    ceiling: f64,
    per_micro: f64,
    filled_at: Micros,
    data_bytes: u64,
    /// Recently placed names, and whether each has proved to be wanted or only missed again.
    recent: Map<NameKey, Evidence>,
    order: VecDeque<NameKey>,
    /// This period's new copies: all, and those that the edges were told of.
    new_copies: (f32, f32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Evidence {
    New,
    Repeated,
    Proven,
}

impl Allowance {
    pub fn new(now: Micros) -> Self {
        let (recent, order) = Default::default();
        Self {
            balance: OPENING_BALANCE,
            ceiling: OPENING_BALANCE,
            per_micro: 0.0,
            filled_at: now,
            data_bytes: 0,
            recent,
            order,
            new_copies: (0.0, 0.0),
        }
    }

    pub fn spend(&mut self, bytes: usize) {
        self.balance = (self.balance - bytes as f64).max(-4.0 * self.ceiling);
    }

    pub fn count_data(&mut self, bytes: u64) {
        self.data_bytes = self.data_bytes.saturating_add(bytes);
    }

    pub fn fill(&mut self, now: Micros) {
        self.balance = (self.balance
            + self.per_micro * (now - std::mem::replace(&mut self.filled_at, now)) as f64)
            .min(self.ceiling);
    }

    /// Returns the share of new copies that the edges were told of.
    pub fn end_period(&mut self, now: Micros, duration: Micros, share: f64) -> f32 {
        self.fill(now);
        let earned = share * std::mem::take(&mut self.data_bytes) as f64;
        (self.per_micro, self.ceiling) = (
            earned / duration.max(1) as f64,
            (2.0 * earned).max(OPENING_BALANCE),
        );
        let (all, told) = std::mem::take(&mut self.new_copies);
        told / all.max(1.0)
    }

    pub fn note_placed(&mut self, key: NameKey, proven: bool) {
        let known = self.recent.contains_key(&key);
        self.recent.insert(
            key,
            if proven {
                Evidence::Proven
            } else if known {
                Evidence::Repeated
            } else {
                Evidence::New
            },
        );
        self.order.extend((!known).then_some(key));
        if self.order.len() > REMEMBERED {
            self.order
                .pop_front()
                .and_then(|old| self.recent.remove(&old));
        }
    }

    /// `reserved` is what this batch has already promised.
    pub fn allows(&mut self, key: NameKey, reserved: f64) -> bool {
        // Only in a flood of events is a name forgotten before it is published, and such floods are of replicas.
        match self.recent.get(&key).copied().unwrap_or(Evidence::Proven) {
            Evidence::Proven => true,
            Evidence::Repeated => self.balance - reserved > 0.0,
            Evidence::New => {
                let allowed = self.balance - reserved > 0.75 * self.ceiling;
                self.new_copies = (
                    self.new_copies.0 + 1.0,
                    self.new_copies.1 + f32::from(allowed),
                );
                allowed
            }
        }
    }
}
