//! Finds the most requested names: Space-Saving (Metwally and others, 2005).
//!
//! The sketch has a fixed number of counters, and is exact until they are all in use. After that,
//! a new name takes over the counter of a name with few requests.

use cacheplane_model::Micros;
use cacheplane_model::message::limits;
use cacheplane_model::report::NameCount;
use cacheplane_ndn::{Name, NameBuf};
use hashbrown::HashTable;

/// The paper takes over the lowest counter of all. Taking the lowest of a few spares us keeping
/// the counters in order.
const COUNTERS_COMPARED: usize = 3;
/// More new names than this in one period are a flood, and entering each would slow forwarding.
const FLOOD_THRESHOLD: usize = 1 << 15;
/// During a flood, one new name in this many enters. A name that matters is then asked for so
/// often that it loses little by entering late.
const FLOOD_SAMPLING: usize = 13;

#[derive(Default)]
struct Counter {
    hash: u64,
    name: NameBuf,
    /// Requests since the name entered the sketch, so never more than there really were.
    requests: u32,
    /// The rank of the name that this one replaced, which gives it time to prove itself.
    inherited_rank: u32,
    first_request: Micros,
    last_request: Micros,
}

impl Counter {
    /// The counter of lowest rank is taken over first.
    #[inline]
    fn rank(&self) -> u32 {
        self.requests.saturating_add(self.inherited_rank)
    }
}

#[derive(Default)]
pub(crate) struct TopNames {
    capacity: usize,
    /// Positions in `counters`, by the hash of the name.
    index: HashTable<u32>,
    /// Only the first `used` belong to this period. The rest are kept for their buffers.
    counters: Vec<Counter>,
    used: usize,
    /// The last counter that was considered for a takeover. It goes round them all in turn.
    cursor: usize,
    /// This period's requests for names that were not in the sketch.
    new_names: usize,
}

impl TopNames {
    pub(crate) fn set_capacity(&mut self, names: usize) {
        self.capacity = names.min(limits::REPORT_NAMES);
    }

    /// Counts `requests` for a name, made at the time `asked`.
    #[inline]
    pub(crate) fn count(&mut self, asked: Micros, hash: u64, name: Name<'_>, requests: u32) {
        if self.capacity == 0 || name.as_bytes().len() > limits::NAME_BYTES {
            return;
        }
        if let Some(&at) = self
            .index
            .find(hash, |&at| self.counters[at as usize].hash == hash)
        {
            let counter = &mut self.counters[at as usize];
            counter.requests = counter.requests.saturating_add(requests);
            counter.last_request = asked;
            return;
        }
        self.new_names += 1;
        if self.new_names > FLOOD_THRESHOLD && !self.new_names.is_multiple_of(FLOOD_SAMPLING) {
            return;
        }
        let at = if self.used < self.capacity {
            self.take_unused()
        } else {
            self.take_over()
        };
        let counter = &mut self.counters[at];
        counter.name.assign(name);
        counter.hash = hash;
        counter.requests = requests;
        counter.first_request = asked;
        counter.last_request = asked;
        self.index
            .insert_unique(hash, at as u32, |&at| self.counters[at as usize].hash);
    }

    #[inline]
    fn take_unused(&mut self) -> usize {
        let at = self.used;
        if at == self.counters.len() {
            self.counters.push(Counter::default());
        }
        self.counters[at].inherited_rank = 0;
        self.used += 1;
        at
    }

    /// Takes the lowest of the next few counters from its name.
    #[inline]
    fn take_over(&mut self) -> usize {
        let mut lowest = (u32::MAX, 0);
        for _ in 0..COUNTERS_COMPARED {
            self.cursor = if self.cursor + 1 < self.used {
                self.cursor + 1
            } else {
                0
            };
            lowest = lowest.min((self.counters[self.cursor].rank(), self.cursor));
        }
        let (rank, at) = lowest;
        let counter = &mut self.counters[at];
        counter.inherited_rank = rank;
        if let Ok(indexed) = self
            .index
            .find_entry(counter.hash, |&held| held as usize == at)
        {
            indexed.remove();
        }
        at
    }

    /// Empties the sketch, and gives the counts of the period that began at `start`.
    pub(crate) fn drain(
        &mut self,
        start: Micros,
        duration: Micros,
    ) -> impl Iterator<Item = NameCount> {
        self.index.clear();
        self.new_names = 0;
        let used = std::mem::take(&mut self.used);

        let ticks = u64::from(NameCount::TICKS);
        let tick_of = move |time: Micros| {
            let tick = time.saturating_sub(start) * ticks / duration.max(1);
            tick.min(ticks - 1) as u16
        };
        // A request is counted when it is answered, and answers can come in another order.
        self.counters[..used].iter().map(move |counter| NameCount {
            name: counter.name.clone(),
            count: counter.requests,
            first: tick_of(counter.first_request.min(counter.last_request)),
            last: tick_of(counter.first_request.max(counter.last_request)),
        })
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_model::fixed_hash;

    use super::*;

    #[test]
    fn popular_names_outlast_a_flood_of_single_ones() {
        let mut top = TopNames::default();
        top.set_capacity(256);
        // Every fifth request is for one of ten names. Each of the others is for a new name.
        for request in 0..100_000u32 {
            let number = if request % 5 == 0 {
                request / 5 % 10
            } else {
                request + 10
            };
            let name = NameBuf::default().child(number.to_be_bytes());
            top.count(0, fixed_hash(name.as_bytes()), name.as_name(), 1);
        }
        let counts: Vec<u32> = top.drain(0, 1).map(|name| name.count).collect();
        let popular = counts.iter().filter(|count| (1900..=2000).contains(*count));
        assert_eq!(counts.len(), 256);
        assert_eq!(popular.count(), 10);
    }
}
