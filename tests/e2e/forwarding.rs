//! Exchanges of packets, each with the outcome that NFD gives. The agent must give the same.
//!
//! All exchanges run in turn on one forwarder, so each has a prefix of its own.

use cacheplane_agent::management::fields::{
    COST, EXPIRATION_PERIOD, FACE_ID, FLAGS, Fields, MASK, STRATEGY, management_name,
};
use cacheplane_ndn::data::implicit_digest;
use cacheplane_ndn::name::IMPLICIT_DIGEST;
use cacheplane_ndn::{Frame, Interest, InterestBuilder, LpHeader, NackReason};

use crate::support::{App, Nfd, PlainAgent, data, framed, header_of, interest, name, sleep_ms};

/// The flag of a route that also applies to longer prefixes with routes of their own.
const CHILD_INHERIT: u64 = 1;
/// The flag of a route that keeps the routes of shorter prefixes from applying.
const CAPTURE: u64 = 2;
/// The flag of a face that may use the link header's fields for local applications.
const LOCAL_FIELDS: u64 = 1;

/// Each takes the path of a forwarder's socket.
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
    let agent = PlainAgent::start(&[]);
    for exchange in EXCHANGES {
        exchange(&agent.socket);
    }
}

#[test]
fn nfd_gives_the_expected_outcomes() {
    let Some(nfd) = Nfd::start() else { return };
    for exchange in EXCHANGES {
        exchange(&nfd.socket);
    }
}

/// Here the agent differs from NFD on purpose. NFD's best-route strategy would pass the Nack on,
/// and leave the retry to the consumer.
#[test]
fn after_a_nack_the_agent_tries_another_hop_itself() {
    let agent = PlainAgent::start(&[]);
    let [mut consumer, mut cheap, mut costly] = three_apps(&agent.socket, "/a");
    register(&mut costly, "/a", &[(COST, 9)]);
    consumer.ask("/a/1");
    let wire = cheap.gets("Interest /a/1");
    send_nack(&mut cheap, &wire, NackReason::NoRoute);
    costly.gets("Interest /a/1");
    costly.send(&data("/a/1", 0));
    consumer.gets("Data /a/1");
}

/// Three new applications. The second has registered the prefix, at the lowest cost.
fn three_apps(socket: &str, prefix: &str) -> [App; 3] {
    let first = App::connect(socket);
    let mut second = App::connect(socket);
    let third = App::connect(socket);
    register(&mut second, prefix, &[]);
    [first, second, third]
}

/// Registers a route and waits a little, because NFD answers a registration before it acts on it.
fn register(app: &mut App, prefix: &str, fields: &[(u64, u64)]) {
    app.register_with(prefix, fields);
    sleep_ms(100);
}

/// Refuses the Interest in a frame that the application has received.
fn send_nack(app: &mut App, wire: &[u8], reason: NackReason) {
    let header = LpHeader {
        nack: Some(reason),
        ..LpHeader::default()
    };
    app.send(&framed(header, Frame::parse(wire).unwrap().payload));
}

fn the_store_matches_names_and_freshness(socket: &str) {
    let [mut consumer, mut producer, _] = three_apps(socket, "/cs");
    let fresh = |uri| InterestBuilder {
        must_be_fresh: true,
        ..interest(uri)
    };
    // Three packets enter the store, out of order. Only `/cs/a/3` stays fresh.
    for (uri, freshness_ms) in [("/cs/a/2", 0), ("/cs/a/3", 600_000), ("/cs/a/1", 0)] {
        consumer.send(&fresh(uri).build());
        producer.gets(&format!("Interest {uri}"));
        producer.send(&data(uri, freshness_ms));
        consumer.gets(&format!("Data {uri}"));
    }

    // Stale Data answers an Interest that does not ask for fresh Data.
    consumer.ask("/cs/a/2");
    consumer.gets("Data /cs/a/2");

    // A prefix matches the first suitable name in canonical order.
    let any_below = InterestBuilder {
        can_be_prefix: true,
        ..interest("/cs/a")
    };
    consumer.send(&any_below.build());
    consumer.gets("Data /cs/a/1");
    let fresh_below = InterestBuilder {
        can_be_prefix: true,
        ..fresh("/cs/a")
    };
    consumer.send(&fresh_below.build());
    consumer.gets("Data /cs/a/3");

    let mut full_name = name("/cs/a/2");
    full_name.push(IMPLICIT_DIGEST, &implicit_digest(&data("/cs/a/2", 0)));
    consumer.ask(&full_name.to_string());
    consumer.gets("Data /cs/a/2");

    for miss in [interest("/cs/a"), fresh("/cs/a/1")] {
        consumer.send(&miss.build());
        producer.gets(&format!("Interest {}", miss.name));
    }
}

fn unsolicited_and_no_cache_data_is_not_kept(socket: &str) {
    let [mut consumer, mut producer, _] = three_apps(socket, "/keep");
    producer.send(&data("/keep/1", 9000));
    producer.gets_nothing();
    // Both Interests reach the producer: neither that Data nor the first answer was kept.
    for _ in 0..2 {
        consumer.ask("/keep/1");
        producer.gets("Interest /keep/1");
        let sent = LpHeader {
            no_cache: true,
            congestion_mark: true,
            ..LpHeader::default()
        };
        producer.send(&framed(sent, &data("/keep/1", 9000)));
        // The congestion mark is passed on, and NoCache is not.
        let wire = consumer.gets("Data /keep/1");
        let expected = LpHeader {
            congestion_mark: true,
            ..LpHeader::default()
        };
        assert_eq!(header_of(&wire), expected);
    }
}

fn interests_are_aggregated_and_loops_refused(socket: &str) {
    let [mut consumer, mut producer, mut other] = three_apps(socket, "/pit");

    // A repeat that follows at once on the same face is not forwarded, but its token is kept.
    let first = interest("/pit/1").build();
    let token = LpHeader {
        pit_token: b"mine",
        ..LpHeader::default()
    };
    let repeat = framed(token, &first);
    consumer.send(&[first.as_slice(), &repeat].concat());
    producer.gets("Interest /pit/1");
    producer.gets_nothing();

    // The same nonce on another face is a loop. A new nonce, this much later, is forwarded.
    other.send(&first);
    other.gets("Nack Duplicate");
    other.ask("/pit/1");
    producer.gets("Interest /pit/1");

    // One Data answers each face once.
    producer.send(&data("/pit/1", 0));
    let wire = consumer.gets("Data /pit/1");
    assert_eq!(header_of(&wire).pit_token, b"mine");
    other.gets("Data /pit/1");
    consumer.gets_nothing();

    // An Interest that has expired gets no Data, but its nonce is still remembered.
    let short_lived = InterestBuilder {
        lifetime_ms: Some(50),
        ..interest("/pit/2")
    };
    let short_lived = short_lived.build();
    consumer.send(&short_lived);
    consumer.gets_nothing();
    producer.gets("Interest /pit/2");
    producer.send(&data("/pit/2", 0));
    other.send(&short_lived);
    other.gets("Nack Duplicate");
    consumer.gets_nothing();
}

fn hop_limits_nonces_and_signatures_are_handled(socket: &str) {
    let [mut consumer, mut producer, _] = three_apps(socket, "/hop");
    let exhausted = InterestBuilder {
        hop_limit: Some(0),
        ..interest("/hop/0")
    };
    consumer.send(&exhausted.build());
    consumer.gets_nothing();

    // The forwarder lowers the HopLimit and adds a nonce, without damaging the signed part.
    let signed = InterestBuilder {
        hop_limit: Some(1),
        nonce: None,
        parameters: Some(b"x"),
        signed_at: Some(1),
        ..interest("/hop/1")
    };
    consumer.send(&signed.build());
    let wire = producer.receive();
    let frame = Frame::parse(&wire).unwrap();
    let forwarded = Interest::parse(frame.payload).expect("its parameters digest must still hold");
    assert_eq!(forwarded.hop_limit(), Some(0));
    assert!(forwarded.nonce().is_some());
    assert!(forwarded.has_parameters);
}

fn nacks_and_retransmissions_try_the_other_hop(socket: &str) {
    let [mut consumer, mut cheap, mut costly] = three_apps(socket, "/nack");
    consumer.ask("/nowhere");
    consumer.gets("Nack NoRoute");
    // A route back to the sender does not count.
    cheap.ask("/nack/own");
    cheap.gets("Nack NoRoute");

    // An Interest takes the cheapest route, and its retransmission takes the next.
    register(&mut costly, "/nack", &[(COST, 9)]);
    consumer.ask("/nack/1");
    let first = cheap.gets("Interest /nack/1");
    costly.gets_nothing();
    consumer.ask("/nack/1");
    let second = costly.gets("Interest /nack/1");

    // The consumer hears only when both have refused, and gets the less severe reason.
    send_nack(&mut cheap, &first, NackReason::NoRoute);
    consumer.gets_nothing();
    send_nack(&mut costly, &second, NackReason::Congestion);
    consumer.gets("Nack Congestion");
}

fn routes_are_inherited_captured_and_expire(socket: &str) {
    let [mut consumer, mut parent, mut child] = three_apps(socket, "/rib");
    register(&mut child, "/rib/open", &[(COST, 9)]);
    let captured_for_a_while = [
        (COST, 9),
        (FLAGS, CHILD_INHERIT | CAPTURE),
        (EXPIRATION_PERIOD, 1500),
    ];
    register(&mut child, "/rib/own", &captured_for_a_while);

    // The parent's cheaper route is inherited, except where the child has captured the prefix.
    consumer.ask("/rib/own/1");
    consumer.ask("/rib/open/1");
    child.gets("Interest /rib/own/1");
    parent.gets("Interest /rib/open/1");
    sleep_ms(1800);
    consumer.ask("/rib/own/2");
    parent.gets("Interest /rib/own/2");

    // A producer that restarts must not lose Interests to the route of its old connection.
    drop(parent);
    let [_, mut restarted, _] = three_apps(socket, "/rib");
    consumer.ask("/rib/3");
    restarted.gets("Interest /rib/3");
}

fn multicast_hints_and_next_hops_choose_the_way(socket: &str) {
    let [mut consumer, mut one, mut other] = three_apps(socket, "/all");
    register(&mut other, "/all", &[]);
    let multicast = Fields::default().with_name(management_name("strategy/multicast").as_name());
    let choice = Fields::default()
        .with_name(name("/all").as_name())
        .with(STRATEGY, multicast);
    consumer.command("strategy-choice/set", &choice).unwrap();
    consumer.ask("/all/1");
    one.gets("Interest /all/1");
    other.gets("Interest /all/1");

    // A name without a route follows the first of its forwarding hints that has one.
    register(&mut one, "/gateway", &[]);
    let hints = [interest("/unknown").name, interest("/gateway").name];
    let hinted = InterestBuilder {
        forwarding_hint: &hints,
        ..interest("/far/1")
    };
    consumer.send(&hinted.build());
    one.gets("Interest /far/1");

    // An update that changes nothing is how an application learns the number of its own face.
    let own_face = other.command("faces/update", &Fields::default()).unwrap();
    let face_of_other = own_face.number(FACE_ID);

    // A consumer may name the next hop, but only after it has turned on local fields.
    let header = LpHeader {
        next_hop_face: face_of_other,
        ..LpHeader::default()
    };
    let directed = framed(header, &interest("/far/2").build());
    consumer.send(&directed);
    other.gets_nothing();
    let turn_on = Fields::default().with_numbers([(FLAGS, LOCAL_FIELDS), (MASK, LOCAL_FIELDS)]);
    consumer.command("faces/update", &turn_on).unwrap();
    consumer.send(&directed);
    other.gets("Interest /far/2");
    other.send(&data("/far/2", 0));
    let wire = consumer.gets("Data /far/2");
    assert_eq!(header_of(&wire).incoming_face, face_of_other);
}
