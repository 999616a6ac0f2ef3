//! What `ptbcf` adds to `ctr` (Delvadia, 2024): the climb.
//!
//! When no holder is known, an Interest goes from neighbour to neighbour, always to the unvisited
//! one of highest betweenness. Central routers see most traffic, so they are likeliest to have a
//! copy.
//!
//! The paper climbs until there is a hit, which may never come. Here each step either follows the
//! route to the origin, or spends one of a few hops that are allowed off it. The number left is
//! part of the PIT's key, so climbs cannot wait on each other in a circle.

use std::cmp::Reverse;

use cacheplane_model::RouterId;
use cacheplane_model::policy::Neighbour;

use super::{Steer, Steerer, Trail, View};
use crate::header::Slot;

#[derive(Default)]
pub(super) struct Ptbcf;

/// The hops that the Interest may still take off its route. `None` if it is not to climb.
fn spare_hops(view: &View<'_>, trail: &Trail) -> Option<u32> {
    let allowed = u32::from(view.settings.climb_hops);
    if view.at_edge {
        return (!view.has_local_route()).then_some(allowed);
    }
    let left = trail.steer.climb.checked_sub(1)?;
    Some(left.min(allowed))
}

/// The unvisited neighbour of highest betweenness. Ties go to the smaller name.
fn best_neighbour(view: &View<'_>, trail: &Trail) -> Option<RouterId> {
    let is_open = |neighbour: &&Neighbour| {
        let face = || view.fib.face_to_neighbour(neighbour.router);
        neighbour.agent
            && neighbour.betweenness > 0
            && !trail.visited.contains(&Slot::of(neighbour.router))
            && face().is_some_and(|face| view.faces.is_up(face))
    };
    let open = view.settings.neighbours.iter().filter(is_open);
    let best = open.max_by_key(|neighbour| (neighbour.betweenness, Reverse(&neighbour.name)))?;
    Some(best.router)
}

impl Steerer for Ptbcf {
    fn detour(&mut self, view: &View<'_>, trail: &mut Trail) -> Option<Steer> {
        let mut spare_hops = spare_hops(view, trail).filter(|&hops| hops > 0)?;
        let (_, route) = view.fib.managed.longest(view.name)?;
        let next = best_neighbour(view, trail)?;
        if next != route.primary {
            spare_hops -= 1;
        }
        trail.visited.rotate_right(1);
        trail.visited[0] = Slot::of(view.settings.router);
        Some(Steer {
            target: Slot::of(next),
            climb: spare_hops + 1,
        })
    }
}
