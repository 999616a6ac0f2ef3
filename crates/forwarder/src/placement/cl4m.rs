//! Cache less for more (Chai and others, 2012): Data is kept at the router of highest betweenness
//! on its way back.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Cl4m;

impl Placer for Cl4m {
    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        visit.bid(trail, visit.settings.betweenness + 1);
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        Keep::only_if(visit.won_bid(provenance))
    }
}
