//! Where an Interest is sent when the store cannot answer it. Only the consumer's own router chooses a target, a
//! climb aside.

mod che;
mod climb;
mod residence;

use std::collections::HashMap;

use cacheplane_model::message::limits;
use cacheplane_model::policy::ProviderPolicy;
use cacheplane_model::{Micros, NameKey, RouterId, Steering};
use cacheplane_ndn::Name;

pub(crate) use self::che::Che;
pub(crate) use self::climb::climb;
pub(crate) use self::residence::Sightings;
use crate::fib::Targets;
use crate::header::{Slot, Trail};

/// The Router Index Table: the nearest holder of each name, as the controller last said.
#[derive(Default)]
pub(crate) struct Rit(HashMap<NameKey, RouterId, ahash::RandomState>);

impl Rit {
    pub fn set(&mut self, name: NameKey, holder: Option<RouterId>) {
        match holder {
            Some(holder) if self.0.len() < limits::RIT_ENTRIES => self.0.insert(name, holder),
            _ => self.0.remove(&name),
        };
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}

/// What an edge knows of where a name is.
pub(crate) struct Knowledge<'a> {
    pub me: RouterId,
    pub provider: &'a ProviderPolicy,
    pub targets: &'a Targets,
    pub rit: &'a Rit,
    pub sightings: &'a Sightings,
    pub adopter: Option<RouterId>,
}

impl Knowledge<'_> {
    /// A known holder, then the flow's adopter, then the matched core.
    #[inline]
    pub fn target(
        &self,
        now: Micros,
        name: Name<'_>,
        hash: u64,
        trail: &mut Trail,
    ) -> Option<RouterId> {
        let usable =
            |router: &RouterId| *router != self.me && self.targets.usable(now, *router).is_some();
        let delay = |router: &RouterId| {
            self.targets
                .get(*router)
                .map_or(Micros::MAX, |target| target.delay.into())
        };
        let holder = match self.provider.scheme.steering {
            Steering::Origin => None,
            Steering::Holder | Steering::NearbyHolder if self.rit.0.is_empty() => None,
            Steering::Holder | Steering::NearbyHolder => {
                self.rit.0.get(&NameKey::of(name)).copied()
            }
            Steering::Residence | Steering::Climb => {
                // The distance to the origin of an application's prefix is not known here.
                let worthwhile = |holder: &RouterId| {
                    self.provider.origin_delay == 0 || delay(holder) <= self.provider.origin_delay
                };
                self.sightings
                    .holders(now, hash)
                    .filter(usable)
                    .find(worthwhile)
            }
            Steering::Home => {
                let home = self.targets.home(NameKey::of(name));
                trail.keeper = home.map_or(Slot::default(), Slot::of);
                home
            }
        };
        let adopter = || {
            self.adopter
                .filter(|adopter| usable(adopter) && delay(adopter) < self.provider.origin_delay)
        };
        holder
            .filter(usable)
            .or_else(adopter)
            .or_else(|| self.provider.core.filter(usable))
    }
}
