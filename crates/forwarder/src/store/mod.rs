//! The content store: partitions behind one name index. A router holds one copy of a packet, in one partition.

mod admission;
mod entry;
mod ordered;
mod partition;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use cacheplane_model::report::{PartitionId, PartitionStatus};
use cacheplane_model::{Micros, NameKey, PrefixTable, Replacement};
use cacheplane_ndn::data::implicit_digest;
use cacheplane_ndn::{Interest, Name};
use hashbrown::HashTable;

pub(crate) use self::admission::{Offer, Space};
pub(crate) use self::entry::{Entry, Told};
use self::ordered::Ordered;
use self::partition::Partition;
use crate::tables::{NameHasher, SetTable};

const SHARED: u16 = 0;
const QOS: u16 = 1;
/// Names that one prefix search may put in order, and stale names that it may pass over.
const ORDER_BUDGET: usize = 1024;
const SEARCH_BUDGET: usize = 256;
const REPLICA_SAMPLE: u32 = 8;

#[derive(Clone, Copy)]
struct Tenant {
    partition: Option<u16>,
    replacement: Replacement,
}

pub(crate) struct Store {
    hasher: NameHasher,
    index: HashTable<u32>,
    entries: Vec<Entry>,
    free: Vec<u32>,
    ordered: Ordered,
    partitions: Vec<Partition>,
    /// Every provider, so that one who does not pay is not mistaken for a payer with a shorter prefix. Empty
    /// while all are treated alike.
    tenants: PrefixTable<Tenant>,
    any_dedicated: bool,
    replacement: Replacement,
    overfull: bool,

    /// Requests by name, stored or not.
    history: SetTable<u32>,
    /// The buffer of the last packet to leave, for the next of the same size.
    spare: Option<Rc<[u8]>>,
    /// Announced names that have left.
    pub evicted: Vec<NameKey>,
}

impl Store {
    pub fn new(hasher: NameHasher) -> Self {
        Self {
            hasher,
            index: HashTable::new(),
            entries: Vec::new(),
            free: Vec::new(),
            ordered: Ordered::default(),
            partitions: vec![
                Partition::new(PartitionId::Shared),
                Partition::new(PartitionId::Qos),
            ],
            tenants: PrefixTable::default(),
            any_dedicated: false,
            replacement: Replacement::Lru,
            overfull: false,

            history: SetTable::new(0),
            spare: None,
            evicted: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// One past the highest slot in use.
    pub fn slots(&self) -> u32 {
        self.entries.len() as u32
    }

    #[inline]
    pub fn entry(&self, slot: u32) -> &Entry {
        &self.entries[slot as usize]
    }

    #[inline]
    pub fn entry_mut(&mut self, slot: u32) -> &mut Entry {
        &mut self.entries[slot as usize]
    }

    pub fn in_qos_partition(&self, slot: u32) -> bool {
        self.entry(slot).partition == QOS
    }

    pub fn in_shared_partition(&self, slot: u32) -> bool {
        self.entry(slot).partition == SHARED
    }

    #[inline]
    pub fn shared_capacity(&self) -> u32 {
        self.partitions[usize::from(SHARED)].capacity
    }

    /// How long the shared partition's next victim has gone unused: `u32::MAX` if there is room, `None` if no entry
    /// may be evicted.
    #[inline]
    pub fn slack_ms(&mut self, now: Micros) -> Option<u32> {
        let shared = &mut self.partitions[usize::from(SHARED)];
        if shared.has_room(cacheplane_model::PACKET_CONTENT as usize) {
            return Some(u32::MAX);
        }
        shared
            .victim(&mut self.entries, now)
            .map(|slot| self.entry(slot).idle_ms(now))
    }

    /// The least recently used of a few replicas in the shared partition.
    pub fn idle_replica(&self, now: Micros, rng: &mut fastrand::Rng) -> Option<u32> {
        let sample = (0..REPLICA_SAMPLE.min(self.slots())).map(|_| rng.u32(..self.slots()));
        sample
            .filter(|&slot| self.entry(slot).pinned && self.in_shared_partition(slot))
            .max_by_key(|&slot| self.entry(slot).idle_ms(now))
    }

    /// The packets that have this name.
    #[inline]
    pub fn named<'a>(&'a self, hash: u64, name: Name<'a>) -> impl Iterator<Item = u32> + 'a {
        self.index
            .iter_hash(hash)
            .copied()
            .filter(move |&slot| self.entry(slot).hash == hash && self.entry(slot).name() == name)
    }

    /// The first packet in canonical order that answers the Interest.
    #[inline]
    pub fn find(&mut self, now: Micros, hash: u64, interest: &Interest<'_>) -> Option<u32> {
        let exact = self.first_acceptable(now, hash, interest.base_name(), interest);
        if exact.is_some() || !interest.can_be_prefix || interest.implicit_digest().is_some() {
            return exact;
        }
        self.order_names(ORDER_BUDGET);
        let mut longer = self.ordered.under(interest.name()).take(SEARCH_BUDGET);
        longer.find_map(|name| self.first_acceptable(now, self.hasher.hash(name), name, interest))
    }

    #[inline]
    fn first_acceptable(
        &self,
        now: Micros,
        hash: u64,
        name: Name<'_>,
        interest: &Interest<'_>,
    ) -> Option<u32> {
        let digest = |slot| implicit_digest(self.entry(slot).bytes());
        let mut first = None;
        for slot in self.named(hash, name) {
            let fresh = !interest.must_be_fresh || self.entry(slot).fresh_until > now;
            let wanted = fresh
                && interest
                    .implicit_digest()
                    .is_none_or(|wanted| *wanted == digest(slot));
            if wanted && first.is_none_or(|first| digest(slot) < digest(first)) {
                first = Some(slot);
            }
        }
        first
    }

    #[inline]
    pub fn hit(&mut self, now: Micros, slot: u32) {
        let entry = &mut self.entries[slot as usize];
        entry.uses = entry.uses.saturating_add(1);
        entry.note_use(now);
        self.partitions[usize::from(entry.partition)].touch(&mut self.entries, slot);
    }

    #[inline]
    pub fn count_request(&mut self, hash: u64) {
        let count = self.history.entry(hash, |count| *count);
        *count = count.saturating_add(1);
    }

    #[inline]
    pub fn requests(&self, hash: u64) -> u32 {
        self.history.get(hash).unwrap_or(1)
    }

    pub fn remove(&mut self, slot: u32) {
        self.detach(slot);
        self.discard(slot);
    }

    /// Takes an entry out of its partition. It must then be attached to another, or discarded.
    #[inline]
    fn detach(&mut self, slot: u32) {
        let partition = self.entry(slot).partition;
        self.partitions[usize::from(partition)].remove(&mut self.entries, slot);
    }

    #[inline]
    fn discard(&mut self, slot: u32) {
        let entry = &mut self.entries[slot as usize];
        if let Ok(indexed) = self.index.find_entry(entry.hash, |&held| held == slot) {
            indexed.remove();
        }
        self.ordered.remove(slot, entry);
        if entry.told > Told::Nothing
            && self.evicted.len() < cacheplane_model::message::limits::RIT_ENTRIES
        {
            self.evicted.push(NameKey::of(entry.name()));
        }
        self.spare = entry.wire.take();
        (entry.pinned, entry.told) = (false, Told::Nothing);
        self.free.push(slot);
    }

    /// Removes up to `limit` packets under a prefix, telling `removed` of each. It scans, so it is for operators only.
    pub fn purge(
        &mut self,
        prefix: Name<'_>,
        limit: usize,
        mut removed: impl FnMut(&Entry),
    ) -> usize {
        let under = |slot: &u32| {
            self.entry(*slot).wire.is_some() && self.entry(*slot).name().starts_with(prefix)
        };
        let slots: Vec<u32> = (0..self.slots()).filter(under).take(limit).collect();
        for &slot in &slots {
            removed(self.entry(slot));
            self.remove(slot);
        }
        slots.len()
    }

    /// Drops the packets of the QoS partition that `unwanted` picks.
    pub fn purge_qos(&mut self, unwanted: impl Fn(Name<'_>) -> bool) {
        let held = self.partitions[usize::from(QOS)]
            .qos
            .iter()
            .flat_map(|order| order.by_freshness.ids());
        for slot in held
            .filter(|&slot| unwanted(self.entry(slot).name()))
            .collect::<Vec<_>>()
        {
            self.remove(slot);
        }
    }

    /// Works off the backlog of names to order, and says whether some are left.
    pub fn order_names(&mut self, budget: usize) -> bool {
        self.ordered.catch_up(&self.entries, budget);
        self.ordered.backlog() > 0
    }

    pub fn status(&self) -> Vec<PartitionStatus> {
        let in_use = self
            .partitions
            .iter()
            .filter(|p| p.id == PartitionId::Shared || p.capacity + p.len > 0);
        in_use.map(Partition::status).collect()
    }
}
