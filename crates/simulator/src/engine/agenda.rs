//! Events in order of time, and at one time in the order that they were scheduled.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cacheplane_model::Micros;

const SLOT_BITS: u32 = 26;

pub(super) struct Agenda<T> {
    /// Time, sequence and slot in one number, so that the heap moves little.
    order: BinaryHeap<Reverse<u128>>,
    slots: Vec<Option<T>>,
    free: Vec<u32>,
    sequence: u64,
}

impl<T> Agenda<T> {
    pub fn new() -> Self {
        Self { order: BinaryHeap::new(), slots: Vec::new(), free: Vec::new(), sequence: 0 }
    }

    #[inline]
    pub fn push(&mut self, time: Micros, event: T) {
        let slot = self.free.pop().unwrap_or_else(|| {
            assert!(self.slots.len() < 1 << SLOT_BITS, "more events are pending than memory should hold");
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        self.slots[slot as usize] = Some(event);
        self.sequence += 1;
        self.order.push(Reverse(u128::from(time) << 64 | u128::from(self.sequence << SLOT_BITS | u64::from(slot))));
    }

    /// The next event, unless it is later than `until`.
    #[inline]
    pub fn pop(&mut self, until: Micros) -> Option<(Micros, T)> {
        self.order.peek().filter(|next| (next.0 >> 64) as Micros <= until)?;
        let Reverse(key) = self.order.pop()?;
        let slot = key as u32 & ((1 << SLOT_BITS) - 1);
        self.free.push(slot);
        Some(((key >> 64) as Micros, self.slots[slot as usize].take()?))
    }
}
