//! The steering of `ctr`, which `ptbcf` builds on (Delvadia, 2024). It needs no controller.
//!
//! Data that comes from a store says which router that was, and how long the router expects to keep
//! its copy: the *residence time*. The edge notes this sighting, and shares it with its neighbours.
//! Until the time is up, they steer Interests for that name to the same holder.

use cacheplane_model::{MILLISECOND, Micros, RouterId};

use super::che::Che;
use super::{Answer, Provenance, Sighting, Steerer, Trail, View};
use crate::tables::SetTable;

/// How many names each of the two tables holds. Those that expire first are forgotten first.
const NAMES_PER_TABLE: usize = 1 << 13;

/// Of two, the one that expires later is the greater.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Seen {
    expires: Micros,
    holder: RouterId,
}

/// The paper's lookup table: for each name, the holder that is expected to keep it longest.
struct Sightings {
    by_name: SetTable<Seen>,
}

impl Default for Sightings {
    fn default() -> Self {
        Self {
            by_name: SetTable::new(NAMES_PER_TABLE),
        }
    }
}

impl Sightings {
    /// Records a sighting. Returns whether it is news: whether the last one expires within half of
    /// this one's residence time.
    fn learn(&mut self, now: Micros, hash: u64, sighting: Sighting<'_>) -> bool {
        let residence = u64::from(sighting.residence_ms) * MILLISECOND;
        let known = self.by_name.entry(hash, |seen| seen.expires);
        let is_news = known.expires < now + residence / 2;
        *known = Seen {
            expires: now + residence,
            holder: sighting.holder,
        }
        .max(*known);
        is_news
    }

    fn forget(&mut self, hash: u64, holder: RouterId) {
        if self
            .by_name
            .get(hash)
            .is_some_and(|seen| seen.holder == holder)
        {
            self.by_name.entry(hash, |seen| seen.expires).expires = 0;
        }
    }

    /// The holder, if it should still have its copy and is no farther away than the origin.
    #[inline]
    fn worthwhile_holder(&self, view: &View<'_>) -> Option<RouterId> {
        let Seen { expires, holder } = self.by_name.get(view.hash)?;
        if expires <= view.now || !view.can_reach(holder) {
            return None;
        }
        // The delay is 0 for a prefix that an application serves, whose distance is not known.
        let origin_delay = view.provider.origin_delay;
        (origin_delay == 0 || view.delay_to(holder) <= origin_delay).then_some(holder)
    }
}

#[derive(Default)]
pub(super) struct Ctr {
    own: Sightings,
    from_neighbours: Sightings,
    /// Works out this router's own residence time.
    che: Che,
}

impl Steerer for Ctr {
    fn target(&mut self, view: &View<'_>, _: &mut Trail) -> Option<RouterId> {
        self.own
            .worthwhile_holder(view)
            .or_else(|| self.from_neighbours.worthwhile_holder(view))
    }

    fn on_request(&mut self, view: &View<'_>) {
        self.che.count(view.hash, view.capacity);
    }

    fn on_hit(&mut self, view: &View<'_>, provenance: &mut Provenance) {
        provenance.residence_ms = self.che.residence_ms(view.settings.period);
    }

    fn on_answer(&mut self, view: &View<'_>, answer: &Answer<'_>) -> bool {
        if let Some(target) = answer.missed_target() {
            self.own.forget(view.hash, target);
            self.from_neighbours.forget(view.hash, target);
        }
        let Some(sighting) = answer.sighting(view.name) else {
            return false;
        };
        self.own.learn(view.now, view.hash, sighting)
    }

    fn on_sighting(&mut self, now: Micros, hash: u64, sighting: Sighting<'_>) {
        self.from_neighbours.learn(now, hash, sighting);
    }

    fn end_period(&mut self, duration: Micros, capacity: u32) {
        self.che.end_period(duration, capacity);
    }
}
