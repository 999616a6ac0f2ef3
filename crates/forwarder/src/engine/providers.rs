//! Each provider's policy on this router, and its consumers' demand.

use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::report::{Demand, NameCount, Outcomes};
use cacheplane_model::{PrefixTable, Scheme};
use cacheplane_ndn::Name;

use crate::demand::Distinct;

#[derive(Default)]
pub(super) struct Provider {
    pub policy: ProviderPolicy,
    /// This period's.
    pub outcomes: Outcomes,
    pub distinct: Distinct,
}

#[derive(Default)]
pub(super) struct Providers {
    list: Vec<Provider>,
    by_prefix: PrefixTable<usize>,
}

impl std::ops::Index<usize> for Providers {
    type Output = Provider;

    #[inline]
    fn index(&self, at: usize) -> &Provider {
        &self.list[at]
    }
}

impl std::ops::IndexMut<usize> for Providers {
    #[inline]
    fn index_mut(&mut self, at: usize) -> &mut Provider {
        &mut self.list[at]
    }
}

impl Providers {
    /// Names of local scope. They are cached plainly and never reported.
    pub const LOCAL: usize = 0;
    /// Names that belong to no provider.
    const OTHERS: usize = 1;

    /// Keeps the period's counts of the providers that remain.
    pub fn configure(&mut self, settings: &Settings, policies: &[ProviderPolicy]) {
        let mut old = std::mem::take(self);
        let (scheme, replacement) = (settings.scheme, settings.replacement);
        let local = ProviderPolicy {
            scheme: Scheme::LCE,
            replacement,
            ..Default::default()
        };
        let others = ProviderPolicy {
            scheme,
            replacement,
            path_caches: 1,
            ..Default::default()
        };
        let mut carry = |at: Option<usize>, policy| Provider {
            policy,
            ..at.and_then(|at| old.list.get_mut(at))
                .map(std::mem::take)
                .unwrap_or_default()
        };
        self.list = vec![carry(None, local), carry(Some(Self::OTHERS), others)];
        for policy in policies {
            self.by_prefix
                .insert(policy.prefix.clone(), self.list.len());
            self.list.push(carry(
                old.by_prefix.get(policy.prefix.as_name()).copied(),
                policy.clone(),
            ));
        }
    }

    #[inline]
    pub fn find(&self, name: Name<'_>) -> usize {
        self.by_prefix
            .longest(name)
            .map_or(Self::OTHERS, |found| *found.1)
    }

    pub fn policies(&self) -> Vec<ProviderPolicy> {
        self.list[Self::OTHERS + 1..]
            .iter()
            .map(|provider| provider.policy.clone())
            .collect()
    }

    /// Ends the period's counts.
    pub fn take_demand(&mut self, names: impl Iterator<Item = NameCount>) -> Vec<Demand> {
        let mut demand: Vec<Demand> = (self.list.iter_mut().enumerate())
            .map(|(at, provider)| Demand {
                provider: (at > Self::OTHERS).then(|| provider.policy.prefix.clone()),
                outcomes: std::mem::take(&mut provider.outcomes),
                distinct: provider.distinct.take(),
                names: Vec::new(),
            })
            .collect();
        names.for_each(|counted| {
            demand[self.find(counted.name.as_name())]
                .names
                .push(counted)
        });
        demand
            .into_iter()
            .skip(Self::OTHERS)
            .filter(|demand| demand.outcomes != Outcomes::default())
            .collect()
    }
}
