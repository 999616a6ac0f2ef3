//! The table of schemes. A scheme is a preset of placement, steering and replacement.

use std::fmt;
use std::str::FromStr;

use utoipa::openapi::ObjectBuilder;

use crate::choice::{as_text, choice, unknown};

choice! {
    /// Where Data is kept on its way back.
    Placement "placement" {
        None = "none",
        #[default]
        Lce = "lce",
        Lcd = "lcd",
        Mcd = "mcd",
        Edge = "edge",
        ProbCache = "probcache",
        Cl4m = "cl4m",
        Wave = "wave",
        Ppcs = "ppcs",
        Hash = "hash",
        Degree = "degree",
        Planned = "planned",
    }
}

choice! {
    /// What leaves a full store.
    Replacement "replacement" {
        #[default]
        Lru = "lru",
        Fifo = "fifo",
        Lfu = "lfu",
        Lff = "lff",
        Utility = "utility",
        S3Fifo = "s3fifo",
    }
}

/// Where the consumer's router sends an Interest that it cannot answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Steering {
    Origin,
    /// The name's fixed home.
    Home,
    /// The nearest holder that the controller knows of.
    Holder,
    /// The same, among holders on the path or one hop off it.
    NearbyHolder,
    /// A holder that answered lately, here or at a neighbour.
    Residence,
    /// The same, and failing that a climb by betweenness.
    Climb,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scheme {
    pub placement: Placement,
    pub steering: Steering,
}

const fn preset(
    name: &'static str,
    placement: Placement,
    steering: Steering,
) -> (&'static str, Scheme) {
    (
        name,
        Scheme {
            placement,
            steering,
        },
    )
}

impl Scheme {
    pub const LCE: Self = Self {
        placement: Placement::Lce,
        steering: Steering::Origin,
    };
    pub const PLANNED: Self = Self {
        placement: Placement::Planned,
        steering: Steering::Holder,
    };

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

    /// The presets, and `ctr+P` and `ptbcf+P` for each other on-path placement P.
    pub fn all() -> impl Iterator<Item = (String, Scheme)> {
        let with = |wanted: fn(Steering) -> bool| {
            Self::PRESETS
                .iter()
                .filter(move |(_, scheme)| wanted(scheme.steering))
        };
        let combined = with(Steering::uses_residence).flat_map(move |(base, scheme)| {
            let on_path = with(|steering| steering == Steering::Origin);
            on_path.map(move |(name, other)| {
                (
                    format!("{base}+{name}"),
                    Scheme {
                        placement: other.placement,
                        ..*scheme
                    },
                )
            })
        });
        Self::PRESETS
            .iter()
            .map(|(name, scheme)| (name.to_string(), *scheme))
            .chain(combined)
    }

    /// The replacement that the scheme has unless the operator chooses one.
    pub fn replacement(self) -> Replacement {
        if self.placement == Placement::Ppcs {
            Replacement::Utility
        } else {
            Replacement::Lru
        }
    }

    pub fn is_planned(self) -> bool {
        self.placement == Placement::Planned
    }
}

impl Steering {
    /// Whether holders tell the controller what they keep.
    pub fn uses_directory(self) -> bool {
        matches!(self, Self::Holder | Self::NearbyHolder)
    }

    pub fn uses_residence(self) -> bool {
        matches!(self, Self::Residence | Self::Climb)
    }
}

impl Default for Scheme {
    fn default() -> Self {
        Self::PLANNED
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(
            &Self::all()
                .find(|(_, scheme)| scheme == self)
                .map_or(self.placement.to_string(), |found| found.0),
        )
    }
}

impl FromStr for Scheme {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        Self::all()
            .find(|(name, _)| name.eq_ignore_ascii_case(word.trim()))
            .map(|found| found.1)
            .ok_or_else(|| {
                let names: Vec<_> = Self::PRESETS.iter().map(|preset| preset.0).collect();
                format!(
                    "{}; ctr and ptbcf also take a placement, as in ptbcf+lcd",
                    unknown("scheme", word, &names)
                )
            })
    }
}

as_text!(Scheme, |text: ObjectBuilder| text
    .enum_values(Some(Scheme::all().map(|scheme| scheme.0))));
