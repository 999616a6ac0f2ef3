//! No caching: no router keeps Data, or looks for it.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Nowhere;

impl Placer for Nowhere {
    fn on_request(&mut self, _: &mut Visit<'_>, _: &mut Trail) -> bool {
        false
    }

    fn on_data(&mut self, _: &mut Visit<'_>, _: &Data<'_>, _: &Trail, _: &mut Provenance) -> Keep {
        Keep::No
    }
}
