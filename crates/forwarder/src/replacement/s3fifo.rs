//! S3-FIFO (Yang and others, 2023), which resists scans.
//!
//! Newcomers wait in a small queue. Only those that are used there, or that come back soon after
//! leaving it, enter the main queue. A scan therefore passes through the small queue alone.

use std::cmp::Reverse;

use super::queue::Queue;
use super::{Entries, Micros, Newcomer, Replacer};
use crate::tables::SetTable;

/// The small queue gets one part in this many of the space, as in the paper.
const SMALL_QUEUE_PARTS: usize = 10;
/// The most second chances that one eviction gives, which bounds the work for one packet.
const MAX_SECOND_CHANCES: usize = 64;
/// The table of departed names starts at this size, and grows with the queues.
const FIRST_GHOST_CAPACITY: usize = 64;

// An entry's `mark` has its count of uses in the low two bits, and above them its queue.
const MAX_USES: u8 = 0b011;
const IN_MAIN: u8 = 0b100;

fn uses(mark: u8) -> u8 {
    mark & MAX_USES
}

fn is_in_main(mark: u8) -> bool {
    mark & IN_MAIN != 0
}

pub(super) struct S3Fifo {
    small: Queue,
    main: Queue,
    /// How many entries have left the partition from the small queue. It wraps round.
    departures: u32,
    /// The paper's ghost queue: for each of those names, the number of its departure.
    ghosts: SetTable<u32>,
}

impl Default for S3Fifo {
    fn default() -> Self {
        Self {
            small: Queue::default(),
            main: Queue::default(),
            departures: 0,
            ghosts: SetTable::new(FIRST_GHOST_CAPACITY),
        }
    }
}

impl S3Fifo {
    fn len(&self) -> usize {
        self.small.len() + self.main.len()
    }

    /// The entry that leaves next, unless it has earned a second chance.
    fn next_out(&self) -> Option<u32> {
        if self.small.len() * SMALL_QUEUE_PARTS >= self.len() {
            self.small.oldest()
        } else {
            self.main.oldest()
        }
    }

    fn queue_of(&mut self, mark: u8) -> &mut Queue {
        if is_in_main(mark) {
            &mut self.main
        } else {
            &mut self.small
        }
    }

    fn left_recently(&self, hash: u64) -> bool {
        let Some(departure) = self.ghosts.get(hash) else {
            return false;
        };
        (self.departures.wrapping_sub(departure) as usize) < self.len()
    }

    fn add_ghost(&mut self, hash: u64) {
        if self.ghosts.capacity() < self.len() {
            self.ghosts = SetTable::new(self.len());
        }
        self.departures = self.departures.wrapping_add(1);
        let latest = self.departures;
        let recency = |departure: &u32| Reverse(latest.wrapping_sub(*departure));
        *self.ghosts.entry(hash, recency) = latest;
    }
}

impl Replacer for S3Fifo {
    fn insert(&mut self, entries: &mut Entries, slot: u32, newcomer: Newcomer<'_>) {
        let mark = if self.left_recently(newcomer.hash) {
            IN_MAIN
        } else {
            0
        };
        entries[slot].mark = mark;
        self.queue_of(mark).push(entries, slot);
    }

    fn touch(&mut self, entries: &mut Entries, slot: u32) {
        let entry = &mut entries[slot];
        if uses(entry.mark) < MAX_USES {
            entry.mark += 1;
        }
    }

    fn remove(&mut self, entries: &mut Entries, slot: u32) {
        let mark = entries[slot].mark;
        if !is_in_main(mark) {
            self.add_ghost(entries[slot].hash);
        }
        self.queue_of(mark).remove(entries, slot);
    }

    fn victim(&mut self, entries: &mut Entries, _: Micros) -> Option<u32> {
        for _ in 0..MAX_SECOND_CHANCES {
            let slot = self.next_out()?;
            let mark = entries[slot].mark;
            if uses(mark) == 0 {
                break;
            }
            // Another turn in the main queue costs one use. A first turn starts with none.
            self.queue_of(mark).remove(entries, slot);
            entries[slot].mark = if is_in_main(mark) { mark - 1 } else { IN_MAIN };
            self.main.push(entries, slot);
        }
        self.next_out()
    }
}
