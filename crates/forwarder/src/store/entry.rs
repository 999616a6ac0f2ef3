//! One stored packet.

use std::rc::Rc;

use cacheplane_model::{Class, MILLISECOND, Micros};
use cacheplane_ndn::Name;

/// One cache line, because a full store is far larger than the processor's caches.
#[derive(Clone, Default)]
#[repr(align(64))]
pub(crate) struct Entry {
    /// `None` in a free slot.
    pub wire: Option<Rc<[u8]>>,
    pub hash: u64,
    pub fresh_until: Micros,
    /// For the replacement policy, as is `mark`.
    pub links: [u32; 2],
    pub uses: u32,
    /// For the placement.
    pub user: u32,
    /// In milliseconds, wrapping.
    pub(super) used_at: u32,
    pub(super) name_len: u16,
    pub(super) content_len: u16,
    pub(super) partition: u16,
    pub(super) name_at: u8,
    pub(super) pool: u8,
    pub mark: u8,
    pub class: Class,
    /// A planned replica, which no policy may evict.
    pub pinned: bool,
    pub told: Told,
}

/// What the controller has been told of an entry. If anything, it must also be told when the entry goes.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Told {
    #[default]
    Nothing,
    Placed,
    Proven,
}

const _: () = assert!(size_of::<Entry>() == 64);

impl Entry {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        self.wire.as_deref().unwrap_or_default()
    }

    #[inline]
    pub(super) fn name_range(&self) -> std::ops::Range<usize> {
        usize::from(self.name_at)..usize::from(self.name_at) + usize::from(self.name_len)
    }

    #[inline]
    pub fn name(&self) -> Name<'_> {
        Name::from_validated(self.bytes().get(self.name_range()).unwrap_or_default())
    }

    #[inline]
    pub(super) fn note_use(&mut self, now: Micros) {
        self.used_at = (now / MILLISECOND) as u32;
    }

    #[inline]
    pub fn idle_ms(&self, now: Micros) -> u32 {
        ((now / MILLISECOND) as u32).wrapping_sub(self.used_at)
    }
}
