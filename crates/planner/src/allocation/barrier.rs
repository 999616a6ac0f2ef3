//! The barrier method. Newton steps minimise the objective plus μ times a logarithmic barrier on every limit, and μ
//! falls toward 0. The barrier's curvature is taken from estimates of the multipliers (the primal-dual form), which
//! lets μ fall tenfold every step or two. Every iterate is strictly inside the limits.

use super::Problem;
use super::newton::Hessian;
use crate::popularity::EPSILON;

const FIRST_MU: f64 = 0.1;
const LAST_MU: f64 = 1e-9;
const MAX_STEPS: usize = 300;
/// A budget far below the largest would vanish in its rounding errors. Its claim on contested space is nil either way.
const LEAST_WEIGHT: f64 = 1e-5;
const TO_BOUNDARY: f64 = 0.995;

/// One inequality.
#[derive(Clone, Copy)]
struct Limit {
    slack: f64,
    multiplier: f64,
    /// Its share of the barrier, in step with the objective that presses on it.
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

    fn push(&self, mu: f64) -> f64 {
        mu * self.weight / self.slack
    }

    fn curvature(&self) -> f64 {
        self.multiplier / self.slack
    }

    fn advance(&mut self, mu: f64, length: f64) {
        let aimed = self.push(mu) - self.curvature() * self.change;
        self.slack += length * self.change;
        self.multiplier = aimed
            .max(self.multiplier / 100.0)
            .clamp(self.push(mu) / 1e4, self.push(mu) * 1e4);
    }
}

struct Solver<'a> {
    problem: &'a Problem,
    /// Each buyer's weight in the objective.
    weights: Vec<f64>,
    /// Per pair: m ≥ 0, whose slack is m itself. Then per pair m ≤ W, then the budgets, then the sites.
    limits: Vec<Limit>,
    revenue: Revenue,
}

/// Each buyer's revenue, and each pair's derivative of it.
struct Revenue {
    totals: Vec<f64>,
    slopes: Vec<f64>,
}

impl Revenue {
    fn at(problem: &Problem, packets: impl Iterator<Item = f64>) -> Self {
        let mut totals = vec![0.0; problem.buyers.len()];
        let slopes = problem.pairs.iter().zip(packets).map(|(pair, packets)| {
            let mass = problem.buyers[pair.buyer].popularity.mass(packets);
            totals[pair.buyer] += pair.weight * mass.value;
            pair.weight * mass.slope
        });
        Self {
            slopes: slopes.collect(),
            totals,
        }
    }
}

pub(super) fn solve(problem: &Problem) -> Vec<f64> {
    if problem.pairs.is_empty() {
        return Vec::new();
    }
    let (mut solver, mut mu) = (Solver::new(problem), FIRST_MU);
    for _ in 0..MAX_STEPS {
        // With no step left to take at this μ, the point is as central as floating point can make it.
        let decrement = solver.step(mu).unwrap_or(0.0);
        if mu <= LAST_MU && decrement < mu / 100.0 {
            break;
        }
        if decrement < 20.0 * mu {
            mu = (mu / 10.0).max(LAST_MU);
        }
    }
    solver.limits[..problem.pairs.len()]
        .iter()
        .map(|limit| limit.slack)
        .collect()
}

impl<'a> Solver<'a> {
    /// Starts halfway to an even split of every limit.
    fn new(problem: &'a Problem) -> Self {
        let Problem {
            buyers,
            sites,
            pairs,
        } = problem;
        let largest = pairs
            .iter()
            .map(|pair| buyers[pair.buyer].budget)
            .fold(0.0, f64::max);
        let weights: Vec<f64> = buyers
            .iter()
            .map(|buyer| (buyer.budget / largest).max(LEAST_WEIGHT))
            .collect();
        let (mut prices, mut choices, mut tenants) = (
            vec![0.0; buyers.len()],
            vec![0.0; buyers.len()],
            vec![0.0; sites.len()],
        );
        for pair in pairs {
            prices[pair.buyer] += sites[pair.site].price;
            choices[pair.buyer] += 1.0;
            tenants[pair.site] += 1.0;
        }
        let mut money: Vec<f64> = buyers
            .iter()
            .map(|buyer| buyer.budget.max(f64::MIN_POSITIVE))
            .collect();
        let mut space: Vec<(f64, f64)> = sites
            .iter()
            .map(|site| (site.rentable.max(f64::MIN_POSITIVE), 0.0))
            .collect();
        let (mut limits, mut upper) = (Vec::new(), Vec::new());
        for pair in pairs {
            let (buyer, site, weight) = (
                &buyers[pair.buyer],
                &sites[pair.site],
                weights[pair.buyer] / choices[pair.buyer],
            );
            let packets = 0.5
                * buyer
                    .popularity
                    .catalogue
                    .min(site.rentable / tenants[pair.site])
                    .min(buyer.budget / prices[pair.buyer]);
            limits.push(Limit::new(packets, weight));
            upper.push(Limit::new(buyer.popularity.catalogue - packets, weight));
            money[pair.buyer] -= packets * site.price;
            space[pair.site] = (space[pair.site].0 - packets, space[pair.site].1 + weight);
        }
        let revenue = Revenue::at(problem, limits.iter().map(|limit| limit.slack));
        limits.extend(upper);
        limits.extend(money.iter().zip(&weights).zip(&choices).map(
            |((&slack, &weight), &choices)| Limit::new(slack, weight * f64::min(choices, 1.0)),
        ));
        limits.extend(
            space
                .iter()
                .map(|&(slack, weight)| Limit::new(slack, weight)),
        );
        Self {
            problem,
            weights,
            limits,
            revenue,
        }
    }

    /// One damped Newton step. Returns the squared Newton decrement, relative to the weight of the objective.
    fn step(&mut self, mu: f64) -> Option<f64> {
        let Problem {
            buyers,
            sites,
            pairs,
        } = self.problem;
        let (lower, rest) = self.limits.split_at_mut(pairs.len());
        let (upper, rest) = rest.split_at_mut(pairs.len());
        let (budgets, spaces) = rest.split_at_mut(buyers.len());
        let mut hessian = Hessian::new(self.problem, spaces.iter().map(Limit::curvature).collect());
        let mut descent = Vec::with_capacity(pairs.len());
        for (at, pair) in pairs.iter().enumerate() {
            let (weight, budget, price) = (
                self.weights[pair.buyer],
                &budgets[pair.buyer],
                sites[pair.site].price,
            );
            let relative_slope = self.revenue.slopes[at] / self.revenue.totals[pair.buyer];
            let bend = weight * relative_slope * buyers[pair.buyer].popularity.alpha
                / (lower[at].slack + EPSILON);
            hessian.push(
                bend + lower[at].curvature() + upper[at].curvature(),
                [
                    weight.sqrt() * relative_slope,
                    budget.curvature().sqrt() * price,
                ],
            );
            descent.push(
                weight * relative_slope + lower[at].push(mu)
                    - upper[at].push(mu)
                    - price * budget.push(mu)
                    - spaces[pair.site].push(mu),
            );
        }
        let direction = hessian.solve(&descent)?;
        budgets
            .iter_mut()
            .chain(spaces.iter_mut())
            .for_each(|limit| limit.change = 0.0);
        for (at, (pair, &change)) in pairs.iter().zip(&direction).enumerate() {
            (lower[at].change, upper[at].change) = (change, -change);
            budgets[pair.buyer].change -= change * sites[pair.site].price;
            spaces[pair.site].change -= change;
        }
        let decrement: f64 = descent
            .iter()
            .zip(&direction)
            .map(|(descent, change)| descent * change)
            .sum();
        let (length, revenue) = self.search_line(mu, decrement)?;
        self.limits
            .iter_mut()
            .for_each(|limit| limit.advance(mu, length));
        self.revenue = revenue;
        Some(decrement / self.weights.iter().sum::<f64>())
    }

    /// Backtracks from the boundary until the barrier function has fallen enough.
    fn search_line(&self, mu: f64, decrement: f64) -> Option<(f64, Revenue)> {
        let shrinking = self.limits.iter().filter(|limit| limit.change < 0.0);
        let mut length = shrinking
            .map(|limit| -TO_BOUNDARY * limit.slack / limit.change)
            .fold(1.0, f64::min);
        for _ in 0..if decrement > 0.0 { 25 } else { 0 } {
            let revenue = Revenue::at(
                self.problem,
                self.limits
                    .iter()
                    .map(|limit| limit.slack + length * limit.change),
            );
            let ratios = revenue
                .totals
                .iter()
                .zip(&self.revenue.totals)
                .zip(&self.weights)
                .filter(|((_, old), _)| **old > 0.0);
            let objective: f64 = ratios
                .map(|((new, old), weight)| weight * (new / old).ln())
                .sum();
            let barrier: f64 = self
                .limits
                .iter()
                .map(|limit| limit.weight * (length * limit.change / limit.slack).ln_1p())
                .sum();
            if objective + mu * barrier >= 1e-4 * length * decrement - 1e-14 {
                return Some((length, revenue));
            }
            length /= 2.0;
        }
        None
    }
}
