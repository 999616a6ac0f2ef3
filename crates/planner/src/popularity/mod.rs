//! A provider's popularity as a Zipf law: the packet of rank x is asked for in proportion to x^−α.
//!
//! Sums over ranks are replaced by the integral ∫ (x + ε)^−α dx, which has a closed form and a
//! derivative for the solver to use.

mod estimate;

use serde::{Deserialize, Serialize};

pub(crate) use self::estimate::PopularityEstimate;

/// The ε of the integral. The paper's 0 diverges for α ≥ 1, and 0.5 makes it track the Zipf sum.
pub(crate) const EPSILON: f64 = 0.5;
/// What is assumed of a provider until the operator or the reports say otherwise.
const DEFAULT_ALPHA: f64 = 0.8;
const DEFAULT_CATALOGUE: f64 = 10_000.0;
/// Neighbouring ranks are about equally popular, so they are summed in bands that grow this much.
const BAND_GROWTH: f64 = 1.3;

/// How a provider's requests are divided among its packets.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Popularity {
    /// The Zipf exponent. At 0 all packets are equally popular, and a higher one favours the top.
    pub alpha: f64,
    /// How many packets the provider has.
    pub catalogue: f64,
}

impl Default for Popularity {
    fn default() -> Self {
        Self {
            alpha: DEFAULT_ALPHA,
            catalogue: DEFAULT_CATALOGUE,
        }
    }
}

/// The requests for the m most popular packets, in a unit that depends only on α.
pub(crate) struct Mass {
    /// ∫₀ᵐ (x + ε)^−α dx, divided by ε^(1−α).
    pub(crate) value: f64,
    /// Its derivative by m.
    pub(crate) slope: f64,
}

impl Popularity {
    /// The formula is arranged so that it stays accurate at and near α = 1.
    #[inline]
    pub(crate) fn mass(&self, packets: f64) -> Mass {
        let power = 1.0 - self.alpha;
        let log = (packets / EPSILON).ln_1p();
        // This is (1 + m/ε)^(1−α) − 1.
        let growth = (power * log).exp_m1();
        Mass {
            value: if power == 0.0 { log } else { growth / power },
            slope: (growth + 1.0) / (packets + EPSILON),
        }
    }

    /// The share of all requests, from 0 to 1, that the most popular `packets` attract. The manual
    /// calls it G(m).
    pub fn share(&self, packets: f64) -> f64 {
        self.mass(packets.min(self.catalogue)).value / self.mass(self.catalogue).value
    }

    /// The number of different names to expect at each edge, summed over the edges. `requests` has
    /// each edge's number of requests.
    fn expected_distinct(&self, requests: &[f64]) -> f64 {
        let total_mass = self.mass(self.catalogue).value;
        let mut distinct = 0.0;
        let mut band_start: f64 = 0.0;
        let mut mass_before = 0.0;
        while band_start < self.catalogue {
            let band_end = (band_start * BAND_GROWTH + 1.0).floor().min(self.catalogue);
            let names = band_end - band_start;
            let mass = self.mass(band_end).value;
            let chance_per_request = (mass - mass_before) / total_mass / names;
            // An edge asks for a name at least once with the chance 1 − e^(−requests × chance).
            let edges_per_name: f64 = requests
                .iter()
                .map(|requests| -(-requests * chance_per_request).exp_m1())
                .sum();
            distinct += names * edges_per_name;
            band_start = band_end;
            mass_before = mass;
        }
        distinct
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_share_is_continuous_through_alpha_one() {
        let catalogue = 5000.0;
        let share = |alpha| Popularity { alpha, catalogue }.share(100.0);
        assert!((share(1.0) - 201.0f64.ln() / 10_001.0f64.ln()).abs() < 1e-12);
        assert!((share(1.0) - share(1.0 + 1e-12)).abs() < 1e-9);
        assert!((share(0.0) - 0.02).abs() < 1e-12);
    }
}
