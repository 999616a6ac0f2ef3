//! The Newton system, solved through its structure.
//!
//! The Hessian is a diagonal, plus one rank per site for its space, plus two per buyer for its revenue and its budget.
//! The first two make a block per site, which Sherman and Morrison's formula inverts. Woodbury's then leaves one dense
//! system with two rows per buyer. A step costs sites × buyers², not the cube of their product.

use nalgebra::{DMatrix, DVector};

use super::Problem;

pub(super) struct Hessian<'a> {
    problem: &'a Problem,
    site_curvature: Vec<f64>,
    /// Per pair: the inverse of the diagonal, and its entries in its buyer's two vectors.
    inverse: Vec<f64>,
    vectors: Vec<[f64; 2]>,
}

impl<'a> Hessian<'a> {
    pub fn new(problem: &'a Problem, site_curvature: Vec<f64>) -> Self {
        let pairs = problem.pairs.len();
        Self {
            problem,
            site_curvature,
            inverse: Vec::with_capacity(pairs),
            vectors: Vec::with_capacity(pairs),
        }
    }

    pub fn push(&mut self, diagonal: f64, vectors: [f64; 2]) {
        self.inverse.push(1.0 / diagonal);
        self.vectors.push(vectors);
    }

    pub fn solve(&self, right: &[f64]) -> Option<Vec<f64>> {
        let (pairs, rows) = (&self.problem.pairs, 2 * self.problem.buyers.len());
        let mut damping: Vec<f64> = self
            .site_curvature
            .iter()
            .map(|curvature| 1.0 / curvature)
            .collect();
        pairs
            .iter()
            .zip(&self.inverse)
            .for_each(|(pair, inverse)| damping[pair.site] += inverse);
        damping.iter_mut().for_each(|sum| *sum = 1.0 / *sum);

        let (mut dense, mut coupling) = (
            DMatrix::<f64>::identity(rows, rows),
            DMatrix::<f64>::zeros(rows, damping.len()),
        );
        for ((pair, &inverse), vectors) in pairs.iter().zip(&self.inverse).zip(&self.vectors) {
            for (a, first) in (2 * pair.buyer..).zip(vectors) {
                coupling[(a, pair.site)] = first * inverse * damping[pair.site].sqrt();
                (2 * pair.buyer..)
                    .zip(vectors)
                    .for_each(|(b, second)| dense[(a, b)] += first * second * inverse);
            }
        }
        dense.gemm(-1.0, &coupling, &coupling.transpose(), 1.0);
        let factor = dense.cholesky()?;

        let solve_blocks = |values: &mut Vec<f64>| {
            let mut sums = vec![0.0; damping.len()];
            pairs
                .iter()
                .zip(&self.inverse)
                .zip(&*values)
                .for_each(|((pair, inverse), value)| sums[pair.site] += inverse * value);
            for ((pair, inverse), value) in pairs.iter().zip(&self.inverse).zip(values) {
                *value = inverse * (*value - damping[pair.site] * sums[pair.site]);
            }
        };
        let (mut partial, mut projected) = (right.to_vec(), DVector::zeros(rows));
        solve_blocks(&mut partial);
        for ((pair, vectors), value) in pairs.iter().zip(&self.vectors).zip(&partial) {
            (2 * pair.buyer..)
                .zip(vectors)
                .for_each(|(row, entry)| projected[row] += entry * value);
        }
        factor.solve_mut(&mut projected);
        let corrected = pairs.iter().zip(&self.vectors).zip(right);
        let mut solution = corrected
            .map(|((pair, [a, b]), value)| {
                value - a * projected[2 * pair.buyer] - b * projected[2 * pair.buyer + 1]
            })
            .collect();
        solve_blocks(&mut solution);
        solution
            .iter()
            .all(|value| value.is_finite())
            .then_some(solution)
    }
}
