//! What a router says at the end of each period.

use std::ops::AddAssign;

use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::policy::Version;
use crate::{Micros, ratio};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// The round that asked for it, so that a repeated report counts once.
    pub round: u64,
    pub duration: Micros,
    pub version: Version,
    /// Only the router's own consumers count.
    pub demand: Vec<Demand>,
    pub status: Status,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Demand {
    /// `None` for names that belong to no provider.
    pub provider: Option<NameBuf>,
    pub outcomes: Outcomes,
    /// An estimate of how many different names were asked for.
    pub distinct: u64,
    pub names: Vec<NameCount>,
}

/// Requests for one of the most requested names.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NameCount {
    pub name: NameBuf,
    pub count: u32,
    /// When in the period the first and the last came, in [`NameCount::TICKS`] of it.
    pub first: u16,
    pub last: u16,
}

impl NameCount {
    pub const TICKS: u16 = 4096;
}

/// How requests ended. Those still pending, or never answered, are in `requests` alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Outcomes {
    pub requests: u64,
    /// Answered from a store, on any router.
    pub hits: u64,
    /// Answered by the origin.
    pub misses: u64,
    /// Answered by joining an Interest that was already pending.
    pub aggregated: u64,
    /// Replicas that were fetched from the origin. These are no requests.
    pub fills: u64,
    /// The sum of the round trips of all answered requests.
    pub latency_us: u64,
}

impl Outcomes {
    pub fn answered(&self) -> u64 {
        self.hits
            .saturating_add(self.misses)
            .saturating_add(self.aggregated)
    }

    pub fn hit_ratio(&self) -> Option<f64> {
        ratio(self.hits, self.answered())
    }

    /// The share of answers that the origin did not have to give, less what it gave to fill replicas.
    pub fn offload(&self) -> Option<f64> {
        ratio(
            (self.answered() - self.misses).saturating_sub(self.fills),
            self.answered(),
        )
    }

    pub fn mean_latency_ms(&self) -> Option<f64> {
        ratio(self.latency_us, self.answered()).map(|micros| micros / 1e3)
    }
}

impl AddAssign for Outcomes {
    fn add_assign(&mut self, other: Self) {
        self.requests = self.requests.saturating_add(other.requests);
        self.hits = self.hits.saturating_add(other.hits);
        self.misses = self.misses.saturating_add(other.misses);
        self.aggregated = self.aggregated.saturating_add(other.aggregated);
        self.fills = self.fills.saturating_add(other.fills);
        self.latency_us = self.latency_us.saturating_add(other.latency_us);
    }
}

impl std::iter::Sum for Outcomes {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut total = Self::default();
        parts.for_each(|part| total += part);
        total
    }
}

/// Packets of each type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Traffic {
    pub interests: u64,
    pub data: u64,
    pub nacks: u64,
    pub bytes: u64,
}

/// Totals since the router started. Management traffic is in none of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Counters {
    pub received: Traffic,
    pub sent: Traffic,
    /// Interests that this router's store answered.
    pub store_hits: u64,
    /// Interests that it could not answer and that joined no pending one.
    pub store_misses: u64,
    /// Interests that joined a pending one here.
    pub joined: u64,
    pub satisfied: u64,
    pub unsatisfied: u64,
    /// Interests that this router steered to a target.
    pub steered: u64,
    /// Of those, the ones it had to ask again, unsteered.
    pub steer_retries: u64,
}

/// Entries in each table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Tables {
    pub pit: u64,
    pub fib: u64,
    pub store: u64,
    pub rit: u64,
    pub flows: u64,
    pub faces: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PartitionId {
    Shared,
    Qos,
    Dedicated(NameBuf),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PartitionStatus {
    pub id: PartitionId,
    pub capacity: u32,
    pub used: u32,
    /// Of `used`, the planned replicas.
    pub pinned: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct FaceStatus {
    pub id: u64,
    pub uri: String,
    /// The router at the other end, on a link of the network.
    pub neighbour: Option<String>,
    pub up: bool,
    pub received: Traffic,
    pub sent: Traffic,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    pub counters: Counters,
    /// Reasons that have occurred, each with its count.
    pub drops: Vec<(String, u64)>,
    pub tables: Tables,
    pub partitions: Vec<PartitionStatus>,
    /// Links first, and at most [`Status::MAX_FACES`].
    pub faces: Vec<FaceStatus>,
}

impl Status {
    pub const MAX_FACES: usize = 64;
}
