//! Draws the object that a generated request asks for, and gives it a name.
//!
//! An object has a number, and its name is its provider's prefix and that number: `/video/17`. The
//! objects of a flash crowd are called like `/video/flash3`, and those of a scan like
//! `/video/once9041`. An object of a QoS class has a flow in between: `/video/17-Prompt/49`.

use std::fmt::Write;

use cacheplane_model::network::Provider;
use cacheplane_model::{Class, Network, fixed_hash};
use cacheplane_ndn::NameBuf;
use cacheplane_ndn::name::GENERIC;
use cacheplane_planner::Popularity;
use fastrand::Rng;

use super::places::Place;
use super::zipf::Zipf;
use super::{Burst, Load, QosMix, Workload};

/// How many of each provider's objects a flash crowd asks for. They are few enough to fit a store.
const FLASH_OBJECTS: u64 = 5;
/// Into how many flows the objects of one provider and class are divided. The number is arbitrary.
const FLOWS: u64 = 32;

/// Why an object is asked for.
#[derive(Clone, Copy)]
enum Kind {
    /// For its rank in the provider's catalogue.
    Catalogue,
    Flash,
    Scan,
}

#[derive(Clone, Copy)]
pub(super) struct Object {
    /// An index into the network's providers.
    provider: usize,
    kind: Kind,
    number: u64,
}

/// One provider's objects.
struct Catalogue {
    prefix: NameBuf,
    ranks: Zipf,
}

impl Catalogue {
    /// The workload's settings come first, then those of the load, then the provider's own.
    fn new(provider: &Provider, workload: &Workload, load: Option<&Load>) -> Self {
        let own = match load {
            Some(load) => load.popularity,
            None => popularity_of(provider, workload.segments),
        };
        let size = workload.catalogue.unwrap_or(own.catalogue as u64).max(1);
        let alpha = workload.alpha.unwrap_or(own.alpha);
        Self {
            prefix: provider.prefix.clone(),
            ranks: Zipf::new(size, alpha, workload.plateau),
        }
    }

    /// Draws the number of an object by popularity, for a request from this region.
    fn draw(&self, workload: &Workload, region: u32, now_s: f64, rng: &mut Rng) -> u64 {
        // Ranking 0 is common to all regions, and each region has one of its own. Every ranking
        // goes round the catalogue in order, and they start at evenly spaced positions.
        let is_regional = rng.f64() < workload.regional;
        let ranking = if is_regional { region + 1 } else { 0 };
        let size = self.ranks.size();
        let start = u64::from(ranking) * size / u64::from(workload.regions + 1);
        let position = (self.ranks.sample(rng) + start) % size;

        // With drift, each position has a succession of objects. The positions are out of phase, so
        // that they do not all change at once.
        let Some(drift_s) = workload.drift_s else {
            return position;
        };
        let phase = fixed_fraction(position, Purpose::DriftPhase);
        let generation = (now_s / drift_s + phase) as u64;
        position.wrapping_add(generation.wrapping_mul(size))
    }
}

/// What the network says of a provider's popularity, with the catalogue counted in objects.
fn popularity_of(provider: &Provider, segments: u32) -> Popularity {
    let default = Popularity::default();
    let catalogue = match provider.catalogue {
        Some(packets) => (packets / u64::from(segments)) as f64,
        None => default.catalogue,
    };
    Popularity {
        alpha: provider.alpha.unwrap_or(default.alpha),
        catalogue,
    }
}

pub(super) struct Objects {
    /// One for each provider.
    catalogues: Vec<Catalogue>,
    /// How many objects have been drawn. It gives each object of a scan a number of its own.
    drawn: u64,
    /// Where a name's last component is written, kept to save allocations.
    last_component: String,
}

impl Objects {
    pub(super) fn new(network: &Network, workload: &Workload, loads: Option<&[Load]>) -> Self {
        let mut catalogues = Vec::new();
        for (index, provider) in network.providers.iter().enumerate() {
            let load = loads.map(|loads| &loads[index]);
            catalogues.push(Catalogue::new(provider, workload, load));
        }
        Self {
            catalogues,
            drawn: 0,
            last_component: String::new(),
        }
    }

    /// Draws the object of a request that is made at `place`, `now_s` seconds into the workload.
    pub(super) fn draw(
        &mut self,
        workload: &Workload,
        place: Place,
        now_s: f64,
        rng: &mut Rng,
    ) -> Object {
        self.drawn += 1;
        let kind = if joins_burst(workload.flash.as_ref(), now_s, rng) {
            Kind::Flash
        } else if joins_burst(workload.scan.as_ref(), now_s, rng) {
            Kind::Scan
        } else {
            Kind::Catalogue
        };
        let catalogue = &self.catalogues[place.provider];
        let number = match kind {
            Kind::Flash => rng.u64(..FLASH_OBJECTS),
            Kind::Scan => self.drawn,
            Kind::Catalogue => catalogue.draw(workload, place.region, now_s, rng),
        };
        Object {
            provider: place.provider,
            kind,
            number,
        }
    }

    /// Overwrites `name` with the name of an object.
    pub(super) fn write_name(&mut self, object: Object, qos: &QosMix, name: &mut NameBuf) {
        name.assign(self.catalogues[object.provider].prefix.as_name());
        let number = object.number;
        if let Some(class) = class_of(number, qos) {
            let flow = format!("{}{}", number % FLOWS, class.suffix());
            name.push(GENERIC, flow.as_bytes());
        }
        let tag = match object.kind {
            Kind::Catalogue => "",
            Kind::Flash => "flash",
            Kind::Scan => "once",
        };
        self.last_component.clear();
        write!(self.last_component, "{tag}{number}").expect("a String takes any text");
        name.push(GENERIC, self.last_component.as_bytes());
    }
}

/// Draws whether a request at this time belongs to the burst, if there is one.
fn joins_burst(burst: Option<&Burst>, now_s: f64, rng: &mut Rng) -> bool {
    let Some(burst) = burst else {
        return false;
    };
    (burst.at_s..burst.until_s).contains(&now_s) && rng.f64() < burst.share
}

/// The QoS class of the object that has this number, which never changes. `None` if it is regular.
fn class_of(number: u64, qos: &QosMix) -> Option<Class> {
    let mut point = fixed_fraction(number, Purpose::Class);
    for (class, share) in qos.shares() {
        point -= share;
        if point < 0.0 {
            return Some(class);
        }
    }
    None
}

/// Keeps the uses of [`fixed_fraction`] independent of each other.
enum Purpose {
    DriftPhase = 0,
    Class = 1,
}

/// A fraction from 0 to 1 that looks random, but depends only on its arguments.
fn fixed_fraction(number: u64, purpose: Purpose) -> f64 {
    let input = u128::from(number) << 8 | purpose as u128;
    fixed_hash(&input.to_le_bytes()) as f64 / 2f64.powi(64)
}
