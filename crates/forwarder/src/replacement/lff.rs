//! Least fresh first: the entry that goes stale soonest is evicted. Ties go in order of arrival.

use super::{Entries, Micros, Newcomer, Replacer};
use crate::tables::IndexedHeap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    fresh_until: Micros,
    arrival: u64,
}

#[derive(Default)]
pub(super) struct Lff {
    order: IndexedHeap<Rank>,
    arrivals: u64,
}

impl Replacer for Lff {
    fn insert(&mut self, entries: &mut Entries, slot: u32, _: Newcomer<'_>) {
        self.touch(entries, slot);
    }

    fn touch(&mut self, entries: &mut Entries, slot: u32) {
        let fresh_until = entries[slot].fresh_until;
        let is_unchanged = self
            .order
            .key(slot)
            .is_some_and(|rank| rank.fresh_until == fresh_until);
        if !is_unchanged {
            self.arrivals += 1;
            self.order.set(
                slot,
                Rank {
                    fresh_until,
                    arrival: self.arrivals,
                },
            );
        }
    }

    fn remove(&mut self, _: &mut Entries, slot: u32) {
        self.order.remove(slot);
    }

    fn victim(&mut self, _: &mut Entries, _: Micros) -> Option<u32> {
        self.order.peek().map(|top| top.id)
    }
}
