//! Counts a period's reports in the three forms that the later steps need: by name and zone, as
//! single requests in order of time, and by origin and edge.

use std::collections::BTreeMap;

use cacheplane_model::RouterId;
use cacheplane_model::report::NameCount;

use super::forecast::{History, lateness_weighted};
use super::locality::ZoneRequests;
use super::names::{NameId, Names};
use super::zones::Zones;
use crate::credibility::WeightedReport;
use crate::routing::{Geography, Routing};

/// At most this many of an edge's requests for one name are replayed, which bounds the work.
const MAX_REPLAYED_REQUESTS: u32 = 6;

/// One edge's requests for one name.
pub(super) struct Observation {
    pub(super) name: NameId,
    pub(super) requests: ZoneRequests,
}

/// One request to replay.
pub(super) struct Request {
    /// When in the period it came, in [`NameCount::TICKS`] of the period.
    tick: u16,
    pub(super) name: NameId,
}

/// One edge's requests for all the names of one origin.
pub(super) struct EdgeRequests {
    pub(super) edge: RouterId,
    pub(super) count: f32,
}

/// A period's requests by origin and edge.
#[derive(Default)]
pub(super) struct OriginDemand {
    /// The key is the origin's index.
    by_origin: BTreeMap<usize, Vec<EdgeRequests>>,
}

impl OriginDemand {
    /// The reports of one edge must be added one after another.
    fn add(&mut self, origin: usize, edge: RouterId, count: f32) {
        let edges = self.by_origin.entry(origin).or_default();
        match edges.last_mut() {
            Some(last) if last.edge == edge => last.count += count,
            _ => edges.push(EdgeRequests { edge, count }),
        }
    }

    /// Each origin's index, with its requests.
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &[EdgeRequests])> {
        self.by_origin
            .iter()
            .map(|(&origin, edges)| (origin, edges.as_slice()))
    }

    /// The same requests, with each edge replaced by its zone.
    pub(super) fn by_zone(&self, routing: &Routing, zones: &Zones) -> Vec<ZoneRequests> {
        let mut by_zone = Vec::new();
        for (origin, edges) in self.iter() {
            let origin = routing.origins()[origin].key();
            for &EdgeRequests { edge, count } in edges {
                if let Some(zone) = zones.zone_of(edge) {
                    by_zone.push(ZoneRequests {
                        origin,
                        zone,
                        count,
                    });
                }
            }
        }
        by_zone
    }
}

/// One period's requests for the names whose scheme is `planned`.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) observations: Vec<Observation>,
    /// In order of time.
    pub(super) requests: Vec<Request>,
    pub(super) origin_demand: OriginDemand,
}

impl Tally {
    /// Counts the reports, which must be in order of router. Each name's total goes into `names`,
    /// where a new name starts with `empty_history`.
    pub(super) fn of(
        reports: &[WeightedReport],
        geography: Geography<'_>,
        zones: &Zones,
        names: &mut Names,
        empty_history: &History,
    ) -> Self {
        let mut tally = Self::default();
        for weighted in reports {
            let Some(zone) = zones.zone_of(weighted.router) else {
                continue;
            };
            let by_provider = &weighted.report.demand;
            for reported in by_provider.iter().flat_map(|demand| &demand.names) {
                if reported.count == 0 {
                    continue;
                }
                let Some(origin) = geography.planned_origin(reported.name.as_name()) else {
                    continue;
                };
                let name = names.find_or_add(&reported.name, empty_history);
                let count = (f64::from(reported.count) * weighted.weight) as f32;
                tally.add_requests(names, name, reported, count);
                let requests = ZoneRequests {
                    origin: origin.key(),
                    zone,
                    count,
                };
                tally.observations.push(Observation { name, requests });
                tally
                    .origin_demand
                    .add(origin.index, weighted.router, count);
            }
        }
        tally.requests.sort_by_key(|request| request.tick);
        tally
    }

    /// Adds `count` requests to a name. A report gives the times of only the first and the last, so
    /// the others are taken to be evenly spaced between them.
    fn add_requests(&mut self, names: &mut Names, id: NameId, reported: &NameCount, count: f32) {
        let name = &mut names[id];
        let replayed = reported.count.min(MAX_REPLAYED_REQUESTS);
        let gaps = (replayed - 1).max(1);
        let span = u32::from(reported.last.saturating_sub(reported.first));
        for step in 0..replayed {
            let tick = u32::from(reported.first) + span * step / gaps;
            let elapsed = (tick as f32 / f32::from(NameCount::TICKS)).min(1.0);
            name.late_count += lateness_weighted(count / replayed as f32, elapsed);
            self.requests.push(Request {
                tick: tick as u16,
                name: id,
            });
        }
        name.count += count;
    }
}
