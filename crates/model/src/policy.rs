//! What the controller asks of one router, and the updates that carry it.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use cacheplane_ndn::NameBuf;

use crate::network::{DEFAULT_CACHE, DEFAULT_PIT};
use crate::qos::Qos;
use crate::{Address, Micros, Replacement, RouterId, SECOND, Scheme, limits};

/// Orders policies. A controller's epoch is above that of every controller before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    pub epoch: u64,
    pub number: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Policy {
    pub version: Version,
    pub settings: Arc<Settings>,
    pub providers: Arc<[ProviderPolicy]>,
    /// By rising id.
    pub targets: Arc<[Target]>,
    pub routes: Arc<BTreeMap<NameBuf, NextHops>>,
    pub pins: Arc<BTreeMap<NameBuf, Pin>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub router: RouterId,
    pub address: Option<Address>,
    pub neighbours: Vec<Neighbour>,
    pub period: Micros,
    /// The whole store, in packets.
    pub cache: u32,
    /// Whether each packet of space also stands for a limit in bytes.
    pub sized: bool,
    pub pit: u32,
    /// For names that belong to no provider.
    pub scheme: Scheme,
    pub replacement: Replacement,
    /// The router's place when all are ordered by betweenness, equal for equals, and 0 for a betweenness of 0.
    pub betweenness: u32,
    /// How long a steered Interest may wait before it is asked again, unsteered.
    pub steer_timeout: Micros,
    /// How many names the demand sketch holds.
    pub report_names: u32,
    pub ppcs_threshold: Option<u32>,
    pub ppcs_base: f64,
    pub climb_hops: u8,
    pub qos: Option<Qos>,
    /// The QoS partition, in packets.
    pub qos_cache: u32,
}

/// A plain NDN forwarder.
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

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Neighbour {
    pub router: RouterId,
    pub name: String,
    pub address: Option<Address>,
    pub delay: Micros,
    pub mtu: Option<u32>,
    pub betweenness: u32,
    /// False for a stock NFD, which is neither probed nor sent our header.
    pub agent: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ProviderPolicy {
    pub prefix: NameBuf,
    pub scheme: Scheme,
    pub replacement: Replacement,
    /// The provider's partition, in packets.
    pub dedicated: u32,
    /// The matched core, where going through it pays.
    pub core: Option<RouterId>,
    /// One way, from this router to the origin.
    pub origin_delay: Micros,
    /// Routers with a store from this one to the origin, this one included.
    pub path_caches: u32,
    /// Set on the provider's own router.
    pub origin: Option<Address>,
}

/// Neighbours that lead to a destination. The backup never leads back through this router.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NextHops {
    pub primary: RouterId,
    pub backup: Option<RouterId>,
}

/// A router that Interests can be steered to. A router is its own next hop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Target {
    pub router: RouterId,
    pub via: NextHops,
    pub delay: u32,
    pub cache: u32,
}

/// A planned replica.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pin {
    /// Whether it lies in its provider's partition.
    pub dedicated: bool,
    /// A holder to fill it from, where that is nearer than the origin.
    pub source: Option<RouterId>,
}

/// Entries to set, and with `None` to remove.
pub type Changes<T> = Vec<(NameBuf, Option<T>)>;

/// A whole policy, or what changed since `base`. An absent part is unchanged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PolicyUpdate {
    pub version: Version,
    /// The number of the version that this builds on. `None` for a whole policy.
    pub base: Option<u64>,
    pub settings: Option<Arc<Settings>>,
    pub providers: Option<Arc<[ProviderPolicy]>>,
    pub targets: Option<Arc<[Target]>>,
    pub routes: Changes<NextHops>,
    pub pins: Changes<Pin>,
}

/// Why a router keeps the policy that it has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error(
        "the policy is from epoch {offered}, and a controller of epoch {held} has replaced that one"
    )]
    Deposed { offered: u64, held: u64 },
    #[error("the update does not follow the version in use")]
    OutOfStep,
    #[error("{0}")]
    Invalid(String),
}

impl PolicyUpdate {
    pub fn is_empty(&self) -> bool {
        let parts = self.settings.is_some() || self.providers.is_some() || self.targets.is_some();
        !parts && self.routes.is_empty() && self.pins.is_empty()
    }
}

fn changed<T: PartialEq + ?Sized>(old: &Arc<T>, new: &Arc<T>) -> Option<Arc<T>> {
    (!Arc::ptr_eq(old, new) && old != new).then(|| new.clone())
}

fn changes<T: Copy + PartialEq>(
    old: &Arc<BTreeMap<NameBuf, T>>,
    new: &Arc<BTreeMap<NameBuf, T>>,
) -> Changes<T> {
    if Arc::ptr_eq(old, new) {
        return Vec::new();
    }
    let (mut old, mut changes) = (old.iter().peekable(), Vec::new());
    for (name, value) in new.iter() {
        let mut kept = false;
        while let Some((held, was)) = old.next_if(|held| held.0 <= name) {
            if held == name {
                kept = was == value;
                break;
            }
            changes.push((held.clone(), None));
        }
        changes.extend((!kept).then(|| (name.clone(), Some(*value))));
    }
    changes.extend(old.map(|(name, _)| (name.clone(), None)));
    changes
}

fn change<T: Copy>(table: &mut Arc<BTreeMap<NameBuf, T>>, changes: &Changes<T>) {
    for (name, value) in changes {
        match value {
            Some(value) => Arc::make_mut(table).insert(name.clone(), *value),
            None => Arc::make_mut(table).remove(name),
        };
    }
}

impl Policy {
    pub fn whole(&self) -> PolicyUpdate {
        PolicyUpdate {
            version: self.version,
            base: None,
            settings: Some(self.settings.clone()),
            providers: Some(self.providers.clone()),
            targets: Some(self.targets.clone()),
            routes: changes(&Arc::default(), &self.routes),
            pins: changes(&Arc::default(), &self.pins),
        }
    }

    pub fn changes_since(&self, old: &Policy) -> PolicyUpdate {
        PolicyUpdate {
            version: self.version,
            base: Some(old.version.number),
            settings: changed(&old.settings, &self.settings),
            providers: changed(&old.providers, &self.providers),
            targets: changed(&old.targets, &self.targets),
            routes: changes(&old.routes, &self.routes),
            pins: changes(&old.pins, &self.pins),
        }
    }

    /// The policy after an update, which is taken whole or not at all.
    pub fn updated(&self, update: &PolicyUpdate) -> Result<Policy, Refusal> {
        let (held, offered) = (self.version, update.version);
        if offered.epoch < held.epoch {
            return Err(Refusal::Deposed {
                offered: offered.epoch,
                held: held.epoch,
            });
        }
        let mut next = match update.base {
            None if offered >= held => Policy::default(),
            Some(number) if held == (Version { number, ..offered }) => self.clone(),
            _ => return Err(Refusal::OutOfStep),
        };
        next.version = offered;
        next.settings = update.settings.clone().unwrap_or(next.settings);
        next.providers = update.providers.clone().unwrap_or(next.providers);
        next.targets = update.targets.clone().unwrap_or(next.targets);
        change(&mut next.routes, &update.routes);
        change(&mut next.pins, &update.pins);
        for names in [
            update.routes.iter().map(|c| &c.0).collect::<Vec<_>>(),
            update.pins.iter().map(|c| &c.0).collect(),
        ] {
            let mut seen = HashSet::new();
            if let Some(name) = names.into_iter().find(|name| !seen.insert(*name)) {
                return Err(Refusal::Invalid(format!(
                    "{name} appears twice in one update"
                )));
            }
        }
        next.check().map_err(Refusal::Invalid)?;
        Ok(next)
    }

    /// What is left of the store for every provider to share.
    pub fn shared_cache(&self) -> u32 {
        let carved = self
            .providers
            .iter()
            .map(|provider| provider.dedicated)
            .chain([self.settings.qos_cache]);
        carved.fold(self.settings.cache, u32::saturating_sub)
    }

    fn check(&self) -> Result<(), String> {
        let (settings, cache) = (&self.settings, self.settings.cache);
        let carved: u64 = self
            .providers
            .iter()
            .map(|p| u64::from(p.dedicated))
            .sum::<u64>()
            + u64::from(settings.qos_cache);
        let known = |router: RouterId| (router as usize) < limits::ROUTERS;
        let routers = self
            .targets
            .iter()
            .map(|target| target.router)
            .chain(settings.neighbours.iter().map(|n| n.router));
        if carved > cache.into() {
            Err(format!(
                "the partitions take {carved} packets of a store of {cache}"
            ))
        } else if self.pins.len() > cache as usize {
            Err(format!(
                "{} replicas are planned for a store of {cache}",
                self.pins.len()
            ))
        } else if settings.period == 0 || settings.pit == 0 {
            Err("the period and the PIT's size must be above 0".into())
        } else if self.providers.len() > limits::PROVIDERS || !routers.into_iter().all(known) {
            Err("the policy is past the limits on providers or routers".into())
        } else {
            Ok(())
        }
    }
}
