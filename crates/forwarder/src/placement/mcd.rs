//! Move the copy down (Laoutaris and others, 2004): like `lcd`, but the copy that answered is
//! dropped, unless there is no store between it and the consumer.

use super::lcd::Lcd;
use super::{AfterHit, Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Mcd;

impl Placer for Mcd {
    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        // All that matters is whether any store has been passed.
        if trail.caches == 0 {
            visit.count_store(&mut trail.caches);
        }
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
