//! End-to-end tests, on the real binary. They are one program, so that it is linked once.

mod access;
mod commands;
mod control;
mod faces;
mod faults;
mod forwarding;
mod lab;
mod nfd;
mod outside;
mod rest;
mod schemes;
mod support;
