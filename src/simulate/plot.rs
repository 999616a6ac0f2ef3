//! Plots of a study's results, as SVG.

use cacheplane_simulator::{Plot, Row};
use plotters::coord::Shift;
use plotters::prelude::*;

use super::report::parameters;

const SIZE: (u32, u32) = (560, 340);
const LEGEND_WIDTH: u32 = 140;
const INK: RGBColor = RGBColor(60, 66, 76);
const GRID: RGBColor = RGBColor(228, 231, 236);
/// Told apart with the common kinds of colour blindness. Past eight series, the markers differ too.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(110, 110, 110),
    RGBColor(51, 34, 136),
];

pub struct Figure {
    pub name: String,
    pub svg: String,
}

/// A place on the swept axis, the value there, and half the width of its confidence interval.
type Mark = (f64, f64, f64);
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// For each plot, lines over each swept parameter, or bars if nothing was swept.
pub fn figures(plots: &[Plot], rows: &[Row]) -> anyhow::Result<Vec<Figure>> {
    let usual = ["hit_ratio", "mean_latency_ms", "origin_load", "link_load"].map(|metric| Plot {
        metric: metric.into(),
        group: None,
    });
    let varies = |name: &&String| {
        let mut values = rows.iter().filter_map(|row| row.parameters.get(*name));
        values
            .next()
            .is_some_and(|first| values.any(|value| value != first))
    };
    let (swept, mut figures) = (
        parameters(rows)
            .into_iter()
            .filter(varies)
            .collect::<Vec<_>>(),
        Vec::new(),
    );
    for axis in swept
        .iter()
        .copied()
        .map(Some)
        .chain(swept.is_empty().then_some(None))
    {
        for plot in if plots.is_empty() { &usual[..] } else { plots } {
            let mut series: Vec<(String, Vec<Mark>)> = Vec::new();
            for row in rows {
                let figure = row
                    .outcome
                    .group(plot.group.as_deref())
                    .and_then(|metrics| metrics.figure(&plot.metric));
                let (Some((value, width)), Some(at)) = (
                    figure,
                    axis.map_or(Some(&0.0), |axis| row.parameters.get(axis)),
                ) else {
                    continue;
                };
                let others = row
                    .parameters
                    .iter()
                    .filter(|(name, _)| Some(*name) != axis && swept.contains(name));
                let label = others.fold(row.label.clone(), |label, (name, value)| {
                    format!("{label}, {name} {value}")
                });
                match series.iter_mut().find(|held| held.0 == label) {
                    Some((_, marks)) => marks.push((*at, value, width.unwrap_or(0.0))),
                    None => series.push((label, vec![(*at, value, width.unwrap_or(0.0))])),
                }
            }
            series
                .iter_mut()
                .for_each(|(_, marks)| marks.sort_by(|a, b| a.0.total_cmp(&b.0)));
            let words = [Some(&plot.metric), plot.group.as_ref(), axis]
                .into_iter()
                .flatten();
            let name = words
                .map(|word| {
                    word.trim_matches('/')
                        .replace(|c: char| !c.is_alphanumeric(), "-")
                })
                .collect::<Vec<_>>()
                .join("_");
            let title = plot.metric.replace("_ms", " (ms)").replace('_', " ")
                + &plot
                    .group
                    .as_ref()
                    .map_or(String::new(), |group| format!(" of {group}"));
            let mut svg = String::new();
            let area = SVGBackend::with_string(
                &mut svg,
                (SIZE.0, SIZE.1.max(40 + 18 * series.len() as u32)),
            )
            .into_drawing_area();
            area.fill(&WHITE)?;
            match axis {
                Some(axis) => lines(&area, &series, axis, &title)?,
                None => bars(&area, &series, &title)?,
            }
            area.present()?;
            drop(area);
            figures.push(Figure { name, svg });
        }
    }
    Ok(figures)
}

fn font() -> TextStyle<'static> {
    ("sans-serif", 15).into_font().color(&INK)
}

fn top(series: &[(String, Vec<Mark>)]) -> f64 {
    1.05 * series
        .iter()
        .flat_map(|(_, marks)| marks)
        .map(|mark| mark.1 + mark.2)
        .fold(1e-9, f64::max)
}

fn tick(value: &f64) -> String {
    ((value * 1e6).round() / 1e6).to_string()
}

fn lines(
    area: &Area<'_>,
    series: &[(String, Vec<Mark>)],
    axis: &str,
    title: &str,
) -> anyhow::Result<()> {
    let (area, legend) = area.split_horizontally(SIZE.0 - LEGEND_WIDTH);
    let places = || {
        series
            .iter()
            .flat_map(|(_, marks)| marks)
            .map(|mark| mark.0)
    };
    let (low, high) = (
        places().reduce(f64::min).unwrap_or(0.0),
        places().reduce(f64::max).unwrap_or(1.0),
    );
    let margin = 0.04 * (high - low) + 1e-9;
    let mut chart = ChartBuilder::on(&area);
    let mut chart = chart
        .margin(12)
        .x_label_area_size(40)
        .y_label_area_size(56)
        .build_cartesian_2d(low - margin..high + margin, 0.0..top(series))?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(axis)
        .y_desc(title)
        .x_labels(6)
        .y_labels(7)
        .x_label_formatter(&tick)
        .y_label_formatter(&tick);
    mesh.max_light_lines(0)
        .bold_line_style(GRID)
        .axis_style(GRID)
        .label_style(font())
        .draw()?;
    for (at, (label, marks)) in series.iter().enumerate() {
        let (colour, y) = (COLOURS[at % COLOURS.len()], 22 + 18 * at as i32);
        let marker = if (at / COLOURS.len()).is_multiple_of(2) {
            colour.filled()
        } else {
            colour.stroke_width(1)
        };
        chart.draw_series(LineSeries::new(
            marks.iter().map(|mark| (mark.0, mark.1)),
            colour.stroke_width(2),
        ))?;
        chart.draw_series(
            marks
                .iter()
                .map(|&(x, y, width)| PathElement::new([(x, y - width), (x, y + width)], colour)),
        )?;
        chart.draw_series(
            marks
                .iter()
                .map(|mark| Circle::new((mark.0, mark.1), 4, marker)),
        )?;
        legend.draw(&Circle::new((6, y), 4, marker))?;
        legend.draw_text(label, &font(), (16, y - 5))?;
    }
    Ok(())
}

fn bars(area: &Area<'_>, series: &[(String, Vec<Mark>)], title: &str) -> anyhow::Result<()> {
    let (mut chart, last) = (ChartBuilder::on(area), series.len() as f64 - 1.0);
    let mut chart = chart
        .margin(12)
        .x_label_area_size(40)
        .y_label_area_size(LEGEND_WIDTH - 30)
        .build_cartesian_2d(0.0..top(series), -0.6..last.max(0.0) + 0.6)?;
    let label = |place: &f64| {
        series
            .get((last - place).round() as usize)
            .filter(|_| (place - place.round()).abs() < 0.01)
            .map(|held| held.0.clone())
            .unwrap_or_default()
    };
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(title)
        .x_labels(7)
        .y_labels(series.len() + 2)
        .x_label_formatter(&tick)
        .y_label_formatter(&label)
        .disable_y_mesh();
    mesh.max_light_lines(0)
        .bold_line_style(GRID)
        .axis_style(GRID)
        .label_style(font())
        .draw()?;
    for (at, (_, marks)) in series.iter().enumerate() {
        let (y, (_, value, width)) = (last - at as f64, marks[0]);
        chart.draw_series([Rectangle::new(
            [(0.0, y - 0.32), (value, y + 0.32)],
            COLOURS[0].filled(),
        )])?;
        chart.draw_series([PathElement::new(
            [(value - width, y), (value + width, y)],
            INK.stroke_width(2),
        )])?;
    }
    Ok(())
}
