//! Longest-prefix match, for routes, providers and QoS rules.
//!
//! Every packet is looked up in such a table, so a lookup allocates nothing and takes the quicker
//! of two ways:
//!
//! - A small table is kept sorted with the longest prefix first, and is searched from the start.
//! - In a large table, the prefixes of the name are looked up in a hash map. A prefix is skipped
//!   without being hashed if no entry has its length in bytes.

use std::cmp::Reverse;
use std::collections::HashMap;

use cacheplane_ndn::{Name, NameBuf};

use crate::limits;

/// Up to this many entries, comparing the name with each is quicker than hashing its prefixes.
const MAX_SMALL_TABLE: usize = 8;

/// Lengths are counted modulo this. Two lengths that share a bucket only cost a needless lookup.
const LENGTH_BUCKETS: usize = 128;

/// The most hash lookups for one name, so that a name of very many components cannot make a lookup
/// slow. It is enough for the root and for each length that a valid prefix can have.
const MAX_PROBES: usize = limits::PREFIX_COMPONENTS + 1;

/// A map from name prefixes to values, which finds the prefixes that match a name.
///
/// A prefix should have at most [`limits::PREFIX_COMPONENTS`] components. A longer one can be
/// stored, but [`PrefixTable::longest`] and [`PrefixTable::matches`] may miss it.
#[derive(Clone, Debug)]
pub struct PrefixTable<T> {
    /// Sorted with the longest prefix first while the table is small, and otherwise unordered.
    entries: Vec<Entry<T>>,
    /// Each prefix's slot in `entries`. The hash has a random key, since applications choose the
    /// prefixes.
    slots: HashMap<NameBuf, usize, ahash::RandomState>,
    /// How many prefixes fall in each [`length_bucket`].
    length_counts: [u32; LENGTH_BUCKETS],
}

#[derive(Clone, Debug)]
struct Entry<T> {
    prefix: NameBuf,
    value: T,
}

#[inline]
fn length_bucket(prefix: Name<'_>) -> usize {
    prefix.as_bytes().len() % LENGTH_BUCKETS
}

impl<T> Default for PrefixTable<T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            slots: HashMap::default(),
            length_counts: [0; LENGTH_BUCKETS],
        }
    }
}

impl<T> PrefixTable<T> {
    /// The number of prefixes in the table.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether the table has no prefixes.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The value of exactly this prefix.
    pub fn get(&self, prefix: Name<'_>) -> Option<&T> {
        let slot = *self.slots.get(prefix.as_bytes())?;
        Some(&self.entries[slot].value)
    }

    /// The value of exactly this prefix, for changing it.
    pub fn get_mut(&mut self, prefix: Name<'_>) -> Option<&mut T> {
        let slot = *self.slots.get(prefix.as_bytes())?;
        Some(&mut self.entries[slot].value)
    }

    /// Sets the value of a prefix, in place of any that it had.
    pub fn insert(&mut self, prefix: NameBuf, value: T) {
        if let Some(old_value) = self.get_mut(prefix.as_name()) {
            *old_value = value;
            return;
        }
        self.length_counts[length_bucket(prefix.as_name())] += 1;
        self.slots.insert(prefix.clone(), self.entries.len());
        self.entries.push(Entry { prefix, value });
        self.sort_if_small();
    }

    /// Removes exactly this prefix, and returns its value.
    pub fn remove(&mut self, prefix: Name<'_>) -> Option<T> {
        let slot = self.slots.remove(prefix.as_bytes())?;
        self.length_counts[length_bucket(prefix)] -= 1;
        let removed = self.entries.swap_remove(slot);
        if let Some(moved) = self.entries.get(slot) {
            self.slots.insert(moved.prefix.clone(), slot);
        }
        self.sort_if_small();
        Some(removed.value)
    }

    fn sort_if_small(&mut self) {
        if self.entries.len() > MAX_SMALL_TABLE {
            return;
        }
        self.entries
            .sort_by_key(|entry| Reverse(entry.prefix.as_bytes().len()));
        for (slot, entry) in self.entries.iter().enumerate() {
            self.slots.insert(entry.prefix.clone(), slot);
        }
    }

    /// Every prefix with its value. The order depends only on the insertions and removals so far.
    pub fn iter(&self) -> impl Iterator<Item = (&NameBuf, &T)> {
        self.entries
            .iter()
            .map(|entry| (&entry.prefix, &entry.value))
    }

    /// The longest prefix of `name` that is in the table, and its value.
    ///
    /// The prefix is borrowed from `name`, and may be all of it.
    #[inline]
    pub fn longest<'n>(&self, name: Name<'n>) -> Option<(Name<'n>, &T)> {
        if self.entries.len() > MAX_SMALL_TABLE {
            return self.longest_by_hashing(name);
        }
        let entry = self
            .entries
            .iter()
            .find(|entry| name.starts_with(entry.prefix.as_name()))?;
        let length = entry.prefix.as_bytes().len();
        let prefix = Name::from_validated(&name.as_bytes()[..length]);
        Some((prefix, &entry.value))
    }

    fn longest_by_hashing<'n>(&self, name: Name<'n>) -> Option<(Name<'n>, &T)> {
        // Components can be decoded only from the front, so the longest match is the last one.
        name.prefixes()
            .filter(|&prefix| self.length_counts[length_bucket(prefix)] > 0)
            .take(MAX_PROBES)
            .filter_map(|prefix| Some((prefix, self.get(prefix)?)))
            .last()
    }

    /// Every prefix of `name` that is in the table, with its value, longest first.
    ///
    /// Each shorter prefix is searched for only when it is asked for.
    #[inline]
    pub fn matches<'n>(&self, name: Name<'n>) -> impl Iterator<Item = (Name<'n>, &T)> {
        let mut last_match: Option<Name<'n>> = None;
        std::iter::from_fn(move || {
            let longest_possible = match last_match {
                None => name,
                // The search ends after the root, which has no component to remove.
                Some(matched) => matched.prefix(matched.len().checked_sub(1)?),
            };
            let (prefix, value) = self.longest(longest_possible)?;
            last_match = Some(prefix);
            Some((prefix, value))
        })
    }
}

/// A prefix that appears more than once keeps its last value.
impl<T> FromIterator<(NameBuf, T)> for PrefixTable<T> {
    fn from_iter<I: IntoIterator<Item = (NameBuf, T)>>(entries: I) -> Self {
        let mut table = Self::default();
        for (prefix, value) in entries {
            table.insert(prefix, value);
        }
        table
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn random_name(rng: &mut fastrand::Rng, max_components: usize) -> NameBuf {
        let mut name = NameBuf::default();
        for _ in 0..rng.usize(0..=max_components) {
            name = name.child(["a", "b", "cc"][rng.usize(..3)]);
        }
        name
    }

    #[test]
    fn matches_agree_with_a_search_of_every_prefix() {
        let mut rng = fastrand::Rng::with_seed(1);
        // With two components the table keeps passing between small and large. With four it grows.
        for max_components in [2, 4] {
            let mut table = PrefixTable::default();
            let mut reference = BTreeMap::new();
            for step in 0..3000 {
                let changed = random_name(&mut rng, max_components);
                let asked = random_name(&mut rng, max_components);
                if rng.bool() {
                    table.insert(changed.clone(), step);
                    reference.insert(changed, step);
                } else {
                    assert_eq!(table.remove(changed.as_name()), reference.remove(&changed));
                }
                // A prefix sorts before its extensions, so the reverse order is longest first.
                let expected = reference
                    .iter()
                    .rev()
                    .map(|(prefix, value)| (prefix.as_name(), value))
                    .filter(|&(prefix, _)| asked.as_name().starts_with(prefix));
                assert!(table.matches(asked.as_name()).eq(expected));
            }
        }
    }
}
