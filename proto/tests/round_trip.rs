//! Messages survive the wire whole, and those past a limit are refused.

use std::fmt::Debug;
use std::sync::Arc;

use cacheplane_model::message::{Claim, Events, Hello, Hints, Reply, Surroundings, limits};
use cacheplane_model::policy::{
    Neighbour, NextHops, Pin, PolicyUpdate, ProviderPolicy, Settings, Target, Version,
};
use cacheplane_model::qos::{Qos, QosRule};
use cacheplane_model::report::{
    Demand, FaceStatus, NameCount, Outcomes, PartitionId, PartitionStatus, Status,
};
use cacheplane_model::{Address, AgentMessage, Class, ControllerMessage, NameKey, Report, Scheme};
use cacheplane_ndn::NameBuf;
use cacheplane_proto::Wire;

#[track_caller]
fn assert_arrives_unchanged<T: Wire + PartialEq + Debug>(message: T) {
    assert_eq!(T::decode(&message.encode()), Ok(message));
}

fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

fn address() -> Option<Address> {
    "udp://host:1".parse().ok()
}

fn status() -> Status {
    let partition = |id| PartitionStatus {
        id,
        capacity: 3,
        used: 2,
        pinned: 1,
    };
    let face = FaceStatus {
        id: 256,
        uri: "fd://3".into(),
        neighbour: Some("b".into()),
        up: true,
        ..FaceStatus::default()
    };
    let mut status = Status {
        drops: vec![("loop".into(), 2)],
        partitions: vec![
            partition(PartitionId::Shared),
            partition(PartitionId::Qos),
            partition(PartitionId::Dedicated(name("/"))),
        ],
        faces: vec![face],
        ..Status::default()
    };
    status.counters.received.data = 1;
    status.counters.sent.bytes = 2;
    status.counters.steered = 3;
    status.tables.rit = 4;
    status
}

/// A report in which the provider `/p` has these names.
fn report(names: Vec<NameCount>) -> AgentMessage {
    let demand = Demand {
        provider: Some(name("/p")),
        outcomes: Outcomes {
            requests: 9,
            hits: 1,
            misses: 2,
            aggregated: 3,
            fills: 5,
            latency_us: 4,
        },
        distinct: 5,
        names,
    };
    AgentMessage::Report(Box::new(Report {
        round: 1,
        duration: 2,
        version: Version {
            epoch: 3,
            number: 4,
        },
        demand: vec![demand, Demand::default()],
        status: status(),
    }))
}

fn settings() -> Settings {
    let neighbour = Neighbour {
        router: 1,
        name: "b".into(),
        address: address(),
        delay: 2,
        mtu: Some(1400),
        betweenness: 3,
        agent: true,
    };
    let qos = Qos {
        prefixes: Some(Vec::new()),
        rules: vec![QosRule {
            prefix: name("/a"),
            class: Class::Reliable,
        }],
        ..Qos::default()
    };
    Settings {
        neighbours: vec![neighbour],
        qos: Some(qos),
        ppcs_threshold: Some(3),
        sized: true,
        climb_hops: 2,
        ..Settings::default()
    }
}

/// An update that has every part, and a provider for every scheme.
fn full_update() -> PolicyUpdate {
    let provider = |(_, scheme)| ProviderPolicy {
        prefix: name("/p"),
        scheme,
        core: Some(0),
        origin: address(),
        dedicated: 4,
        ..ProviderPolicy::default()
    };
    let next_hops = NextHops {
        primary: 0,
        backup: Some(0),
    };
    let target = Target {
        router: 1,
        via: next_hops,
        delay: 2,
        cache: 3,
    };
    let pin = Pin {
        dedicated: true,
        source: Some(0),
    };
    PolicyUpdate {
        version: Version {
            epoch: 1,
            number: 2,
        },
        base: Some(0),
        settings: Some(settings().into()),
        providers: Some(Scheme::all().map(provider).collect()),
        targets: Some(Arc::new([target])),
        routes: vec![(name("/r"), Some(next_hops)), (name("/gone"), None)],
        pins: vec![(name("/p/1"), Some(pin)), (name("/p/2"), None)],
    }
}

#[test]
fn what_agents_say_arrives_unchanged() {
    let version = Version {
        epoch: 7,
        number: 8,
    };
    assert_arrives_unchanged(AgentMessage::Hello(Hello {
        router: "a\n<b>".into(),
        version,
        address: "tcp://[::1]:9".parse().ok(),
    }));
    assert_arrives_unchanged(AgentMessage::Reply(Reply {
        offered: 9,
        in_use: version,
        error: Some("no".into()),
        out_of_step: true,
    }));
    assert_arrives_unchanged(AgentMessage::Events(Events {
        placed: vec![name("/a")],
        proven: vec![name("/b/seg=1")],
        evicted: vec![NameKey(u64::MAX)],
        claims: vec![Claim {
            flow: name("/f-Prompt"),
            class: Class::Prompt,
            lease: 5,
        }],
    }));
    assert_arrives_unchanged(AgentMessage::Surroundings(Surroundings {
        prefixes: vec![name("/")],
        lost: vec![0, 5],
    }));
    assert_arrives_unchanged(report(vec![NameCount {
        name: name("/p/x/y"),
        count: 3,
        first: 7,
        last: 4095,
    }]));
}

#[test]
fn what_the_controller_says_arrives_unchanged() {
    assert_arrives_unchanged(ControllerMessage::Policy(full_update().into()));
    assert_arrives_unchanged(ControllerMessage::Policy(PolicyUpdate::default().into()));
    assert_arrives_unchanged(ControllerMessage::Hints(Hints {
        reset: true,
        holders: vec![(NameKey(1), Some(0)), (NameKey(2), None)],
        adopters: vec![(NameKey(3), Some(9))],
    }));
    assert_arrives_unchanged(ControllerMessage::Poll { round: 0 });
    assert_arrives_unchanged(ControllerMessage::Purge(name("/")));
}

#[test]
fn a_report_past_a_limit_is_refused_with_that_limit() {
    let asked_once = |name| NameCount {
        name,
        count: 1,
        first: 0,
        last: 0,
    };
    let refusal = |names| {
        let decoded = AgentMessage::decode(&report(names).encode());
        decoded.unwrap_err().to_string()
    };

    let too_many_names = vec![asked_once(name("/p/x")); limits::REPORT_NAMES + 1];
    assert!(refusal(too_many_names).contains("16384"));

    let too_long_a_name = vec![asked_once(name("/p").child([0; 600]))];
    assert!(refusal(too_long_a_name).contains("512"));
}
