//! The routers that Interests can be steered to, and which of them have stopped answering.

use cacheplane_model::policy::Target;
use cacheplane_model::{Micros, RouterId, SECOND};

/// A target that lets this many Interests in a row time out is avoided. One or two may be loss.
const TIMEOUTS_BEFORE_AVOIDING: u8 = 3;
/// Long enough for the target's neighbours to notice a failure, and the controller to act on it.
const AVOID_FOR: Micros = 5 * SECOND;

#[derive(Clone, Copy)]
struct Tracked {
    target: Target,
    timeouts_in_a_row: u8,
    avoided_until: Micros,
}

#[derive(Default)]
pub(crate) struct Targets {
    by_router: Vec<Option<Tracked>>,
}

impl Targets {
    pub(crate) fn new(targets: &[Target]) -> Self {
        let routers = targets
            .iter()
            .map(|target| target.router as usize + 1)
            .max();
        let mut by_router = vec![None; routers.unwrap_or(0)];
        for &target in targets {
            by_router[target.router as usize] = Some(Tracked {
                target,
                timeouts_in_a_row: 0,
                avoided_until: 0,
            });
        }
        Self { by_router }
    }

    /// Every target, in order of its router's id.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Target> {
        self.by_router
            .iter()
            .flatten()
            .map(|tracked| &tracked.target)
    }

    #[inline]
    fn tracked(&self, router: RouterId) -> Option<&Tracked> {
        self.by_router.get(router as usize)?.as_ref()
    }

    #[inline]
    pub(crate) fn get(&self, router: RouterId) -> Option<&Target> {
        self.tracked(router).map(|tracked| &tracked.target)
    }

    /// Whether the router is a target that is not being avoided.
    #[inline]
    pub(crate) fn is_usable(&self, now: Micros, router: RouterId) -> bool {
        self.tracked(router)
            .is_some_and(|tracked| tracked.avoided_until <= now)
    }

    #[inline]
    pub(crate) fn on_answer(&mut self, router: RouterId) {
        if let Some(Some(tracked)) = self.by_router.get_mut(router as usize) {
            tracked.timeouts_in_a_row = 0;
            tracked.avoided_until = 0;
        }
    }

    pub(crate) fn on_timeout(&mut self, now: Micros, router: RouterId) {
        if let Some(Some(tracked)) = self.by_router.get_mut(router as usize) {
            tracked.timeouts_in_a_row = tracked.timeouts_in_a_row.saturating_add(1);
            if tracked.timeouts_in_a_row >= TIMEOUTS_BEFORE_AVOIDING {
                tracked.avoided_until = now + AVOID_FOR;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_is_avoided_for_a_while_after_three_timeouts_in_a_row() {
        let mut targets = Targets::new(&[Target {
            router: 4,
            ..Target::default()
        }]);
        assert!(!targets.is_usable(0, 3));

        targets.on_timeout(0, 4);
        targets.on_answer(4);
        targets.on_timeout(0, 4);
        targets.on_timeout(0, 4);
        assert!(targets.is_usable(0, 4));

        targets.on_timeout(0, 4);
        assert!(!targets.is_usable(AVOID_FOR - 1, 4));
        assert!(targets.is_usable(AVOID_FOR, 4));
    }
}
