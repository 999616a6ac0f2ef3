//! The `planned` scheme: from the edges' request counts to the replicas that each router holds.
//!
//! # The problem
//!
//! Each router has room for a limited number of packets. A request is answered by the nearest copy
//! of its name, or else by the origin. The task is to choose replicas so that the requests of the
//! *next* period wait as little as possible. All that is known is what the edges report each
//! period: their most requested names, and how often and when each was asked for.
//!
//! Two words recur. A *zone* is a source of requests: one edge, or in a large network a group of
//! edges that lie close together. A *site* is a router that can hold a replica. Both are defined in
//! `zones.rs`.
//!
//! # One period
//!
//! [`Planned::observe`] learns from the period's reports:
//!
//! 1. Count the requests by name and zone (`tally.rs`).
//! 2. Replay them, to learn what share of the space is better left to reactive caching
//!    (`reactive.rs`, with `recency.rs`).
//! 3. Learn *where* each name is asked for (`locality/`).
//! 4. Forecast *how often* each name will be asked for (`forecast/`, with `runs.rs`).
//! 5. Forget the least promising names, if there are too many (`names.rs`).
//!
//! [`Planned::place`] then makes the plan. It also runs when the network changes.
//!
//! 6. Set the reactive share of the space aside (`reserve.rs`).
//! 7. Shortlist the names with the highest forecasts (`shortlist.rs`).
//! 8. Fill the shared space and then the dedicated space, always with the replica that saves most
//!    delay (`greedy/`).
//! 9. Turn the replicas into each router's pins (`shortlist.rs`), and remember the order in which
//!    they were chosen for the next replay (`last_plan.rs`).
//!
//! # An example
//!
//! Two edges have room for one replica each. The steps up to 7 expect `/x` to be asked for 6 times
//! at A and 4 times at B, and `/y` 5 times at B.
//!
//! ```text
//! origin ---30 ms--- A ---10 ms--- B
//!
//! replica    delay saved at first    once /x is at A
//! /x at A    6×30 + 4×30 = 300
//! /x at B    6×20 + 4×40 = 280       4×10 = 40
//! /y at A           5×30 = 150       (A is full)
//! /y at B           5×40 = 200       200
//! ```
//!
//! Step 8 first puts `/x` at A. A second replica of `/x` would then save little, so B gets `/y`.
//!
//! # The constants
//!
//! The comment on each constant in this module says what it guards against or trades off. The
//! exact values are tuning choices and do not follow from any theory.

mod evidence;
mod forecast;
mod greedy;
mod last_plan;
mod locality;
mod names;
mod reactive;
mod recency;
mod reserve;
mod runs;
mod shortlist;
mod tally;
mod zones;

use std::collections::BTreeMap;

use cacheplane_model::policy::Pin;
use cacheplane_model::{NameKey, RouterId};
use cacheplane_ndn::NameBuf;
use serde::Serialize;
use utoipa::ToSchema;

use self::forecast::Forecaster;
use self::greedy::Greedy;
use self::last_plan::LastPlan;
use self::locality::Locality;
use self::names::Names;
use self::reactive::Reactive;
use self::reserve::Convergence;
use self::shortlist::Shortlist;
use self::tally::{OriginDemand, Tally};
use self::zones::Zones;
use crate::credibility::WeightedReport;
use crate::dedicated::Rented;
use crate::directory::Directory;
use crate::routing::Geography;

/// One router's replicas.
pub(crate) type Pins = BTreeMap<NameBuf, Pin>;

/// What `planned` has learnt from the traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, ToSchema)]
pub struct Learnt {
    /// The share of space that is left to reactive caching.
    pub reactive_share: f64,
    /// How many periods the forecast looks back over.
    pub memory_periods: f64,
    /// How many names have a forecast.
    pub names: usize,
    /// How many replicas the plan pins, on all routers together.
    pub replicas: usize,
}

/// The space that the plan may fill, in packets.
pub(crate) struct Room {
    /// Each router's shared space.
    pub(crate) shared: Vec<u32>,
    pub(crate) dedicated: Rented,
}

/// All that the scheme keeps from one period to the next.
#[derive(Default)]
pub(crate) struct Planned {
    names: Names,
    zones: Zones,
    forecaster: Forecaster,
    locality: Locality,
    reactive: Reactive,
    /// The requests of the last period that had any.
    origin_demand: OriginDemand,
    last_plan: LastPlan,
    learnt: Learnt,
}

impl Planned {
    /// Measures the zones and sites again. Call this after any change of routes, targets or edges.
    pub(crate) fn update_zones(&mut self, geography: Geography<'_>, edges: &[RouterId]) {
        self.zones
            .update(geography.network, geography.routing, edges);
    }

    /// The requests per period that are expected for a name, if it has a forecast.
    pub(crate) fn rate(&self, key: NameKey) -> Option<f32> {
        self.names.get(key).map(|name| name.rate)
    }

    pub(crate) fn learnt(&self) -> Learnt {
        self.learnt
    }

    /// Learns from a period's reports: steps 1 to 5. Returns false if they hold no request for this
    /// scheme, and so give no reason to plan again.
    ///
    /// `hinted_share` is the share of the period's new reactive copies that the edges were sent
    /// hints for.
    pub(crate) fn observe(
        &mut self,
        geography: Geography<'_>,
        reports: &[WeightedReport],
        hinted_share: f32,
    ) -> bool {
        let older_names = self.names.len();
        let tally = Tally::of(
            reports,
            geography,
            &self.zones,
            &mut self.names,
            self.forecaster.empty_history(),
        );
        if tally.observations.is_empty() {
            return false;
        }
        self.replay(&tally, hinted_share);
        self.learn_locality(&tally, geography);
        self.forecast_rates(older_names);
        self.names.end_period(self.last_plan.space);
        self.origin_demand = tally.origin_demand;
        true
    }

    /// Returns each router's replicas: steps 6 to 9.
    ///
    /// Shared space is filled first, without regard to who pays. Dedicated space then takes its
    /// provider's best further replicas, so what a provider rents is on top of its fair share.
    pub(crate) fn place(
        &mut self,
        geography: Geography<'_>,
        directory: &Directory,
        mut room: Room,
    ) -> Vec<Pins> {
        let shared_space = self.keep_only_sites(&mut room.shared);
        self.reserve_reactive_space(geography, &mut room.shared);

        let shortlist = Shortlist::new(&self.names, geography, shared_space, &room.dedicated);
        let demand = shortlist.demand(&self.zones, &self.locality, directory);

        let mut greedy = Greedy::new(&self.zones, demand, self.last_plan.price);
        greedy.fill_shared(self.zones.by_site(&room.shared));
        for (provider, room) in self.plannable_dedicated_space(&room.dedicated) {
            greedy.fill_dedicated(room, &shortlist.candidates_of(provider));
        }

        let pins = shortlist.pins(&greedy, &self.zones, directory, room.shared.len());
        self.last_plan = LastPlan::new(&greedy, &shortlist, shared_space);
        self.names.set_ranks(self.last_plan.names_in_order());
        self.learnt = self.summary(&pins);
        pins
    }

    /// Step 2.
    fn replay(&mut self, tally: &Tally, hinted_share: f32) {
        let plan = &self.last_plan;
        if plan.replicas.is_empty() {
            return;
        }
        let useful_replicas = plan.replicas.len() as u32;
        let mut replay = self
            .reactive
            .start_replay(plan.space, useful_replicas, hinted_share);
        for (replica, rank) in plan.replicas.iter().zip(0..) {
            if let Some(name) = self.names.get(replica.key) {
                replay.credit_replica(rank, name.count * replica.saving_per_request);
            }
        }
        for request in &tally.requests {
            let name = &mut self.names[request.name];
            replay.play_request(&mut name.replay, name.rank, plan.typical_saving);
        }
        replay.finish();
    }

    /// Step 3. The model is tested on the period's requests before they are added to it.
    fn learn_locality(&mut self, tally: &Tally, geography: Geography<'_>) {
        let stride = Locality::sampling_stride(tally.observations.len());
        for seen in tally.observations.iter().step_by(stride) {
            let earlier = &self.names[seen.name].by_zone;
            self.locality.learn(earlier, seen.requests);
        }
        for name in self.names.iter_mut() {
            name.by_zone.decay();
        }
        for seen in &tally.observations {
            let by_zone = &mut self.names[seen.name].by_zone;
            by_zone.add(seen.requests.zone, seen.requests.count);
        }
        let by_origin = tally.origin_demand.by_zone(geography.routing, &self.zones);
        self.locality.end_period(&by_origin);
    }

    /// Step 4. Only the first `older_names` names had a forecast for the period that has ended.
    fn forecast_rates(&mut self, older_names: usize) {
        for (at, name) in self.names.iter_mut().enumerate() {
            if at < older_names {
                self.forecaster.learn(&name.history, name.count);
            }
            name.history.add_period(name.count, name.late_count);
        }
        self.forecaster.end_period();
        for name in self.names.iter_mut() {
            name.rate = self.forecaster.predict(&name.history);
        }
    }

    /// Clears the room of each router that is not a site. Returns the room that is left in all.
    fn keep_only_sites(&self, room: &mut [u32]) -> u32 {
        let mut total: u32 = 0;
        for (packets, router) in room.iter_mut().zip(0..) {
            if self.zones.site_of(router).is_none() {
                *packets = 0;
            }
            total = total.saturating_add(*packets);
        }
        total
    }

    /// Step 6.
    fn reserve_reactive_space(&mut self, geography: Geography<'_>, room: &mut [u32]) {
        let convergence = Convergence::new(geography.routing, &self.origin_demand, room);
        self.reactive
            .set_on_path_chances(|share| convergence.on_path_chance(share));
        for reserved in convergence.divide(self.reactive.share()) {
            room[reserved.router] -= reserved.packets;
        }
    }

    /// For each paying provider, its space on each site less the reactive share.
    fn plannable_dedicated_space(&self, rented: &Rented) -> BTreeMap<usize, Vec<u32>> {
        let mut rooms = BTreeMap::new();
        for (&(provider, router), &packets) in rented {
            let room = rooms
                .entry(provider)
                .or_insert_with(|| vec![0; self.zones.site_count()]);
            if let Some(site) = self.zones.site_of(router) {
                let reactive = (packets as f32 * self.reactive.share()) as u32;
                room[site as usize] = packets - reactive;
            }
        }
        rooms
    }

    fn summary(&self, pins: &[Pins]) -> Learnt {
        // Rounding hides the noise that widening an `f32` would show.
        let percent = (f64::from(self.reactive.share()) * 100.0).round();
        Learnt {
            reactive_share: percent / 100.0,
            memory_periods: self.forecaster.memory(),
            names: self.names.len(),
            replicas: pins.iter().map(Pins::len).sum(),
        }
    }
}
