//! Stored names in NDN's canonical order, for Interests that have CanBePrefix.
//!
//! Putting a name in order costs more than all the rest of forwarding its packet, and most names
//! are never searched for by prefix. So new names wait in a backlog. Searches by prefix and idle
//! time work that off, newest names first.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::{Bound, Range};
use std::rc::Rc;

use cacheplane_ndn::Name;

use super::{Entries, Entry};

/// This many of the newest names are ordered before any other. A search by prefix is usually for
/// the latest version of something.
const RECENT: usize = 256;
const WORD_BITS: usize = u64::BITS as usize;

/// A name inside a stored packet. Canonical order is the order of a name's bytes.
struct Key {
    wire: Rc<[u8]>,
    name: Range<u16>,
}

impl Key {
    fn of(entry: &Entry) -> Self {
        let name = entry.name_range();
        Self {
            wire: entry.wire.clone(),
            name: name.start as u16..name.end as u16,
        }
    }

    fn bytes(&self) -> &[u8] {
        &self.wire[self.name.start.into()..self.name.end.into()]
    }
}

impl Borrow<[u8]> for Key {
    fn borrow(&self) -> &[u8] {
        self.bytes()
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        self.bytes().cmp(other.bytes())
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.bytes() == other.bytes()
    }
}

impl Eq for Key {}

/// The slots whose names are not yet in order.
#[derive(Default)]
struct Backlog {
    /// One bit for each slot.
    words: Vec<u64>,
    len: usize,
    /// The last slots to be added, in a ring. Some may have left the backlog since.
    recent: Vec<u32>,
    /// How many slots were ever added, which gives the ring's position.
    added: usize,
    /// The word at which the search for a waiting slot goes on.
    cursor: usize,
}

impl Backlog {
    /// The word that has a slot's bit, and that bit.
    #[inline]
    fn locate(slot: u32) -> (usize, u64) {
        (slot as usize / WORD_BITS, 1 << (slot as usize % WORD_BITS))
    }

    #[inline]
    fn add(&mut self, slot: u32) {
        let (word, bit) = Self::locate(slot);
        if self.words.len() <= word {
            self.words.resize(word + 1, 0);
            self.recent.resize(RECENT, slot);
        }
        self.words[word] |= bit;
        self.len += 1;
        self.added += 1;
        self.recent[self.added % RECENT] = slot;
    }

    /// Takes a slot out of the backlog, and says whether it was there.
    #[inline]
    fn take(&mut self, slot: u32) -> bool {
        let (word, bit) = Self::locate(slot);
        if self.words[word] & bit == 0 {
            return false;
        }
        // Keep the branch. rustc 1.95 miscompiles a form that subtracts the comparison's result and
        // also returns it (rust-lang/rust issue 158206). scripts/check-release looks for that.
        self.words[word] &= !bit;
        self.len -= 1;
        true
    }

    /// The slot that was added `age` additions ago, if the ring still has it.
    fn recently_added(&self, age: usize) -> Option<u32> {
        (age < RECENT.min(self.added)).then(|| self.recent[(self.added - age) % RECENT])
    }

    /// Any slot that waits. The backlog must not be empty.
    fn any(&mut self) -> u32 {
        while self.words[self.cursor] == 0 {
            self.cursor = (self.cursor + 1) % self.words.len();
        }
        (self.cursor * WORD_BITS) as u32 + self.words[self.cursor].trailing_zeros()
    }
}

#[derive(Default)]
pub(super) struct Ordered {
    /// Each name, with the number of packets that have it.
    names: BTreeMap<Key, u8>,
    backlog: Backlog,
}

impl Ordered {
    pub(super) fn has_backlog(&self) -> bool {
        self.backlog.len > 0
    }

    #[inline]
    pub(super) fn add(&mut self, slot: u32) {
        self.backlog.add(slot);
    }

    #[inline]
    pub(super) fn remove(&mut self, slot: u32, entry: &Entry) {
        if self.backlog.take(slot) {
            return;
        }
        let packets = self.names.remove(entry.name().as_bytes()).unwrap_or(0);
        if packets > 1 {
            self.insert(entry, packets - 1);
        }
    }

    #[inline(never)]
    fn insert(&mut self, entry: &Entry, packets: u8) {
        *self.names.entry(Key::of(entry)).or_default() += packets;
    }

    /// Puts up to `budget` names of the backlog in order.
    pub(super) fn catch_up(&mut self, entries: &Entries, budget: usize) {
        let goal = self.backlog.len.saturating_sub(budget);
        let mut age = 0;
        while self.backlog.len > goal {
            let slot = self
                .backlog
                .recently_added(age)
                .unwrap_or_else(|| self.backlog.any());
            age += 1;
            if self.backlog.take(slot) {
                self.insert(&entries[slot], 1);
            }
        }
    }

    /// The ordered names that start with `prefix`.
    pub(super) fn under<'a>(&'a self, prefix: Name<'a>) -> impl Iterator<Item = Name<'a>> {
        let from_prefix = (Bound::Included(prefix.as_bytes()), Bound::Unbounded);
        self.names
            .range::<[u8], _>(from_prefix)
            .map(|(key, _)| Name::from_validated(key.bytes()))
            .take_while(move |name| name.starts_with(prefix))
    }
}
