//! Leave a copy down (Laoutaris and others, 2004): Data is kept in the first store that it passes
//! after whoever answered. Each hit thus brings a name one store nearer to the consumer.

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
        if provenance.caches > 0 {
            return Keep::No;
        }
        visit.count_store(&mut provenance.caches);
        Keep::Yes
    }
}
