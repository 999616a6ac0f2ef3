//! Only the consumer's own router keeps. Only it looks up, and any router that the Interest is steered to.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Edge;

impl Placer for Edge {
    fn on_request(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) -> bool {
        visit.at_edge || trail.steer.target == visit.me()
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        _: &Trail,
        _: &mut Provenance,
    ) -> Keep {
        visit.at_edge.into()
    }
}
