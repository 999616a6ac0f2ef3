//! The control stream between a router and the controller.

use cacheplane_ndn::NameBuf;

use crate::policy::{PolicyUpdate, Version};
use crate::{Address, Class, Micros, NameKey, Report, RouterId};

/// Bounds on what one router may send. Routers keep within them, and the controller refuses more.
pub mod limits {
    pub const REPORT_NAMES: usize = 16_384;
    /// Longer names are forwarded and cached, but neither reported nor announced.
    pub const NAME_BYTES: usize = 512;
    /// Entries in each list of an [`Events`](super::Events).
    pub const EVENTS: usize = 16_384;
    pub const PREFIXES: usize = 10_000;
    /// Entries in an edge's Router Index Table.
    pub const RIT_ENTRIES: usize = 1 << 20;
}

#[derive(Clone, Debug, PartialEq)]
pub enum AgentMessage {
    /// Always first.
    Hello(Hello),
    Reply(Reply),
    Report(Box<Report>),
    Events(Events),
    /// Sent on connecting and on every change.
    Surroundings(Surroundings),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hello {
    pub router: String,
    /// The policy in use.
    pub version: Version,
    /// Where the router listens. Used when the network gives it no address.
    pub address: Option<Address>,
}

/// The answer to a policy update: an ACK, or with an error a NACK.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reply {
    /// The number of the version that was offered.
    pub offered: u64,
    pub in_use: Version,
    pub error: Option<String>,
    /// Whether a whole policy would be accepted where this update was not.
    pub out_of_step: bool,
}

/// What changed in a store. Evictions apply before placements.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Events {
    pub placed: Vec<NameBuf>,
    /// Placed, and known to be wanted: a planned replica, or a copy that has been hit.
    pub proven: Vec<NameBuf>,
    pub evicted: Vec<NameKey>,
    pub claims: Vec<Claim>,
}

impl Events {
    pub fn is_empty(&self) -> bool {
        self.placed.is_empty()
            && self.proven.is_empty()
            && self.evicted.is_empty()
            && self.claims.is_empty()
    }
}

/// Asks to adopt a flow, or to go on holding it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Claim {
    pub flow: NameBuf,
    pub class: Class,
    pub lease: Micros,
}

/// What lies around a router.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surroundings {
    /// Prefixes that its applications serve.
    pub prefixes: Vec<NameBuf>,
    /// Neighbours that have stopped answering.
    pub lost: Vec<RouterId>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ControllerMessage {
    Policy(Box<PolicyUpdate>),
    Hints(Hints),
    /// Ends a period and asks for its report. Asking keeps every router's periods in step with the planner's.
    Poll {
        round: u64,
    },
    /// Drops everything under a prefix from the store.
    Purge(NameBuf),
}

/// Where Interests are best sent. A hint can be stale at no worse cost than a detour, so hints have no version, get
/// no reply and are not saved.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hints {
    /// Forget every earlier hint first.
    pub reset: bool,
    /// The nearest holder of each name, or `None` for none worth going to.
    pub holders: Vec<(NameKey, Option<RouterId>)>,
    /// The adopter of each flow, or `None` when its lease has ended.
    pub adopters: Vec<(NameKey, Option<RouterId>)>,
}

impl Hints {
    /// Entries per message, so that applying one does not hold a router's packets up.
    pub const CHUNK: usize = 4096;

    pub fn is_empty(&self) -> bool {
        !self.reset && self.holders.is_empty() && self.adopters.is_empty()
    }
}
