//! Data structures that several of the forwarder's tables are built on.

mod heap;
mod set_table;

use std::hash::{BuildHasher, Hasher};

use cacheplane_ndn::Name;

pub(crate) use self::heap::{IndexedHeap, Item};
pub(crate) use self::set_table::SetTable;

/// Hashes names for every table of one router, so that a packet's name is hashed only once.
///
/// The hash is keyed, because peers choose the names and could otherwise make them collide.
#[derive(Clone)]
pub(crate) struct NameHasher {
    keys: ahash::RandomState,
}

impl NameHasher {
    /// The same seed gives the same hashes, which lets a simulation repeat.
    pub(crate) fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let keys =
            ahash::RandomState::with_seeds(rng.u64(..), rng.u64(..), rng.u64(..), rng.u64(..));
        Self { keys }
    }

    #[inline]
    pub(crate) fn hash(&self, name: Name<'_>) -> u64 {
        let mut hasher = self.keys.build_hasher();
        hasher.write(name.as_bytes());
        hasher.finish()
    }
}
