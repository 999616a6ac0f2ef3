//! A table of fixed size that forgets its least valuable entries.
//!
//! It is set-associative, like a processor's cache. The low bits of a name's hash choose a set of a
//! few *ways*, and the high bits are a tag that tells the names in one set apart.

/// Enough to have a choice of what to forget, and few enough to search on every packet.
const WAYS: usize = 4;
/// The tag of a way that holds nothing. Real tags are odd.
const FREE: u32 = 0;

#[derive(Clone, Copy, Default)]
struct Way<V> {
    tag: u32,
    value: V,
}

/// Values by the hash of a name. It takes no memory until the first value is written.
pub(crate) struct SetTable<V> {
    sets: Vec<[Way<V>; WAYS]>,
    /// A power of two.
    set_count: usize,
}

#[inline]
fn tag_of(hash: u64) -> u32 {
    (hash >> 32) as u32 | 1
}

impl<V: Copy + Default> SetTable<V> {
    /// A table with room for at least this many entries.
    pub(crate) fn new(entries: usize) -> Self {
        Self {
            sets: Vec::new(),
            set_count: entries.div_ceil(WAYS).next_power_of_two(),
        }
    }

    pub(crate) fn capacity(&self) -> usize {
        self.set_count * WAYS
    }

    #[inline]
    fn set_of(&self, hash: u64) -> usize {
        hash as usize & (self.set_count - 1)
    }

    #[inline]
    pub(crate) fn get(&self, hash: u64) -> Option<V> {
        let set = self.sets.get(self.set_of(hash))?;
        let way = set.iter().find(|way| way.tag == tag_of(hash))?;
        Some(way.value)
    }

    /// The value for `hash`. A new value starts as the default. It takes a free way if its set has
    /// one, and otherwise the way whose value has the least `worth`.
    #[inline]
    pub(crate) fn entry<W: Ord>(&mut self, hash: u64, worth: impl Fn(&V) -> W) -> &mut V {
        if self.sets.is_empty() {
            self.sets = vec![Default::default(); self.set_count];
        }
        let set = self.set_of(hash);
        let set = &mut self.sets[set];
        let tag = tag_of(hash);
        if let Some(found) = set.iter().position(|way| way.tag == tag) {
            return &mut set[found].value;
        }
        let rank = |&way: &usize| (set[way].tag != FREE, worth(&set[way].value));
        let least = (0..WAYS).min_by_key(rank).unwrap_or(0);
        set[least] = Way {
            tag,
            value: V::default(),
        };
        &mut set[least].value
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        let ways = self.sets.iter_mut().flatten();
        ways.filter(|way| way.tag != FREE).map(|way| &mut way.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_set_forgets_the_value_of_least_worth() {
        let hash = |name: u64| name << 40;
        let mut table = SetTable::<u8>::new(WAYS);
        for (name, count) in [(1, 30), (2, 10), (3, 20), (4, 40), (5, 1)] {
            *table.entry(hash(name), |count| *count) = count;
        }
        let left = [1, 2, 3, 4, 5].map(|name| table.get(hash(name)));
        assert_eq!(left, [Some(30), None, Some(20), Some(40), Some(1)]);
    }
}
