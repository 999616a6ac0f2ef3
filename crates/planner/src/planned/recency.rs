//! An LRU cache that is only imagined. It holds no names: each name keeps the stamp of its own last use.

use std::collections::VecDeque;

/// A name that has gone unused for this many uses of others leaves, whatever the size.
const LONGEST: usize = 1 << 21;

pub(super) struct Recency {
    /// For each use since the oldest that counts, whether it is still its name's last.
    uses: VecDeque<bool>,
    oldest: u32,
    held: u32,
}

impl Default for Recency {
    /// Stamps start at 1, so 0 is of a name that was never used.
    fn default() -> Self {
        Self {
            uses: VecDeque::new(),
            oldest: 1,
            held: 0,
        }
    }
}

impl Recency {
    /// Takes a name out, and says whether it was there.
    #[inline]
    pub fn take(&mut self, stamp: u32) -> bool {
        let last = self.uses.get_mut(stamp.wrapping_sub(self.oldest) as usize);
        let was_held = last.is_some_and(std::mem::take);
        if was_held {
            self.held -= 1;
        }
        was_held
    }

    /// Puts a name in, evicts down to `size`, and returns the name's stamp.
    #[inline]
    pub fn put(&mut self, size: u32) -> u32 {
        let stamp = self.oldest.wrapping_add(self.uses.len() as u32);
        self.uses.push_back(true);
        self.held += 1;
        while self.held > size || self.uses.front() == Some(&false) || self.uses.len() > LONGEST {
            self.held -= u32::from(self.uses.pop_front() == Some(true));
            self.oldest = self.oldest.wrapping_add(1);
        }
        stamp
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_hits_as_a_list_in_order_of_use_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for size in [0, 1, 7, 60, 200] {
            let (mut recency, mut stamps, mut list) = (Recency::default(), [0; 100], Vec::new());
            for _ in 0..5000 {
                let name = rng.usize(..100) >> rng.u32(..3);
                assert_eq!(recency.take(stamps[name]), list.contains(&name));
                stamps[name] = recency.put(size);
                list.retain(|&held| held != name);
                list.insert(0, name);
                list.truncate(size as usize);
            }
        }
    }
}
