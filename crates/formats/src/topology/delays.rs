//! Chooses a delay for each link, from the best evidence that the file has.
//!
//! In order of preference, a link takes:
//!
//! 1. the delay that the file gives it;
//! 2. the time that light needs for the length that the file gives it;
//! 3. a delay in proportion to the distance between its nodes;
//! 4. the median delay of the other links;
//! 5. [`DEFAULT_DELAY_MS`].

use super::raw::{Coordinates, Position};
use super::{Node, Notes};

/// The speed of light in optical fibre.
const KM_PER_MS: f64 = 200.0;

const EARTH_RADIUS_KM: f64 = 6371.0;

/// The delay of a typical link when the file gives no scale. It stands for 1,000 km of fibre.
const DEFAULT_DELAY_MS: f64 = 5.0;

/// A delay below this rounds to no microseconds at all.
const HALF_A_MICROSECOND_IN_MS: f64 = 0.0005;

/// All the links of a file between one pair of nodes, as one.
pub(super) struct MergedLink {
    /// The index of the node at one end.
    pub(super) from: usize,
    /// The index of the node at the other end.
    pub(super) to: usize,
    pub(super) delay_ms: Option<f64>,
    pub(super) length_km: Option<f64>,
    pub(super) bandwidth_mbps: Option<f64>,
}

/// Returns the one-way delay of each link in milliseconds, in the same order.
pub(super) fn choose(
    links: &[MergedLink],
    nodes: &[Node],
    coordinates: Coordinates,
    notes: &mut Notes,
) -> Vec<f64> {
    let own_delays = own_delays(links, nodes, coordinates);
    let known = || own_delays.iter().flatten().copied();
    let positive_delays = known().filter(|&delay| delay > 0.0).collect();
    let fallback_ms = positive_median(positive_delays).unwrap_or(DEFAULT_DELAY_MS);

    let not_given = links.iter().filter(|link| link.delay_ms.is_none()).count();
    let unknown = links.len() - known().count();
    let source = match coordinates {
        Coordinates::Degrees => format!("lengths or coordinates, at {KM_PER_MS} km per ms"),
        Coordinates::Planar => format!(
            "positions that are not degrees, scaled so that the median is {DEFAULT_DELAY_MS} ms"
        ),
    };
    notes.add_count(
        not_given - unknown,
        &format!("link delays come from {source}"),
    );
    notes.add_count(
        unknown,
        &format!("links have no delay, length or coordinates, and take {fallback_ms:.3} ms"),
    );
    let too_short = known().filter(|&delay| delay < HALF_A_MICROSECOND_IN_MS);
    notes.add_count(too_short.count(), "links of no length take 1 µs");

    own_delays
        .iter()
        .map(|delay| delay.unwrap_or(fallback_ms))
        .collect()
}

/// Each link's delay in milliseconds, if it has a delay, a length, or nodes with positions.
fn own_delays(links: &[MergedLink], nodes: &[Node], coordinates: Coordinates) -> Vec<Option<f64>> {
    let distance_of = |link: &MergedLink| distance(&nodes[link.from], &nodes[link.to], coordinates);
    let distance_per_ms = match coordinates {
        Coordinates::Degrees => KM_PER_MS,
        // The unit is unknown, so it is chosen to give the median link the default delay.
        Coordinates::Planar => {
            let distances = links.iter().filter_map(distance_of).collect();
            positive_median(distances).unwrap_or(1.0) / DEFAULT_DELAY_MS
        }
    };
    let own_delay = |link: &MergedLink| {
        if let Some(delay_ms) = link.delay_ms {
            return Some(delay_ms);
        }
        if let Some(length_km) = link.length_km {
            return Some(length_km / KM_PER_MS);
        }
        Some(distance_of(link)? / distance_per_ms)
    };
    links.iter().map(own_delay).collect()
}

/// The distance between two nodes: in kilometres for degrees, and otherwise in the file's own unit.
fn distance(from: &Node, to: &Node, coordinates: Coordinates) -> Option<f64> {
    let from = from.position()?;
    let to = to.position()?;
    let distance = match coordinates {
        Coordinates::Degrees => great_circle_km(from, to),
        Coordinates::Planar => (from.x - to.x).hypot(from.y - to.y),
    };
    distance.is_finite().then_some(distance)
}

/// The haversine formula. In both positions, `x` is the longitude and `y` the latitude.
fn great_circle_km(from: Position, to: Position) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let cosines = from.y.to_radians().cos() * to.y.to_radians().cos();
    let haversine_of_angle = haversine(to.y - from.y) + cosines * haversine(to.x - from.x);
    // Rounding could take the root just past 1, where there is no arcsine.
    2.0 * EARTH_RADIUS_KM * haversine_of_angle.sqrt().min(1.0).asin()
}

/// The median, or the upper of the two middle values. Returns `None` unless it is above 0.
fn positive_median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let median = *values.get(values.len() / 2)?;
    (median > 0.0).then_some(median)
}
