//! Data structures that several tables are built on.

mod heap;
mod set_table;

pub(crate) use heap::IndexedHeap;
pub(crate) use set_table::SetTable;

/// Keyed, because peers choose the names. The seed makes a simulation repeat.
pub(crate) fn keyed_hasher(seed: u64) -> ahash::RandomState {
    let mut rng = fastrand::Rng::with_seed(seed);
    ahash::RandomState::with_seeds(rng.u64(..), rng.u64(..), rng.u64(..), rng.u64(..))
}

/// Hashes names for every table of one router, so that a packet's name is hashed once.
#[derive(Clone)]
pub(crate) struct NameHasher(pub ahash::RandomState);

impl NameHasher {
    #[inline]
    pub fn hash(&self, name: cacheplane_ndn::Name<'_>) -> u64 {
        use std::hash::{BuildHasher, Hasher};
        let mut hasher = self.0.build_hasher();
        hasher.write(name.as_bytes());
        hasher.finish()
    }
}
