//! Each provider's policy on this router, and the demand of the router's own consumers for it.

use std::ops::{Index, IndexMut};

use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::report::{Demand, NameCount, Outcomes};
use cacheplane_model::{PrefixTable, Scheme};
use cacheplane_ndn::Name;

use crate::demand::Distinct;
use crate::replacement;

#[derive(Default)]
pub(crate) struct Provider {
    pub policy: ProviderPolicy,
    /// Whether its replacement policy needs the store to count every request.
    pub counts_requests: bool,
    /// How this period's requests ended.
    pub outcomes: Outcomes,
    /// How many different names those asked for.
    pub distinct: Distinct,
}

impl Provider {
    /// Takes over the period's counts from the provider's former self, if it has one.
    fn new(policy: ProviderPolicy, former: Option<&mut Provider>) -> Self {
        let former = former.map(std::mem::take).unwrap_or_default();
        Self {
            counts_requests: replacement::counts_requests(policy.replacement),
            policy,
            ..former
        }
    }

    /// Whether the controller is told which routers hold the provider's packets.
    #[inline]
    pub(crate) fn announces_copies(&self) -> bool {
        self.policy.scheme.steering.uses_directory()
    }
}

/// The providers by number. The first two are stand-ins, so that every name has a provider.
#[derive(Default)]
pub(crate) struct Providers {
    list: Vec<Provider>,
    by_prefix: PrefixTable<usize>,
}

impl Index<usize> for Providers {
    type Output = Provider;

    #[inline]
    fn index(&self, number: usize) -> &Provider {
        &self.list[number]
    }
}

impl IndexMut<usize> for Providers {
    #[inline]
    fn index_mut(&mut self, number: usize) -> &mut Provider {
        &mut self.list[number]
    }
}

impl Providers {
    /// For names under `/localhost` and `/localhop`. They are cached plainly, and never reported.
    pub(crate) const LOCAL: usize = 0;
    /// For names that are under no provider's prefix.
    const OTHERS: usize = 1;
    const FIRST_REAL: usize = 2;

    pub(crate) fn configure(&mut self, settings: &Settings, policies: &[ProviderPolicy]) {
        let mut old = std::mem::take(self);
        let local = ProviderPolicy {
            scheme: Scheme::LCE,
            replacement: settings.replacement,
            ..ProviderPolicy::default()
        };
        let others = ProviderPolicy {
            scheme: settings.scheme,
            path_caches: 1,
            ..local.clone()
        };
        self.list.push(Provider::new(local, None));
        self.list
            .push(Provider::new(others, old.list.get_mut(Self::OTHERS)));
        for policy in policies {
            let old_number = old.by_prefix.get(policy.prefix.as_name());
            let former = old_number.map(|&number| &mut old.list[number]);
            self.by_prefix
                .insert(policy.prefix.clone(), self.list.len());
            self.list.push(Provider::new(policy.clone(), former));
        }
    }

    /// The number of the provider whose prefix is the longest match.
    #[inline]
    pub(crate) fn find(&self, name: Name<'_>) -> usize {
        self.by_prefix
            .longest(name)
            .map_or(Self::OTHERS, |(_, number)| *number)
    }

    pub(crate) fn policies(&self) -> Vec<ProviderPolicy> {
        self.list[Self::FIRST_REAL..]
            .iter()
            .map(|provider| provider.policy.clone())
            .collect()
    }

    /// Ends the period. Returns the demand for each provider that had any, with the top names
    /// shared out among them.
    pub(crate) fn take_demand(
        &mut self,
        top_names: impl Iterator<Item = NameCount>,
    ) -> Vec<Demand> {
        let mut demand = Vec::with_capacity(self.list.len());
        for (number, provider) in self.list.iter_mut().enumerate() {
            demand.push(Demand {
                provider: (number >= Self::FIRST_REAL).then(|| provider.policy.prefix.clone()),
                outcomes: std::mem::take(&mut provider.outcomes),
                distinct: provider.distinct.take(),
                names: Vec::new(),
            });
        }
        for counted in top_names {
            demand[self.find(counted.name.as_name())]
                .names
                .push(counted);
        }
        demand.remove(Self::LOCAL);
        demand.retain(|demand| demand.outcomes != Outcomes::default());
        demand
    }
}
