//! How a packet enters the store, and how others are evicted for it.
//!
//! A paying provider's Data has two chances (Algorithm 3 of Qin and others). If the shared
//! partition refuses it, or later evicts it, it is offered to the provider's own partition.

use std::rc::Rc;

use cacheplane_model::{MILLISECOND, Micros};
use cacheplane_ndn::{Data, Name};

use super::layout::{QOS, SHARED, Tenant};
use super::{Announced, Entry, Position, Space, Store, wrapping_ms};
use crate::replacement::{NEWER, Newcomer};

/// At most this many different packets share a name, since a lookup goes through them all.
const MAX_PACKETS_PER_NAME: usize = 4;
/// The most evictions that one packet may cause. Where space is counted in bytes, a packet of the
/// largest size displaces nine of the usual size.
const MAX_EVICTIONS_PER_PACKET: usize = 16;
/// A store that has more entries than this has outgrown the processor's caches.
const LARGE_STORE: u32 = 4096;
/// How many of the coming victims a large store prefetches at a time.
const PREFETCHED_VICTIMS: usize = 16;

/// As a count of requests: more than any policy can refuse. Replicas have it.
const ALWAYS_ADMIT: u32 = u32::MAX;

/// Data that could be stored.
#[derive(Clone, Copy)]
pub(crate) struct Offer<'a> {
    pub data: &'a Data<'a>,
    /// The same bytes, if the driver has them reference-counted. They are then not copied.
    pub shared: Option<&'a Rc<[u8]>>,
    /// The hash of the Data's name.
    pub hash: u64,
    /// Where to try first. The provider's own partition is always tried last.
    pub position: Position,
}

impl Store {
    /// Stores the packet, or renews the copy that is here already. Returns its slot, or `None` if
    /// every partition refused it.
    ///
    /// Renewing a copy may move it, and a move may lose it (see [`Store::relocate`]). The slot that
    /// is returned is then free.
    #[inline]
    pub(crate) fn offer(&mut self, now: Micros, offer: Offer<'_>) -> Option<u32> {
        let Offer {
            data,
            hash,
            position,
            ..
        } = offer;
        let fresh_until = now.saturating_add(data.freshness_ms.saturating_mul(MILLISECOND));
        if let Some(slot) = self.find_copy_or_make_way(hash, data) {
            self.renew(now, slot, fresh_until, position);
            return Some(slot);
        }
        let has_nowhere_to_go =
            position.space == Space::Dedicated && !self.layout.has_dedicated_space;
        if self.is_overfull() || has_nowhere_to_go {
            return None;
        }

        let name = data.name();
        let requests = if position.pinned {
            ALWAYS_ADMIT
        } else {
            self.history.get(hash).unwrap_or(1)
        };
        let newcomer = Newcomer {
            name,
            wire: data.wire(),
            content_len: data.content().len(),
            hash,
            requests,
        };
        let tenant = self.layout.tenant(name);
        let partition = self.find_room(now, position.space, tenant, newcomer)?;

        let wire = match offer.shared {
            Some(shared) => shared.clone(),
            None => self.copy_to_buffer(data.wire()),
        };
        let name_at = name.as_bytes().as_ptr().addr() - data.wire().as_ptr().addr();
        let slot = self.entries.insert(Entry {
            wire,
            hash,
            fresh_until,
            uses: if position.pinned { 1 } else { requests },
            class: position.class,
            pinned: position.pinned,
            announced: Announced::Nothing,
            links: [0; 2],
            mark: 0,
            tag: 0,
            used_at: wrapping_ms(now),
            name_at: name_at as u8,
            name_len: name.as_bytes().len() as u16,
            content_len: newcomer.content_len as u16,
            partition,
            pool: 0,
        });
        self.index
            .insert_unique(hash, slot, |&slot| self.entries[slot].hash);
        self.ordered.add(slot);
        self.layout[partition].insert(&mut self.entries, slot, newcomer, tenant.replacement);
        Some(slot)
    }

    /// Finds the stored copy of this very packet. If there is none, it removes the one other packet
    /// of the same name, if any, that the new one is to replace.
    #[inline]
    fn find_copy_or_make_way(&mut self, hash: u64, data: &Data<'_>) -> Option<u32> {
        // A replica is planned for a name, so new content always takes its place. Among other
        // packets, the one that goes stale first gives way.
        let rank = |slot: u32| (!self[slot].pinned, self[slot].fresh_until, slot);
        let mut others = 0;
        let mut first_to_go = None;
        for slot in self.named(hash, data.name()) {
            if *self[slot].wire == *data.wire() {
                return Some(slot);
            }
            others += 1;
            if first_to_go.is_none_or(|first| rank(slot) < rank(first)) {
                first_to_go = Some(slot);
            }
        }
        if let Some(slot) = first_to_go
            && (self[slot].pinned || others >= MAX_PACKETS_PER_NAME)
        {
            self.remove(slot);
        }
        None
    }

    /// A packet that is already stored has come again.
    fn renew(&mut self, now: Micros, slot: u32, fresh_until: Micros, offered: Position) {
        self[slot].fresh_until = fresh_until;
        // Data that the placement did not want in the shared partition is no use of the copy there.
        let only_passes = offered.space == Space::Dedicated && self[slot].partition == SHARED;
        if !only_passes {
            self.touch(now, slot);
        }
        if offered.pinned || offered.space == Space::Qos {
            self.relocate(now, slot, offered);
        }
    }

    #[inline]
    fn copy_to_buffer(&mut self, wire: &[u8]) -> Rc<[u8]> {
        if let Some(mut spare) = self.spare_buffer.take()
            && let Some(bytes) = Rc::get_mut(&mut spare)
            && bytes.len() == wire.len()
        {
            bytes.copy_from_slice(wire);
            return spare;
        }
        wire.into()
    }

    /// Finds a partition for an entry that has been detached, and says whether there was one.
    pub(super) fn reattach(&mut self, now: Micros, slot: u32, space: Space) -> bool {
        let entry = &self[slot];
        let tenant = self.layout.tenant(entry.name());
        if space == Space::Dedicated && tenant.partition.is_none() {
            return false;
        }
        // The newcomer cannot borrow from the store, which changes as room is made.
        let wire = entry.wire.clone();
        let newcomer = Newcomer {
            name: Name::from_validated(&wire[entry.name_range()]),
            wire: &wire,
            content_len: entry.content_len.into(),
            hash: entry.hash,
            requests: if entry.pinned {
                ALWAYS_ADMIT
            } else {
                entry.uses
            },
        };
        let Some(partition) = self.find_room(now, space, tenant, newcomer) else {
            return false;
        };
        self[slot].partition = partition;
        self.layout[partition].insert(&mut self.entries, slot, newcomer, tenant.replacement);
        true
    }

    /// Makes room in `space`, or else in the tenant's own partition. Returns the one that has room.
    #[inline]
    fn find_room(
        &mut self,
        now: Micros,
        space: Space,
        tenant: Tenant,
        newcomer: Newcomer<'_>,
    ) -> Option<u16> {
        let first_choice = match space {
            Space::Shared => Some(SHARED),
            Space::Qos => Some(QOS),
            Space::Dedicated => None,
        };
        if let Some(partition) = first_choice
            && self.make_room(now, partition, tenant, newcomer)
        {
            return Some(partition);
        }
        let own = tenant.partition?;
        self.make_room(now, own, tenant, newcomer).then_some(own)
    }

    /// Evicts until the newcomer fits, or until the replacement policy refuses it.
    #[inline]
    fn make_room(
        &mut self,
        now: Micros,
        partition: u16,
        tenant: Tenant,
        newcomer: Newcomer<'_>,
    ) -> bool {
        for _ in 0..MAX_EVICTIONS_PER_PACKET {
            let partition = &mut self.layout[partition];
            if partition.has_room(newcomer.content_len) {
                return true;
            }
            let Some(victim) = partition.victim(&mut self.entries, now) else {
                return false;
            };
            if !partition.admits(&self.entries, victim, newcomer, tenant.replacement) {
                return false;
            }
            self.evict(now, victim);
        }
        false
    }

    /// Takes an entry out of its partition. A victim of the shared one gets its second chance.
    #[inline]
    pub(super) fn evict(&mut self, now: Micros, slot: u32) {
        let partition = self[slot].partition;
        if self.entries.slot_count() > LARGE_STORE {
            let evictions = &mut self.layout[partition].evictions;
            *evictions = evictions.wrapping_add(1);
            if evictions.is_multiple_of(PREFETCHED_VICTIMS) {
                self.prefetch_victims_after(slot);
            }
        }
        self.detach(slot);
        self[slot].pinned = false;
        let has_second_chance = partition == SHARED && self.layout.has_dedicated_space;
        if has_second_chance && self.reattach(now, slot, Space::Dedicated) {
            return;
        }
        self.discard(slot);
    }

    /// An eviction from a large store waits on memory three times: for the entry, its packet and
    /// its place in the index. Reading those for the next victims all at once lets the waits
    /// overlap. Under a policy that keeps no queue this reads the wrong entries, which is harmless.
    #[inline(never)]
    fn prefetch_victims_after(&self, slot: u32) {
        let mut last = &self[slot];
        let mut victims = [last; PREFETCHED_VICTIMS];
        for victim in &mut victims {
            let Some(next) = self.entries.get(last.links[NEWER]) else {
                break;
            };
            *victim = next;
            last = next;
        }
        let read_packet = |entry: &Entry| {
            (
                Rc::strong_count(&entry.wire),
                entry.name().as_bytes().last().copied(),
            )
        };
        let read_index = |entry: &Entry| self.index.find(entry.hash, |_| true).copied();
        std::hint::black_box(victims.map(read_packet));
        std::hint::black_box(victims.map(read_index));
    }
}
