//! S3-FIFO (Yang and others, 2023). Newcomers wait in a small queue, and only those that are used there, or that
//! return soon after leaving it, enter the main one. A scan therefore passes through the small queue alone.

use super::list::List;
use super::{Entry, Micros, Newcomer, Replacer};
use crate::tables::SetTable;

/// In `Entry::mark`, above the count of uses.
const IN_MAIN: u8 = 4;
const MAX_USES: u8 = 3;
/// Second chances per eviction, which keeps the work for one packet bounded.
const MAX_STEPS: usize = 64;

pub(super) struct S3Fifo {
    small: List,
    main: List,
    /// When each name left the small queue, counted in departures.
    ghosts: SetTable<u32>,
    departures: u32,
}

impl Default for S3Fifo {
    fn default() -> Self {
        Self {
            small: List::default(),
            main: List::default(),
            ghosts: SetTable::new(64),
            departures: 0,
        }
    }
}

impl S3Fifo {
    fn len(&self) -> usize {
        self.small.len + self.main.len
    }

    fn next_out(&self) -> Option<u32> {
        if self.small.len * 10 >= self.len() {
            self.small.oldest()
        } else {
            self.main.oldest()
        }
    }

    fn queue_of(&mut self, entry: &Entry) -> &mut List {
        if entry.mark & IN_MAIN == 0 {
            &mut self.small
        } else {
            &mut self.main
        }
    }
}

impl Replacer for S3Fifo {
    fn insert(&mut self, entries: &mut [Entry], slot: u32, newcomer: Newcomer<'_>) {
        let left = self.ghosts.get(newcomer.hash);
        let returned =
            left.is_some_and(|left| (self.departures.wrapping_sub(left) as usize) < self.len());
        entries[slot as usize].mark = if returned { IN_MAIN } else { 0 };
        self.queue_of(&entries[slot as usize]).push(entries, slot);
    }

    fn touch(&mut self, entries: &mut [Entry], slot: u32) {
        let mark = &mut entries[slot as usize].mark;
        *mark += u8::from(*mark & MAX_USES < MAX_USES);
    }

    fn remove(&mut self, entries: &mut [Entry], slot: u32) {
        let entry = &entries[slot as usize];
        if entry.mark & IN_MAIN == 0 {
            if self.ghosts.capacity() < self.len() {
                self.ghosts = SetTable::new(self.len());
            }
            self.departures = self.departures.wrapping_add(1);
            let now = self.departures;
            *self.ghosts.entry(entry.hash, |left| {
                std::cmp::Reverse(now.wrapping_sub(*left))
            }) = now;
        }
        self.queue_of(entry).remove(entries, slot);
    }

    fn victim(&mut self, entries: &mut [Entry], _: Micros) -> Option<u32> {
        for _ in 0..MAX_STEPS {
            let slot = self.next_out()?;
            let mark = entries[slot as usize].mark;
            if mark & MAX_USES == 0 {
                break;
            }
            self.queue_of(&entries[slot as usize]).remove(entries, slot);
            entries[slot as usize].mark = if mark & IN_MAIN == 0 {
                IN_MAIN
            } else {
                mark - 1
            };
            self.main.push(entries, slot);
        }
        self.next_out()
    }
}
