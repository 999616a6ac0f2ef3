//! What one run counts.
//!
//! Most counts are kept apart for each pair of a provider and a QoS class. Such a pair is a cell,
//! and its counts are a tally. The figures of a provider, a class or the whole run come from the
//! sum of the tallies of its cells.

use cacheplane_model::{Class, Micros};

use super::latencies::Latencies;

const CLASSES: usize = Class::ALL.len();

/// A provider and a class, as an index into a run's tallies.
#[derive(Clone, Copy)]
pub(crate) struct Cell(u32);

impl Cell {
    /// `provider` is an index into the network's providers.
    #[inline]
    pub(crate) fn new(provider: usize, class: Class) -> Self {
        Self((provider * CLASSES + class as usize) as u32)
    }
}

/// The cells that a set of figures is about.
#[derive(Clone, Copy)]
pub(super) enum Selection {
    All,
    /// The provider that has this index.
    Provider(usize),
    Class(Class),
}

impl Selection {
    fn contains(self, Cell(index): Cell) -> bool {
        match self {
            Self::All => true,
            Self::Provider(provider) => index as usize / CLASSES == provider,
            Self::Class(class) => index as usize % CLASSES == class as usize,
        }
    }
}

/// The counts of one cell or of several, since the warm-up.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    pub(crate) requests: u64,
    pub(crate) hits: u64,
    pub(crate) aggregated: u64,
    pub(crate) lost: u64,
    pub(crate) retransmissions: u64,
    /// The sum over the answered requests.
    pub(crate) total_latency: Micros,
    pub(crate) latencies: Latencies,
    /// The sum over the answered requests.
    pub(crate) hops: u64,
    pub(crate) origin_requests: u64,
    /// Bytes on the links between routers.
    pub(crate) link_bytes: u64,
    /// The packets in all stores at the end of the run.
    pub(crate) copies: u64,
    /// How many different names those packets have.
    pub(crate) distinct_copies: u64,
}

impl Tally {
    pub(super) fn add(&mut self, other: &Self) {
        self.requests += other.requests;
        self.hits += other.hits;
        self.aggregated += other.aggregated;
        self.lost += other.lost;
        self.retransmissions += other.retransmissions;
        self.total_latency += other.total_latency;
        self.latencies.add(&other.latencies);
        self.hops += other.hops;
        self.origin_requests += other.origin_requests;
        self.link_bytes += other.link_bytes;
        self.copies += other.copies;
        self.distinct_copies += other.distinct_copies;
    }
}

/// The counts of one run. [`Outcome`](crate::Outcome) explains those that it has too.
#[derive(Clone, Default)]
pub(crate) struct Counts {
    /// One for each cell.
    tallies: Vec<Tally>,
    /// The space of all stores together, in packets.
    pub(crate) capacity: u64,
    pub(crate) data_bytes: u64,
    pub(crate) control_bytes: u64,
    pub(crate) control_link_bytes: u64,
    pub(crate) queue_drops: u64,
    pub(crate) busiest_link_mbps: f64,
}

impl Counts {
    pub(crate) fn new(providers: usize) -> Self {
        Self {
            tallies: vec![Tally::default(); providers * CLASSES],
            ..Self::default()
        }
    }

    #[inline]
    pub(crate) fn tally(&mut self, Cell(index): Cell) -> &mut Tally {
        &mut self.tallies[index as usize]
    }

    pub(super) fn sum(&self, selection: Selection) -> Tally {
        let mut total = Tally::default();
        for (index, tally) in (0..).zip(&self.tallies) {
            if selection.contains(Cell(index)) {
                total.add(tally);
            }
        }
        total
    }
}
