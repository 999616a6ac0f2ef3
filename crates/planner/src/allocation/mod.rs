//! How much space each paying provider rents on each core.
//!
//! Here a provider is a *buyer* and a core is a *site*. The revenue of m packets on a site is the
//! pair's weight times the share of requests that the buyer's m most popular packets attract. The
//! solution maximises Σ budget × log(revenue) over the buyers, within each buyer's budget and each
//! site's rentable space.
//!
//! For one buyer that is the problem of Qin and others. For several, it shares a contested site in
//! proportion to what they pay.

mod barrier;
mod newton;
#[cfg(test)]
mod tests;

use crate::popularity::EPSILON;
use crate::{Popularity, solve};

/// The log of a budget's multiplier is sought between minus and plus this, which is far wider than
/// any real weights and prices need.
const LOG_MULTIPLIER_BOUND: f64 = 500.0;
const LOG_MULTIPLIER_TOLERANCE: f64 = 1e-12;
/// The solver stays just inside its limits, so a fraction of a packet this small stands for none.
const NEGLIGIBLE_FRACTION: f64 = 1e-3;
/// Rounding up may exceed a budget by this share, which is no more than a rounding error.
const BUDGET_TOLERANCE: f64 = 1e-13;

/// A provider that pays for space.
#[derive(Clone, Debug)]
pub struct Buyer {
    /// The most that it pays, over all sites.
    pub budget: f64,
    /// How its requests are divided among its packets.
    pub popularity: Popularity,
}

/// A router that has space to rent.
#[derive(Clone, Debug)]
pub struct Site {
    /// The price of one packet of space.
    pub price: f64,
    /// The packets that all buyers together may rent.
    pub rentable: f64,
}

/// A buyer that would gain from space on a site.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    /// The buyer's place in [`Problem::buyers`].
    pub buyer: usize,
    /// The site's place in [`Problem::sites`].
    pub site: usize,
    /// The revenue of holding the whole catalogue there.
    pub weight: f64,
}

/// Who may rent what. Every pair must have a weight, a budget and rentable space above 0.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    /// The buyers. One that is in no pair is ignored.
    pub buyers: Vec<Buyer>,
    /// The sites. One that is in no pair is ignored.
    pub sites: Vec<Site>,
    /// The unknowns. Every list of packets has an entry for each pair, in this order.
    pub pairs: Vec<Pair>,
}

impl Problem {
    /// The best number of packets for each pair, unrounded.
    pub fn solve(&self) -> Vec<f64> {
        barrier::solve(self)
    }

    /// The same as [`Problem::solve`] by a method that shares no step with it, and so checks it.
    /// `None` unless there is exactly one buyer and the search succeeds.
    ///
    /// At the optimum, one more unit of money gains the same on every site that is not at a limit.
    /// That gain is the budget's multiplier, and a root search finds the one that spends it all.
    pub fn solve_for_one_buyer(&self) -> Option<Vec<f64>> {
        let [Buyer { budget, popularity }] = self.buyers[..] else {
            return None;
        };
        let packets = |pair: &Pair, log_multiplier: f64| {
            let site = &self.sites[pair.site];
            // This solves weight × (m + ε)^−α = multiplier × price for m.
            let log_ratio = (pair.weight / site.price).ln() - log_multiplier;
            let wanted = (log_ratio / popularity.alpha).exp() - EPSILON;
            wanted.clamp(0.0, site.rentable.min(popularity.catalogue))
        };
        let overspending = |log_multiplier: f64| {
            let cost = |pair: &Pair| packets(pair, log_multiplier) * self.sites[pair.site].price;
            self.pairs.iter().map(cost).sum::<f64>() - budget
        };
        let lowest = -LOG_MULTIPLIER_BOUND;
        let highest = LOG_MULTIPLIER_BOUND;
        let can_buy_everything = overspending(lowest) <= 0.0;
        let log_multiplier = if can_buy_everything {
            lowest
        } else {
            solve::root(&overspending, lowest, highest, LOG_MULTIPLIER_TOLERANCE)?
        };
        let pairs = self.pairs.iter();
        Some(pairs.map(|pair| packets(pair, log_multiplier)).collect())
    }

    /// Each buyer's revenue, given the packets of each pair.
    pub fn revenues(&self, packets: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut revenues = vec![0.0; self.buyers.len()];
        for (pair, packets) in self.pairs.iter().zip(packets) {
            revenues[pair.buyer] += pair.weight * self.buyers[pair.buyer].popularity.share(packets);
        }
        revenues
    }

    /// Rounds a solution to whole packets, within every limit. All pairs are rounded down, and then
    /// up again where there is room, the largest remainder first.
    pub fn round(&self, packets: &[f64]) -> Vec<u32> {
        let mut whole: Vec<u32> = packets.iter().map(|&packets| packets as u32).collect();
        let mut money_left: Vec<f64> = self.buyers.iter().map(|buyer| buyer.budget).collect();
        let mut space_left: Vec<f64> = self.sites.iter().map(|site| site.rentable).collect();
        for (pair, &packets) in self.pairs.iter().zip(&whole) {
            money_left[pair.buyer] -= f64::from(packets) * self.sites[pair.site].price;
            space_left[pair.site] -= f64::from(packets);
        }
        let remainder = |at: usize| packets[at].fract();
        let mut by_remainder: Vec<usize> = (0..whole.len())
            .filter(|&at| remainder(at) > NEGLIGIBLE_FRACTION)
            .collect();
        by_remainder.sort_by(|&a, &b| remainder(b).total_cmp(&remainder(a)));
        for at in by_remainder {
            let pair = self.pairs[at];
            let buyer = &self.buyers[pair.buyer];
            let price = self.sites[pair.site].price;
            let is_affordable = money_left[pair.buyer] - price >= -BUDGET_TOLERANCE * buyer.budget;
            let has_space = space_left[pair.site] >= 1.0;
            let has_more_packets = f64::from(whole[at]) + 1.0 <= buyer.popularity.catalogue;
            if is_affordable && has_space && has_more_packets {
                whole[at] += 1;
                money_left[pair.buyer] -= price;
                space_left[pair.site] -= 1.0;
            }
        }
        whole
    }
}
