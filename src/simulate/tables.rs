//! A study's results as a table for people, and as CSV.
//!
//! Each case has a line for all its requests. It may be followed by a line for each *group* of
//! them: the requests of one provider, or of one QoS class.

use std::collections::BTreeSet;

use cacheplane_model::{as_csv_text, ratio};
use cacheplane_simulator::{Metrics, Row};

use crate::output::percent;

/// The titles of the figures in the table for people, in the order of [`line_for_people`].
const FIGURE_TITLES: [&str; 8] = [
    "hit ratio",
    "latency (ms)",
    "p95 (ms)",
    "hops",
    "origin load",
    "diversity",
    "lost",
    "control",
];
/// The columns of the CSV that say which line it is. The swept parameters follow them.
const CSV_NAME_COLUMNS: [&str; 4] = ["scheme", "replacement", "label", "group"];
/// The columns of the CSV that hold counts, in the order of [`csv_line`].
const CSV_COUNT_COLUMNS: [&str; 8] = [
    "seeds",
    "requests",
    "hits",
    "aggregated",
    "lost",
    "retransmissions",
    "data_bytes",
    "control_bytes",
];

/// Whether a table has lines for providers and classes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    TotalsOnly,
    WithGroups,
}

/// The text of a table, without its layout.
pub(super) struct Table {
    pub(super) header: Vec<String>,
    pub(super) lines: Vec<Vec<String>>,
}

/// The requests of one case that one line describes.
struct Group<'a> {
    /// The provider's prefix or the class. It is empty on the line for all requests.
    name: &'a str,
    metrics: &'a Metrics,
}

impl Group<'_> {
    fn is_total(&self) -> bool {
        self.name.is_empty()
    }
}

/// The names of the parameters that any case sets, in alphabetical order.
pub(super) fn parameter_names(rows: &[Row]) -> BTreeSet<&str> {
    rows.iter()
        .flat_map(|row| row.parameters.keys())
        .map(String::as_str)
        .collect()
}

fn groups(row: &Row, detail: Detail) -> Vec<Group<'_>> {
    let mut groups = vec![Group {
        name: "",
        metrics: &row.outcome.metrics,
    }];
    if detail == Detail::TotalsOnly {
        return groups;
    }
    for list in [&row.outcome.providers, &row.outcome.classes] {
        // A single provider or class would only repeat the total.
        if list.len() > 1 {
            groups.extend(list.iter().map(|group| Group {
                name: &group.name,
                metrics: &group.metrics,
            }));
        }
    }
    groups
}

/// The main figures, rounded, for the terminal and for the HTML report.
pub(super) fn for_people(rows: &[Row], detail: Detail) -> Table {
    let parameters = parameter_names(rows);
    let mut header = vec!["scheme".to_owned()];
    header.extend(parameters.iter().copied().map(String::from));
    header.extend(FIGURE_TITLES.map(String::from));
    let mut lines = Vec::new();
    for row in rows {
        for group in groups(row, detail) {
            lines.push(line_for_people(row, &group, &parameters));
        }
    }
    Table { header, lines }
}

fn line_for_people(row: &Row, group: &Group<'_>, parameters: &BTreeSet<&str>) -> Vec<String> {
    let mut line = Vec::new();
    // The parameters and the control traffic belong to the whole case, so a group leaves them out.
    let mut control_share = String::new();
    if group.is_total() {
        line.push(row.label.clone());
        line.extend(parameter_cells(row, parameters));
        control_share = percent(ratio(
            row.outcome.control_link_bytes(),
            row.outcome.data_bytes,
        ));
    } else {
        line.push(format!("  {}", group.name));
        line.extend(vec![String::new(); parameters.len()]);
    }
    let metrics = group.metrics;
    line.extend([
        with_interval(metrics, "hit_ratio", 3),
        with_interval(metrics, "mean_latency_ms", 2),
        format!("{:.1}", metrics.p95_latency_ms),
        format!("{:.2}", metrics.mean_hops),
        format!("{:.3}", metrics.origin_load),
        format!("{:.2}", metrics.diversity),
        metrics.lost.to_string(),
        control_share,
    ]);
    line
}

/// A figure to this many decimals, followed by its confidence interval if it has one.
fn with_interval(metrics: &Metrics, name: &str, decimals: usize) -> String {
    let (value, half_width) = metrics.figure(name).unwrap_or((0.0, None));
    match half_width {
        Some(half_width) => format!("{value:.decimals$} ±{half_width:.decimals$}"),
        None => format!("{value:.decimals$}"),
    }
}

/// A case's value of each parameter. The cell is empty if the case does not set it.
fn parameter_cells(row: &Row, parameters: &BTreeSet<&str>) -> Vec<String> {
    parameters
        .iter()
        .map(|&name| number_or_empty(row.parameters.get(name).copied()))
        .collect()
}

fn number_or_empty(number: Option<f64>) -> String {
    number.map(|number| number.to_string()).unwrap_or_default()
}

/// Every figure of every group, unrounded, each beside half the width of its confidence interval.
pub(super) fn to_csv(rows: &[Row]) -> anyhow::Result<String> {
    let parameters = parameter_names(rows);
    let figure_names = Metrics::default().figures().map(|(name, _value)| name);

    let mut header = CSV_NAME_COLUMNS.map(String::from).to_vec();
    header.extend(parameters.iter().map(|name| as_csv_text(name)));
    header.extend(CSV_COUNT_COLUMNS.map(String::from));
    for name in figure_names {
        header.push(name.into());
        header.push(format!("{name}_ci95"));
    }
    // New columns go last, for the sake of programs that read the others by position.
    header.push("control_link_bytes".into());

    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header)?;
    for row in rows {
        for group in groups(row, Detail::WithGroups) {
            writer.write_record(csv_line(row, &group, &parameters, &figure_names))?;
        }
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

fn csv_line(
    row: &Row,
    group: &Group<'_>,
    parameters: &BTreeSet<&str>,
    figure_names: &[&str],
) -> Vec<String> {
    let metrics = group.metrics;
    let mut line = vec![
        row.scheme.to_string(),
        row.replacement.to_string(),
        as_csv_text(&row.label),
        group.name.into(),
    ];
    line.extend(parameter_cells(row, parameters));
    let counts = [
        row.seeds as u64,
        metrics.requests,
        metrics.hits,
        metrics.aggregated,
        metrics.lost,
        metrics.retransmissions,
    ];
    line.extend(counts.map(|count| count.to_string()));
    // Bytes are counted only for the whole case.
    for bytes in [row.outcome.data_bytes, row.outcome.control_bytes] {
        line.push(number_or_empty(group.is_total().then_some(bytes as f64)));
    }
    for name in figure_names {
        if let Some((value, half_width)) = metrics.figure(name) {
            line.push(value.to_string());
            line.push(number_or_empty(half_width));
        }
    }
    line.push(number_or_empty(
        metrics.control_link_bytes.map(|bytes| bytes as f64),
    ));
    line
}
