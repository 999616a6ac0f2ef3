//! The table of names that have been asked for, with all that is known of each.

use std::cmp::Reverse;
use std::ops::{Index, IndexMut};

use cacheplane_model::NameKey;
use cacheplane_ndn::NameBuf;

use super::forecast::History;
use super::locality::ZoneCounts;
use super::reactive::ReplayState;
use crate::Map;

/// Names remembered for each packet of shared space. A name needs a history before it can earn a
/// replica, so many more are remembered than could be stored.
const NAMES_PER_PACKET: usize = 24;
/// Even a network with tiny stores remembers this many names.
const MIN_NAMES: usize = 20_000;
/// Bounds the memory, and the work of one period.
const MAX_NAMES: usize = 250_000;
/// A full table is cut to this percentage of its limit, so that it is not cut every period.
const KEPT_PERCENT: usize = 80;
/// A name that expects no more requests per period than this is not considered for a replica.
const NEGLIGIBLE_RATE: f32 = 1e-4;
/// The rank of a name that the last plan does not list.
const UNRANKED: u32 = u32::MAX;

/// A name's slot in [`Names`]. It is valid until [`Names::end_period`].
pub(super) type NameId = u32;

/// A name that has been asked for.
pub(super) struct TrackedName {
    pub(super) name: NameBuf,
    pub(super) key: NameKey,
    /// How often it was asked for in earlier periods.
    pub(super) history: History,
    /// Where it was asked for.
    pub(super) by_zone: ZoneCounts,
    pub(super) replay: ReplayState,
    /// This period's requests.
    pub(super) count: f32,
    /// This period's requests, each weighted by how late in the period it came.
    pub(super) late_count: f32,
    /// The requests that are expected in the next period.
    pub(super) rate: f32,
    /// The place of its first replica in the order of the last plan.
    pub(super) rank: u32,
}

#[derive(Default)]
pub(super) struct Names {
    /// A new name goes at the end.
    entries: Vec<TrackedName>,
    ids: Map<NameKey, NameId>,
}

impl Names {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(super) fn get(&self, key: NameKey) -> Option<&TrackedName> {
        self.ids.get(&key).map(|&id| &self[id])
    }

    pub(super) fn iter_mut(&mut self) -> std::slice::IterMut<'_, TrackedName> {
        self.entries.iter_mut()
    }

    /// Finds a name, or adds it with `history` as its past.
    pub(super) fn find_or_add(&mut self, name: &NameBuf, history: &History) -> NameId {
        let key = NameKey::of(name.as_name());
        *self.ids.entry(key).or_insert_with(|| {
            let id = self.entries.len() as NameId;
            self.entries.push(TrackedName {
                name: name.clone(),
                key,
                history: *history,
                by_zone: ZoneCounts::default(),
                replay: ReplayState::default(),
                count: 0.0,
                late_count: 0.0,
                rate: 0.0,
                rank: UNRANKED,
            });
            id
        })
    }

    /// Clears the period's counts. If there are too many names for `space` packets of shared space,
    /// forgets those with the lowest rates.
    pub(super) fn end_period(&mut self, space: u32) {
        for name in &mut self.entries {
            name.count = 0.0;
            name.late_count = 0.0;
            name.replay.end_period();
        }
        let limit = (space as usize * NAMES_PER_PACKET).clamp(MIN_NAMES, MAX_NAMES);
        if self.entries.len() > limit {
            self.keep_best(limit * KEPT_PERCENT / 100);
        }
    }

    fn keep_best(&mut self, count: usize) {
        self.entries.select_nth_unstable_by(count, |a, b| {
            b.rate.total_cmp(&a.rate).then(a.key.cmp(&b.key))
        });
        self.entries.truncate(count);
        self.ids.clear();
        for (name, id) in self.entries.iter().zip(0..) {
            self.ids.insert(name.key, id);
        }
    }

    /// Up to `count` names, from the highest rate down.
    pub(super) fn most_requested(&self, count: usize) -> Vec<NameId> {
        let mut by_rate: Vec<(Reverse<u32>, NameId)> = Vec::new();
        for (name, id) in self.entries.iter().zip(0..) {
            if name.rate > NEGLIGIBLE_RATE {
                // The bits of positive floats sort as the floats do.
                by_rate.push((Reverse(name.rate.to_bits()), id));
            }
        }
        if by_rate.len() > count {
            by_rate.select_nth_unstable(count);
            by_rate.truncate(count);
        }
        by_rate.sort_unstable();
        by_rate.into_iter().map(|(_, id)| id).collect()
    }

    /// Gives each name its first place in `order` as its rank.
    pub(super) fn set_ranks(&mut self, order: impl Iterator<Item = NameId>) {
        for name in &mut self.entries {
            name.rank = UNRANKED;
        }
        for (id, rank) in order.zip(0..) {
            let name = &mut self[id];
            name.rank = name.rank.min(rank);
        }
    }
}

impl Index<NameId> for Names {
    type Output = TrackedName;

    #[inline]
    fn index(&self, id: NameId) -> &TrackedName {
        &self.entries[id as usize]
    }
}

impl IndexMut<NameId> for Names {
    #[inline]
    fn index_mut(&mut self, id: NameId) -> &mut TrackedName {
        &mut self.entries[id as usize]
    }
}
