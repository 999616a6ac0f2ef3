//! The checks that make a network valid.
//!
//! Each function checks one table of the network file, and names a fault by its path in that file.

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;

use cacheplane_ndn::NameBuf;
use cacheplane_ndn::fragment::MIN_MTU;

use crate::network::{Defaults, Link, Planning, Provider, Router};
use crate::qos::Qos;
use crate::{Capacity, Invalid, Network, RouterId, limits, suggest};

/// The values that a number may have.
type Allowed = RangeInclusive<f64>;

const SHARE: Allowed = 0.0..=1.0;
const LATITUDE: Allowed = -90.0..=90.0;
const LONGITUDE: Allowed = -180.0..=180.0;
const AMOUNT: Allowed = 0.0..=limits::AMOUNT;
const DELAY_MS: Allowed = 0.0..=limits::DELAY_MS;
const STORE_PACKETS: Allowed = 0.0..=limits::CACHE_PACKETS as f64;
/// Up to the largest payload of a UDP datagram over IPv4.
const MTU: Allowed = MIN_MTU as f64..=65_507.0;

// The ranges below are not tuned. They are wide, and only refuse values that cannot be meant.

/// From 50 milliseconds to a day.
const PERIOD_S: Allowed = 0.05..=86_400.0;
const QUOTA: Allowed = 1.0..=f64::MAX;
/// This share may pass 1, since control traffic can exceed data traffic.
const CONTROL_SHARE: Allowed = 0.0..=10.0;
const PPCS_THRESHOLD: Allowed = 1.0..=1e9;
const PPCS_BASE: Allowed = 1.0..=100.0;
const CLIMB_HOPS: Allowed = 0.0..=8.0;
const PIT_ENTRIES: Allowed = 1.0..=1e7;
const USERS: Allowed = 0.0..=1e12;
const BANDWIDTH_MBPS: Allowed = 0.001..=1e9;
const ZIPF_ALPHA: Allowed = 0.0..=10.0;
const CATALOGUE_PACKETS: Allowed = 1.0..=1e15;
const FLOW_TABLE_ENTRIES: Allowed = 0.0..=65_536.0;

impl Network {
    /// Checks the whole network, and returns the first fault found.
    ///
    /// The rest of Cacheplane assumes that a network has passed this check.
    pub fn validate(&self) -> Result<(), Invalid> {
        check_count("routers", self.routers.len(), limits::ROUTERS)?;
        check_count("links", self.links.len(), limits::LINKS)?;
        check_count("providers", self.providers.len(), limits::PROVIDERS)?;
        check_planning(&self.planning)?;
        check_defaults(&self.defaults)?;

        let mut validator = Validator {
            network: self,
            router_ids: HashMap::new(),
            linked_pairs: HashSet::new(),
        };
        for (index, router) in self.routers.iter().enumerate() {
            validator.check_router(index, router)?;
        }
        for (index, link) in self.links.iter().enumerate() {
            validator.check_link(index, link)?;
        }
        for (index, provider) in self.providers.iter().enumerate() {
            validator.check_provider(index, provider)?;
        }
        if let Some(qos) = &self.qos {
            validator.check_qos(qos)?;
        }
        Ok(())
    }
}

/// One table of the network file, which knows its path and so can name its keys in errors.
struct Table {
    /// For example `planning` or `routers[2]`.
    path: String,
}

impl Table {
    fn named(name: &str) -> Self {
        Self { path: name.into() }
    }

    fn in_list(list: &str, index: usize) -> Self {
        Self {
            path: format!("{list}[{index}]"),
        }
    }

    fn path_of(&self, key: &str) -> String {
        format!("{}.{key}", self.path)
    }

    fn error(&self, key: &str, cause: impl Into<String>) -> Invalid {
        Invalid::new(&self.path_of(key), cause)
    }

    /// An absent value passes.
    fn check(
        &self,
        key: &str,
        value: impl Into<Option<f64>>,
        allowed: Allowed,
    ) -> Result<(), Invalid> {
        Invalid::check_range(format_args!("{}.{key}", self.path), value, allowed)
    }

    fn check_capacity(&self, key: &str, capacity: Option<Capacity>) -> Result<(), Invalid> {
        let packets = capacity.map(|capacity| capacity.packets() as f64);
        self.check(key, packets, STORE_PACKETS)
    }

    fn check_prefix_list(&self, key: &str, list: Option<&[NameBuf]>) -> Result<(), Invalid> {
        let Some(prefixes) = list else {
            return Ok(());
        };
        let path = self.path_of(key);
        check_count(&path, prefixes.len(), limits::RULES)?;
        for (index, prefix) in prefixes.iter().enumerate() {
            check_prefix(&format!("{path}[{index}]"), prefix)?;
        }
        Ok(())
    }
}

fn check_count(path: &str, count: usize, limit: usize) -> Result<(), Invalid> {
    if count > limit {
        let cause = format!("has {count} entries, and the limit is {limit}");
        return Err(Invalid::new(path, cause));
    }
    Ok(())
}

/// Checks that a prefix can be routed.
fn check_prefix(path: &str, prefix: &NameBuf) -> Result<(), Invalid> {
    let name = prefix.as_name();
    if name.len() > limits::PREFIX_COMPONENTS || name.as_bytes().len() > limits::PREFIX_BYTES {
        let cause = format!(
            "a prefix has at most {} components and {} bytes",
            limits::PREFIX_COMPONENTS,
            limits::PREFIX_BYTES
        );
        return Err(Invalid::new(path, cause));
    }
    if let Some(first) = name.components().next()
        && matches!(first.value, b"localhost" | b"localhop")
    {
        let cause = format!("{prefix} has local scope, so it cannot be routed");
        return Err(Invalid::new(path, cause));
    }
    Ok(())
}

fn check_planning(planning: &Planning) -> Result<(), Invalid> {
    let table = Table::named("planning");
    let ppcs_threshold = planning.ppcs_threshold.map(f64::from);
    table.check("period_s", planning.period_s, PERIOD_S)?;
    table.check("core_share", planning.core_share, SHARE)?;
    table.check("quota", planning.quota.map(f64::from), QUOTA)?;
    table.check("betweenness_weight", planning.betweenness_weight, SHARE)?;
    table.check("control_share", planning.control_share, CONTROL_SHARE)?;
    table.check("ppcs_threshold", ppcs_threshold, PPCS_THRESHOLD)?;
    table.check("ppcs_base", planning.ppcs_base, PPCS_BASE)?;
    table.check("climb_hops", f64::from(planning.climb_hops), CLIMB_HOPS)
}

fn check_defaults(defaults: &Defaults) -> Result<(), Invalid> {
    let table = Table::named("defaults");
    table.check_capacity("cache", defaults.cache)?;
    table.check_capacity("rentable", defaults.rentable)?;
    table.check("price", defaults.price, AMOUNT)?;
    table.check("pit", defaults.pit.map(f64::from), PIT_ENTRIES)?;
    if let Some(cache) = defaults.cache
        && let Some(rentable) = defaults.rentable
        && rentable.packets() > cache.packets()
    {
        let cause = format!("rentable ({rentable}) is above cache ({cache})");
        return Err(table.error("rentable", cause));
    }
    table.check_prefix_list("announce", defaults.announce.as_deref())
}

/// Checks the tables that refer to one another. The routers must be checked first.
struct Validator<'a> {
    network: &'a Network,
    /// The routers checked so far, by name.
    router_ids: HashMap<&'a str, RouterId>,
    /// The ends of the links checked so far, with the lower id first.
    linked_pairs: HashSet<[RouterId; 2]>,
}

impl<'a> Validator<'a> {
    /// Returns the id of the router that the value at `path` names.
    fn find_router(&self, path: &str, name: &str) -> Result<RouterId, Invalid> {
        if let Some(&id) = self.router_ids.get(name) {
            return Ok(id);
        }
        let routers = &self.network.routers;
        let names = routers.iter().map(|router| router.name.as_str());
        let cause = match suggest(name, names) {
            Some(closest) => format!("unknown router {name:?}. Did you mean {closest:?}?"),
            None => format!("unknown router {name:?}"),
        };
        Err(Invalid::new(path, cause))
    }

    fn check_router(&mut self, index: usize, router: &'a Router) -> Result<(), Invalid> {
        let table = Table::in_list("routers", index);
        self.add_router_name(index, &router.name)
            .map_err(|cause| table.error("name", cause))?;
        table.check_capacity("cache", router.cache)?;
        table.check_capacity("rentable", router.rentable)?;
        table.check("price", router.price, AMOUNT)?;
        table.check("pit", router.pit.map(f64::from), PIT_ENTRIES)?;
        self.check_rentable_fits(&table, router)?;
        if !router.is_agent() && router.address.is_none() {
            return Err(table.error("forwarder", "an NFD router needs an address"));
        }
        table.check("users", router.users as f64, USERS)?;
        table.check("qos_partition", router.qos_partition, SHARE)?;
        table.check("latitude", router.latitude, LATITUDE)?;
        table.check("longitude", router.longitude, LONGITUDE)?;
        table.check_prefix_list("announce", router.announce.as_deref())
    }

    /// Records a router's name, or says why it cannot be used.
    fn add_router_name(&mut self, index: usize, name: &'a str) -> Result<(), String> {
        if name.trim().is_empty() || name.len() > limits::ROUTER_NAME_BYTES {
            return Err(format!(
                "a name has 1 to {} bytes, and is not blank",
                limits::ROUTER_NAME_BYTES
            ));
        }
        if name.contains(|c: char| c.is_control() && !c.is_ascii_whitespace()) {
            return Err(format!("{name:?} holds a control character"));
        }
        if let Some(first) = self.router_ids.insert(name, index as RouterId) {
            return Err(format!(
                "repeated name {name:?}, which routers[{first}] already has"
            ));
        }
        Ok(())
    }

    /// Checks the values in force, either of which may come from the defaults.
    fn check_rentable_fits(&self, table: &Table, router: &Router) -> Result<(), Invalid> {
        let cache = self.network.cache(router).packets();
        let rentable = self.network.rentable(router);
        if rentable <= cache {
            return Ok(());
        }
        let conflict = format!("is above cache ({cache}) on router {:?}", router.name);
        if router.rentable.is_some() {
            let cause = format!("rentable ({rentable}) {conflict}");
            Err(table.error("rentable", cause))
        } else {
            let cause = format!("rentable ({rentable}, from defaults) {conflict}");
            Err(table.error("cache", cause))
        }
    }

    fn check_link(&mut self, index: usize, link: &Link) -> Result<(), Invalid> {
        let table = Table::in_list("links", index);
        let between_path = table.path_of("between");
        let [from_name, to_name] = &link.between;
        let from = self.find_router(&between_path, from_name)?;
        let to = self.find_router(&between_path, to_name)?;
        if from == to {
            return Err(table.error("between", format!("joins {from_name:?} to itself")));
        }
        let is_new = self.linked_pairs.insert([from.min(to), from.max(to)]);
        if !is_new {
            let cause = format!("repeated link between {from_name:?} and {to_name:?}");
            return Err(table.error("between", cause));
        }
        table.check("delay_ms", link.delay_ms, DELAY_MS)?;
        table.check("bandwidth_mbps", link.bandwidth_mbps, BANDWIDTH_MBPS)?;
        table.check("mtu", link.mtu.map(f64::from), MTU)
    }

    fn check_provider(&self, index: usize, provider: &Provider) -> Result<(), Invalid> {
        let table = Table::in_list("providers", index);
        let prefix = &provider.prefix;
        check_prefix(&table.path_of("prefix"), prefix)?;
        let earlier = &self.network.providers[..index];
        if let Some(first) = earlier.iter().position(|other| other.prefix == *prefix) {
            let cause = format!("repeated prefix {prefix}, which providers[{first}] already has");
            return Err(table.error("prefix", cause));
        }
        self.find_router(&table.path_of("router"), &provider.router)?;
        table.check("delay_ms", provider.delay_ms, DELAY_MS)?;
        table.check("budget", provider.budget, AMOUNT)?;
        table.check("alpha", provider.alpha, ZIPF_ALPHA)?;
        let catalogue = provider.catalogue.map(|packets| packets as f64);
        table.check("catalogue", catalogue, CATALOGUE_PACKETS)
    }

    fn check_qos(&self, qos: &Qos) -> Result<(), Invalid> {
        let table = Table::named("qos");
        table.check("share", qos.share, SHARE)?;
        table.check("partition", qos.partition, SHARE)?;
        table.check("reserve", qos.reserve, SHARE)?;
        table.check("flow_table", f64::from(qos.flow_table), FLOW_TABLE_ENTRIES)?;
        if let Some(routers) = &qos.routers {
            for (index, name) in routers.iter().enumerate() {
                self.find_router(&format!("qos.routers[{index}]"), name)?;
            }
        }
        check_qos_rules(qos)?;
        table.check_prefix_list("prefixes", qos.prefixes.as_deref())
    }
}

fn check_qos_rules(qos: &Qos) -> Result<(), Invalid> {
    check_count("qos.rules", qos.rules.len(), limits::RULES)?;
    let mut seen = HashSet::new();
    for (index, rule) in qos.rules.iter().enumerate() {
        let table = Table::in_list("qos.rules", index);
        check_prefix(&table.path_of("prefix"), &rule.prefix)?;
        let is_new = seen.insert(&rule.prefix);
        if !is_new {
            return Err(table.error("prefix", format!("repeated rule for {}", rule.prefix)));
        }
    }
    Ok(())
}
