//! The steering of `hash`: every name has one home, and its Interests go through that router.
//!
//! The stores are laid end to end on a line, each as long as its capacity. A fixed hash of the name
//! picks a point on the line. All routers know the same stores, so they agree without a word.

use cacheplane_model::{NameKey, RouterId};

use super::{Steerer, Targets, Trail, View};
use crate::header::Slot;

/// One store's part of the line.
struct Stretch {
    router: RouterId,
    /// The capacity of this store and all before it.
    end: u64,
}

#[derive(Default)]
pub(super) struct Hash {
    line: Vec<Stretch>,
}

impl Hash {
    #[inline]
    fn home_of(&self, name: NameKey) -> Option<RouterId> {
        let point = name.point_in(self.line.last()?.end);
        let stretch = self.line.partition_point(|stretch| stretch.end <= point);
        Some(self.line[stretch].router)
    }
}

impl Steerer for Hash {
    fn target(&mut self, view: &View<'_>, trail: &mut Trail) -> Option<RouterId> {
        let home = self.home_of(NameKey::of(view.name));
        // The placement reads this, also when the home is this very router.
        trail.keeper = home.map_or(Slot::default(), Slot::of);
        home
    }

    fn on_targets(&mut self, targets: &Targets) {
        self.line.clear();
        let mut end = 0;
        for target in targets.iter().filter(|target| target.cache > 0) {
            end += u64::from(target.cache);
            self.line.push(Stretch {
                router: target.router,
                end,
            });
        }
    }
}
