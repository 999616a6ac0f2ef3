//! What makes a network valid.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::ops::RangeInclusive;

use cacheplane_ndn::NameBuf;

use crate::network::{Link, Provider, Router};
use crate::qos::Qos;
use crate::{Capacity, Network, RouterId, suggest};

pub mod limits {
    pub const ROUTERS: usize = 100_000;
    pub const LINKS: usize = 1_000_000;
    pub const PROVIDERS: usize = 1_000;
    /// Entries in a list of rules or prefixes.
    pub const RULES: usize = 10_000;
    pub const ROUTER_NAME_BYTES: usize = 128;
    pub const PREFIX_COMPONENTS: usize = 32;
    pub const PREFIX_BYTES: usize = 1_024;
    pub const CACHE_PACKETS: u64 = 1_000_000_000;
    pub const DELAY_MS: f64 = 60_000.0;
    pub const AMOUNT: f64 = 1e18;
}

/// One step of the path to a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Key {
    Field(String),
    Index(usize),
}

/// A value that is wrong, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Invalid {
    pub path: Vec<Key>,
    pub cause: String,
}

impl Invalid {
    /// `path` is written as in `routers[2].name`.
    pub fn new(path: &str, cause: impl Into<String>) -> Self {
        let steps = path.split(['.', '[', ']']).filter(|step| !step.is_empty());
        let path = steps
            .map(|step| {
                step.parse()
                    .map_or_else(|_| Key::Field(step.into()), Key::Index)
            })
            .collect();
        Self {
            path,
            cause: cause.into(),
        }
    }

    /// Refuses a number outside `range`, in words that say which way it is wrong.
    pub fn check_range(
        path: impl fmt::Display,
        value: impl Into<Option<f64>>,
        range: RangeInclusive<f64>,
    ) -> Result<(), Self> {
        let cause = match value.into() {
            Some(value) if !value.is_finite() => format!("must be a finite number, but is {value}"),
            Some(value) if value < 0.0 && *range.start() >= 0.0 => {
                format!("must not be negative, but is {value}")
            }
            Some(value) if value < *range.start() => {
                format!("must be at least {}, but is {value}", range.start())
            }
            Some(value) if value > *range.end() => {
                format!("must be at most {}, but is {value}", range.end())
            }
            _ => return Ok(()),
        };
        Err(Self::new(&path.to_string(), cause))
    }
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, key) in self.path.iter().enumerate() {
            match key {
                Key::Field(name) => write!(f, "{}{name}", if position > 0 { "." } else { "" })?,
                Key::Index(index) => write!(f, "[{index}]")?,
            }
        }
        write!(
            f,
            "{}{}",
            if self.path.is_empty() { "" } else { ": " },
            self.cause
        )
    }
}

type Checked = Result<(), Invalid>;

fn range(
    at: &str,
    key: &str,
    value: impl Into<Option<f64>>,
    range: RangeInclusive<f64>,
) -> Checked {
    Invalid::check_range(format_args!("{at}.{key}"), value, range)
}

fn count(path: &str, count: usize, limit: usize) -> Checked {
    if count > limit {
        Err(Invalid::new(
            path,
            format!("has {count} entries, and the limit is {limit}"),
        ))
    } else {
        Ok(())
    }
}

fn prefix(path: &str, prefix: &NameBuf) -> Checked {
    let (components, bytes) = (limits::PREFIX_COMPONENTS, limits::PREFIX_BYTES);
    if prefix.as_name().len() > components || prefix.as_bytes().len() > bytes {
        return Err(Invalid::new(
            path,
            format!("a prefix has at most {components} components and {bytes} bytes"),
        ));
    }
    match prefix
        .as_name()
        .components()
        .next()
        .map(|first| first.value)
    {
        Some(b"localhost" | b"localhop") => Err(Invalid::new(
            path,
            format!("{prefix} has local scope, so it cannot be routed"),
        )),
        _ => Ok(()),
    }
}

fn prefixes(path: &str, list: &Option<Vec<NameBuf>>) -> Checked {
    count(path, list.as_ref().map_or(0, Vec::len), limits::RULES)?;
    list.iter()
        .flatten()
        .enumerate()
        .try_for_each(|(index, name)| prefix(&format!("{path}[{index}]"), name))
}

fn store(
    at: &str,
    cache: Option<Capacity>,
    rentable: Option<Capacity>,
    price: Option<f64>,
    pit: Option<u32>,
) -> Checked {
    for (key, amount) in [("cache", cache), ("rentable", rentable)] {
        range(
            at,
            key,
            amount.map(|amount| amount.packets() as f64),
            0.0..=limits::CACHE_PACKETS as f64,
        )?;
    }
    range(at, "price", price, 0.0..=limits::AMOUNT)?;
    range(at, "pit", pit.map(f64::from), 1.0..=1e7)
}

struct Validator<'a> {
    network: &'a Network,
    ids: HashMap<&'a str, RouterId>,
}

impl Network {
    /// Finds the first fault. Everything else in the project assumes a network that has passed.
    pub fn validate(&self) -> Checked {
        count("routers", self.routers.len(), limits::ROUTERS)?;
        count("links", self.links.len(), limits::LINKS)?;
        count("providers", self.providers.len(), limits::PROVIDERS)?;
        let mut validator = Validator {
            network: self,
            ids: HashMap::new(),
        };
        validator.planning()?;
        validator.defaults()?;
        self.routers
            .iter()
            .enumerate()
            .try_for_each(|(index, router)| validator.router(index, router))?;
        let mut pairs = HashSet::new();
        self.links
            .iter()
            .enumerate()
            .try_for_each(|(index, link)| validator.link(index, link, &mut pairs))?;
        self.providers
            .iter()
            .enumerate()
            .try_for_each(|(index, provider)| validator.provider(index, provider))?;
        self.qos.iter().try_for_each(|qos| validator.qos(qos))
    }
}

impl<'a> Validator<'a> {
    fn known(&self, path: &str, name: &str) -> Result<RouterId, Invalid> {
        self.ids.get(name).copied().ok_or_else(|| {
            let near = suggest(
                name,
                self.network
                    .routers
                    .iter()
                    .map(|router| router.name.as_str()),
            );
            let hint = near.map_or(String::new(), |near| format!(". Did you mean {near:?}?"));
            Invalid::new(path, format!("unknown router {name:?}{hint}"))
        })
    }

    fn planning(&self) -> Checked {
        let (at, planning) = ("planning", &self.network.planning);
        range(at, "period_s", planning.period_s, 0.05..=86_400.0)?;
        range(at, "core_share", planning.core_share, 0.0..=1.0)?;
        range(at, "quota", planning.quota.map(f64::from), 1.0..=f64::MAX)?;
        range(
            at,
            "betweenness_weight",
            planning.betweenness_weight,
            0.0..=1.0,
        )?;
        range(at, "control_share", planning.control_share, 0.0..=10.0)?;
        range(
            at,
            "ppcs_threshold",
            planning.ppcs_threshold.map(f64::from),
            1.0..=1e9,
        )?;
        range(at, "ppcs_base", planning.ppcs_base, 1.0..=100.0)?;
        range(at, "climb_hops", f64::from(planning.climb_hops), 0.0..=8.0)
    }

    fn defaults(&self) -> Checked {
        let defaults = &self.network.defaults;
        store(
            "defaults",
            defaults.cache,
            defaults.rentable,
            defaults.price,
            defaults.pit,
        )?;
        if let Some((cache, rentable)) = defaults
            .cache
            .zip(defaults.rentable)
            .filter(|(c, r)| r.packets() > c.packets())
        {
            return Err(Invalid::new(
                "defaults.rentable",
                format!("rentable ({rentable}) is above cache ({cache})"),
            ));
        }
        prefixes("defaults.announce", &defaults.announce)
    }

    fn router(&mut self, index: usize, router: &'a Router) -> Checked {
        let (at, name) = (format!("routers[{index}]"), router.name.as_str());
        let refuse = |key: &str, cause: String| Err(Invalid::new(&format!("{at}.{key}"), cause));
        if name.trim().is_empty() || name.len() > limits::ROUTER_NAME_BYTES {
            return refuse(
                "name",
                format!(
                    "a name has 1 to {} bytes, and is not blank",
                    limits::ROUTER_NAME_BYTES
                ),
            );
        }
        if name
            .chars()
            .any(|c| c.is_control() && !c.is_ascii_whitespace())
        {
            return refuse("name", format!("{name:?} holds a control character"));
        }
        if let Some(first) = self.ids.insert(name, index as RouterId) {
            return refuse(
                "name",
                format!("repeated name {name:?}, which routers[{first}] already has"),
            );
        }
        store(&at, router.cache, router.rentable, router.price, router.pit)?;
        let (cache, rentable) = (
            self.network.cache(router).packets(),
            self.network.rentable(router),
        );
        if rentable > cache {
            let (key, source) = if router.rentable.is_some() {
                ("rentable", "")
            } else {
                ("cache", ", from defaults")
            };
            return refuse(
                key,
                format!(
                    "rentable ({rentable}{source}) is above cache ({cache}) on router {name:?}"
                ),
            );
        }
        if !router.is_agent() && router.address.is_none() {
            return refuse("forwarder", "an NFD router needs an address".into());
        }
        range(&at, "users", router.users as f64, 0.0..=1e12)?;
        range(&at, "qos_partition", router.qos_partition, 0.0..=1.0)?;
        range(&at, "latitude", router.latitude, -90.0..=90.0)?;
        range(&at, "longitude", router.longitude, -180.0..=180.0)?;
        prefixes(&format!("{at}.announce"), &router.announce)
    }

    fn link(&self, index: usize, link: &Link, pairs: &mut HashSet<[RouterId; 2]>) -> Checked {
        let (at, [a, b]) = (format!("links[{index}]"), &link.between);
        let between = format!("{at}.between");
        let (from, to) = (self.known(&between, a)?, self.known(&between, b)?);
        if from == to {
            return Err(Invalid::new(&between, format!("joins {a:?} to itself")));
        }
        if !pairs.insert([from.min(to), from.max(to)]) {
            return Err(Invalid::new(
                &between,
                format!("repeated link between {a:?} and {b:?}"),
            ));
        }
        range(&at, "delay_ms", link.delay_ms, 0.0..=limits::DELAY_MS)?;
        range(&at, "bandwidth_mbps", link.bandwidth_mbps, 0.001..=1e9)?;
        range(
            &at,
            "mtu",
            link.mtu.map(f64::from),
            cacheplane_ndn::fragment::MIN_MTU as f64..=65_507.0,
        )
    }

    fn provider(&self, index: usize, provider: &Provider) -> Checked {
        let at = format!("providers[{index}]");
        prefix(&format!("{at}.prefix"), &provider.prefix)?;
        if let Some(first) = self.network.providers[..index]
            .iter()
            .position(|other| other.prefix == provider.prefix)
        {
            let cause = format!(
                "repeated prefix {}, which providers[{first}] already has",
                provider.prefix
            );
            return Err(Invalid::new(&format!("{at}.prefix"), cause));
        }
        self.known(&format!("{at}.router"), &provider.router)?;
        range(&at, "delay_ms", provider.delay_ms, 0.0..=limits::DELAY_MS)?;
        range(&at, "budget", provider.budget, 0.0..=limits::AMOUNT)?;
        range(&at, "alpha", provider.alpha, 0.0..=10.0)?;
        range(
            &at,
            "catalogue",
            provider.catalogue.map(|packets| packets as f64),
            1.0..=1e15,
        )
    }

    fn qos(&self, qos: &Qos) -> Checked {
        for (key, share) in [
            ("share", qos.share),
            ("partition", qos.partition),
            ("reserve", qos.reserve),
        ] {
            range("qos", key, share, 0.0..=1.0)?;
        }
        range(
            "qos",
            "flow_table",
            f64::from(qos.flow_table),
            0.0..=65_536.0,
        )?;
        for (index, name) in qos.routers.iter().flatten().enumerate() {
            self.known(&format!("qos.routers[{index}]"), name)?;
        }
        count("qos.rules", qos.rules.len(), limits::RULES)?;
        let mut seen = HashSet::new();
        for (index, rule) in qos.rules.iter().enumerate() {
            let path = format!("qos.rules[{index}].prefix");
            prefix(&path, &rule.prefix)?;
            if !seen.insert(&rule.prefix) {
                return Err(Invalid::new(
                    &path,
                    format!("repeated rule for {}", rule.prefix),
                ));
            }
        }
        prefixes("qos.prefixes", &qos.prefixes)
    }
}
