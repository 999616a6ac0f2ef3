//! A part of the store with a capacity of its own.

use cacheplane_model::report::{PartitionId, PartitionStatus};
use cacheplane_model::{Micros, PACKET_CONTENT, Replacement};

use super::Entry;
use crate::replacement::qos::QosOrder;
use crate::replacement::{self, Newcomer, Replacer};

/// The entries that one policy orders.
struct Pool {
    replacement: Replacement,
    order: Box<dyn Replacer>,
}

/// Providers with different replacement policies share a partition, each policy in its own pool. Of the pools'
/// victims, the one unused for longest goes. That also drains the old pool after a change of policy.
pub(super) struct Partition {
    pub id: PartitionId,
    pub capacity: u32,
    pub sized: bool,
    pub len: u32,
    pub pinned: u32,
    pub evictions: usize,
    content_bytes: u64,
    pools: Vec<Pool>,
    /// Takes the place of the pools in the QoS partition.
    pub qos: Option<Box<QosOrder>>,
}

impl Partition {
    pub fn new(id: PartitionId) -> Self {
        let qos = (id == PartitionId::Qos).then(Box::default);
        Self {
            id,
            capacity: 0,
            sized: false,
            len: 0,
            pinned: 0,
            evictions: 0,
            content_bytes: 0,
            pools: Vec::new(),
            qos,
        }
    }

    #[inline]
    fn fits(&self, packets: u32, bytes: usize) -> bool {
        let within_size =
            || self.content_bytes + bytes as u64 <= u64::from(self.capacity) * PACKET_CONTENT;
        self.len + packets <= self.capacity && (!self.sized || within_size())
    }

    #[inline]
    pub fn has_room(&self, content_bytes: usize) -> bool {
        self.fits(1, content_bytes)
    }

    #[inline]
    pub fn is_overfull(&self) -> bool {
        !self.fits(0, 0)
    }

    #[inline]
    fn order(&mut self, pool: u8) -> &mut dyn Replacer {
        match &mut self.qos {
            Some(qos) => qos.as_mut(),
            None => self.pools[usize::from(pool)].order.as_mut(),
        }
    }

    #[inline]
    fn pool(&mut self, replacement: Replacement) -> u8 {
        self.pools
            .iter()
            .position(|pool| pool.replacement == replacement)
            .unwrap_or_else(|| {
                self.pools.push(Pool {
                    replacement,
                    order: replacement::new(replacement),
                });
                self.pools.len() - 1
            }) as u8
    }

    #[inline]
    pub fn insert(
        &mut self,
        entries: &mut [Entry],
        slot: u32,
        newcomer: Newcomer<'_>,
        replacement: Replacement,
    ) {
        let (entry, pool) = (&mut entries[slot as usize], self.pool(replacement));
        entry.pool = pool;
        self.len += 1;
        self.content_bytes += u64::from(entry.content_len);
        if entry.pinned {
            self.pinned += 1
        } else {
            self.order(pool).insert(entries, slot, newcomer)
        }
    }

    #[inline]
    pub fn touch(&mut self, entries: &mut [Entry], slot: u32) {
        let entry = &entries[slot as usize];
        if !entry.pinned {
            self.order(entry.pool).touch(entries, slot);
        }
    }

    #[inline]
    pub fn remove(&mut self, entries: &mut [Entry], slot: u32) {
        let entry = &entries[slot as usize];
        self.len -= 1;
        self.content_bytes -= u64::from(entry.content_len);
        if entry.pinned {
            self.pinned -= 1
        } else {
            self.order(entry.pool).remove(entries, slot)
        }
    }

    #[inline]
    pub fn victim(&mut self, entries: &mut [Entry], now: Micros) -> Option<u32> {
        if let Some(qos) = &mut self.qos {
            return qos.victim(entries, now);
        }
        let mut oldest: Option<(u32, u32)> = None;
        for pool in &mut self.pools {
            let victim = pool.order.victim(entries, now);
            oldest = oldest.max(victim.map(|slot| (entries[slot as usize].idle_ms(now), slot)));
        }
        oldest.map(|victim| victim.1)
    }

    /// A policy can weigh a newcomer only against a victim of its own.
    #[inline]
    pub fn admits(
        &self,
        entries: &[Entry],
        victim: u32,
        newcomer: Newcomer<'_>,
        replacement: Replacement,
    ) -> bool {
        let pool = &self.pools[usize::from(entries[victim as usize].pool)];
        self.qos.is_some()
            || pool.replacement != replacement
            || pool.order.admits(entries, victim, newcomer)
    }

    pub fn status(&self) -> PartitionStatus {
        PartitionStatus {
            id: self.id.clone(),
            capacity: self.capacity,
            used: self.len,
            pinned: self.pinned,
        }
    }
}
