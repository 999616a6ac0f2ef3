//! Hash routing: a name is kept only at its home, which the edge's steering names as the keeper.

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
        (trail.keeper == visit.me()).into()
    }
}
