//! A queue threaded through the store's entries.

use crate::store::Entry;

const END: u32 = u32::MAX;

pub(super) struct List {
    oldest: u32,
    newest: u32,
    pub len: usize,
}

impl Default for List {
    fn default() -> Self {
        Self {
            oldest: END,
            newest: END,
            len: 0,
        }
    }
}

impl List {
    #[inline]
    pub fn oldest(&self) -> Option<u32> {
        (self.len > 0).then_some(self.oldest)
    }

    #[inline]
    pub fn push(&mut self, entries: &mut [Entry], slot: u32) {
        entries[slot as usize].links = [self.newest, END];
        *entries
            .get_mut(self.newest as usize)
            .map_or(&mut self.oldest, |before| &mut before.links[1]) = slot;
        self.newest = slot;
        self.len += 1;
    }

    #[inline]
    pub fn remove(&mut self, entries: &mut [Entry], slot: u32) {
        let [older, newer] = entries[slot as usize].links;
        *entries
            .get_mut(older as usize)
            .map_or(&mut self.oldest, |entry| &mut entry.links[1]) = newer;
        *entries
            .get_mut(newer as usize)
            .map_or(&mut self.newest, |entry| &mut entry.links[0]) = older;
        self.len -= 1;
    }
}
