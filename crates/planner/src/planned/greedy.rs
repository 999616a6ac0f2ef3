//! Chooses replicas: again and again the one that saves most delay, given that each zone uses its nearest.
//!
//! Savings only fall as replicas are added, so a name's last known saving bounds its next, and few need weighing again
//! (lazy greedy, Minoux 1978). Greedy puts a popular name's first copy in the middle, where later copies leave it with
//! little to do, so such copies are then taken back and their space is offered again.

use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::zones::{LANES, MAX_ZONES, Zones};

/// With more free sites than this, only likely ones are weighed.
const EXHAUSTIVE: usize = 64;
const LIKELY_ZONES: usize = 3;
const LIKELY_CENTRES: usize = 4;
/// A replica stays where it is unless another choice saves this much more: a share of its own saving, and a share of
/// the saving of the least replica in the network.
const LOYALTY: (f32, f32) = (0.01, 0.04);
/// A new replica must be expected to repay its own fetch within this many periods.
const PAYBACK_PERIODS: f32 = 20.0;
/// A name's first replica may take longer, or sparse traffic would leave space to copies of what is already held.
const FIRST_PAYBACK_PERIODS: f32 = 200.0;
/// Bounds the work of one period. Space that is left over is reactive.
const MAX_REPLICAS: usize = 400_000;

#[derive(Default)]
pub(super) struct Candidate {
    /// Its row of delays to the origin.
    pub origin: usize,
    pub rate: f32,
    /// Sites that hold it now.
    pub held: SmallVec<[u32; 4]>,
    /// Each replica's site, and whether it lies in dedicated space.
    pub replicas: SmallVec<[(u32, bool); 2]>,
}

pub(super) struct Greedy<'a> {
    zones: &'a Zones,
    pub candidates: Vec<Candidate>,
    /// A row per candidate: requests per period by zone.
    rates: Vec<f32>,
    origins: Vec<Vec<f32>>,
    /// The saving of the least replica, last period's until this period's is known.
    pub price: f32,
    /// Each choice in order: the candidate and the saving.
    pub choices: Vec<(u32, f32)>,
}

/// The space being filled, and the candidates for it.
struct Round {
    room: Vec<u32>,
    open: Vec<u32>,
    /// How far each list of sites by nearness is known to be full.
    skipped: Vec<usize>,
    /// Bits of a positive saving, which order as the saving does.
    queue: BinaryHeap<(u32, u32)>,
    dedicated: bool,
}

#[inline]
fn saving(rates: &[f32], current: &[f32], offered: &[f32]) -> f32 {
    let mut sums = [0.0; LANES];
    for ((rates, current), offered) in rates
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(current.as_chunks::<LANES>().0)
        .zip(offered.as_chunks::<LANES>().0)
    {
        for lane in 0..LANES {
            let nearer = current[lane] - offered[lane];
            sums[lane] += rates[lane] * if nearer > 0.0 { nearer } else { 0.0 };
        }
    }
    sums.iter().sum()
}

impl<'a> Greedy<'a> {
    pub fn new(
        zones: &'a Zones,
        candidates: Vec<Candidate>,
        rates: Vec<f32>,
        origins: Vec<Vec<f32>>,
        price: f32,
    ) -> Self {
        Self {
            zones,
            candidates,
            rates,
            origins,
            price,
            choices: Vec::new(),
        }
    }

    #[inline]
    fn rates(&self, id: u32) -> &[f32] {
        &self.rates[id as usize * self.zones.width()..][..self.zones.width()]
    }

    /// Each zone's delay to its nearest copy, the one at `without` aside.
    #[inline]
    fn nearest(&self, id: u32, without: Option<u32>, delays: &mut [f32]) {
        let candidate = &self.candidates[id as usize];
        delays.copy_from_slice(&self.origins[candidate.origin]);
        for &(site, _) in candidate
            .replicas
            .iter()
            .filter(|replica| Some(replica.0) != without)
        {
            delays
                .iter_mut()
                .zip(self.zones.to_site(site))
                .for_each(|(delay, &other)| *delay = if other < *delay { other } else { *delay });
        }
    }

    /// The delay that a candidate's requests have without any replica.
    pub fn burden(&self, id: u32) -> f32 {
        saving(
            self.rates(id),
            &self.origins[self.candidates[id as usize].origin],
            &[0.0; MAX_ZONES],
        )
    }

    /// A copy that is already there also spares its fetch, which costs about what one request would save.
    #[inline]
    fn held_score(&self, candidate: &Candidate, saving: f32) -> f32 {
        saving * (1.0 + LOYALTY.0 + 1.0 / (candidate.rate * PAYBACK_PERIODS))
            + self.price * LOYALTY.1
    }

    #[inline]
    fn with_loyalty(&self, candidate: &Candidate, site: u32, saving: f32) -> f32 {
        if saving > 0.0 && candidate.held.contains(&site) {
            self.held_score(candidate, saving)
        } else {
            saving
        }
    }

    /// The best site for one more replica: its score, its saving and the site.
    fn best(&self, id: u32, round: &mut Round) -> Option<(f32, f32, u32)> {
        let (candidate, rates, mut buffer) = (
            &self.candidates[id as usize],
            self.rates(id),
            [0.0; MAX_ZONES],
        );
        let current = &mut buffer[..rates.len()];
        self.nearest(id, None, current);
        let payback = if candidate.replicas.is_empty() {
            FIRST_PAYBACK_PERIODS
        } else {
            PAYBACK_PERIODS
        };
        let least_new = saving(rates, current, &[0.0; MAX_ZONES]) / candidate.rate / payback;
        let mut best: Option<(f32, f32, u32)> = None;
        let mut weigh = |site: u32| {
            let saving = saving(rates, current, self.zones.to_site(site));
            let score = self.with_loyalty(candidate, site, saving);
            if score > best.map_or(0.0, |best| best.0) && (saving >= least_new || score > saving) {
                best = Some((score, saving, site));
            }
        };
        if round.open.len() <= EXHAUSTIVE {
            round.open.iter().for_each(|&site| weigh(site));
            return best;
        }
        candidate
            .held
            .iter()
            .filter(|&&site| round.room[site as usize] > 0)
            .for_each(|&site| weigh(site));
        let mut neediest = [(0.0, 0); LIKELY_ZONES];
        for (zone, need) in rates
            .iter()
            .zip(&*current)
            .map(|(rate, delay)| rate * delay)
            .enumerate()
        {
            if need > neediest[0].0 {
                neediest[0] = (need, zone);
                for at in 1..LIKELY_ZONES {
                    if neediest[at - 1].0 > neediest[at].0 {
                        neediest.swap(at - 1, at);
                    }
                }
            }
        }
        for (list, count) in neediest
            .iter()
            .map(|&(_, zone)| (zone, 1))
            .chain([(self.zones.by_nearness.len() - 1, LIKELY_CENTRES)])
        {
            let (sites, has_room) = (&self.zones.by_nearness[list], |site: &&u32| {
                round.room[**site as usize] > 0
            });
            round.skipped[list] += sites[round.skipped[list]..]
                .iter()
                .take_while(|site| !has_room(site))
                .count();
            sites[round.skipped[list]..]
                .iter()
                .take(8 * count)
                .filter(has_room)
                .take(count)
                .for_each(|&site| weigh(site));
        }
        best
    }

    /// Fills `room`, which is by site, from the chosen candidates.
    pub fn fill(&mut self, room: Vec<u32>, dedicated: bool, chosen: impl Iterator<Item = u32>) {
        let bound = |id: u32| {
            (
                self.held_score(&self.candidates[id as usize], self.burden(id))
                    .to_bits(),
                id,
            )
        };
        let mut round = Round {
            room,
            open: Vec::new(),
            skipped: Vec::new(),
            queue: chosen.map(bound).collect(),
            dedicated,
        };
        let mut price = self.grow(&mut round);
        if !dedicated {
            for _ in 0..if self.zones.sites.len() <= 4 * EXHAUSTIVE {
                2
            } else {
                1
            } {
                self.take_back(&mut round, price);
                price = self
                    .grow(&mut round)
                    .max(price * f32::from(round.open.is_empty()));
            }
            self.price = price;
        }
    }

    /// Returns the score of the last replica if the space ran out, and 0 if the candidates did.
    fn grow(&mut self, round: &mut Round) -> f32 {
        round.open = (0..round.room.len() as u32)
            .filter(|&site| round.room[site as usize] > 0)
            .collect();
        round.skipped = vec![0; self.zones.by_nearness.len()];
        let (mut last, mut again) = (0.0, None);
        while !round.open.is_empty() && self.choices.len() < MAX_REPLICAS {
            let Some(id) = again
                .take()
                .or_else(|| round.queue.pop().map(|first| first.1))
            else {
                return 0.0;
            };
            let Some((score, saving, site)) = self.best(id, round) else {
                continue;
            };
            // A full site lowers every saving a little. Insisting on the very best would weigh them all again.
            let tolerance = if round.open.len() <= EXHAUSTIVE {
                0.995
            } else {
                0.9
            };
            if round
                .queue
                .peek()
                .is_none_or(|next| score >= tolerance * f32::from_bits(next.0))
            {
                self.candidates[id as usize]
                    .replicas
                    .push((site, round.dedicated));
                self.choices.push((id, saving));
                last = score;
                round.room[site as usize] -= 1;
                if round.room[site as usize] == 0 {
                    round.open.retain(|&open| open != site);
                }
                // Its next replica is weighed while its row is at hand.
                again = Some(id);
            } else {
                round.queue.push((score.to_bits(), id));
            }
        }
        round.queue.extend(again.map(|id| (last.to_bits(), id)));
        last
    }

    /// Frees the replicas that others of the same name have made worth less than `price`.
    fn take_back(&mut self, round: &mut Round, price: f32) {
        let mut buffer = [0.0; MAX_ZONES];
        let others = &mut buffer[..self.zones.width()];
        for id in 0..self.candidates.len() as u32 {
            let mut at = 0;
            // The last replica was weighed against all the others when it was chosen.
            while at + 1 < self.candidates[id as usize].replicas.len() {
                let site = self.candidates[id as usize].replicas[at].0;
                self.nearest(id, Some(site), others);
                let worth = saving(self.rates(id), others, self.zones.to_site(site));
                if self.with_loyalty(&self.candidates[id as usize], site, worth) > 0.9 * price {
                    at += 1;
                } else {
                    self.candidates[id as usize].replicas.remove(at);
                    round.room[site as usize] += 1;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests;
