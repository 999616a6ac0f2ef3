//! The `simulate` and `experiment` commands.
//!
//! Both build a *study*: a list of cases, each a scenario for the simulator with a label.
//! `simulate` builds the cases from flags ([`sweep`] and [`settings`]), and `experiment` reads them
//! from a file. [`study`] runs them, and prints the results with [`tables`], [`plot`] and [`html`].

mod html;
mod plot;
mod settings;
mod study;
mod sweep;
mod tables;

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use cacheplane_formats::Trace;
use cacheplane_model::Network;
use cacheplane_simulator::{
    Arrival, Arrivals, Experiment, Scenario, Source, add_example_providers,
};

use self::settings::{ConditionArgs, WorkloadArgs};
use self::study::{RunArgs, Study};
use self::sweep::SweepArgs;
use crate::input::load_network;
use crate::output;

const MICROS_PER_SECOND: f64 = 1e6;

/// Compare schemes on a network, in virtual time, with the routers' own code
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A network file, or a topology in any supported format
    network: PathBuf,
    /// Requests to replay: CSV or gzipped CSV with the columns time, client and name. Without it, a
    /// workload is generated
    #[arg(long, value_name = "CSV", conflicts_with_all = ["WorkloadArgs", "alpha"])]
    trace: Option<PathBuf>,
    #[command(flatten)]
    sweep: SweepArgs,
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    workload: WorkloadArgs,
    #[command(flatten)]
    conditions: ConditionArgs,
    /// Write the first case's requests as a trace, and simulate nothing
    #[arg(long, value_name = "CSV")]
    save_trace: Option<PathBuf>,
}

/// Run an experiment file: variants of one scenario, swept over its settings
#[derive(clap::Args)]
pub(crate) struct ExperimentArgs {
    /// An experiment file, such as those in experiments/
    file: PathBuf,
    /// Run the experiment on the routers and links of this network instead of its own
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
    #[command(flatten)]
    run: RunArgs,
}

/// Simulates every case that the flags describe, and prints the results.
pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let network = prepare_network(&args)?;
    let source = match &args.trace {
        Some(path) => Source::Trace(path.clone()),
        None => Source::Generated(args.workload.workload().into(), None),
    };
    let cases = args
        .sweep
        .cases(&network, &source, &args.conditions.conditions())?;
    let seeds = args.run.seeds(None);
    if let Some(path) = &args.trace {
        check_trace(path, cases.len() * seeds.len())?;
    }
    if let Some(path) = &args.save_trace {
        return save_trace(&cases[0].scenario, seeds[0], path)
            .with_context(|| path.display().to_string());
    }
    let file_name = args.network.file_name().unwrap_or_default();
    let study = Study {
        title: file_name.to_string_lossy().into_owned(),
        description: describe(&network, args.trace.as_deref()),
        seeds: None,
        plots: Vec::new(),
        cases,
    };
    study.run(&args.run)
}

/// Simulates every case of an experiment file, and prints the results.
pub(crate) fn experiment(args: ExperimentArgs) -> anyhow::Result<()> {
    let experiment = Experiment::read(&args.file)?;
    let other_network = args.network.as_deref().map(load_network).transpose()?;
    let cases = experiment
        .cases(other_network.as_ref())
        .map_err(|error| error.in_file(&args.file))?;
    let study = Study {
        title: experiment.title,
        description: experiment.description,
        seeds: experiment.seeds,
        plots: experiment.plots,
        cases,
    };
    study.run(&args.run)
}

fn prepare_network(args: &Args) -> anyhow::Result<Network> {
    let mut network = load_network(&args.network)?;
    let for_trace = args.trace.is_some();
    if let Some(note) = add_example_providers(&mut network, for_trace) {
        output::note(&note);
    }
    if network.routers.iter().any(|router| !router.is_agent()) {
        output::note("a stock NFD is simulated as an agent without a store");
    }
    Ok(network)
}

/// Checks that each of the runs can read the trace from its start. A pipe can be read only once,
/// so it serves one run and is not opened here. A missing file is left for the run to report.
fn check_trace(path: &Path, runs: usize) -> anyhow::Result<()> {
    if path.is_file() {
        if let Some(note) = Trace::open(path)?.note() {
            output::note(note);
        }
    } else if path.exists() {
        ensure!(
            runs == 1,
            "{} is not a plain file, so it cannot be read once for each case",
            path.display()
        );
    }
    Ok(())
}

/// The sentence under the title of the HTML report.
fn describe(network: &Network, trace: Option<&Path>) -> String {
    let routers = network.routers.len();
    let providers = network.providers.len();
    let source = match trace.and_then(Path::file_name) {
        Some(file_name) => file_name.to_string_lossy(),
        None => "a generated workload".into(),
    };
    format!("{routers} routers and {providers} providers, with requests from {source}.")
}

/// Writes the requests that a scenario generates as a trace, with each router as its own client.
fn save_trace(scenario: &Scenario, seed: u64, path: &Path) -> anyhow::Result<()> {
    scenario.validate()?;
    ensure!(
        matches!(scenario.source, Source::Generated(..)),
        "only a generated workload can be saved"
    );
    let mut arrivals = Arrivals::new(scenario, seed)?;
    let mut writer = csv::Writer::from_path(path)?;
    writer.write_record(["time", "client", "name"])?;
    let mut arrival = Arrival::default();
    while arrivals.next_into(&mut arrival)? {
        let seconds = arrival.time.unwrap_or(0) as f64 / MICROS_PER_SECOND;
        let client = &scenario.network.routers[arrival.router as usize].name;
        writer.write_record([&format!("{seconds:.6}"), client, &arrival.name.to_string()])?;
    }
    writer.flush()?;
    Ok(())
}
