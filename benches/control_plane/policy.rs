//! How long the packet thread is kept from packets by a large policy. The agent prepares it on another thread.

use std::time::Instant;

use cacheplane_forwarder::{Forwarder, Intake, Outbox, Outgoing};
use cacheplane_model::message::Hints;
use cacheplane_model::policy::{NextHops, Pin, Settings};
use cacheplane_model::{AgentMessage, NameKey, Policy};
use cacheplane_ndn::NameBuf;

use crate::spread;

const ENTRIES: u32 = 100_000;

struct Nowhere;

impl Outbox for Nowhere {
    fn send(&mut self, _: Outgoing<'_>) {}

    fn tell(&mut self, _: AgentMessage) {}
}

pub fn holds_up() {
    let names = || (0..ENTRIES).map(|at| NameBuf::default().child("video").child(at.to_string()));
    let plain = Policy {
        settings: Settings {
            cache: ENTRIES,
            ..Settings::default()
        }
        .into(),
        ..Policy::default()
    };
    let routes = Policy {
        routes: std::sync::Arc::new(names().map(|name| (name, NextHops::default())).collect()),
        ..plain.clone()
    };
    let pins = Policy {
        pins: std::sync::Arc::new(names().map(|name| (name, Pin::default())).collect()),
        ..plain
    };
    for (what, policy) in [("routes", routes), ("replicas", pins)] {
        let (mut forwarder, prepared) = (Forwarder::new(1), Intake::default().adopt(policy));
        let began = Instant::now();
        forwarder.apply(0, prepared);
        let mut turns = vec![began.elapsed()];
        while let Some(now) = forwarder.next_timeout() {
            let began = Instant::now();
            forwarder.handle_timeout(now, &mut Nowhere);
            turns.push(began.elapsed());
        }
        println!("  100,000 {what}, each turn: {}", spread(turns));
    }
    let (mut forwarder, holders) = (
        Forwarder::new(1),
        names()
            .map(|name| (NameKey::of(name.as_name()), Some(1)))
            .collect::<Vec<_>>(),
    );
    let take = |holders: &[_]| {
        let (hints, began) = (
            Hints {
                holders: holders.into(),
                ..Hints::default()
            },
            Instant::now(),
        );
        forwarder.handle_hints(0, &hints);
        began.elapsed()
    };
    println!(
        "  100,000 RIT entries, each message: {}",
        spread(holders.chunks(Hints::CHUNK).map(take).collect())
    );
}
