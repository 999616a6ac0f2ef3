//! A part of the store that has a capacity of its own, and chooses its own victims.
//!
//! Providers that have different replacement policies can share a partition. Each policy then
//! orders its own *pool* of entries, and of the pools' victims the one unused for longest goes.
//! The same rule drains the old pool after a change of policy.

use cacheplane_model::report::{PartitionId, PartitionStatus};
use cacheplane_model::{Micros, PACKET_CONTENT, Replacement};

use super::Entries;
use crate::qos::EvictionOrder;
use crate::replacement::{self, Newcomer, Replacer};

struct Pool {
    replacement: Replacement,
    order: Box<dyn Replacer>,
}

enum Order {
    Pools(Vec<Pool>),
    /// The QoS partition evicts by class, whatever the providers' policies are.
    Qos(Box<EvictionOrder>),
}

pub(super) struct Partition {
    pub id: PartitionId,
    /// In packets.
    pub capacity: u32,
    /// Whether content is also limited to [`PACKET_CONTENT`] bytes for each packet of capacity.
    pub limits_bytes: bool,
    /// How many evictions there have been since the store grew large. It wraps round.
    pub evictions: usize,
    packets: u32,
    content_bytes: u64,
    /// How many of the packets are pinned. Those are in no order, so they are never victims.
    pinned: u32,
    order: Order,
}

impl Partition {
    pub(super) fn new(id: PartitionId) -> Self {
        let order = match id {
            PartitionId::Qos => Order::Qos(Box::default()),
            _ => Order::Pools(Vec::new()),
        };
        Self {
            id,
            capacity: 0,
            limits_bytes: false,
            evictions: 0,
            packets: 0,
            content_bytes: 0,
            pinned: 0,
            order,
        }
    }

    #[inline]
    fn could_hold(&self, packets: u32, content_bytes: u64) -> bool {
        let byte_capacity = u64::from(self.capacity) * PACKET_CONTENT;
        packets <= self.capacity && (!self.limits_bytes || content_bytes <= byte_capacity)
    }

    /// Whether one more packet, with this much content, would fit.
    #[inline]
    pub(super) fn has_room(&self, content_bytes: usize) -> bool {
        self.could_hold(self.packets + 1, self.content_bytes + content_bytes as u64)
    }

    #[inline]
    pub(super) fn is_overfull(&self) -> bool {
        !self.could_hold(self.packets, self.content_bytes)
    }

    pub(super) fn is_unused(&self) -> bool {
        self.capacity == 0 && self.packets == 0
    }

    #[inline]
    fn replacer(&mut self, pool: u8) -> &mut dyn Replacer {
        match &mut self.order {
            Order::Pools(pools) => pools[usize::from(pool)].order.as_mut(),
            Order::Qos(order) => order.as_mut(),
        }
    }

    /// The number of a policy's pool, which is made on first use.
    #[inline]
    fn pool_for(&mut self, replacement: Replacement) -> u8 {
        let Order::Pools(pools) = &mut self.order else {
            return 0;
        };
        if let Some(number) = pools
            .iter()
            .position(|pool| pool.replacement == replacement)
        {
            return number as u8;
        }
        pools.push(Pool {
            replacement,
            order: replacement::new(replacement),
        });
        (pools.len() - 1) as u8
    }

    #[inline]
    pub(super) fn insert(
        &mut self,
        entries: &mut Entries,
        slot: u32,
        newcomer: Newcomer<'_>,
        replacement: Replacement,
    ) {
        let entry = &mut entries[slot];
        entry.pool = self.pool_for(replacement);
        self.packets += 1;
        self.content_bytes += u64::from(entry.content_len);
        if entry.pinned {
            self.pinned += 1;
        } else {
            self.replacer(entry.pool).insert(entries, slot, newcomer);
        }
    }

    #[inline]
    pub(super) fn touch(&mut self, entries: &mut Entries, slot: u32) {
        let entry = &entries[slot];
        if !entry.pinned {
            self.replacer(entry.pool).touch(entries, slot);
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, entries: &mut Entries, slot: u32) {
        let entry = &entries[slot];
        self.packets -= 1;
        self.content_bytes -= u64::from(entry.content_len);
        if entry.pinned {
            self.pinned -= 1;
        } else {
            self.replacer(entry.pool).remove(entries, slot);
        }
    }

    /// The slot to evict next, if any may be evicted.
    #[inline]
    pub(super) fn victim(&mut self, entries: &mut Entries, now: Micros) -> Option<u32> {
        let pools = match &mut self.order {
            Order::Pools(pools) => pools,
            Order::Qos(order) => return order.victim(entries, now),
        };
        let mut longest_idle = None;
        for pool in pools {
            if let Some(slot) = pool.order.victim(entries, now) {
                longest_idle = longest_idle.max(Some((entries[slot].idle_ms(now), slot)));
            }
        }
        longest_idle.map(|(_, slot)| slot)
    }

    /// Whether the newcomer, whose policy is `replacement`, may take the victim's place.
    #[inline]
    pub(super) fn admits(
        &self,
        entries: &Entries,
        victim: u32,
        newcomer: Newcomer<'_>,
        replacement: Replacement,
    ) -> bool {
        let Order::Pools(pools) = &self.order else {
            return true;
        };
        let pool = &pools[usize::from(entries[victim].pool)];
        // A policy can weigh a newcomer only against a victim of its own.
        pool.replacement != replacement || pool.order.admits(entries, victim, newcomer)
    }

    /// Every slot of the QoS partition. Other partitions give none.
    pub(super) fn qos_slots(&self) -> impl Iterator<Item = u32> {
        let order = match &self.order {
            Order::Qos(order) => Some(order),
            Order::Pools(_) => None,
        };
        order.into_iter().flat_map(|order| order.slots())
    }

    pub(super) fn status(&self) -> PartitionStatus {
        PartitionStatus {
            id: self.id.clone(),
            capacity: self.capacity,
            used: self.packets,
            pinned: self.pinned,
        }
    }
}
