//! How long a large policy, or many hints, keep an agent's packet thread from its packets.
//!
//! Preparing the policy is not measured, since the agent does that on another thread.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cacheplane_forwarder::{Forwarder, Intake, Outbox, Outgoing};
use cacheplane_model::message::Hints;
use cacheplane_model::policy::{NextHops, Pin, Settings};
use cacheplane_model::{AgentMessage, NameKey, Policy};
use cacheplane_ndn::NameBuf;

use crate::summary;

const ENTRIES: u32 = 100_000;

/// An outbox that drops everything.
struct Discard;

impl Outbox for Discard {
    fn send(&mut self, _: Outgoing<'_>) {}

    fn tell(&mut self, _: AgentMessage) {}
}

pub(crate) fn run() {
    let settings = Settings {
        cache: ENTRIES,
        ..Settings::default()
    };
    let empty = Policy {
        settings: settings.into(),
        ..Policy::default()
    };
    let with_routes = Policy {
        routes: Arc::new(names().map(|name| (name, NextHops::default())).collect()),
        ..empty.clone()
    };
    let with_replicas = Policy {
        pins: Arc::new(names().map(|name| (name, Pin::default())).collect()),
        ..empty
    };
    for (what, policy) in [("routes", with_routes), ("replicas", with_replicas)] {
        let times = time_policy(policy);
        println!("  100,000 {what}, each turn: {}", summary(times));
    }
    let times = time_hints();
    println!("  100,000 RIT entries, each message: {}", summary(times));
}

fn names() -> impl Iterator<Item = NameBuf> {
    (0..ENTRIES).map(|index| NameBuf::default().child("video").child(index.to_string()))
}

/// The time to apply a policy, and that of each later step of the work that it leaves.
fn time_policy(policy: Policy) -> Vec<Duration> {
    let mut forwarder = Forwarder::new(1);
    let prepared = Intake::default().adopt(policy);
    let began = Instant::now();
    forwarder.apply(0, prepared);
    let mut times = vec![began.elapsed()];
    while let Some(now) = forwarder.next_timeout() {
        let began = Instant::now();
        forwarder.handle_timeout(now, &mut Discard);
        times.push(began.elapsed());
    }
    times
}

/// The time for each message of hints, in the size in which the controller sends them.
fn time_hints() -> Vec<Duration> {
    let mut forwarder = Forwarder::new(1);
    let held_by_router_1 = |name: NameBuf| (NameKey::of(name.as_name()), Some(1));
    let holders: Vec<_> = names().map(held_by_router_1).collect();
    let mut times = Vec::new();
    for chunk in holders.chunks(Hints::CHUNK) {
        let hints = Hints {
            holders: chunk.into(),
            ..Hints::default()
        };
        let began = Instant::now();
        forwarder.handle_hints(0, &hints);
        times.push(began.elapsed());
    }
    times
}
