//! Plain data that passes between the control plane and its driver.

use std::collections::BTreeMap;
use std::sync::Arc;

use cacheplane_model::report::Outcomes;
use cacheplane_model::{Address, Micros, RouterId};
use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};

use crate::{Allocation, Plan};

/// What a router has said of itself that routes depend on. It outlives the router's session.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Presence {
    /// Where it listens. Its neighbours are given this if the network has no address for it.
    pub address: Option<Address>,
    /// The prefixes that its applications serve, sorted and without repeats.
    pub prefixes: Vec<NameBuf>,
}

/// What a new controller takes over from the last, so that routes and rented space stay as they
/// are. A driver makes it from the [`Notice`]s that it has recorded.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    /// Each router's last presence, by the router's name.
    pub presences: BTreeMap<String, Presence>,
    /// The last plan's rented space. It is kept if the network still allows it.
    pub allocations: Vec<Allocation>,
}

/// One period's requests, by provider and edge.
#[derive(Clone, Debug, Default)]
pub struct PeriodSample {
    /// The length of the period.
    pub duration: Micros,
    /// A provider's prefix, an edge, and how the edge's requests for that provider ended. The
    /// prefix is `None` for names that belong to no provider.
    pub demand: Vec<(Option<NameBuf>, RouterId, Outcomes)>,
}

/// Something for the driver to record.
#[derive(Clone, Debug)]
pub enum Notice {
    /// The rented space, the cores or the matching have changed: the new plan, and the reason.
    Plan(Arc<Plan>, String),
    /// A period has ended.
    Period(PeriodSample),
    /// The router of this name has a new presence.
    Presence(String, Presence),
}

/// One router's copy of a name.
#[derive(Clone, Copy, Debug)]
pub struct Holding<'a> {
    /// The name of the packet.
    pub name: &'a NameBuf,
    /// The holder.
    pub router: RouterId,
    /// When the directory first listed the name, for any holder.
    pub since: Micros,
}
