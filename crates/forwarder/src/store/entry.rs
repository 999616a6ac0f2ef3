//! One stored packet, and the table that holds them all.

use std::ops::{Index, IndexMut, Range};
use std::rc::Rc;

use cacheplane_model::{Class, MILLISECOND, Micros};
use cacheplane_ndn::Name;
use slab::Slab;

/// It fills exactly one cache line, because a full store is far larger than the processor's caches.
#[repr(align(64))]
pub(crate) struct Entry {
    /// The Data packet.
    pub wire: Rc<[u8]>,
    /// The hash of its name.
    pub hash: u64,
    pub fresh_until: Micros,
    /// Hits, and the requests that the store had counted before the packet came.
    pub uses: u32,
    pub class: Class,
    /// Whether it is a replica, which no replacement policy may evict.
    pub pinned: bool,
    pub announced: Announced,

    /// Free for the replacement policy to use. Most link the entries into a queue with them.
    pub links: [u32; 2],
    /// Free for the replacement policy to use.
    pub mark: u8,
    /// Free for the placement to use. See [`Placer::tag`](crate::placement::Placer::tag).
    pub tag: u32,

    /// The time of the last use, in milliseconds that wrap round.
    pub(super) used_at: u32,
    // Where the name is in `wire`.
    pub(super) name_at: u8,
    pub(super) name_len: u16,
    pub(super) content_len: u16,
    pub(super) partition: u16,
    /// Which of its partition's pools orders it.
    pub(super) pool: u8,
}

const _: () = assert!(size_of::<Option<Entry>>() == 64);

/// What the controller has been told about an entry. If anything, it must also be told when the
/// entry leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Announced {
    Nothing,
    /// That it is stored here.
    Placed,
    /// That it is stored here, and is known to be in demand.
    Proven,
}

impl Entry {
    #[inline]
    pub(super) fn name_range(&self) -> Range<usize> {
        let start = usize::from(self.name_at);
        start..start + usize::from(self.name_len)
    }

    #[inline]
    pub(crate) fn name(&self) -> Name<'_> {
        Name::from_validated(&self.wire[self.name_range()])
    }

    #[inline]
    pub(super) fn note_use(&mut self, now: Micros) {
        self.used_at = wrapping_ms(now);
    }

    /// How long the entry has gone unused.
    #[inline]
    pub(crate) fn idle_ms(&self, now: Micros) -> u32 {
        wrapping_ms(now).wrapping_sub(self.used_at)
    }
}

/// A time in half the space. The difference of two is right if they are under 49 days apart.
#[inline]
pub(crate) fn wrapping_ms(time: Micros) -> u32 {
    (time / MILLISECOND) as u32
}

/// Entries by *slot*: a small number that an entry keeps for as long as it is stored.
#[derive(Default)]
pub(crate) struct Entries {
    slab: Slab<Entry>,
    slot_count: u32,
}

impl Entries {
    pub(super) fn len(&self) -> usize {
        self.slab.len()
    }

    /// One more than the highest slot that has ever been used.
    #[inline]
    pub(super) fn slot_count(&self) -> u32 {
        self.slot_count
    }

    #[inline]
    pub(crate) fn get(&self, slot: u32) -> Option<&Entry> {
        self.slab.get(slot as usize)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, slot: u32) -> Option<&mut Entry> {
        self.slab.get_mut(slot as usize)
    }

    /// Every entry, in order of its slot.
    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, &Entry)> {
        self.slab.iter().map(|(slot, entry)| (slot as u32, entry))
    }

    #[inline]
    pub(super) fn insert(&mut self, entry: Entry) -> u32 {
        let slot = self.slab.insert(entry) as u32;
        self.slot_count = self.slot_count.max(slot + 1);
        slot
    }

    #[inline]
    pub(super) fn remove(&mut self, slot: u32) -> Entry {
        self.slab.remove(slot as usize)
    }
}

impl Index<u32> for Entries {
    type Output = Entry;

    #[inline]
    fn index(&self, slot: u32) -> &Entry {
        &self.slab[slot as usize]
    }
}

impl IndexMut<u32> for Entries {
    #[inline]
    fn index_mut(&mut self, slot: u32) -> &mut Entry {
        &mut self.slab[slot as usize]
    }
}
