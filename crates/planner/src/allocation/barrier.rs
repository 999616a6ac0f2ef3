//! Solves the allocation by the barrier (interior-point) method.
//!
//! Each limit has a *slack*: how far the packets are from breaking it. Newton steps maximise
//!
//! ```text
//! Σ over the buyers:  weight × ln(revenue)   +   μ × Σ over the limits:  weight × ln(slack)
//! ```
//!
//! The second sum is the barrier. It keeps every step strictly inside the limits, and as μ falls
//! toward 0 the maximum moves to that of the real problem. The barrier's curvature is taken from
//! estimates of the limits' multipliers (the primal-dual form), which lets μ fall tenfold every
//! step or two.

use super::Problem;
use super::newton::{Hessian, PairTerms};
use crate::popularity::EPSILON;

/// The μ to start with, and to end with. The last is about the relative error that remains.
const FIRST_MU: f64 = 0.1;
const LAST_MU: f64 = 1e-9;
/// μ is divided by this whenever the point is near enough to the maximum for it.
const MU_DIVISOR: f64 = 10.0;
/// Near enough is a squared Newton decrement below this many times μ.
const NEAR_ENOUGH: f64 = 20.0;
/// At the last μ, the steps go on until the squared decrement is below μ divided by this.
const FINAL_ACCURACY: f64 = 100.0;
/// Bounds the work on a problem that does not converge.
const MAX_STEPS: usize = 300;
/// The least weight of a buyer, as a share of the largest. A smaller one would vanish in the
/// largest's rounding errors, and its claim on contested space is nil either way.
const MIN_WEIGHT: f64 = 1e-5;

/// In one step, a multiplier falls to no less than its last value divided by this.
const MAX_MULTIPLIER_FALL: f64 = 100.0;
/// A multiplier also stays within this factor of the barrier's own slope, so that a bad estimate
/// cannot spoil the curvature.
const MAX_MULTIPLIER_DEVIATION: f64 = 1e4;

/// A step goes no more than this share of the way to the nearest limit.
const MAX_SHARE_OF_SLACK: f64 = 0.995;
/// How many lengths a step tries, each half of the last.
const MAX_LENGTHS_TRIED: usize = 25;
/// A step must gain this share of what its slope promises (Armijo's rule), less a rounding error.
const SUFFICIENT_GAIN: f64 = 1e-4;
const ROUNDING_ERROR: f64 = 1e-14;

/// The best packets for each pair.
pub(super) fn solve(problem: &Problem) -> Vec<f64> {
    if problem.pairs.is_empty() {
        return Vec::new();
    }
    let mut solver = Solver::new(problem);
    let mut mu = FIRST_MU;
    for _ in 0..MAX_STEPS {
        // If no step can be taken, the point is as near the maximum as floating point allows.
        let decrement = solver.step(mu).unwrap_or(0.0);
        if mu <= LAST_MU && decrement < mu / FINAL_ACCURACY {
            break;
        }
        if decrement < NEAR_ENOUGH * mu {
            mu = (mu / MU_DIVISOR).max(LAST_MU);
        }
    }
    solver.limits.packets().collect()
}

/// One inequality.
#[derive(Clone, Copy)]
struct Limit {
    slack: f64,
    /// An estimate of what the objective would gain from one more unit of slack.
    multiplier: f64,
    /// Its weight in the barrier, in proportion to the part of the objective that presses on it.
    weight: f64,
    /// What a full step adds to the slack.
    change: f64,
}

impl Limit {
    fn new(slack: f64, weight: f64) -> Self {
        Self {
            slack,
            multiplier: FIRST_MU * weight / slack,
            weight,
            change: 0.0,
        }
    }

    /// The derivative of its term of the barrier by the slack.
    fn slope(&self, mu: f64) -> f64 {
        mu * self.weight / self.slack
    }

    fn curvature(&self) -> f64 {
        self.multiplier / self.slack
    }

    /// Takes the share `length` of a full step.
    fn advance(&mut self, mu: f64, length: f64) {
        let newton_multiplier = self.slope(mu) - self.curvature() * self.change;
        self.slack += length * self.change;
        let slope = self.slope(mu);
        self.multiplier = newton_multiplier
            .max(self.multiplier / MAX_MULTIPLIER_FALL)
            .clamp(
                slope / MAX_MULTIPLIER_DEVIATION,
                slope * MAX_MULTIPLIER_DEVIATION,
            );
    }
}

/// All inequalities of a problem.
struct Limits {
    /// For each pair, that its packets are at least 0. The slack is the packets themselves.
    lower: Vec<Limit>,
    /// For each pair, that its packets are at most the buyer's catalogue.
    upper: Vec<Limit>,
    /// For each buyer.
    budgets: Vec<Limit>,
    /// For each site.
    spaces: Vec<Limit>,
}

impl Limits {
    /// Starts each pair with half of what an even split of its tightest limit would give it.
    /// `weights` are the buyers'.
    fn at_start(problem: &Problem, weights: &[f64]) -> Self {
        let Problem {
            buyers,
            sites,
            pairs,
        } = problem;
        let mut sum_of_prices = vec![0.0; buyers.len()];
        let mut sites_per_buyer = vec![0.0; buyers.len()];
        let mut buyers_per_site = vec![0.0; sites.len()];
        for pair in pairs {
            sum_of_prices[pair.buyer] += sites[pair.site].price;
            sites_per_buyer[pair.buyer] += 1.0;
            buyers_per_site[pair.site] += 1.0;
        }

        // A buyer or a site that is in no pair may have a limit of 0, and no slack may be 0.
        let positive = |limit: f64| limit.max(f64::MIN_POSITIVE);
        let mut money_left: Vec<f64> = buyers.iter().map(|own| positive(own.budget)).collect();
        let mut space_left: Vec<f64> = sites.iter().map(|own| positive(own.rentable)).collect();
        let mut site_weights = vec![0.0; sites.len()];
        let mut lower = Vec::with_capacity(pairs.len());
        let mut upper = Vec::with_capacity(pairs.len());
        for pair in pairs {
            let buyer = &buyers[pair.buyer];
            let site = &sites[pair.site];
            let catalogue = buyer.popularity.catalogue;
            let even_split = catalogue
                .min(site.rentable / buyers_per_site[pair.site])
                .min(buyer.budget / sum_of_prices[pair.buyer]);
            let packets = 0.5 * even_split;
            let weight = weights[pair.buyer] / sites_per_buyer[pair.buyer];
            lower.push(Limit::new(packets, weight));
            upper.push(Limit::new(catalogue - packets, weight));
            money_left[pair.buyer] -= packets * site.price;
            space_left[pair.site] -= packets;
            site_weights[pair.site] += weight;
        }

        let budget = |at: usize| {
            let is_in_a_pair = sites_per_buyer[at] > 0.0;
            Limit::new(money_left[at], if is_in_a_pair { weights[at] } else { 0.0 })
        };
        let space = |at: usize| Limit::new(space_left[at], site_weights[at]);
        Self {
            lower,
            upper,
            budgets: (0..buyers.len()).map(budget).collect(),
            spaces: (0..sites.len()).map(space).collect(),
        }
    }

    fn iter(&self) -> impl Iterator<Item = &Limit> {
        let kinds = [&self.lower, &self.upper, &self.budgets, &self.spaces];
        kinds.into_iter().flatten()
    }

    /// Each pair's packets.
    fn packets(&self) -> impl Iterator<Item = f64> {
        self.lower.iter().map(|limit| limit.slack)
    }

    /// Records what a full step does to each slack. `direction` is what it adds to each pair.
    fn set_changes(&mut self, problem: &Problem, direction: &[f64]) {
        for limit in self.budgets.iter_mut().chain(&mut self.spaces) {
            limit.change = 0.0;
        }
        for (at, (pair, &change)) in problem.pairs.iter().zip(direction).enumerate() {
            self.lower[at].change = change;
            self.upper[at].change = -change;
            self.budgets[pair.buyer].change -= change * problem.sites[pair.site].price;
            self.spaces[pair.site].change -= change;
        }
    }

    /// The longest share of a full step that stays inside every limit.
    fn longest_step(&self) -> f64 {
        let mut length: f64 = 1.0;
        for limit in self.iter().filter(|limit| limit.change < 0.0) {
            length = length.min(-MAX_SHARE_OF_SLACK * limit.slack / limit.change);
        }
        length
    }

    /// What the share `length` of a full step adds to the barrier, before μ is applied.
    fn barrier_gain(&self, length: f64) -> f64 {
        self.iter()
            .map(|limit| limit.weight * (length * limit.change / limit.slack).ln_1p())
            .sum()
    }

    fn advance(&mut self, mu: f64, length: f64) {
        let Self {
            lower,
            upper,
            budgets,
            spaces,
        } = self;
        for limit in [lower, upper, budgets, spaces].into_iter().flatten() {
            limit.advance(mu, length);
        }
    }
}

/// The revenues at one point. Each buyer's are in a unit of its own, which its logarithm ignores.
struct Revenue {
    /// For each buyer.
    totals: Vec<f64>,
    /// For each pair, the derivative of its buyer's total by its packets.
    slopes: Vec<f64>,
}

impl Revenue {
    fn at(problem: &Problem, packets: impl Iterator<Item = f64>) -> Self {
        let mut totals = vec![0.0; problem.buyers.len()];
        let mut slopes = Vec::with_capacity(problem.pairs.len());
        for (pair, packets) in problem.pairs.iter().zip(packets) {
            let mass = problem.buyers[pair.buyer].popularity.mass(packets);
            totals[pair.buyer] += pair.weight * mass.value;
            slopes.push(pair.weight * mass.slope);
        }
        Self { totals, slopes }
    }
}

struct Solver<'a> {
    problem: &'a Problem,
    /// Each buyer's weight in the objective: its budget, as a share of the largest.
    weights: Vec<f64>,
    limits: Limits,
    revenue: Revenue,
}

impl<'a> Solver<'a> {
    fn new(problem: &'a Problem) -> Self {
        let mut largest_budget: f64 = 0.0;
        for pair in &problem.pairs {
            largest_budget = largest_budget.max(problem.buyers[pair.buyer].budget);
        }
        let weights: Vec<f64> = problem
            .buyers
            .iter()
            .map(|buyer| (buyer.budget / largest_budget).max(MIN_WEIGHT))
            .collect();
        let limits = Limits::at_start(problem, &weights);
        let revenue = Revenue::at(problem, limits.packets());
        Self {
            problem,
            weights,
            limits,
            revenue,
        }
    }

    /// Takes one damped Newton step. Returns the squared Newton decrement, which measures how much
    /// there was to gain, relative to the weight of the objective. `None` if no step gains.
    fn step(&mut self, mu: f64) -> Option<f64> {
        let gradient = self.gradient(mu);
        let direction = self.hessian().solve(&gradient)?;
        self.limits.set_changes(self.problem, &direction);
        let decrement: f64 = gradient
            .iter()
            .zip(&direction)
            .map(|(slope, change)| slope * change)
            .sum();
        let (length, revenue) = self.search_line(mu, decrement)?;
        self.limits.advance(mu, length);
        self.revenue = revenue;
        Some(decrement / self.weights.iter().sum::<f64>())
    }

    /// The derivative of the log of a buyer's revenue by the packets of its pair `at`.
    fn relative_slope(&self, at: usize) -> f64 {
        self.revenue.slopes[at] / self.revenue.totals[self.problem.pairs[at].buyer]
    }

    /// The derivative of the objective and the barrier by each pair's packets.
    fn gradient(&self, mu: f64) -> Vec<f64> {
        let limits = &self.limits;
        let mut gradient = Vec::with_capacity(self.problem.pairs.len());
        for (at, pair) in self.problem.pairs.iter().enumerate() {
            let objective = self.weights[pair.buyer] * self.relative_slope(at);
            let lower = limits.lower[at].slope(mu);
            let upper = limits.upper[at].slope(mu);
            let budget = self.problem.sites[pair.site].price * limits.budgets[pair.buyer].slope(mu);
            let space = limits.spaces[pair.site].slope(mu);
            gradient.push(objective + lower - upper - budget - space);
        }
        gradient
    }

    /// The second derivatives, negated so that they are positive.
    fn hessian(&self) -> Hessian<'a> {
        let problem = self.problem;
        let limits = &self.limits;
        let mut terms = Vec::with_capacity(problem.pairs.len());
        for (at, pair) in problem.pairs.iter().enumerate() {
            let weight = self.weights[pair.buyer];
            let relative_slope = self.relative_slope(at);
            let alpha = problem.buyers[pair.buyer].popularity.alpha;
            let packets = limits.lower[at].slack;
            let diminishing_returns = weight * relative_slope * alpha / (packets + EPSILON);
            let diagonal =
                diminishing_returns + limits.lower[at].curvature() + limits.upper[at].curvature();
            let price = problem.sites[pair.site].price;
            terms.push(PairTerms {
                inverse_diagonal: 1.0 / diagonal,
                revenue: weight.sqrt() * relative_slope,
                budget: limits.budgets[pair.buyer].curvature().sqrt() * price,
            });
        }
        Hessian::new(problem, terms, limits.spaces.iter().map(Limit::curvature))
    }

    /// Halves the step until it gains enough. Returns its length, and the revenue that it leads to.
    fn search_line(&self, mu: f64, decrement: f64) -> Option<(f64, Revenue)> {
        let leads_uphill = decrement > 0.0;
        if !leads_uphill {
            return None;
        }
        let mut length = self.limits.longest_step();
        for _ in 0..MAX_LENGTHS_TRIED {
            let lower = self.limits.lower.iter();
            let packets = lower.map(|limit| limit.slack + length * limit.change);
            let revenue = Revenue::at(self.problem, packets);
            let gain = self.objective_gain(&revenue) + mu * self.limits.barrier_gain(length);
            if gain >= SUFFICIENT_GAIN * length * decrement - ROUNDING_ERROR {
                return Some((length, revenue));
            }
            length /= 2.0;
        }
        None
    }

    /// What the objective gains if the revenue becomes `new`.
    fn objective_gain(&self, new: &Revenue) -> f64 {
        let mut gain = 0.0;
        for (buyer, &old) in self.revenue.totals.iter().enumerate() {
            // A buyer that is in no pair has no revenue.
            if old > 0.0 {
                gain += self.weights[buyer] * (new.totals[buyer] / old).ln();
            }
        }
        gain
    }
}
