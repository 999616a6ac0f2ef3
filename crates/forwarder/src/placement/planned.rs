//! The reactive half of `planned`: what a router does with Data that is not one of its replicas.
//!
//! The controller plans replicas for the demand that it can predict, and leaves the rest of each
//! store to three rules.
//!
//! **One copy of everything.** Data from the origin is kept by one router on its path: the one
//! whose next victim has gone unused for longest. On its way up, the Interest collects each
//! router's idle time as a *bid*, and the Data names the highest bidder. The unpinned space of all
//! the routers thus acts much like one large LRU cache.
//!
//! **Free space is used.** A router that need evict nothing keeps any Data that passes, except
//! another router's fill. It announces that copy only once it is hit.
//!
//! **More copies of a surge.** A name that passes a router again and again within a period is kept
//! there too, if that clearly saves more delay than the eviction loses. A strong surge may even
//! release an idle replica. This meets a flash crowd long before the next plan can.

use cacheplane_model::MILLISECOND;

use super::{Data, Keep, Placer, Provenance, Trail, Visit};
use crate::store::{Room, wrapping_ms};
use crate::tables::SetTable;

/// How many names' passes are counted at once. Only the few that repeat need to stay.
const COUNTED_NAMES: usize = 1 << 11;

/// The bid of a router that need evict nothing. It is the highest that can win.
const FREE_SPACE_BID: u32 = Trail::NO_KEEPER - 1;

/// The evidence that a surge needs before it may evict something.
struct Threshold {
    passes: u32,
    /// How many times more the surging name must be worth than its victim. Both values are
    /// estimated from very few requests, so a narrow lead would often be chance.
    margin: f32,
}

const TO_EVICT_A_COPY: Threshold = Threshold {
    passes: 3,
    margin: 3.0,
};
/// Stricter, because a replica was chosen from far more requests than this router has just seen.
const TO_RELEASE_A_REPLICA: Threshold = Threshold {
    passes: 4,
    margin: 16.0,
};

/// How often a name's Data has passed without being found in the store.
#[derive(Clone, Copy, Default)]
struct Passes {
    count: u32,
    /// When the first of them was, in milliseconds that wrap round.
    since_ms: u32,
}

/// What a passing name would be worth in the store.
struct Surge {
    passes: u32,
    /// A victim that has been idle for exactly this long is worth as much.
    break_even_ms: f32,
}

impl Surge {
    fn outweighs(&self, victim_idle_ms: u32, threshold: &Threshold) -> bool {
        self.passes >= threshold.passes
            && victim_idle_ms as f32 > threshold.margin * self.break_even_ms
    }
}

pub(super) struct Planned {
    passes: SetTable<Passes>,
}

impl Default for Planned {
    fn default() -> Self {
        Self {
            passes: SetTable::new(COUNTED_NAMES),
        }
    }
}

impl Planned {
    fn count_pass(&mut self, visit: &Visit<'_>) -> Surge {
        let now_ms = wrapping_ms(visit.now);
        let window_ms = (visit.settings.period / MILLISECOND) as u32;
        let age_ms = |passes: &Passes| now_ms.wrapping_sub(passes.since_ms);
        // The table keeps names that are repeating, and after those the youngest.
        let worth = |passes: &Passes| {
            let is_repeating = passes.count > 1 && age_ms(passes) <= window_ms;
            (is_repeating, std::cmp::Reverse(age_ms(passes)))
        };
        let passes = self.passes.entry(visit.hash, worth);
        if passes.count == 0 || age_ms(passes) > window_ms {
            *passes = Passes {
                count: 0,
                since_ms: now_ms,
            };
        }
        passes.count += 1;

        // A packet is worth the delay that one hit saves, divided by the time between its hits. A
        // victim's idle time stands for that time, and losing it may cost a trip to the origin.
        let gaps = (passes.count - 1).max(1);
        let ms_between_passes = (age_ms(passes) + 1) as f32 / gaps as f32;
        let saved_per_hit = visit.waited.max(1);
        let lost_per_miss = saved_per_hit.max(2 * visit.provider.origin_delay);
        Surge {
            passes: passes.count,
            break_even_ms: ms_between_passes * lost_per_miss as f32 / saved_per_hit as f32,
        }
    }
}

/// The replica that should give its space to a surge, if any should.
fn replica_to_release(visit: &mut Visit<'_>, surge: &Surge) -> Option<u32> {
    if surge.passes < TO_RELEASE_A_REPLICA.passes {
        return None;
    }
    let slot = visit.store.idle_replica(visit.now, visit.rng)?;
    let idle_ms = visit.store[slot].idle_ms(visit.now);
    surge
        .outweighs(idle_ms, &TO_RELEASE_A_REPLICA)
        .then_some(slot)
}

impl Placer for Planned {
    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        match visit.store.shared_room(visit.now) {
            Room::Free => visit.bid(trail, FREE_SPACE_BID),
            Room::ByEvicting { idle_ms } => {
                visit.bid(trail, idle_ms.saturating_add(1).min(FREE_SPACE_BID))
            }
            Room::None => {}
        }
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        trail: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        let fills_a_replica = trail.bid == Trail::NO_KEEPER;
        if fills_a_replica {
            return Keep::No;
        }
        if visit.won_bid(provenance) && provenance.is_from_origin() {
            return Keep::Yes;
        }
        let surge = self.count_pass(visit);
        match visit.store.shared_room(visit.now) {
            Room::Free => Keep::Quietly,
            Room::ByEvicting { idle_ms } if surge.outweighs(idle_ms, &TO_EVICT_A_COPY) => {
                Keep::InDemand
            }
            _ => replica_to_release(visit, &surge).map_or(Keep::No, Keep::InPlaceOf),
        }
    }
}
