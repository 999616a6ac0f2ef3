//! Chooses the replicas: again and again, the one that saves most delay.
//!
//! Each zone is served by its nearest copy. So one more replica of a name, on a given site, saves
//!
//! ```text
//! Σ over the zones:  the zone's rate × max(0, its delay so far − its delay to the site)
//! ```
//!
//! Four rules are added to that idea.
//!
//! - **Few names are weighed.** Savings only fall as replicas are added, so a name's last known
//!   saving bounds its next. Names wait in a queue by that bound, and only the first is weighed
//!   again. This is lazy greedy (Minoux, 1978).
//! - **Copies stay where they are.** Replicas are compared by *score*. That is the saving, plus a
//!   bonus if the site has the copy already, so that noise in the forecast does not move replicas.
//! - **A new replica must repay its fetch**, which costs about the delay of one request.
//! - **Early choices are reviewed.** A popular name's first replica goes in the middle of the
//!   network, where its later replicas leave it little to do. Such replicas are taken back, and
//!   their space is filled again.

mod demand;
mod space;
#[cfg(test)]
mod tests;

use std::collections::BinaryHeap;

pub(super) use self::demand::{Candidate, CandidateId, ExpectedDemand, Partition};
use self::demand::{Replica, delay_saved, total_delay};
use self::space::Space;
use super::zones::{MAX_ZONES, Site, Zones};

/// The bonus of a copy that is already there includes this share of its own saving.
const BONUS_SHARE_OF_SAVING: f32 = 0.01;
/// It also includes this share of the price, so that only a clearly better rival displaces it.
const BONUS_SHARE_OF_PRICE: f32 = 0.04;
/// A new replica must be expected to repay its own fetch within this many periods.
const PAYBACK_PERIODS: f32 = 20.0;
/// A name's first replica may take longer. Otherwise, under sparse traffic, the space would go to
/// more copies of names that are already held.
const FIRST_PAYBACK_PERIODS: f32 = 200.0;
/// Bounds the work of one period. Space that is left over is reactive.
const MAX_CHOICES: usize = 400_000;
/// A replica is taken if it scores this share of the next name's bound. Each site that fills up
/// lowers every saving a little, so to insist on the very best would weigh all names again.
const GOOD_ENOUGH: f32 = 0.995;
/// The same while many sites have room, when speed matters more and only likely sites are weighed.
const GOOD_ENOUGH_AMONG_MANY_SITES: f32 = 0.9;
/// A replica is taken back once its score is no more than this share of the price.
const TAKE_BACK_SHARE_OF_PRICE: f32 = 0.9;
/// How often replicas are taken back and their space is filled again.
const REVIEWS: usize = 2;
/// A network with more sites than this gets one review, to save time.
const MAX_SITES_FOR_ALL_REVIEWS: usize = 256;

/// One step of the greedy.
pub(super) struct Choice {
    pub(super) candidate: CandidateId,
    /// The milliseconds per period that the replica saved when it was chosen.
    pub(super) saving: f32,
}

/// A site for a candidate's next replica.
#[derive(Clone, Copy)]
struct Offer {
    site: Site,
    saving: f32,
    score: f32,
}

/// A candidate in the queue, with a bound on the score of its next replica.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Queued {
    /// The bits of positive floats sort as the floats do.
    bound_bits: u32,
    candidate: CandidateId,
}

impl Queued {
    fn new(candidate: CandidateId, bound: f32) -> Self {
        Self {
            bound_bits: bound.to_bits(),
            candidate,
        }
    }

    fn bound(&self) -> f32 {
        f32::from_bits(self.bound_bits)
    }
}

type Queue = BinaryHeap<Queued>;

pub(super) struct Greedy<'a> {
    zones: &'a Zones,
    demand: ExpectedDemand,
    price: f32,
    /// Every choice in order, even if its replica was taken back later.
    choices: Vec<Choice>,
    /// How many of the choices were for shared space. They come first.
    shared_choices: usize,
}

impl<'a> Greedy<'a> {
    /// `last_price` is the [`Greedy::price`] of the last plan.
    pub(super) fn new(zones: &'a Zones, demand: ExpectedDemand, last_price: f32) -> Self {
        Self {
            zones,
            demand,
            price: last_price,
            choices: Vec::new(),
            shared_choices: 0,
        }
    }

    /// The candidates, with the replicas that they have been given.
    pub(super) fn candidates(&self) -> &[Candidate] {
        &self.demand.candidates
    }

    pub(super) fn shared_choices(&self) -> &[Choice] {
        &self.choices[..self.shared_choices]
    }

    /// What a packet of shared space is worth: the score of the last replica that found room, or 0
    /// if there was room for all. Until shared space has been filled, it is the last plan's.
    pub(super) fn price(&self) -> f32 {
        self.price
    }

    /// Fills the shared space, of which each site has `room` packets. Call this first, and once.
    pub(super) fn fill_shared(&mut self, room: Vec<u32>) {
        let all = 0..self.candidates().len() as CandidateId;
        let mut queue: Queue = all.map(|id| self.with_first_bound(id)).collect();
        let mut space = Space::new(room, self.zones);
        let mut price = self.add_replicas(&mut queue, &mut space, Partition::Shared);

        let reviews = if self.zones.site_count() <= MAX_SITES_FOR_ALL_REVIEWS {
            REVIEWS
        } else {
            1
        };
        for _ in 0..reviews {
            let mut room = space.into_room();
            self.take_back(&mut room, price);
            space = Space::new(room, self.zones);
            let last_score = self.add_replicas(&mut queue, &mut space, Partition::Shared);
            price = if space.is_full() {
                last_score.max(price)
            } else {
                last_score
            };
        }
        self.price = price;
        self.shared_choices = self.choices.len();
    }

    /// Fills one provider's dedicated space with further replicas of its `candidates`.
    pub(super) fn fill_dedicated(&mut self, room: Vec<u32>, candidates: &[CandidateId]) {
        let own = candidates.iter();
        let mut queue: Queue = own.map(|&id| self.with_first_bound(id)).collect();
        let mut space = Space::new(room, self.zones);
        self.add_replicas(&mut queue, &mut space, Partition::Dedicated);
    }

    /// No replica scores more than one that is already there and saves all of its name's delay.
    fn with_first_bound(&self, id: CandidateId) -> Queued {
        let candidate = &self.candidates()[id as usize];
        let rates = self.demand.rates_of(id, self.zones);
        let delay = total_delay(rates, &self.demand.origin_delays[candidate.origin]);
        Queued::new(id, self.with_bonus(candidate, delay))
    }

    /// Adds replicas until the space or the candidates run out. Returns the score of the last one
    /// added, or 0 if the candidates ran out.
    fn add_replicas(&mut self, queue: &mut Queue, space: &mut Space, partition: Partition) -> f32 {
        let mut last_score = 0.0;
        // A candidate that has just got a replica is weighed again at once, while its row is still
        // in the processor's cache.
        let mut just_chosen = None;
        while !space.is_full() && self.choices.len() < MAX_CHOICES {
            let id = match just_chosen.take() {
                Some(id) => id,
                None => match queue.pop() {
                    Some(first) => first.candidate,
                    None => return 0.0,
                },
            };
            let Some(offer) = self.best_offer(id, space) else {
                continue;
            };
            if !is_good_enough(offer.score, queue, space) {
                queue.push(Queued::new(id, offer.score));
                continue;
            }
            self.demand.candidates[id as usize].replicas.push(Replica {
                site: offer.site,
                partition,
            });
            self.choices.push(Choice {
                candidate: id,
                saving: offer.saving,
            });
            space.take_packet(offer.site);
            last_score = offer.score;
            just_chosen = Some(id);
        }
        if let Some(id) = just_chosen {
            queue.push(Queued::new(id, last_score));
        }
        last_score
    }

    /// The best site for one more replica of a candidate, if any is worth having.
    fn best_offer(&self, id: CandidateId, space: &mut Space) -> Option<Offer> {
        let candidate = &self.candidates()[id as usize];
        let rates = self.demand.rates_of(id, self.zones);
        let mut buffer = [0.0; MAX_ZONES];
        let delays = &mut buffer[..rates.len()];
        self.demand.find_delays(candidate, None, self.zones, delays);

        let payback_periods = if candidate.replicas.is_empty() {
            FIRST_PAYBACK_PERIODS
        } else {
            PAYBACK_PERIODS
        };
        let fetch_delay = total_delay(rates, delays) / candidate.rate;
        let saving_that_repays = fetch_delay / payback_periods;

        let mut best: Option<Offer> = None;
        let mut weigh = |site: Site| {
            let saving = delay_saved(rates, delays, self.zones.to_site(site));
            let score = self.score(candidate, site, saving);
            let needs_no_fetch = score > saving;
            let is_best = score > best.map_or(0.0, |best| best.score);
            if is_best && (saving >= saving_that_repays || needs_no_fetch) {
                best = Some(Offer {
                    site,
                    saving,
                    score,
                });
            }
        };
        if space.has_few_open_sites() {
            for &site in space.open_sites() {
                weigh(site);
            }
        } else {
            for &site in &candidate.held_at {
                if space.has_room(site) {
                    weigh(site);
                }
            }
            for &site in &space.likely_sites(self.zones, rates, delays) {
                weigh(site);
            }
        }
        best
    }

    #[inline]
    fn score(&self, candidate: &Candidate, site: Site, saving: f32) -> f32 {
        if saving > 0.0 && candidate.held_at.contains(&site) {
            self.with_bonus(candidate, saving)
        } else {
            saving
        }
    }

    /// The score of a copy that is already there. It spares a fetch, which is worth about one
    /// request's saving (`saving / rate`), spread over [`PAYBACK_PERIODS`].
    #[inline]
    fn with_bonus(&self, candidate: &Candidate, saving: f32) -> f32 {
        let fetch_share = 1.0 / (candidate.rate * PAYBACK_PERIODS);
        saving * (1.0 + BONUS_SHARE_OF_SAVING + fetch_share) + self.price * BONUS_SHARE_OF_PRICE
    }

    /// Removes the replicas that later replicas of the same name have made worth clearly less than
    /// `price`, and adds their packets to `room`.
    fn take_back(&mut self, room: &mut [u32], price: f32) {
        let mut buffer = [0.0; MAX_ZONES];
        let delays = &mut buffer[..self.zones.row_len()];
        for id in 0..self.candidates().len() {
            let mut at = 0;
            // The last replica was weighed against all the others when it was chosen.
            while at + 1 < self.candidates()[id].replicas.len() {
                let candidate = &self.candidates()[id];
                let site = candidate.replicas[at].site;
                self.demand
                    .find_delays(candidate, Some(site), self.zones, delays);
                let rates = self.demand.rates_of(id as CandidateId, self.zones);
                let saving = delay_saved(rates, delays, self.zones.to_site(site));
                if self.score(candidate, site, saving) > TAKE_BACK_SHARE_OF_PRICE * price {
                    at += 1;
                } else {
                    self.demand.candidates[id].replicas.remove(at);
                    room[site as usize] += 1;
                }
            }
        }
    }
}

/// Whether no candidate in the queue can score much more than `score`.
#[inline]
fn is_good_enough(score: f32, queue: &Queue, space: &Space) -> bool {
    let share = if space.has_few_open_sites() {
        GOOD_ENOUGH
    } else {
        GOOD_ENOUGH_AMONG_MANY_SITES
    };
    queue
        .peek()
        .is_none_or(|next| score >= share * next.bound())
}
