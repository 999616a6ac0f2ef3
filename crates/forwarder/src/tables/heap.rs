//! A min-heap whose items can be changed or removed by id.

const ABSENT: u32 = u32::MAX;

pub(crate) struct IndexedHeap<K> {
    items: Vec<(K, u32)>,
    positions: Vec<u32>,
}

impl<K> Default for IndexedHeap<K> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            positions: Vec::new(),
        }
    }
}

impl<K: Ord + Copy> IndexedHeap<K> {
    pub fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub fn peek(&self) -> Option<(K, u32)> {
        self.items.first().copied()
    }

    #[inline]
    fn position(&self, id: u32) -> Option<usize> {
        self.positions
            .get(id as usize)
            .filter(|&&at| at != ABSENT)
            .map(|&at| at as usize)
    }

    pub fn key(&self, id: u32) -> Option<K> {
        self.position(id).map(|at| self.items[at].0)
    }

    pub fn ids(&self) -> impl Iterator<Item = u32> {
        self.items.iter().map(|item| item.1)
    }

    /// Inserts the id, or changes its key.
    #[inline]
    pub fn set(&mut self, id: u32, key: K) {
        let at = self.position(id).unwrap_or_else(|| {
            if self.positions.len() <= id as usize {
                self.positions.resize(id as usize + 1, ABSENT);
            }
            self.items.push((key, id));
            self.items.len() - 1
        });
        self.settle(at, (key, id));
    }

    #[inline]
    pub fn remove(&mut self, id: u32) -> Option<K> {
        let at = self.position(id)?;
        self.positions[id as usize] = ABSENT;
        let (key, _) = self.items.swap_remove(at);
        if let Some(&moved) = self.items.get(at) {
            self.settle(at, moved);
        }
        Some(key)
    }

    pub fn pop(&mut self) -> Option<(K, u32)> {
        let top = self.peek()?;
        self.remove(top.1);
        Some(top)
    }

    /// Moves `item` up or down from the hole at `at` to where it belongs.
    #[inline]
    fn settle(&mut self, mut at: usize, item: (K, u32)) {
        while at > 0 && item.0 < self.items[(at - 1) / 2].0 {
            self.put(at, self.items[(at - 1) / 2]);
            at = (at - 1) / 2;
        }
        while let Some(left) = self.items.get(2 * at + 1) {
            let child = 2 * at
                + 1
                + usize::from(
                    self.items
                        .get(2 * at + 2)
                        .is_some_and(|right| right.0 < left.0),
                );
            if self.items[child].0 >= item.0 {
                break;
            }
            self.put(at, self.items[child]);
            at = child;
        }
        self.put(at, item);
    }

    #[inline]
    fn put(&mut self, at: usize, item: (K, u32)) {
        self.items[at] = item;
        self.positions[item.1 as usize] = at as u32;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn the_top_is_always_the_least() {
        let (mut rng, mut heap, mut model) = (
            fastrand::Rng::with_seed(1),
            IndexedHeap::default(),
            HashMap::new(),
        );
        for _ in 0..20_000 {
            let (id, key) = (rng.u32(..60), rng.u8(..));
            if rng.u8(..3) == 0 {
                assert_eq!(heap.remove(id), model.remove(&id));
            } else {
                heap.set(id, key);
                model.insert(id, key);
            }
            assert_eq!(
                heap.peek().map(|top| model[&top.1]),
                model.values().min().copied()
            );
        }
    }
}
