//! The control plane as operators see it, copied out so that reading never waits for planning.

use std::collections::HashMap;
use std::sync::Arc;

use cacheplane_model::network::{Link, Provider};
use cacheplane_model::report::{Counters, Outcomes, PartitionId, Status};
use cacheplane_model::{Network, Replacement, RouterId, Scheme};
use cacheplane_planner::{ControlPlane, Learnt, Plan, Planner, ProviderDemand, RouterPlan};
use serde::Serialize;
use utoipa::ToSchema;

/// Requests of consumers, counted once, at their own edge.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Figures {
    /// Since this controller began to lead.
    #[serde(flatten)]
    pub total: Outcomes,
    /// The rest are of the last period. A ratio is null where nothing was answered.
    pub request_rate: f64,
    pub hit_ratio: Option<f64>,
    /// The share of answers that did not come from an origin.
    pub offload: Option<f64>,
    pub mean_latency_ms: Option<f64>,
}

impl Figures {
    fn new((request_rate, last, total): (f64, Outcomes, Outcomes)) -> Self {
        Self {
            total,
            request_rate,
            hit_ratio: last.hit_ratio(),
            offload: last.offload(),
            mean_latency_ms: last.mean_latency_ms(),
        }
    }
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct AllocationView {
    pub provider: String,
    pub router: String,
    pub packets: u32,
    pub cost: f64,
    /// The size that the agent has acknowledged.
    pub applied_packets: u32,
    /// As of the agent's last report.
    pub used_packets: u32,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct RouterView {
    #[serde(flatten)]
    pub plan: RouterPlan,
    pub users: u64,
    /// False for a stock NFD, which never connects.
    pub agent: bool,
    pub connected: bool,
    pub in_sync: bool,
    pub policy_epoch: u64,
    pub policy_version: u64,
    /// Why the agent refused its last policy.
    pub nack: Option<String>,
    /// In packets.
    pub cache: u64,
    pub stored: u64,
    pub qos_cache: u32,
    pub latitude: Option<f64>,
    pub longitude: Option<f64>,
    #[serde(flatten)]
    pub figures: Figures,
    pub counters: Counters,
    #[serde(skip)]
    pub status: Arc<Status>,
    #[serde(skip)]
    pub prefixes: Vec<cacheplane_ndn::NameBuf>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct ProviderView {
    pub prefix: String,
    pub router: String,
    pub scheme: Scheme,
    pub replacement: Replacement,
    pub budget: f64,
    pub spent: f64,
    /// Requests per period, times the distance that the rented space saves them.
    pub revenue: f64,
    /// Rented in all.
    pub packets: u64,
    /// As given, or as estimated.
    pub alpha: f64,
    pub catalogue: u64,
    #[serde(flatten)]
    pub figures: Figures,
    pub popular: Vec<PopularName>,
    pub settings: Provider,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct PopularName {
    pub name: String,
    pub request_rate: f64,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct LinkView {
    pub between: Vec<String>,
    pub delay_ms: f64,
    pub bandwidth_mbps: Option<f64>,
    pub mtu: Option<u32>,
    /// False once either end has said that the other is silent.
    pub up: bool,
}

pub(crate) struct Snapshot {
    pub epoch: u64,
    pub revision: i64,
    pub network: Arc<Network>,
    pub planner: Planner,
    pub plan: Arc<Plan>,
    /// By provider, where any has been reported.
    pub demand: Vec<Option<ProviderDemand>>,
    pub learnt: Learnt,
    pub figures: Figures,
    /// The totals of names that belong to no provider.
    pub others: Outcomes,
    pub allocations: Vec<AllocationView>,
    pub routers: Vec<RouterView>,
    pub providers: Vec<ProviderView>,
    pub links: Vec<LinkView>,
}

impl Snapshot {
    pub fn of(plane: &ControlPlane, revision: i64) -> Self {
        let network = plane.network();
        let mut all = (0.0, Outcomes::default(), Outcomes::default());
        for (rate, last, total) in
            (0..=network.providers.len()).map(|provider| plane.traffic(provider))
        {
            all.0 += rate;
            all.1 += last;
            all.2 += total;
        }
        let link = |(link, ends): (&Link, _)| LinkView {
            between: link.between.to_vec(),
            delay_ms: link.delay_ms,
            bandwidth_mbps: link.bandwidth_mbps,
            mtu: link.mtu,
            up: plane.is_link_up(ends),
        };
        Self {
            epoch: plane.epoch(),
            revision,
            network: network.clone(),
            planner: plane.planner().clone(),
            plan: plane.plan().clone(),
            demand: plane
                .demand()
                .into_iter()
                .enumerate()
                .map(|(at, demand)| plane.has_seen_demand(at).then_some(demand))
                .collect(),
            learnt: plane.learnt(),
            figures: Figures::new(all),
            others: plane.traffic(network.providers.len()).2,
            allocations: allocations(plane),
            routers: (0..network.routers.len())
                .map(|at| router(plane, at))
                .collect(),
            providers: providers(plane),
            links: network
                .links
                .iter()
                .zip(network.link_ends())
                .map(link)
                .collect(),
        }
    }

    /// The demand that has been seen, for the routers and providers of another network.
    pub fn demand_in(&self, other: &Network) -> Vec<Option<ProviderDemand>> {
        let ids = self.network.router_ids();
        let carry = |provider: &Provider| {
            let seen = self.demand[self
                .network
                .providers
                .iter()
                .position(|held| held.prefix == provider.prefix)?]
            .as_ref()?;
            let requests = other.routers.iter().map(|router| {
                ids.get(router.name.as_str())
                    .map_or(0.0, |&id| seen.requests[id as usize])
            });
            Some(ProviderDemand {
                requests: requests.collect(),
                estimate: seen.estimate,
            })
        };
        other.providers.iter().map(carry).collect()
    }
}

fn allocations(plane: &ControlPlane) -> Vec<AllocationView> {
    let ids = plane.network().router_ids();
    let views = plane.plan().allocations.iter().map(|held| {
        let state = &plane.routers()[ids[held.router.as_str()] as usize];
        let is_own = |id: &PartitionId| matches!(id, PartitionId::Dedicated(prefix) if *prefix == held.provider);
        let reported = state.status.partitions.iter().find(|partition| is_own(&partition.id));
        let acknowledged = state
            .applied()
            .and_then(|policy| policy.providers.iter().find(|provider| provider.prefix == held.provider));
        let applied_packets = acknowledged
            .map(|provider| provider.dedicated)
            .or(reported.map(|partition| partition.capacity))
            .unwrap_or(0);
        AllocationView {
            provider: held.provider.to_string(),
            router: held.router.clone(),
            packets: held.packets,
            cost: held.cost,
            applied_packets,
            used_packets: reported.map_or(0, |partition| partition.used.min(applied_packets)),
        }
    });
    views.collect()
}

fn router(plane: &ControlPlane, at: usize) -> RouterView {
    let (network, state) = (plane.network(), &plane.routers()[at]);
    let (settings, last) = (
        &network.routers[at],
        if state.connected {
            state.last_period
        } else {
            Outcomes::default()
        },
    );
    RouterView {
        plan: plane.plan().routers[at].clone(),
        users: settings.users,
        agent: settings.is_agent(),
        connected: state.connected,
        in_sync: state.in_sync(),
        policy_epoch: state.version.epoch,
        policy_version: state.version.number,
        nack: state.nack.clone(),
        cache: network.cache(settings).packets(),
        stored: state.status.tables.store,
        qos_cache: plane.qos_cache(at as RouterId),
        latitude: settings.latitude,
        longitude: settings.longitude,
        figures: Figures::new((
            last.requests as f64 / network.planning.period_s,
            last,
            state.total,
        )),
        counters: state.status.counters,
        status: state.status.clone(),
        prefixes: state.presence.prefixes.clone(),
    }
}

fn providers(plane: &ControlPlane) -> Vec<ProviderView> {
    let (network, mut rented) = (plane.network(), HashMap::new());
    plane
        .plan()
        .allocations
        .iter()
        .for_each(|held| *rented.entry(&held.provider).or_default() += u64::from(held.packets));
    let views = network
        .providers
        .iter()
        .zip(&plane.plan().providers)
        .enumerate()
        .map(|(at, (settings, plan))| {
            let (scheme, replacement) = network.scheme(Some(settings));
            let popular = plane
                .popular_names(at)
                .iter()
                .map(|(name, per_period)| PopularName {
                    name: name.to_string(),
                    request_rate: per_period / network.planning.period_s,
                });
            ProviderView {
                prefix: settings.prefix.to_string(),
                router: settings.router.clone(),
                scheme,
                replacement,
                budget: plan.budget,
                spent: plan.spent,
                revenue: plan.revenue,
                packets: rented.get(&settings.prefix).copied().unwrap_or(0),
                alpha: plan.alpha,
                catalogue: plan.catalogue,
                figures: Figures::new(plane.traffic(at)),
                popular: popular.collect(),
                settings: settings.clone(),
            }
        });
    views.collect()
}
