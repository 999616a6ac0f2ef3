//! PPCS's replacement (Nguyen and others, 2019), which ranks whole objects.
//!
//! An object's utility is its requests divided by its size in segments. The object of lowest
//! utility gives up its last segment. Among equals, the least recently used does.
//!
//! A router above the edge never sees an object's first segment. So an object's requests are taken
//! to be those of its most requested segment.

use std::cmp::Reverse;
use std::collections::HashMap;

use cacheplane_model::NameKey;
use cacheplane_ndn::Data;
use slab::Slab;
use smallvec::SmallVec;

use super::queue::Queue;
use super::{Entries, Micros, Newcomer, Replacer};
use crate::tables::IndexedHeap;

// An entry's `mark` says where the policy keeps it.
const IN_OBJECT: u8 = 0;
const IN_SINGLES: u8 = 1;
/// Which of its `links` has the id of the entry's object, when it is in one.
const OBJECT: usize = 0;

/// A utility as the bits of a positive float, which are in the same order as its value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score(u64);

impl Score {
    fn new(requests: u32, segments: u64) -> Self {
        Self((f64::from(requests) / segments as f64).to_bits())
    }

    fn of_a_single() -> Self {
        Self::new(1, 1)
    }
}

/// Which part of which object a packet is.
struct Part {
    object: NameKey,
    segment: u64,
    /// The object's size in segments.
    size: u64,
}

impl Part {
    fn of(newcomer: Newcomer<'_>) -> Self {
        Self::segmented(newcomer).unwrap_or(Self::whole(newcomer.hash))
    }

    fn segmented(newcomer: Newcomer<'_>) -> Option<Self> {
        let (object, segment) = newcomer.name.split_segment()?;
        let last = Data::parse(newcomer.wire).ok()?.final_segment?;
        Some(Self {
            object: NameKey::of(object),
            segment,
            size: last.saturating_add(1),
        })
    }

    /// A packet that is an object by itself.
    fn whole(hash: u64) -> Self {
        Self {
            object: NameKey(hash),
            segment: 0,
            size: 1,
        }
    }
}

struct Segment {
    number: u64,
    slot: u32,
}

struct Object {
    key: NameKey,
    requests: u32,
    size: u64,
    /// Those that are stored, in order of their numbers.
    segments: SmallVec<[Segment; 2]>,
}

impl Object {
    fn score(&self) -> Score {
        Score::new(self.requests, self.size)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    score: Score,
    last_touch: u64,
}

#[derive(Default)]
pub(super) struct Utility {
    objects: Slab<Object>,
    by_key: HashMap<NameKey, u32, ahash::RandomState>,
    order: IndexedHeap<Rank>,
    touches: u64,
    /// Objects of one packet and one request. Most objects are such, and since their utilities are
    /// equal, a queue is all the order that they need.
    singles: Queue,
}

impl Utility {
    fn add_to_object(&mut self, entries: &mut Entries, slot: u32, part: Part) {
        let id = *self.by_key.entry(part.object).or_insert_with(|| {
            let object = Object {
                key: part.object,
                requests: 0,
                size: part.size,
                segments: SmallVec::new(),
            };
            self.objects.insert(object) as u32
        });
        let segments = &mut self.objects[id as usize].segments;
        let at = segments.partition_point(|held| held.number <= part.segment);
        segments.insert(
            at,
            Segment {
                number: part.segment,
                slot,
            },
        );

        let entry = &mut entries[slot];
        entry.mark = IN_OBJECT;
        entry.links[OBJECT] = id;
        self.touch_object(id, entry.uses);
    }

    fn touch_object(&mut self, id: u32, requests_for_a_segment: u32) {
        let object = &mut self.objects[id as usize];
        object.requests = object.requests.max(requests_for_a_segment);
        self.touches += 1;
        self.order.set(
            id,
            Rank {
                score: object.score(),
                last_touch: self.touches,
            },
        );
    }

    /// The score and the last segment's slot of the lowest object, singles aside.
    fn lowest_object(&self) -> Option<(Score, u32)> {
        let top = self.order.peek()?;
        let last = self.objects[top.id as usize].segments.last()?;
        Some((top.key.score, last.slot))
    }

    /// Whether the newcomer scores at least this, by its own requests or by those of its object.
    fn reaches(&self, score: Score, newcomer: Newcomer<'_>, part: &Part) -> bool {
        if Score::new(newcomer.requests, part.size) >= score {
            return true;
        }
        let stored = self.by_key.get(&part.object);
        let requests = stored.map_or(0, |&id| self.objects[id as usize].requests);
        Score::new(requests, part.size) >= score
    }
}

impl Replacer for Utility {
    fn insert(&mut self, entries: &mut Entries, slot: u32, newcomer: Newcomer<'_>) {
        let part = Part::of(newcomer);
        if part.size == 1 && entries[slot].uses <= 1 {
            entries[slot].mark = IN_SINGLES;
            self.singles.push(entries, slot);
        } else {
            self.add_to_object(entries, slot, part);
        }
    }

    fn touch(&mut self, entries: &mut Entries, slot: u32) {
        let entry = &entries[slot];
        if entry.mark == IN_SINGLES {
            let part = Part::whole(entry.hash);
            self.singles.remove(entries, slot);
            self.add_to_object(entries, slot, part);
        } else {
            self.touch_object(entry.links[OBJECT], entry.uses);
        }
    }

    fn remove(&mut self, entries: &mut Entries, slot: u32) {
        if entries[slot].mark == IN_SINGLES {
            self.singles.remove(entries, slot);
            return;
        }
        let id = entries[slot].links[OBJECT];
        let segments = &mut self.objects[id as usize].segments;
        if let Some(at) = segments.iter().rposition(|held| held.slot == slot) {
            segments.remove(at);
        }
        if segments.is_empty() {
            let object = self.objects.remove(id as usize);
            self.by_key.remove(&object.key);
            self.order.remove(id);
        }
    }

    fn victim(&mut self, entries: &mut Entries, now: Micros) -> Option<u32> {
        let single = self
            .singles
            .oldest()
            .map(|slot| (Score::of_a_single(), slot));
        let candidates = [single, self.lowest_object()].into_iter().flatten();
        let (_, slot) =
            candidates.min_by_key(|&(score, slot)| (score, Reverse(entries[slot].idle_ms(now))))?;
        Some(slot)
    }

    fn admits(&self, entries: &Entries, victim: u32, newcomer: Newcomer<'_>) -> bool {
        let part = Part::of(newcomer);
        if entries[victim].mark == IN_SINGLES {
            return self.reaches(Score::of_a_single(), newcomer, &part);
        }
        let lowest = &self.objects[entries[victim].links[OBJECT] as usize];
        if lowest.key == part.object {
            // Within one object, an earlier segment is worth more than a later one.
            return lowest
                .segments
                .last()
                .is_some_and(|last| part.segment < last.number);
        }
        self.reaches(lowest.score(), newcomer, &part)
    }

    fn counts_requests(&self) -> bool {
        true
    }
}
