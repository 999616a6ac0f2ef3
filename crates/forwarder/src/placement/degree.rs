//! The placement of the Router Index Table (Kumari and Tripathi): Data from the origin is kept at the router of
//! highest degree on its path. Only the edge and the holder look in their stores.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Degree;

impl Placer for Degree {
    fn on_request(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) -> bool {
        visit.at_edge || trail.steer.target == visit.me()
    }

    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        visit.bid(trail, visit.settings.neighbours.len() as u32 + 1);
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        (provenance.keeper == visit.me() && provenance.holder.get().is_none()).into()
    }
}
