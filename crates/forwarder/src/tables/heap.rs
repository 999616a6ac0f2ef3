//! A binary min-heap whose items can be changed or removed by their id.
//!
//! Ids are small slot numbers, so an item's position is found in an array, with no hashing.

/// The position of an id that is not in the heap.
const ABSENT: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Item<K> {
    pub key: K,
    pub id: u32,
}

pub(crate) struct IndexedHeap<K> {
    items: Vec<Item<K>>,
    /// Where each id is in `items`.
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
    pub(crate) fn len(&self) -> usize {
        self.items.len()
    }

    /// The item that has the least key.
    #[inline]
    pub(crate) fn peek(&self) -> Option<Item<K>> {
        self.items.first().copied()
    }

    pub(crate) fn key(&self, id: u32) -> Option<K> {
        self.position(id).map(|at| self.items[at].key)
    }

    /// Every id, in no useful order.
    pub(crate) fn ids(&self) -> impl Iterator<Item = u32> {
        self.items.iter().map(|item| item.id)
    }

    /// Inserts the id, or changes its key.
    #[inline]
    pub(crate) fn set(&mut self, id: u32, key: K) {
        let item = Item { key, id };
        let at = match self.position(id) {
            Some(at) => at,
            None => self.append(item),
        };
        self.sift(at, item);
    }

    /// Removes the id if it is there, and returns its key.
    #[inline]
    pub(crate) fn remove(&mut self, id: u32) -> Option<K> {
        let at = self.position(id)?;
        self.positions[id as usize] = ABSENT;
        let removed = self.items.swap_remove(at);
        if let Some(&moved) = self.items.get(at) {
            self.sift(at, moved);
        }
        Some(removed.key)
    }

    pub(crate) fn pop(&mut self) -> Option<Item<K>> {
        let top = self.peek()?;
        self.remove(top.id);
        Some(top)
    }

    #[inline]
    fn position(&self, id: u32) -> Option<usize> {
        let at = *self.positions.get(id as usize)?;
        (at != ABSENT).then_some(at as usize)
    }

    #[inline]
    fn append(&mut self, item: Item<K>) -> usize {
        if self.positions.len() <= item.id as usize {
            self.positions.resize(item.id as usize + 1, ABSENT);
        }
        self.items.push(item);
        self.items.len() - 1
    }

    /// Moves `item` up or down from position `at` to where it belongs.
    #[inline]
    fn sift(&mut self, mut at: usize, item: Item<K>) {
        while at > 0 {
            let parent = (at - 1) / 2;
            if self.items[parent].key <= item.key {
                break;
            }
            self.put(at, self.items[parent]);
            at = parent;
        }
        while let Some(child) = self.lesser_child(at) {
            if self.items[child].key >= item.key {
                break;
            }
            self.put(at, self.items[child]);
            at = child;
        }
        self.put(at, item);
    }

    #[inline]
    fn lesser_child(&self, parent: usize) -> Option<usize> {
        let left = 2 * parent + 1;
        let right = left + 1;
        let left_key = self.items.get(left)?.key;
        let right_is_less = self
            .items
            .get(right)
            .is_some_and(|item| item.key < left_key);
        Some(if right_is_less { right } else { left })
    }

    #[inline]
    fn put(&mut self, at: usize, item: Item<K>) {
        self.items[at] = item;
        self.positions[item.id as usize] = at as u32;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn the_top_is_always_the_least() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut heap = IndexedHeap::default();
        let mut model = HashMap::new();
        for _ in 0..20_000 {
            let id = rng.u32(..60);
            let key = rng.u8(..);
            if rng.u8(..3) == 0 {
                assert_eq!(heap.remove(id), model.remove(&id));
            } else {
                heap.set(id, key);
                model.insert(id, key);
            }
            let top = heap.peek().map(|top| model[&top.id]);
            assert_eq!(top, model.values().min().copied());
        }
    }
}
