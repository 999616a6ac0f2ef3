//! PPCS's replacement (Nguyen and others, 2019). An object's utility is its requests over its size. The lowest goes,
//! ties least recently used, last segments first.
//!
//! A router above the edge never sees an object's first segment, so an object's requests are those of its most
//! requested segment.

use std::cmp::Reverse;
use std::collections::HashMap;

use cacheplane_model::NameKey;
use cacheplane_ndn::Data;

use super::list::List;
use super::{Entry, Micros, Newcomer, Replacer};
use crate::tables::IndexedHeap;

#[derive(Default)]
struct Object {
    key: NameKey,
    requests: u32,
    size: u64,
    /// Segment numbers and slots, in rising order.
    segments: Vec<(u64, u32)>,
}

#[derive(Default)]
pub(super) struct Utility {
    objects: Vec<Object>,
    free: Vec<u32>,
    by_key: HashMap<NameKey, u32, ahash::RandomState>,
    order: IndexedHeap<(u64, u64)>,
    clock: u64,
    /// Objects of one packet and one request. They are most of all, and being equal they need only a queue.
    singles: List,
}

/// As an entry's mark: it is in `singles`.
const SINGLE: u8 = 1;

/// The bits of a positive float are in the same order as its value.
fn utility(requests: u32, size: u64) -> u64 {
    (f64::from(requests) / size as f64).to_bits()
}

/// The object, the segment and the object's size.
fn locate(newcomer: Newcomer<'_>) -> (NameKey, u64, u64) {
    let segmented = newcomer.name.split_segment().and_then(|(object, segment)| {
        Some((
            NameKey::of(object),
            segment,
            Data::parse(newcomer.wire)
                .ok()?
                .final_segment?
                .saturating_add(1),
        ))
    });
    segmented.unwrap_or((NameKey(newcomer.hash), 0, 1))
}

impl Utility {
    fn add(&mut self, entries: &mut [Entry], slot: u32, (key, segment, size): (NameKey, u64, u64)) {
        let id = *self.by_key.entry(key).or_insert_with(|| {
            let id = self.free.pop().unwrap_or(self.objects.len() as u32);
            self.objects
                .resize_with(self.objects.len().max(id as usize + 1), Object::default);
            let object = &mut self.objects[id as usize];
            (object.key, object.requests, object.size) = (key, 0, size);
            id
        });
        let segments = &mut self.objects[id as usize].segments;
        segments.insert(
            segments.partition_point(|held| held.0 <= segment),
            (segment, slot),
        );
        (entries[slot as usize].links[0], entries[slot as usize].mark) = (id, 0);
        self.touch(entries, slot);
    }
}

impl Replacer for Utility {
    fn insert(&mut self, entries: &mut [Entry], slot: u32, newcomer: Newcomer<'_>) {
        match locate(newcomer) {
            (.., 1) if entries[slot as usize].uses <= 1 => {
                entries[slot as usize].mark = SINGLE;
                self.singles.push(entries, slot);
            }
            place => self.add(entries, slot, place),
        }
    }

    fn touch(&mut self, entries: &mut [Entry], slot: u32) {
        if entries[slot as usize].mark == SINGLE {
            self.singles.remove(entries, slot);
            return self.add(entries, slot, (NameKey(entries[slot as usize].hash), 0, 1));
        }
        let entry = &entries[slot as usize];
        let object = &mut self.objects[entry.links[0] as usize];
        object.requests = object.requests.max(entry.uses);
        self.clock += 1;
        self.order.set(
            entry.links[0],
            (utility(object.requests, object.size), self.clock),
        );
    }

    fn remove(&mut self, entries: &mut [Entry], slot: u32) {
        if entries[slot as usize].mark == SINGLE {
            return self.singles.remove(entries, slot);
        }
        let id = entries[slot as usize].links[0];
        let object = &mut self.objects[id as usize];
        if let Some(at) = object.segments.iter().rposition(|held| held.1 == slot) {
            object.segments.remove(at);
        }
        if object.segments.is_empty() {
            object.segments.shrink_to(4);
            self.by_key.remove(&object.key);
            self.order.remove(id);
            self.free.push(id);
        }
    }

    fn victim(&mut self, entries: &mut [Entry], now: Micros) -> Option<u32> {
        let lowest = self.order.peek().and_then(|((utility, _), id)| {
            Some((utility, self.objects[id as usize].segments.last()?.1))
        });
        let single = self.singles.oldest().map(|slot| (utility(1, 1), slot));
        let rank =
            |&(utility, slot): &(u64, u32)| (utility, Reverse(entries[slot as usize].idle_ms(now)));
        single
            .into_iter()
            .chain(lowest)
            .min_by_key(rank)
            .map(|victim| victim.1)
    }

    fn admits(&self, entries: &[Entry], victim: u32, newcomer: Newcomer<'_>) -> bool {
        let (key, segment, size) = locate(newcomer);
        let resident = || {
            self.by_key
                .get(&key)
                .map_or(0, |&id| self.objects[id as usize].requests)
        };
        let reaches =
            |least| utility(newcomer.requests, size) >= least || utility(resident(), size) >= least;
        if entries[victim as usize].mark == SINGLE {
            return reaches(utility(1, 1));
        }
        let lowest = &self.objects[entries[victim as usize].links[0] as usize];
        if lowest.key == key {
            return lowest.segments.last().is_some_and(|last| segment < last.0);
        }
        reaches(utility(lowest.requests, lowest.size))
    }
}
