//! Messages survive the wire whole, and those past a limit do not pass.

use std::sync::Arc;

use cacheplane_model::message::{Claim, Events, Hello, Hints, Reply, Surroundings, limits};
use cacheplane_model::policy::{
    Neighbour, NextHops, Pin, PolicyUpdate, ProviderPolicy, Settings, Target, Version,
};
use cacheplane_model::qos::{Qos, QosRule};
use cacheplane_model::report::{
    Demand, FaceStatus, NameCount, Outcomes, PartitionId, PartitionStatus, Status,
};
use cacheplane_model::{AgentMessage, Class, ControllerMessage, NameKey, Report, Scheme};
use cacheplane_ndn::NameBuf;
use cacheplane_proto::Wire;

fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

fn report(names: Vec<NameCount>) -> AgentMessage {
    let outcomes = Outcomes {
        requests: 9,
        hits: 1,
        misses: 2,
        aggregated: 3,
        fills: 5,
        latency_us: 4,
    };
    let partition = |id| PartitionStatus {
        id,
        capacity: 3,
        used: 2,
        pinned: 1,
    };
    let mut status = Status {
        drops: vec![("loop".into(), 2)],
        partitions: [
            PartitionId::Shared,
            PartitionId::Qos,
            PartitionId::Dedicated(name("/")),
        ]
        .map(partition)
        .into(),
        faces: vec![FaceStatus {
            id: 256,
            uri: "fd://3".into(),
            neighbour: Some("b".into()),
            up: true,
            ..FaceStatus::default()
        }],
        ..Status::default()
    };
    (
        status.counters.received.data,
        status.counters.sent.bytes,
        status.counters.steered,
        status.tables.rit,
    ) = (1, 2, 3, 4);
    let demand = vec![
        Demand {
            provider: Some(name("/p")),
            outcomes,
            distinct: 5,
            names,
        },
        Demand::default(),
    ];
    AgentMessage::Report(Box::new(Report {
        round: 1,
        duration: 2,
        version: Version {
            epoch: 3,
            number: 4,
        },
        demand,
        status,
    }))
}

#[test]
fn what_agents_say_arrives_unchanged() {
    let (version, claims) = (
        Version {
            epoch: 7,
            number: 8,
        },
        vec![Claim {
            flow: name("/f-Prompt"),
            class: Class::Prompt,
            lease: 5,
        }],
    );
    for message in [
        AgentMessage::Hello(Hello {
            router: "a\n<b>".into(),
            version,
            address: "tcp://[::1]:9".parse().ok(),
        }),
        AgentMessage::Reply(Reply {
            offered: 9,
            in_use: version,
            error: Some("no".into()),
            out_of_step: true,
        }),
        AgentMessage::Events(Events {
            placed: vec![name("/a")],
            proven: vec![name("/b/seg=1")],
            evicted: vec![NameKey(u64::MAX)],
            claims,
        }),
        AgentMessage::Surroundings(Surroundings {
            prefixes: vec![name("/")],
            lost: vec![0, 5],
        }),
        report(vec![NameCount {
            name: name("/p/x/y"),
            count: 3,
            first: 7,
            last: 4095,
        }]),
    ] {
        assert_eq!(AgentMessage::decode(&message.encode()), Ok(message));
    }
}

#[test]
fn what_the_controller_says_arrives_unchanged() {
    let (hops, address) = (
        NextHops {
            primary: 0,
            backup: Some(0),
        },
        "udp://host:1".parse().ok(),
    );
    let qos = Qos {
        prefixes: Some(Vec::new()),
        rules: vec![QosRule {
            prefix: name("/a"),
            class: Class::Reliable,
        }],
        ..Qos::default()
    };
    let neighbour = Neighbour {
        router: 1,
        name: "b".into(),
        address: address.clone(),
        delay: 2,
        mtu: Some(1400),
        betweenness: 3,
        agent: true,
    };
    let settings = Settings {
        neighbours: vec![neighbour],
        qos: Some(qos),
        ppcs_threshold: Some(3),
        sized: true,
        climb_hops: 2,
        ..Settings::default()
    };
    let provider = |(_, scheme)| ProviderPolicy {
        prefix: name("/p"),
        scheme,
        core: Some(0),
        origin: address.clone(),
        dedicated: 4,
        ..Default::default()
    };
    let update = PolicyUpdate {
        version: Version {
            epoch: 1,
            number: 2,
        },
        base: Some(0),
        settings: Some(settings.into()),
        providers: Some(Scheme::all().map(provider).collect()),
        targets: Some(Arc::new([Target {
            router: 1,
            via: hops,
            delay: 2,
            cache: 3,
        }])),
        routes: vec![(name("/r"), Some(hops)), (name("/gone"), None)],
        pins: vec![
            (
                name("/p/1"),
                Some(Pin {
                    dedicated: true,
                    source: Some(0),
                }),
            ),
            (name("/p/2"), None),
        ],
    };
    let hints = Hints {
        reset: true,
        holders: vec![(NameKey(1), Some(0)), (NameKey(2), None)],
        adopters: vec![(NameKey(3), Some(9))],
    };
    let policies =
        [update, PolicyUpdate::default()].map(|update| ControllerMessage::Policy(update.into()));
    for message in policies.into_iter().chain([
        ControllerMessage::Hints(hints),
        ControllerMessage::Poll { round: 0 },
        ControllerMessage::Purge(name("/")),
    ]) {
        assert_eq!(ControllerMessage::decode(&message.encode()), Ok(message));
    }
}

#[test]
fn a_report_past_a_limit_is_refused_with_that_limit() {
    let counted = |name| NameCount {
        name,
        count: 1,
        first: 0,
        last: 0,
    };
    for (names, limit) in [
        (
            vec![counted(name("/p/x")); limits::REPORT_NAMES + 1],
            "16384",
        ),
        (vec![counted(name("/p").child([0; 600]))], "512"),
    ] {
        assert!(
            AgentMessage::decode(&report(names).encode())
                .unwrap_err()
                .to_string()
                .contains(limit)
        );
    }
}
