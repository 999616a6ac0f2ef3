//! WAVE (Cho and others, 2012): each request for an object pushes twice as many segments one store down.
//!
//! Whoever answers pushes segment s once it has been asked for it more than log2(s + 1) times: 1 segment on the first
//! request, 2 more on the second, 4 more on the third. The origin's router counts for the origin.

use super::{AfterHit, Data, Keep, Placer, Provenance, Trail, Visit};
use crate::tables::SetTable;

pub(super) struct Wave {
    answers: SetTable<u8>,
}

impl Default for Wave {
    fn default() -> Self {
        Self {
            answers: SetTable::new(1 << 17),
        }
    }
}

impl Wave {
    fn pushes(&mut self, visit: &Visit<'_>) -> bool {
        let answers = self.answers.entry(visit.hash, |answers| *answers);
        *answers = answers.saturating_add(1);
        u32::from(*answers)
            > visit
                .name
                .split_segment()
                .map_or(0, |(_, segment)| segment.saturating_add(1).ilog2())
    }
}

impl Placer for Wave {
    fn on_hit(
        &mut self,
        visit: &mut Visit<'_>,
        _: u32,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> AfterHit {
        provenance.push = !visit.at_edge && self.pushes(visit);
        AfterHit::Stay
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        let from_origin = provenance.holder.get().is_none() && provenance.hops == 1;
        let pushed = provenance.push || (from_origin && self.pushes(visit));
        provenance.push = pushed && !visit.has_store();
        pushed.into()
    }
}
