//! How packets enter partitions, move between them and are squeezed out.
//!
//! Data is offered to the shared partition first. A paying provider's Data that is refused or evicted there is
//! offered to its own partition (Algorithm 3 of Qin and others).

use std::rc::Rc;

use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::report::PartitionId;
use cacheplane_model::{Class, MILLISECOND, Micros, Replacement};
use cacheplane_ndn::{Data, Name};

use super::{Entry, Partition, QOS, SHARED, Store, Tenant};
use crate::replacement::{self, Newcomer};
use crate::tables::SetTable;

/// Different packets that may share a name.
const VARIANTS: usize = 4;
/// Evictions that one packet may cause, where space is counted in bytes.
const EVICTIONS: usize = 16;
/// A store of more entries than this has outgrown the processor's caches.
const CACHED_ENTRIES: usize = 4096;
const LOOKAHEAD: usize = 16;

/// Where a packet is offered. The provider's own partition is always the last resort.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Space {
    Shared,
    Dedicated,
    Qos,
}

#[derive(Clone, Copy)]
pub(crate) struct Offer<'a> {
    pub data: &'a Data<'a>,
    /// The same bytes, where the driver shares them. They are then not copied.
    pub shared: Option<&'a Rc<[u8]>>,
    pub hash: u64,
    pub class: Class,
    pub space: Space,
    pub pinned: bool,
}

impl Store {
    /// Sets the partitions' sizes. Any excess leaves through [`Store::trim`].
    pub fn resize(&mut self, settings: &Settings, providers: &[ProviderPolicy]) {
        self.partitions
            .iter_mut()
            .for_each(|partition| partition.capacity = 0);
        let mut left = settings.cache;
        let mut carve = |wanted: u32| {
            let granted = wanted.min(left);
            left -= granted;
            granted
        };
        self.tenants = Default::default();
        self.any_dedicated = providers.iter().any(|provider| provider.dedicated > 0);
        let alike = !self.any_dedicated
            && providers
                .iter()
                .all(|own| own.replacement == settings.replacement);
        for provider in providers.iter().filter(|_| !alike) {
            let id = PartitionId::Dedicated(provider.prefix.clone());
            let partition = (provider.dedicated > 0).then(|| self.partition_for(id));
            if let Some(partition) = partition {
                self.partitions[usize::from(partition)].capacity = carve(provider.dedicated);
            }
            self.tenants.insert(
                provider.prefix.clone(),
                Tenant {
                    partition,
                    replacement: provider.replacement,
                },
            );
        }
        self.partitions[usize::from(QOS)].capacity = carve(settings.qos_cache);
        self.partitions[usize::from(SHARED)].capacity = carve(u32::MAX);
        self.partitions
            .iter_mut()
            .for_each(|partition| partition.sized = settings.sized);
        self.replacement = settings.replacement;
        self.overfull = self.partitions.iter().any(Partition::is_overfull);
        let history = SetTable::new((64 * settings.cache as usize).clamp(1 << 12, 1 << 19));
        if history.capacity() != self.history.capacity() {
            self.history = history;
        }
    }

    /// The partition with this id, or failing that an unused one. Entries hold the index, so none ever moves.
    fn partition_for(&mut self, id: PartitionId) -> u16 {
        let own = self
            .partitions
            .iter()
            .position(|partition| partition.id == id);
        let unused = || {
            (2..self.partitions.len())
                .find(|&at| self.partitions[at].capacity + self.partitions[at].len == 0)
        };
        let at = own.or_else(unused).unwrap_or(self.partitions.len());
        match self.partitions.get_mut(at) {
            Some(partition) => partition.id = id,
            None => self.partitions.push(Partition::new(id)),
        }
        at as u16
    }

    pub fn is_overfull(&self) -> bool {
        self.overfull
    }

    /// Moves or drops up to `budget` packets that no longer fit their partition.
    pub fn trim(&mut self, now: Micros, budget: usize) {
        let mut swept = 0;
        for _ in 0..budget {
            let Some(at) = self.partitions.iter().position(Partition::is_overfull) else {
                break;
            };
            // Replicas and fresh prompt-reliable Data are no policy's victim, but must give way to a smaller size.
            let victim = self.partitions[at]
                .victim(&mut self.entries, now)
                .or_else(|| {
                    let held = |slot: &u32| {
                        self.entry(*slot).wire.is_some()
                            && usize::from(self.entry(*slot).partition) == at
                    };
                    (swept..self.slots())
                        .chain(0..swept)
                        .find(held)
                        .inspect(|slot| swept = *slot)
                });
            let Some(victim) = victim else { break };
            if self.partitions[usize::from(SHARED)].has_room(self.entry(victim).content_len.into())
            {
                self.relocate(now, victim, Space::Shared, false, self.entry(victim).class);
            } else {
                self.evict(now, victim);
            }
        }
        self.overfull = self.partitions.iter().any(Partition::is_overfull);
    }

    #[inline]
    fn tenant(&self, name: Name<'_>) -> Tenant {
        self.tenants.longest(name).map_or(
            Tenant {
                partition: None,
                replacement: self.replacement,
            },
            |found| *found.1,
        )
    }

    /// Stores the packet, or renews the copy that is here. Returns its slot, unless every partition refused it.
    #[inline]
    pub fn offer(&mut self, now: Micros, offer: Offer<'_>) -> Option<u32> {
        let (data, hash) = (offer.data, offer.hash);
        let fresh_until = now.saturating_add(data.freshness_ms.saturating_mul(MILLISECOND));
        if let Some(slot) = self.copy_of(hash, data) {
            let entry = &mut self.entries[slot as usize];
            entry.fresh_until = fresh_until;
            // Data that only passes through is no use of the shared copy.
            if offer.space != Space::Dedicated || entry.partition != SHARED {
                entry.note_use(now);
                self.partitions[usize::from(entry.partition)].touch(&mut self.entries, slot);
            }
            if offer.pinned || offer.space == Space::Qos {
                self.relocate(now, slot, offer.space, offer.pinned, offer.class);
            }
            return Some(slot);
        }
        if self.overfull || (offer.space == Space::Dedicated && !self.any_dedicated) {
            return None;
        }
        let tenant = self.tenant(data.name());
        let requests = if offer.pinned {
            u32::MAX
        } else {
            self.requests(hash)
        };
        let newcomer = Newcomer {
            name: data.name(),
            wire: data.wire(),
            content_len: data.content().len(),
            hash,
            requests,
        };
        let partition = self.find_room(now, offer.space, tenant, newcomer)?;
        let entry = Entry {
            wire: Some(
                offer
                    .shared
                    .cloned()
                    .unwrap_or_else(|| self.buffer(data.wire())),
            ),
            hash,
            fresh_until,
            uses: if offer.pinned { 1 } else { newcomer.requests },
            name_at: (data.name().as_bytes().as_ptr().addr() - data.wire().as_ptr().addr()) as u8,
            name_len: data.name().as_bytes().len() as u16,
            content_len: data.content().len() as u16,
            class: offer.class,
            pinned: offer.pinned,
            ..Entry::default()
        };
        let slot = self.free.pop().unwrap_or(self.slots());
        match self.entries.get_mut(slot as usize) {
            Some(vacant) => *vacant = entry,
            None => self.entries.push(entry),
        }
        self.entries[slot as usize].note_use(now);
        self.index
            .insert_unique(hash, slot, |&slot| self.entries[slot as usize].hash);
        self.ordered.add(slot);
        self.attach(slot, partition, newcomer, tenant.replacement);
        Some(slot)
    }

    /// Finds the stored copy of a packet. If there is none, makes sure that its name has room for one more.
    #[inline]
    fn copy_of(&mut self, hash: u64, data: &Data<'_>) -> Option<u32> {
        let (mut others, mut stalest) = (0, None);
        for slot in self.named(hash, data.name()) {
            let entry = self.entry(slot);
            if entry.bytes() == data.wire() {
                return Some(slot);
            }
            others += 1;
            // A replica is of the name, so new content takes its place.
            let rank = (!entry.pinned, entry.fresh_until, slot);
            stalest = Some(stalest.map_or(rank, |held: (bool, Micros, u32)| held.min(rank)));
        }
        if let Some((_, _, slot)) = stalest.filter(|stalest| others >= VARIANTS || !stalest.0) {
            self.remove(slot);
        }
        None
    }

    #[inline]
    fn buffer(&mut self, wire: &[u8]) -> Rc<[u8]> {
        if let Some(mut spare) = self.spare.take()
            && let Some(bytes) = Rc::get_mut(&mut spare).filter(|bytes| bytes.len() == wire.len())
        {
            bytes.copy_from_slice(wire);
            return spare;
        }
        wire.into()
    }

    #[inline]
    fn attach(
        &mut self,
        slot: u32,
        partition: u16,
        newcomer: Newcomer<'_>,
        replacement: Replacement,
    ) {
        self.entries[slot as usize].partition = partition;
        self.partitions[usize::from(partition)].insert(
            &mut self.entries,
            slot,
            newcomer,
            replacement,
        );
    }

    #[inline]
    fn find_room(
        &mut self,
        now: Micros,
        space: Space,
        tenant: Tenant,
        newcomer: Newcomer<'_>,
    ) -> Option<u16> {
        let first = match space {
            Space::Shared => Some(SHARED),
            Space::Qos => Some(QOS),
            Space::Dedicated => None,
        };
        first
            .into_iter()
            .chain(tenant.partition)
            .find(|&partition| self.make_room(now, partition, newcomer, tenant.replacement))
    }

    #[inline]
    fn make_room(
        &mut self,
        now: Micros,
        partition: u16,
        newcomer: Newcomer<'_>,
        replacement: Replacement,
    ) -> bool {
        for _ in 0..EVICTIONS {
            let partition = &mut self.partitions[usize::from(partition)];
            if partition.has_room(newcomer.content_len) {
                return true;
            }
            match partition.victim(&mut self.entries, now) {
                Some(victim) if partition.admits(&self.entries, victim, newcomer, replacement) => {
                    self.evict(now, victim)
                }
                _ => break,
            }
        }
        false
    }

    /// A victim of the shared partition may go to its provider's.
    #[inline]
    fn evict(&mut self, now: Micros, slot: u32) {
        if self.entries.len() > CACHED_ENTRIES {
            let evictions =
                &mut self.partitions[usize::from(self.entries[slot as usize].partition)].evictions;
            *evictions = evictions.wrapping_add(1);
            if evictions.is_multiple_of(LOOKAHEAD) {
                self.fetch_next_victims(slot);
            }
        }
        self.detach(slot);
        let entry = &mut self.entries[slot as usize];
        entry.pinned = false;
        if !(entry.partition == SHARED
            && self.any_dedicated
            && self.reattach(now, slot, Space::Dedicated))
        {
            self.discard(slot);
        }
    }

    /// Evicting from a large store waits on memory three times. Reading what the next evictions will need, all at once,
    /// lets those waits overlap. Under a policy that keeps no queue it reads the wrong entries, which is harmless.
    #[inline(never)]
    fn fetch_next_victims(&self, slot: u32) {
        let queue = std::iter::successors(self.entries.get(slot as usize), |entry| {
            self.entries.get(entry.links[1] as usize)
        });
        let mut victims = [self.entry(slot); LOOKAHEAD];
        victims
            .iter_mut()
            .zip(queue.skip(1))
            .for_each(|(place, entry)| *place = entry);
        std::hint::black_box(victims.map(|entry| {
            (
                entry.wire.as_ref().map(Rc::strong_count),
                entry.name().as_bytes().last().copied(),
            )
        }));
        std::hint::black_box(victims.map(|entry| self.index.find(entry.hash, |_| true).copied()));
    }

    /// Finds a place for a detached entry.
    fn reattach(&mut self, now: Micros, slot: u32, space: Space) -> bool {
        let entry = self.entry(slot);
        let tenant = self.tenant(entry.name());
        let Some(wire) = entry
            .wire
            .clone()
            .filter(|_| space != Space::Dedicated || tenant.partition.is_some())
        else {
            return false;
        };
        let newcomer = Newcomer {
            name: Name::from_validated(&wire[entry.name_range()]),
            wire: &wire,
            content_len: entry.content_len.into(),
            hash: entry.hash,
            requests: if entry.pinned { u32::MAX } else { entry.uses },
        };
        let partition = self.find_room(now, space, tenant, newcomer);
        partition
            .inspect(|&partition| self.attach(slot, partition, newcomer, tenant.replacement))
            .is_some()
    }

    /// Moves an entry to another space, or pins or releases it. Where there is no room, it stays as it is.
    pub fn relocate(&mut self, now: Micros, slot: u32, space: Space, pinned: bool, class: Class) {
        let entry = self.entry(slot);
        let before = (self.space(slot), entry.pinned, entry.class);
        if (space, pinned) == (before.0, before.1) {
            return;
        }
        self.detach(slot);
        for (space, pinned, class) in [(space, pinned, class), before] {
            let entry = self.entry_mut(slot);
            (entry.pinned, entry.class) = (pinned, class);
            if self.reattach(now, slot, space) {
                return;
            }
        }
        self.discard(slot);
    }

    /// After a hit in dedicated space, offers the packet to the shared partition again, and says whether it did.
    ///
    /// A policy that counts requests refuses a name at first, however popular it will prove. Left in dedicated space, a
    /// provider's best names would stop competing for the shared, and it would lose there all that it had rented.
    #[inline]
    pub fn promote(&mut self, now: Micros, slot: u32) -> bool {
        if !self.any_dedicated
            || self.overfull
            || self.space(slot) != Space::Dedicated
            || self.entry(slot).pinned
        {
            return false;
        }
        let Entry { uses, class, .. } = *self.entry(slot);
        let outranks = replacement::needs_history(self.tenant(self.entry(slot).name()).replacement)
            && self.partitions[usize::from(SHARED)]
                .victim(&mut self.entries, now)
                .is_some_and(|victim| self.entry(victim).uses < uses);
        if outranks {
            self.relocate(now, slot, Space::Shared, false, class);
        }
        outranks
    }

    /// Lets the replacement policy have a replica.
    pub fn release(&mut self, now: Micros, slot: u32) {
        self.relocate(now, slot, self.space(slot), false, self.entry(slot).class);
    }

    fn space(&self, slot: u32) -> Space {
        match self.entry(slot).partition {
            SHARED => Space::Shared,
            QOS => Space::Qos,
            _ => Space::Dedicated,
        }
    }
}
