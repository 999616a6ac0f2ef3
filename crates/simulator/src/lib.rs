//! Many forwarders and one control plane in virtual time. It adds links, consumers, origins and faults to the code
//! that runs live, and nothing else: a router here knows only its own packets and what the controller has sent it.

mod engine;
mod experiment;
mod metrics;
mod scenario;
mod study;
mod topology;
mod workload;

pub use engine::Simulation;
pub use experiment::{Experiment, Plot};
pub use metrics::{Group, Metrics, Outcome};
pub use scenario::{Conditions, ControlFaults, Fault, Scenario, Source};
pub use study::{Case, Row, run_cases};
pub use topology::{Shape, Topology, add_example_providers};
pub use workload::{Arrival, Arrivals, Burst, Generator, Load, QosMix, Workload};
