//! Leave a copy one store below whoever answered (Laoutaris and others, 2004).

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Lcd;

impl Placer for Lcd {
    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        let first = provenance.caches == 0;
        provenance.caches += u32::from(first && visit.has_store());
        first.into()
    }
}
