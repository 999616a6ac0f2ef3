//! A queue of slots, linked through the entries themselves so that it needs no memory of its own.

use crate::store::Entries;

// What an entry's two `links` hold while it is in a queue: the slots of its neighbours.
const OLDER: usize = 0;
pub(crate) const NEWER: usize = 1;

/// As a link: there is no neighbour on that side.
const END: u32 = u32::MAX;

pub(super) struct Queue {
    oldest: u32,
    newest: u32,
    len: usize,
}

impl Default for Queue {
    fn default() -> Self {
        Self {
            oldest: END,
            newest: END,
            len: 0,
        }
    }
}

impl Queue {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn oldest(&self) -> Option<u32> {
        (self.len > 0).then_some(self.oldest)
    }

    /// Adds a slot as the newest.
    #[inline]
    pub(super) fn push(&mut self, entries: &mut Entries, slot: u32) {
        let links = &mut entries[slot].links;
        links[OLDER] = self.newest;
        links[NEWER] = END;
        match self.newest {
            END => self.oldest = slot,
            newest => entries[newest].links[NEWER] = slot,
        }
        self.newest = slot;
        self.len += 1;
    }

    /// Takes out a slot, which must be in this queue.
    #[inline]
    pub(super) fn remove(&mut self, entries: &mut Entries, slot: u32) {
        let links = entries[slot].links;
        match links[OLDER] {
            END => self.oldest = links[NEWER],
            older => entries[older].links[NEWER] = links[NEWER],
        }
        match links[NEWER] {
            END => self.newest = links[OLDER],
            newer => entries[newer].links[OLDER] = links[OLDER],
        }
        self.len -= 1;
    }
}
