//! Generates the requests of a workload. The lab's consumers draw from it too.
//!
//! Consumers ask for objects at the times of a Poisson process. Each time, [`Places`] draws the
//! provider and the edge, and [`Objects`] draws the object. If objects have several segments, the
//! first is asked for at once. The others follow at fixed gaps, between the requests of other
//! consumers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cacheplane_model::{Micros, Network, RouterId, fixed_hash, micros_from_ms, micros_from_s};
use cacheplane_ndn::NameBuf;
use cacheplane_ndn::name::SEGMENT;
use fastrand::Rng;

use super::objects::Objects;
use super::places::Places;
use super::{Arrival, Load, Workload};

/// Requests per second, for a workload that gives no rate. The number is arbitrary.
const DEFAULT_REQUEST_RATE: f64 = 500.0;
/// About what a Data packet with the default 1,024 bytes of content takes on a link.
const TYPICAL_DATA_BYTES: f64 = 1100.0;
/// By default the slowest link could carry this many times the traffic, even if every request
/// crossed it, so that its queue stays short.
const LINK_HEADROOM: f64 = 3.0;

/// An endless stream of the requests of a [`Workload`], in order of time.
pub struct Generator {
    workload: Workload,
    objects_per_second: f64,
    places: Places,
    objects: Objects,
    rng: Rng,
    /// When the next object is asked for, in seconds.
    next_object_s: f64,
    /// The next request of each consumer that is part-way through an object, earliest first.
    next_segments: BinaryHeap<Reverse<SegmentRequest>>,
}

/// A request for a segment after the first. They sort by time, and the other fields break ties.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SegmentRequest {
    time: Micros,
    edge: RouterId,
    object: NameBuf,
    segment: u64,
}

impl Generator {
    /// The network and the workload must be valid, and the network must have a provider. If `loads`
    /// is given, it has one for each provider. The same arguments give the same requests.
    pub fn new(network: &Network, workload: &Workload, loads: Option<&[Load]>, seed: u64) -> Self {
        let default_rate = default_request_rate(network) / f64::from(workload.segments);
        Self {
            workload: workload.clone(),
            objects_per_second: workload.rate.unwrap_or(default_rate),
            places: Places::new(network, workload, loads),
            objects: Objects::new(network, workload, loads),
            // The hash keeps these numbers apart from the simulation's, which has the same seed.
            rng: Rng::with_seed(fixed_hash(&seed.to_le_bytes())),
            next_object_s: 0.0,
            next_segments: BinaryHeap::new(),
        }
    }

    /// Overwrites `arrival` with the next request. There is always one, and it always has a time.
    pub fn next_into(&mut self, arrival: &mut Arrival) {
        let mut time = micros_from_s(self.next_object_s);
        let mut segment = 0;
        if let Some(request) = self.take_segment_due(time) {
            time = request.time;
            segment = request.segment;
            arrival.router = request.edge;
            arrival.name = request.object;
        } else {
            self.draw_object(arrival);
        }
        arrival.time = Some(time);

        if self.workload.segments <= 1 {
            return;
        }
        let is_last = segment + 1 >= u64::from(self.workload.segments);
        if !is_last && self.rng.f64() >= self.workload.abandonment {
            self.next_segments.push(Reverse(SegmentRequest {
                time: time + micros_from_ms(self.workload.segment_gap_ms),
                edge: arrival.router,
                object: arrival.name.clone(),
                segment: segment + 1,
            }));
        }
        arrival.name.push_number(SEGMENT, segment);
    }

    /// Takes the earliest request for a segment, unless it is later than `time`.
    fn take_segment_due(&mut self, time: Micros) -> Option<SegmentRequest> {
        let Reverse(earliest) = self.next_segments.peek()?;
        if earliest.time > time {
            return None;
        }
        self.next_segments.pop().map(|Reverse(request)| request)
    }

    /// Draws an edge and an object's name into `arrival`, and then the time of the next object.
    fn draw_object(&mut self, arrival: &mut Arrival) {
        let now_s = self.next_object_s;
        let rng = &mut self.rng;
        let place = self.places.draw(&self.workload, now_s, rng);
        let object = self.objects.draw(&self.workload, place, now_s, rng);
        arrival.router = place.edge;
        let qos = &self.workload.qos;
        self.objects.write_name(object, qos, &mut arrival.name);

        // The gaps of a Poisson process are exponential.
        let gap_s = -(1.0 - rng.f64()).ln() / self.objects_per_second;
        self.next_object_s += gap_s;
    }
}

/// Requests per second, for a workload that gives no rate.
fn default_request_rate(network: &Network) -> f64 {
    let bandwidths = network.links.iter().filter_map(|link| link.bandwidth_mbps);
    let Some(slowest_mbps) = bandwidths.reduce(f64::min) else {
        return DEFAULT_REQUEST_RATE;
    };
    let packets_per_second = slowest_mbps * 1e6 / 8.0 / TYPICAL_DATA_BYTES;
    DEFAULT_REQUEST_RATE.min(packets_per_second / LINK_HEADROOM)
}
