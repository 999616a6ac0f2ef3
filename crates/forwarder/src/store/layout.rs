//! How the store's space is divided, and which partition and policy a name belongs to.

use std::ops::{Index, IndexMut};

use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::report::{PartitionId, PartitionStatus};
use cacheplane_model::{PrefixTable, Replacement};
use cacheplane_ndn::Name;

use super::partition::Partition;
use crate::replacement;

// The numbers of the partitions.
pub(super) const SHARED: u16 = 0;
pub(super) const QOS: u16 = 1;
const FIRST_DEDICATED: usize = 2;

/// How the store treats one provider's packets.
#[derive(Clone, Copy)]
pub(super) struct Tenant {
    /// The partition that it rents here.
    pub partition: Option<u16>,
    pub replacement: Replacement,
    /// Whether that replacement policy counts requests.
    pub counts_requests: bool,
}

impl Tenant {
    fn new(partition: Option<u16>, replacement: Replacement) -> Self {
        Self {
            partition,
            replacement,
            counts_requests: replacement::counts_requests(replacement),
        }
    }
}

pub(super) struct Layout {
    /// Entries hold their partition's number, so a partition never moves in this list.
    partitions: Vec<Partition>,
    /// Empty while all providers are treated alike. Otherwise it has them all, so that one who does
    /// not pay is not mistaken for a payer with a shorter prefix.
    tenants: PrefixTable<Tenant>,
    /// For names that are not in `tenants`.
    default_tenant: Tenant,
    pub has_dedicated_space: bool,
    pub is_overfull: bool,
}

impl Default for Layout {
    fn default() -> Self {
        Self {
            partitions: vec![
                Partition::new(PartitionId::Shared),
                Partition::new(PartitionId::Qos),
            ],
            tenants: PrefixTable::default(),
            default_tenant: Tenant::new(None, Replacement::default()),
            has_dedicated_space: false,
            is_overfull: false,
        }
    }
}

impl Index<u16> for Layout {
    type Output = Partition;

    #[inline]
    fn index(&self, partition: u16) -> &Partition {
        &self.partitions[usize::from(partition)]
    }
}

impl IndexMut<u16> for Layout {
    #[inline]
    fn index_mut(&mut self, partition: u16) -> &mut Partition {
        &mut self.partitions[usize::from(partition)]
    }
}

impl Layout {
    /// Rented space is carved out of the store first, then the QoS partition. The rest is shared.
    pub(super) fn resize(&mut self, settings: &Settings, providers: &[ProviderPolicy]) {
        for partition in &mut self.partitions {
            partition.capacity = 0;
        }
        self.default_tenant = Tenant::new(None, settings.replacement);
        self.tenants = PrefixTable::default();
        self.has_dedicated_space = providers.iter().any(|provider| provider.dedicated > 0);

        let mut left = settings.cache;
        let replacements_differ = providers
            .iter()
            .any(|provider| provider.replacement != settings.replacement);
        if self.has_dedicated_space || replacements_differ {
            for provider in providers {
                left -= self.add_tenant(provider, left);
            }
        }
        let qos = settings.qos_cache.min(left);
        self[QOS].capacity = qos;
        self[SHARED].capacity = left - qos;

        for partition in &mut self.partitions {
            partition.limits_bytes = settings.sized;
        }
        self.is_overfull = self.first_overfull().is_some();
    }

    /// Gives a provider what it rents, up to `available` packets, and returns how much that is.
    fn add_tenant(&mut self, provider: &ProviderPolicy, available: u32) -> u32 {
        let granted = provider.dedicated.min(available);
        let mut partition = None;
        if provider.dedicated > 0 {
            let number = self.partition_for(PartitionId::Dedicated(provider.prefix.clone()));
            self[number].capacity = granted;
            partition = Some(number);
        }
        self.tenants.insert(
            provider.prefix.clone(),
            Tenant::new(partition, provider.replacement),
        );
        granted
    }

    /// The partition that has this id. Failing that, an unused or a new one is given the id.
    fn partition_for(&mut self, id: PartitionId) -> u16 {
        if let Some(own) = self
            .partitions
            .iter()
            .position(|partition| partition.id == id)
        {
            return own as u16;
        }
        let mut dedicated = FIRST_DEDICATED..self.partitions.len();
        if let Some(unused) = dedicated.find(|&number| self.partitions[number].is_unused()) {
            self.partitions[unused].id = id;
            return unused as u16;
        }
        self.partitions.push(Partition::new(id));
        (self.partitions.len() - 1) as u16
    }

    #[inline]
    pub(super) fn tenant(&self, name: Name<'_>) -> Tenant {
        self.tenants
            .longest(name)
            .map_or(self.default_tenant, |(_, tenant)| *tenant)
    }

    pub(super) fn first_overfull(&self) -> Option<u16> {
        self.partitions
            .iter()
            .position(Partition::is_overfull)
            .map(|number| number as u16)
    }

    /// The shared partition, and each other that has space or packets.
    pub(super) fn status(&self) -> Vec<PartitionStatus> {
        let is_listed =
            |partition: &&Partition| partition.id == PartitionId::Shared || !partition.is_unused();
        self.partitions
            .iter()
            .filter(is_listed)
            .map(Partition::status)
            .collect()
    }
}
