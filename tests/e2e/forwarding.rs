//! One set of packet exchanges, with the outcome that NFD gives. The agent must give the same.

use cacheplane_agent::management::fields::{
    COST, EXPIRATION_PERIOD, FACE_ID, FLAGS, Fields, MASK, STRATEGY, management_name,
};
use cacheplane_ndn::data::implicit_digest;
use cacheplane_ndn::name::IMPLICIT_DIGEST;
use cacheplane_ndn::{Frame, Interest, InterestBuilder, LpHeader, NackReason};

use crate::nfd::Nfd;
use crate::support::*;

/// A consumer, a producer of the prefix, and a third application.
fn apps(socket: &str, prefix: &str) -> [App; 3] {
    let mut apps = [(); 3].map(|()| App::connect(socket));
    register(&mut apps[1], prefix, &[]);
    apps
}

/// NFD answers a registration before it acts on it.
fn register(app: &mut App, prefix: &str, more: &[(u64, u64)]) {
    app.register(prefix, more);
    pause(100);
}

fn refuse(app: &mut App, wire: &[u8], reason: NackReason) {
    app.send(&framed(
        LpHeader {
            nack: Some(reason),
            ..LpHeader::default()
        },
        Frame::parse(wire).unwrap().payload,
    ));
}

fn the_store_matches_names_and_freshness(socket: &str) {
    let [mut consumer, mut producer, _] = apps(socket, "/cs");
    for (uri, freshness_ms) in [("/cs/a/2", 0), ("/cs/a/3", 600_000), ("/cs/a/1", 0)] {
        consumer.send(
            &InterestBuilder {
                must_be_fresh: true,
                ..interest(uri)
            }
            .build(),
        );
        producer.gets(&format!("Interest {uri}"));
        producer.send(&data(uri, freshness_ms));
        consumer.gets(&format!("Data {uri}"));
    }
    consumer
        .send(&interest("/cs/a/2").build())
        .gets("Data /cs/a/2");
    consumer
        .send(
            &InterestBuilder {
                can_be_prefix: true,
                ..interest("/cs/a")
            }
            .build(),
        )
        .gets("Data /cs/a/1");
    consumer
        .send(
            &InterestBuilder {
                can_be_prefix: true,
                must_be_fresh: true,
                ..interest("/cs/a")
            }
            .build(),
        )
        .gets("Data /cs/a/3");
    let mut full = name("/cs/a/2");
    full.push(IMPLICIT_DIGEST, &implicit_digest(&data("/cs/a/2", 0)));
    consumer
        .send(&interest(&full.to_string()).build())
        .gets("Data /cs/a/2");
    for miss in [
        interest("/cs/a"),
        InterestBuilder {
            must_be_fresh: true,
            ..interest("/cs/a/1")
        },
    ] {
        consumer.send(&miss.build());
        producer.gets(&format!("Interest {}", miss.name));
    }
}

fn unsolicited_and_no_cache_data_is_not_kept(socket: &str) {
    let [mut consumer, mut producer, _] = apps(socket, "/keep");
    producer.send(&data("/keep/1", 9000)).gets("nothing");
    for _ in 0..2 {
        consumer.send(&interest("/keep/1").build());
        producer.gets("Interest /keep/1");
        producer.send(&framed(
            LpHeader {
                no_cache: true,
                congestion_mark: true,
                ..LpHeader::default()
            },
            &data("/keep/1", 9000),
        ));
        let wire = consumer.gets("Data /keep/1");
        assert_eq!(
            Frame::parse(&wire).unwrap().header,
            LpHeader {
                congestion_mark: true,
                ..LpHeader::default()
            }
        );
    }
}

fn interests_are_aggregated_and_loops_refused(socket: &str) {
    let [mut consumer, mut producer, mut other] = apps(socket, "/pit");
    let first = interest("/pit/1").build();
    consumer.send(
        &[
            &first[..],
            &framed(
                LpHeader {
                    pit_token: b"mine",
                    ..LpHeader::default()
                },
                &first,
            ),
        ]
        .concat(),
    );
    producer.gets("Interest /pit/1");
    producer.gets("nothing");
    other.send(&first).gets("Nack Duplicate");
    other.send(&interest("/pit/1").build());
    producer.gets("Interest /pit/1");
    producer.send(&data("/pit/1", 0));
    assert_eq!(
        Frame::parse(&consumer.gets("Data /pit/1"))
            .unwrap()
            .header
            .pit_token,
        b"mine"
    );
    other.gets("Data /pit/1");
    consumer.gets("nothing");

    let short = InterestBuilder {
        lifetime_ms: Some(50),
        ..interest("/pit/2")
    }
    .build();
    consumer.send(&short).gets("nothing");
    producer.gets("Interest /pit/2");
    producer.send(&data("/pit/2", 0));
    other.send(&short).gets("Nack Duplicate");
    consumer.gets("nothing");
}

fn hop_limits_nonces_and_signatures_are_handled(socket: &str) {
    let [mut consumer, mut producer, _] = apps(socket, "/hop");
    consumer
        .send(
            &InterestBuilder {
                hop_limit: Some(0),
                ..interest("/hop/0")
            }
            .build(),
        )
        .gets("nothing");
    consumer.send(
        &InterestBuilder {
            hop_limit: Some(1),
            nonce: None,
            parameters: Some(b"x"),
            signed_at: Some(1),
            ..interest("/hop/1")
        }
        .build(),
    );
    let wire = producer.receive();
    let forwarded = Interest::parse(Frame::parse(&wire).unwrap().payload)
        .expect("its parameters digest must still hold");
    assert!(
        forwarded.hop_limit() == Some(0) && forwarded.nonce().is_some() && forwarded.has_parameters
    );
}

fn nacks_and_retransmissions_try_the_other_hop(socket: &str) {
    let [mut consumer, mut cheap, mut dear] = apps(socket, "/nack");
    consumer
        .send(&interest("/nowhere").build())
        .gets("Nack NoRoute");
    cheap
        .send(&interest("/nack/own").build())
        .gets("Nack NoRoute");
    register(&mut dear, "/nack", &[(COST, 9)]);
    consumer.send(&interest("/nack/1").build());
    let first = cheap.gets("Interest /nack/1");
    dear.gets("nothing");
    consumer.send(&interest("/nack/1").build());
    let second = dear.gets("Interest /nack/1");
    refuse(&mut cheap, &first, NackReason::NoRoute);
    consumer.gets("nothing");
    refuse(&mut dear, &second, NackReason::Congestion);
    consumer.gets("Nack Congestion");
}

fn routes_are_inherited_captured_and_expire(socket: &str) {
    let [mut consumer, mut parent, mut child] = apps(socket, "/rib");
    register(&mut child, "/rib/open", &[(COST, 9)]);
    register(
        &mut child,
        "/rib/own",
        &[(COST, 9), (FLAGS, 3), (EXPIRATION_PERIOD, 1500)],
    );
    consumer
        .send(&interest("/rib/own/1").build())
        .send(&interest("/rib/open/1").build());
    child.gets("Interest /rib/own/1");
    parent.gets("Interest /rib/open/1");
    pause(1800);
    consumer.send(&interest("/rib/own/2").build());
    parent.gets("Interest /rib/own/2");

    // A producer that restarts must not lose Interests to the route of its former self.
    drop(parent);
    let [_, mut reborn, _] = apps(socket, "/rib");
    consumer.send(&interest("/rib/3").build());
    reborn.gets("Interest /rib/3");
}

fn multicast_hints_and_next_hops_choose_the_way(socket: &str) {
    let [mut consumer, mut one, mut other] = apps(socket, "/all");
    register(&mut other, "/all", &[]);
    let multicast = Fields::default().with_name(management_name("strategy/multicast").as_name());
    consumer
        .command(
            "strategy-choice/set",
            &Fields::default()
                .with_name(name("/all").as_name())
                .with(STRATEGY, multicast),
        )
        .unwrap();
    consumer.send(&interest("/all/1").build());
    [&mut one, &mut other]
        .into_iter()
        .for_each(|producer| _ = producer.gets("Interest /all/1"));

    register(&mut one, "/gateway", &[]);
    let hints = [interest("/unknown").name, interest("/gateway").name];
    consumer.send(
        &InterestBuilder {
            forwarding_hint: &hints,
            ..interest("/far/1")
        }
        .build(),
    );
    one.gets("Interest /far/1");

    let face = other
        .command("faces/update", &Fields::default())
        .unwrap()
        .number(FACE_ID);
    let direct = framed(
        LpHeader {
            next_hop_face: face,
            ..LpHeader::default()
        },
        &interest("/far/2").build(),
    );
    consumer.send(&direct);
    other.gets("nothing");
    consumer
        .command(
            "faces/update",
            &Fields::default().with_numbers([(FLAGS, 1), (MASK, 1)]),
        )
        .unwrap();
    consumer.send(&direct);
    other.gets("Interest /far/2");
    other.send(&data("/far/2", 0));
    assert_eq!(
        Frame::parse(&consumer.gets("Data /far/2"))
            .unwrap()
            .header
            .incoming_face,
        face
    );
}

const EXCHANGES: [fn(&str); 7] = [
    the_store_matches_names_and_freshness,
    unsolicited_and_no_cache_data_is_not_kept,
    interests_are_aggregated_and_loops_refused,
    hop_limits_nonces_and_signatures_are_handled,
    nacks_and_retransmissions_try_the_other_hop,
    routes_are_inherited_captured_and_expire,
    multicast_hints_and_next_hops_choose_the_way,
];

#[test]
fn the_agent_gives_the_expected_outcomes() {
    let agent = Plain::start(&[]);
    EXCHANGES
        .iter()
        .for_each(|exchange| exchange(&agent.socket));
}

#[test]
fn nfd_gives_the_expected_outcomes() {
    let Some(nfd) = Nfd::start() else { return };
    EXCHANGES.iter().for_each(|exchange| exchange(&nfd.socket));
}

/// NFD's best-route would pass the Nack on, and leave the retry to the consumer.
#[test]
fn after_a_nack_the_agent_tries_another_hop_itself() {
    let agent = Plain::start(&[]);
    let [mut consumer, mut cheap, mut dear] = apps(&agent.socket, "/a");
    register(&mut dear, "/a", &[(COST, 9)]);
    consumer.send(&interest("/a/1").build());
    let wire = cheap.gets("Interest /a/1");
    refuse(&mut cheap, &wire, NackReason::NoRoute);
    dear.gets("Interest /a/1");
    dear.send(&data("/a/1", 0));
    consumer.gets("Data /a/1");
}
