//! A table of fixed size that forgets its least valuable entries.

const WAYS: usize = 4;

/// Values by name hash, in sets of four. It takes no memory until it is used.
pub(crate) struct SetTable<V> {
    /// A tag of 0 marks a free way.
    sets: Vec<[(u32, V); WAYS]>,
    set_count: usize,
}

impl<V: Copy + Default> SetTable<V> {
    pub fn new(entries: usize) -> Self {
        Self {
            sets: Vec::new(),
            set_count: entries.div_ceil(WAYS).next_power_of_two(),
        }
    }

    pub fn capacity(&self) -> usize {
        self.set_count * WAYS
    }

    #[inline]
    fn place(&self, hash: u64) -> (usize, u32) {
        (
            hash as usize & (self.set_count - 1),
            (hash >> 32) as u32 | 1,
        )
    }

    #[inline]
    pub fn get(&self, hash: u64) -> Option<V> {
        let (set, tag) = self.place(hash);
        self.sets
            .get(set)?
            .iter()
            .find(|way| way.0 == tag)
            .map(|way| way.1)
    }

    /// The value for `hash`. A new one starts as the default, in place of the one of least `worth` in its set.
    #[inline]
    pub fn entry<W: Ord>(&mut self, hash: u64, worth: impl Fn(&V) -> W) -> &mut V {
        if self.sets.is_empty() {
            self.sets = vec![Default::default(); self.set_count];
        }
        let (set, tag) = self.place(hash);
        let set = &mut self.sets[set];
        let way = set.iter().position(|way| way.0 == tag).unwrap_or_else(|| {
            let least = (0..WAYS)
                .min_by_key(|&way| (set[way].0 != 0, worth(&set[way].1)))
                .unwrap_or(0);
            set[least] = (tag, V::default());
            least
        });
        &mut set[way].1
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.sets
            .iter_mut()
            .flatten()
            .filter(|way| way.0 != 0)
            .map(|way| &mut way.1)
    }
}
