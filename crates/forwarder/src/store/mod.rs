//! The content store: the router's cache of Data packets.
//!
//! Its space is divided into partitions. There is the shared one, one for QoS flows, and one for
//! each provider that rents space here. A packet is stored once, in one partition, and one index
//! finds it in any of them.
//!
//! This file finds and removes packets. `admission` brings them in, and `moves` takes them from one
//! partition to another.

mod admission;
mod entry;
mod layout;
mod moves;
mod ordered;
mod partition;
#[cfg(test)]
mod tests;

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use cacheplane_model::message::limits;
use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::report::PartitionStatus;
use cacheplane_model::{Class, Micros, NameKey, PACKET_CONTENT};
use cacheplane_ndn::data::implicit_digest;
use cacheplane_ndn::{Interest, Name};
use hashbrown::HashTable;

pub(crate) use self::admission::Offer;
pub(crate) use self::entry::{Announced, Entries, Entry, wrapping_ms};
use self::layout::{Layout, QOS, SHARED};
use self::ordered::Ordered;
use crate::tables::{NameHasher, SetTable};

// One search by prefix may put this many names in order, and may then pass over this many whose
// Data is stale. Both keep a single Interest from holding other packets up.
const MAX_ORDERED_PER_SEARCH: usize = 1024;
const MAX_NAMES_PER_SEARCH: usize = 256;

/// Replicas are in no order, so an idle one is found by looking at this many random slots.
const REPLICA_SAMPLE: u32 = 8;

// Requests are remembered for far more names than the store holds, since a policy that counts them
// must also know the names that it has turned away. The bounds keep the table within 4 MiB.
const HISTORY_PER_PACKET: usize = 64;
const MIN_HISTORY: usize = 1 << 12;
const MAX_HISTORY: usize = 1 << 19;

/// A kind of partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Space {
    Shared,
    /// The partition that the packet's provider rents, if it rents one.
    Dedicated,
    Qos,
}

/// Where a packet is kept, and on what terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    pub space: Space,
    pub pinned: bool,
    pub class: Class,
}

/// What it would take to keep one more packet in the shared partition.
#[derive(Clone, Copy)]
pub(crate) enum Room {
    Free,
    /// An eviction, of a packet that has gone unused for this long.
    ByEvicting {
        idle_ms: u32,
    },
    /// The partition has no space, or holds only replicas.
    None,
}

pub(crate) struct Store {
    hasher: NameHasher,
    entries: Entries,
    /// Slots by the hash of their name.
    index: HashTable<u32>,
    ordered: Ordered,
    layout: Layout,
    /// Requests by name, stored or not, for the replacement policies that count them.
    history: SetTable<u32>,
    /// The buffer of the last packet to leave, for the next packet of the same size.
    spare_buffer: Option<Rc<[u8]>>,
    /// Announced names that have left. The controller has yet to hear of them.
    pub evicted: Vec<NameKey>,
}

impl Index<u32> for Store {
    type Output = Entry;

    #[inline]
    fn index(&self, slot: u32) -> &Entry {
        &self.entries[slot]
    }
}

impl IndexMut<u32> for Store {
    #[inline]
    fn index_mut(&mut self, slot: u32) -> &mut Entry {
        &mut self.entries[slot]
    }
}

impl Store {
    /// A store with no space.
    pub(crate) fn new(hasher: NameHasher) -> Self {
        Self {
            hasher,
            entries: Entries::default(),
            index: HashTable::new(),
            ordered: Ordered::default(),
            layout: Layout::default(),
            history: SetTable::new(0),
            spare_buffer: None,
            evicted: Vec::new(),
        }
    }

    /// Sets the partitions' sizes. What no longer fits leaves through [`Store::trim`].
    pub(crate) fn resize(&mut self, settings: &Settings, providers: &[ProviderPolicy]) {
        self.layout.resize(settings, providers);
        let names = HISTORY_PER_PACKET * settings.cache as usize;
        let history = SetTable::new(names.clamp(MIN_HISTORY, MAX_HISTORY));
        if history.capacity() != self.history.capacity() {
            self.history = history;
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Every slot in use is below this number.
    pub(crate) fn slot_count(&self) -> u32 {
        self.entries.slot_count()
    }

    /// The entry in a slot, unless the slot is free.
    #[inline]
    pub(crate) fn get_mut(&mut self, slot: u32) -> Option<&mut Entry> {
        self.entries.get_mut(slot)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().map(|(_, entry)| entry)
    }

    #[inline]
    pub(crate) fn hash_of(&self, name: Name<'_>) -> u64 {
        self.hasher.hash(name)
    }

    #[inline]
    pub(crate) fn position(&self, slot: u32) -> Position {
        let entry = &self[slot];
        let space = match entry.partition {
            SHARED => Space::Shared,
            QOS => Space::Qos,
            _ => Space::Dedicated,
        };
        Position {
            space,
            pinned: entry.pinned,
            class: entry.class,
        }
    }

    /// In packets.
    #[inline]
    pub(crate) fn shared_capacity(&self) -> u32 {
        self.layout[SHARED].capacity
    }

    #[inline]
    pub(crate) fn has_dedicated_space(&self) -> bool {
        self.layout.has_dedicated_space
    }

    /// Whether some partition holds more than its size, after a [`Store::resize`].
    pub(crate) fn is_overfull(&self) -> bool {
        self.layout.is_overfull
    }

    #[inline]
    pub(crate) fn shared_room(&mut self, now: Micros) -> Room {
        let shared = &mut self.layout[SHARED];
        if shared.has_room(PACKET_CONTENT as usize) {
            return Room::Free;
        }
        match shared.victim(&mut self.entries, now) {
            Some(slot) => Room::ByEvicting {
                idle_ms: self[slot].idle_ms(now),
            },
            None => Room::None,
        }
    }

    /// The least recently used of a few replicas in the shared partition.
    pub(crate) fn idle_replica(&self, now: Micros, rng: &mut fastrand::Rng) -> Option<u32> {
        let is_shared_replica = |entry: &Entry| entry.pinned && entry.partition == SHARED;
        let slots = self.slot_count();
        let sample = (0..REPLICA_SAMPLE.min(slots)).map(|_| rng.u32(..slots));
        sample
            .filter(|&slot| self.entries.get(slot).is_some_and(is_shared_replica))
            .max_by_key(|&slot| self[slot].idle_ms(now))
    }

    /// The slots of the packets that have this name. There are several if their contents differ.
    #[inline]
    pub(crate) fn named<'a>(&'a self, hash: u64, name: Name<'a>) -> impl Iterator<Item = u32> + 'a {
        let candidates = self.index.iter_hash(hash).copied();
        candidates.filter(move |&slot| self[slot].hash == hash && self[slot].name() == name)
    }

    /// The first packet, in NDN's canonical order, that answers the Interest. `hash` is that of the
    /// Interest's name, less any implicit digest.
    #[inline]
    pub(crate) fn find(&mut self, now: Micros, hash: u64, interest: &Interest<'_>) -> Option<u32> {
        let exact = self.first_acceptable(now, hash, interest.base_name(), interest);
        if exact.is_some() || !interest.can_be_prefix || interest.implicit_digest().is_some() {
            return exact;
        }
        self.order_names(MAX_ORDERED_PER_SEARCH);
        let mut longer_names = self
            .ordered
            .under(interest.name())
            .take(MAX_NAMES_PER_SEARCH);
        longer_names.find_map(|name| self.first_acceptable(now, self.hash_of(name), name, interest))
    }

    /// Of the packets that have this name and suit the Interest, the one of lowest digest.
    #[inline]
    fn first_acceptable(
        &self,
        now: Micros,
        hash: u64,
        name: Name<'_>,
        interest: &Interest<'_>,
    ) -> Option<u32> {
        let digest = |slot: u32| implicit_digest(&self[slot].wire);
        let mut first = None;
        // This is `named` written out, which saves every hit a call and a second look at the entry.
        for &slot in self.index.iter_hash(hash) {
            let entry = &self[slot];
            if entry.hash != hash || entry.name() != name {
                continue;
            }
            let is_too_stale = interest.must_be_fresh && entry.fresh_until <= now;
            if is_too_stale
                || interest
                    .implicit_digest()
                    .is_some_and(|wanted| *wanted != digest(slot))
            {
                continue;
            }
            if first.is_none_or(|first| digest(slot) < digest(first)) {
                first = Some(slot);
            }
        }
        first
    }

    /// Records that the packet in a slot has answered an Interest.
    #[inline]
    pub(crate) fn record_hit(&mut self, now: Micros, slot: u32) {
        let entry = &mut self.entries[slot];
        entry.uses = entry.uses.saturating_add(1);
        self.touch(now, slot);
    }

    #[inline]
    fn touch(&mut self, now: Micros, slot: u32) {
        let entry = &mut self.entries[slot];
        entry.note_use(now);
        self.layout[entry.partition].touch(&mut self.entries, slot);
    }

    /// Records a request for a name, whether or not it is stored.
    #[inline]
    pub(crate) fn count_request(&mut self, hash: u64) {
        let count = self.history.entry(hash, |count| *count);
        *count = count.saturating_add(1);
    }

    pub(crate) fn remove(&mut self, slot: u32) {
        self.detach(slot);
        self.discard(slot);
    }

    /// Takes an entry out of its partition. It must then be attached to another, or discarded.
    #[inline]
    fn detach(&mut self, slot: u32) {
        let partition = self[slot].partition;
        self.layout[partition].remove(&mut self.entries, slot);
    }

    /// Ends a detached entry.
    #[inline]
    fn discard(&mut self, slot: u32) {
        let entry = self.entries.remove(slot);
        if let Ok(indexed) = self.index.find_entry(entry.hash, |&held| held == slot) {
            indexed.remove();
        }
        self.ordered.remove(slot, &entry);
        if entry.announced > Announced::Nothing && self.evicted.len() < limits::RIT_ENTRIES {
            self.evicted.push(NameKey::of(entry.name()));
        }
        self.spare_buffer = Some(entry.wire);
    }

    /// Removes up to `limit` packets under a prefix, shows each to `removed`, and returns how many
    /// it removed. It scans the whole store, so only an operator may cause it.
    pub(crate) fn purge(
        &mut self,
        prefix: Name<'_>,
        limit: usize,
        mut removed: impl FnMut(&Entry),
    ) -> usize {
        let matching = self
            .entries
            .iter()
            .filter(|(_, entry)| entry.name().starts_with(prefix));
        let slots: Vec<u32> = matching.map(|(slot, _)| slot).take(limit).collect();
        for &slot in &slots {
            removed(&self[slot]);
            self.remove(slot);
        }
        slots.len()
    }

    /// Removes the packets of the QoS partition whose names are `unwanted`.
    pub(crate) fn purge_qos(&mut self, unwanted: impl Fn(Name<'_>) -> bool) {
        let held = self.layout[QOS].qos_slots();
        let slots: Vec<u32> = held.filter(|&slot| unwanted(self[slot].name())).collect();
        for slot in slots {
            self.remove(slot);
        }
    }

    /// Puts up to `budget` names in order for searches by prefix, and says whether more wait.
    pub(crate) fn order_names(&mut self, budget: usize) -> bool {
        self.ordered.catch_up(&self.entries, budget);
        self.ordered.has_backlog()
    }

    pub(crate) fn status(&self) -> Vec<PartitionStatus> {
        self.layout.status()
    }
}
