//! WAVE (Cho and others, 2012): each request for an object pushes more of it one store down.
//!
//! Whoever answers pushes 1 segment on the first request, 2 more on the second, 4 more on the
//! third, and so on. In other words, it pushes segment s once it has answered for that segment more
//! than log₂(s + 1) times. An origin takes no part, so its router counts for it.

use super::{AfterHit, Data, Keep, Placer, Provenance, Trail, Visit};
use crate::tables::SetTable;

/// Answers are counted for each segment, so the table is twice the size of a default store.
const COUNTED_NAMES: usize = 1 << 17;

pub(super) struct Wave {
    answers: SetTable<u8>,
}

impl Default for Wave {
    fn default() -> Self {
        Self {
            answers: SetTable::new(COUNTED_NAMES),
        }
    }
}

impl Wave {
    /// Counts an answer, and says whether the segment's turn to be pushed has come.
    fn count_answer(&mut self, visit: &Visit<'_>) -> bool {
        let answers = self.answers.entry(visit.hash, |answers| *answers);
        *answers = answers.saturating_add(1);
        let segment = visit.name.split_segment().map_or(0, |(_, segment)| segment);
        u32::from(*answers) > segment.saturating_add(1).ilog2()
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
        if !visit.at_edge {
            provenance.push = self.count_answer(visit);
        }
        AfterHit::Stay
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        let counts_for_origin = provenance.is_from_origin() && provenance.hops == 1;
        let is_pushed = provenance.push || (counts_for_origin && self.count_answer(visit));
        // A router without a store passes the push on.
        provenance.push = is_pushed && !visit.has_store();
        Keep::only_if(is_pushed)
    }
}
