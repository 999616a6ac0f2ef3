//! What leaves a full QoS partition.
//!
//! Stale Data goes first, then prompt, then reliable. Prompt-reliable Data goes only when stale.
//! Within a class, an entry that is in the lowest tenth by both use and freshness goes first. If
//! there is none, the least used goes.

use std::cmp::Reverse;

use cacheplane_model::{Class, Micros};

use crate::replacement::{Newcomer, Replacer};
use crate::store::{Entries, Entry};
use crate::tables::{IndexedHeap, Item};

/// The paper speaks of the least used and the least fresh entries. We take a tenth of each.
const LOWEST_PART: usize = 10;

/// Among equal values, the entry that was touched longest ago is the lower.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Measure {
    value: u64,
    last_touch: u64,
}

/// Knows which slots are in the lowest tenth by one measure. Its two heaps meet at the boundary.
#[derive(Default)]
struct LowestTenth {
    /// With its highest on top.
    low: IndexedHeap<Reverse<Measure>>,
    /// With its lowest on top.
    high: IndexedHeap<Measure>,
}

impl LowestTenth {
    fn contains(&self, slot: u32) -> bool {
        self.low.key(slot).is_some()
    }

    /// Sets a slot's measure, or with `None` removes the slot. Returns the slot, if any, that had
    /// to cross the boundary as a result.
    fn update(&mut self, slot: u32, measure: Option<Measure>) -> Option<u32> {
        self.low.remove(slot);
        self.high.remove(slot);
        if let Some(measure) = measure {
            match self.low.peek() {
                Some(Item {
                    key: Reverse(boundary),
                    ..
                }) if measure < boundary => self.low.set(slot, Reverse(measure)),
                _ => self.high.set(slot, measure),
            }
        }
        self.rebalance()
    }

    fn rebalance(&mut self) -> Option<u32> {
        let tenth = (self.low.len() + self.high.len()).div_ceil(LOWEST_PART);
        if self.low.len() > tenth {
            let Item {
                key: Reverse(measure),
                id,
            } = self.low.pop()?;
            self.high.set(id, measure);
            Some(id)
        } else if self.low.len() < tenth {
            let Item { key: measure, id } = self.high.pop()?;
            self.low.set(id, Reverse(measure));
            Some(id)
        } else {
            None
        }
    }
}

/// The lowest is evicted first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_outside_a_tenth: bool,
    uses: u32,
    last_touch: u64,
}

/// The entries of one class.
#[derive(Default)]
struct ClassOrder {
    least_used: LowestTenth,
    least_fresh: LowestTenth,
    ranks: IndexedHeap<Rank>,
}

impl ClassOrder {
    /// Ranks an entry, or with `None` removes its slot.
    fn update(&mut self, slot: u32, entry: Option<&Entry>, last_touch: u64) {
        let uses = entry.map(|entry| Measure {
            value: entry.uses.into(),
            last_touch,
        });
        let freshness = entry.map(|entry| Measure {
            value: entry.fresh_until,
            last_touch,
        });
        let crossed_by_use = self.least_used.update(slot, uses);
        let crossed_by_freshness = self.least_fresh.update(slot, freshness);
        if let Some(entry) = entry {
            self.ranks.set(
                slot,
                Rank {
                    is_outside_a_tenth: true,
                    uses: entry.uses,
                    last_touch,
                },
            );
        } else {
            self.ranks.remove(slot);
        }
        for changed in [Some(slot), crossed_by_use, crossed_by_freshness]
            .into_iter()
            .flatten()
        {
            if let Some(mut rank) = self.ranks.key(changed) {
                rank.is_outside_a_tenth =
                    !self.least_used.contains(changed) || !self.least_fresh.contains(changed);
                self.ranks.set(changed, rank);
            }
        }
    }

    fn victim(&self) -> Option<u32> {
        self.ranks.peek().map(|top| top.id)
    }
}

/// The replacement policy of the QoS partition.
#[derive(Default)]
pub(crate) struct EvictionOrder {
    /// Every entry, of whatever class.
    by_freshness: IndexedHeap<Micros>,
    prompt: ClassOrder,
    reliable: ClassOrder,
    touches: u64,
}

impl EvictionOrder {
    pub(crate) fn slots(&self) -> impl Iterator<Item = u32> {
        self.by_freshness.ids()
    }

    fn update(&mut self, slot: u32, class: Class, entry: Option<&Entry>) {
        self.touches += 1;
        match class {
            Class::Prompt | Class::Regular => self.prompt.update(slot, entry, self.touches),
            Class::Reliable => self.reliable.update(slot, entry, self.touches),
            Class::PromptReliable => {}
        }
    }
}

impl Replacer for EvictionOrder {
    fn insert(&mut self, entries: &mut Entries, slot: u32, _: Newcomer<'_>) {
        self.touch(entries, slot);
    }

    fn touch(&mut self, entries: &mut Entries, slot: u32) {
        let entry = &entries[slot];
        self.by_freshness.set(slot, entry.fresh_until);
        self.update(slot, entry.class, Some(entry));
    }

    fn remove(&mut self, entries: &mut Entries, slot: u32) {
        self.by_freshness.remove(slot);
        self.update(slot, entries[slot].class, None);
    }

    fn victim(&mut self, _: &mut Entries, now: Micros) -> Option<u32> {
        let least_fresh = self.by_freshness.peek()?;
        if least_fresh.key <= now {
            return Some(least_fresh.id);
        }
        self.prompt.victim().or(self.reliable.victim())
    }
}
