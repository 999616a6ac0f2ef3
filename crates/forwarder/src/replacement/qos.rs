//! Eviction from a QoS partition (Shrisha and Boregowda, 2022): stale Data, then prompt, then reliable. Within a class
//! it takes an entry in the lowest tenth by both use and freshness, or else the least used.

use std::cmp::Reverse;

use cacheplane_model::Class;

use super::{Entry, Micros, Newcomer, Replacer};
use crate::tables::IndexedHeap;

/// Keeps the lowest tenth of its keys apart from the rest.
#[derive(Default)]
struct Tenth {
    low: IndexedHeap<Reverse<(u64, u64)>>,
    high: IndexedHeap<(u64, u64)>,
}

impl Tenth {
    fn is_low(&self, slot: u32) -> bool {
        self.low.key(slot).is_some()
    }

    /// Sets or removes a key, and tells `crossed` of each other slot that changed sides.
    fn update(&mut self, slot: u32, key: Option<(u64, u64)>, mut crossed: impl FnMut(u32)) {
        self.low.remove(slot);
        self.high.remove(slot);
        match key {
            Some(key) if self.low.peek().is_some_and(|top| key < top.0.0) => {
                self.low.set(slot, Reverse(key))
            }
            Some(key) => self.high.set(slot, key),
            None => {}
        }
        let wanted = (self.low.len() + self.high.len()).div_ceil(10);
        if self.low.len() > wanted
            && let Some((Reverse(key), moved)) = self.low.pop()
        {
            self.high.set(moved, key);
            crossed(moved);
        } else if self.low.len() < wanted
            && let Some((key, moved)) = self.high.pop()
        {
            self.low.set(moved, Reverse(key));
            crossed(moved);
        }
    }
}

#[derive(Default)]
struct ClassOrder {
    by_use: Tenth,
    by_freshness: Tenth,
    /// Entries in both tenths first, then the least used.
    order: IndexedHeap<(bool, u32, u64)>,
}

impl ClassOrder {
    fn update(&mut self, slot: u32, entry: Option<&Entry>, clock: u64) {
        let mut changed = [slot; 3];
        self.by_use.update(
            slot,
            entry.map(|entry| (entry.uses.into(), clock)),
            |moved| changed[1] = moved,
        );
        self.by_freshness.update(
            slot,
            entry.map(|entry| (entry.fresh_until, clock)),
            |moved| changed[2] = moved,
        );
        match entry {
            Some(entry) => self.order.set(slot, (true, entry.uses, clock)),
            None => drop(self.order.remove(slot)),
        }
        for slot in changed {
            if let Some((_, uses, clock)) = self.order.key(slot) {
                self.order.set(
                    slot,
                    (
                        !(self.by_use.is_low(slot) && self.by_freshness.is_low(slot)),
                        uses,
                        clock,
                    ),
                );
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct QosOrder {
    pub by_freshness: IndexedHeap<Micros>,
    prompt: ClassOrder,
    reliable: ClassOrder,
    clock: u64,
}

impl QosOrder {
    fn update(&mut self, slot: u32, class: Class, entry: Option<&Entry>) {
        self.clock += 1;
        match class {
            Class::Prompt | Class::Regular => self.prompt.update(slot, entry, self.clock),
            Class::Reliable => self.reliable.update(slot, entry, self.clock),
            Class::PromptReliable => {}
        }
    }
}

impl Replacer for QosOrder {
    fn insert(&mut self, entries: &mut [Entry], slot: u32, _: Newcomer<'_>) {
        self.touch(entries, slot);
    }

    fn touch(&mut self, entries: &mut [Entry], slot: u32) {
        let entry = &entries[slot as usize];
        self.by_freshness.set(slot, entry.fresh_until);
        self.update(slot, entry.class, Some(entry));
    }

    fn remove(&mut self, entries: &mut [Entry], slot: u32) {
        self.by_freshness.remove(slot);
        self.update(slot, entries[slot as usize].class, None);
    }

    fn victim(&mut self, _: &mut [Entry], now: Micros) -> Option<u32> {
        let stale = self
            .by_freshness
            .peek()
            .filter(|top| top.0 <= now)
            .map(|top| top.1);
        stale.or_else(|| {
            self.prompt
                .order
                .peek()
                .or(self.reliable.order.peek())
                .map(|top| top.1)
        })
    }
}
