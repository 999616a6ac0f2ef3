//! Makes the requests of a workload. The lab's consumers draw from it too.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt::Write;

use cacheplane_model::{Micros, Network, RouterId, fixed_hash, micros_from_ms, micros_from_s};
use cacheplane_ndn::NameBuf;
use cacheplane_ndn::name::{GENERIC, SEGMENT};
use cacheplane_planner::Popularity;

use super::zipf::Zipf;
use super::{Arrival, Burst, Workload};
use crate::topology::Distances;

const DEFAULT_RATE: f64 = 500.0;
const BUSY_FACTOR: f64 = 6.0;
const FLASH_OBJECTS: u64 = 5;
/// Per provider and class.
const FLOWS: u64 = 32;

/// What one provider is asked for.
#[derive(Clone, Debug)]
pub struct Load {
    /// By router, in any unit that all providers share.
    pub requests: Vec<f64>,
    pub popularity: Popularity,
}

pub struct Generator {
    workload: Workload,
    rate: f64,
    catalogues: Vec<(NameBuf, Zipf)>,
    /// Each provider and edge, after the weight up to and including them.
    choices: Vec<(f64, usize, RouterId)>,
    regions: Vec<u32>,
    rng: fastrand::Rng,
    /// When the next object is asked for, in seconds, and how many have been.
    clock: f64,
    objects: u64,
    /// Objects being fetched: the next segment's time, its edge, the object's name and the segment.
    fetching: BinaryHeap<Reverse<(Micros, RouterId, NameBuf, u64)>>,
    label: String,
}

/// A number in 0..1 that depends on its arguments alone.
fn fixed_share(number: u64, purpose: u8) -> f64 {
    fixed_hash(&(u128::from(number) << 8 | u128::from(purpose)).to_le_bytes()) as f64
        / 2f64.powi(64)
}

impl Generator {
    /// The network and the workload must be valid, and the network must have a provider.
    pub fn new(network: &Network, workload: &Workload, loads: Option<&[Load]>, seed: u64) -> Self {
        let (distances, ids) = (Distances::new(network), network.router_ids());
        let (mut catalogues, mut choices, mut total) = (Vec::new(), Vec::new(), 0.0);
        for (at, provider) in network.providers.iter().enumerate() {
            let (load, home) = (loads.map(|loads| &loads[at]), ids[provider.router.as_str()]);
            let own = load.map(|load| load.popularity).unwrap_or_else(|| {
                let usual = Popularity::default();
                let catalogue = provider.catalogue.map_or(usual.catalogue, |packets| {
                    (packets / u64::from(workload.segments)) as f64
                });
                Popularity {
                    alpha: provider.alpha.unwrap_or(usual.alpha),
                    catalogue,
                }
            });
            let size = workload.catalogue.unwrap_or(own.catalogue as u64).max(1);
            catalogues.push((
                provider.prefix.clone(),
                Zipf::new(size, workload.alpha.unwrap_or(own.alpha), workload.plateau),
            ));
            for edge in distances.edges(network, &[home], load.is_some()) {
                let weight = load
                    .map_or(network.routers[edge as usize].users.max(1) as f64, |load| {
                        load.requests[edge as usize]
                    });
                total += weight;
                choices.push((total, at, edge));
            }
        }
        // A third of the slowest link, even if every request crossed it.
        let slowest = network
            .links
            .iter()
            .filter_map(|link| link.bandwidth_mbps)
            .fold(f64::MAX, f64::min);
        let usual =
            DEFAULT_RATE.min(slowest * 1e6 / 8.0 / 1100.0 / 3.0) / f64::from(workload.segments);
        Self {
            workload: workload.clone(),
            rate: workload.rate.unwrap_or(usual),
            catalogues,
            choices,
            regions: distances.regions(workload.regions),
            rng: fastrand::Rng::with_seed(fixed_hash(&seed.to_le_bytes())),
            clock: 0.0,
            objects: 0,
            fetching: BinaryHeap::new(),
            label: String::new(),
        }
    }

    /// Overwrites `arrival` with the next request. There is always one.
    pub fn next_into(&mut self, arrival: &mut Arrival) {
        let now = micros_from_s(self.clock);
        let (time, segment) = if self.fetching.peek().is_some_and(|next| next.0.0 <= now) {
            let Reverse((time, router, object, segment)) = self.fetching.pop().unwrap_or_default();
            (arrival.router, arrival.name) = (router, object);
            (time, segment)
        } else {
            self.choose(arrival);
            self.clock -= (1.0 - self.rng.f64()).ln() / self.rate;
            (now, 0)
        };
        arrival.time = Some(time);
        if self.workload.segments > 1 {
            if segment + 1 < self.workload.segments.into()
                && self.rng.f64() >= self.workload.abandonment
            {
                let next = time + micros_from_ms(self.workload.segment_gap_ms);
                self.fetching.push(Reverse((
                    next,
                    arrival.router,
                    arrival.name.clone(),
                    segment + 1,
                )));
            }
            arrival.name.push_number(SEGMENT, segment);
        }
    }

    fn choose_edge(&mut self) -> (usize, RouterId) {
        let busy = self
            .workload
            .shift_s
            .map(|shift| (self.clock / shift) as u32 % self.workload.regions);
        loop {
            let point = self.rng.f64() * self.choices.last().map_or(0.0, |last| last.0);
            let (_, provider, edge) = self.choices[self
                .choices
                .partition_point(|c| c.0 <= point)
                .min(self.choices.len() - 1)];
            if busy.is_none_or(|busy| {
                self.regions[edge as usize] == busy || self.rng.f64() < 1.0 / BUSY_FACTOR
            }) {
                return (provider, edge);
            }
        }
    }

    fn choose(&mut self, arrival: &mut Arrival) {
        let (provider, edge) = self.choose_edge();
        let (workload, (prefix, law), clock) =
            (&self.workload, &self.catalogues[provider], self.clock);
        let mut during = |burst: &Option<Burst>| {
            burst.as_ref().is_some_and(|burst| {
                (burst.at_s..burst.until_s).contains(&clock) && self.rng.f64() < burst.share
            })
        };
        self.objects += 1;
        let (kind, object) = if during(&workload.flash) {
            ("flash", self.rng.u64(..FLASH_OBJECTS))
        } else if during(&workload.scan) {
            ("once", self.objects)
        } else {
            let region = if self.rng.f64() < workload.regional {
                self.regions[edge as usize] + 1
            } else {
                0
            };
            let place = (law.sample(&mut self.rng)
                + u64::from(region) * law.size / u64::from(workload.regions + 1))
                % law.size;
            let generation = workload
                .drift_s
                .map_or(0, |life| (clock / life + fixed_share(place, 0)) as u64);
            ("", place.wrapping_add(generation.wrapping_mul(law.size)))
        };
        arrival.router = edge;
        arrival.name.assign(prefix.as_name());
        let mut point = fixed_share(object, 1);
        let class = workload.qos.shares().into_iter().find(|(_, share)| {
            point -= share;
            point < 0.0
        });
        if let Some((class, _)) = class {
            arrival.name.push(
                GENERIC,
                format!("{}{}", object % FLOWS, class.suffix()).as_bytes(),
            );
        }
        self.label.clear();
        _ = write!(self.label, "{kind}{object}");
        arrival.name.push(GENERIC, self.label.as_bytes());
    }
}
