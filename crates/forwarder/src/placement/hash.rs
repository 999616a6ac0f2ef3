//! The placement of hash routing: a name is kept only at its home.
//!
//! The edge works out the home when it steers the Interest, and writes it in the trail.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Hash;

impl Placer for Hash {
    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        trail: &Trail,
        _: &mut Provenance,
    ) -> Keep {
        Keep::only_if(trail.keeper == visit.this_router())
    }
}
