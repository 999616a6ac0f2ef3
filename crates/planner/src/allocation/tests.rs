use super::*;

fn random_problem(rng: &mut fastrand::Rng, buyers: usize, degenerate: bool) -> Problem {
    let mut log_uniform = |low: f64, high: f64| (low.ln() + rng.f64() * (high / low).ln()).exp();
    let mut problem = Problem::default();
    for _ in 0..buyers {
        let alpha = match log_uniform(0.2, 3.0) {
            0.9..1.1 => 1.0,
            ..0.25 if degenerate => 0.0,
            alpha => alpha,
        };
        problem.buyers.push(Buyer {
            budget: log_uniform(5.0, 1e5),
            popularity: Popularity {
                alpha,
                catalogue: log_uniform(10.0, 1e6).round(),
            },
        });
    }
    for site in 0..log_uniform(1.0, 12.0) as usize {
        let price = Some(log_uniform(0.1, 5.0))
            .filter(|&price| price > 0.13 || !degenerate)
            .unwrap_or(0.0);
        problem.sites.push(Site {
            price,
            rentable: log_uniform(1.0, 5000.0).round(),
        });
        let pairs = (0..buyers).map(|buyer| Pair {
            buyer,
            site,
            weight: log_uniform(1.0, 1e6),
        });
        problem
            .pairs
            .extend(pairs.filter(|pair| pair.weight > 10.0));
    }
    problem
}

fn used(problem: &Problem, packets: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut money, mut space) = (
        vec![0.0; problem.buyers.len()],
        vec![0.0; problem.sites.len()],
    );
    for (pair, packets) in problem.pairs.iter().zip(packets) {
        money[pair.buyer] += packets * problem.sites[pair.site].price;
        space[pair.site] += packets;
    }
    (money, space)
}

fn assert_feasible(problem: &Problem, packets: &[f64]) {
    let (money, space) = used(problem, packets);
    assert!(
        money
            .iter()
            .zip(&problem.buyers)
            .all(|(spent, buyer)| *spent <= buyer.budget * (1.0 + 1e-9)),
        "{problem:?}"
    );
    assert!(
        space
            .iter()
            .zip(&problem.sites)
            .all(|(taken, site)| *taken <= site.rentable + 1e-6),
        "{problem:?}"
    );
    assert!(problem.pairs.iter().zip(packets).all(|(pair, m)| {
        (0.0..=problem.buyers[pair.buyer].popularity.catalogue + 1e-6).contains(m)
    }));
}

#[test]
fn one_buyer_gets_what_the_root_search_gives() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let problem = random_problem(&mut rng, 1, false);
        let (barrier, search) = (problem.solve(), problem.solve_for_one_buyer().unwrap());
        // Where revenue is flat to nine digits, space has no value and either answer is right.
        let flat = problem.buyers[0].popularity.alpha > 1.5;
        assert!(
            flat || barrier
                .iter()
                .zip(&search)
                .all(|(a, b)| (a - b).abs() <= 0.5 + 0.01 * b),
            "{barrier:?} {search:?} {problem:?}"
        );
        assert!(problem.revenues(barrier)[0] >= problem.revenues(search)[0] * (1.0 - 1e-7));
    }
}

/// Optimality for a concave objective: its linearisation gains nothing on any feasible point. The most that it could
/// gain is a linear programme, which a small simplex solves here.
#[test]
fn no_feasible_direction_improves_the_solution() {
    let mut rng = fastrand::Rng::with_seed(2);
    for round in 0..300 {
        let problem = random_problem(&mut rng, 2 + round % 4, true);
        let packets = problem.solve();
        assert_feasible(&problem, &packets);
        assert_feasible(
            &problem,
            &problem
                .round(&packets)
                .into_iter()
                .map(f64::from)
                .collect::<Vec<_>>(),
        );
        let revenues = problem.revenues(packets.iter().copied());
        let gradient: Vec<f64> = (problem.pairs.iter().zip(&packets))
            .map(|(pair, &m)| {
                let Buyer { budget, popularity } = problem.buyers[pair.buyer];
                budget * pair.weight * popularity.mass(m).slope
                    / popularity.mass(popularity.catalogue).value
                    / revenues[pair.buyer]
            })
            .collect();
        let gap = best_linear_value(&problem, &gradient)
            - gradient
                .iter()
                .zip(&packets)
                .map(|(g, m)| g * m)
                .sum::<f64>();
        assert!(
            gap.abs() <= 1e-5 * problem.buyers.iter().map(|buyer| buyer.budget).sum::<f64>(),
            "gap {gap}: {problem:?}"
        );
    }
}

fn best_linear_value(problem: &Problem, gradient: &[f64]) -> f64 {
    let row = |bound: f64, entry: &dyn Fn(usize, &Pair) -> f64| {
        problem
            .pairs
            .iter()
            .enumerate()
            .map(|(at, pair)| entry(at, pair))
            .chain([bound])
            .collect::<Vec<f64>>()
    };
    let budgets = problem.buyers.iter().enumerate().map(|(n, buyer)| {
        row(buyer.budget, &|_, p| {
            f64::from(p.buyer == n) * problem.sites[p.site].price
        })
    });
    let spaces = problem
        .sites
        .iter()
        .enumerate()
        .map(|(n, site)| row(site.rentable, &|_, p| f64::from(p.site == n)));
    let bounds = problem.pairs.iter().enumerate().map(|(n, p)| {
        row(problem.buyers[p.buyer].popularity.catalogue, &|at, _| {
            f64::from(at == n)
        })
    });
    let mut table: Vec<Vec<f64>> = [row(0.0, &|at, _| -gradient[at])]
        .into_iter()
        .chain(budgets)
        .chain(spaces)
        .chain(bounds)
        .collect();
    let last = gradient.len();
    while let Some(column) = (0..last).find(|&column| table[0][column] < -1e-12) {
        let ratio = |row: &usize| table[*row][last] / table[*row][column];
        let pivot = (1..table.len())
            .filter(|&row| table[row][column] > 1e-9)
            .min_by(|a, b| ratio(a).total_cmp(&ratio(b)))
            .unwrap();
        let scale = std::mem::replace(&mut table[pivot][column], 1.0);
        table[pivot].iter_mut().for_each(|value| *value /= scale);
        let source = table[pivot].clone();
        for (_, row) in table.iter_mut().enumerate().filter(|(at, _)| *at != pivot) {
            let factor = std::mem::take(&mut row[column]);
            row.iter_mut()
                .zip(&source)
                .for_each(|(value, source)| *value -= factor * source);
        }
    }
    table[0][last]
}

#[test]
fn a_boundless_budget_leaves_a_small_one_its_own_optimum() {
    let popularity = Popularity {
        alpha: 0.7,
        catalogue: 300.0,
    };
    let sites = vec![
        Site {
            price: 1.0,
            rentable: 1000.0,
        },
        Site {
            price: 2.0,
            rentable: 1000.0,
        },
    ];
    let pairs: Vec<Pair> = (0..4)
        .map(|n| Pair {
            buyer: n / 2,
            site: n % 2,
            weight: 100.0 + n as f64,
        })
        .collect();
    let alone = Problem {
        buyers: vec![Buyer {
            budget: 200.0,
            popularity,
        }],
        sites,
        pairs: pairs[..2].to_vec(),
    };
    let both = Problem {
        buyers: vec![
            alone.buyers[0].clone(),
            Buyer {
                budget: 1e18,
                popularity,
            },
        ],
        pairs,
        ..alone.clone()
    };
    assert_eq!(
        both.round(&both.solve()),
        [alone.round(&alone.solve()), vec![300, 300]].concat()
    );
}
