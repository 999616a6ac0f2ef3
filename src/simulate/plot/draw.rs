//! Draws line charts and bar charts with confidence intervals, as SVG.
//!
//! Sizes are in pixels unless they say otherwise. They are matters of appearance alone.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

const WIDTH: u32 = 560;
/// A chart grows taller than this when its legend needs the room.
const MIN_HEIGHT: u32 = 340;
const MARGIN: u32 = 12;
const FONT_SIZE: u32 = 15;

/// The room for the labels under the horizontal axis.
const X_LABELS_HEIGHT: u32 = 40;
/// The room for the numbers beside a line chart's vertical axis.
const Y_LABELS_WIDTH: u32 = 56;
/// The room for the names beside the bars.
const BAR_LABELS_WIDTH: u32 = 110;
/// The most ticks on the axis of the metric.
const VALUE_TICKS: usize = 7;
/// The most ticks on the axis of the swept parameter.
const PARAMETER_TICKS: usize = 6;

const LEGEND_WIDTH: u32 = 140;
const LEGEND_LINE_HEIGHT: u32 = 18;
/// The room above and below the legend together.
const LEGEND_PADDING: u32 = 40;
/// From the top of the chart to the middle of the legend's first line.
const LEGEND_TOP: i32 = 22;
const LEGEND_MARKER_X: i32 = 6;
const LEGEND_TEXT_X: i32 = 16;
/// Text is placed by its top, so it is raised by this much to line up with its marker.
const LEGEND_TEXT_RISE: i32 = 5;

const LINE_WIDTH: u32 = 2;
const MARKER_RADIUS: i32 = 4;
/// The axis of the metric ends at this multiple of the highest value.
const VALUE_HEADROOM: f64 = 1.05;
/// The share of the parameter's range that is added at each end, to keep markers off the frame.
const PARAMETER_MARGIN: f64 = 0.04;
/// Keeps an axis from having no length when all its values are equal.
const MIN_AXIS_LENGTH: f64 = 1e-9;

// Bars lie at whole numbers on the vertical axis. These three are in that axis's units.
const BAR_HALF_THICKNESS: f64 = 0.32;
/// The room beyond the middle of the first and the last bar.
const BAR_AXIS_MARGIN: f64 = 0.6;
/// A tick this near to a whole number is taken to be at a bar, and gets that bar's label.
const BAR_TICK_TOLERANCE: f64 = 0.01;

const TEXT_COLOUR: RGBColor = RGBColor(60, 66, 76);
const GRID_COLOUR: RGBColor = RGBColor(228, 231, 236);
/// These can be told apart with the common kinds of colour blindness.
const SERIES_COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(110, 110, 110),
    RGBColor(51, 34, 136),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// One line of a line chart, or one bar of a bar chart.
pub(super) struct Series {
    pub(super) label: String,
    /// At least one, in the order of their parameters. A bar shows only the first.
    pub(super) points: Vec<Point>,
}

/// The result of one case.
pub(super) struct Point {
    /// The value of the swept parameter.
    pub(super) parameter: f64,
    /// The value of the metric.
    pub(super) value: f64,
    /// Half the width of the value's confidence interval.
    pub(super) half_width: f64,
}

impl Point {
    fn low(&self) -> f64 {
        self.value - self.half_width
    }

    fn high(&self) -> f64 {
        self.value + self.half_width
    }
}

/// Draws the series as lines over the parameter named `axis`, or as bars if there is none.
/// `title` names the metric.
pub(super) fn svg(
    all_series: &[Series],
    axis: Option<&str>,
    title: &str,
) -> anyhow::Result<String> {
    let legend_height = LEGEND_PADDING + LEGEND_LINE_HEIGHT * all_series.len() as u32;
    let size = (WIDTH, MIN_HEIGHT.max(legend_height));
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        match axis {
            Some(axis) => draw_lines(&area, all_series, axis, title)?,
            None => draw_bars(&area, all_series, title)?,
        }
        area.present()?;
    }
    Ok(svg)
}

fn draw_lines(
    area: &Area<'_>,
    all_series: &[Series],
    axis: &str,
    title: &str,
) -> anyhow::Result<()> {
    let (chart_area, legend_area) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
    let mut chart = ChartBuilder::on(&chart_area)
        .margin(MARGIN)
        .x_label_area_size(X_LABELS_HEIGHT)
        .y_label_area_size(Y_LABELS_WIDTH)
        .build_cartesian_2d(parameter_range(all_series), value_range(all_series))?;
    chart
        .configure_mesh()
        .x_desc(axis)
        .y_desc(title)
        .x_labels(PARAMETER_TICKS)
        .y_labels(VALUE_TICKS)
        .x_label_formatter(&tick_label)
        .y_label_formatter(&tick_label)
        .max_light_lines(0)
        .bold_line_style(GRID_COLOUR)
        .axis_style(GRID_COLOUR)
        .label_style(font())
        .draw()?;

    for (index, series) in all_series.iter().enumerate() {
        let colour = series_colour(index);
        let marker = marker_style(index);
        let positions = series
            .points
            .iter()
            .map(|point| (point.parameter, point.value));
        let intervals = series.points.iter().map(|point| {
            let ends = [
                (point.parameter, point.low()),
                (point.parameter, point.high()),
            ];
            PathElement::new(ends, colour)
        });
        chart.draw_series(LineSeries::new(
            positions.clone(),
            colour.stroke_width(LINE_WIDTH),
        ))?;
        chart.draw_series(intervals)?;
        chart
            .draw_series(positions.map(|position| Circle::new(position, MARKER_RADIUS, marker)))?;
        draw_legend_line(&legend_area, index, &series.label)?;
    }
    Ok(())
}

fn draw_legend_line(legend: &Area<'_>, index: usize, label: &str) -> anyhow::Result<()> {
    let y = LEGEND_TOP + LEGEND_LINE_HEIGHT as i32 * index as i32;
    legend.draw(&Circle::new(
        (LEGEND_MARKER_X, y),
        MARKER_RADIUS,
        marker_style(index),
    ))?;
    legend.draw_text(label, &font(), (LEGEND_TEXT_X, y - LEGEND_TEXT_RISE))?;
    Ok(())
}

/// Draws a horizontal bar for each series, with the first at the top and the last at height 0.
fn draw_bars(area: &Area<'_>, all_series: &[Series], title: &str) -> anyhow::Result<()> {
    let top_bar = all_series.len() as f64 - 1.0;
    let heights = -BAR_AXIS_MARGIN..top_bar.max(0.0) + BAR_AXIS_MARGIN;
    let mut chart = ChartBuilder::on(area)
        .margin(MARGIN)
        .x_label_area_size(X_LABELS_HEIGHT)
        .y_label_area_size(BAR_LABELS_WIDTH)
        .build_cartesian_2d(value_range(all_series), heights)?;
    let label_at = |height: &f64| {
        let is_at_a_bar = (height - height.round()).abs() < BAR_TICK_TOLERANCE;
        match all_series.get((top_bar - height).round() as usize) {
            Some(series) if is_at_a_bar => series.label.clone(),
            _ => String::new(),
        }
    };
    chart
        .configure_mesh()
        .x_desc(title)
        .x_labels(VALUE_TICKS)
        // This is a limit, so it has room to spare for a tick at every bar.
        .y_labels(all_series.len() + 2)
        .x_label_formatter(&tick_label)
        .y_label_formatter(&label_at)
        .disable_y_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID_COLOUR)
        .axis_style(GRID_COLOUR)
        .label_style(font())
        .draw()?;

    for (index, series) in all_series.iter().enumerate() {
        let y = top_bar - index as f64;
        let point = &series.points[0];
        let corners = [
            (0.0, y - BAR_HALF_THICKNESS),
            (point.value, y + BAR_HALF_THICKNESS),
        ];
        chart.draw_series([Rectangle::new(corners, SERIES_COLOURS[0].filled())])?;
        let interval = [(point.low(), y), (point.high(), y)];
        chart.draw_series([PathElement::new(
            interval,
            TEXT_COLOUR.stroke_width(LINE_WIDTH),
        )])?;
    }
    Ok(())
}

fn all_points(all_series: &[Series]) -> impl Iterator<Item = &Point> {
    all_series.iter().flat_map(|series| &series.points)
}

/// From zero to a little above the highest confidence interval.
fn value_range(all_series: &[Series]) -> Range<f64> {
    let mut highest = MIN_AXIS_LENGTH;
    for point in all_points(all_series) {
        highest = highest.max(point.high());
    }
    0.0..VALUE_HEADROOM * highest
}

/// From a little below the lowest parameter to a little above the highest.
fn parameter_range(all_series: &[Series]) -> Range<f64> {
    let parameters = || all_points(all_series).map(|point| point.parameter);
    let low = parameters().reduce(f64::min).unwrap_or(0.0);
    let high = parameters().reduce(f64::max).unwrap_or(1.0);
    let margin = PARAMETER_MARGIN * (high - low) + MIN_AXIS_LENGTH;
    low - margin..high + margin
}

fn series_colour(index: usize) -> RGBColor {
    SERIES_COLOURS[index % SERIES_COLOURS.len()]
}

/// Each time that the colours start again, the markers change between filled and hollow.
fn marker_style(index: usize) -> ShapeStyle {
    let colour = series_colour(index);
    if (index / SERIES_COLOURS.len()).is_multiple_of(2) {
        colour.filled()
    } else {
        colour.stroke_width(1)
    }
}

fn font() -> TextStyle<'static> {
    ("sans-serif", FONT_SIZE).into_font().color(&TEXT_COLOUR)
}

/// Rounds to six decimals, so that a tick reads 0.3 and not 0.30000000000000004.
fn tick_label(value: &f64) -> String {
    ((value * 1e6).round() / 1e6).to_string()
}
