//! What leaves a full partition. Each policy is one file, listed in [`new`].

mod fifo;
mod lff;
mod lfu;
mod list;
mod lru;
pub(crate) mod qos;
mod s3fifo;
mod utility;

use cacheplane_model::{Micros, Replacement};
use cacheplane_ndn::Name;

use crate::store::Entry;

/// Data that asks for a place.
#[derive(Clone, Copy)]
pub(crate) struct Newcomer<'a> {
    pub name: Name<'a>,
    /// Unparsed, since few policies look inside and a stored packet is slow to reach.
    pub wire: &'a [u8],
    pub content_len: usize,
    pub hash: u64,
    /// Requests for its name that this router remembers.
    pub requests: u32,
}

/// Keeps slots in order of eviction. No method may scan.
pub(crate) trait Replacer {
    fn insert(&mut self, entries: &mut [Entry], slot: u32, newcomer: Newcomer<'_>);

    /// After a hit, or a repeat arrival that renewed the entry's freshness.
    fn touch(&mut self, _entries: &mut [Entry], _slot: u32) {}

    fn remove(&mut self, entries: &mut [Entry], slot: u32);

    /// The slot to evict next. It stays until `remove` is called.
    fn victim(&mut self, entries: &mut [Entry], now: Micros) -> Option<u32>;

    /// Whether the newcomer is worth more than this policy's victim.
    fn admits(&self, _entries: &[Entry], _victim: u32, _newcomer: Newcomer<'_>) -> bool {
        true
    }
}

pub(crate) fn new(replacement: Replacement) -> Box<dyn Replacer> {
    match replacement {
        Replacement::Lru => Box::<lru::Lru>::default(),
        Replacement::Fifo => Box::<fifo::Fifo>::default(),
        Replacement::Lfu => Box::<lfu::Lfu>::default(),
        Replacement::Lff => Box::<lff::Lff>::default(),
        Replacement::Utility => Box::<utility::Utility>::default(),
        Replacement::S3Fifo => Box::<s3fifo::S3Fifo>::default(),
    }
}

/// Whether the policy reads [`Newcomer::requests`], which the store then has to count.
#[inline]
pub(crate) fn needs_history(replacement: Replacement) -> bool {
    matches!(replacement, Replacement::Lfu | Replacement::Utility)
}
