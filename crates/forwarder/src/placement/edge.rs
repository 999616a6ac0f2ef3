//! Edge caching: only the consumer's own router keeps Data.
//!
//! No other router looks in its store, unless the Interest is steered to it.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Edge;

impl Placer for Edge {
    fn on_request(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) -> bool {
        visit.at_edge || visit.is_target_of(trail)
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        _: &Trail,
        _: &mut Provenance,
    ) -> Keep {
        Keep::only_if(visit.at_edge)
    }
}
