//! Least recently used.

use super::list::List;
use super::{Entry, Micros, Newcomer, Replacer};

#[derive(Default)]
pub(super) struct Lru(List);

impl Replacer for Lru {
    fn insert(&mut self, entries: &mut [Entry], slot: u32, _: Newcomer<'_>) {
        self.0.push(entries, slot);
    }

    fn touch(&mut self, entries: &mut [Entry], slot: u32) {
        self.0.remove(entries, slot);
        self.0.push(entries, slot);
    }

    fn remove(&mut self, entries: &mut [Entry], slot: u32) {
        self.0.remove(entries, slot);
    }

    fn victim(&mut self, _: &mut [Entry], _: Micros) -> Option<u32> {
        self.0.oldest()
    }
}
