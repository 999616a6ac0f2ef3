//! Events in order of time, and at one time in the order that they were scheduled.
//!
//! Most events are packets that arrive within milliseconds. They wait unsorted in a ring of buckets, and only the
//! nearest bucket is kept as a heap, which is then so small that it costs next to nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cacheplane_model::Micros;

const SLOT_BITS: u32 = 26;
/// The ring spans 262 ms, in buckets of 64 µs.
const BUCKET_MICROS: Micros = 64;
const BUCKETS: usize = 64 * 64;

/// Time, sequence and slot in one number, so that a heap moves little.
type Key = u128;

fn time_of(key: Key) -> Micros {
    (key >> 64) as Micros
}

fn slot_of(key: Key) -> usize {
    key as usize & ((1 << SLOT_BITS) - 1)
}

struct Slot<T> {
    event: Option<T>,
    key: Key,
    /// In its bucket, or among the free slots.
    next: u32,
}

const END: u32 = u32::MAX;

pub(super) struct Agenda<T> {
    slots: Vec<Slot<T>>,
    free: u32,
    sequence: u64,
    /// Counted from time 0. What is due in it or before is in `nearest`, and what is past the ring in `distant`.
    open: u64,
    nearest: BinaryHeap<Reverse<Key>>,
    distant: BinaryHeap<Reverse<Key>>,
    heads: Box<[u32; BUCKETS]>,
    /// A bit for each bucket in use, and one for each word of those.
    occupied: [u64; 64],
    words: u64,
}

impl<T> Agenda<T> {
    pub fn new() -> Self {
        let (slots, nearest, distant) = Default::default();
        let heads = Box::new([END; BUCKETS]);
        Self {
            slots,
            free: END,
            sequence: 0,
            open: 0,
            nearest,
            distant,
            heads,
            occupied: [0; 64],
            words: 0,
        }
    }

    #[inline(always)]
    pub fn push(&mut self, time: Micros, event: T) {
        let slot = self.reserve(time);
        self.slots[slot].event = Some(event);
    }

    fn reserve(&mut self, time: Micros) -> usize {
        if self.free == END {
            assert!(
                self.slots.len() < 1 << SLOT_BITS,
                "more events are pending than memory should hold"
            );
            self.free = self.slots.len() as u32;
            self.slots.push(Slot {
                event: None,
                key: 0,
                next: END,
            });
        }
        let (at, slot) = (self.free, &mut self.slots[self.free as usize]);
        (self.free, self.sequence) = (slot.next, self.sequence + 1);
        slot.key = Key::from(time) << 64 | Key::from(self.sequence << SLOT_BITS | u64::from(at));
        match (time / BUCKET_MICROS).saturating_sub(self.open) {
            0 => self.nearest.push(Reverse(slot.key)),
            ahead if ahead >= BUCKETS as u64 => self.distant.push(Reverse(slot.key)),
            _ => {
                let bucket = (time / BUCKET_MICROS) as usize % BUCKETS;
                slot.next = std::mem::replace(&mut self.heads[bucket], at);
                self.occupied[bucket / 64] |= 1 << (bucket % 64);
                self.words |= 1 << (bucket / 64);
            }
        }
        at as usize
    }

    /// The next event, unless it is later than `until`.
    #[inline(always)]
    pub fn pop(&mut self, until: Micros) -> Option<(Micros, T)> {
        let key = self.take_next(until)?;
        let slot = &mut self.slots[slot_of(key)];
        slot.next = std::mem::replace(&mut self.free, slot_of(key) as u32);
        Some((time_of(key), slot.event.take()?))
    }

    #[inline]
    fn take_next(&mut self, until: Micros) -> Option<Key> {
        if self.nearest.is_empty() {
            let distant = self
                .distant
                .peek()
                .map_or(u64::MAX, |first| time_of(first.0) / BUCKET_MICROS);
            self.open = Some(self.next_bucket().min(distant))
                .filter(|&open| open <= until / BUCKET_MICROS)?;
            let bucket = self.open as usize % BUCKETS;
            let mut next = std::mem::replace(&mut self.heads[bucket], END);
            self.occupied[bucket / 64] &= !(1 << (bucket % 64));
            self.words &= !(u64::from(self.occupied[bucket / 64] == 0) << (bucket / 64));
            while let Some(slot) = self.slots.get(next as usize) {
                if slot.next == END
                    && self.nearest.is_empty()
                    && distant > self.open
                    && time_of(slot.key) <= until
                {
                    return Some(slot.key);
                }
                self.nearest.push(Reverse(slot.key));
                next = slot.next;
            }
            while self
                .distant
                .peek()
                .is_some_and(|first| time_of(first.0) / BUCKET_MICROS == self.open)
            {
                self.nearest.extend(self.distant.pop());
            }
        }
        self.nearest
            .peek()
            .filter(|next| time_of(next.0) <= until)?;
        self.nearest.pop().map(|next| next.0)
    }

    /// The first bucket in use, or `u64::MAX`.
    #[inline]
    fn next_bucket(&self) -> u64 {
        let (word, bit) = ((self.open / 64 % 64) as u32, self.open % 64);
        match (
            self.occupied[word as usize] >> bit,
            self.words.rotate_right(word + 1),
        ) {
            (0, 0) => u64::MAX,
            (0, words) => {
                let ahead = words.trailing_zeros() + 1;
                let bits = self.occupied[(word + ahead) as usize % 64];
                self.open - bit + u64::from(64 * ahead + bits.trailing_zeros())
            }
            (bits, _) => self.open + u64::from(bits.trailing_zeros()),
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
        for reach in [10, 3000, 262_144, 300_000, 50_000_000] {
            let (mut agenda, mut model, mut now) = (Agenda::new(), BTreeSet::new(), 0);
            for number in 0..40_000 {
                let later = now + (rng.u64(..=reach) >> (rng.u32(..3) * 4));
                if rng.u8(..5) < 2 {
                    agenda.push(later, number);
                    model.insert((later, number));
                } else {
                    let expected = model.first().copied().filter(|first| first.0 <= later);
                    assert_eq!(
                        agenda.pop(later),
                        expected.inspect(|first| _ = model.remove(first))
                    );
                    now = expected.map_or(later, |first| first.0);
                }
            }
        }
    }
}
