//! What the controller asks of one router, and the updates that carry it there.
//!
//! A [`Policy`] describes the state that a router should be in. It travels as a [`PolicyUpdate`]:
//!
//! 1. When an agent connects, the controller sends [`Policy::whole`].
//! 2. Whenever the policy changes, it sends [`Policy::changes_since`] the one that it sent last.
//! 3. The agent calls [`Policy::updated`], which returns either the complete new policy or a
//!    [`Refusal`]. After a refusal the old policy stays in force, with no part changed.
//! 4. The agent answers with a [`Reply`](crate::message::Reply). After a refusal, or if no reply
//!    comes, the controller's next update is a whole policy again.
//!
//! Each policy has a [`Version`]. It keeps changes from being applied to the wrong policy, and
//! keeps a controller that is no longer the leader from undoing the work of its successor.

use std::collections::BTreeMap;
use std::sync::Arc;

use cacheplane_ndn::NameBuf;

use crate::changes::{apply_changes, changed_part, repeated_name, table_changes};
use crate::network::{DEFAULT_CACHE, DEFAULT_PIT};
use crate::qos::Qos;
use crate::{Address, Micros, Replacement, RouterId, SECOND, Scheme, limits};

/// Identifies a policy. Versions are ordered by epoch, and then by number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// The epoch of the controller that made the policy. Each new leader has a higher epoch than
    /// all before it. It is 0 in a policy that no controller made.
    pub epoch: u64,
    /// Rises with every update that the controller sends to any router, so one router sees gaps.
    pub number: u64,
}

/// Everything that the controller asks of one router. The default is a plain NDN forwarder.
///
/// Each part is behind an `Arc`, so that successive policies share the parts that did not change.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Policy {
    /// Identifies this policy.
    pub version: Version,
    /// The router's identity, neighbours, table sizes and general settings.
    pub settings: Arc<Settings>,
    /// How to treat each provider's names, in the order of the network's providers.
    pub providers: Arc<[ProviderPolicy]>,
    /// The routers that Interests can be steered to, in rising order of id.
    pub targets: Arc<[Target]>,
    /// The next hops toward the origin of each prefix that another router serves.
    pub routes: Arc<BTreeMap<NameBuf, NextHops>>,
    /// The replicas that the router should fill and keep, by name.
    pub pins: Arc<BTreeMap<NameBuf, Pin>>,
}

/// The part of a policy that concerns the router as a whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// The router's own id.
    pub router: RouterId,
    /// Where the router should listen, if the network gives it an address.
    pub address: Option<Address>,
    /// The routers that it has links to, whether those links are up or down.
    pub neighbours: Vec<Neighbour>,
    /// The time between two polls, in microseconds.
    pub period: Micros,
    /// The size of the whole store, in packets. All partitions are taken out of it.
    pub cache: u32,
    /// Whether the store was given as a size. Each partition then also limits its content to
    /// [`PACKET_CONTENT`](crate::PACKET_CONTENT) bytes for each packet of space that it has.
    pub sized: bool,
    /// The most entries that the PIT may hold.
    pub pit: u32,
    /// The scheme for names that belong to no provider.
    pub scheme: Scheme,
    /// The replacement for names that belong to no provider.
    pub replacement: Replacement,
    /// The router's rank by betweenness, which is higher for a more central router. Routers of
    /// equal betweenness have equal ranks, and a betweenness of 0 has rank 0.
    pub betweenness: u32,
    /// How long an edge waits for a steered Interest before it asks again without steering, in
    /// microseconds. It never waits for more than half of the Interest's lifetime.
    pub steer_timeout: Micros,
    /// How many of the most requested names the router counts for each report.
    pub report_names: u32,
    /// The network's [`ppcs_threshold`](crate::network::Planning::ppcs_threshold).
    pub ppcs_threshold: Option<u32>,
    /// The network's [`ppcs_base`](crate::network::Planning::ppcs_base).
    pub ppcs_base: f64,
    /// The network's [`climb_hops`](crate::network::Planning::climb_hops).
    pub climb_hops: u8,
    /// The network's QoS settings without their list of routers, or `None` if QoS is off.
    pub qos: Option<Qos>,
    /// The size of the QoS partition, in packets. It is 0 unless this is a QoS router.
    pub qos_cache: u32,
}

/// The settings of a plain NDN forwarder, which has no neighbours and no controller.
impl Default for Settings {
    fn default() -> Self {
        Self {
            router: 0,
            address: None,
            neighbours: Vec::new(),
            period: 10 * SECOND,
            cache: DEFAULT_CACHE as u32,
            sized: false,
            pit: DEFAULT_PIT,
            scheme: Scheme::LCE,
            replacement: Replacement::Lru,
            betweenness: 0,
            steer_timeout: SECOND,
            report_names: 0,
            ppcs_threshold: None,
            ppcs_base: 2.0,
            climb_hops: 0,
            qos: None,
            qos_cache: 0,
        }
    }
}

/// The router at the other end of a link, and the link to it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Neighbour {
    /// The neighbour's id.
    pub router: RouterId,
    /// The neighbour's name in the network.
    pub name: String,
    /// Where it listens. It is `None` until the network or the neighbour's agent gives an address.
    pub address: Option<Address>,
    /// The link's one-way delay, in microseconds.
    pub delay: Micros,
    /// The link's largest UDP payload, in bytes. `None` allows any NDN packet in one datagram.
    pub mtu: Option<u32>,
    /// The neighbour's rank by betweenness, as in [`Settings::betweenness`].
    pub betweenness: u32,
    /// Whether it runs an agent. A stock NFD is neither probed nor sent Cacheplane's header field.
    pub agent: bool,
}

/// How one router treats the names of one provider.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ProviderPolicy {
    /// The provider's prefix. A name belongs to the provider with the longest prefix that matches.
    pub prefix: NameBuf,
    /// The scheme for its names.
    pub scheme: Scheme,
    /// The replacement for its names.
    pub replacement: Replacement,
    /// The size of the partition that it rents on this router, in packets.
    pub dedicated: u32,
    /// The core to steer its Interests through when there is no better target. This is the
    /// router's matched core, and is set only if the hits expected there outweigh the detour.
    pub core: Option<RouterId>,
    /// The one-way delay from this router to the origin, in microseconds, or 0 without a route.
    pub origin_delay: Micros,
    /// How many routers have a store on the path from this one to the origin, this one included.
    /// Only `ppcs` needs it, and the controller leaves it 0 under other placements.
    pub path_caches: u32,
    /// The address of the forwarder that serves the prefix, if the network gives one. Only the
    /// provider's own router is given it.
    pub origin: Option<Address>,
}

/// The neighbours through which a router reaches a destination.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NextHops {
    /// The neighbour on the path of least delay.
    pub primary: RouterId,
    /// The neighbour to use while the primary is down. Its path never returns through this router.
    pub backup: Option<RouterId>,
}

/// A router that Interests can be steered to, and the way there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Target {
    /// The target's id.
    pub router: RouterId,
    /// The next hops toward it. A router's entry for itself has that router as the primary.
    pub via: NextHops,
    /// The one-way delay to it, in microseconds.
    pub delay: u32,
    /// The size of its store, in packets. `hash` gives a larger store more names.
    pub cache: u32,
}

/// An order to keep a replica: a copy that the replacement may not evict until it is released.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pin {
    /// Whether the replica goes in its provider's partition, and not in the shared one.
    pub dedicated: bool,
    /// A holder to fill it from, if one is nearer than the origin.
    pub source: Option<RouterId>,
}

/// Changes to a table of names. `Some` sets a name's value, and `None` removes the name.
pub type Changes<T> = Vec<(NameBuf, Option<T>)>;

/// A whole policy, or the changes from one policy to the next.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PolicyUpdate {
    /// The version of the policy that results.
    pub version: Version,
    /// The number of the version that the changes apply to, which is of the same epoch. It is
    /// `None` in a whole policy, which applies to [`Policy::default`].
    pub base: Option<u64>,
    /// The new settings, or `None` if they are unchanged.
    pub settings: Option<Arc<Settings>>,
    /// The whole new list of providers, or `None` if it is unchanged.
    pub providers: Option<Arc<[ProviderPolicy]>>,
    /// The whole new list of targets, or `None` if it is unchanged.
    pub targets: Option<Arc<[Target]>>,
    /// The routes to set and to remove. A prefix may appear only once.
    pub routes: Changes<NextHops>,
    /// The replicas to pin and to release. A name may appear only once.
    pub pins: Changes<Pin>,
}

impl PolicyUpdate {
    /// Whether the update carries nothing but its version and its base.
    pub fn is_empty(&self) -> bool {
        self.settings.is_none()
            && self.providers.is_none()
            && self.targets.is_none()
            && self.routes.is_empty()
            && self.pins.is_empty()
    }
}

/// Why a router refuses an update and keeps the policy that it has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The update comes from a controller that a newer leader has replaced.
    #[error(
        "the policy is from epoch {offered}, and a controller of epoch {held} has replaced that one"
    )]
    Deposed {
        /// The epoch of the update.
        offered: u64,
        /// The higher epoch of the policy in use.
        held: u64,
    },
    /// The changes apply to a version that is not in use, or a whole policy is older than that one.
    #[error("the update does not follow the version in use")]
    OutOfStep,
    /// The update repeats a name, or would give a policy that cannot work. The text says which.
    #[error("{0}")]
    Invalid(String),
}

impl Policy {
    /// Returns an update that carries all of this policy, for a router with any earlier one.
    pub fn whole(&self) -> PolicyUpdate {
        PolicyUpdate {
            version: self.version,
            base: None,
            settings: Some(self.settings.clone()),
            providers: Some(self.providers.clone()),
            targets: Some(self.targets.clone()),
            routes: table_changes(&Arc::default(), &self.routes),
            pins: table_changes(&Arc::default(), &self.pins),
        }
    }

    /// Returns an update that turns `old` into this policy, and carries only what differs.
    pub fn changes_since(&self, old: &Policy) -> PolicyUpdate {
        PolicyUpdate {
            version: self.version,
            base: Some(old.version.number),
            settings: changed_part(&old.settings, &self.settings),
            providers: changed_part(&old.providers, &self.providers),
            targets: changed_part(&old.targets, &self.targets),
            routes: table_changes(&old.routes, &self.routes),
            pins: table_changes(&old.pins, &self.pins),
        }
    }

    /// Returns the policy that results from applying all of `update`, or why it must be refused.
    pub fn updated(&self, update: &PolicyUpdate) -> Result<Policy, Refusal> {
        let mut next = self.base_for(update)?;
        next.version = update.version;
        if let Some(settings) = &update.settings {
            next.settings = settings.clone();
        }
        if let Some(providers) = &update.providers {
            next.providers = providers.clone();
        }
        if let Some(targets) = &update.targets {
            next.targets = targets.clone();
        }
        apply_changes(&mut next.routes, &update.routes);
        apply_changes(&mut next.pins, &update.pins);

        let repeated = repeated_name(&update.routes).or_else(|| repeated_name(&update.pins));
        if let Some(name) = repeated {
            let cause = format!("{name} appears twice in one update");
            return Err(Refusal::Invalid(cause));
        }
        next.check().map_err(Refusal::Invalid)?;
        Ok(next)
    }

    /// Checks the versions, and returns the policy that the update applies to.
    fn base_for(&self, update: &PolicyUpdate) -> Result<Policy, Refusal> {
        let in_use = self.version;
        let offered = update.version;
        if offered.epoch < in_use.epoch {
            return Err(Refusal::Deposed {
                offered: offered.epoch,
                held: in_use.epoch,
            });
        }
        match update.base {
            None if offered >= in_use => Ok(Policy::default()),
            Some(base) if offered.epoch == in_use.epoch && base == in_use.number => {
                Ok(self.clone())
            }
            _ => Err(Refusal::OutOfStep),
        }
    }

    /// The size of the shared partition in packets: the store less its dedicated and QoS space.
    pub fn shared_cache(&self) -> u32 {
        let store = u64::from(self.settings.cache);
        store.saturating_sub(self.reserved_packets()) as u32
    }

    /// The space in the dedicated partitions and the QoS partition together.
    fn reserved_packets(&self) -> u64 {
        let dedicated: u64 = self
            .providers
            .iter()
            .map(|provider| u64::from(provider.dedicated))
            .sum();
        dedicated + u64::from(self.settings.qos_cache)
    }

    /// Finds the first reason why a router could not run this policy.
    fn check(&self) -> Result<(), String> {
        let cache = self.settings.cache;
        let reserved = self.reserved_packets();
        if reserved > u64::from(cache) {
            return Err(format!(
                "the partitions take {reserved} packets of a store of {cache}"
            ));
        }
        let replicas = self.pins.len();
        if replicas > cache as usize {
            return Err(format!(
                "{replicas} replicas are planned for a store of {cache}"
            ));
        }
        if self.settings.period == 0 || self.settings.pit == 0 {
            return Err("the period and the PIT's size must be above 0".into());
        }
        if self.providers.len() > limits::PROVIDERS || !self.router_ids_are_within_limit() {
            return Err("the policy is past the limits on providers or routers".into());
        }
        Ok(())
    }

    fn router_ids_are_within_limit(&self) -> bool {
        let targets = self.targets.iter().map(|target| target.router);
        let neighbours = self.settings.neighbours.iter().map(|other| other.router);
        targets
            .chain(neighbours)
            .all(|router| (router as usize) < limits::ROUTERS)
    }
}
