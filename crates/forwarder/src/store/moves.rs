//! How stored packets change partition, and are pinned and released.

use cacheplane_model::Micros;

use super::layout::SHARED;
use super::{Entry, Position, Space, Store};

impl Store {
    /// Moves an entry to another space, or pins or releases it.
    ///
    /// If there is no room there, the entry goes back to where it was. Packets that were evicted in
    /// the attempt may have taken that place, and the entry may then be lost.
    pub(crate) fn relocate(&mut self, now: Micros, slot: u32, wanted: Position) {
        let before = self.position(slot);
        if wanted.space == before.space && wanted.pinned == before.pinned {
            return;
        }
        self.detach(slot);
        for position in [wanted, before] {
            self[slot].pinned = position.pinned;
            self[slot].class = position.class;
            if self.reattach(now, slot, position.space) {
                return;
            }
        }
        self.discard(slot);
    }

    /// Makes a replica an ordinary copy, which the replacement policy may evict.
    pub(crate) fn release(&mut self, now: Micros, slot: u32) {
        self.relocate(
            now,
            slot,
            Position {
                pinned: false,
                ..self.position(slot)
            },
        );
    }

    fn move_to_shared(&mut self, now: Micros, slot: u32) {
        let shared = Position {
            space: Space::Shared,
            pinned: false,
            class: self[slot].class,
        };
        self.relocate(now, slot, shared);
    }

    /// After a hit in dedicated space, offers the packet to the shared partition again.
    ///
    /// A policy that counts requests refuses a name at first, however popular it will prove. Left
    /// in dedicated space, a provider's best names would stop competing for the shared space, and
    /// the provider would lose as much there as it had rented.
    #[inline]
    pub(crate) fn promote(&mut self, now: Micros, slot: u32) {
        if self.is_overfull() {
            return;
        }
        let position = self.position(slot);
        let is_dedicated_copy = position.space == Space::Dedicated && !position.pinned;
        if is_dedicated_copy
            && self.layout.tenant(self[slot].name()).counts_requests
            && let Some(victim) = self.layout[SHARED].victim(&mut self.entries, now)
            && self[victim].uses < self[slot].uses
        {
            self.move_to_shared(now, slot);
        }
    }

    /// Moves or evicts up to `budget` packets that no longer fit their partition.
    pub(crate) fn trim(&mut self, now: Micros, budget: usize) {
        let mut search_from = 0;
        for _ in 0..budget {
            let Some(partition) = self.layout.first_overfull() else {
                break;
            };
            let mut victim = self.layout[partition].victim(&mut self.entries, now);
            if victim.is_none() {
                // Replicas and fresh prompt-reliable Data are no policy's victim, but even they
                // must give way to a smaller size.
                victim = self.any_slot_in(partition, search_from);
                search_from = victim.unwrap_or(search_from);
            }
            let Some(victim) = victim else { break };
            if self.layout[SHARED].has_room(self[victim].content_len.into()) {
                self.move_to_shared(now, victim);
            } else {
                self.evict(now, victim);
            }
        }
        self.layout.is_overfull = self.layout.first_overfull().is_some();
    }

    /// Searches upward from a slot, and then round from the first.
    fn any_slot_in(&self, partition: u16, from: u32) -> Option<u32> {
        let is_in_partition = |entry: &Entry| entry.partition == partition;
        let mut slots = (from..self.slot_count()).chain(0..from);
        slots.find(|&slot| self.entries.get(slot).is_some_and(is_in_partition))
    }
}
