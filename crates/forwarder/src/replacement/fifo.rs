//! First in, first out.

use super::queue::Queue;
use super::{Entries, Micros, Newcomer, Replacer};

#[derive(Default)]
pub(super) struct Fifo {
    by_arrival: Queue,
}

impl Replacer for Fifo {
    fn insert(&mut self, entries: &mut Entries, slot: u32, _: Newcomer<'_>) {
        self.by_arrival.push(entries, slot);
    }

    fn remove(&mut self, entries: &mut Entries, slot: u32) {
        self.by_arrival.remove(entries, slot);
    }

    fn victim(&mut self, _: &mut Entries, _: Micros) -> Option<u32> {
        self.by_arrival.oldest()
    }
}
