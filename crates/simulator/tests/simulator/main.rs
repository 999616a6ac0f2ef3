//! Tests of whole networks in virtual time: the rules of the schemes, the properties that they all
//! have, and the simulator's own model.

mod control;
mod examples;
mod model;
mod planned;
mod properties;
mod qos;
mod support;
mod workloads;
