//! Builds each router's policy from the planning, and offers it to the router.

use std::collections::BTreeMap;
use std::sync::Arc;

use cacheplane_model::message::limits;
use cacheplane_model::network::{DEFAULT_PIT, Link};
use cacheplane_model::policy::{Neighbour, NextHops, Settings, Target, Version};
use cacheplane_model::qos::Qos;
use cacheplane_model::{Capacity, ControllerMessage, MILLISECOND, Micros, Policy, RouterId};
use cacheplane_ndn::NameBuf;

use super::Outbox;
use super::planning::Planning;
use super::provider_policy::provider_policy;
use super::replicas::uses_planned;
use super::sessions::Sessions;
use super::stale::Stale;
use crate::store_packets;

/// The way from a router to a target and on to an origin's router is at most this many times the
/// router's longest delay: out to the target, back again, and out to the origin.
const LEGS_OF_A_DETOUR: u64 = 3;
/// A steered Interest may wait for this many one-way trips: there, back, and one to spare.
const TRIPS_TO_WAIT: u64 = 3;
/// It may wait this much longer, for queues and slow producers.
const STEER_MARGIN: Micros = 100 * MILLISECOND;
/// The wait is rounded up to a multiple of this, so that small changes of route do not change it.
const STEER_TIMEOUT_STEP: Micros = 50 * MILLISECOND;

/// An edge counts its most requested names in a table of fixed size, its *sketch*. This size is
/// enough to estimate the providers' popularity.
const MIN_REPORT_NAMES: usize = 512;
/// Under `planned`, a sketch has this many names for each packet of space in the network.
const REPORT_NAMES_PER_PACKET: usize = 4;
/// All edges' sketches together have no more names than this, which bounds the work of a period.
const MAX_REPORT_NAMES_IN_ALL: usize = 400_000;

/// The parts of one router's policy that are slow to build. Each is kept until it is stale.
#[derive(Clone, Default)]
struct LargeParts {
    targets: Option<Arc<[Target]>>,
    routes: Option<Arc<BTreeMap<NameBuf, NextHops>>>,
}

#[derive(Default)]
pub(super) struct Policies {
    /// An entry for each router.
    kept: Vec<LargeParts>,
}

impl Policies {
    /// Builds the stale policies of connected routers, and sends those that have changed.
    pub(super) fn offer_stale(
        &mut self,
        now: Micros,
        stale: &Stale,
        planning: &Planning,
        sessions: &mut Sessions,
        outbox: &mut Outbox,
    ) {
        self.kept
            .resize(planning.network().routers.len(), LargeParts::default());
        self.drop_stale_parts(stale);
        let routers = stale.policies.connected(sessions);
        if routers.is_empty() {
            return;
        }
        let builder = Builder::new(planning);
        for router in routers {
            let policy = builder.policy(router, &mut self.kept[router as usize], sessions);
            if let Some(update) = sessions.offer(now, router, policy) {
                outbox.push((router, ControllerMessage::Policy(Box::new(update))));
            }
        }
    }

    fn drop_stale_parts(&mut self, stale: &Stale) {
        if stale.targets {
            for parts in &mut self.kept {
                parts.targets = None;
            }
        }
        if stale.routes {
            for parts in &mut self.kept {
                parts.routes = None;
            }
        }
    }
}

/// Holds what all the policies of one flush have in common.
struct Builder<'a> {
    planning: &'a Planning,
    /// Each router's neighbours and the links to them, whether they work or not.
    links: Vec<Vec<(RouterId, &'a Link)>>,
    betweenness_ranks: Vec<u32>,
    /// The longest delay from a provider's router to its origin.
    longest_final_delay: Micros,
    report_names: u32,
}

impl<'a> Builder<'a> {
    fn new(planning: &'a Planning) -> Self {
        let network = planning.network();
        let mut links = vec![Vec::new(); network.routers.len()];
        for ([a, b], link) in network.link_ends().into_iter().zip(&network.links) {
            links[a as usize].push((b, link));
            links[b as usize].push((a, link));
        }
        let origins = planning.topology().routing().origins().iter();
        let final_delays = origins.map(|origin| origin.final_delay);
        Self {
            planning,
            links,
            betweenness_ranks: planning.planner().betweenness_ranks(),
            longest_final_delay: final_delays.max().unwrap_or(0),
            report_names: report_names(planning),
        }
    }

    /// The version is left for the session to set.
    fn policy(&self, router: RouterId, kept: &mut LargeParts, sessions: &Sessions) -> Policy {
        let network = self.planning.network();
        let routing = self.planning.topology().routing();
        let targets = kept
            .targets
            .get_or_insert_with(|| routing.targets(network, router));
        let routes = kept
            .routes
            .get_or_insert_with(|| Arc::new(routing.routes(router)));
        Policy {
            version: Version::default(),
            settings: Arc::new(self.settings(router, targets, sessions)),
            providers: (0..network.providers.len())
                .map(|provider| provider_policy(self.planning, router, provider))
                .collect(),
            targets: targets.clone(),
            routes: routes.clone(),
            pins: self.planning.replicas().pins(router).clone(),
        }
    }

    fn settings(&self, router: RouterId, targets: &[Target], sessions: &Sessions) -> Settings {
        let network = self.planning.network();
        let own = &network.routers[router as usize];
        let cache = network.cache(own);
        let (scheme, replacement) = network.scheme(None);
        Settings {
            router,
            address: own.address.clone(),
            neighbours: self.neighbours(router, sessions),
            period: network.period(),
            cache: cache.packets() as u32,
            sized: matches!(cache, Capacity::Bytes(_)),
            pit: own.pit.or(network.defaults.pit).unwrap_or(DEFAULT_PIT),
            scheme,
            replacement,
            betweenness: self.betweenness_ranks[router as usize],
            steer_timeout: self.steer_timeout(router, targets),
            report_names: self.report_names,
            ppcs_threshold: network.planning.ppcs_threshold,
            ppcs_base: network.planning.ppcs_base,
            climb_hops: network.planning.climb_hops,
            // A router needs only its own partition, and not the list of all QoS routers.
            qos: network.qos.as_ref().map(|qos| Qos {
                routers: None,
                ..qos.clone()
            }),
            qos_cache: self.planning.planner().qos_partition(router),
        }
    }

    fn neighbours(&self, router: RouterId, sessions: &Sessions) -> Vec<Neighbour> {
        let describe = |&(id, link): &(RouterId, &Link)| {
            let other = &self.planning.network().routers[id as usize];
            let announced_address = sessions[id].presence.address.as_ref();
            Neighbour {
                router: id,
                name: other.name.clone(),
                address: other.address.as_ref().or(announced_address).cloned(),
                delay: link.delay(),
                mtu: link.mtu,
                betweenness: self.betweenness_ranks[id as usize],
                agent: other.is_agent(),
            }
        };
        self.links[router as usize].iter().map(describe).collect()
    }

    /// How long a router waits for a steered Interest. It must allow for the worst case: a miss at
    /// the farthest target, which then asks the farthest origin.
    fn steer_timeout(&self, router: RouterId, targets: &[Target]) -> Micros {
        let origins = self.planning.topology().routing().origins().iter();
        let to_origins = origins.filter_map(|origin| origin.tree.delay(router));
        let to_targets = targets.iter().map(|target| Micros::from(target.delay));
        let longest_delay = to_origins.chain(to_targets).max().unwrap_or(0);
        let one_way = LEGS_OF_A_DETOUR * longest_delay + self.longest_final_delay;
        (TRIPS_TO_WAIT * one_way + STEER_MARGIN).next_multiple_of(STEER_TIMEOUT_STEP)
    }
}

/// How many names each edge's sketch holds.
fn report_names(planning: &Planning) -> u32 {
    let network = planning.network();
    if !uses_planned(network) {
        return MIN_REPORT_NAMES as u32;
    }
    let routers = 0..network.routers.len() as RouterId;
    let space: u64 = routers.map(|router| store_packets(network, router)).sum();
    // The count is rounded, so that one more edge seldom changes every router's policy.
    let edges = planning.edges().all().len().max(1).next_power_of_two();
    let wanted = (REPORT_NAMES_PER_PACKET * space as usize).min(MAX_REPORT_NAMES_IN_ALL / edges);
    wanted.clamp(MIN_REPORT_NAMES, limits::REPORT_NAMES) as u32
}
