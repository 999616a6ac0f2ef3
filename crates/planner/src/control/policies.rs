//! Works out again whatever has gone stale, and offers each router the policy that results.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cacheplane_model::message::limits;
use cacheplane_model::network::{DEFAULT_PIT, Link};
use cacheplane_model::policy::{Neighbour, ProviderPolicy, Settings, Version};
use cacheplane_model::qos::Qos;
use cacheplane_model::{
    Capacity, ControllerMessage, MILLISECOND, Micros, Policy, RouterId, Scheme, Steering,
};
use cacheplane_ndn::NameBuf;

use super::{ControlPlane, Notice};
use crate::planned::Room;
use crate::routing::Geography;
use crate::routing::Routing;
use crate::{Plan, Popularity, ProviderDemand};

/// Routers times targets. A larger network steers only to its most important routers.
const MAX_TARGET_ENTRIES: usize = 8_000_000;
/// What a steered Interest may take beyond twice the longest round trip, for queues and slow producers.
const STEER_MARGIN: Micros = 100 * MILLISECOND;
/// Names in an edge's sketch: the least, and the most of all edges together.
const REPORT_NAMES: (usize, usize) = (512, 400_000);

/// What has to be worked out again.
#[derive(Default)]
pub(super) struct Stale {
    network: bool,
    /// Each router's list of targets and its hints, even if no link has changed.
    pub steering: bool,
    pub links: bool,
    pub origins: bool,
    pub edges: bool,
    /// With the reason to record if the plan changes.
    pub rent: Option<&'static str>,
    /// Whether to keep the allocation that there is, as long as it is allowed.
    pub keep_rented: bool,
    pub replicas: bool,
    /// Every router's policy, or only these.
    pub policies: bool,
    pub routers: BTreeSet<RouterId>,
}

impl Stale {
    pub fn everything(reason: &'static str) -> Self {
        Self {
            network: true,
            steering: true,
            links: true,
            origins: true,
            edges: true,
            rent: Some(reason),
            replicas: true,
            policies: true,
            ..Self::default()
        }
    }
}

/// What all policies of one flush have in common.
struct Common<'a> {
    links: Vec<Vec<(RouterId, &'a Link)>>,
    betweenness: Vec<u32>,
    popularity: Vec<Popularity>,
    farthest_origin: Micros,
    report_names: u32,
}

impl ControlPlane {
    pub(super) fn flush(&mut self, now: Micros) {
        self.flush_due = None;
        if self.stale.links {
            self.find_down_links();
        }
        if self.stale.origins {
            self.find_origins();
        }
        self.find_edges();
        if let Some(reason) = self.stale.rent {
            self.rent(reason);
        }
        if self.stale.replicas {
            self.place_replicas();
        }
        let stale = std::mem::take(&mut self.stale);
        let routers: Vec<RouterId> = if stale.policies {
            self.connected().collect()
        } else {
            stale.routers.into_iter().collect()
        };
        if !routers.is_empty() {
            self.offer_policies(now, &routers);
        }
        self.publish_hints(now);
    }

    /// A link is down when either end says so.
    fn find_down_links(&mut self) {
        let lost = |from: RouterId, to: RouterId| self.routers[from as usize].lost.contains(&to);
        let down: BTreeSet<[RouterId; 2]> = self
            .network
            .link_ends()
            .into_iter()
            .filter(|&[a, b]| lost(a, b) || lost(b, a))
            .collect();
        if down == self.down_links && !self.stale.network {
            return;
        }
        let routing = Routing::new(&self.network, &|ends| !down.contains(&ends));
        let changed = !routing.same_as(&self.routing);
        if changed {
            tracing::debug!(down = down.len(), "the topology changed");
            self.routing = routing;
        }
        if !down.is_empty() || !self.stale.network {
            self.planner.rematch(&|ends| !down.contains(&ends));
        }
        self.stale
            .rent
            .get_or_insert(if down.is_subset(&self.down_links) {
                "a link came back"
            } else {
                "a link went down"
            });
        self.down_links = down;
        let retargeted = self.routing.set_targets(&self.wanted_targets());
        let unfit: Vec<bool> = (0..self.routers.len() as RouterId)
            .map(|router| self.is_cut_off(router) || self.flow_slots(router) == 0)
            .collect();
        self.adoptions.revoke(|router| unfit[router as usize]);
        if changed || retargeted || self.stale.steering {
            self.routers
                .iter_mut()
                .for_each(|state| (state.targets, state.needs_hints) = (None, true));
        }
        (self.stale.origins, self.stale.replicas) = (true, true);
    }

    /// Whether every link of a router is down.
    pub(super) fn is_cut_off(&self, router: RouterId) -> bool {
        self.routing.graph().links(router).next().is_none()
            && self.down_links.iter().any(|ends| ends.contains(&router))
    }

    fn schemes(&self) -> impl Iterator<Item = Scheme> + '_ {
        self.network
            .providers
            .iter()
            .map(Some)
            .chain([None])
            .map(|provider| self.network.scheme(provider).0)
    }

    fn wanted_targets(&self) -> BTreeSet<RouterId> {
        let (network, ranking) = (&self.network, self.planner.ranking());
        let (any, paid) = (
            self.schemes()
                .any(|scheme| scheme.steering != Steering::Origin),
            network.providers.iter().any(|p| p.budget > 0.0),
        );
        let wanted = |&at: &usize| {
            any || (paid && ranking.is_core[at]) || self.planner.qos_partition(at as RouterId) > 0
        };
        let mut routers: Vec<usize> = (0..network.routers.len())
            .filter(wanted)
            .filter(|&at| network.cache(&network.routers[at]).packets() > 0)
            .collect();
        routers.sort_by(|&a, &b| ranking.importance[b].total_cmp(&ranking.importance[a]));
        routers
            .into_iter()
            .take(MAX_TARGET_ENTRIES / network.routers.len().max(1))
            .map(|at| at as RouterId)
            .collect()
    }

    fn find_origins(&mut self) {
        let mut announced: BTreeMap<NameBuf, Vec<RouterId>> = BTreeMap::new();
        for ((state, settings), router) in self.routers.iter().zip(&self.network.routers).zip(0..) {
            let allowed = state.presence.prefixes.iter().filter(|prefix| {
                self.network.may_announce(settings, prefix) && !self.is_cut_off(router)
            });
            allowed.for_each(|prefix| announced.entry(prefix.clone()).or_default().push(router));
        }
        let before = self.routing.origins().to_vec();
        self.routing.set_origins(&self.network, announced);
        // A listed name whose origin has moved may now be nearer to some edge than its holder is.
        let moved = |origin: &crate::routing::Origin| {
            self.routing
                .origin_of(origin.prefix.as_name())
                .is_none_or(|now| !Arc::ptr_eq(&now.tree, &origin.tree))
        };
        let rehint = before.iter().any(moved);
        self.routers.iter_mut().for_each(|state| {
            (state.routes, state.needs_hints) = (None, state.needs_hints || rehint)
        });
        (self.stale.policies, self.stale.edges) = (true, true);
    }

    pub(super) fn find_edges(&mut self) {
        if !std::mem::take(&mut self.stale.edges) {
            return;
        }
        for (state, settings) in self.routers.iter_mut().zip(&self.network.routers) {
            let is_edge = settings.is_agent() && (settings.users > 0 || state.has_consumers);
            state.needs_hints |= is_edge && !std::mem::replace(&mut state.is_edge, is_edge);
        }
        self.edges = self
            .routers
            .iter()
            .zip(0..)
            .filter(|(state, _)| state.is_edge)
            .map(|(_, router)| router)
            .collect();
        if self.schemes().any(Scheme::is_planned) {
            self.planned.update_zones(
                Geography {
                    network: &self.network,
                    routing: &self.routing,
                },
                &self.edges,
            );
        }
        self.stale.policies = true;
    }

    /// Each provider's demand: as reported, or until then as assumed.
    pub fn demand(&self) -> Vec<ProviderDemand> {
        (0..self.network.providers.len())
            .map(|at| {
                self.demand
                    .of(at)
                    .unwrap_or_else(|| self.planner.assumed_demand())
            })
            .collect()
    }

    fn rent(&mut self, reason: &str) {
        let demand = self.demand();
        if !(self.stale.keep_rented && self.planner.allows(&self.rented)) {
            // An operator's change is always acted on, however small the gain.
            self.rented = self
                .planner
                .rent(&demand, Some(&self.rented).filter(|_| !self.stale.network));
        }
        let plan = Arc::new(Plan::new(&self.planner, &self.rented, &demand));
        let matching = |plan: &Plan| {
            plan.routers
                .iter()
                .map(|router| {
                    (
                        router.name.clone(),
                        router.core,
                        router.matched_core.clone(),
                    )
                })
                .collect::<Vec<_>>()
        };
        if plan.allocations != self.plan.allocations || matching(&plan) != matching(&self.plan) {
            tracing::debug!(
                reason,
                allocations = plan.allocations.len(),
                "the plan changed"
            );
            self.notices.push(Notice::Plan(plan.clone(), reason.into()));
            self.stale.replicas = true;
        }
        (self.plan, self.stale.policies) = (plan, true);
    }

    fn place_replicas(&mut self) {
        let cache = |at: usize| self.network.cache(&self.network.routers[at]).packets() as u32;
        let mut room = Room {
            shared: (0..self.routers.len())
                .map(|at| cache(at) - self.planner.qos_partition(at as RouterId))
                .collect(),
            dedicated: self.rented.clone(),
        };
        self.rented
            .iter()
            .for_each(|(&(_, router), packets)| room.shared[router as usize] -= packets);
        room.dedicated
            .retain(|&(_, router), _| !self.is_cut_off(router));
        room.shared
            .iter_mut()
            .zip(0..)
            .filter(|(_, router)| self.is_cut_off(*router))
            .for_each(|(room, _)| *room = 0);
        let geography = Geography {
            network: &self.network,
            routing: &self.routing,
        };
        let planned = self.schemes().any(Scheme::is_planned);
        let pins = if planned {
            self.planned.place(geography, &self.directory, room)
        } else {
            vec![BTreeMap::new(); self.routers.len()]
        };
        for (state, mut pins) in self.routers.iter_mut().zip(pins) {
            // A source matters only until the replica is filled, so a change of source is no reason for an update.
            for (name, pin) in &mut pins {
                pin.source = state.pins.get(name).map_or(pin.source, |held| held.source);
            }
            state.pins = Arc::new(pins);
        }
        self.stale.policies = true;
    }

    fn offer_policies(&mut self, now: Micros, routers: &[RouterId]) {
        let network = self.network.clone();
        let mut links = vec![Vec::new(); network.routers.len()];
        for ([a, b], link) in network.link_ends().into_iter().zip(&network.links) {
            links[a as usize].push((b, link));
            links[b as usize].push((a, link));
        }
        let space: u64 = network
            .routers
            .iter()
            .map(|router| network.cache(router).packets())
            .sum();
        let planned = self.schemes().any(Scheme::is_planned).then(|| {
            (4 * space as usize).min(REPORT_NAMES.1 / self.edges.len().max(1).next_power_of_two())
        });
        let origin_delays = self
            .routing
            .origins()
            .iter()
            .filter(|origin| origin.provider.is_some());
        let common = Common {
            links,
            betweenness: self.planner.betweenness_ranks(),
            popularity: self
                .plan
                .providers
                .iter()
                .map(|plan| Popularity {
                    alpha: plan.alpha,
                    catalogue: plan.catalogue as f64,
                })
                .collect(),
            farthest_origin: origin_delays
                .map(|origin| origin.final_delay)
                .max()
                .unwrap_or(0),
            report_names: planned
                .unwrap_or(0)
                .clamp(REPORT_NAMES.0, limits::REPORT_NAMES) as u32,
        };
        for &router in routers {
            if self.routers[router as usize].connected {
                let policy = self.policy(router, &common);
                let next_version = || {
                    self.versions += 1;
                    Version {
                        epoch: self.epoch,
                        number: self.versions,
                    }
                };
                let update = self.routers[router as usize].offer(now, policy, next_version);
                self.outbox.extend(
                    update.map(|update| (router, ControllerMessage::Policy(Box::new(update)))),
                );
            }
        }
    }

    fn policy(&mut self, router: RouterId, common: &Common<'_>) -> Policy {
        let state = &mut self.routers[router as usize];
        let targets = state
            .targets
            .get_or_insert_with(|| self.routing.targets(&self.network, router))
            .clone();
        let routes = state
            .routes
            .get_or_insert_with(|| Arc::new(self.routing.routes(router)))
            .clone();
        // Any target, and from it any origin, is within three of this router's longest delays.
        let longest = self
            .routing
            .origins()
            .iter()
            .filter_map(|origin| origin.tree.delay(router))
            .chain(targets.iter().map(|t| t.delay.into()))
            .max();
        let steer_timeout = (3 * (3 * longest.unwrap_or(0) + common.farthest_origin)
            + STEER_MARGIN)
            .next_multiple_of(50 * MILLISECOND);
        Policy {
            version: Version::default(),
            pins: state.pins.clone(),
            settings: Arc::new(self.settings(router, common, steer_timeout)),
            providers: (0..self.network.providers.len())
                .map(|provider| self.provider_policy(router, provider, common.popularity[provider]))
                .collect(),
            targets,
            routes,
        }
    }

    fn settings(&self, router: RouterId, common: &Common<'_>, steer_timeout: Micros) -> Settings {
        let (network, at) = (&self.network, router as usize);
        let address = |at: usize| {
            network.routers[at]
                .address
                .clone()
                .or_else(|| self.routers[at].presence.address.clone())
        };
        let neighbours = common.links[at].iter().map(|&(other, link)| Neighbour {
            router: other,
            name: network.routers[other as usize].name.clone(),
            address: address(other as usize),
            delay: link.delay(),
            mtu: link.mtu,
            betweenness: common.betweenness[other as usize],
            agent: network.routers[other as usize].is_agent(),
        });
        let (cache, (scheme, replacement)) =
            (network.cache(&network.routers[at]), network.scheme(None));
        Settings {
            router,
            address: network.routers[at].address.clone(),
            neighbours: neighbours.collect(),
            period: network.period(),
            cache: cache.packets() as u32,
            sized: matches!(cache, Capacity::Bytes(_)),
            pit: network.routers[at]
                .pit
                .or(network.defaults.pit)
                .unwrap_or(DEFAULT_PIT),
            scheme,
            replacement,
            betweenness: common.betweenness[at],
            steer_timeout,
            report_names: common.report_names,
            ppcs_threshold: network.planning.ppcs_threshold,
            ppcs_base: network.planning.ppcs_base,
            climb_hops: network.planning.climb_hops,
            qos: network.qos.as_ref().map(|qos| Qos {
                routers: None,
                ..qos.clone()
            }),
            qos_cache: self.planner.qos_partition(at as RouterId),
        }
    }

    pub(super) fn provider_policy(
        &self,
        router: RouterId,
        index: usize,
        popularity: Popularity,
    ) -> ProviderPolicy {
        let (network, provider) = (&self.network, &self.network.providers[index]);
        let (scheme, replacement) = network.scheme(Some(provider));
        let origin = self.routing.origin_of(provider.prefix.as_name());
        let origin_delay = origin.and_then(|origin| origin.delay(router));
        // Going through the core must save more on its hits than the detour costs on its misses. Under `planned`, the
        // edge knows which names the core holds, and need not guess.
        let pays = |&core: &RouterId| {
            // The core sees only what the edge's own store has missed.
            let (own, rented) = (
                network.cache(&network.routers[router as usize]).packets() as f64,
                *self.rented.get(&(index, core))?,
            );
            let kept = popularity.share(own);
            let hits = (popularity.share(own + f64::from(rented)) - kept) / (1.0 - kept).max(1e-9);
            let through = self.routing.steered_delay(router, core)? as f64
                + (1.0 - hits) * origin?.delay(core)? as f64;
            (core != router && !scheme.is_planned() && through < origin_delay? as f64)
                .then_some(core)
        };
        let path = origin
            .filter(|_| scheme.placement == cacheplane_model::Placement::Ppcs)
            .into_iter()
            .flat_map(|origin| origin.tree.path(router));
        ProviderPolicy {
            prefix: provider.prefix.clone(),
            scheme,
            replacement,
            dedicated: self.rented.get(&(index, router)).copied().unwrap_or(0),
            core: self
                .planner
                .matched_core(router)
                .and_then(|core| pays(&core)),
            origin_delay: origin_delay.unwrap_or(0),
            path_caches: path
                .filter(|&on| network.cache(&network.routers[on as usize]).packets() > 0)
                .count() as u32,
            origin: provider
                .origin
                .clone()
                .filter(|_| provider.router == network.routers[router as usize].name),
        }
    }
}
