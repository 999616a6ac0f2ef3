//! Least frequently used, ties least recently. Requests from before a name was stored count too, as far as the
//! store remembers them, so a name asked for once cannot push out one asked for often.

use super::{Entry, Micros, Newcomer, Replacer};
use crate::tables::IndexedHeap;

#[derive(Default)]
pub(super) struct Lfu {
    order: IndexedHeap<(u32, u64)>,
    clock: u64,
}

impl Replacer for Lfu {
    fn insert(&mut self, entries: &mut [Entry], slot: u32, _: Newcomer<'_>) {
        self.touch(entries, slot);
    }

    fn touch(&mut self, entries: &mut [Entry], slot: u32) {
        self.clock += 1;
        self.order
            .set(slot, (entries[slot as usize].uses, self.clock));
    }

    fn remove(&mut self, _: &mut [Entry], slot: u32) {
        self.order.remove(slot);
    }

    fn victim(&mut self, _: &mut [Entry], _: Micros) -> Option<u32> {
        self.order.peek().map(|top| top.1)
    }

    fn admits(&self, entries: &[Entry], victim: u32, newcomer: Newcomer<'_>) -> bool {
        newcomer.requests >= entries[victim as usize].uses
    }
}
