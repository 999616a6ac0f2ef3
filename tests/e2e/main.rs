//! End-to-end tests, which run the real `cacheplane` binary.
//!
//! They are all one program, so that it is linked only once. A test that needs outside software or
//! data prints `skipped NAME: REASON` and passes if that is missing.

mod access;
mod commands;
mod control;
mod faces;
mod faults;
mod forwarding;
mod lab;
mod nfd;
mod outside;
mod released;
mod rest;
mod schemes;
mod support;
