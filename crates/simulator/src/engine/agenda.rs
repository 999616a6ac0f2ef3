//! The queue of future events. They come out in order of time, and at equal times in the order in
//! which they were pushed.
//!
//! One large heap would do that, but slowly. Most events are packets that arrive within a few
//! milliseconds, so time is cut into short buckets, and an event waits in one of three places:
//!
//! - Events of the current bucket are in the heap `current`, which is so small that it is cheap.
//! - Events of the next few thousand buckets are in a ring, as one unsorted list for each bucket.
//! - Later events are in the heap `distant`.
//!
//! When `current` runs empty, the earliest bucket that has events becomes the current one, and its
//! events move there from the ring and from `distant`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cacheplane_model::Micros;
use slab::Slab;

/// The width of a bucket. It is short enough that most buckets hold one event or none.
const BUCKET_MICROS: Micros = 64;
/// The bits in one word of the ring's bitmap.
const WORD_BITS: usize = u64::BITS as usize;
/// As many buckets as a bitmap of two levels can index. They span 262 ms.
const RING_BUCKETS: usize = WORD_BITS * WORD_BITS;
/// The bits of a [`Key`] that hold the slot. They allow 67 million pending events.
const SLOT_BITS: u32 = 26;
/// Ends a bucket's list.
const NO_SLOT: u32 = u32::MAX;
/// Stands for no bucket at all, and is later than every real one.
const NO_BUCKET: u64 = u64::MAX;

/// The number of the bucket that a time falls in, counted from time 0.
fn bucket_of(time: Micros) -> u64 {
    time / BUCKET_MICROS
}

/// What the heaps hold in place of an event, which would be slow to move. From the highest bits
/// down it has the event's time, its sequence number and its slot, so keys sort as events should.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key(u128);

impl Key {
    fn new(time: Micros, sequence: u64, slot: usize) -> Self {
        let low_half = sequence << SLOT_BITS | slot as u64;
        Self(u128::from(time) << 64 | u128::from(low_half))
    }

    fn time(self) -> Micros {
        (self.0 >> 64) as Micros
    }

    fn slot(self) -> usize {
        self.0 as usize & ((1 << SLOT_BITS) - 1)
    }
}

/// The first slot of each bucket's list, with a bitmap to find the next bucket that has one.
struct Ring {
    heads: Box<[u32; RING_BUCKETS]>,
    /// A bit for each bucket that has events.
    occupied: [u64; WORD_BITS],
    /// A bit for each word of `occupied` that is not zero.
    occupied_words: u64,
}

impl Ring {
    fn new() -> Self {
        Self {
            heads: Box::new([NO_SLOT; RING_BUCKETS]),
            occupied: [0; WORD_BITS],
            occupied_words: 0,
        }
    }

    /// Puts a slot at the head of a bucket's list, and returns the slot that follows it.
    #[inline]
    fn prepend(&mut self, bucket: u64, slot: u32) -> u32 {
        let index = bucket as usize % RING_BUCKETS;
        let word = index / WORD_BITS;
        self.occupied[word] |= 1 << (index % WORD_BITS);
        self.occupied_words |= 1 << word;
        std::mem::replace(&mut self.heads[index], slot)
    }

    /// Empties a bucket, and returns the head of its list.
    #[inline]
    fn take(&mut self, bucket: u64) -> u32 {
        let index = bucket as usize % RING_BUCKETS;
        let word = index / WORD_BITS;
        self.occupied[word] &= !(1 << (index % WORD_BITS));
        if self.occupied[word] == 0 {
            self.occupied_words &= !(1 << word);
        }
        std::mem::replace(&mut self.heads[index], NO_SLOT)
    }

    /// The first bucket from `start` on that has events, or [`NO_BUCKET`].
    #[inline]
    fn first_occupied(&self, start: u64) -> u64 {
        let index = start as usize % RING_BUCKETS;
        let word = index / WORD_BITS;
        let bit = index % WORD_BITS;

        let rest_of_word = self.occupied[word] >> bit;
        if rest_of_word != 0 {
            return start + u64::from(rest_of_word.trailing_zeros());
        }

        // The rotation puts the following word first, and this word last, a whole turn away.
        let following_words = self.occupied_words.rotate_right(word as u32 + 1);
        if following_words == 0 {
            return NO_BUCKET;
        }
        let words_ahead = following_words.trailing_zeros() as usize + 1;
        let found_word = self.occupied[(word + words_ahead) % WORD_BITS];
        let found_bit = found_word.trailing_zeros() as usize;
        start + (words_ahead * WORD_BITS + found_bit - bit) as u64
    }
}

struct Pending<T> {
    event: T,
    key: Key,
    /// The next slot of its bucket's list, while it is in the ring.
    next: u32,
}

pub(super) struct Agenda<T> {
    pending: Slab<Pending<T>>,
    /// The sequence number of the last event that was pushed.
    sequence: u64,
    current_bucket: u64,
    /// The events that are due in the current bucket or before it.
    current: BinaryHeap<Reverse<Key>>,
    ring: Ring,
    /// The events that lay beyond the ring when they were pushed.
    distant: BinaryHeap<Reverse<Key>>,
}

impl<T> Agenda<T> {
    pub(super) fn new() -> Self {
        Self {
            pending: Slab::new(),
            sequence: 0,
            current_bucket: 0,
            current: BinaryHeap::new(),
            ring: Ring::new(),
            distant: BinaryHeap::new(),
        }
    }

    // `push` and `pop` are always inlined so that the event, which is large, is copied less often.
    #[inline(always)]
    pub(super) fn push(&mut self, time: Micros, event: T) {
        let key = self.next_key(time);
        let next = self.enqueue(key);
        self.pending.insert(Pending { event, key, next });
    }

    /// Removes the next event and returns it with its time, unless it is later than `until`.
    #[inline(always)]
    pub(super) fn pop(&mut self, until: Micros) -> Option<(Micros, T)> {
        let key = self.dequeue(until)?;
        let pending = self.pending.remove(key.slot());
        Some((key.time(), pending.event))
    }

    /// The key for the event that is about to be inserted into `pending`.
    #[inline]
    fn next_key(&mut self, time: Micros) -> Key {
        let slot = self.pending.vacant_key();
        assert!(
            slot < 1 << SLOT_BITS,
            "more events are pending than memory should hold"
        );
        self.sequence += 1;
        Key::new(time, self.sequence, slot)
    }

    /// Puts a key where it has to wait, and returns the slot that follows it there, if any.
    fn enqueue(&mut self, key: Key) -> u32 {
        let bucket = bucket_of(key.time());
        let buckets_ahead = bucket.saturating_sub(self.current_bucket);
        if buckets_ahead == 0 {
            self.current.push(Reverse(key));
            NO_SLOT
        } else if buckets_ahead >= RING_BUCKETS as u64 {
            self.distant.push(Reverse(key));
            NO_SLOT
        } else {
            self.ring.prepend(bucket, key.slot() as u32)
        }
    }

    /// Removes the smallest key, unless its time is later than `until`.
    #[inline]
    fn dequeue(&mut self, until: Micros) -> Option<Key> {
        if self.current.is_empty() {
            let distant_bucket = self.first_distant_bucket();
            let ring_bucket = self.ring.first_occupied(self.current_bucket);
            let bucket = ring_bucket.min(distant_bucket);
            if bucket > bucket_of(until) {
                return None;
            }
            self.current_bucket = bucket;
            let head = self.ring.take(bucket);

            // Usually the bucket has a single event, which need not pass through the heap.
            if distant_bucket != bucket {
                let first = &self.pending[head as usize];
                if first.next == NO_SLOT && first.key.time() <= until {
                    return Some(first.key);
                }
            }
            self.fill_current(head);
        }
        let &Reverse(key) = self.current.peek()?;
        if key.time() > until {
            return None;
        }
        self.current.pop();
        Some(key)
    }

    #[inline]
    fn first_distant_bucket(&self) -> u64 {
        match self.distant.peek() {
            Some(Reverse(key)) => bucket_of(key.time()),
            None => NO_BUCKET,
        }
    }

    /// Moves the current bucket's events into `current`: the list that starts at `head`, and those
    /// in `distant`.
    #[inline]
    fn fill_current(&mut self, head: u32) {
        let mut slot = head;
        while slot != NO_SLOT {
            let pending = &self.pending[slot as usize];
            self.current.push(Reverse(pending.key));
            slot = pending.next;
        }
        while self.first_distant_bucket() == self.current_bucket
            && let Some(key) = self.distant.pop()
        {
            self.current.push(key);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn events_come_as_from_a_sorted_list() {
        let mut rng = fastrand::Rng::with_seed(1);
        // From within one bucket, past the exact span of the ring, to far beyond it.
        for horizon in [10, 3000, 262_144, 300_000, 50_000_000] {
            let mut agenda = Agenda::new();
            let mut sorted = BTreeSet::new();
            let mut now = 0;
            for event in 0..40_000 {
                let later = now + (rng.u64(..=horizon) >> (rng.u32(..3) * 4));
                if rng.u8(..5) < 2 {
                    agenda.push(later, event);
                    sorted.insert((later, event));
                    continue;
                }
                let is_due = sorted.first().is_some_and(|&(time, _)| time <= later);
                let expected = if is_due { sorted.pop_first() } else { None };
                assert_eq!(agenda.pop(later), expected);
                now = expected.map_or(later, |(time, _)| time);
            }
        }
    }
}
