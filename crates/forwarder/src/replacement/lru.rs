//! Least recently used.

use super::queue::Queue;
use super::{Entries, Micros, Newcomer, Replacer};

#[derive(Default)]
pub(super) struct Lru {
    by_last_use: Queue,
}

impl Replacer for Lru {
    fn insert(&mut self, entries: &mut Entries, slot: u32, _: Newcomer<'_>) {
        self.by_last_use.push(entries, slot);
    }

    fn touch(&mut self, entries: &mut Entries, slot: u32) {
        self.by_last_use.remove(entries, slot);
        self.by_last_use.push(entries, slot);
    }

    fn remove(&mut self, entries: &mut Entries, slot: u32) {
        self.by_last_use.remove(entries, slot);
    }

    fn victim(&mut self, _: &mut Entries, _: Micros) -> Option<u32> {
        self.by_last_use.oldest()
    }
}
