//! Runs the cases of a study, and delivers the results in the forms that the flags ask for.

use std::path::{Path, PathBuf};

use anyhow::Context;
use cacheplane_model::file_name;
use cacheplane_simulator::{Case, Plot, Row, run_cases};
use indicatif::{ProgressBar, ProgressStyle};

use super::tables::{self, Detail};
use super::{html, plot};
use crate::output;

/// Cases to simulate, and how to present their results.
pub(super) struct Study {
    /// The heading of the HTML report.
    pub(super) title: String,
    /// The paragraph under that heading.
    pub(super) description: String,
    /// How many seeds to run, unless `--seeds` says otherwise.
    pub(super) seeds: Option<u32>,
    /// What to plot. If it is empty, a default set is plotted.
    pub(super) plots: Vec<Plot>,
    /// Each case gives one row of results.
    pub(super) cases: Vec<Case>,
}

// How to run a study and what to print. It is flattened into `simulate` and `experiment`.
#[derive(clap::Args)]
pub(super) struct RunArgs {
    /// The first random seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How many seeds to run. Several give confidence intervals
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1000))]
    seeds: Option<u32>,
    /// How many threads to use. The results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    threads: Option<u32>,
    /// Add rows for each provider and class to the table
    #[arg(long)]
    detail: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print CSV, with rows for each provider and class
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Also write a report with plots, as one HTML file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write each plot as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,
}

impl RunArgs {
    /// Consecutive seeds from `--seed`: as many as `--seeds` says, or else `default_count`, or one.
    pub(super) fn seeds(&self, default_count: Option<u32>) -> Vec<u64> {
        let count = self.seeds.or(default_count).unwrap_or(1);
        (0..count)
            .map(|offset| self.seed.wrapping_add(offset.into()))
            .collect()
    }

    /// Creates the output file and folder, so that a bad path fails before a long run and not after
    /// it. An existing file is not changed until the report is written.
    fn check_output_paths(&self) -> anyhow::Result<()> {
        if let Some(path) = &self.html {
            std::fs::File::options()
                .append(true)
                .create(true)
                .open(path)
                .with_context(|| cannot_write(path))?;
        }
        if let Some(folder) = &self.svg {
            std::fs::create_dir_all(folder).with_context(|| cannot_write(folder))?;
        }
        Ok(())
    }
}

impl Study {
    /// Simulates every case with every seed, writes the files that were asked for, and prints the
    /// results.
    pub(super) fn run(&self, args: &RunArgs) -> anyhow::Result<()> {
        args.check_output_paths()?;
        let rows = self.simulate(args)?;
        if args.html.is_some() || args.svg.is_some() {
            self.write_files(args, &rows)?;
        }
        self.print(args, &rows)
    }

    fn simulate(&self, args: &RunArgs) -> anyhow::Result<Vec<Row>> {
        let seeds = args.seeds(self.seeds);
        let progress = self.progress_bar(seeds.len() as u64)?;
        // To rayon, zero threads means one for each core.
        let threads = args.threads.unwrap_or(0) as usize;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()?;
        let on_progress = |requests| progress.inc(requests);
        let rows = pool.install(|| run_cases(&self.cases, &seeds, &on_progress));
        progress.finish_and_clear();
        Ok(rows?)
    }

    /// A bar if the number of requests is known beforehand, and otherwise a counter.
    fn progress_bar(&self, seeds: u64) -> anyhow::Result<ProgressBar> {
        let bar = match self.requests_per_seed() {
            Some(requests) => {
                let style = ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left")?;
                ProgressBar::new(requests.saturating_mul(seeds)).with_style(style)
            }
            None => {
                let template = "{spinner} {human_pos} requests, {elapsed}";
                ProgressBar::no_length().with_style(ProgressStyle::with_template(template)?)
            }
        };
        Ok(bar)
    }

    /// The requests of all cases together, unless one of them replays a trace.
    fn requests_per_seed(&self) -> Option<u64> {
        let mut total: u64 = 0;
        for case in &self.cases {
            total = total.saturating_add(case.scenario.requests()?);
        }
        Some(total)
    }

    fn write_files(&self, args: &RunArgs, rows: &[Row]) -> anyhow::Result<()> {
        let figures = plot::figures(&self.plots, rows)?;
        if let Some(path) = &args.html {
            let page = html::page(&self.title, &self.description, rows, &figures);
            std::fs::write(path, page).with_context(|| cannot_write(path))?;
        }
        if let Some(folder) = &args.svg {
            for figure in &figures {
                let path = folder.join(format!("{}.svg", file_name(&figure.name)));
                std::fs::write(&path, &figure.svg).with_context(|| cannot_write(&path))?;
            }
        }
        Ok(())
    }

    fn print(&self, args: &RunArgs, rows: &[Row]) -> anyhow::Result<()> {
        if args.json {
            return output::json(&serde_json::json!({ "results": rows }));
        }
        if args.csv {
            return output::print(tables::to_csv(rows)?);
        }
        // A study that plots one provider or class is about that group, so its table shows groups.
        let plots_a_group = self.plots.iter().any(|plot| plot.group.is_some());
        let detail = if args.detail || plots_a_group {
            Detail::WithGroups
        } else {
            Detail::TotalsOnly
        };
        let table = tables::for_people(rows, detail);
        output::print(output::table(&table.header, &table.lines))
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
