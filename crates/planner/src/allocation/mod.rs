//! How much space each paying provider rents on each core.
//!
//! Maximises Σ budget × log(revenue), within each provider's budget and each core's rentable space. For one provider
//! that is the problem of Qin and others. For several, it shares contested cores in proportion to what they pay.

mod barrier;
mod newton;
#[cfg(test)]
mod tests;

use crate::Popularity;
use crate::popularity::EPSILON;
use crate::solve::root;

#[derive(Clone, Debug)]
pub struct Buyer {
    pub budget: f64,
    pub popularity: Popularity,
}

#[derive(Clone, Debug)]
pub struct Site {
    pub price: f64,
    pub rentable: f64,
}

/// A buyer that would gain from space on a site.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub buyer: usize,
    pub site: usize,
    /// The revenue of holding the whole catalogue there.
    pub weight: f64,
}

/// Every pair must have a weight, a budget and rentable space above 0. Buyers and sites in no pair are ignored.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    pub buyers: Vec<Buyer>,
    pub sites: Vec<Site>,
    pub pairs: Vec<Pair>,
}

impl Problem {
    /// The best packets for each pair, unrounded.
    pub fn solve(&self) -> Vec<f64> {
        barrier::solve(self)
    }

    /// The same for one buyer, by a root search on its budget's multiplier. It shares no step with [`Problem::solve`],
    /// and so checks it.
    pub fn solve_for_one_buyer(&self) -> Option<Vec<f64>> {
        let [Buyer { budget, popularity }] = self.buyers[..] else {
            return None;
        };
        let at = |log_multiplier: f64| {
            self.pairs.iter().map(move |pair| {
                let site = &self.sites[pair.site];
                let wanted =
                    (((pair.weight / site.price).ln() - log_multiplier) / popularity.alpha).exp()
                        - EPSILON;
                (
                    wanted.clamp(0.0, site.rentable.min(popularity.catalogue)),
                    site.price,
                )
            })
        };
        let excess = |log_multiplier| {
            at(log_multiplier)
                .map(|(packets, price)| packets * price)
                .sum::<f64>()
                - budget
        };
        let log_multiplier = if excess(-500.0) <= 0.0 {
            -500.0
        } else {
            root(&excess, -500.0, 500.0, 1e-12)?
        };
        Some(at(log_multiplier).map(|pair| pair.0).collect())
    }

    pub fn revenues(&self, packets: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut revenues = vec![0.0; self.buyers.len()];
        for (pair, packets) in self.pairs.iter().zip(packets) {
            revenues[pair.buyer] += pair.weight * self.buyers[pair.buyer].popularity.share(packets);
        }
        revenues
    }

    /// Whole packets inside every limit: round down, then up again where there is room, largest remainder first.
    pub fn round(&self, packets: &[f64]) -> Vec<u32> {
        let mut whole: Vec<u32> = packets.iter().map(|&packets| packets as u32).collect();
        let mut money: Vec<f64> = self.buyers.iter().map(|buyer| buyer.budget).collect();
        let mut space: Vec<f64> = self.sites.iter().map(|site| site.rentable).collect();
        for (pair, &packets) in self.pairs.iter().zip(&whole) {
            money[pair.buyer] -= f64::from(packets) * self.sites[pair.site].price;
            space[pair.site] -= f64::from(packets);
        }
        let mut order: Vec<usize> = (0..whole.len())
            .filter(|&at| packets[at].fract() > 1e-3)
            .collect();
        order.sort_by(|&a, &b| packets[b].fract().total_cmp(&packets[a].fract()));
        for at in order {
            let (pair, buyer) = (self.pairs[at], &self.buyers[self.pairs[at].buyer]);
            let price = self.sites[pair.site].price;
            let affordable = money[pair.buyer] - price >= -1e-13 * buyer.budget;
            if affordable
                && space[pair.site] >= 1.0
                && f64::from(whole[at]) + 1.0 <= buyer.popularity.catalogue
            {
                whole[at] += 1;
                money[pair.buyer] -= price;
                space[pair.site] -= 1.0;
            }
        }
        whole
    }
}
