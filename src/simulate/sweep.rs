//! The flags of `simulate` that take several values, and the cases that their combinations give.
//!
//! Scheme, replacement and renting make the *variants* that are compared, which become the lines of
//! a plot. Cache size and alpha are the *parameters* that are swept, which become its axis.

use std::collections::BTreeMap;

use anyhow::ensure;
use cacheplane_model::network::Renting;
use cacheplane_model::{Capacity, Network, Replacement, Scheme};
use cacheplane_simulator::{Case, Conditions, Scenario, Source};

use crate::input::parse_capacity;

/// Every case holds its own copy of the network, so their number is bounded before any is built.
const MAX_CASES: usize = 10_000;

// It is flattened into `simulate`.
#[derive(clap::Args)]
pub(super) struct SweepArgs {
    /// The schemes to compare, or `all` [default: lce, and the network's own]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    scheme: Vec<String>,
    /// The replacements to compare: lru, fifo, lfu, lff, utility or s3fifo [default: the network's]
    #[arg(long, value_name = "P,Q", value_delimiter = ',')]
    replacement: Vec<Replacement>,
    /// The ways of renting space to compare: optimal or uniform [default: the network's]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    renting: Vec<Renting>,
    /// The store sizes to try on every router, in packets or as in 100MB
    #[arg(long, value_name = "N,M", value_delimiter = ',', value_parser = parse_capacity)]
    cache: Vec<Capacity>,
    /// The Zipf exponents to try for every provider
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    alpha: Vec<f64>,
}

/// One of the networks to compare.
struct Variant {
    label: String,
    network: Network,
}

/// One combination of the swept parameters. `None` leaves the network's own value.
#[derive(Clone, Copy)]
struct Parameters {
    cache: Option<Capacity>,
    alpha: Option<f64>,
}

impl SweepArgs {
    /// A case for each variant of the base network at each combination of the parameters. There is
    /// at least one.
    pub(super) fn cases(
        &self,
        base: &Network,
        source: &Source,
        conditions: &Conditions,
    ) -> anyhow::Result<Vec<Case>> {
        ensure!(
            self.combinations() <= MAX_CASES,
            "a sweep has at most {MAX_CASES} cases"
        );
        let variants = self.variants(base)?;
        let mut cases = Vec::new();
        for parameters in self.parameters() {
            for variant in &variants {
                let mut network = variant.network.clone();
                parameters.apply_to(&mut network);
                network.validate()?;
                cases.push(Case {
                    label: variant.label.clone(),
                    parameters: parameters.by_name(),
                    scenario: Scenario {
                        network: network.into(),
                        source: source.clone(),
                        conditions: conditions.clone(),
                    },
                });
            }
        }
        Ok(cases)
    }

    /// The product of the numbers of values that the flags were given.
    fn combinations(&self) -> usize {
        let counts = [
            self.scheme.len(),
            self.replacement.len(),
            self.renting.len(),
            self.cache.len(),
            self.alpha.len(),
        ];
        let mut product: usize = 1;
        for count in counts {
            product = product.saturating_mul(count.max(1));
        }
        product
    }

    fn parameters(&self) -> Vec<Parameters> {
        let mut combinations = Vec::new();
        for cache in values_or_none(&self.cache) {
            for alpha in values_or_none(&self.alpha) {
                combinations.push(Parameters { cache, alpha });
            }
        }
        combinations
    }

    fn variants(&self, base: &Network) -> anyhow::Result<Vec<Variant>> {
        let mut variants = Vec::new();
        for scheme in self.schemes(base)? {
            for replacement in values_or_none(&self.replacement) {
                for renting in values_or_none(&self.renting) {
                    let mut network = base.clone();
                    network.set_scheme(scheme, replacement);
                    network.planning.renting = renting.unwrap_or(base.planning.renting);
                    let label = self.label(network.planning.scheme, replacement, renting);
                    variants.push(Variant { label, network });
                }
            }
        }
        Ok(variants)
    }

    /// Names a variant, as in `lce fifo uniform`. The replacement is named only if several are
    /// compared.
    fn label(
        &self,
        scheme: Scheme,
        replacement: Option<Replacement>,
        renting: Option<Renting>,
    ) -> String {
        let mut words = vec![scheme.to_string()];
        if let Some(replacement) = replacement
            && self.replacement.len() > 1
        {
            words.push(replacement.to_string());
        }
        if let Some(renting) = renting {
            words.push(renting.to_string());
        }
        words.join(" ")
    }

    /// The schemes to compare. `None` stands for the network as it is, with each provider's own.
    fn schemes(&self, network: &Network) -> anyhow::Result<Vec<Option<Scheme>>> {
        if self.scheme.is_empty() {
            return Ok(default_schemes(network));
        }
        let mut schemes = Vec::new();
        for word in &self.scheme {
            if word == "all" {
                schemes.extend(Scheme::PRESETS.iter().map(|&(_name, scheme)| Some(scheme)));
            } else {
                schemes.push(Some(word.parse().map_err(anyhow::Error::msg)?));
            }
        }
        Ok(schemes)
    }
}

impl Parameters {
    fn apply_to(self, network: &mut Network) {
        if let Some(cache) = self.cache {
            network.set_cache(cache);
        }
        if let Some(alpha) = self.alpha {
            for provider in &mut network.providers {
                provider.alpha = Some(alpha);
            }
        }
    }

    /// The values that are set, by the names that the results give them.
    fn by_name(self) -> BTreeMap<String, f64> {
        let mut values = BTreeMap::new();
        if let Some(cache) = self.cache {
            values.insert("cache".into(), cache.packets() as f64);
        }
        if let Some(alpha) = self.alpha {
            values.insert("alpha".into(), alpha);
        }
        values
    }
}

/// The network as it is, after `lce` as a baseline, unless the network itself uses only `lce`.
fn default_schemes(network: &Network) -> Vec<Option<Scheme>> {
    let providers = &network.providers;
    let has_own_schemes = providers.iter().any(|provider| provider.scheme.is_some());
    if network.planning.scheme == Scheme::LCE && !has_own_schemes {
        vec![None]
    } else {
        vec![Some(Scheme::LCE), None]
    }
}

/// Each of a flag's values, or a single `None` if it has none, so that a loop over it runs once.
fn values_or_none<T: Copy>(values: &[T]) -> Vec<Option<T>> {
    if values.is_empty() {
        vec![None]
    } else {
        values.iter().copied().map(Some).collect()
    }
}
