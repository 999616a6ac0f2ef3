//! The reactive half of `planned`: what happens to Data that the controller has not pinned here.
//!
//! Data from the origin is kept once, by the router whose next victim has gone unused for longest, so the unpinned
//! space of all routers acts much like one LRU cache. A name that passes again and again is also kept wherever that
//! clearly saves more than it displaces, which meets a flash crowd long before the next plan can.

use cacheplane_model::MILLISECOND;

use super::{Data, Keep, Placer, Provenance, Trail, Visit};
use crate::tables::SetTable;

/// The passes that make a surge, and by what factor it must be worth more than a reactive copy, or than a replica.
const OVER_COPY: (u32, f32) = (3, 3.0);
const OVER_REPLICA: (u32, f32) = (4, 16.0);

#[derive(Clone, Copy, Default)]
struct Passes {
    count: u32,
    /// In milliseconds, wrapping.
    since: u32,
}

pub(super) struct Planned {
    passes: SetTable<Passes>,
}

impl Default for Planned {
    fn default() -> Self {
        Self {
            passes: SetTable::new(1 << 11),
        }
    }
}

impl Planned {
    /// Counts a pass. Returns the count, and the idle time in milliseconds at which a victim is worth as much.
    fn pass(&mut self, visit: &Visit<'_>) -> (u32, f32) {
        let (now, window) = (
            (visit.now / MILLISECOND) as u32,
            (visit.settings.period / MILLISECOND) as u32,
        );
        let age = |passes: &Passes| now.wrapping_sub(passes.since);
        let passes = self.passes.entry(visit.hash, |passes| {
            (passes.count > 1 && age(passes) <= window, !age(passes))
        });
        if passes.count == 0 || age(passes) > window {
            *passes = Passes {
                count: 0,
                since: now,
            };
        }
        passes.count += 1;
        // Losing a victim may cost a whole trip to the origin.
        let (saving, loss) = (
            visit.waited.max(1),
            visit.waited.max(2 * visit.provider.origin_delay).max(1),
        );
        (
            passes.count,
            (age(passes) + 1) as f32 / (passes.count - 1).max(1) as f32 * loss as f32
                / saving as f32,
        )
    }
}

impl Placer for Planned {
    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        if let Some(slack) = visit.store.slack_ms(visit.now) {
            visit.bid(trail, slack.saturating_add(1).min(Trail::NO_KEEPER - 1));
        }
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        _: &Data<'_>,
        trail: &Trail,
        provenance: &mut Provenance,
    ) -> Keep {
        if trail.bid == Trail::NO_KEEPER {
            return Keep::No;
        }
        if provenance.keeper == visit.me() && provenance.holder.get().is_none() {
            return Keep::Yes;
        }
        let (count, break_even) = self.pass(visit);
        let beats = |(passes, margin): (u32, f32), idle_ms: u32| {
            count >= passes && idle_ms as f32 > margin * break_even
        };
        match visit.store.slack_ms(visit.now) {
            Some(u32::MAX) => Keep::Quietly,
            Some(idle_ms) if beats(OVER_COPY, idle_ms) => Keep::Wanted,
            _ if count < OVER_REPLICA.0 => Keep::No,
            _ => {
                let replica = visit.store.idle_replica(visit.now, visit.rng);
                replica
                    .filter(|&slot| beats(OVER_REPLICA, visit.store.entry(slot).idle_ms(visit.now)))
                    .map_or(Keep::No, Keep::InPlaceOf)
            }
        }
    }
}
