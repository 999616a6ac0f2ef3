//! Placement: which routers keep Data as it passes on its way back to the consumer.
//!
//! Each placement is a [`Placer`] in a file of its own, and has one row in [`new`].
//!
//! A placer sees one router and one packet. What it needs to know about the rest of the path
//! travels in the Interest's [`Trail`] and in the Data's [`Provenance`].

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

/// The table of placements.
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

/// The hooks of a placement. An Interest meets [`Placer::on_request`] and then one of
/// [`Placer::on_hit`] and [`Placer::on_miss`]. The Data of a miss meets [`Placer::on_data`].
pub(crate) trait Placer {
    /// An Interest has come. Returns whether to look for its Data in the store. A router that has
    /// dedicated or QoS space for the name looks in any case.
    fn on_request(&mut self, _visit: &mut Visit<'_>, _trail: &mut Trail) -> bool {
        true
    }

    /// The Interest goes on to another router or to the origin, and takes the trail with it.
    fn on_miss(&mut self, _visit: &mut Visit<'_>, _trail: &mut Trail) {}

    /// The store answers with the packet in `slot`, which takes the provenance with it.
    fn on_hit(
        &mut self,
        _visit: &mut Visit<'_>,
        _slot: u32,
        _trail: &Trail,
        _provenance: &mut Provenance,
    ) -> AfterHit {
        AfterHit::Stay
    }

    /// Data passes, and takes the provenance with it. `trail` is the one that its Interest left
    /// this router with. If several faces wait for the Data, this is called for each, and the
    /// strongest answer counts.
    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        data: &Data<'_>,
        trail: &Trail,
        provenance: &mut Provenance,
    ) -> Keep;

    /// A number to note in the `tag` of a packet that is kept for this trail.
    fn tag(&self, _trail: &Trail) -> u32 {
        0
    }

    /// A reporting period has ended.
    fn end_period(&mut self) {}
}

/// What becomes of a copy that has answered an Interest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AfterHit {
    Stay,
    /// It is dropped, because a router nearer the consumer is about to keep it. Replicas, and
    /// packets in dedicated or QoS space, stay all the same.
    Leave,
}

/// Whether to keep passing Data in the shared partition, from the weakest answer to the strongest.
///
/// The answers that keep it differ in what the controller is told, where it is told at all.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Keep {
    No,
    /// Keep it, and announce it only once it has been hit.
    Quietly,
    /// Keep it, and announce it.
    Yes,
    /// Keep it, and announce that it is in demand.
    InDemand,
    /// The same, and release the replica in this slot to make room.
    InPlaceOf(u32),
}

impl Keep {
    #[inline]
    fn only_if(condition: bool) -> Self {
        if condition { Self::Yes } else { Self::No }
    }
}

/// One packet's visit to this router: all that a placer can see of either.
pub(crate) struct Visit<'a> {
    pub now: Micros,
    pub name: Name<'a>,
    /// The hash of the name, as a key for the placer's own tables.
    pub hash: u64,
    /// Whether this is the consumer's own router.
    pub at_edge: bool,
    /// For Data, how long after its Interest it came. That is the time a copy here would save.
    pub waited: Micros,
    pub settings: &'a Settings,
    pub provider: &'a ProviderPolicy,
    pub store: &'a mut Store,
    pub rng: &'a mut fastrand::Rng,
}

impl Visit<'_> {
    #[inline]
    fn this_router(&self) -> Slot {
        Slot::of(self.settings.router)
    }

    /// Whether this router has any shared space.
    #[inline]
    fn has_store(&self) -> bool {
        self.store.shared_capacity() > 0
    }

    /// Adds this router to a count of stores, if it has one.
    #[inline]
    fn count_store(&self, stores: &mut u32) {
        if self.has_store() {
            *stores = stores.saturating_add(1);
        }
    }

    #[inline]
    fn is_target_of(&self, trail: &Trail) -> bool {
        trail.steer.target == self.this_router()
    }

    /// Offers to be the one router on the path that keeps the Data. The highest bid wins, and among
    /// equal bids the one nearest the consumer. A bid must be above 0 to count.
    #[inline]
    fn bid(&self, trail: &mut Trail, bid: u32) {
        if bid > trail.bid && self.has_store() {
            trail.bid = bid;
            trail.keeper = self.this_router();
        }
    }

    /// Whether this router made the winning bid for the Data.
    #[inline]
    fn won_bid(&self, provenance: &Provenance) -> bool {
        provenance.keeper == self.this_router()
    }
}
