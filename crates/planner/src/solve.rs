//! Roots and minima of functions of one number, by Brent's methods.

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::brent::{BrentOpt, BrentRoot};

/// These bound the work of a search that converges slowly.
const MAX_ROOT_STEPS: u64 = 200;
const MAX_MINIMUM_STEPS: u64 = 30;

/// Lets argmin take a closure.
struct Function<'a> {
    evaluate: &'a dyn Fn(f64) -> f64,
}

impl CostFunction for Function<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, x: &f64) -> Result<f64, Error> {
        Ok((self.evaluate)(*x))
    }
}

/// Where a function is 0. `None` unless it changes sign between `low` and `high`.
pub(crate) fn root(
    evaluate: &dyn Fn(f64) -> f64,
    low: f64,
    high: f64,
    tolerance: f64,
) -> Option<f64> {
    let search = BrentRoot::new(low, high, tolerance);
    let result = Executor::new(Function { evaluate }, search)
        .configure(|state| state.max_iters(MAX_ROOT_STEPS))
        .run();
    result.ok()?.state().get_param().copied()
}

/// Where a function is least between `low` and `high`. The tolerance is both relative and absolute.
pub(crate) fn minimum(
    evaluate: &dyn Fn(f64) -> f64,
    low: f64,
    high: f64,
    tolerance: f64,
) -> Option<f64> {
    let search = BrentOpt::new(low, high).set_tolerance(tolerance, tolerance);
    let result = Executor::new(Function { evaluate }, search)
        .configure(|state| state.max_iters(MAX_MINIMUM_STEPS))
        .run();
    result.ok()?.state().get_best_param().copied()
}
