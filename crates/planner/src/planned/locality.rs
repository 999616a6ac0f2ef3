//! Where each name will be asked for.
//!
//! A name's few requests say little about its many edges. Its spread over the zones is therefore a mixture: of its
//! provider's spread, of its own, and of the zones that tend to want what its zones want. The weights are learnt by
//! expectation-maximisation from where requests really came.

use super::evidence::{LEVELS, level};
use super::zones::MAX_ZONES;
use crate::Map;

/// What the slow and the fast counts keep per period.
const DECAYS: [f32; 2] = [0.99, 0.6];
/// The provider's spread and the name's own, each slow and fast, and then the kindred zones.
const PARTS: usize = 5;
const INITIAL: [f32; PARTS] = [0.35, 0.35, 0.1, 0.1, 0.1];
/// One step from a name to its zones' other names blurs a region's taste, so the likeness is sharpened again.
const SHARPNESS: i32 = 4;
const FIT_DECAY: f32 = 0.7;
const SAMPLES: usize = 20_000;

/// Decayed requests by zone, slow and fast.
#[derive(Clone, Default)]
pub(super) struct Spread {
    zones: Vec<(u8, [f32; 2])>,
    totals: [f32; 2],
}

impl Spread {
    #[inline]
    pub fn decay(&mut self) {
        for counts in self
            .zones
            .iter_mut()
            .map(|zone| &mut zone.1)
            .chain([&mut self.totals])
        {
            // The floor keeps clear of subnormal numbers, which are slow.
            *counts = [counts[0] * DECAYS[0], counts[1] * DECAYS[1]].map(|count| count.max(1e-20));
        }
    }

    #[inline]
    pub fn add(&mut self, zone: u8, count: f32) {
        let at = self
            .zones
            .binary_search_by_key(&zone, |held| held.0)
            .unwrap_or_else(|at| {
                self.zones.insert(at, (zone, [0.0; 2]));
                at
            });
        [&mut self.zones[at].1, &mut self.totals]
            .into_iter()
            .flatten()
            .for_each(|sum| *sum += count);
    }

    #[inline]
    fn shares(&self, counts: [f32; 2]) -> [f32; 2] {
        [
            counts[0] / self.totals[0].max(1e-20),
            counts[1] / self.totals[1].max(1e-20),
        ]
    }

    fn at(&self, zone: u8) -> [f32; 2] {
        self.zones
            .binary_search_by_key(&zone, |held| held.0)
            .map_or([0.0; 2], |at| self.shares(self.zones[at].1))
    }
}

pub(super) struct Locality {
    /// By origin.
    providers: Map<u64, Spread>,
    /// Requests from each zone for names that another zone had asked for.
    together: Vec<[f32; MAX_ZONES]>,
    /// Per zone, the spread to expect of a name that it asked for.
    kindred: Vec<[f32; MAX_ZONES]>,
    weights: [[f32; PARTS]; LEVELS],
    credit: [[f32; PARTS]; LEVELS],
    /// Each part's probability for requests of this period, with their level and count.
    samples: Vec<([f32; PARTS], usize, f32)>,
}

impl Default for Locality {
    fn default() -> Self {
        Self {
            providers: Map::default(),
            together: vec![[0.0; MAX_ZONES]; MAX_ZONES],
            kindred: vec![[0.0; MAX_ZONES]; MAX_ZONES],
            weights: [INITIAL; LEVELS],
            credit: [INITIAL; LEVELS],
            samples: Vec::new(),
        }
    }
}

impl Locality {
    /// How many observations to take one sample from.
    pub fn stride(observations: usize) -> usize {
        observations / SAMPLES + 1
    }

    /// Compares a name's spread so far with requests that followed.
    pub fn learn(&mut self, origin: u64, name: &Spread, zone: u8, count: f32) {
        let Some(provider) = self
            .providers
            .get(&origin)
            .filter(|_| !name.zones.is_empty())
        else {
            return;
        };
        let mut kindred = 0.0;
        for &(other, counts) in &name.zones {
            let share = name.shares(counts)[0];
            kindred += share * self.kindred[usize::from(other)][usize::from(zone)];
            self.together[usize::from(other)][usize::from(zone)] += share * count;
        }
        let ([a, b], [c, d]) = (provider.at(zone), name.at(zone));
        self.samples
            .push(([a, b, c, d, kindred], level(name.totals[0]), count));
    }

    pub fn end_period(&mut self, requests: impl Iterator<Item = (u64, u8, f32)>) {
        self.providers.values_mut().for_each(Spread::decay);
        self.providers.retain(|_, spread| spread.totals[0] > 1e-3);
        requests.for_each(|(origin, zone, count)| {
            self.providers.entry(origin).or_default().add(zone, count)
        });
        self.fit();
        self.find_kindred();
    }

    fn fit(&mut self) {
        let past = self
            .credit
            .map(|credit| credit.map(|credit| credit * FIT_DECAY + 0.1));
        for _ in 0..8 {
            self.credit = past;
            for (parts, level, count) in &self.samples {
                let joint: [f32; PARTS] =
                    std::array::from_fn(|part| parts[part] * self.weights[*level][part]);
                let scale = count / (joint.iter().sum::<f32>() + 1e-9);
                self.credit[*level]
                    .iter_mut()
                    .zip(joint)
                    .for_each(|(credit, joint)| *credit += joint * scale);
            }
            self.weights = self
                .credit
                .map(|credit| credit.map(|part| part / credit.iter().sum::<f32>()));
        }
        self.samples.clear();
    }

    fn find_kindred(&mut self) {
        let columns: [f32; MAX_ZONES] =
            std::array::from_fn(|zone| self.together.iter().map(|row| row[zone]).sum());
        let total = columns.iter().sum::<f32>().max(1e-9);
        for (row, kindred) in self.together.iter_mut().zip(&mut self.kindred) {
            let row_share = row.iter().sum::<f32>() / total;
            // A few imagined requests keep a chance meeting from looking like a likeness.
            *kindred = std::array::from_fn(|zone| {
                columns[zone]
                    * ((row[zone] + 3.0) / (row_share * columns[zone] + 3.0)).powi(SHARPNESS)
            });
            let sum = kindred.iter().sum::<f32>().max(1e-9);
            kindred.iter_mut().for_each(|share| *share /= sum);
            row.iter_mut().for_each(|count| {
                *count = if *count > 1e-6 {
                    *count * DECAYS[0]
                } else {
                    0.0
                }
            });
        }
    }

    /// Adds a name's expected requests per zone to `rates`.
    pub fn spread(&self, origin: u64, name: &Spread, rate: f32, rates: &mut [f32]) {
        let [provider_slow, provider_fast, slow, fast, kindred] =
            self.weights[level(name.totals[0])].map(|weight| weight * rate);
        let mut add = |spread: &Spread, weights: [f32; 2]| {
            let [slow, fast] = spread.shares(weights);
            spread.zones.iter().for_each(|(zone, counts)| {
                rates[usize::from(*zone)] += slow * counts[0] + fast * counts[1]
            });
        };
        self.providers
            .get(&origin)
            .into_iter()
            .for_each(|provider| add(provider, [provider_slow, provider_fast]));
        add(name, [slow, fast]);
        for &(zone, counts) in &name.zones {
            let weight = kindred * name.shares(counts)[0];
            rates
                .iter_mut()
                .zip(&self.kindred[usize::from(zone)])
                .for_each(|(rate, share)| *rate += weight * share);
        }
    }
}

#[cfg(test)]
mod tests;
