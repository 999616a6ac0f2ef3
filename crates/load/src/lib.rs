//! The load that `cacheplane bench` puts on a forwarder, and the copy loop that it compares with.
//!
//! This is a part of that command, and no library for other programs. It is a crate of its own so
//! that it can be optimised in full while the rest of the command line is quick to build.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

pub mod copy_loop;
mod load;
mod port;

pub use load::{Load, Names, REPEATED_NAMES, Tally};
pub use port::{Ports, Socket};
