//! Plots of a study's results. This file decides what each plot shows, and [`draw`] draws it.
//!
//! Each metric is plotted once for each swept parameter, as lines with that parameter on the
//! horizontal axis. If nothing was swept, it is plotted once, as a bar for each case.

mod draw;

use cacheplane_simulator::{Plot, Row};

use self::draw::{Point, Series};
use super::tables::parameter_names;
use crate::output::title_of;

/// What is plotted for a study that names no plots of its own.
const DEFAULT_METRICS: [&str; 4] = ["hit_ratio", "mean_latency_ms", "origin_load", "link_load"];

/// A plot that has been drawn.
pub(super) struct Figure {
    /// A name for its file, as in `hit-ratio_cache`.
    pub(super) name: String,
    pub(super) svg: String,
}

/// Draws each of the plots, or the default ones if there are none.
pub(super) fn figures(plots: &[Plot], rows: &[Row]) -> anyhow::Result<Vec<Figure>> {
    let default_plots = DEFAULT_METRICS.map(|metric| Plot {
        metric: metric.into(),
        group: None,
    });
    let plots = if plots.is_empty() {
        &default_plots
    } else {
        plots
    };
    let mut swept = Vec::from_iter(parameter_names(rows));
    swept.retain(|name| has_several_values(name, rows));

    let mut figures = Vec::new();
    if swept.is_empty() {
        for plot in plots {
            figures.push(figure(plot, None, &swept, rows)?);
        }
    }
    for &axis in &swept {
        for plot in plots {
            figures.push(figure(plot, Some(axis), &swept, rows)?);
        }
    }
    Ok(figures)
}

fn has_several_values(parameter: &str, rows: &[Row]) -> bool {
    let mut values = rows.iter().filter_map(|row| row.parameters.get(parameter));
    let Some(first) = values.next() else {
        return false;
    };
    values.any(|value| value != first)
}

/// Draws one plot: as lines over the parameter `axis`, or as bars if there is none.
fn figure(plot: &Plot, axis: Option<&str>, swept: &[&str], rows: &[Row]) -> anyhow::Result<Figure> {
    let series = collect_series(plot, axis, swept, rows);
    let mut title = title_of(&plot.metric);
    if let Some(group) = &plot.group {
        title.push_str(&format!(" of {group}"));
    }
    Ok(Figure {
        name: figure_name(plot, axis),
        svg: draw::svg(&series, axis, &title)?,
    })
}

/// Sorts the rows into series by their labels, in the order in which the labels first appear.
fn collect_series(plot: &Plot, axis: Option<&str>, swept: &[&str], rows: &[Row]) -> Vec<Series> {
    let mut all_series: Vec<Series> = Vec::new();
    for row in rows {
        let Some(point) = point_of(row, plot, axis) else {
            continue;
        };
        let label = series_label(row, axis, swept);
        match all_series.iter_mut().find(|series| series.label == label) {
            Some(series) => series.points.push(point),
            None => all_series.push(Series {
                label,
                points: vec![point],
            }),
        }
    }
    for series in &mut all_series {
        series
            .points
            .sort_by(|a, b| a.parameter.total_cmp(&b.parameter));
    }
    all_series
}

/// A row's point in a plot, unless the row lacks the plot's group, its metric or its axis.
fn point_of(row: &Row, plot: &Plot, axis: Option<&str>) -> Option<Point> {
    let metrics = row.outcome.group(plot.group.as_deref())?;
    let (value, half_width) = metrics.figure(&plot.metric)?;
    let parameter = match axis {
        Some(axis) => *row.parameters.get(axis)?,
        None => 0.0,
    };
    Some(Point {
        parameter,
        value,
        half_width: half_width.unwrap_or(0.0),
    })
}

/// The row's label with the swept parameters that are not on the axis, as in `lce, alpha 0.8`.
fn series_label(row: &Row, axis: Option<&str>, swept: &[&str]) -> String {
    let mut label = row.label.clone();
    for (name, value) in &row.parameters {
        let name = name.as_str();
        if Some(name) != axis && swept.contains(&name) {
            label.push_str(&format!(", {name} {value}"));
        }
    }
    label
}

/// The metric, the group and the axis, joined by underscores. Their punctuation becomes dashes.
fn figure_name(plot: &Plot, axis: Option<&str>) -> String {
    let parts = [Some(plot.metric.as_str()), plot.group.as_deref(), axis];
    let mut words = Vec::new();
    for part in parts.into_iter().flatten() {
        words.push(
            part.trim_matches('/')
                .replace(|c: char| !c.is_alphanumeric(), "-"),
        );
    }
    words.join("_")
}
