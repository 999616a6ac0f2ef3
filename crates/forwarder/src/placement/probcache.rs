//! ProbCache (Psaras and others, 2012): keep with a probability that rises toward the consumer and with the
//! capacity that is left on the way there.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

/// The paper's target time window.
const WINDOW: f64 = 10.0;

pub(super) struct ProbCache;

impl Placer for ProbCache {
    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        trail.caches = trail.caches.saturating_add(visit.has_store().into());
        trail.capacity = trail.capacity.saturating_add(visit.store.shared_capacity());
    }

    fn on_hit(
        &mut self,
        visit: &mut Visit<'_>,
        _: u32,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> super::AfterHit {
        provenance.capacity = visit.store.shared_capacity();
        super::AfterHit::Stay
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        trail: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        let (own, passed) = (visit.store.shared_capacity(), f64::from(provenance.caches));
        let caches = f64::from(trail.caches)
            + passed
            + f64::from(u8::from(provenance.holder.get().is_some()));
        let ahead = f64::from(trail.capacity) + f64::from(provenance.capacity);
        (provenance.caches, provenance.capacity) =
            (provenance.caches.saturating_add((own > 0).into()), own);
        (own > 0
            && visit.rng.f64()
                < ahead / (WINDOW * f64::from(own)) * ((passed + 1.0) / caches).powf(caches))
        .into()
    }
}
