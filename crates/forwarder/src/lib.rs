//! The NDN forwarding engine. It owns no socket, clock or thread: a driver hands it packets, control messages and
//! the time, and it answers through an [`Outbox`]. The agent is one driver and the simulator another.

mod demand;
mod drops;
mod engine;
mod face;
mod fib;
mod flows;
pub mod header;
mod intake;
mod outbox;
mod pit;
mod placement;
mod replacement;
mod replicas;
mod rib;
mod send_queue;
mod steering;
mod store;
mod tables;

pub use drops::DropReason;
pub use engine::{Forwarder, Inbound};
pub use face::{FaceId, FaceKind};
pub use intake::{Intake, Prepared, Retired};
pub use outbox::{Carried, Outbox, Outgoing};
pub use rib::{Rib, Route, Strategy};
pub use send_queue::SendQueue;

use cacheplane_model::{MILLISECOND, Micros};

/// How often a router probes each link, and how long a silence means that the link is down.
pub const PROBE_INTERVAL: Micros = 500 * MILLISECOND;
pub const LINK_TIMEOUT: Micros = 2_000 * MILLISECOND;
