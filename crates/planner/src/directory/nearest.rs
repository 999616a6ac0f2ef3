//! Which of a name's holders an edge should steer to.
//!
//! It is the nearest holder other than the edge itself, provided that it is no farther than the
//! origin. Of holders that are equally near, the one with the smaller name is chosen.

use cacheplane_model::{Micros, RouterId};

use super::ncache;
use crate::routing::{Geography, Origin};

/// The best holder so far for one edge.
#[derive(Clone, Copy)]
pub(super) struct Nearest {
    pub(super) holder: Option<RouterId>,
    /// What another holder must beat: the delay first, and then the rank of the name.
    delay: Micros,
    name_rank: u32,
}

impl Nearest {
    /// No holder yet. One as near as the origin will do.
    #[inline]
    pub(super) fn none(origin: &Origin, edge: RouterId) -> Self {
        Self {
            holder: None,
            delay: origin.delay(edge).unwrap_or(Micros::MAX),
            name_rank: u32::MAX,
        }
    }
}

/// The holder that one edge should steer to, if any.
#[inline]
pub(super) fn choose(
    geography: Geography<'_>,
    edge: RouterId,
    origin: &Origin,
    holders: &[RouterId],
) -> Option<RouterId> {
    let mut nearest = [Nearest::none(origin, edge)];
    consider(geography, &[edge], origin, holders.iter(), &mut nearest);
    nearest[0].holder
}

/// Updates each edge's entry in `nearest` with further holders.
#[inline]
pub(super) fn consider<'a>(
    geography: Geography<'_>,
    edges: &[RouterId],
    origin: &Origin,
    holders: impl Iterator<Item = &'a RouterId>,
    nearest: &mut [Nearest],
) {
    let routing = geography.routing;
    let steering = geography.scheme(origin).steering;
    if !steering.uses_directory() {
        return;
    }
    // The holders are the outer loop, because the delays to one holder lie together in memory.
    for &holder in holders {
        let Some(tree) = routing.tree_to(holder) else {
            continue;
        };
        let name_rank = routing.name_rank(holder);
        for (&edge, best) in edges.iter().zip(&mut *nearest) {
            if let Some(delay) = tree.delay(edge)
                && (delay, name_rank) < (best.delay, best.name_rank)
                && holder != edge
                && !ncache::rules_out(steering, routing.graph(), origin, edge, holder)
            {
                *best = Nearest {
                    holder: Some(holder),
                    delay,
                    name_rank,
                };
            }
        }
    }
}
