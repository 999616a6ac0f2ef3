//! Runs many scenarios with many seeds, on all cores.
//!
//! A run never leaves its thread and shares nothing with the others, so the results do not depend
//! on the number of threads.

use std::collections::BTreeMap;

use cacheplane_formats::FileError;
use cacheplane_model::{Replacement, Scheme};
use rayon::prelude::*;
use serde::Serialize;

use crate::metrics::Counts;
use crate::{Outcome, Scenario, Simulation};

/// One of the scenarios that are compared.
#[derive(Clone, Debug)]
pub struct Case {
    /// What tables and plots call it.
    pub label: String,
    /// The value that each sweep has given it, by the label of the sweep.
    pub parameters: BTreeMap<String, f64>,
    /// What to simulate.
    pub scenario: Scenario,
}

/// The results of one [`Case`].
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Row {
    /// The network's scheme. A provider may have had another.
    pub scheme: Scheme,
    /// The network's replacement. A provider may have had another.
    pub replacement: Replacement,
    /// The case's label.
    pub label: String,
    /// The case's parameters.
    pub parameters: BTreeMap<String, f64>,
    /// How many seeds it ran with.
    pub seeds: usize,
    /// The results over all those seeds.
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl Row {
    fn new(case: &Case, runs: &[Counts]) -> Self {
        let network = &case.scenario.network;
        let (scheme, replacement) = network.scheme(None);
        Self {
            scheme,
            replacement,
            label: case.label.clone(),
            parameters: case.parameters.clone(),
            seeds: runs.len(),
            outcome: Outcome::of(network, runs),
        }
    }
}

/// Runs each case with each seed, and returns a row for each case, in order. There must be at least
/// one seed. Every run calls `progress` now and then, with the number of requests that it has made
/// since its last call.
///
/// If any scenario is not valid, nothing is run. If runs fail, the error is that of the first case
/// that failed.
pub fn run_cases(
    cases: &[Case],
    seeds: &[u64],
    progress: &(dyn Fn(u64) + Sync),
) -> Result<Vec<Row>, FileError> {
    let mut jobs = Vec::new();
    for case in cases {
        case.scenario.validate().map_err(FileError::new)?;
        for &seed in seeds {
            jobs.push((&case.scenario, seed));
        }
    }
    // Runs differ widely in length, so threads take them one at a time.
    let results: Vec<Result<Counts, FileError>> = jobs
        .par_iter()
        .with_max_len(1)
        .map(|&(scenario, seed)| run(scenario, seed, progress))
        .collect();
    // Collecting errors in parallel would return whichever came first in time.
    let runs: Vec<Counts> = results.into_iter().collect::<Result<_, _>>()?;

    let mut rows = Vec::new();
    for (case, runs_of_case) in cases.iter().zip(runs.chunks(seeds.len())) {
        rows.push(Row::new(case, runs_of_case));
    }
    Ok(rows)
}

fn run(scenario: &Scenario, seed: u64, progress: &dyn Fn(u64)) -> Result<Counts, FileError> {
    let mut simulation = Simulation::new(scenario, seed)?;
    simulation.replay(progress)?;
    Ok(simulation.counts())
}
