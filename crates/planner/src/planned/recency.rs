//! A simulated LRU cache, which says whether a request would have hit.
//!
//! The replay runs nine of these over every request, so they must be cheap. This one stores no
//! names and needs no hash table. Each use gets the next number as its *stamp*, and the caller
//! keeps the stamp of each name's last use. The cache keeps one flag per recent use, which says
//! whether that is still the last use of its name.
//!
//! A name is in the cache if its stamp is recent enough to have a flag, and the flag is set. To
//! evict the least recently used name is to drop flags from the old end, up to the first one set.

use std::collections::VecDeque;

/// Bounds the flags. A name leaves after this many uses of other names, whatever the cache's size.
const MAX_USES: usize = 1 << 21;

/// The stamp of a name that is in no cache. Real stamps start above it.
pub(super) const NO_STAMP: u32 = 0;

pub(super) struct Recency {
    /// For each use from the oldest on, whether it is still its name's last.
    is_last_use: VecDeque<bool>,
    /// The stamp of the first of those uses.
    oldest_stamp: u32,
    /// The names in the cache, which is the number of flags that are set.
    names: u32,
}

impl Default for Recency {
    fn default() -> Self {
        Self {
            is_last_use: VecDeque::new(),
            oldest_stamp: NO_STAMP + 1,
            names: 0,
        }
    }
}

impl Recency {
    /// Removes the name that has this stamp. Returns whether it was in the cache.
    #[inline]
    pub(super) fn remove(&mut self, stamp: u32) -> bool {
        let at = stamp.wrapping_sub(self.oldest_stamp) as usize;
        match self.is_last_use.get_mut(at) {
            Some(is_last) if *is_last => {
                *is_last = false;
                self.names -= 1;
                true
            }
            _ => false,
        }
    }

    /// Inserts a name that is not in the cache, and evicts down to `capacity` names. Returns the
    /// name's stamp.
    #[inline]
    pub(super) fn insert(&mut self, capacity: u32) -> u32 {
        let uses = self.is_last_use.len() as u32;
        let stamp = self.oldest_stamp.wrapping_add(uses);
        self.is_last_use.push_back(true);
        self.names += 1;
        while self.names > capacity
            || self.is_last_use.front() == Some(&false)
            || self.is_last_use.len() > MAX_USES
        {
            if self.is_last_use.pop_front() == Some(true) {
                self.names -= 1;
            }
            self.oldest_stamp = self.oldest_stamp.wrapping_add(1);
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
        for capacity in [0, 1, 7, 60, 200] {
            let mut recency = Recency::default();
            let mut stamps = [NO_STAMP; 100];
            let mut list = Vec::new();
            for _ in 0..5000 {
                let name = rng.usize(..100) >> rng.u32(..3);
                assert_eq!(recency.remove(stamps[name]), list.contains(&name));
                stamps[name] = recency.insert(capacity);
                list.retain(|&held| held != name);
                list.insert(0, name);
                list.truncate(capacity as usize);
            }
        }
    }
}
