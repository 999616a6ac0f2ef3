//! The one rule by which `ncache` chooses holders differently from `rit` and `planned`.
//!
//! Those steer to any holder that is no farther than the origin. `ncache` steers only to one that
//! lies on the edge's path to the origin, or one link away from that path.

use cacheplane_model::{RouterId, Steering};

use crate::graph::Graph;
use crate::routing::Origin;

/// Whether the rule forbids `edge` to steer to `holder`. It forbids nothing under other schemes.
#[inline]
pub(super) fn rules_out(
    steering: Steering,
    graph: &Graph,
    origin: &Origin,
    edge: RouterId,
    holder: RouterId,
) -> bool {
    if steering != Steering::NearbyHolder {
        return false;
    }
    let is_at_or_beside_holder =
        |router: RouterId| router == holder || graph.neighbours(holder).contains(&router);
    !origin.tree.path(edge).any(is_at_or_beside_holder)
}
