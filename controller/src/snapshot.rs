//! A copy of the control plane's state, in the form in which the REST API gives it.
//!
//! The driver publishes a new snapshot several times a second. Requests read the latest one, and so
//! never wait while a plan is being made.

use std::collections::HashMap;
use std::sync::Arc;

use cacheplane_model::network::Provider;
use cacheplane_model::report::{Counters, Outcomes, PartitionId, Status};
use cacheplane_model::{Network, Replacement, RouterId, Scheme};
use cacheplane_ndn::NameBuf;
use cacheplane_planner::{
    Allocation, ControlPlane, Learnt, Plan, Planner, ProviderDemand, RouterPlan, RouterState,
};
use serde::Serialize;
use utoipa::ToSchema;

/// Consumers' requests, each counted once, at the consumer's own router. The counts run from when
/// this controller began to lead. The rate, the ratios and the latency are of the last period, and
/// all but the rate are null if no request was answered in it.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct Figures {
    #[serde(flatten)]
    pub total: Outcomes,
    /// Requests per second.
    pub request_rate: f64,
    /// The share of answers that came from a router's store, from 0 to 1.
    pub hit_ratio: Option<f64>,
    /// The share of answers that did not come from an origin, less the replicas filled from one.
    pub offload: Option<f64>,
    /// The mean round trip from the consumer's own router, in milliseconds.
    pub mean_latency_ms: Option<f64>,
}

/// The space that a paying provider has on one router.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct AllocationView {
    /// The provider's prefix.
    pub provider: String,
    /// The router's name.
    pub router: String,
    /// The packets of space that the plan gives it.
    pub packets: u32,
    /// What that space costs the provider.
    pub cost: f64,
    /// The packets of space that the router's agent has confirmed.
    pub applied_packets: u32,
    /// The packets stored in that space, as of the agent's last report.
    pub used_packets: u32,
}

/// A router's place in the plan, the state of its agent, and the traffic of its own consumers.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct RouterView {
    #[serde(flatten)]
    pub plan: RouterPlan,
    /// How many users it has. A router with any is an edge.
    pub users: u64,
    /// False for a router that runs plain NFD, which never connects to the controller.
    pub agent: bool,
    /// Whether its agent is connected to the controller.
    pub connected: bool,
    /// Whether its agent has acknowledged the latest policy.
    pub in_sync: bool,
    /// The epoch of the policy that the agent uses. Each new leader has a higher epoch.
    pub policy_epoch: u64,
    /// The number of that policy within its epoch.
    pub policy_version: u64,
    /// Why the agent refused its last policy, or null if it did not.
    pub nack: Option<String>,
    /// The size of its store, in packets.
    pub cache: u64,
    /// The packets in its store, as of the agent's last report.
    pub stored: u64,
    /// The size of its QoS partition, in packets.
    pub qos_cache: u32,
    /// Its latitude in degrees, if the network gives one.
    pub latitude: Option<f64>,
    /// Its longitude in degrees, if the network gives one.
    pub longitude: Option<f64>,
    #[serde(flatten)]
    pub figures: Figures,
    /// Counts since the agent started. They include Interests that only pass through.
    pub counters: Counters,
    /// All that the agent last reported about itself.
    #[serde(skip)]
    pub status: Arc<Status>,
    /// The prefixes that its applications serve.
    #[serde(skip)]
    pub prefixes: Vec<NameBuf>,
}

/// A provider's spending, and the traffic for its names.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct ProviderView {
    /// The prefix of its names.
    pub prefix: String,
    /// The router behind which its origin lies.
    pub router: String,
    /// The caching scheme for its names: its own, or else the network's.
    pub scheme: Scheme,
    /// The replacement for its names: its own, or else the network's or the scheme's.
    pub replacement: Replacement,
    /// The most that it may spend on dedicated space.
    pub budget: f64,
    /// What its dedicated space costs.
    pub spent: f64,
    /// What it gains from that space: requests per period, times the distance that they are saved.
    pub revenue: f64,
    /// The packets of space that it rents, on all cores together.
    pub packets: u64,
    /// The exponent of the Zipf law that its requests follow, as set or else as estimated.
    pub alpha: f64,
    /// How many packets its content has, as set or else as estimated.
    pub catalogue: u64,
    #[serde(flatten)]
    pub figures: Figures,
    /// Its most requested names.
    pub popular: Vec<PopularName>,
    /// Its entry in the network.
    pub settings: Provider,
}

/// One of a provider's most requested names.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct PopularName {
    /// The whole name.
    pub name: String,
    /// Requests per second, at all edges together.
    pub request_rate: f64,
}

/// A link, and whether it works.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub(crate) struct LinkView {
    /// The names of the two routers that it joins.
    pub between: Vec<String>,
    /// Its delay one way, in milliseconds.
    pub delay_ms: f64,
    /// Its bandwidth in megabits per second, if the network gives one.
    pub bandwidth_mbps: Option<f64>,
    /// Its MTU in bytes, if the network gives one.
    pub mtu: Option<u32>,
    /// False while either end says that the other is silent.
    pub up: bool,
}

/// The control plane at one moment. Its routers, providers and links are in the network's order.
pub(crate) struct Snapshot {
    /// The epoch of this leader's term.
    pub epoch: u64,
    /// The revision of `network`.
    pub revision: i64,
    pub network: Arc<Network>,
    /// A planner for `network`, from which quotes and dry runs make plans of their own.
    pub planner: Planner,
    pub plan: Arc<Plan>,
    /// Each provider's demand, or `None` where no edge has reported any.
    pub demand: Vec<Option<ProviderDemand>>,
    /// What the `planned` scheme has learnt.
    pub learnt: Learnt,
    /// The traffic for all names.
    pub figures: Figures,
    /// The totals for the names that belong to no provider.
    pub without_provider: Outcomes,
    pub allocations: Vec<AllocationView>,
    pub routers: Vec<RouterView>,
    pub providers: Vec<ProviderView>,
    pub links: Vec<LinkView>,
}

impl Snapshot {
    /// Copies the state of a control plane whose network has this revision.
    pub(crate) fn of(plane: &ControlPlane, revision: i64) -> Self {
        let network = plane.network();
        // The control plane counts the names of no provider as one more provider, after the last.
        let no_provider = network.providers.len();
        let mut all_traffic = Traffic::default();
        for provider in 0..=no_provider {
            all_traffic.add(Traffic::of_provider(plane, provider));
        }
        let routers = (0..network.routers.len()).map(|index| router_view(plane, index));
        Self {
            epoch: plane.epoch(),
            revision,
            network: network.clone(),
            planner: plane.planner().clone(),
            plan: plane.plan().clone(),
            demand: reported_demand(plane),
            learnt: plane.learnt(),
            figures: all_traffic.figures(),
            without_provider: Traffic::of_provider(plane, no_provider).total,
            allocations: allocation_views(plane),
            routers: routers.collect(),
            providers: provider_views(plane),
            links: link_views(plane),
        }
    }

    /// The reported demand, rearranged for the providers and routers of another network. A provider
    /// that only `other` has gets `None`, and a router that only `other` has gets no requests.
    pub(crate) fn demand_in(&self, other: &Network) -> Vec<Option<ProviderDemand>> {
        let ids = self.network.router_ids();
        let rearrange = |reported: &ProviderDemand| {
            let requests = other.routers.iter().map(|router| {
                let id = ids.get(router.name.as_str());
                id.map_or(0.0, |&id| reported.requests[id as usize])
            });
            ProviderDemand {
                requests: requests.collect(),
                estimate: reported.estimate,
            }
        };
        let providers = other.providers.iter();
        providers
            .map(|provider| self.demand_for(&provider.prefix).map(rearrange))
            .collect()
    }

    fn demand_for(&self, prefix: &NameBuf) -> Option<&ProviderDemand> {
        let mut providers = self.network.providers.iter();
        let index = providers.position(|provider| provider.prefix == *prefix)?;
        self.demand[index].as_ref()
    }
}

/// The counts that [`Figures`] are worked out from.
#[derive(Default)]
struct Traffic {
    requests_per_second: f64,
    last_period: Outcomes,
    total: Outcomes,
}

impl Traffic {
    fn of_provider(plane: &ControlPlane, provider: usize) -> Self {
        let (requests_per_second, last_period, total) = plane.traffic(provider);
        Self {
            requests_per_second,
            last_period,
            total,
        }
    }

    fn of_router(state: &RouterState, period_s: f64) -> Self {
        // The last report of an agent that has gone is not about the last period.
        let last_period = if state.connected {
            state.last_period
        } else {
            Outcomes::default()
        };
        Self {
            requests_per_second: last_period.requests as f64 / period_s,
            last_period,
            total: state.total,
        }
    }

    fn add(&mut self, other: Self) {
        self.requests_per_second += other.requests_per_second;
        self.last_period += other.last_period;
        self.total += other.total;
    }

    fn figures(&self) -> Figures {
        Figures {
            total: self.total,
            request_rate: self.requests_per_second,
            hit_ratio: self.last_period.hit_ratio(),
            offload: self.last_period.offload(),
            mean_latency_ms: self.last_period.mean_latency_ms(),
        }
    }
}

fn reported_demand(plane: &ControlPlane) -> Vec<Option<ProviderDemand>> {
    let by_provider = plane.demand().into_iter().enumerate();
    by_provider
        .map(|(provider, demand)| plane.has_seen_demand(provider).then_some(demand))
        .collect()
}

fn allocation_views(plane: &ControlPlane) -> Vec<AllocationView> {
    let ids = plane.network().router_ids();
    let mut views = Vec::new();
    for allocation in &plane.plan().allocations {
        let router = ids[allocation.router.as_str()];
        let state = &plane.routers()[router as usize];
        views.push(allocation_view(allocation, state));
    }
    views
}

fn allocation_view(allocation: &Allocation, state: &RouterState) -> AllocationView {
    let prefix = &allocation.provider;
    let acknowledged = state.applied().and_then(|policy| {
        let mut providers = policy.providers.iter();
        providers.find(|provider| provider.prefix == *prefix)
    });
    let reported = state.status.partitions.iter().find(
        |partition| matches!(&partition.id, PartitionId::Dedicated(owner) if owner == prefix),
    );
    // A policy is acknowledged at once, but a report can be a period old.
    let applied_packets = match acknowledged {
        Some(provider) => provider.dedicated,
        None => reported.map_or(0, |partition| partition.capacity),
    };
    AllocationView {
        provider: prefix.to_string(),
        router: allocation.router.clone(),
        packets: allocation.packets,
        cost: allocation.cost,
        applied_packets,
        used_packets: reported.map_or(0, |partition| partition.used.min(applied_packets)),
    }
}

fn router_view(plane: &ControlPlane, index: usize) -> RouterView {
    let network = plane.network();
    let settings = &network.routers[index];
    let state = &plane.routers()[index];
    RouterView {
        plan: plane.plan().routers[index].clone(),
        users: settings.users,
        agent: settings.is_agent(),
        connected: state.connected,
        in_sync: state.in_sync(),
        policy_epoch: state.version.epoch,
        policy_version: state.version.number,
        nack: state.nack.clone(),
        cache: network.cache(settings).packets(),
        stored: state.status.tables.store,
        qos_cache: plane.qos_cache(index as RouterId),
        latitude: settings.latitude,
        longitude: settings.longitude,
        figures: Traffic::of_router(state, network.planning.period_s).figures(),
        counters: state.status.counters,
        status: state.status.clone(),
        prefixes: state.presence.prefixes.clone(),
    }
}

fn provider_views(plane: &ControlPlane) -> Vec<ProviderView> {
    let network = plane.network();
    let mut rented: HashMap<&NameBuf, u64> = HashMap::new();
    for allocation in &plane.plan().allocations {
        *rented.entry(&allocation.provider).or_default() += u64::from(allocation.packets);
    }

    let mut views = Vec::new();
    let providers = network.providers.iter().zip(&plane.plan().providers);
    for (index, (settings, plan)) in providers.enumerate() {
        let (scheme, replacement) = network.scheme(Some(settings));
        views.push(ProviderView {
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
            figures: Traffic::of_provider(plane, index).figures(),
            popular: popular_names(plane, index),
            settings: settings.clone(),
        });
    }
    views
}

fn popular_names(plane: &ControlPlane, provider: usize) -> Vec<PopularName> {
    let period_s = plane.network().planning.period_s;
    let names = plane.popular_names(provider).iter();
    names
        .map(|(name, requests_per_period)| PopularName {
            name: name.to_string(),
            request_rate: requests_per_period / period_s,
        })
        .collect()
}

fn link_views(plane: &ControlPlane) -> Vec<LinkView> {
    let network = plane.network();
    let links = network.links.iter().zip(network.link_ends());
    links
        .map(|(link, ends)| LinkView {
            between: link.between.to_vec(),
            delay_ms: link.delay_ms,
            bandwidth_mbps: link.bandwidth_mbps,
            mtu: link.mtu,
            up: plane.is_link_up(ends),
        })
        .collect()
}
