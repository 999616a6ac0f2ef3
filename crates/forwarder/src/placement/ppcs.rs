//! Progressive popularity-aware caching (Nguyen and others, 2019).
//!
//! An object's segments are spread along the path in *windows*. The edge, at level 1, keeps the
//! first segments. The store at each level above keeps a smaller window of those that follow. The
//! more often the edge is asked for the object, the larger the windows grow, and so its segments
//! move toward the consumer. A popular object ends up whole at the edge.

use super::{AfterHit, Data, Keep, Placer, Provenance, Trail, Visit};
use crate::tables::SetTable;

/// How many objects' requests an edge counts at once.
const COUNTED_OBJECTS: usize = 1 << 14;
/// The paper takes this share of the last period's objects to be popular.
const POPULAR_SHARE: f64 = 0.3;
/// That usually makes one request enough, and everything popular. So it takes at least this many.
const MIN_THRESHOLD: u32 = 3;
/// The length of the path comes from a header, so the walk along it needs a bound.
const MAX_LEVELS: u32 = 255;
/// A copy's tag is the edge that it was kept for, or this once another edge has used it too.
const SEVERAL_EDGES: u32 = u32::MAX;

/// The requests for one object, in the last period that had any.
#[derive(Clone, Copy, Default)]
struct Count {
    requests: u32,
    period: u32,
}

pub(super) struct Ppcs {
    objects: SetTable<Count>,
    /// The number of this period. It starts at 1, so that a new count belongs to no period.
    period: u32,
    /// The requests in a period that make an object popular.
    threshold: u32,
}

impl Default for Ppcs {
    fn default() -> Self {
        Self {
            objects: SetTable::new(COUNTED_OBJECTS),
            period: 1,
            threshold: MIN_THRESHOLD,
        }
    }
}

/// How many of an object's segments the edge keeps.
fn edge_window(segments: f64, trail: &Trail) -> f64 {
    let at_first = segments / f64::from(trail.path_caches.max(1));
    let has_grown = trail.requests > 1 || trail.threshold == 1;
    if !has_grown {
        return at_first.ceil();
    }
    let grown = segments * f64::from(trail.requests) / f64::from(trail.threshold);
    at_first.max(grown).ceil()
}

/// The level whose window has this Data, if any has. Each window is `base` times the next.
fn level_of(data: &Data<'_>, trail: &Trail, base: f64) -> Option<u32> {
    const EDGE: Option<u32> = Some(1);
    let Some(last_segment) = data.final_segment else {
        return EDGE;
    };
    let Some((_, segment @ 1..)) = data.name().split_segment() else {
        return EDGE;
    };

    let mut window = edge_window(last_segment as f64 + 1.0, trail);
    let mut window_end = 0.0;
    for level in 1..=trail.path_caches.clamp(1, MAX_LEVELS) {
        window_end += window.ceil();
        if (segment as f64) < window_end {
            return Some(level);
        }
        window /= base;
    }
    None
}

impl Ppcs {
    /// The requests for the name's object. Only an Interest for its first segment counts as one.
    fn count_request(&mut self, visit: &Visit<'_>) -> u32 {
        let (hash, segment) = match visit.name.split_segment() {
            Some((object, segment)) => (visit.store.hash_of(object), segment),
            None => (visit.hash, 0),
        };
        let count = self
            .objects
            .entry(hash, |count| (count.period, count.requests));
        if segment == 0 {
            let before = if count.period == self.period {
                count.requests
            } else {
                0
            };
            *count = Count {
                requests: before.saturating_add(1),
                period: self.period,
            };
        }
        count.requests.max(1)
    }

    /// The lowest count among this period's popular objects, if there were any objects.
    fn lowest_popular_count(&mut self) -> Option<u32> {
        let this_period = self
            .objects
            .values_mut()
            .filter(|count| count.period == self.period);
        let mut counts: Vec<u32> = this_period.map(|count| count.requests).collect();
        let popular = (counts.len() as f64 * POPULAR_SHARE).ceil() as usize;
        let (_, lowest, _) =
            counts.select_nth_unstable_by(popular.checked_sub(1)?, |a, b| b.cmp(a));
        Some(*lowest)
    }
}

impl Placer for Ppcs {
    fn on_request(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) -> bool {
        if visit.at_edge {
            trail.edge = visit.this_router();
            trail.requests = self.count_request(visit);
            trail.threshold = visit.settings.ppcs_threshold.unwrap_or(self.threshold);
            trail.path_caches = visit.provider.path_caches;
        }
        true
    }

    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        visit.count_store(&mut trail.caches);
    }

    /// A segment that moves toward the edge leaves this router, unless another edge uses it here.
    fn on_hit(
        &mut self,
        visit: &mut Visit<'_>,
        slot: u32,
        trail: &Trail,
        _: &mut Provenance,
    ) -> AfterHit {
        let entry = &mut visit.store[slot];
        let data = Data::parse(&entry.wire).ok();
        let level = data.and_then(|data| level_of(&data, trail, visit.settings.ppcs_base));
        let moves_down = level.is_some_and(|level| level <= trail.caches);
        let is_for_this_edge = entry.tag == self.tag(trail);
        if moves_down && is_for_this_edge {
            return AfterHit::Leave;
        }
        if !moves_down && !is_for_this_edge {
            entry.tag = SEVERAL_EDGES;
        }
        AfterHit::Stay
    }

    fn on_data(
        &mut self,
        visit: &mut Visit<'_>,
        data: &Data<'_>,
        trail: &Trail,
        _: &mut Provenance,
    ) -> Keep {
        let this_level = trail.caches;
        Keep::only_if(level_of(data, trail, visit.settings.ppcs_base) == Some(this_level))
    }

    fn tag(&self, trail: &Trail) -> u32 {
        trail.edge.get().unwrap_or(SEVERAL_EDGES)
    }

    fn end_period(&mut self) {
        self.threshold = self.lowest_popular_count().unwrap_or(0).max(MIN_THRESHOLD);
        self.period = self.period.wrapping_add(1);
    }
}
