//! The Pending Interest Table (PIT): the Interests that were sent on and are not yet answered.
//!
//! An [`Entry`] stands for all Interests that ask for the same thing. It has an *in-record* for
//! each face that waits for the Data (a downstream), and an *out-record* for each face that was
//! asked for it (an upstream). An entry lives like this:
//!
//! 1. An Interest misses the store. If [`Pit::find`] has an entry for it, the Interest joins that.
//! 2. Otherwise [`Pit::judge`] says whether there is room, and [`Pit::insert`] makes an entry.
//! 3. [`Pit::set_interest`] gives the entry the bytes to send, and [`Pit::schedule`] its timer.
//! 4. Data comes, and [`Pit::matching`] finds the entries that it satisfies. Or else a Nack comes,
//!    or the timer fires.
//! 5. [`Pit::remove`] ends the entry.
//!
//! As in NFD, two Interests ask for the same thing if their name, CanBePrefix and MustBeFresh are
//! equal. Here the steering that they leave with must be equal too. Say that router A steers an
//! Interest through B to C, and C has no copy. C sends it on unsteered, perhaps back through B.
//! Were it to join B's steered entry, it would wait for its own answer.

mod admission;
mod dead_nonces;
mod entry;
mod ranks;
#[cfg(test)]
mod tests;

use std::cell::LazyCell;
use std::ops::{Index, IndexMut};

use cacheplane_model::Micros;
use cacheplane_model::policy::Settings;
use cacheplane_ndn::data::implicit_digest;
use cacheplane_ndn::{Data, Interest, Name};
use hashbrown::HashTable;
use slab::Slab;

use self::admission::{Admission, Usage};
pub(crate) use self::admission::{Newcomer, Verdict};
pub(crate) use self::dead_nonces::DeadNonces;
use self::entry::Buffers;
pub(crate) use self::entry::{Entry, InRecord, Rewrite};
use crate::header::Steer;
use crate::tables::{IndexedHeap, NameHasher};

/// Identifies an entry until it is removed. After that, a new entry may get the same id.
pub(crate) type EntryId = u32;

#[derive(Default)]
pub(crate) struct Pit {
    entries: Slab<Entry>,
    /// Entries by the hash of their name, less any implicit digest.
    index: HashTable<EntryId>,
    /// Each entry, by the time at which it next needs attention.
    timers: IndexedHeap<Micros>,
    prefix_lengths: PrefixLengths,
    /// The size of all the entries' Interests together.
    bytes: usize,
    admission: Admission,
    /// The buffers of removed entries, so that a new entry need not allocate.
    spare_buffers: Vec<Buffers>,
}

impl Index<EntryId> for Pit {
    type Output = Entry;

    #[inline]
    fn index(&self, id: EntryId) -> &Entry {
        &self.entries[id as usize]
    }
}

impl IndexMut<EntryId> for Pit {
    #[inline]
    fn index_mut(&mut self, id: EntryId) -> &mut Entry {
        &mut self.entries[id as usize]
    }
}

impl Pit {
    /// Sets the capacity, and what happens when it is reached. No entry is removed.
    pub(crate) fn configure(&mut self, settings: &Settings) {
        self.admission.configure(settings);
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = EntryId> {
        self.timers.ids()
    }

    /// The entry, unless it has been removed.
    pub(crate) fn get_mut(&mut self, id: EntryId) -> Option<&mut Entry> {
        self.entries.get_mut(id as usize)
    }

    /// The entry that this Interest would join, if it left with this steering.
    #[inline]
    pub(crate) fn find(&self, hash: u64, interest: &Interest<'_>, steer: Steer) -> Option<EntryId> {
        let is_same = |&id: &EntryId| {
            let entry = &self[id];
            entry.hash == hash
                && entry.steer == steer
                && entry.can_be_prefix == interest.can_be_prefix
                && entry.must_be_fresh == interest.must_be_fresh
                && entry.name() == interest.name()
        };
        self.index.find(hash, is_same).copied()
    }

    /// Appends to `found` the entries that the Data satisfies, whatever their steering. `hash` is
    /// that of the Data's name. MustBeFresh plays no part, because it only concerns stores.
    #[inline]
    pub(crate) fn matching(
        &self,
        hasher: &NameHasher,
        hash: u64,
        data: &Data<'_>,
        found: &mut Vec<EntryId>,
    ) {
        // Few Interests name a digest, and it is slow to compute.
        let digest = LazyCell::new(|| implicit_digest(data.wire()));
        for &id in self.index.iter_hash(hash) {
            let entry = &self[id];
            if entry.hash == hash
                && entry.base_name() == data.name()
                && entry
                    .implicit_digest()
                    .is_none_or(|wanted| *wanted == *digest)
            {
                found.push(id);
            }
        }
        if !self.prefix_lengths.is_empty() {
            self.matching_by_prefix(hasher, data.name(), found);
        }
        // The index's order depends on the hash function, and results must not.
        if found.len() > 1 {
            found.sort_unstable();
            found.dedup();
        }
    }

    /// Appends the entries that have CanBePrefix, and a name that is a shorter prefix of `name`.
    fn matching_by_prefix(&self, hasher: &NameHasher, name: Name<'_>, found: &mut Vec<EntryId>) {
        for prefix in name.prefixes() {
            if prefix == name || !self.prefix_lengths.may_contain(prefix) {
                continue;
            }
            for &id in self.index.iter_hash(hasher.hash(prefix)) {
                if self[id].can_be_prefix && self[id].name() == prefix {
                    found.push(id);
                }
            }
        }
    }

    /// Decides whether an Interest may have a new entry. The caller carries out any eviction.
    #[inline]
    pub(crate) fn judge(&mut self, now: Micros, newcomer: &Newcomer) -> Verdict {
        let usage = Usage {
            entries: self.len(),
            bytes: self.bytes,
        };
        let entries = self.timers.ids().map(|id| (id, &self.entries[id as usize]));
        self.admission.judge(now, newcomer, usage, entries)
    }

    /// Makes an entry that has no records. The caller must then call [`Pit::set_interest`] and
    /// [`Pit::schedule`].
    #[inline]
    pub(crate) fn insert(
        &mut self,
        hash: u64,
        interest: &Interest<'_>,
        steer: Steer,
        newcomer: &Newcomer,
    ) -> EntryId {
        let buffers = self.spare_buffers.pop().unwrap_or_default();
        let entry = Entry::new(hash, interest, steer, newcomer, buffers);
        let id = self.entries.insert(entry) as EntryId;
        self.index
            .insert_unique(hash, id, |&id| self.entries[id as usize].hash);
        self.admission.on_insert(newcomer.face);
        if interest.can_be_prefix {
            self.prefix_lengths.add(interest.name());
        }
        id
    }

    /// Sets the Interest that the entry sends upstream.
    #[inline]
    pub(crate) fn set_interest(&mut self, id: EntryId, interest: &Interest<'_>, rewrite: Rewrite) {
        let entry = &mut self.entries[id as usize];
        self.bytes -= entry.wire.len();
        entry.set_interest(interest, rewrite);
        self.bytes += entry.wire.len();
    }

    /// Sets the entry's timer. It must be called after any change to its times or its in-records.
    #[inline]
    pub(crate) fn schedule(&mut self, id: EntryId) {
        let entry = &self.entries[id as usize];
        self.timers.set(id, entry.next_timeout());
        self.admission.on_change(id, entry);
    }

    #[inline]
    pub(crate) fn next_timeout(&self) -> Option<Micros> {
        self.timers.peek().map(|timer| timer.key)
    }

    /// An entry whose timer has fired. It stays due until it is scheduled again or removed.
    #[inline]
    pub(crate) fn due(&self, now: Micros) -> Option<EntryId> {
        let timer = self.timers.peek()?;
        (timer.key <= now).then_some(timer.id)
    }

    #[inline]
    pub(crate) fn remove(&mut self, id: EntryId) {
        let entry = self.entries.remove(id as usize);
        if let Ok(indexed) = self.index.find_entry(entry.hash, |&held| held == id) {
            indexed.remove();
        }
        if entry.can_be_prefix {
            self.prefix_lengths.remove(entry.name());
        }
        self.bytes -= entry.wire.len();
        self.timers.remove(id);
        self.admission.on_remove(id, entry.created_by);
        self.spare_buffers.push(entry.into_buffers());
    }
}

/// Lengths that differ by this many bytes share a count, which at worst costs a needless lookup.
const LENGTH_BUCKETS: usize = 64;

/// Counts the entries that have CanBePrefix, by the length of their name. Data then looks up only
/// those prefixes of its name that some entry could have.
struct PrefixLengths {
    total: usize,
    by_length: [u32; LENGTH_BUCKETS],
}

impl Default for PrefixLengths {
    fn default() -> Self {
        Self {
            total: 0,
            by_length: [0; LENGTH_BUCKETS],
        }
    }
}

impl PrefixLengths {
    fn bucket(name: Name<'_>) -> usize {
        name.as_bytes().len() % LENGTH_BUCKETS
    }

    #[inline]
    fn is_empty(&self) -> bool {
        self.total == 0
    }

    fn may_contain(&self, name: Name<'_>) -> bool {
        self.by_length[Self::bucket(name)] > 0
    }

    fn add(&mut self, name: Name<'_>) {
        self.total += 1;
        self.by_length[Self::bucket(name)] += 1;
    }

    fn remove(&mut self, name: Name<'_>) {
        self.total -= 1;
        self.by_length[Self::bucket(name)] -= 1;
    }
}
