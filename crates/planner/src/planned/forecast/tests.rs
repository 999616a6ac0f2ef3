//! Tests of the forecast, on Poisson counts whose true rates are known.

use super::*;

const NAMES: usize = 400;
const PERIODS: usize = 80;
/// Errors count only after this many periods of learning.
const WARM_UP: usize = 40;

/// Knuth's method.
fn poisson(rng: &mut fastrand::Rng, rate: f32) -> f32 {
    let mut count = 0.0;
    let mut product = rng.f32();
    while product > (-rate).exp() {
        count += 1.0;
        product *= rng.f32();
    }
    count
}

/// Most names are rare, and a few are popular.
fn random_rate(rng: &mut fastrand::Rng) -> f32 {
    8.0 * rng.f32().powi(8)
}

/// What a run learnt, and the squared errors of three ways to forecast.
#[derive(Debug, Default)]
struct Outcome {
    memory: f64,
    forecast_error: f32,
    last_count_error: f32,
    overall_mean_error: f32,
}

/// Each period, each name gets a new rate with the chance `drift`.
fn run(drift: f32) -> Outcome {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut forecaster = Forecaster::default();
    let mut histories = [*forecaster.empty_history(); NAMES];
    let mut rates = [(); NAMES].map(|()| random_rate(&mut rng));
    let mut last_counts = [0.0; NAMES];
    let mut totals = [0.0; NAMES];
    let mut outcome = Outcome::default();
    for period in 0..PERIODS {
        for (name, history) in histories.iter_mut().enumerate() {
            if rng.f32() < drift {
                rates[name] = random_rate(&mut rng);
            }
            if period >= WARM_UP {
                let error = |estimate: f32| (estimate - rates[name]).powi(2);
                outcome.forecast_error += error(forecaster.predict(history));
                outcome.last_count_error += error(last_counts[name]);
                outcome.overall_mean_error += error(totals[name] / period as f32);
            }
            let count = poisson(&mut rng, rates[name]);
            forecaster.learn(history, count);
            history.add_period(count, count);
            last_counts[name] = count;
            totals[name] += count;
        }
        forecaster.end_period();
    }
    outcome.memory = forecaster.memory();
    outcome
}

#[test]
fn steady_demand_teaches_a_long_memory() {
    let outcome = run(0.0);
    assert!(outcome.memory > 40.0, "{outcome:?}");
    assert!(
        outcome.forecast_error < 0.1 * outcome.last_count_error,
        "{outcome:?}"
    );
}

#[test]
fn drifting_demand_teaches_a_short_memory() {
    let outcome = run(0.2);
    assert!(outcome.memory < 0.5 * run(0.0).memory, "{outcome:?}");
    assert!(
        outcome.forecast_error < 0.8 * outcome.last_count_error,
        "{outcome:?}"
    );
    assert!(
        outcome.forecast_error < 0.7 * outcome.overall_mean_error,
        "{outcome:?}"
    );
}

#[test]
fn a_burst_that_never_recurs_is_learnt_to_mean_nothing() {
    let mut forecaster = Forecaster::default();
    let after_burst = |forecaster: &Forecaster| {
        let mut history = *forecaster.empty_history();
        history.add_period(4.0, 4.0);
        history
    };
    forecaster.end_period();
    let untaught = forecaster.predict(&after_burst(&forecaster));
    for _ in 0..10 {
        let history = after_burst(&forecaster);
        for _ in 0..NAMES {
            forecaster.learn(&history, 0.0);
        }
        forecaster.end_period();
    }
    let taught = forecaster.predict(&after_burst(&forecaster));
    assert!(untaught > 1.0, "{untaught}");
    assert!((0.0..0.1).contains(&taught), "{taught}");
}
