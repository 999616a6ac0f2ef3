//! Runs many forwarders and one control plane in virtual time.
//!
//! They are the same code that runs live. The simulator adds only links, consumers, origins and
//! faults, so a router here knows nothing but its own packets and what the controller has sent it.
//!
//! A [`Scenario`] says what to simulate, a [`Simulation`] runs it with one seed, and an [`Outcome`]
//! has the results. [`run_cases`] compares many scenarios on all cores, and an [`Experiment`] is a
//! file that describes such a comparison.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod distances;
mod engine;
mod example_providers;
mod experiment;
mod metrics;
mod scenario;
mod study;
mod topology;
mod workload;

pub use engine::Simulation;
pub use example_providers::add_example_providers;
pub use experiment::{Experiment, Plot};
pub use metrics::{Group, Metrics, Outcome};
pub use scenario::{Conditions, ControlFaults, Fault, Scenario, Source};
pub use study::{Case, Row, run_cases};
pub use topology::{Shape, Topology};
pub use workload::{Arrival, Arrivals, Burst, Generator, Load, QosMix, Workload};
