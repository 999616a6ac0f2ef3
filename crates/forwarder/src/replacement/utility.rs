//! PPCS's replacement (Nguyen and others, 2019). An object's utility is its requests over its size. The lowest goes,
//! ties least recently used, last segments first.
//!
//! A router above the edge never sees an object's first segment, so an object's requests are those of its most
//! requested segment.

use std::collections::HashMap;

use cacheplane_model::NameKey;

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
}

/// The bits of a positive float are in the same order as its value.
fn utility(requests: u32, size: u64) -> u64 {
    (f64::from(requests) / size as f64).to_bits()
}

/// The object, the segment and the object's size.
fn locate(newcomer: Newcomer<'_>) -> (NameKey, u64, u64) {
    match (newcomer.data.name().split_segment(), newcomer.data.final_segment) {
        (Some((object, segment)), Some(last)) => (NameKey::of(object), segment, last.saturating_add(1)),
        _ => (NameKey(newcomer.hash), 0, 1),
    }
}

impl Replacer for Utility {
    fn insert(&mut self, entries: &mut [Entry], slot: u32, newcomer: Newcomer<'_>) {
        let (key, segment, size) = locate(newcomer);
        let id = *self.by_key.entry(key).or_insert_with(|| {
            let id = self.free.pop().unwrap_or(self.objects.len() as u32);
            self.objects.resize_with(self.objects.len().max(id as usize + 1), Object::default);
            let object = &mut self.objects[id as usize];
            (object.key, object.requests, object.size) = (key, 0, size);
            id
        });
        let segments = &mut self.objects[id as usize].segments;
        segments.insert(segments.partition_point(|held| held.0 <= segment), (segment, slot));
        entries[slot as usize].links[0] = id;
        self.touch(entries, slot);
    }

    fn touch(&mut self, entries: &mut [Entry], slot: u32) {
        let entry = &entries[slot as usize];
        let object = &mut self.objects[entry.links[0] as usize];
        object.requests = object.requests.max(entry.uses);
        self.clock += 1;
        self.order.set(entry.links[0], (utility(object.requests, object.size), self.clock));
    }

    fn remove(&mut self, entries: &mut [Entry], slot: u32) {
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

    fn victim(&mut self, _: &mut [Entry], _: Micros) -> Option<u32> {
        self.objects[self.order.peek()?.1 as usize].segments.last().map(|last| last.1)
    }

    fn admits(&self, entries: &[Entry], victim: u32, newcomer: Newcomer<'_>) -> bool {
        let (key, segment, size) = locate(newcomer);
        let lowest = &self.objects[entries[victim as usize].links[0] as usize];
        if lowest.key == key {
            return lowest.segments.last().is_some_and(|last| segment < last.0);
        }
        let resident = self.by_key.get(&key).map_or(0, |&id| self.objects[id as usize].requests);
        utility(newcomer.requests.max(resident), size) >= utility(lowest.requests, lowest.size)
    }
}
