//! Steering: where an Interest is sent to look for a copy, when the store here has none.
//!
//! The consumer's own router, the edge, may name a *target* router in the Interest's header. The
//! Interest then goes to that router, and not toward the origin. The target answers it, or else
//! clears the steering and sends it on to the origin. The pipelines see to it that a wrong or dead
//! target costs a detour and never the request, so a scheme only has to choose one.
//!
//! Each way of choosing is a [`Steerer`] in a file of its own, and has one row in [`table`].

mod che;
mod ctr;
mod hash;
mod ptbcf;
mod rit;
#[cfg(test)]
mod tests;

use cacheplane_model::message::Hints;
use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::{Micros, RouterId, Steering};
use cacheplane_ndn::Name;

use crate::face::Faces;
use crate::fib::Fib;
use crate::header::{Provenance, Sighting, Steer, Trail};
use crate::targets::Targets;

/// The table of steerers, each with the kinds of steering that it serves.
///
/// Kinds that share a row share its tables. A kind with several rows has the hooks of each, in
/// order. `Steering::Origin` has none.
fn table() -> Vec<Row> {
    vec![
        Row::new::<hash::Hash>(&[Steering::Home]),
        Row::new::<rit::Rit>(&[Steering::Holder, Steering::NearbyHolder]),
        Row::new::<ctr::Ctr>(&[Steering::Residence, Steering::Climb]),
        Row::new::<ptbcf::Ptbcf>(&[Steering::Climb]),
    ]
}

/// The hooks of a way to steer. Most steerers need only [`Steerer::target`], and whichever hooks
/// feed their tables.
///
/// Hooks that take a [`View`] are called only for the names of providers that use the steerer. The
/// others are called whatever the providers use.
pub(crate) trait Steerer {
    /// At the edge: the router to steer a missed Interest to. One that [`View::can_reach`] denies
    /// is ignored. Without a target, the edge tries the flow's adopter and then its matched core.
    fn target(&mut self, _view: &View<'_>, _trail: &mut Trail) -> Option<RouterId> {
        None
    }

    /// At any router: a last chance to steer an Interest that would otherwise go on to the origin.
    /// `trail.steer` is still what it arrived with. The steerer must make sure that this ends.
    fn detour(&mut self, _view: &View<'_>, _trail: &mut Trail) -> Option<Steer> {
        None
    }

    /// At any router: an Interest has come, and the store has yet to be searched.
    fn on_request(&mut self, _view: &View<'_>) {}

    /// At any router: the store answers, and the Data takes the provenance with it.
    fn on_hit(&mut self, _view: &View<'_>, _provenance: &mut Provenance) {}

    /// At the edge: Data has come for a consumer. Returns whether the neighbouring agents should be
    /// sent a [`Sighting`] of its holder.
    fn on_answer(&mut self, _view: &View<'_>, _answer: &Answer<'_>) -> bool {
        false
    }

    /// A neighbour has shared a sighting. `hash` is that of its name.
    fn on_sighting(&mut self, _now: Micros, _hash: u64, _sighting: Sighting<'_>) {}

    /// The controller has sent hints.
    fn on_hints(&mut self, _hints: &Hints) {}

    /// The controller has changed the routers that can be steered to.
    fn on_targets(&mut self, _targets: &Targets) {}

    /// A reporting period of this duration has ended. The capacity is the shared partition's.
    fn end_period(&mut self, _duration: Micros, _capacity: u32) {}

    /// How many of the controller's hints the steerer holds, for the router's status.
    fn hint_count(&self) -> usize {
        0
    }
}

/// All that a steerer can see of this router, and of the name that is passing it.
pub(crate) struct View<'a> {
    pub now: Micros,
    pub name: Name<'a>,
    /// The hash of the name, as a key for the steerer's own tables. It differs between routers.
    pub hash: u64,
    /// Whether this is the consumer's own router.
    pub at_edge: bool,
    pub settings: &'a Settings,
    pub provider: &'a ProviderPolicy,
    /// The size of the store's shared partition, in packets.
    pub capacity: u32,
    pub fib: &'a Fib,
    pub faces: &'a Faces,
}

impl View<'_> {
    /// Whether a router is worth steering to: it is another one, there is a route to it, and it has
    /// not lately been silent.
    #[inline]
    pub(crate) fn can_reach(&self, router: RouterId) -> bool {
        router != self.settings.router && self.fib.targets.is_usable(self.now, router)
    }

    /// The one-way delay to a router. It is the highest value if there is no route.
    #[inline]
    pub(crate) fn delay_to(&self, router: RouterId) -> Micros {
        self.fib
            .targets
            .get(router)
            .map_or(Micros::MAX, |target| target.delay.into())
    }

    /// Whether a local route matches more of the name than its provider's prefix does. Such a route
    /// outranks the provider's, so the edge does not steer the name.
    #[inline]
    pub(crate) fn has_local_route(&self) -> bool {
        let local_length = self.fib.rib.lookup(self.name, |_| {});
        local_length > Some(self.provider.prefix.as_bytes().len())
    }
}

/// What an edge learns when Data comes for one of its consumers.
pub(crate) struct Answer<'a> {
    pub provenance: &'a Provenance,
    /// The target that the edge had steered the Interest to.
    pub target: Option<RouterId>,
    /// Whether the control stream is open.
    pub has_controller: bool,
}

impl Answer<'_> {
    /// The sighting that this answer amounts to. Data from the origin is none.
    pub(crate) fn sighting<'a>(&self, name: Name<'a>) -> Option<Sighting<'a>> {
        let holder = self.provenance.holder.get()?;
        Some(Sighting {
            name,
            holder,
            residence_ms: self.provenance.residence_ms,
        })
    }

    /// The target, if it turned out to have no copy.
    #[inline]
    fn missed_target(&self) -> Option<RouterId> {
        if self.provenance.is_from_origin() {
            self.target
        } else {
            None
        }
    }
}

struct Row {
    /// One bit for each kind of steering that the steerer serves. Every packet tests it.
    kinds: u64,
    steerer: Box<dyn Steerer>,
}

#[inline]
fn bit_of(steering: Steering) -> u64 {
    1 << steering as u32
}

impl Row {
    fn new<S: Steerer + Default + 'static>(kinds: &[Steering]) -> Self {
        Self {
            kinds: kinds.iter().copied().map(bit_of).sum(),
            steerer: Box::<S>::default(),
        }
    }
}

/// One router's steerers. Each method calls the [`Steerer`] hook of the same name.
pub(crate) struct Steerers {
    rows: Vec<Row>,
    /// The kinds that have any row.
    kinds: u64,
}

impl Default for Steerers {
    fn default() -> Self {
        let rows = table();
        let mut kinds = 0;
        for row in &rows {
            kinds |= row.kinds;
        }
        Self { rows, kinds }
    }
}

impl Steerers {
    /// Whether any steerer serves this kind. If none does, a pipeline need not make a [`View`].
    #[inline]
    pub(crate) fn serve(&self, steering: Steering) -> bool {
        self.kinds & bit_of(steering) != 0
    }

    /// The steerers that the view's provider uses.
    #[inline]
    fn serving(&mut self, view: &View<'_>) -> impl Iterator<Item = &mut Box<dyn Steerer>> {
        let kind = bit_of(view.provider.scheme.steering);
        self.rows
            .iter_mut()
            .filter(move |row| row.kinds & kind != 0)
            .map(|row| &mut row.steerer)
    }

    #[inline]
    pub(crate) fn target(&mut self, view: &View<'_>, trail: &mut Trail) -> Option<RouterId> {
        for steerer in self.serving(view) {
            if let Some(target) = steerer.target(view, trail)
                && view.can_reach(target)
            {
                return Some(target);
            }
        }
        None
    }

    #[inline]
    pub(crate) fn detour(&mut self, view: &View<'_>, trail: &mut Trail) -> Option<Steer> {
        self.serving(view)
            .find_map(|steerer| steerer.detour(view, trail))
    }

    #[inline]
    pub(crate) fn on_request(&mut self, view: &View<'_>) {
        for steerer in self.serving(view) {
            steerer.on_request(view);
        }
    }

    #[inline]
    pub(crate) fn on_hit(&mut self, view: &View<'_>, provenance: &mut Provenance) {
        for steerer in self.serving(view) {
            steerer.on_hit(view, provenance);
        }
    }

    #[inline]
    pub(crate) fn on_answer(&mut self, view: &View<'_>, answer: &Answer<'_>) -> bool {
        let mut is_worth_sharing = false;
        for steerer in self.serving(view) {
            is_worth_sharing |= steerer.on_answer(view, answer);
        }
        is_worth_sharing
    }

    pub(crate) fn on_sighting(&mut self, now: Micros, hash: u64, sighting: Sighting<'_>) {
        for row in &mut self.rows {
            row.steerer.on_sighting(now, hash, sighting);
        }
    }

    pub(crate) fn on_hints(&mut self, hints: &Hints) {
        for row in &mut self.rows {
            row.steerer.on_hints(hints);
        }
    }

    pub(crate) fn on_targets(&mut self, targets: &Targets) {
        for row in &mut self.rows {
            row.steerer.on_targets(targets);
        }
    }

    pub(crate) fn end_period(&mut self, duration: Micros, capacity: u32) {
        for row in &mut self.rows {
            row.steerer.end_period(duration, capacity);
        }
    }

    pub(crate) fn hint_count(&self) -> usize {
        self.rows.iter().map(|row| row.steerer.hint_count()).sum()
    }
}
