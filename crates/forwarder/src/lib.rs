//! The NDN forwarding engine.
//!
//! It owns no socket, clock or thread. A *driver* hands a [`Forwarder`] packets, control messages
//! and the time, and the forwarder answers through an [`Outbox`]. The agent is one driver and the
//! simulator is another, so both run the same code.
//!
//! | Module | Job |
//! |---|---|
//! | `engine` | The pipelines that each Interest, Data and Nack goes through |
//! | `pit`, `store`, `fib`, `rib`, `face` | The tables of an NDN forwarder |
//! | `placement` | Where Data is kept, with one file for each scheme |
//! | `steering` | Where an Interest is sent to look for a copy, with one file for each scheme |
//! | `replacement` | What leaves a full store, with one file for each policy |
//! | `replicas` | The copies that the controller's plan pins on this router |
//! | `qos` | The classes of names, and which router keeps which flow |
//! | `demand`, `events` | What the router tells the controller |
//! | [`header`] | What routers tell each other, beside each packet |

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod demand;
mod drops;
mod engine;
mod events;
mod face;
mod fib;
pub mod header;
mod intake;
mod outbox;
mod pit;
mod placement;
mod providers;
mod qos;
mod replacement;
mod replicas;
mod rib;
mod send_queue;
mod steering;
mod store;
mod tables;
mod targets;
#[cfg(test)]
mod testing;

pub use drops::DropReason;
pub use engine::{Forwarder, Inbound};
pub use face::{FaceId, FaceKind};
pub use intake::{Intake, Prepared, Retired};
pub use outbox::{Carried, Outbox, Outgoing};
pub use rib::{Rib, Route, Strategy};
pub use send_queue::SendQueue;

use cacheplane_model::{MILLISECOND, Micros};

/// How often a router sends a probe on each of its links.
pub const PROBE_INTERVAL: Micros = 500 * MILLISECOND;
/// A link that has been silent for this long is down. It spans four probes, so that the loss of
/// one or two is not taken for a failure.
pub const LINK_TIMEOUT: Micros = 2_000 * MILLISECOND;
