//! Move the copy one store down (Laoutaris and others, 2004).

use super::lcd::Lcd;
use super::{AfterHit, Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Mcd;

impl Placer for Mcd {
    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        trail.caches |= u32::from(visit.has_store());
    }

    fn on_hit(&mut self, _: &mut Visit<'_>, _: u32, trail: &Trail, _: &mut Provenance) -> AfterHit {
        if trail.caches > 0 {
            AfterHit::Leave
        } else {
            AfterHit::Stay
        }
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        data: &Data<'_>,
        trail: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        Lcd.on_data(visit, data, trail, provenance)
    }
}
