//! Bounds on what a network may hold, so that no input can exhaust memory or overflow a sum.
//!
//! [`Network::validate`](crate::Network::validate) enforces them. The bounds on the control stream
//! are in [`message::limits`](crate::message::limits).

/// The most routers in a network. Every router id is below this.
pub const ROUTERS: usize = 100_000;

/// The most links in a network.
pub const LINKS: usize = 1_000_000;

/// The most providers in a network.
pub const PROVIDERS: usize = 1_000;

/// The most entries in one list of QoS rules or of prefixes.
pub const RULES: usize = 10_000;

/// The longest name of a router, in bytes of UTF-8.
pub const ROUTER_NAME_BYTES: usize = 128;

/// The most components in a prefix. NFD has the same limit.
pub const PREFIX_COMPONENTS: usize = 32;

/// The longest encoded prefix, in bytes.
pub const PREFIX_BYTES: usize = 1_024;

/// The largest store, in packets. It fits the `u32` in which a policy carries it.
pub const CACHE_PACKETS: u64 = 1_000_000_000;

/// The longest one-way delay of a link, or from a router to an origin, in milliseconds.
pub const DELAY_MS: f64 = 60_000.0;

/// The largest budget, price or number of requests.
pub const AMOUNT: f64 = 1e18;
