//! ProbCache (Psaras and others, 2012): each store keeps Data by chance. The chance is higher near
//! the consumer, and where the rest of the path has much space compared with this store.

use super::{AfterHit, Data, Keep, Placer, Provenance, Trail, Visit};

/// The paper's target time window, which scales every chance down.
const TARGET_WINDOW: f64 = 10.0;

pub(super) struct ProbCache;

/// The chance that a store of this capacity keeps the Data.
fn chance(capacity: u32, trail: &Trail, provenance: &Provenance) -> f64 {
    let stores_passed = f64::from(provenance.caches);
    let holders = if provenance.is_from_origin() {
        0.0
    } else {
        1.0
    };
    let stores_on_path = f64::from(trail.caches) + stores_passed + holders;
    // From the previous hop to the consumer.
    let capacity_left = f64::from(trail.capacity) + f64::from(provenance.capacity);

    let by_space = capacity_left / (TARGET_WINDOW * f64::from(capacity));
    let by_position = ((stores_passed + 1.0) / stores_on_path).powf(stores_on_path);
    by_space * by_position
}

impl Placer for ProbCache {
    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        visit.count_store(&mut trail.caches);
        trail.capacity = trail.capacity.saturating_add(visit.store.shared_capacity());
    }

    fn on_hit(
        &mut self,
        visit: &mut Visit<'_>,
        _: u32,
        _: &Trail,
        provenance: &mut Provenance,
    ) -> AfterHit {
        provenance.capacity = visit.store.shared_capacity();
        AfterHit::Stay
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        trail: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        let capacity = visit.store.shared_capacity();
        let keeps = capacity > 0 && visit.rng.f64() < chance(capacity, trail, provenance);
        visit.count_store(&mut provenance.caches);
        provenance.capacity = capacity;
        Keep::only_if(keeps)
    }
}
