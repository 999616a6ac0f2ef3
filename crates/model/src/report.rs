//! What a router tells the controller at the end of each period.
//!
//! A [`Report`] has two parts. Its [`Demand`] covers that one period, and is what the controller
//! plans from. Its [`Status`] is the router's present state, with totals since the router started.

use std::iter::Sum;
use std::ops::AddAssign;

use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::policy::Version;
use crate::{MILLISECOND, Micros, ratio};

/// A router's answer to a poll.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// The round of the poll that is answered. The controller counts one report for each round.
    pub round: u64,
    /// How long the period lasted by the router's own clock, in microseconds.
    pub duration: Micros,
    /// The version of the policy in use.
    pub version: Version,
    /// The period's demand, for each provider that had any.
    pub demand: Vec<Demand>,
    /// The router's state at the end of the period.
    pub status: Status,
}

/// What a router's own consumers asked of one provider in one period.
///
/// Interests that come from other routers are left out, so that the network counts a request once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Demand {
    /// The provider's prefix, or `None` for the names that belong to no provider.
    pub provider: Option<NameBuf>,
    /// How many requests there were, and how they ended.
    pub outcomes: Outcomes,
    /// An estimate of how many different names were requested.
    pub distinct: u64,
    /// The most requested names, in no particular order. Only requests that were answered, and that
    /// a replica could have answered, are counted here.
    pub names: Vec<NameCount>,
}

/// The requests for one name in one period.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NameCount {
    /// The whole name, with its provider's prefix.
    pub name: NameBuf,
    /// How many requests were counted. A router tracks a limited number of names, so this may be
    /// below the true number, but is never above it.
    pub count: u32,
    /// When the first counted request came, in ticks since the period began.
    pub first: u16,
    /// When the last counted request came, in ticks since the period began.
    pub last: u16,
}

impl NameCount {
    /// The ticks in one period, whatever its length. `first` and `last` are always below this.
    pub const TICKS: u16 = 4096;
}

/// Consumers' requests, and how they ended. A request that is still pending, or was never answered,
/// is counted only in `requests`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Outcomes {
    /// All requests that were made.
    pub requests: u64,
    /// The requests that were answered from a store, on any router.
    pub hits: u64,
    /// The requests that were answered by the origin.
    pub misses: u64,
    /// The requests that were answered by joining an Interest that was already pending.
    pub aggregated: u64,
    /// The replicas that were fetched from the origin. They load the origin, but are not requests.
    pub fills: u64,
    /// The sum of the round trips of all answered requests, in microseconds. A round trip starts
    /// and ends at the consumer's router.
    pub latency_us: u64,
}

impl Outcomes {
    /// How many requests were answered in any way.
    pub fn answered(&self) -> u64 {
        self.hits
            .saturating_add(self.misses)
            .saturating_add(self.aggregated)
    }

    /// The share of answered requests that were hits, or `None` if none was answered.
    pub fn hit_ratio(&self) -> Option<f64> {
        ratio(self.hits, self.answered())
    }

    /// The share of its load that the origin was spared, or `None` if no request was answered.
    ///
    /// Hits and aggregated requests spare the origin one packet each, and each fill costs it one.
    /// The result is never below 0.
    pub fn offload(&self) -> Option<f64> {
        let answered_elsewhere = self.answered() - self.misses;
        let spared = answered_elsewhere.saturating_sub(self.fills);
        ratio(spared, self.answered())
    }

    /// The mean round trip in milliseconds, or `None` if no request was answered.
    pub fn mean_latency_ms(&self) -> Option<f64> {
        let mean_us = ratio(self.latency_us, self.answered())?;
        Some(mean_us / MILLISECOND as f64)
    }
}

/// The sums saturate, because the numbers come from routers and could be anything.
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

impl Sum for Outcomes {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut total = Self::default();
        for part in parts {
            total += part;
        }
        total
    }
}

/// A router's present state, and its totals since it started.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    /// The router's packet counts.
    pub counters: Counters,
    /// Each reason for which packets have been dropped, with the number of those packets.
    pub drops: Vec<(String, u64)>,
    /// How full the router's tables are.
    pub tables: Tables,
    /// The partitions of its store.
    pub partitions: Vec<PartitionStatus>,
    /// Up to [`Status::MAX_FACES`] of its faces. Those that its configuration asks for, such as the
    /// links to its neighbours, come first.
    pub faces: Vec<FaceStatus>,
}

impl Status {
    /// The most faces in one status, so that a router with many applications sends small reports.
    pub const MAX_FACES: usize = 64;
}

/// The traffic in one direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Traffic {
    /// The number of Interests.
    pub interests: u64,
    /// The number of Data packets.
    pub data: u64,
    /// The number of Nacks.
    pub nacks: u64,
    /// The number of bytes, in packets of all types.
    pub bytes: u64,
}

/// A router's totals since it started. Management packets, whose names start with `/localhost`, are
/// counted only in the bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Counters {
    /// The traffic that arrived, on all faces.
    pub received: Traffic,
    /// The traffic that left, on all faces.
    pub sent: Traffic,
    /// The Interests that this router answered from its store.
    pub store_hits: u64,
    /// The Interests that it did not answer from its store, and that joined no pending Interest.
    pub store_misses: u64,
    /// The Interests that joined one that was already pending here.
    pub joined: u64,
    /// The PIT entries that were answered with Data.
    pub satisfied: u64,
    /// The PIT entries that ended without Data.
    pub unsatisfied: u64,
    /// The Interests that this router steered to a target.
    pub steered: u64,
    /// The steered Interests that it had to send again without steering.
    pub steer_retries: u64,
}

/// How many entries each of a router's tables holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Tables {
    /// The entries in the PIT, which holds the pending Interests.
    pub pit: u64,
    /// The prefixes registered on this router, plus the routes from the controller.
    pub fib: u64,
    /// The packets in the store, over all partitions.
    pub store: u64,
    /// The names in the RIT, for which this router knows a holder to steer to.
    pub rit: u64,
    /// The QoS flows that this router has adopted.
    pub flows: u64,
    /// The faces.
    pub faces: u64,
}

/// Identifies a partition of a store.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PartitionId {
    /// The partition that all names share.
    Shared,
    /// The partition for the Data of adopted QoS flows.
    Qos,
    /// The partition that the provider with this prefix rents.
    Dedicated(NameBuf),
}

/// How large and how full one partition of a store is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PartitionStatus {
    /// Which partition this is.
    pub id: PartitionId,
    /// How many packets it may hold.
    pub capacity: u32,
    /// How many packets it holds. This can exceed `capacity` just after the partition has shrunk.
    pub used: u32,
    /// How many of those packets are replicas.
    pub pinned: u32,
}

/// The state of one face, and its totals since it was opened.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct FaceStatus {
    /// The face's number on its router, as `nfdc` shows it.
    pub id: u64,
    /// The URI of the other end.
    pub uri: String,
    /// The name of the router at the other end, if the face is a link of the network.
    pub neighbour: Option<String>,
    /// Whether the face is up.
    pub up: bool,
    /// The traffic that arrived on it.
    pub received: Traffic,
    /// The traffic that left by it.
    pub sent: Traffic,
}
