//! Learns what share of the space to leave to reactive caching.
//!
//! A plan cannot foresee bursts or new names, and an ordinary LRU cache catches some of them. How
//! much space that deserves depends on the traffic, so it is measured. Reports say when in the
//! period each name was asked for, and the period is replayed against each of nine shares. To try a
//! share, the replicas that the last plan chose last are dropped until that share is free, and one
//! LRU cache takes their space.
//!
//! ```text
//! score = Σ over the replicas that are kept:  requests × saving per request
//!       + Σ over the hits in the LRU cache:   typical saving × chance that the copy is found
//! ```
//!
//! A request finds a reactive copy if its edge has a hint for it, or if the copy lies on its path.
//! The scores add up over the periods and fade. The share with the highest is used next.

use super::recency::{NO_STAMP, Recency};

/// The shares that are tried. They lie closer together where they are small.
const SHARES: [f32; CHOICES] = [0.0, 0.03, 0.06, 0.12, 0.18, 0.25, 0.35, 0.5, 0.7];
const CHOICES: usize = 9;
/// The place in [`SHARES`] of the share that is used until a replay shows a better one.
const INITIAL_CHOICE: usize = 2;
/// The share of a score that is kept per period, which makes a memory of about twelve periods.
const SCORE_DECAY: f64 = 0.92;
/// A change of share moves many replicas, so the new share must score this many times the old.
const SWITCH_FACTOR: f64 = 1.001;
/// Routers keep a surging name whatever the share. So a name's replayed requests beyond this many
/// in a period count as hits. One report gives at most six, so that takes two reports or more.
const SURGE_REQUESTS: u8 = 8;

/// What the replay remembers of one name.
#[derive(Clone, Copy)]
pub(super) struct ReplayState {
    /// Its stamp in the cache of each share.
    stamps: [u32; CHOICES],
    /// A bit for each share: whether its last request hit. The edges always get a hint for a copy
    /// that has been hit.
    hit_bits: u16,
    /// Its replayed requests in this period.
    requests: u8,
}

impl Default for ReplayState {
    fn default() -> Self {
        Self {
            stamps: [NO_STAMP; CHOICES],
            hit_bits: 0,
            requests: 0,
        }
    }
}

impl ReplayState {
    pub(super) fn end_period(&mut self) {
        self.requests = 0;
    }
}

/// How one share has been doing.
#[derive(Default)]
struct Trial {
    /// The delay that it would have saved lately.
    score: f64,
    cache: Recency,
    /// The chance that a request passes the router that has the reactive copy of its name.
    on_path_chance: f32,
}

pub(super) struct Reactive {
    /// The place in [`SHARES`] of the share in use.
    chosen: usize,
    trials: [Trial; CHOICES],
}

impl Default for Reactive {
    fn default() -> Self {
        Self {
            chosen: INITIAL_CHOICE,
            trials: Default::default(),
        }
    }
}

impl Reactive {
    /// The share of the space to leave unplanned.
    pub(super) fn share(&self) -> f32 {
        SHARES[self.chosen]
    }

    /// Records, for each share, the chance that a reactive copy lies on a request's path.
    pub(super) fn set_on_path_chances(&mut self, chance_under: impl Fn(f32) -> f32) {
        for (trial, share) in self.trials.iter_mut().zip(SHARES) {
            trial.on_path_chance = chance_under(share);
        }
    }

    /// Starts to replay a period. The last plan had `space` packets, and a use for no more than
    /// `useful_replicas` of them. The edges got hints for `hinted_share` of the new copies.
    pub(super) fn start_replay(
        &mut self,
        space: u32,
        useful_replicas: u32,
        hinted_share: f32,
    ) -> Replay<'_> {
        let divisions = SHARES.map(|share| {
            let planned = useful_replicas.min((space as f32 * (1.0 - share)) as u32);
            Division {
                planned,
                reactive: space - planned,
            }
        });
        Replay {
            reactive: self,
            divisions,
            hinted_share,
        }
    }
}

/// How one share divides the space, in packets.
#[derive(Clone, Copy)]
struct Division {
    planned: u32,
    reactive: u32,
}

/// One period, as it would have gone under each share.
pub(super) struct Replay<'a> {
    reactive: &'a mut Reactive,
    divisions: [Division; CHOICES],
    hinted_share: f32,
}

impl Replay<'_> {
    /// Credits the delay that the plan's replica of this rank saved to each share that keeps it.
    #[inline]
    pub(super) fn credit_replica(&mut self, rank: u32, saved: f32) {
        for (trial, division) in self.reactive.trials.iter_mut().zip(&self.divisions) {
            if rank < division.planned {
                trial.score += f64::from(saved);
            }
        }
    }

    /// Plays one request against each share's cache. `rank` is that of the name's first replica,
    /// and `saving` is the delay that a hit saves.
    #[inline]
    pub(super) fn play_request(&mut self, name: &mut ReplayState, rank: u32, saving: f32) {
        name.requests = name.requests.saturating_add(1);
        let is_surging = name.requests > SURGE_REQUESTS;
        for (at, division) in self.divisions.iter().enumerate() {
            let trial = &mut self.reactive.trials[at];
            let was_cached = trial.cache.remove(name.stamps[at]);
            let has_replica = rank < division.planned;
            if has_replica {
                name.stamps[at] = NO_STAMP;
                continue;
            }
            let bit = 1 << at;
            if was_cached || is_surging {
                let was_hit_before = name.hit_bits & bit != 0;
                let hinted = if was_hit_before {
                    1.0
                } else {
                    self.hinted_share
                };
                let found = hinted + (1.0 - hinted) * trial.on_path_chance;
                trial.score += f64::from(saving * found);
                name.hit_bits |= bit;
            } else {
                name.hit_bits &= !bit;
            }
            name.stamps[at] = trial.cache.insert(division.reactive);
        }
    }

    /// Switches to the best share, if it is enough better. Of equal shares the smallest is best.
    pub(super) fn finish(self) {
        let Reactive { chosen, trials } = self.reactive;
        let mut best = 0;
        for at in 1..CHOICES {
            if trials[at].score.total_cmp(&trials[best].score).is_gt() {
                best = at;
            }
        }
        if trials[best].score > trials[*chosen].score * SWITCH_FACTOR {
            *chosen = best;
        }
        for trial in trials {
            trial.score *= SCORE_DECAY;
        }
    }
}
