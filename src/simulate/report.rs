//! Runs a study, and gives its results as a table, JSON or CSV.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Context;
use cacheplane_model::{as_csv_text, file_name, ratio};
use cacheplane_simulator::{Case, Metrics, Plot, Row, run_cases};
use indicatif::{ProgressBar, ProgressStyle};

use super::{html, plot};
use crate::output::{self, percent, table};

pub struct Study {
    pub title: String,
    pub description: String,
    pub seeds: Option<u32>,
    pub plots: Vec<Plot>,
    pub cases: Vec<Case>,
}

#[derive(clap::Args)]
pub struct Running {
    /// The first seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How many seeds to run. Several give confidence intervals
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1000))]
    seeds: Option<u32>,
    /// Results never depend on it [default: all cores]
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
    /// Also write a report with plots, in one file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write each plot as SVG
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,
}

impl Running {
    pub fn seeds(&self, usual: Option<u32>) -> Vec<u64> {
        (0..self.seeds.or(usual).unwrap_or(1))
            .map(|at| self.seed.wrapping_add(at.into()))
            .collect()
    }

    pub fn run(&self, study: &Study) -> anyhow::Result<()> {
        // Before the run, which may be long.
        let in_file = |path: &PathBuf| format!("cannot write {}", path.display());
        self.html.iter().try_for_each(|path| {
            std::fs::File::options()
                .append(true)
                .create(true)
                .open(path)
                .map(drop)
                .with_context(|| in_file(path))
        })?;
        self.svg
            .iter()
            .try_for_each(|path| std::fs::create_dir_all(path).with_context(|| in_file(path)))?;

        let seeds = self.seeds(study.seeds);
        let total = study
            .cases
            .iter()
            .map(|case| case.scenario.requests())
            .try_fold(0, |sum: u64, requests| Some(sum.saturating_add(requests?)));
        let (bar, template) = match total {
            Some(total) => (
                ProgressBar::new(total.saturating_mul(seeds.len() as u64)),
                "{wide_bar} {percent}%, {eta} left",
            ),
            None => (
                ProgressBar::no_length(),
                "{spinner} {human_pos} requests, {elapsed}",
            ),
        };
        bar.set_style(ProgressStyle::with_template(template)?);
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or(0) as usize)
            .build()?;
        let rows = pool.install(|| run_cases(&study.cases, &seeds, &|requests| bar.inc(requests)));
        bar.finish_and_clear();
        let rows = rows?;

        if self.html.is_some() || self.svg.is_some() {
            let figures = plot::figures(&study.plots, &rows)?;
            self.html.iter().try_for_each(|path| {
                std::fs::write(path, html::page(study, &rows, &figures))
                    .with_context(|| in_file(path))
            })?;
            for (folder, figure) in self
                .svg
                .iter()
                .flat_map(|folder| figures.iter().map(move |figure| (folder, figure)))
            {
                let path = folder.join(format!("{}.svg", file_name(&figure.name)));
                std::fs::write(&path, &figure.svg).with_context(|| in_file(&path))?;
            }
        }
        match (self.json, self.csv) {
            (true, _) => output::json(&serde_json::json!({ "results": rows })),
            (_, true) => output::print(to_csv(&rows)?),
            _ => {
                let (header, cells) = cells(
                    &rows,
                    self.detail || study.plots.iter().any(|plot| plot.group.is_some()),
                );
                output::print(table(&header, &cells))
            }
        }
    }
}

pub fn parameters(rows: &[Row]) -> BTreeSet<&String> {
    rows.iter().flat_map(|row| row.parameters.keys()).collect()
}

/// A row's own figures, and with `detail` those of its providers and classes, unless one stands for all.
fn groups(row: &Row, detail: bool) -> impl Iterator<Item = (&str, &Metrics)> {
    let lists = [&row.outcome.providers, &row.outcome.classes]
        .into_iter()
        .filter(move |list| detail && list.len() > 1);
    [("", &row.outcome.metrics)].into_iter().chain(
        lists
            .flatten()
            .map(|group| (group.name.as_str(), &group.metrics)),
    )
}

/// The header and the rows of the table for people.
pub fn cells(rows: &[Row], detail: bool) -> (Vec<String>, Vec<Vec<String>>) {
    let (parameters, mut cells) = (parameters(rows), Vec::new());
    for row in rows {
        for (group, metrics) in groups(row, detail) {
            let figure = |name: &str, digits: usize| match metrics.figure(name) {
                Some((value, Some(width))) => format!("{value:.digits$} ±{width:.digits$}"),
                figure => format!("{:.digits$}", figure.map_or(0.0, |figure| figure.0)),
            };
            let whole = |text: String| {
                if group.is_empty() {
                    text
                } else {
                    String::new()
                }
            };
            let mut line = vec![if group.is_empty() {
                row.label.clone()
            } else {
                format!("  {group}")
            }];
            line.extend(parameters.iter().map(|name| {
                whole(
                    row.parameters
                        .get(*name)
                        .map(f64::to_string)
                        .unwrap_or_default(),
                )
            }));
            line.extend([
                figure("hit_ratio", 3),
                figure("mean_latency_ms", 2),
                format!("{:.1}", metrics.p95_latency_ms),
            ]);
            line.extend([
                format!("{:.2}", metrics.mean_hops),
                format!("{:.3}", metrics.origin_load),
                format!("{:.2}", metrics.diversity),
            ]);
            line.extend([
                metrics.lost.to_string(),
                whole(percent(ratio(
                    row.outcome.control_bytes,
                    row.outcome.data_bytes,
                ))),
            ]);
            cells.push(line);
        }
    }
    let figures = [
        "hit ratio",
        "latency (ms)",
        "p95 (ms)",
        "hops",
        "origin load",
        "diversity",
        "lost",
        "control",
    ];
    let header = ["scheme"]
        .into_iter()
        .chain(parameters.iter().map(|name| name.as_str()))
        .chain(figures);
    (header.map(Into::into).collect(), cells)
}

fn to_csv(rows: &[Row]) -> anyhow::Result<String> {
    let (mut writer, parameters, figures) = (
        csv::Writer::from_writer(Vec::new()),
        parameters(rows),
        Metrics::default().figures(),
    );
    let mut header: Vec<String> = "scheme replacement label group"
        .split(' ')
        .map(Into::into)
        .collect();
    header.extend(parameters.iter().map(|name| as_csv_text(name)));
    header.extend(
        "seeds requests hits aggregated lost retransmissions data_bytes control_bytes"
            .split(' ')
            .map(Into::into),
    );
    header.extend(
        figures
            .iter()
            .flat_map(|(name, _)| [name.to_string(), format!("{name}_ci95")]),
    );
    writer.write_record(header)?;
    for row in rows {
        for (group, metrics) in groups(row, true) {
            let optional =
                |number: Option<f64>| number.map(|number| number.to_string()).unwrap_or_default();
            let mut line = vec![
                row.scheme.to_string(),
                row.replacement.to_string(),
                as_csv_text(&row.label),
                group.into(),
            ];
            line.extend(
                parameters
                    .iter()
                    .map(|name| optional(row.parameters.get(*name).copied())),
            );
            let counts = [
                row.seeds as u64,
                metrics.requests,
                metrics.hits,
                metrics.aggregated,
                metrics.lost,
                metrics.retransmissions,
            ];
            line.extend(counts.map(|count| count.to_string()));
            line.extend(
                [row.outcome.data_bytes, row.outcome.control_bytes]
                    .map(|bytes| optional(group.is_empty().then_some(bytes as f64))),
            );
            line.extend(
                figures
                    .iter()
                    .filter_map(|(name, _)| metrics.figure(name))
                    .flat_map(|(value, width)| [Some(value), width].map(optional)),
            );
            writer.write_record(line)?;
        }
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}
