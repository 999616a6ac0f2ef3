//! PTBCF's climb: to the unvisited neighbour of highest betweenness.
//!
//! Each step either nears the origin or spends one of the hops allowed off the shortest path. Those hops are part of
//! the PIT key, so climbs cannot wait on each other in a circle.

use cacheplane_model::RouterId;
use cacheplane_model::policy::{Neighbour, Settings};

use crate::header::{Slot, Steer, Trail};

/// The next step, given the hops left and the next hop to the origin. `None` ends the climb.
pub(crate) fn climb(
    settings: &Settings,
    trail: &mut Trail,
    left: u32,
    onward: RouterId,
    is_up: impl Fn(RouterId) -> bool,
) -> Option<Steer> {
    let left = left.min(settings.climb_hops.into());
    let open = |n: &&Neighbour| {
        left > 0
            && n.agent
            && n.betweenness > 0
            && !trail.visited.contains(&Slot::of(n.router))
            && is_up(n.router)
    };
    let next = settings
        .neighbours
        .iter()
        .filter(open)
        .max_by_key(|n| (n.betweenness, std::cmp::Reverse(&n.name)))?
        .router;
    trail.visited.rotate_right(1);
    trail.visited[0] = Slot::of(settings.router);
    Some(Steer {
        target: Slot::of(next),
        climb: left + u32::from(next == onward),
    })
}
