//! Dijkstra's algorithm, made fast because centrality and routing run it once for every router.
//!
//! Routers wait in a ring of buckets, each for a range of distances, and only the nearest bucket is
//! kept as a heap. That is about twice as fast as one heap, and no slower when the lengths of the
//! links are very unequal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cacheplane_model::RouterId;

use super::{Graph, UNREACHABLE};

/// The buckets in the ring. Few enough that their bitmap is searched in a handful of steps.
const BUCKETS: usize = 1024;
const WORD_BITS: usize = u64::BITS as usize;
const BITMAP_WORDS: usize = BUCKETS / WORD_BITS;
/// The bits that a router's id takes in an [`Entry`]. They hold the id of any valid network.
const ROUTER_BITS: u32 = 20;
const END_OF_LIST: u32 = u32::MAX;

/// How a path that has just been found compares with the best that was known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NewPath {
    Shorter,
    Equal,
}

/// A search, whose buffers are reused from one run to the next.
pub(crate) struct Search {
    /// Each router's distance from the nearest source, or [`UNREACHABLE`].
    pub(crate) distance: Vec<u64>,
    /// The routers that were reached, nearest first.
    pub(crate) order: Vec<RouterId>,
    queue: BucketQueue,
}

impl Search {
    pub(crate) fn new() -> Self {
        Self {
            distance: Vec::new(),
            order: Vec::new(),
            queue: BucketQueue::new(),
        }
    }

    /// Finds every router's distance from the nearest of `sources`.
    pub(crate) fn run(&mut self, graph: &Graph, sources: &[RouterId]) {
        self.run_with(graph, sources, |_, _, _| {});
    }

    /// The same, but calls `on_path(from, to, how)` whenever the link from `from` gives `to` a path
    /// that is at least as short as any before.
    #[inline]
    pub(crate) fn run_with(
        &mut self,
        graph: &Graph,
        sources: &[RouterId],
        mut on_path: impl FnMut(RouterId, RouterId, NewPath),
    ) {
        self.distance.clear();
        self.distance.resize(graph.len(), UNREACHABLE);
        self.order.clear();
        self.queue.restart(graph.longest_link);
        for &source in sources {
            self.distance[source as usize] = 0;
            self.queue.push(0, source);
        }
        while let Some(entry) = self.queue.pop() {
            let router = entry.router();
            let is_outdated = entry.distance() > self.distance[router as usize];
            if is_outdated {
                continue;
            }
            self.order.push(router);
            for (neighbour, length) in graph.links(router) {
                let distance = entry.distance() + length;
                let known = &mut self.distance[neighbour as usize];
                if distance < *known {
                    *known = distance;
                    on_path(router, neighbour, NewPath::Shorter);
                    self.queue.push(distance, neighbour);
                } else if distance == *known {
                    on_path(router, neighbour, NewPath::Equal);
                }
            }
        }
    }
}

/// A distance and a router in one word, which sorts by distance and then by router.
#[derive(Clone, Copy)]
struct Entry {
    packed: u64,
}

impl Entry {
    #[inline]
    fn new(distance: u64, router: RouterId) -> Self {
        Self {
            packed: distance << ROUTER_BITS | u64::from(router),
        }
    }

    #[inline]
    fn distance(self) -> u64 {
        self.packed >> ROUTER_BITS
    }

    #[inline]
    fn router(self) -> RouterId {
        (self.packed & ((1 << ROUTER_BITS) - 1)) as RouterId
    }
}

/// An entry in a bucket's list.
#[derive(Clone, Copy)]
struct Listed {
    entry: Entry,
    next: u32,
}

/// A priority queue for distances that exceed the least by no more than one link.
struct BucketQueue {
    /// A bucket covers 2 to this power of distances.
    width_bits: u32,
    /// The bucket that is being emptied, and its entries as packed words.
    current: usize,
    heap: BinaryHeap<Reverse<u64>>,
    /// Each other bucket is a linked list in `listed`. This is the index of its first entry.
    heads: [u32; BUCKETS],
    listed: Vec<Listed>,
    /// A bit for each bucket whose list is not empty.
    occupied: [u64; BITMAP_WORDS],
}

impl BucketQueue {
    fn new() -> Self {
        Self {
            width_bits: 0,
            current: 0,
            heap: BinaryHeap::new(),
            heads: [END_OF_LIST; BUCKETS],
            listed: Vec::new(),
            occupied: [0; BITMAP_WORDS],
        }
    }

    /// Prepares the queue, which must be empty, for a search from distance 0.
    fn restart(&mut self, longest_link: u32) {
        // The longest link spans at most half of the ring, so no entry laps the current bucket.
        let width = longest_link / (BUCKETS as u32 / 2) + 1;
        self.width_bits = width.next_power_of_two().trailing_zeros();
        self.current = 0;
        self.listed.clear();
    }

    #[inline]
    fn push(&mut self, distance: u64, router: RouterId) {
        let entry = Entry::new(distance, router);
        let bucket = (distance >> self.width_bits) as usize % BUCKETS;
        if bucket == self.current {
            self.heap.push(Reverse(entry.packed));
            return;
        }
        let next = self.heads[bucket];
        self.heads[bucket] = self.listed.len() as u32;
        self.listed.push(Listed { entry, next });
        self.occupied[bucket / WORD_BITS] |= 1 << (bucket % WORD_BITS);
    }

    /// Takes the least entry.
    #[inline]
    fn pop(&mut self) -> Option<Entry> {
        if let Some(Reverse(packed)) = self.heap.pop() {
            return Some(Entry { packed });
        }
        self.current = self.next_occupied_bucket()?;
        Some(self.open_current_bucket())
    }

    #[inline]
    fn next_occupied_bucket(&self) -> Option<usize> {
        // The current word is looked at twice: first its later bits, and after a whole turn all.
        let mut mask = u64::MAX << (self.current % WORD_BITS);
        for step in 0..BITMAP_WORDS + 1 {
            let word = (self.current / WORD_BITS + step) % BITMAP_WORDS;
            let bits = self.occupied[word] & mask;
            if bits != 0 {
                return Some(word * WORD_BITS + bits.trailing_zeros() as usize);
            }
            mask = u64::MAX;
        }
        None
    }

    /// Returns the least entry of the current bucket's list, and moves the others to the heap.
    #[inline]
    fn open_current_bucket(&mut self) -> Entry {
        self.occupied[self.current / WORD_BITS] &= !(1 << (self.current % WORD_BITS));
        let head = std::mem::replace(&mut self.heads[self.current], END_OF_LIST);
        let first = self.listed[head as usize];
        let mut least = first.entry.packed;
        let mut next = first.next;
        // `END_OF_LIST` is past the end of `listed`.
        while let Some(listed) = self.listed.get(next as usize) {
            self.heap.push(Reverse(least.max(listed.entry.packed)));
            least = least.min(listed.entry.packed);
            next = listed.next;
        }
        Entry { packed: least }
    }
}
