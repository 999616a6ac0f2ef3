//! Longest-prefix match.

use std::collections::HashMap;

use cacheplane_ndn::{Name, NameBuf};

const LENGTH_BUCKETS: usize = 128;
/// Up to this many prefixes, comparing with each is quicker than hashing.
const FEW: usize = 8;

/// Values by name prefix. A lookup probes only the lengths that some prefix has.
#[derive(Clone, Debug)]
pub struct PrefixTable<T> {
    /// Longest first while there are few.
    entries: Vec<(NameBuf, T)>,
    /// Keyed, because applications choose the prefixes.
    index: HashMap<NameBuf, usize, ahash::RandomState>,
    /// Prefixes by encoded length, modulo the number of buckets.
    lengths: [u32; LENGTH_BUCKETS],
}

impl<T> Default for PrefixTable<T> {
    fn default() -> Self {
        Self {
            entries: Vec::new(),
            index: HashMap::default(),
            lengths: [0; LENGTH_BUCKETS],
        }
    }
}

impl<T> PrefixTable<T> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn get(&self, prefix: Name<'_>) -> Option<&T> {
        self.index
            .get(prefix.as_bytes())
            .map(|&at| &self.entries[at].1)
    }

    pub fn get_mut(&mut self, prefix: Name<'_>) -> Option<&mut T> {
        self.index
            .get(prefix.as_bytes())
            .map(|&at| &mut self.entries[at].1)
    }

    pub fn insert(&mut self, prefix: NameBuf, value: T) {
        if let Some(held) = self.get_mut(prefix.as_name()) {
            *held = value;
            return;
        }
        self.lengths[prefix.as_bytes().len() % LENGTH_BUCKETS] += 1;
        self.index.insert(prefix.clone(), self.entries.len());
        self.entries.push((prefix, value));
        self.sort_if_few();
    }

    pub fn remove(&mut self, prefix: Name<'_>) -> Option<T> {
        let at = self.index.remove(prefix.as_bytes())?;
        self.lengths[prefix.as_bytes().len() % LENGTH_BUCKETS] -= 1;
        let (_, value) = self.entries.swap_remove(at);
        if let Some((moved, _)) = self.entries.get(at) {
            self.index.insert(moved.clone(), at);
        }
        self.sort_if_few();
        Some(value)
    }

    fn sort_if_few(&mut self) {
        if self.entries.len() <= FEW {
            self.entries
                .sort_by_key(|(prefix, _)| std::cmp::Reverse(prefix.as_bytes().len()));
            self.index.extend(
                self.entries
                    .iter()
                    .enumerate()
                    .map(|(at, (prefix, _))| (prefix.clone(), at)),
            );
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&NameBuf, &T)> {
        self.entries.iter().map(|(prefix, value)| (prefix, value))
    }

    /// The longest prefix of `name` in the table, and its value.
    #[inline]
    pub fn longest<'n>(&self, name: Name<'n>) -> Option<(Name<'n>, &T)> {
        if self.entries.len() > FEW {
            return self.probe(name);
        }
        let (prefix, value) = self
            .entries
            .iter()
            .find(|(prefix, _)| name.starts_with(prefix.as_name()))?;
        Some((
            Name::from_validated(&name.as_bytes()[..prefix.as_bytes().len()]),
            value,
        ))
    }

    fn probe<'n>(&self, name: Name<'n>) -> Option<(Name<'n>, &T)> {
        let possible = name
            .prefixes()
            .filter(|prefix| self.lengths[prefix.as_bytes().len() % LENGTH_BUCKETS] > 0);
        possible
            .take(crate::limits::PREFIX_COMPONENTS + 1)
            .filter_map(|prefix| Some((prefix, self.get(prefix)?)))
            .last()
    }

    /// Every prefix of `name` in the table, longest first.
    #[inline]
    pub fn matches<'n>(&self, name: Name<'n>) -> impl Iterator<Item = (Name<'n>, &T)> {
        let mut previous: Option<Name<'n>> = None;
        std::iter::from_fn(move || {
            let shorter = match previous {
                None => name,
                Some(found) => found.prefix(found.len().checked_sub(1)?),
            };
            let found = self.longest(shorter)?;
            previous = Some(found.0);
            Some(found)
        })
    }
}

impl<T> FromIterator<(NameBuf, T)> for PrefixTable<T> {
    fn from_iter<I: IntoIterator<Item = (NameBuf, T)>>(entries: I) -> Self {
        let mut table = Self::default();
        entries
            .into_iter()
            .for_each(|(prefix, value)| table.insert(prefix, value));
        table
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn matches_agree_with_a_search_of_every_prefix() {
        let mut rng = fastrand::Rng::with_seed(1);
        for depth in [2, 4] {
            let (mut table, mut model) = (PrefixTable::default(), BTreeMap::new());
            for step in 0..3000 {
                let mut name = || {
                    (0..rng.usize(0..=depth)).fold(NameBuf::default(), |name, _| {
                        name.child(["a", "b", "cc"][rng.usize(..3)])
                    })
                };
                let (changed, asked) = (name(), name());
                if rng.bool() {
                    table.insert(changed.clone(), step);
                    model.insert(changed, step);
                } else {
                    assert_eq!(table.remove(changed.as_name()), model.remove(&changed));
                }
                let expected = model
                    .iter()
                    .rev()
                    .map(|(prefix, value)| (prefix.as_name(), value));
                assert!(
                    table
                        .matches(asked.as_name())
                        .eq(expected.filter(|(prefix, _)| asked.as_name().starts_with(*prefix)))
                );
            }
        }
    }
}
