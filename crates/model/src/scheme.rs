//! The caching schemes, and the three choices that they are made of.
//!
//! - A [`Placement`] decides which routers keep a Data packet on its way back to the consumer.
//! - A [`Steering`] decides where an edge sends an Interest that it cannot answer.
//! - A [`Replacement`] decides which copy leaves a full store.
//!
//! A [`Scheme`] pairs a placement with a steering, and gets its name in [`Scheme::PRESETS`]. This
//! file only names the choices. The forwarder implements them.

use std::fmt;
use std::str::FromStr;

use strum::{VariantArray, VariantNames};
use utoipa::openapi::{RefOr, Schema};

use crate::named::{impl_as_text, impl_names, one_of, spells};
use crate::suggest::unknown_name;

/// Which routers keep a Data packet on its way back to the consumer.
///
/// Later releases may add variants, so a `match` outside Cacheplane should have a wildcard arm.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, VariantArray, VariantNames,
)]
#[strum(serialize_all = "lowercase")]
pub enum Placement {
    /// No router keeps it.
    None,
    /// Leave Copy Everywhere: every router on the way keeps it, as NFD does.
    #[default]
    Lce,
    /// Leave Copy Down: only the first store below the router or origin that answered keeps it.
    Lcd,
    /// Move Copy Down: like `Lcd`, and the router that answered drops its own copy, unless it is
    /// the consumer's edge.
    Mcd,
    /// Only the consumer's edge keeps it.
    Edge,
    /// Each router keeps it by chance. The chance is higher near the consumer, and where the rest
    /// of the way has much space.
    ProbCache,
    /// Cache Less for More: the router with the highest betweenness on the way keeps it.
    Cl4m,
    /// Each request for an object copies twice as many of its segments one store down as the
    /// request before.
    Wave,
    /// Each store on the way keeps a window of an object's segments. The edge keeps the first
    /// window, which grows with the object's popularity.
    Ppcs,
    /// Only the name's home keeps it. The home is the router that [`Steering::Home`] chooses.
    Hash,
    /// The router with the most links on the way from the origin keeps it.
    Degree,
    /// The controller pins replicas where it expects them to save the most delay. Other Data is
    /// kept as a reactive copy in the space that is left.
    Planned,
}

impl_names!(Placement, kind = "placement");

/// Which copy leaves a full store.
///
/// Later releases may add variants, so a `match` outside Cacheplane should have a wildcard arm.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, VariantArray, VariantNames,
)]
#[strum(serialize_all = "lowercase")]
pub enum Replacement {
    /// The least recently used copy leaves.
    #[default]
    Lru,
    /// The copy that arrived first leaves.
    Fifo,
    /// The least frequently used copy leaves. New Data that was requested less often is refused.
    Lfu,
    /// Least fresh first: the copy that goes stale first leaves.
    Lff,
    /// The copy with the lowest utility leaves, which is the requests for its object divided by
    /// the object's size. New Data with a lower utility is refused.
    Utility,
    /// S3-FIFO: new Data waits in a small queue, and enters the main queue only if it is used
    /// again. A scan of many names therefore cannot push the popular ones out.
    S3Fifo,
}

impl_names!(Replacement, kind = "replacement");

/// Where an edge sends an Interest that it cannot answer from its own store.
///
/// When the steering finds no target, the edge tries the adopter of the name's QoS flow, then its
/// matched core, and otherwise sends the Interest toward the origin.
///
/// Later releases may add variants, so a `match` outside Cacheplane should have a wildcard arm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Steering {
    /// Toward the origin, as plain NDN does. The scheme chooses no target.
    Origin,
    /// To the name's home: one router chosen by a fixed hash, weighted by the sizes of the stores.
    Home,
    /// To the nearest holder that the controller's directory knows of.
    Holder,
    /// Like `Holder`, but only to a holder on the path to the origin or one hop off that path.
    NearbyHolder,
    /// To a holder that recently answered this edge or a neighbour, as long as the copy's residence
    /// time has not passed. That is how long the holder expects to keep an unused copy.
    Residence,
    /// Like `Residence`. If no holder is known, the Interest climbs: it goes to the unvisited
    /// neighbour with the highest betweenness, for a limited number of hops.
    Climb,
}

impl Steering {
    /// Whether holders tell the controller's directory what they keep, so that it can send hints.
    pub fn uses_directory(self) -> bool {
        matches!(self, Self::Holder | Self::NearbyHolder)
    }

    /// Whether Data from a store carries its holder and its residence time, for edges to remember.
    pub fn uses_residence(self) -> bool {
        matches!(self, Self::Residence | Self::Climb)
    }
}

/// A caching scheme: a placement and a steering that work together.
///
/// It is read and written as one of the names that [`Scheme::all`] lists. A pair that has no name
/// is written as the name of its placement. The default is [`Scheme::PLANNED`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scheme {
    /// Which routers keep Data.
    pub placement: Placement,
    /// Where an edge sends the Interests that it cannot answer.
    pub steering: Steering,
}

impl Scheme {
    /// The scheme `lce`, which is plain NDN caching. An agent without a controller uses it.
    pub const LCE: Self = Self {
        placement: Placement::Lce,
        steering: Steering::Origin,
    };

    /// The scheme `planned`: the controller places replicas, and edges steer to the nearest holder.
    pub const PLANNED: Self = Self {
        placement: Placement::Planned,
        steering: Steering::Holder,
    };

    /// Every scheme that has a name of its own, with that name.
    ///
    /// A row added here can be chosen in network files, flags, the API and the dashboard.
    pub const PRESETS: &[(&str, Scheme)] = &[
        preset("none", Placement::None, Steering::Origin),
        preset("lce", Placement::Lce, Steering::Origin),
        preset("lcd", Placement::Lcd, Steering::Origin),
        preset("mcd", Placement::Mcd, Steering::Origin),
        preset("edge", Placement::Edge, Steering::Origin),
        preset("probcache", Placement::ProbCache, Steering::Origin),
        preset("cl4m", Placement::Cl4m, Steering::Origin),
        preset("wave", Placement::Wave, Steering::Origin),
        preset("ppcs", Placement::Ppcs, Steering::Origin),
        preset("hash", Placement::Hash, Steering::Home),
        preset("ncache", Placement::Lce, Steering::NearbyHolder),
        preset("rit", Placement::Degree, Steering::Holder),
        preset("ctr", Placement::Lce, Steering::Residence),
        preset("ptbcf", Placement::Lce, Steering::Climb),
        preset("planned", Placement::Planned, Steering::Holder),
    ];

    /// Every name of a scheme, with the scheme that it stands for.
    ///
    /// The presets come first. Then come combinations such as `ptbcf+lcd`, which join the steering
    /// of `ctr` or `ptbcf` with the placement of any preset that does not steer. A scheme can have
    /// two names, as `ctr` and `ctr+lce` show. It is written with the first.
    pub fn all() -> impl Iterator<Item = (String, Scheme)> {
        let presets = Self::PRESETS
            .iter()
            .map(|&(name, scheme)| (name.to_string(), scheme));
        let combinations = Self::PRESETS
            .iter()
            .filter(|(_, scheme)| scheme.steering.uses_residence())
            .flat_map(|&(name, scheme)| with_each_placement(name, scheme.steering));
        presets.chain(combinations)
    }

    /// The replacement that the scheme uses unless the operator chooses one.
    pub fn replacement(self) -> Replacement {
        if self.placement == Placement::Ppcs {
            Replacement::Utility
        } else {
            Replacement::Lru
        }
    }

    /// Whether the controller plans replicas for the names that use this scheme.
    pub fn is_planned(self) -> bool {
        self.placement == Placement::Planned
    }
}

/// One row of [`Scheme::PRESETS`].
const fn preset(name: &str, placement: Placement, steering: Steering) -> (&str, Scheme) {
    let scheme = Scheme {
        placement,
        steering,
    };
    (name, scheme)
}

/// Combines a steering with the placement of each preset that does not steer.
fn with_each_placement(
    steering_name: &'static str,
    steering: Steering,
) -> impl Iterator<Item = (String, Scheme)> {
    Scheme::PRESETS
        .iter()
        .filter(|(_, scheme)| scheme.steering == Steering::Origin)
        .map(move |&(placement_name, scheme)| {
            let name = format!("{steering_name}+{placement_name}");
            (name, Scheme { steering, ..scheme })
        })
}

impl Default for Scheme {
    fn default() -> Self {
        Self::PLANNED
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::all().find(|(_, scheme)| scheme == self) {
            Some((name, _)) => f.pad(&name),
            None => f.pad(self.placement.name()),
        }
    }
}

impl FromStr for Scheme {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        if let Some((_, scheme)) = Self::all().find(|(name, _)| spells(word, name)) {
            return Ok(scheme);
        }
        let preset_names: Vec<&str> = Self::PRESETS.iter().map(|&(name, _)| name).collect();
        let unknown = unknown_name("scheme", word, &preset_names);
        Err(format!(
            "{unknown}; ctr and ptbcf also take a placement, as in ptbcf+lcd"
        ))
    }
}

impl_as_text!(Scheme, schema = scheme_schema());

fn scheme_schema() -> RefOr<Schema> {
    let names: Vec<String> = Scheme::all().map(|(name, _)| name).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    one_of(&names)
}
