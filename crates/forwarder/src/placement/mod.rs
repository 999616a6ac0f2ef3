//! Where Data is kept. Each placement is one file, listed in [`new`].
//!
//! A placement sees one router and one packet. What it needs from the rest of the path travels in the Interest's
//! [`Trail`] and the Data's [`Provenance`].

mod cl4m;
mod degree;
mod edge;
mod hash;
mod lcd;
mod lce;
mod mcd;
mod none;
mod planned;
mod ppcs;
mod probcache;
mod wave;

use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::{Micros, Placement};
use cacheplane_ndn::{Data, Name};

use crate::header::{Provenance, Slot, Trail};
use crate::store::Store;
use crate::tables::NameHasher;

/// This router, and the name that is passing it.
pub(crate) struct Visit<'a> {
    pub now: Micros,
    pub name: Name<'a>,
    pub hash: u64,
    /// Whether this is the consumer's own router.
    pub at_edge: bool,
    /// For Data, how long after its Interest it came: what a copy here would save.
    pub waited: Micros,
    pub settings: &'a Settings,
    pub provider: &'a ProviderPolicy,
    pub store: &'a mut Store,
    pub hasher: &'a NameHasher,
    pub rng: &'a mut fastrand::Rng,
}

impl Visit<'_> {
    #[inline]
    fn me(&self) -> Slot {
        Slot::of(self.settings.router)
    }

    #[inline]
    fn has_store(&self) -> bool {
        self.store.shared_capacity() > 0
    }

    /// Offers to be the path's one keeper. Ties go to the router nearest the consumer.
    #[inline]
    fn bid(&self, trail: &mut Trail, bid: u32) {
        if bid > trail.bid && self.has_store() {
            (trail.bid, trail.keeper) = (bid, self.me());
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AfterHit {
    Stay,
    Leave,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Keep {
    No,
    /// Keep it, but tell the controller only once it has been hit.
    Quietly,
    Yes,
    /// Keep it, and tell the controller that it is in demand.
    Wanted,
    /// The same, at the cost of the replica in this slot.
    InPlaceOf(u32),
}

impl From<bool> for Keep {
    #[inline]
    fn from(keep: bool) -> Self {
        if keep { Self::Yes } else { Self::No }
    }
}

pub(crate) trait Placer {
    /// Before the lookup, which it can forbid. Dedicated and QoS space are searched whatever it says.
    fn on_request(&mut self, _visit: &mut Visit<'_>, _trail: &mut Trail) -> bool {
        true
    }

    /// The Interest goes on, and the trail with it.
    fn on_miss(&mut self, _visit: &mut Visit<'_>, _trail: &mut Trail) {}

    /// The store answers from `slot`.
    fn on_hit(
        &mut self,
        _visit: &mut Visit<'_>,
        _slot: u32,
        _trail: &Trail,
        _provenance: &mut Provenance,
    ) -> AfterHit {
        AfterHit::Stay
    }

    /// Data passes. `trail` is the one that left this router.
    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        data: &Data<'_>,
        trail: &Trail,
        provenance: &mut Provenance,
    ) -> Keep;

    /// What to note in the entry of Data that was kept for this trail.
    fn user(&self, _trail: &Trail) -> u32 {
        0
    }

    fn end_period(&mut self) {}
}

pub(crate) fn new(placement: Placement) -> Box<dyn Placer> {
    match placement {
        Placement::None => Box::new(none::Nowhere),
        Placement::Lce => Box::new(lce::Lce),
        Placement::Lcd => Box::new(lcd::Lcd),
        Placement::Mcd => Box::new(mcd::Mcd),
        Placement::Edge => Box::new(edge::Edge),
        Placement::ProbCache => Box::new(probcache::ProbCache),
        Placement::Cl4m => Box::new(cl4m::Cl4m),
        Placement::Wave => Box::<wave::Wave>::default(),
        Placement::Ppcs => Box::<ppcs::Ppcs>::default(),
        Placement::Hash => Box::new(hash::Hash),
        Placement::Degree => Box::new(degree::Degree),
        Placement::Planned => Box::<planned::Planned>::default(),
    }
}
