//! Networks, policies and reports: the plain data that every other crate speaks.

mod address;
mod capacity;
mod changes;
mod classify;
mod invalid;
pub mod limits;
pub mod message;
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
pub use invalid::{Invalid, Key};
pub use message::{AgentMessage, ControllerMessage};
pub use network::Network;
pub use policy::Policy;
pub use prefix_table::PrefixTable;
pub use qos::Class;
pub use report::Report;
pub use scheme::{Placement, Replacement, Scheme, Steering};
pub use suggest::suggest;

use cacheplane_ndn::Name;

/// A time or a duration, in microseconds. Each driver chooses its own zero.
pub type Micros = u64;
pub const MILLISECOND: Micros = 1_000;
pub const SECOND: Micros = 1_000_000;

/// A router's place in the network's list.
pub type RouterId = u32;

/// A hash of a name that every router and release agrees on. Two names with one key cost a detour, never a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NameKey(pub u64);

impl NameKey {
    #[inline]
    pub fn of(name: Name<'_>) -> Self {
        Self(fixed_hash(name.as_bytes()))
    }

    /// A point in `0..range`, evenly spread.
    #[inline]
    pub fn point_in(self, range: u64) -> u64 {
        ((u128::from(self.0) * u128::from(range)) >> 64) as u64
    }
}

/// XXH3, whose output does not vary with the machine or the build.
#[inline]
pub fn fixed_hash(bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytes)
}

pub fn micros_from_ms(milliseconds: f64) -> Micros {
    (milliseconds * 1e3).round() as Micros
}

pub fn micros_from_s(seconds: f64) -> Micros {
    (seconds * 1e6).round() as Micros
}

/// `part / whole`, where there is a whole.
pub fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

/// A router's name as the name of a file: itself where that is safe, and otherwise made safe and kept unique.
pub fn file_name(router: &str) -> String {
    let is_safe = |c: char| c.is_alphanumeric() || "-_. ".contains(c);
    if router.chars().all(is_safe) && !router.starts_with('.') && router.len() <= 64 {
        return router.into();
    }
    let readable: String = router
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .take(24)
        .collect();
    format!("{readable}_{:016x}", fixed_hash(router.as_bytes()))
}

/// A spreadsheet would run a cell that begins like a formula.
pub fn as_csv_text(cell: &str) -> String {
    let risky =
        cell.starts_with(['\t', '\r', '\n']) || cell.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{cell}", if risky { "'" } else { "" })
}
