//! How much space to leave unplanned, and where.
//!
//! Reports say when in the period each name was asked for. So every period can be replayed against each share that
//! could have been chosen: that much of the last plan given up, and an LRU cache of the same size in its place. The
//! share that would have saved most of late is the next one.

use cacheplane_model::RouterId;

use super::recency::Recency;
use crate::routing::Origin;

pub(super) const SHARES: [f32; 9] = [0.0, 0.03, 0.06, 0.12, 0.18, 0.25, 0.35, 0.5, 0.7];
const SCORE_DECAY: f64 = 0.92;
/// A change of share moves many replicas, so it must promise this much more.
const SWITCH_GAIN: f64 = 1.001;
/// After this many requests in a period, routers keep a name whatever the share.
const SURGE: u8 = 8;

/// A name's place in each replayed cache.
#[derive(Clone, Copy, Default)]
pub(super) struct Shadow {
    stamps: [u32; SHARES.len()],
    /// A bit per cache: whether the name has been hit there, so that the edges know of it.
    proven: u16,
    pub requests: u8,
}

pub(super) struct Request {
    pub tick: u16,
    pub name: u32,
}

pub(super) struct Reactive {
    chosen: usize,
    scores: [f64; SHARES.len()],
    caches: [Recency; SHARES.len()],
    /// Under each share, the chance that a request passes the router that keeps its name.
    on_path: [f32; SHARES.len()],
}

impl Default for Reactive {
    fn default() -> Self {
        Self {
            chosen: 2,
            scores: [0.0; SHARES.len()],
            caches: Default::default(),
            on_path: [0.0; SHARES.len()],
        }
    }
}

/// One period as it could have gone.
pub(super) struct Replay<'a> {
    reactive: &'a mut Reactive,
    /// Under each share: the replicas planned, and the reactive packets.
    sizes: [(u32, u32); SHARES.len()],
    /// The share of new copies that the edges were told of at once.
    told: f32,
}

impl Replay<'_> {
    /// Counts what the plan's `rank`th replica saved.
    #[inline]
    pub fn replica(&mut self, rank: u32, saved: f32) {
        let kept = self
            .reactive
            .scores
            .iter_mut()
            .zip(self.sizes)
            .filter(|(_, (planned, _))| rank < *planned);
        kept.for_each(|(score, _)| *score += f64::from(saved));
    }

    /// Plays a request for a name whose first replica had this rank, and for which a hit saves `saving`.
    #[inline]
    pub fn request(&mut self, shadow: &mut Shadow, rank: u32, saving: f32) {
        shadow.requests = shadow.requests.saturating_add(1);
        for (at, &(planned, size)) in self.sizes.iter().enumerate() {
            let (cache, stamp) = (&mut self.reactive.caches[at], &mut shadow.stamps[at]);
            let held = cache.take(std::mem::take(stamp));
            if rank >= planned {
                let hit = held || shadow.requests > SURGE;
                let known = if shadow.proven >> at & 1 == 1 {
                    1.0
                } else {
                    self.told
                };
                self.reactive.scores[at] += f64::from(
                    f32::from(hit) * saving * (known + (1.0 - known) * self.reactive.on_path[at]),
                );
                shadow.proven = shadow.proven & !(1 << at) | u16::from(hit) << at;
                *stamp = cache.put(size);
            }
        }
    }

    pub fn finish(self) {
        let (scores, chosen) = (self.reactive.scores, &mut self.reactive.chosen);
        let best = (0..SHARES.len())
            .rev()
            .max_by(|&a, &b| scores[a].total_cmp(&scores[b]))
            .unwrap_or(0);
        if scores[best] > scores[*chosen] * SWITCH_GAIN {
            *chosen = best;
        }
        self.reactive.scores = scores.map(|score| score * SCORE_DECAY);
    }
}

impl Reactive {
    pub fn share(&self) -> f32 {
        SHARES[self.chosen]
    }

    /// `wanted` is how many replicas were worth having, of the `space` that there was.
    pub fn replay(&mut self, space: u32, wanted: u32, told: f32) -> Replay<'_> {
        let planned = SHARES.map(|share| wanted.min((space as f32 * (1.0 - share)) as u32));
        Replay {
            reactive: self,
            sizes: planned.map(|planned| (planned, space - planned)),
            told,
        }
    }

    /// Takes the reactive space out of `room`, which is by router. It goes where misses converge, because a copy
    /// there is found without steering. `flows` gives each origin's requests by edge.
    pub fn reserve<'a>(
        &mut self,
        room: &mut [u32],
        flows: impl Iterator<Item = (&'a Origin, &'a [(RouterId, f32)])>,
    ) {
        // Per router: the requests that pass it, and those times their share of their origin's.
        let (mut passing, mut through) = (vec![(0.0, 0.0); room.len()], vec![0.0f32; room.len()]);
        for (origin, edges) in flows {
            through.fill(0.0);
            edges.iter().for_each(|&(edge, requests)| {
                origin
                    .tree
                    .path(edge)
                    .for_each(|on| through[on as usize] += requests)
            });
            let total = edges.iter().map(|edge| edge.1).sum::<f32>().max(1e-9);
            passing
                .iter_mut()
                .zip(&through)
                .for_each(|(sum, requests)| {
                    *sum = (sum.0 + requests, sum.1 + requests * requests / total)
                });
        }
        let mut order: Vec<usize> = (0..room.len())
            .filter(|&at| passing[at].1 > 0.0 && room[at] > 0)
            .collect();
        order.sort_by(|&a, &b| {
            (room[a] as f32 / passing[a].1).total_cmp(&(room[b] as f32 / passing[b].1))
        });
        let (space, weight) = (
            room.iter().map(|&room| room as f32).sum::<f32>(),
            order
                .iter()
                .map(|&at| f64::from(passing[at].1))
                .sum::<f64>(),
        );
        // In proportion to the second sum, and what a full router cannot take goes to the rest.
        let split = |share: f32| {
            let (mut left, mut weight) = (f64::from(space * share), weight);
            let parts = order.iter().map(|&at| {
                let part = ((left * f64::from(passing[at].1) / weight.max(1e-9)).round() as u32)
                    .min(room[at])
                    .min(left as u32);
                (left, weight) = (left - f64::from(part), weight - f64::from(passing[at].1));
                (at, part)
            });
            parts.collect::<Vec<_>>()
        };
        self.on_path = SHARES.map(|share| {
            split(share)
                .iter()
                .map(|&(at, part)| part as f32 * passing[at].1 / passing[at].0)
                .sum::<f32>()
                / (space * share).max(1.0)
        });
        split(self.share())
            .into_iter()
            .for_each(|(at, part)| room[at] -= part);
    }
}
