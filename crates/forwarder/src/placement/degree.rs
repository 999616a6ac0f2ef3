//! The placement of `rit` (Kumari and Tripathi).
//!
//! Data from the origin is kept at the router that has the most neighbours on its way back. A hit
//! places nothing. Only the edge, and the holder that it steers to, look in their stores.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Degree;

impl Placer for Degree {
    fn on_request(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) -> bool {
        visit.at_edge || visit.is_target_of(trail)
    }

    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        let degree = visit.settings.neighbours.len() as u32;
        visit.bid(trail, degree + 1);
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        Keep::only_if(visit.won_bid(provenance) && provenance.is_from_origin())
    }
}
