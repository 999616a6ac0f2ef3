//! The Pending Interest Table. Its key is the name, CanBePrefix, MustBeFresh, and the steering as sent.

pub(crate) mod dead_nonces;
mod entry;
mod overflow;

use std::cell::LazyCell;

use cacheplane_model::policy::Settings;
use cacheplane_model::qos::PitPolicy;
use cacheplane_model::{Class, Micros};
use cacheplane_ndn::data::implicit_digest;
use cacheplane_ndn::{Data, Interest};
use hashbrown::HashTable;

pub(crate) use self::entry::{Entry, InRecord, OutRecord};
use self::overflow::Ranks;
pub(crate) use self::overflow::Verdict;
use crate::FaceId;
use crate::header::Steer;
use crate::tables::{IndexedHeap, NameHasher};

/// Large Interests fill the table sooner: it holds this many bytes per entry of its capacity, on average.
const BYTES_PER_ENTRY: usize = 1024;
const MIN_BYTES: usize = 1 << 20;
const KEPT_BUFFER: usize = 512;
const LENGTH_BUCKETS: usize = 64;
/// One face's regular Interests may take this many times the room that is left (Choudhury and Hahne's dynamic
/// threshold), so that a flood leaves a ninth of the table to the other faces.
const GREED: usize = 8;

pub(crate) struct Pit {
    index: HashTable<u32>,
    entries: Vec<Entry>,
    free: Vec<u32>,
    timers: IndexedHeap<Micros>,
    /// Entries with CanBePrefix, in all and by the length of their name, so that Data tries only those prefixes.
    prefix_entries: usize,
    prefix_lengths: [u32; LENGTH_BUCKETS],
    bytes: usize,
    /// By the slot of a face, the entries that it began.
    begun: Vec<u32>,
    /// False under the baseline policies, which are kept as their papers have them.
    fair: bool,
    capacity: usize,
    unreserved: usize,
    policy: PitPolicy,
    ranks: Ranks,
    /// Ranks are kept only while the table is filling up, which spares every other packet their cost.
    ranked: bool,
}

impl Default for Pit {
    fn default() -> Self {
        Self {
            index: HashTable::new(),
            entries: Vec::new(),
            free: Vec::new(),
            timers: IndexedHeap::default(),
            prefix_entries: 0,
            prefix_lengths: [0; LENGTH_BUCKETS],
            bytes: 0,
            begun: Vec::new(),
            fair: true,
            capacity: 0,
            unreserved: 0,
            policy: PitPolicy::Drop,
            ranks: Ranks::default(),
            ranked: false,
        }
    }
}

impl std::ops::Index<u32> for Pit {
    type Output = Entry;

    #[inline]
    fn index(&self, id: u32) -> &Entry {
        &self.entries[id as usize]
    }
}

impl std::ops::IndexMut<u32> for Pit {
    #[inline]
    fn index_mut(&mut self, id: u32) -> &mut Entry {
        &mut self.entries[id as usize]
    }
}

impl Pit {
    pub fn configure(&mut self, settings: &Settings) {
        self.capacity = settings.pit as usize;
        self.policy = settings
            .qos
            .as_ref()
            .map_or(PitPolicy::Drop, |qos| qos.pit_policy);
        self.fair = settings.qos.is_none() || self.policy == PitPolicy::Qlpcc;
        self.unreserved = (self.capacity as f64
            * (1.0 - settings.qos.as_ref().map_or(0.0, |qos| qos.reserve)))
            as usize;
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    pub fn ids(&self) -> impl Iterator<Item = u32> {
        self.timers.ids()
    }

    #[inline]
    pub fn find(&self, hash: u64, interest: &Interest<'_>, steer: Steer) -> Option<u32> {
        let key = (hash, steer, interest.can_be_prefix, interest.must_be_fresh);
        let same = |e: &Entry| {
            (e.hash, e.steer, e.can_be_prefix, e.must_be_fresh) == key
                && e.name() == interest.name()
        };
        self.index.find(hash, |&id| same(&self[id])).copied()
    }

    /// Appends the entries that the Data satisfies. Freshness plays no part.
    #[inline]
    pub fn matching(&self, hasher: &NameHasher, hash: u64, data: &Data<'_>, found: &mut Vec<u32>) {
        let digest = LazyCell::new(|| implicit_digest(data.wire()));
        let exact = |e: &Entry| {
            e.base_name() == data.name()
                && e.implicit_digest().is_none_or(|wanted| *wanted == *digest)
        };
        found.extend(
            self.index
                .iter_hash(hash)
                .filter(|&&id| self[id].hash == hash && exact(&self[id])),
        );
        if self.prefix_entries > 0 {
            let shorter = data
                .name()
                .prefixes()
                .filter(|prefix| *prefix != data.name());
            for prefix in shorter
                .filter(|prefix| self.prefix_lengths[prefix.as_bytes().len() % LENGTH_BUCKETS] > 0)
            {
                let candidates = self.index.iter_hash(hasher.hash(prefix));
                found.extend(
                    candidates.filter(|&&id| self[id].can_be_prefix && self[id].name() == prefix),
                );
            }
        }
        // The table's own order depends on the hash function, and results must not.
        if found.len() > 1 {
            found.sort_unstable();
            found.dedup();
        }
    }

    #[inline]
    pub fn judge(&mut self, now: Micros, face: FaceId, class: Class, lifetime: Micros) -> Verdict {
        let (free, free_bytes) = (
            self.capacity.saturating_sub(self.len()),
            (self.capacity * BYTES_PER_ENTRY)
                .max(MIN_BYTES)
                .saturating_sub(self.bytes),
        );
        let (full, begun) = (
            free == 0 || free_bytes == 0,
            self.begun
                .get(face.slot())
                .map_or(0, |&count| count as usize),
        );
        let greedy = begun > GREED * free || begun * self.bytes > GREED * free_bytes * self.len();
        if greedy && !full && self.fair && class == Class::Regular {
            return Verdict::Refuse;
        }
        let filling = full || self.len() >= self.capacity / if self.ranked { 32 } else { 16 };
        if self.ranked != (filling && matches!(self.policy, PitPolicy::Eqpr | PitPolicy::Qlpcc)) {
            self.ranked = !self.ranked;
            self.timers.ids().for_each(|id| {
                self.ranks
                    .update(id, self.ranked.then(|| &self.entries[id as usize]))
            });
        }
        let newcomer = overflow::Newcomer {
            class,
            lifetime,
            full,
            in_reserve: self.len() >= self.unreserved,
        };
        overflow::judge(self.policy, &self.ranks, now, newcomer)
    }

    /// Makes an entry with no records. The caller must give it its Interest, and then schedule it.
    #[inline]
    pub fn insert(
        &mut self,
        face: FaceId,
        hash: u64,
        interest: &Interest<'_>,
        steer: Steer,
        class: Class,
    ) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.entries.push(Entry::default());
            self.entries.len() as u32 - 1
        });
        if face != FaceId::STORE {
            self.begun.resize(self.begun.len().max(face.slot() + 1), 0);
            self.begun[face.slot()] += 1;
        }
        let entry = &mut self[id];
        entry.begun_by = face;
        (entry.hash, entry.steer, entry.class, entry.parked_since) = (hash, steer, class, None);
        (
            entry.expires,
            entry.retry_at,
            entry.suppressed_until,
            entry.suppression,
        ) = (0, 0, 0, 0);
        self.index
            .insert_unique(hash, id, |&id| self.entries[id as usize].hash);
        if interest.can_be_prefix {
            self.prefix_entries += 1;
            self.prefix_lengths[interest.name().as_bytes().len() % LENGTH_BUCKETS] += 1;
        }
        id
    }

    #[inline]
    pub fn set_interest(
        &mut self,
        id: u32,
        interest: &Interest<'_>,
        nonce: u32,
        strip_hint: bool,
        forwarded: bool,
    ) {
        let entry = &mut self.entries[id as usize];
        self.bytes -= entry.wire.len();
        entry.set_interest(interest, nonce, strip_hint, forwarded);
        self.bytes += entry.wire.len();
    }

    /// Must follow any change to an entry's times or in-records.
    #[inline]
    pub fn schedule(&mut self, id: u32) {
        let entry = &self.entries[id as usize];
        self.timers.set(
            id,
            if entry.retry_at == 0 {
                entry.expires
            } else {
                entry.retry_at.min(entry.expires)
            },
        );
        if self.ranked {
            self.ranks.update(id, Some(entry));
        }
    }

    #[inline]
    pub fn next_timer(&self) -> Option<(Micros, u32)> {
        self.timers.peek()
    }

    #[inline]
    pub fn remove(&mut self, id: u32) {
        let entry = &mut self.entries[id as usize];
        if let Ok(indexed) = self.index.find_entry(entry.hash, |&held| held == id) {
            indexed.remove();
        }
        if entry.can_be_prefix {
            self.prefix_entries -= 1;
            self.prefix_lengths[entry.name().as_bytes().len() % LENGTH_BUCKETS] -= 1;
        }
        self.begun
            .get_mut(entry.begun_by.slot())
            .into_iter()
            .for_each(|count| *count -= 1);
        self.bytes -= entry.wire.len();
        entry.wire.clear();
        entry.wire.shrink_to(KEPT_BUFFER);
        entry.inbound.clear();
        entry.inbound.shrink_to(4);
        entry.outbound.clear();
        self.timers.remove(id);
        if self.ranked {
            self.ranks.update(id, None);
        }
        self.free.push(id);
    }
}
