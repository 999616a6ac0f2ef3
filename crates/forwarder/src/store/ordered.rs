//! Stored names in canonical order, for Interests with CanBePrefix.
//!
//! Ordering a name costs more than all the rest of forwarding its packet, and most are never searched by prefix. So
//! names wait in a backlog, which prefix searches and idle time work off, newest first.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::Bound;
use std::rc::Rc;

use cacheplane_ndn::Name;

use super::Entry;

const RECENT: usize = 256;

/// A name inside a stored packet.
struct Key {
    wire: Rc<[u8]>,
    range: [u16; 2],
}

impl Key {
    fn bytes(&self) -> &[u8] {
        &self.wire[self.range[0].into()..self.range[1].into()]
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

#[derive(Default)]
pub(super) struct Ordered {
    /// Each name, with the number of packets that have it.
    names: BTreeMap<Key, u8>,
    /// A bit per slot.
    waiting: Vec<u64>,
    backlog: usize,
    recent: Vec<u32>,
    added: usize,
    word: usize,
}

impl Ordered {
    pub fn backlog(&self) -> usize {
        self.backlog
    }

    #[inline]
    pub fn add(&mut self, slot: u32) {
        if self.waiting.len() <= slot as usize / 64 {
            self.waiting.resize(slot as usize / 64 + 1, 0);
            self.recent.resize(RECENT, slot);
        }
        self.waiting[slot as usize / 64] |= 1 << (slot % 64);
        self.backlog += 1;
        self.added += 1;
        self.recent[self.added % RECENT] = slot;
    }

    #[inline]
    fn stop_waiting(&mut self, slot: u32) -> bool {
        let word = &mut self.waiting[slot as usize / 64];
        let waited = *word >> (slot % 64) & 1 == 1;
        *word &= !(1 << (slot % 64));
        // Not `usize::from(waited)`, which rustc 1.95 miscompiles here: see scripts/check-release.
        if waited {
            self.backlog -= 1;
        }
        waited
    }

    #[inline]
    pub fn remove(&mut self, slot: u32, entry: &Entry) {
        if !self.stop_waiting(slot)
            && let Some(packets @ 2..) = self.names.remove(entry.name().as_bytes())
        {
            self.insert(entry, packets - 1);
        }
    }

    #[inline(never)]
    fn insert(&mut self, entry: &Entry, packets: u8) {
        if let Some(wire) = entry.wire.clone() {
            let range = entry.name_range();
            *self
                .names
                .entry(Key {
                    wire,
                    range: [range.start as u16, range.end as u16],
                })
                .or_default() += packets;
        }
    }

    /// Orders up to `budget` names.
    pub fn catch_up(&mut self, entries: &[Entry], budget: usize) {
        let (goal, mut age) = (self.backlog.saturating_sub(budget), 0);
        while self.backlog > goal {
            let slot = if age < RECENT.min(self.added) {
                age += 1;
                self.recent[(self.added + 1 - age) % RECENT]
            } else {
                while self.waiting[self.word] == 0 {
                    self.word = (self.word + 1) % self.waiting.len();
                }
                self.word as u32 * 64 + self.waiting[self.word].trailing_zeros()
            };
            if self.stop_waiting(slot) {
                self.insert(&entries[slot as usize], 1);
            }
        }
    }

    pub fn under<'a>(&'a self, prefix: Name<'a>) -> impl Iterator<Item = Name<'a>> {
        let from = self
            .names
            .range::<[u8], _>((Bound::Included(prefix.as_bytes()), Bound::Unbounded));
        from.map(|(key, _)| Name::from_validated(key.bytes()))
            .take_while(move |name| name.starts_with(prefix))
    }
}
