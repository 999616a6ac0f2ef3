//! Checks the barrier method against a root search and against a linear programme.

use super::*;

#[derive(Clone, Copy, PartialEq)]
enum Cases {
    Ordinary,
    /// Some buyers have an α of 0, and some sites cost nothing.
    AlsoDegenerate,
}

fn random_problem(rng: &mut fastrand::Rng, buyers: usize, cases: Cases) -> Problem {
    let degenerate = cases == Cases::AlsoDegenerate;
    let mut log_uniform = |low: f64, high: f64| (low.ln() + rng.f64() * (high / low).ln()).exp();
    let mut problem = Problem::default();
    for _ in 0..buyers {
        let alpha = match log_uniform(0.2, 3.0) {
            0.9..1.1 => 1.0,
            ..0.25 if degenerate => 0.0,
            alpha => alpha,
        };
        let budget = log_uniform(5.0, 1e5);
        let catalogue = log_uniform(10.0, 1e6).round();
        let popularity = Popularity { alpha, catalogue };
        problem.buyers.push(Buyer { budget, popularity });
    }
    for site in 0..log_uniform(1.0, 12.0) as usize {
        let price = match log_uniform(0.1, 5.0) {
            ..=0.13 if degenerate => 0.0,
            price => price,
        };
        let rentable = log_uniform(1.0, 5000.0).round();
        problem.sites.push(Site { price, rentable });
        for buyer in 0..buyers {
            let weight = log_uniform(1.0, 1e6);
            if weight > 10.0 {
                problem.pairs.push(Pair {
                    buyer,
                    site,
                    weight,
                });
            }
        }
    }
    problem
}

fn assert_feasible(problem: &Problem, packets: &[f64]) {
    let mut spent = vec![0.0; problem.buyers.len()];
    let mut taken = vec![0.0; problem.sites.len()];
    for (pair, packets) in problem.pairs.iter().zip(packets) {
        let catalogue = problem.buyers[pair.buyer].popularity.catalogue;
        assert!((0.0..=catalogue + 1e-6).contains(packets), "{problem:?}");
        spent[pair.buyer] += packets * problem.sites[pair.site].price;
        taken[pair.site] += packets;
    }
    for (buyer, spent) in problem.buyers.iter().zip(spent) {
        assert!(spent <= buyer.budget * (1.0 + 1e-9), "{problem:?}");
    }
    for (site, taken) in problem.sites.iter().zip(taken) {
        assert!(taken <= site.rentable + 1e-6, "{problem:?}");
    }
}

#[test]
fn one_buyer_gets_what_the_root_search_gives() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let problem = random_problem(&mut rng, 1, Cases::Ordinary);
        let barrier = problem.solve();
        let search = problem.solve_for_one_buyer().unwrap();
        // Where revenue is flat to nine digits, space has no value and either answer is right.
        let is_flat = problem.buyers[0].popularity.alpha > 1.5;
        let agree = barrier
            .iter()
            .zip(&search)
            .all(|(a, b)| (a - b).abs() <= 0.5 + 0.01 * b);
        assert!(is_flat || agree, "{barrier:?} {search:?} {problem:?}");
        assert!(problem.revenues(barrier)[0] >= problem.revenues(search)[0] * (1.0 - 1e-7));
    }
}

/// A concave objective is at its maximum if its linear approximation there gains nothing on any
/// feasible point. The most that the approximation can reach is a linear programme.
#[test]
fn no_feasible_direction_improves_the_solution() {
    let mut rng = fastrand::Rng::with_seed(2);
    for case in 0..300 {
        let problem = random_problem(&mut rng, 2 + case % 4, Cases::AlsoDegenerate);
        let packets = problem.solve();
        let rounded: Vec<f64> = problem.round(&packets).into_iter().map(f64::from).collect();
        assert_feasible(&problem, &packets);
        assert_feasible(&problem, &rounded);

        let gradient = gradient(&problem, &packets);
        let value: f64 = gradient
            .iter()
            .zip(&packets)
            .map(|(slope, packets)| slope * packets)
            .sum();
        let gap = simplex_maximum(simplex_table(&problem, &gradient)) - value;
        let budgets: f64 = problem.buyers.iter().map(|buyer| buyer.budget).sum();
        assert!(gap.abs() <= 1e-5 * budgets, "gap {gap}: {problem:?}");
    }
}

/// The derivative of Σ budget × log(revenue) by each pair's packets.
fn gradient(problem: &Problem, packets: &[f64]) -> Vec<f64> {
    let revenues = problem.revenues(packets.iter().copied());
    let slope = |(pair, &packets): (&Pair, &f64)| {
        let Buyer { budget, popularity } = problem.buyers[pair.buyer];
        let whole = popularity.mass(popularity.catalogue).value;
        budget * pair.weight * popularity.mass(packets).slope / whole / revenues[pair.buyer]
    };
    problem.pairs.iter().zip(packets).map(slope).collect()
}

/// The first row is the negated objective, and each other row is a limit. There is a column for
/// each pair, and a last one for the limit's bound.
fn simplex_table(problem: &Problem, gradient: &[f64]) -> Vec<Vec<f64>> {
    let pairs = problem.pairs.len();
    let row_with_bound = |bound: f64| {
        let mut row = vec![0.0; pairs + 1];
        row[pairs] = bound;
        row
    };
    let mut objective = row_with_bound(0.0);
    let mut budgets: Vec<_> = problem
        .buyers
        .iter()
        .map(|buyer| row_with_bound(buyer.budget))
        .collect();
    let mut spaces: Vec<_> = problem
        .sites
        .iter()
        .map(|site| row_with_bound(site.rentable))
        .collect();
    let mut catalogues = Vec::new();
    for (at, pair) in problem.pairs.iter().enumerate() {
        objective[at] = -gradient[at];
        budgets[pair.buyer][at] = problem.sites[pair.site].price;
        spaces[pair.site][at] = 1.0;
        let mut catalogue = row_with_bound(problem.buyers[pair.buyer].popularity.catalogue);
        catalogue[at] = 1.0;
        catalogues.push(catalogue);
    }
    [vec![objective], budgets, spaces, catalogues].concat()
}

/// The maximum of the objective, by the simplex method.
fn simplex_maximum(mut table: Vec<Vec<f64>>) -> f64 {
    let bound = table[0].len() - 1;
    while let Some(column) = (0..bound).find(|&column| table[0][column] < -1e-12) {
        let ratio = |row: usize| table[row][bound] / table[row][column];
        let pivot = (1..table.len())
            .filter(|&row| table[row][column] > 1e-9)
            .min_by(|&a, &b| ratio(a).total_cmp(&ratio(b)))
            .unwrap();
        let scale = std::mem::replace(&mut table[pivot][column], 1.0);
        for value in &mut table[pivot] {
            *value /= scale;
        }
        let pivot_row = table[pivot].clone();
        for (at, row) in table.iter_mut().enumerate() {
            if at == pivot {
                continue;
            }
            let factor = std::mem::take(&mut row[column]);
            for (value, pivot_value) in row.iter_mut().zip(&pivot_row) {
                *value -= factor * pivot_value;
            }
        }
    }
    table[0][bound]
}

#[test]
fn a_boundless_budget_leaves_a_small_one_its_own_optimum() {
    let popularity = Popularity {
        alpha: 0.7,
        catalogue: 300.0,
    };
    let buyer = |budget| Buyer { budget, popularity };
    let site = |price| Site {
        price,
        rentable: 1000.0,
    };
    let pair = |buyer, site, weight| Pair {
        buyer,
        site,
        weight,
    };
    let alone = Problem {
        buyers: vec![buyer(200.0)],
        sites: vec![site(1.0), site(2.0)],
        pairs: vec![pair(0, 0, 100.0), pair(0, 1, 101.0)],
    };
    let mut both = alone.clone();
    both.buyers.push(buyer(1e18));
    both.pairs.extend([pair(1, 0, 102.0), pair(1, 1, 103.0)]);

    let expected = [alone.round(&alone.solve()), vec![300, 300]].concat();
    assert_eq!(both.round(&both.solve()), expected);
}
