//! The counters of a run, and the choice of the cell in which a name is counted.

use cacheplane_model::qos::Qos;
use cacheplane_model::{Class, Classifier, Micros, Network, PrefixTable};
use cacheplane_ndn::Name;

use crate::metrics::{Cell, Counts};

pub(super) struct Meter {
    pub(super) counts: Counts,
    /// When the warm-up ended. `None` while it lasts.
    pub(super) measuring_since: Option<Micros>,
    /// The cell of the packet that a router is handling, if it is handling one.
    ///
    /// What the router sends in response has the same name, so this saves a lookup on every hop.
    /// Nacks are the exception: one may be for another Interest, which was evicted from the PIT.
    pub(super) current_cell: Option<Cell>,
    /// The index of each provider, by its prefix.
    providers: PrefixTable<usize>,
    classifier: Classifier,
}

impl Meter {
    pub(super) fn new(network: &Network) -> Self {
        let prefixes = network.providers.iter().map(|p| p.prefix.clone());
        // Classes are counted even with QoS off, so that runs with and without can be compared.
        let classifier = Classifier::new(network.qos.as_ref().unwrap_or(&Qos::default()));
        Self {
            counts: Counts::new(network.providers.len()),
            measuring_since: None,
            current_cell: None,
            providers: prefixes.zip(0..).collect(),
            classifier,
        }
    }

    /// Whether the warm-up has ended.
    #[inline]
    pub(super) fn is_measuring(&self) -> bool {
        self.measuring_since.is_some()
    }

    /// The cell in which a name is counted. A name that has no provider counts for the first one.
    #[inline]
    pub(super) fn cell_of(&self, name: Name<'_>) -> Cell {
        let provider = self.providers.longest(name).map_or(0, |(_, &index)| index);
        let flow = self.classifier.flow(name);
        let class = flow.map_or(Class::Regular, |flow| flow.class);
        Cell::new(provider, class)
    }
}
