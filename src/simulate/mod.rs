//! `simulate` and `experiment`.

mod html;
mod plot;
mod report;
mod settings;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use cacheplane_formats::Trace;
use cacheplane_model::network::Renting;
use cacheplane_model::{Capacity, Network, Replacement, Scheme};
use cacheplane_simulator::{
    Arrival, Arrivals, Case, Experiment, Scenario, Source, add_example_providers,
};

use self::report::{Running, Study};
use self::settings::{ConditionArgs, WorkloadArgs};
use crate::input::load_network;
use crate::input::parse_capacity;
use crate::output;

const MAX_CASES: usize = 10_000;

/// Compare schemes on a network, in virtual time, with the routers' own code
#[derive(clap::Args)]
pub struct Args {
    /// A network file, or a topology in any supported format
    network: PathBuf,
    /// Requests to replay: CSV or gzipped CSV with time, client and name. Without it, a workload is generated
    #[arg(long, value_name = "CSV", conflicts_with_all = ["WorkloadArgs", "alpha"])]
    trace: Option<PathBuf>,
    /// The schemes to compare, or `all` [default: lce, and the network's own]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    scheme: Vec<String>,
    /// lru, fifo, lfu, lff, utility or s3fifo [default: the network's]
    #[arg(long, value_name = "P,Q", value_delimiter = ',')]
    replacement: Vec<Replacement>,
    /// optimal or uniform [default: the network's]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    renting: Vec<Renting>,
    /// Cache sizes to give every router, in packets or as sizes
    #[arg(long, value_name = "N,M", value_delimiter = ',', value_parser = parse_capacity)]
    cache: Vec<Capacity>,
    /// Zipf exponents to give every provider
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    alpha: Vec<f64>,
    #[command(flatten)]
    running: Running,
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
pub struct ExperimentArgs {
    /// Such as those in experiments/
    file: PathBuf,
    /// Run it on these routers and links in place of its own
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
    #[command(flatten)]
    running: Running,
}

/// Each of the values, or once nothing if there are none.
fn each<T: Copy>(values: &[T]) -> impl Iterator<Item = Option<T>> + Clone {
    values
        .iter()
        .copied()
        .map(Some)
        .chain(values.is_empty().then_some(None))
}

impl Args {
    /// `None` is the network as it is, with each provider's own scheme.
    fn schemes(&self, network: &Network) -> anyhow::Result<Vec<Option<Scheme>>> {
        if self.scheme.is_empty() {
            let differs = network.planning.scheme != Scheme::LCE
                || network.providers.iter().any(|own| own.scheme.is_some());
            return Ok(differs
                .then_some(Some(Scheme::LCE))
                .into_iter()
                .chain([None])
                .collect());
        }
        let named = self.scheme.iter().map(|word| match word.as_str() {
            "all" => Ok(Scheme::PRESETS
                .iter()
                .map(|preset| Some(preset.1))
                .collect()),
            word => word
                .parse()
                .map(|scheme| vec![Some(scheme)])
                .map_err(anyhow::Error::msg),
        });
        Ok(named.collect::<anyhow::Result<Vec<_>>>()?.concat())
    }

    /// The networks to compare, each with its label.
    fn variants(&self, base: &Network) -> anyhow::Result<Vec<(String, Network)>> {
        let mut variants = Vec::new();
        for scheme in self.schemes(base)? {
            for (replacement, renting) in each(&self.replacement)
                .flat_map(|one| each(&self.renting).map(move |other| (one, other)))
            {
                let mut network = base.clone();
                network.set_scheme(scheme, replacement);
                network.planning.renting = renting.unwrap_or(base.planning.renting);
                let replacement = replacement
                    .filter(|_| self.replacement.len() > 1)
                    .map(|replacement| replacement.to_string());
                let words = [
                    Some(network.planning.scheme.to_string()),
                    replacement,
                    renting.map(|renting| renting.to_string()),
                ];
                variants.push((
                    words.into_iter().flatten().collect::<Vec<_>>().join(" "),
                    network,
                ));
            }
        }
        Ok(variants)
    }

    fn cases(&self, base: &Network) -> anyhow::Result<Vec<Case>> {
        let counts = [
            self.scheme.len(),
            self.replacement.len(),
            self.renting.len(),
            self.cache.len(),
            self.alpha.len(),
        ];
        ensure!(
            counts
                .iter()
                .fold(1, |all: usize, count| all.saturating_mul(*count.max(&1)))
                <= MAX_CASES,
            "a sweep has at most {MAX_CASES} cases"
        );
        let (variants, mut cases) = (self.variants(base)?, Vec::new());
        for (cache, alpha) in
            each(&self.cache).flat_map(|cache| each(&self.alpha).map(move |alpha| (cache, alpha)))
        {
            let swept = [
                ("cache", cache.map(|cache| cache.packets() as f64)),
                ("alpha", alpha),
            ];
            let parameters: BTreeMap<String, f64> = swept
                .into_iter()
                .filter_map(|(name, value)| Some((name.into(), value?)))
                .collect();
            for (label, mut network) in variants.iter().cloned() {
                cache.into_iter().for_each(|cache| network.set_cache(cache));
                network
                    .providers
                    .iter_mut()
                    .for_each(|provider| provider.alpha = alpha.or(provider.alpha));
                network.validate()?;
                let source = self.trace.clone().map_or_else(
                    || Source::Generated(self.workload.workload().into(), None),
                    Source::Trace,
                );
                let scenario = Scenario {
                    network: network.into(),
                    source,
                    conditions: self.conditions.conditions(),
                };
                cases.push(Case {
                    label,
                    parameters: parameters.clone(),
                    scenario,
                });
            }
        }
        Ok(cases)
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut network = load_network(&args.network)?;
    output::notes(&Vec::from_iter(add_example_providers(
        &mut network,
        args.trace.is_some(),
    )));
    if network.routers.iter().any(|router| !router.is_agent()) {
        output::notes(&Vec::from_iter([
            "a stock NFD is simulated as an agent without a store".into(),
        ]));
    }
    let cases = args.cases(&network)?;
    match &args.trace {
        Some(path) if path.is_file() => {
            output::notes(&Vec::from_iter(Trace::open(path)?.note().map(Into::into)))
        }
        Some(path) => ensure!(
            !path.exists() || cases.len() * args.running.seeds(None).len() == 1,
            "{} is not a plain file, so it cannot be read once for each case",
            path.display()
        ),
        None => {}
    }
    if let Some(path) = &args.save_trace {
        return save_trace(&cases[0].scenario, args.running.seeds(None)[0], path)
            .with_context(|| path.display().to_string());
    }
    let title = args
        .network
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned();
    let source = args
        .trace
        .as_ref()
        .and_then(|path| path.file_name())
        .map_or("a generated workload".into(), |name| name.to_string_lossy());
    let description = format!(
        "{} routers and {} providers, with requests from {source}.",
        network.routers.len(),
        network.providers.len()
    );
    args.running.run(&Study {
        title,
        description,
        seeds: None,
        plots: Vec::new(),
        cases,
    })
}

fn save_trace(scenario: &Scenario, seed: u64, path: &Path) -> anyhow::Result<()> {
    scenario.validate()?;
    ensure!(
        matches!(scenario.source, Source::Generated(..)),
        "only a generated workload can be saved"
    );
    let (mut arrivals, mut arrival, mut writer) = (
        Arrivals::new(scenario, seed)?,
        Arrival::default(),
        csv::Writer::from_path(path)?,
    );
    writer.write_record(["time", "client", "name"])?;
    while arrivals.next_into(&mut arrival)? {
        let time = format!("{:.6}", arrival.time.unwrap_or(0) as f64 / 1e6);
        writer.write_record([
            &time,
            &scenario.network.routers[arrival.router as usize].name,
            &arrival.name.to_string(),
        ])?;
    }
    Ok(writer.flush()?)
}

pub fn experiment(args: ExperimentArgs) -> anyhow::Result<()> {
    let (experiment, other) = (
        Experiment::read(&args.file)?,
        args.network.as_deref().map(load_network).transpose()?,
    );
    let cases = experiment
        .cases(other.as_ref())
        .map_err(|error| error.in_file(&args.file))?;
    let Experiment {
        title,
        description,
        seeds,
        plots,
        ..
    } = experiment;
    args.running.run(&Study {
        title,
        description,
        seeds,
        plots,
        cases,
    })
}
