//! `planned`: from the edges' counts by name to the replicas that each router should hold.

mod evidence;
mod forecast;
mod greedy;
mod locality;
mod reactive;
mod recency;
mod runs;
mod zones;

use std::collections::BTreeMap;

use cacheplane_model::policy::Pin;
use cacheplane_model::report::NameCount;
use cacheplane_model::{NameKey, RouterId};
use cacheplane_ndn::NameBuf;
use serde::Serialize;
use utoipa::ToSchema;

use self::forecast::{Forecaster, History, lateness_weighted};
use self::greedy::{Candidate, Greedy};
use self::locality::{Locality, Spread};
use self::reactive::{Reactive, Request, Shadow};
use self::zones::Zones;
use crate::Map;
use crate::credibility::WeightedReport;
use crate::directory::Directory;
use crate::routing::Geography;

/// Names remembered: this many per packet of space, within these bounds.
const NAMES_PER_PACKET: usize = 24;
const NAMES: (usize, usize) = (20_000, 250_000);
/// Requests per name and edge that a replay spreads between the first and the last.
const REPLAYED: u32 = 6;
/// Names that are weighed beyond those that the space could hold.
const RUNNERS_UP: usize = 5000;
/// Origins whose paths decide where reactive space goes.
const BUSIEST_ORIGINS: usize = 64;

/// What `planned` has learnt from the traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, ToSchema)]
pub struct Learnt {
    /// The share of space that is left to reactive caching.
    pub reactive_share: f64,
    /// How many periods the forecast looks back over.
    pub memory_periods: f64,
    pub names: usize,
    pub replicas: usize,
}

/// A name that has been asked for.
struct Tracked {
    name: NameBuf,
    key: NameKey,
    history: History,
    spread: Spread,
    shadow: Shadow,
    /// This period's requests: all, and weighted by lateness.
    count: f32,
    lately: f32,
    rate: f32,
    /// The place of its first replica in the last plan's order.
    rank: u32,
}

/// Requests for one name from one edge.
struct Observation {
    name: u32,
    origin: u64,
    zone: u8,
    count: f32,
}

/// The space that the plan may fill.
pub(crate) struct Room {
    /// By router.
    pub shared: Vec<u32>,
    /// By provider and router.
    pub dedicated: BTreeMap<(usize, RouterId), u32>,
}

#[derive(Default)]
pub(crate) struct Planned {
    names: Vec<Tracked>,
    index: Map<NameKey, u32>,
    zones: Zones,
    forecaster: Forecaster,
    locality: Locality,
    reactive: Reactive,
    /// The last plan's replicas in order, then the runners-up: the name, and the saving per request.
    ledger: Vec<(NameKey, f32)>,
    space: u32,
    /// What a hit on a name with one copy saves.
    typical_saving: f32,
    price: f32,
    /// This period's requests by origin and edge.
    flows: BTreeMap<usize, Vec<(RouterId, f32)>>,
    pub learnt: Learnt,
}

/// Identifies an origin across changes of the list.
fn origin_key(geography: Geography<'_>, index: usize) -> u64 {
    NameKey::of(geography.routing.origins()[index].prefix.as_name()).0
}

impl Planned {
    /// Must follow any change of routes, targets or edges.
    pub fn survey(&mut self, geography: Geography<'_>, edges: &[RouterId]) {
        self.zones
            .update(geography.network, geography.routing, edges);
    }

    /// Requests per period that are expected for a name.
    pub fn rate(&self, key: NameKey) -> Option<f32> {
        self.index.get(&key).map(|&at| self.names[at as usize].rate)
    }

    /// Takes a period's reports. False if they hold nothing for this scheme, and so give no reason to plan again.
    pub fn observe(
        &mut self,
        geography: Geography<'_>,
        reports: &[WeightedReport],
        told: f32,
    ) -> bool {
        let known = self.names.len();
        let (observations, mut requests) = self.gather(geography, reports);
        if observations.is_empty() {
            return false;
        }
        requests.sort_by_key(|request| request.tick);
        self.replay(&requests, told);
        for seen in observations
            .iter()
            .step_by(Locality::stride(observations.len()))
        {
            self.locality.learn(
                seen.origin,
                &self.names[seen.name as usize].spread,
                seen.zone,
                seen.count,
            );
        }
        for (at, tracked) in self.names.iter_mut().enumerate() {
            if at < known {
                self.forecaster.learn(&tracked.history, tracked.count);
            }
            tracked.history.add_period(tracked.count, tracked.lately);
            tracked.spread.decay();
            (tracked.count, tracked.lately, tracked.shadow.requests) = (0.0, 0.0, 0);
        }
        observations.iter().for_each(|seen| {
            self.names[seen.name as usize]
                .spread
                .add(seen.zone, seen.count)
        });
        let zoned = |(&origin, edges): (&usize, &Vec<(RouterId, f32)>)| {
            edges
                .iter()
                .filter_map(|&(edge, count)| {
                    Some((origin_key(geography, origin), self.zones.of(edge)?, count))
                })
                .collect::<Vec<_>>()
        };
        self.locality.end_period(
            self.flows
                .iter()
                .flat_map(zoned)
                .collect::<Vec<_>>()
                .into_iter(),
        );
        self.forecaster.end_period();
        self.names
            .iter_mut()
            .for_each(|tracked| tracked.rate = self.forecaster.predict(&tracked.history));
        self.forget();
        true
    }

    fn gather(
        &mut self,
        geography: Geography<'_>,
        reports: &[WeightedReport],
    ) -> (Vec<Observation>, Vec<Request>) {
        let (mut observations, mut requests, mut flows) = (
            Vec::new(),
            Vec::new(),
            BTreeMap::<usize, Vec<(RouterId, f32)>>::new(),
        );
        for WeightedReport {
            router,
            report,
            weight,
        } in reports
        {
            let Some(zone) = self.zones.of(*router) else {
                continue;
            };
            for counted in report
                .demand
                .iter()
                .flat_map(|demand| &demand.names)
                .filter(|counted| counted.count > 0)
            {
                let origin = geography.routing.origin_of(counted.name.as_name());
                let Some(origin) = origin.filter(|origin| geography.scheme(origin).is_planned())
                else {
                    continue;
                };
                let (name, count) = (
                    self.track(&counted.name),
                    (f64::from(counted.count) * weight) as f32,
                );
                let replayed = counted.count.min(REPLAYED);
                let tracked = &mut self.names[name as usize];
                for step in 1..=replayed {
                    let tick = u32::from(counted.first)
                        + u32::from(counted.last.saturating_sub(counted.first)) * (step - 1)
                            / (replayed - 1).max(1);
                    tracked.lately += lateness_weighted(
                        count / replayed as f32,
                        (tick as f32 / f32::from(NameCount::TICKS)).min(1.0),
                    );
                    requests.push(Request {
                        tick: tick as u16,
                        name,
                    });
                }
                tracked.count += count;
                observations.push(Observation {
                    name,
                    origin: origin_key(geography, origin.index),
                    zone,
                    count,
                });
                let edges = flows.entry(origin.index).or_default();
                match edges.last_mut().filter(|last| last.0 == *router) {
                    Some(last) => last.1 += count,
                    None => edges.push((*router, count)),
                }
            }
        }
        if !flows.is_empty() {
            self.flows = flows;
        }
        (observations, requests)
    }

    fn track(&mut self, name: &NameBuf) -> u32 {
        let key = NameKey::of(name.as_name());
        *self.index.entry(key).or_insert_with(|| {
            let (history, spread, shadow) = (
                *self.forecaster.empty_history(),
                Spread::default(),
                Shadow::default(),
            );
            self.names.push(Tracked {
                name: name.clone(),
                key,
                history,
                spread,
                shadow,
                count: 0.0,
                lately: 0.0,
                rate: 0.0,
                rank: u32::MAX,
            });
            self.names.len() as u32 - 1
        })
    }

    fn replay(&mut self, requests: &[Request], told: f32) {
        if self.ledger.is_empty() {
            return;
        }
        let mut replay = self
            .reactive
            .replay(self.space, self.ledger.len() as u32, told);
        for ((key, saving), rank) in self.ledger.iter().zip(0..) {
            replay.replica(
                rank,
                self.index
                    .get(key)
                    .map_or(0.0, |&at| self.names[at as usize].count * saving),
            );
        }
        for request in requests {
            let tracked = &mut self.names[request.name as usize];
            replay.request(&mut tracked.shadow, tracked.rank, self.typical_saving);
        }
        replay.finish();
    }

    /// Drops the least promising names, a fifth at a time.
    fn forget(&mut self) {
        let limit = (self.space as usize * NAMES_PER_PACKET).clamp(NAMES.0, NAMES.1);
        if self.names.len() > limit {
            self.names.select_nth_unstable_by(limit * 4 / 5, |a, b| {
                b.rate.total_cmp(&a.rate).then(a.key.cmp(&b.key))
            });
            self.names.truncate(limit * 4 / 5);
            self.index.clear();
            self.index
                .extend(self.names.iter().map(|tracked| tracked.key).zip(0..));
        }
    }

    /// Each router's replicas. Shared space is filled first, without regard to who pays, and dedicated space then takes
    /// its provider's best further replicas. So what a provider rents is always on top of its fair share.
    pub fn place(
        &mut self,
        geography: Geography<'_>,
        directory: &Directory,
        mut room: Room,
    ) -> Vec<BTreeMap<NameBuf, Pin>> {
        let (routing, mut pins) = (geography.routing, vec![Vec::new(); room.shared.len()]);
        room.shared
            .iter_mut()
            .zip(&self.zones.site_of)
            .filter(|(_, site)| site.is_none())
            .for_each(|(room, _)| *room = 0);
        self.space = room
            .shared
            .iter()
            .fold(0, |sum: u32, &room| sum.saturating_add(room));
        let mut flows: Vec<_> = self
            .flows
            .iter()
            .filter_map(|(&origin, edges)| Some((routing.origins().get(origin)?, &edges[..])))
            .collect();
        flows.sort_by_cached_key(|flow| {
            std::cmp::Reverse(flow.1.iter().map(|edge| edge.1).sum::<f32>().to_bits())
        });
        self.reactive
            .reserve(&mut room.shared, flows.into_iter().take(BUSIEST_ORIGINS));

        let rented: usize = room
            .dedicated
            .values()
            .map(|&packets| packets as usize)
            .sum();
        let space = self.space as usize + rented;
        let (chosen, mut greedy) =
            self.candidates(geography, directory, space + space.min(RUNNERS_UP) + 1000);
        greedy.fill(
            self.zones
                .sites
                .iter()
                .map(|&router| room.shared[router as usize])
                .collect(),
            false,
            0..chosen.len() as u32,
        );
        let shared_choices = greedy.choices.len();
        let mut rooms: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
        for (&(provider, router), &packets) in &room.dedicated {
            let room = rooms
                .entry(provider)
                .or_insert_with(|| vec![0; self.zones.sites.len()]);
            self.zones.site_of[router as usize]
                .into_iter()
                .for_each(|site| {
                    room[site as usize] = packets - (packets as f32 * self.reactive.share()) as u32
                });
        }
        for (provider, room) in rooms {
            greedy.fill(
                room,
                true,
                (0..chosen.len() as u32).filter(|&id| chosen[id as usize].1 == Some(provider)),
            );
        }

        for (candidate, &(at, _)) in greedy.candidates.iter().zip(&chosen) {
            let name = &self.names[at as usize].name;
            for &(site, dedicated) in &candidate.replicas {
                let router = self.zones.sites[site as usize];
                let key = self.names[at as usize].key;
                let source = match routing.origin_of(name.as_name()) {
                    Some(origin) if !candidate.held.contains(&site) => {
                        directory.nearest_holder(geography, router, origin, key)
                    }
                    _ => None,
                };
                pins[router as usize].push((name, Pin { dedicated, source }));
            }
        }
        // Router by router, so that each one's names lie together in memory.
        let pins: Vec<BTreeMap<NameBuf, Pin>> = pins
            .into_iter()
            .map(|own| {
                own.into_iter()
                    .map(|(name, pin)| (name.clone(), pin))
                    .collect()
            })
            .collect();
        let (price, (ledger, typical_saving)) =
            (greedy.price, self.ledger_of(&greedy, shared_choices));
        self.names
            .iter_mut()
            .for_each(|tracked| tracked.rank = u32::MAX);
        self.ledger.clear();
        for ((id, saving), rank) in ledger.into_iter().zip(0..) {
            let tracked = &mut self.names[chosen[id as usize].0 as usize];
            tracked.rank = tracked.rank.min(rank);
            self.ledger.push((tracked.key, saving));
        }
        (self.price, self.typical_saving) = (price, typical_saving);
        self.learnt = Learnt {
            reactive_share: (f64::from(self.reactive.share()) * 100.0).round() / 100.0,
            memory_periods: self.forecaster.memory(),
            names: self.names.len(),
            replicas: pins.iter().map(BTreeMap::len).sum(),
        };
        pins
    }

    /// The `most` names with the highest rates: each one's place in `names` and its provider, and the problem.
    fn candidates(
        &self,
        geography: Geography<'_>,
        directory: &Directory,
        most: usize,
    ) -> (Vec<(u32, Option<usize>)>, Greedy<'_>) {
        let mut order: Vec<(std::cmp::Reverse<u32>, u32)> = self
            .names
            .iter()
            .zip(0..)
            .filter(|(tracked, _)| tracked.rate > 1e-4)
            .map(|(tracked, at)| (std::cmp::Reverse(tracked.rate.to_bits()), at))
            .collect();
        if order.len() > most {
            order.select_nth_unstable(most);
            order.truncate(most);
        }
        order.sort_unstable();
        let (mut chosen, mut candidates, mut rates) = (Vec::new(), Vec::new(), Vec::new());
        let mut origins = vec![Vec::new(); geography.routing.origins().len()];
        for (_, at) in order {
            let tracked = &self.names[at as usize];
            let Some(origin) = geography
                .routing
                .origin_of(tracked.name.as_name())
                .filter(|origin| geography.scheme(origin).is_planned())
            else {
                continue;
            };
            if origins[origin.index].is_empty() {
                origins[origin.index] =
                    self.zones
                        .delays_along(&origin.tree, origin.final_delay, 0.0);
            }
            let start = rates.len();
            rates.resize(start + self.zones.width(), 0.0);
            self.locality.spread(
                origin_key(geography, origin.index),
                &tracked.spread,
                tracked.rate,
                &mut rates[start..],
            );
            let holders = directory.holders(tracked.key).iter();
            let held = holders
                .filter_map(|&router| self.zones.site_of[router as usize])
                .collect();
            candidates.push(Candidate {
                origin: origin.index,
                rate: tracked.rate,
                held,
                replicas: Default::default(),
            });
            chosen.push((at, origin.provider));
        }
        (
            chosen,
            Greedy::new(&self.zones, candidates, rates, origins, self.price),
        )
    }

    /// The shared replicas in order of choice, then the names that more space would have gone to. Also what a request
    /// saves on a name with one copy.
    fn ledger_of(&self, greedy: &Greedy<'_>, shared_choices: usize) -> (Vec<(u32, f32)>, f32) {
        let mut ledger: Vec<(u32, f32)> = Vec::new();
        let (mut listed, mut singles) = (vec![0; greedy.candidates.len()], (0.0, 0.0));
        for &(id, saving) in &greedy.choices[..shared_choices] {
            let candidate = &greedy.candidates[id as usize];
            if candidate.replicas.len() == 1 {
                singles = (singles.0 + saving / candidate.rate, singles.1 + 1.0);
            }
            // Some were taken back.
            listed[id as usize] += 1;
            ledger.extend(
                (listed[id as usize] <= candidate.replicas.len())
                    .then_some((id, saving / candidate.rate)),
            );
        }
        let typical = if singles.1 > 0.0 {
            singles.0 / singles.1
        } else {
            ledger.first().map_or(0.0, |first| first.1)
        };
        let runners_up = (0..listed.len() as u32)
            .filter(|&id| listed[id as usize] == 0)
            .map(|id| (id, typical));
        ledger.extend(runners_up.take((self.space as usize).saturating_sub(ledger.len())));
        (ledger, typical)
    }
}
