//! The plain data that every other Cacheplane crate exchanges.
//!
//! - A [`Network`] is what the operator asks for: routers, links, providers and settings.
//! - A [`Policy`] is what the controller asks of one router.
//! - A [`Report`] is what a router tells the controller at the end of each period.
//! - [`message`] defines the control stream, which carries policies and reports.
//! - [`scheme`] names the caching schemes.
//!
//! Nothing here does I/O or reads a clock.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod address;
mod capacity;
mod changes;
mod classify;
mod escape;
mod invalid;
pub mod limits;
pub mod message;
mod name_key;
mod named;
pub mod network;
pub mod policy;
mod prefix_table;
pub mod qos;
pub mod report;
pub mod scheme;
mod suggest;
mod validate;

pub use address::{Address, Transport};
pub use capacity::{Capacity, PACKET_CONTENT};
pub use classify::{Classifier, Flow};
pub use escape::{as_csv_text, file_name};
pub use invalid::{Invalid, Key};
pub use message::{AgentMessage, ControllerMessage};
pub use name_key::{NameKey, fixed_hash};
pub use network::Network;
pub use policy::Policy;
pub use prefix_table::PrefixTable;
pub use qos::Class;
pub use report::Report;
pub use scheme::{Placement, Replacement, Scheme, Steering};
pub use suggest::suggest;

/// A time or a duration, in microseconds.
///
/// A time counts from a moment that the agent, the controller or the simulator chooses for itself,
/// so only durations are sent between them.
pub type Micros = u64;

/// One millisecond, in [`Micros`].
pub const MILLISECOND: Micros = 1_000;

/// One second, in [`Micros`].
pub const SECOND: Micros = 1_000_000;

/// A router's index in [`Network::routers`].
pub type RouterId = u32;

/// Converts milliseconds to the nearest microsecond. A negative duration becomes 0.
pub fn micros_from_ms(milliseconds: f64) -> Micros {
    (milliseconds * 1e3).round() as Micros
}

/// Converts seconds to the nearest microsecond. A negative duration becomes 0.
pub fn micros_from_s(seconds: f64) -> Micros {
    (seconds * 1e6).round() as Micros
}

/// Returns `part / whole`, or `None` if `whole` is 0.
pub fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}
