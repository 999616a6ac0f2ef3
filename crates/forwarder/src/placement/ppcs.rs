//! Progressive popularity-aware caching (Nguyen and others, 2019). The edge keeps an object's first segments, and each
//! store above it a smaller window of the next ones. The windows grow with the edge's count of requests.

use super::{AfterHit, Data, Keep, Placer, Provenance, Trail, Visit};
use crate::tables::SetTable;

/// The adaptive threshold is usually 1, which would make everything popular.
const LEAST_THRESHOLD: u32 = 3;
const POPULAR_SHARE: f64 = 0.3;
/// As an entry's user: more than one edge relies on it.
const SEVERAL_EDGES: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct Count {
    requests: u32,
    period: u32,
}

pub(super) struct Ppcs {
    objects: SetTable<Count>,
    period: u32,
    threshold: u32,
}

impl Default for Ppcs {
    fn default() -> Self {
        Self {
            objects: SetTable::new(1 << 14),
            period: 1,
            threshold: LEAST_THRESHOLD,
        }
    }
}

/// The level, 1 at the edge, whose window holds this Data.
fn level(data: &Data<'_>, trail: &Trail, base: f64) -> Option<u32> {
    let place = data
        .final_segment
        .and_then(|last| Some((data.name().split_segment()?.1, last)));
    let Some((segment @ 1.., last)) = place else {
        return Some(1);
    };
    let (segment, size) = (segment as f64, last as f64 + 1.0);
    let grown = if trail.requests > 1 || trail.threshold == 1 {
        size * f64::from(trail.requests) / f64::from(trail.threshold)
    } else {
        0.0
    };
    let first = (size / f64::from(trail.path_caches.max(1)))
        .max(grown)
        .ceil();
    let (mut window, mut end) = (first, 0.0);
    (1..=trail.path_caches.clamp(1, 255)).find(|_| {
        end += window.ceil();
        window /= base;
        segment < end
    })
}

impl Placer for Ppcs {
    fn on_request(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) -> bool {
        if visit.at_edge {
            let (object, segment) = visit.name.split_segment().unwrap_or((visit.name, 0));
            let hash = if object == visit.name {
                visit.hash
            } else {
                visit.hasher.hash(object)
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
            (trail.edge, trail.requests, trail.path_caches) = (
                visit.me(),
                count.requests.max(1),
                visit.provider.path_caches,
            );
            trail.threshold = visit.settings.ppcs_threshold.unwrap_or(self.threshold);
        }
        true
    }

    fn on_miss(&mut self, visit: &mut Visit<'_>, trail: &mut Trail) {
        trail.caches = trail.caches.saturating_add(visit.has_store().into());
    }

    fn on_hit(
        &mut self,
        visit: &mut Visit<'_>,
        slot: u32,
        trail: &Trail,
        _: &mut Provenance,
    ) -> AfterHit {
        let entry = visit.store.entry_mut(slot);
        let wanted_at = Data::parse(entry.bytes())
            .ok()
            .and_then(|data| level(&data, trail, visit.settings.ppcs_base));
        let (moves_down, mine) = (
            wanted_at.is_some_and(|level| level <= trail.caches),
            entry.user == self.user(trail),
        );
        if !moves_down && !mine {
            entry.user = SEVERAL_EDGES;
        }
        if moves_down && mine {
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
        _: &mut Provenance,
    ) -> Keep {
        (level(data, trail, visit.settings.ppcs_base) == Some(trail.caches)).into()
    }

    fn user(&self, trail: &Trail) -> u32 {
        trail.edge.get().unwrap_or(SEVERAL_EDGES)
    }

    fn end_period(&mut self) {
        let current = self
            .objects
            .values_mut()
            .filter(|count| count.period == self.period);
        let mut counts: Vec<u32> = current.map(|count| count.requests).collect();
        let last_popular = ((counts.len() as f64 * POPULAR_SHARE).ceil() as usize).checked_sub(1);
        let lowest = last_popular.map_or(0, |rank| {
            *counts.select_nth_unstable_by(rank, |a, b| b.cmp(a)).1
        });
        (self.threshold, self.period) = (lowest.max(LEAST_THRESHOLD), self.period.wrapping_add(1));
    }
}
