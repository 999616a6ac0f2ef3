//! Replacement: what leaves a full partition of the store.
//!
//! Each policy is a [`Replacer`] in a file of its own, and has one row in [`new`].

mod fifo;
mod lff;
mod lfu;
mod lru;
mod queue;
mod s3fifo;
mod utility;

use cacheplane_model::{Micros, Replacement};
use cacheplane_ndn::Name;

pub(crate) use self::queue::NEWER;
use crate::store::Entries;

/// The table of replacement policies.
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

/// See [`Replacer::counts_requests`]. This allocates, so callers keep the answer.
pub(crate) fn counts_requests(replacement: Replacement) -> bool {
    new(replacement).counts_requests()
}

/// Data that asks for a place in a partition.
#[derive(Clone, Copy)]
pub(crate) struct Newcomer<'a> {
    pub name: Name<'a>,
    /// The whole packet. It is left unparsed, since few policies look inside.
    pub wire: &'a [u8],
    pub content_len: usize,
    /// The hash of its name.
    pub hash: u64,
    /// The requests for its name that this router remembers. See [`Replacer::counts_requests`].
    pub requests: u32,
}

/// Keeps the slots of a partition in order of eviction.
///
/// Every method runs for single packets, so none may scan the entries. A policy may keep what it
/// likes in an entry's `links` and `mark`. It never sees pinned entries.
pub(crate) trait Replacer {
    /// The newcomer has been stored in `slot`.
    fn insert(&mut self, entries: &mut Entries, slot: u32, newcomer: Newcomer<'_>);

    /// The entry was hit, or its packet came again and renewed its freshness.
    fn touch(&mut self, _entries: &mut Entries, _slot: u32) {}

    /// The entry is leaving the partition, as a victim or for any other reason.
    fn remove(&mut self, entries: &mut Entries, slot: u32);

    /// The slot to evict next. It stays in the order until [`Replacer::remove`] is called, because
    /// a caller may only want to know what an eviction would cost.
    fn victim(&mut self, entries: &mut Entries, now: Micros) -> Option<u32>;

    /// Whether the newcomer is worth the eviction of this policy's victim.
    fn admits(&self, _entries: &Entries, _victim: u32, _newcomer: Newcomer<'_>) -> bool {
        true
    }

    /// Whether the router must count requests for names that it does not store. If it does not,
    /// [`Newcomer::requests`] is 1 for new Data.
    fn counts_requests(&self) -> bool {
        false
    }
}
