//! Only the consumer's own router looks up and keeps.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Edge;

impl Placer for Edge {
    fn on_request(&mut self, visit: &mut Visit<'_>, _: &mut Trail) -> bool {
        visit.at_edge
    }

    fn on_data(&mut self, visit: &mut Visit<'_>, _: &Data<'_>, _: &Trail, _: &mut Provenance) -> Keep {
        visit.at_edge.into()
    }
}
