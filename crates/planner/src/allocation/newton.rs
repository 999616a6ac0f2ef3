//! Solves the linear system of one Newton step, by using its structure.
//!
//! The Hessian has a row for each pair, and is the sum of three parts:
//!
//! - a diagonal;
//! - for each site, one term of rank one over its pairs, from its limit on space;
//! - for each buyer, two terms of rank one over its pairs, from its revenue and its budget.
//!
//! The first two parts make a matrix B with one block per site, which the Sherman-Morrison formula
//! inverts. With the buyers' vectors as the columns of V, Woodbury's formula gives
//!
//! ```text
//! (B + V Vᵀ)⁻¹ r  =  B⁻¹ (r − V y),   where   (I + Vᵀ B⁻¹ V) y = Vᵀ B⁻¹ r
//! ```
//!
//! The system for y has only two rows per buyer. So a step costs sites × buyers², and not the cube
//! of the number of pairs.

use nalgebra::{DMatrix, DVector};

use super::{Pair, Problem};

/// A buyer has a column of V for its revenue, and one for its budget.
const VECTORS_PER_BUYER: usize = 2;

/// What one pair contributes to the Hessian.
pub(super) struct PairTerms {
    /// 1 over its entry on the diagonal.
    pub(super) inverse_diagonal: f64,
    /// Its entries in its buyer's two vectors.
    pub(super) revenue: f64,
    pub(super) budget: f64,
}

impl PairTerms {
    /// The two entries in the pair's row of V, each after the index of its column.
    fn vector_entries(&self, pair: &Pair) -> [(usize, f64); VECTORS_PER_BUYER] {
        let first = VECTORS_PER_BUYER * pair.buyer;
        [(first, self.revenue), (first + 1, self.budget)]
    }
}

pub(super) struct Hessian<'a> {
    problem: &'a Problem,
    terms: Vec<PairTerms>,
    /// For each site, the factor in the Sherman-Morrison formula for its block:
    /// 1 / (1 / the site's curvature + Σ over its pairs: 1 / diagonal).
    site_factors: Vec<f64>,
}

impl<'a> Hessian<'a> {
    /// `terms` has an entry for each pair, and `site_curvatures` one for each site.
    pub(super) fn new(
        problem: &'a Problem,
        terms: Vec<PairTerms>,
        site_curvatures: impl Iterator<Item = f64>,
    ) -> Self {
        let mut sums: Vec<f64> = site_curvatures.map(|curvature| 1.0 / curvature).collect();
        for (pair, terms) in problem.pairs.iter().zip(&terms) {
            sums[pair.site] += terms.inverse_diagonal;
        }
        Self {
            problem,
            terms,
            site_factors: sums.iter().map(|sum| 1.0 / sum).collect(),
        }
    }

    /// The x for which Hessian × x = `right`. `None` if rounding errors have spoilt the system.
    pub(super) fn solve(&self, right: &[f64]) -> Option<Vec<f64>> {
        let buyers_system = self.buyers_matrix().cholesky()?;

        let mut by_blocks = right.to_vec();
        self.apply_inverse_of_blocks(&mut by_blocks);
        let mut y = DVector::zeros(self.columns());
        for ((pair, terms), value) in self.pairs().zip(&by_blocks) {
            for (column, entry) in terms.vector_entries(pair) {
                y[column] += entry * value;
            }
        }
        buyers_system.solve_mut(&mut y);

        let mut solution = right.to_vec();
        for ((pair, terms), value) in self.pairs().zip(&mut solution) {
            for (column, entry) in terms.vector_entries(pair) {
                *value -= entry * y[column];
            }
        }
        self.apply_inverse_of_blocks(&mut solution);
        let is_finite = solution.iter().all(|value| value.is_finite());
        is_finite.then_some(solution)
    }

    fn pairs(&self) -> impl Iterator<Item = (&Pair, &PairTerms)> {
        self.problem.pairs.iter().zip(&self.terms)
    }

    /// The columns of V.
    fn columns(&self) -> usize {
        VECTORS_PER_BUYER * self.problem.buyers.len()
    }

    /// I + Vᵀ B⁻¹ V. It is built as if B were only its diagonal, and the sites' terms are then
    /// subtracted in one product of matrices.
    fn buyers_matrix(&self) -> DMatrix<f64> {
        let size = self.columns();
        let mut matrix = DMatrix::identity(size, size);
        let mut by_site = DMatrix::zeros(size, self.site_factors.len());
        for (pair, terms) in self.pairs() {
            let inverse = terms.inverse_diagonal;
            let entries = terms.vector_entries(pair);
            for (row, row_entry) in entries {
                by_site[(row, pair.site)] =
                    row_entry * inverse * self.site_factors[pair.site].sqrt();
                for (column, column_entry) in entries {
                    matrix[(row, column)] += row_entry * column_entry * inverse;
                }
            }
        }
        // This is the BLAS form of: matrix −= by_site × by_siteᵀ.
        matrix.gemm(-1.0, &by_site, &by_site.transpose(), 1.0);
        matrix
    }

    /// Multiplies `values`, which has an entry for each pair, by B⁻¹.
    fn apply_inverse_of_blocks(&self, values: &mut [f64]) {
        let mut sums = vec![0.0; self.site_factors.len()];
        for ((pair, terms), value) in self.pairs().zip(&*values) {
            sums[pair.site] += terms.inverse_diagonal * value;
        }
        for ((pair, terms), value) in self.pairs().zip(values) {
            let correction = self.site_factors[pair.site] * sums[pair.site];
            *value = terms.inverse_diagonal * (*value - correction);
        }
    }
}
