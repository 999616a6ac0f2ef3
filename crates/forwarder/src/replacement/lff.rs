//! Least fresh first, ties in order of arrival.

use super::{Entry, Micros, Newcomer, Replacer};
use crate::tables::IndexedHeap;

#[derive(Default)]
pub(super) struct Lff {
    order: IndexedHeap<(Micros, u64)>,
    clock: u64,
}

impl Replacer for Lff {
    fn insert(&mut self, entries: &mut [Entry], slot: u32, _: Newcomer<'_>) {
        self.touch(entries, slot);
    }

    fn touch(&mut self, entries: &mut [Entry], slot: u32) {
        let fresh_until = entries[slot as usize].fresh_until;
        if self.order.key(slot).is_none_or(|key| key.0 != fresh_until) {
            self.clock += 1;
            self.order.set(slot, (fresh_until, self.clock));
        }
    }

    fn remove(&mut self, _: &mut [Entry], slot: u32) {
        self.order.remove(slot);
    }

    fn victim(&mut self, _: &mut [Entry], _: Micros) -> Option<u32> {
        self.order.peek().map(|top| top.1)
    }
}
