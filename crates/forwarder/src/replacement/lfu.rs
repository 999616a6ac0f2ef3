//! Least frequently used. Among equals, the least recently used goes.
//!
//! Requests from before a name was stored count too, as far as the router remembers them. So a name
//! that was asked for once cannot push out one that is asked for often.

use super::{Entries, Micros, Newcomer, Replacer};
use crate::tables::IndexedHeap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    uses: u32,
    last_touch: u64,
}

#[derive(Default)]
pub(super) struct Lfu {
    order: IndexedHeap<Rank>,
    touches: u64,
}

impl Replacer for Lfu {
    fn insert(&mut self, entries: &mut Entries, slot: u32, _: Newcomer<'_>) {
        self.touch(entries, slot);
    }

    fn touch(&mut self, entries: &mut Entries, slot: u32) {
        self.touches += 1;
        self.order.set(
            slot,
            Rank {
                uses: entries[slot].uses,
                last_touch: self.touches,
            },
        );
    }

    fn remove(&mut self, _: &mut Entries, slot: u32) {
        self.order.remove(slot);
    }

    fn victim(&mut self, _: &mut Entries, _: Micros) -> Option<u32> {
        self.order.peek().map(|top| top.id)
    }

    fn admits(&self, entries: &Entries, victim: u32, newcomer: Newcomer<'_>) -> bool {
        newcomer.requests >= entries[victim].uses
    }

    fn counts_requests(&self) -> bool {
        true
    }
}
