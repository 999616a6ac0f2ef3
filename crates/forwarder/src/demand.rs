//! What an edge learns of its own consumers' requests, in bounded memory.

use cacheplane_model::Micros;
use cacheplane_model::message::limits;
use cacheplane_model::report::NameCount;
use cacheplane_ndn::{Name, NameBuf};
use hashbrown::HashTable;

struct Counted {
    hash: u64,
    name: NameBuf,
    /// Requests since the name entered the sketch: never more than there really were.
    count: u32,
    /// The rank of the name that it replaced, which gives a newcomer time to prove itself.
    inherited: u32,
    first: Micros,
    last: Micros,
}

/// The most requested names: Space-Saving (Metwally and others, 2005), with the least of a few counters standing in
/// for the least of all. Counts are exact until it is full.
#[derive(Default)]
pub(crate) struct TopNames {
    pub capacity: usize,
    index: HashTable<u32>,
    /// Those past `used` are kept for their buffers.
    names: Vec<Counted>,
    used: usize,
    hand: usize,
    /// This period's requests for names that were not in the sketch.
    newcomers: usize,
}

impl TopNames {
    const SAMPLE: usize = 3;
    /// Past this many newcomers in a period, only one in so many enters. A name that matters among them is asked for
    /// so often that it loses little.
    const FLOOD: (usize, usize) = (1 << 15, 13);

    #[inline]
    pub fn count(&mut self, asked: Micros, hash: u64, name: Name<'_>, requests: u32) {
        if self.capacity == 0 || name.as_bytes().len() > limits::NAME_BYTES {
            return;
        }
        if let Some(&at) = self
            .index
            .find(hash, |&at| self.names[at as usize].hash == hash)
        {
            let counted = &mut self.names[at as usize];
            (counted.count, counted.last) = (counted.count.saturating_add(requests), asked);
            return;
        }
        self.newcomers += 1;
        if self.newcomers > Self::FLOOD.0 && !self.newcomers.is_multiple_of(Self::FLOOD.1) {
            return;
        }
        let (at, inherited) = self.vacate();
        let counted = &mut self.names[at];
        counted.name.assign(name);
        (
            counted.hash,
            counted.count,
            counted.inherited,
            counted.first,
            counted.last,
        ) = (hash, requests, inherited, asked, asked);
        self.index
            .insert_unique(hash, at as u32, |&at| self.names[at as usize].hash);
    }

    #[inline]
    fn vacate(&mut self) -> (usize, u32) {
        if self.used < self.capacity {
            if self.used == self.names.len() {
                self.names.push(Counted {
                    hash: 0,
                    name: NameBuf::default(),
                    count: 0,
                    inherited: 0,
                    first: 0,
                    last: 0,
                });
            }
            self.used += 1;
            return (self.used - 1, 0);
        }
        let mut least = (u32::MAX, 0);
        for _ in 0..Self::SAMPLE {
            self.hand = if self.hand + 1 < self.used {
                self.hand + 1
            } else {
                0
            };
            let counted = &self.names[self.hand];
            least = least.min((counted.count.saturating_add(counted.inherited), self.hand));
        }
        let (rank, at) = least;
        if let Ok(entry) = self
            .index
            .find_entry(self.names[at].hash, |&held| held as usize == at)
        {
            entry.remove();
        }
        (at, rank)
    }

    /// Empties the sketch, giving the counts of the period that began at `start`.
    pub fn drain(&mut self, start: Micros, duration: Micros) -> impl Iterator<Item = NameCount> {
        self.index.clear();
        self.newcomers = 0;
        let ticks = u64::from(NameCount::TICKS);
        let tick = move |at: Micros| {
            (at.saturating_sub(start) * ticks / duration.max(1)).min(ticks - 1) as u16
        };
        self.names[..std::mem::take(&mut self.used)]
            .iter()
            .map(move |counted| NameCount {
                name: counted.name.clone(),
                count: counted.count,
                first: tick(counted.first.min(counted.last)),
                last: tick(counted.last.max(counted.first)),
            })
    }
}

/// Counts different names: HyperLogLog (Flajolet and others, 2007), good to about 3%.
#[derive(Default)]
pub(crate) struct Distinct {
    registers: Vec<u8>,
}

impl Distinct {
    const REGISTERS: usize = 1024;

    #[inline]
    pub fn add(&mut self, hash: u64) {
        if self.registers.is_empty() {
            self.registers.resize(Self::REGISTERS, 0);
        }
        let register = &mut self.registers[hash as usize % Self::REGISTERS];
        *register = (*register).max((hash | 1 << 10).leading_zeros() as u8 + 1);
    }

    /// The estimate. Counting starts again.
    pub fn take(&mut self) -> u64 {
        let size = self.registers.len() as f64;
        let empty = self
            .registers
            .iter()
            .filter(|&&register| register == 0)
            .count() as f64;
        let raw = 0.7205 * size * size
            / self
                .registers
                .iter()
                .map(|&register| 1.0 / (1u64 << register) as f64)
                .sum::<f64>();
        self.registers.fill(0);
        (if raw <= 2.5 * size && empty > 0.0 {
            size * (size / empty).ln()
        } else {
            raw
        })
        .round() as u64
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_model::fixed_hash;

    use super::*;

    #[test]
    fn popular_names_outlast_a_flood_of_single_ones() {
        let (mut top, mut distinct) = (
            TopNames {
                capacity: 256,
                ..Default::default()
            },
            Distinct::default(),
        );
        for request in 0..100_000u32 {
            let name = NameBuf::default().child(
                if request % 5 == 0 {
                    request / 5 % 10
                } else {
                    request + 10
                }
                .to_be_bytes(),
            );
            top.count(0, fixed_hash(name.as_bytes()), name.as_name(), 1);
            distinct.add(fixed_hash(name.as_bytes()));
        }
        let counts: Vec<u32> = top.drain(0, 1).map(|counted| counted.count).collect();
        assert_eq!(counts.len(), 256);
        assert_eq!(
            counts
                .iter()
                .filter(|count| (1900..=2000).contains(*count))
                .count(),
            10
        );
        assert!(distinct.take().abs_diff(80_010) < 8_000);
        assert_eq!(distinct.take(), 0);
    }
}
