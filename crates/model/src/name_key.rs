//! Hashes that every router, controller and release computes alike.

use cacheplane_ndn::Name;

/// A 64-bit hash that stands for a name on the control stream and in steering tables.
///
/// Two names may have the same key. An Interest for one may then be steered to a holder of the
/// other, which costs a detour but never loses the request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NameKey(
    /// The [`fixed_hash`] of the name's encoded components.
    pub u64,
);

impl NameKey {
    /// The key of a name.
    #[inline]
    pub fn of(name: Name<'_>) -> Self {
        Self(fixed_hash(name.as_bytes()))
    }

    /// Maps the key to a number in `0..range`. The keys of many names spread evenly over it.
    #[inline]
    pub fn point_in(self, range: u64) -> u64 {
        // The key is read as a fraction of 2^64, which needs no division.
        ((u128::from(self.0) * u128::from(range)) >> u64::BITS) as u64
    }
}

/// Hashes bytes with XXH3-64, whose output does not vary with the machine or the build.
#[inline]
pub fn fixed_hash(bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytes)
}
