//! Keeps the PIT's entries in order of eviction, so that a full table is never scanned.
//!
//! QLPCC (Shrisha and Boregowda, 2022) evicts the entry that *costs* most: the one with the highest
//! remaining lifetime divided by the number of faces that wait on it. As time passes that order
//! changes, so one heap cannot hold it. But among entries with equally many faces, the costliest is
//! always the last to expire. So each class has one heap for each number of faces, and the
//! costliest entry of the class is at the top of one of them.

use std::cmp::Reverse;

use cacheplane_model::{Class, Micros};

use super::{Entry, EntryId};
use crate::tables::IndexedHeap;

/// An entry with more waiting faces is ranked as if it had this many. It costs little either way.
const MAX_FACES: usize = 8;

/// Lowest first. Prompt-reliable entries are never evicted by class, so they need no rank.
pub(super) const EVICTABLE_CLASSES: [Class; 3] = [Class::Regular, Class::Reliable, Class::Prompt];

type LastToExpireFirst = IndexedHeap<Reverse<Micros>>;

/// Says which heap an entry is in.
#[derive(Clone, Copy)]
struct Group {
    class: Class,
    /// From 1 to [`MAX_FACES`].
    faces: u8,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ranked {
    pub cost: Micros,
    pub id: EntryId,
}

#[derive(Default)]
pub(super) struct Ranks {
    heaps: [[LastToExpireFirst; MAX_FACES]; EVICTABLE_CLASSES.len()],
    /// By entry.
    groups: Vec<Option<Group>>,
    /// The entries of any class whose Data cannot return in time, by their expiry.
    expiring_too_soon: IndexedHeap<Micros>,
}

impl Ranks {
    /// Ranks a new entry, or one that has changed.
    pub(super) fn set(&mut self, id: EntryId, entry: &Entry) {
        self.leave_group(id);
        if entry.expires_too_soon {
            self.expiring_too_soon.set(id, entry.expires);
        }
        if entry.class == Class::PromptReliable {
            return;
        }
        let faces = entry.in_records.len().clamp(1, MAX_FACES) as u8;
        let group = Group {
            class: entry.class,
            faces,
        };
        self.heap_of(group).set(id, Reverse(entry.expires));
        if self.groups.len() <= id as usize {
            self.groups.resize(id as usize + 1, None);
        }
        self.groups[id as usize] = Some(group);
    }

    pub(super) fn remove(&mut self, id: EntryId) {
        self.leave_group(id);
        self.expiring_too_soon.remove(id);
    }

    fn leave_group(&mut self, id: EntryId) {
        if let Some(group) = self.groups.get_mut(id as usize).and_then(Option::take) {
            self.heap_of(group).remove(id);
        }
    }

    fn heap_of(&mut self, group: Group) -> &mut LastToExpireFirst {
        &mut self.heaps[group.class as usize][usize::from(group.faces) - 1]
    }

    /// The costliest entry of one of the [`EVICTABLE_CLASSES`].
    pub(super) fn costliest(&self, now: Micros, class: Class) -> Option<Ranked> {
        let top_of = |(heap, faces): (&LastToExpireFirst, u64)| {
            let top = heap.peek()?;
            let Reverse(expires) = top.key;
            Some(Ranked {
                cost: expires.saturating_sub(now) / faces,
                id: top.id,
            })
        };
        self.heaps[class as usize]
            .iter()
            .zip(1..)
            .filter_map(top_of)
            .max()
    }

    pub(super) fn first_to_expire_too_soon(&self) -> Option<EntryId> {
        self.expiring_too_soon.peek().map(|top| top.id)
    }
}
