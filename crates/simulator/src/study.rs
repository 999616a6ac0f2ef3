//! Runs many scenarios and seeds on all cores. Each run is alone on its thread, so results never depend on threads.

use std::collections::BTreeMap;

use cacheplane_formats::FileError;
use cacheplane_model::{Replacement, Scheme};
use rayon::prelude::*;
use serde::Serialize;

use crate::{Outcome, Scenario, Simulation};

/// One line of a comparison.
#[derive(Clone, Debug)]
pub struct Case {
    pub label: String,
    /// What a sweep has set, by name.
    pub parameters: BTreeMap<String, f64>,
    pub scenario: Scenario,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Row {
    pub scheme: Scheme,
    pub replacement: Replacement,
    pub label: String,
    pub parameters: BTreeMap<String, f64>,
    pub seeds: usize,
    #[serde(flatten)]
    pub outcome: Outcome,
}

/// Runs each case with each seed. `progress` is told of further requests as they are made.
pub fn run_cases(
    cases: &[Case],
    seeds: &[u64],
    progress: &(dyn Fn(u64) + Sync),
) -> Result<Vec<Row>, FileError> {
    let run = |job: usize| {
        let mut simulation =
            Simulation::new(&cases[job / seeds.len()].scenario, seeds[job % seeds.len()])?;
        simulation.replay(progress).map(|()| simulation.counts())
    };
    cases
        .iter()
        .try_for_each(|case| case.scenario.validate())
        .map_err(FileError::new)?;
    let runs: Vec<_> = (0..cases.len() * seeds.len())
        .into_par_iter()
        .with_max_len(1)
        .map(run)
        .collect();
    let runs: Vec<_> = runs.into_iter().collect::<Result<_, _>>()?;
    let row = |(case, runs): (&Case, _)| {
        let (scheme, replacement) = case.scenario.network.scheme(None);
        let (label, parameters) = (case.label.clone(), case.parameters.clone());
        Row {
            scheme,
            replacement,
            label,
            parameters,
            seeds: seeds.len(),
            outcome: Outcome::of(&case.scenario.network, runs),
        }
    };
    Ok(cases
        .iter()
        .zip(runs.chunks(seeds.len()))
        .map(row)
        .collect())
}
