//! Faces: their transports, their limits, and peers that misbehave.

use std::net::UdpSocket;
use std::path::Path;
use std::time::Duration;

use cacheplane_agent::app::Connection;
use cacheplane_agent::management::fields::{ENTRY, FACE_ID, FACE_PERSISTENCY, Fields, ORIGIN, URI};
use cacheplane_ndn::data::DATA;
use cacheplane_ndn::{Interest, InterestBuilder, LpHeader, MAX_PACKET_SIZE};
use serde_json::json;

use crate::support::{
    App, PlainAgent, Process, Producer, Site, Switchboard, TIMEOUT, assert_refused, cacheplane,
    data_of_size, describe, framed, free_address, free_port, interest, ipv6_loopback, name,
    network, provider, sleep_ms,
};

/// NFD's code for a face that reconnects after a failure.
const PERMANENT: u64 = 2;
/// NFD's code for a route that an operator has added by hand.
const STATIC_ORIGIN: u64 = 255;

/// Has `consumer` ask `producer` for Data of this size, and says whether the Data came whole.
fn data_crosses(consumer: &mut App, producer: &mut App, uri: &str, size: usize) -> bool {
    consumer.ask(uri);
    producer.gets(&format!("Interest {uri}"));
    let data = data_of_size(uri, size);
    producer.send(&data);
    // Data that is too large is not expected to come, so do not wait long for it.
    let wait_s = if size > MAX_PACKET_SIZE { 1 } else { 15 };
    consumer.receive_within(Duration::from_secs(wait_s)) == Some(data)
}

#[test]
fn the_largest_data_crosses_udp_tcp_and_ipv6_and_one_byte_more_is_refused() {
    check_line_of_five([
        "udp://127.0.0.1",
        "udp://localhost",
        "tcp://127.0.0.1",
        "tcp://127.0.0.1",
        "udp://127.0.0.1",
    ]);
    let Some(()) = ipv6_loopback() else { return };
    check_line_of_five([
        "udp://[::1]",
        "udp://[::1]",
        "udp://[::1]",
        "tcp://[::1]",
        "tcp://[::1]",
    ]);
}

/// Sends packets along the line a-b-c-d-e, whose routers have these addresses, less their ports.
fn check_line_of_five(addresses: [&str; 5]) {
    let links = [
        ("a", "b", 1.0),
        ("b", "c", 1.0),
        ("c", "d", 1.0),
        ("d", "e", 1.0),
    ];
    let mut network = network(&links, json!([provider("/p", "e")]));
    for (index, address) in addresses.iter().enumerate() {
        network["routers"][index]["address"] = json!(format!("{address}:{}", free_port()));
    }
    let mut site = Site::start(&network);
    let mut consumer = site.app("a");
    let mut producer = site.app("e");
    let _other = Producer::start(&site.socket("e"), "/p/other");
    producer.register("/p/big");
    consumer.wait_for_route("/p/other");

    // The first router refuses Data that is too large, and says why. The face keeps working.
    assert!(data_crosses(&mut consumer, &mut producer, "/p/big/1", 8800));
    assert!(!data_crosses(
        &mut consumer,
        &mut producer,
        "/p/big/2",
        8801
    ));
    site.agents["e"].wait_for_log("bytes=8801 limit=8800");
    assert!(data_crosses(&mut consumer, &mut producer, "/p/big/3", 8800));
    assert!(site.agents["e"].log().contains("face="));

    // Each of the five routers lowers the HopLimit, and none damages the signed part.
    let signed = InterestBuilder {
        parameters: Some(b"x"),
        signed_at: Some(1),
        hop_limit: Some(9),
        ..interest("/p/big/signed")
    };
    consumer.send(&signed.build());
    let wire = producer.receive();
    let forwarded = Interest::parse(&wire).expect("its digest must still hold");
    assert_eq!(forwarded.hop_limit(), Some(4));

    // The links of a router come back after it restarts.
    site.start_agent("d", &[]);
    consumer.wait_for_route("/p/other");
}

#[test]
fn a_link_with_an_mtu_of_1400_carries_large_data_in_fragments() {
    let board = Switchboard::new(2);
    let mut network = network(&[("a", "b", 1.0)], json!([provider("/p", "b")]));
    network["links"][0]["mtu"] = json!(1400);
    let site = Site::start_behind(&board, network);
    let mut consumer = site.app("a");
    let mut producer = site.app("b");
    producer.register("/p");
    for size in [1200, 1399, 1400, 1401, 8800] {
        let uri = format!("/p/{size}");
        assert!(data_crosses(&mut consumer, &mut producer, &uri, size));
    }
    assert!((1200..=1400).contains(&board.largest_datagram()));
    assert_eq!(site.api.status("links_down"), 0);
}

#[test]
fn a_stale_socket_file_is_replaced_and_any_other_obstacle_is_explained() {
    let mut agent = PlainAgent::start(&[]);
    let socket = &agent.socket;
    let same_socket = ["agent", "--socket", socket];
    assert_refused(&same_socket, "another forwarder is listening");

    // A killed agent leaves its socket file behind. One that is stopped in order removes it.
    agent.process.kill();
    let mut successor = Process::start(&mut cacheplane(&same_socket));
    let mut app = App::connect(socket);
    app.ask("/a");
    app.gets("Nack NoRoute");
    assert!(successor.stop("TERM").success());
    assert!(!Path::new(socket).exists());

    // An ordinary file is left alone, whether it is in the place of the socket or of its folder.
    std::fs::write(socket, "precious").unwrap();
    assert_refused(&same_socket, "is not a socket");
    let below_a_file = format!("{socket}/nfd.sock");
    assert_refused(
        &["agent", "--socket", &below_a_file],
        "NDN_CLIENT_TRANSPORT",
    );
    assert_eq!(std::fs::read_to_string(socket).unwrap(), "precious");
}

#[test]
fn malformed_packets_are_counted_by_reason_and_the_face_carries_on() {
    let agent = PlainAgent::start(&[]);
    let _producer = Producer::start(&agent.socket, "/p");
    let mut app = App::connect(&agent.socket);
    // The type of Data and a length of 65,536, followed by that many bytes.
    let oversized = [&[6, 254, 0, 1, 0, 0][..], &[0; 65_536]].concat();
    let malformed: [(&[u8], &str); _] = [
        (&[9, 1, 0], "unknown_type"),
        // An Interest with an empty name.
        (&[5, 2, 7, 0], "bad_name"),
        // Data with only a name.
        (&[6, 2, 7, 0], "missing_signature"),
        // A link frame with an unknown field that may not be ignored.
        (&[100, 2, 99, 0], "bad_link_header"),
        (&oversized, "too_large"),
    ];
    for (wire, reason) in malformed {
        app.send(wire);
        assert!(app.fetches(&format!("/p/{reason}")));
        assert_eq!(agent.drops(reason), 1.0, "{reason}");
    }

    // A packet that comes one byte at a time is not malformed.
    for byte in interest("/p/slowly").build() {
        app.send(&[byte]);
        sleep_ms(1);
    }
    app.gets("Data /p/slowly");
}

/// A UDP peer that is no configured neighbour sends a management command, and then an Interest with
/// the routers' own header. The command is dropped, and the header is ignored.
#[test]
fn a_remote_face_can_neither_manage_nor_steer() {
    let address = free_address();
    let agent = PlainAgent::start(&["--udp", &address]);
    let _producer = Producer::start(&agent.socket, "/");
    let remote = UdpSocket::bind("127.0.0.1:0").unwrap();
    remote.set_read_timeout(Some(TIMEOUT)).unwrap();
    remote.connect(address).unwrap();

    let route = Fields::default().with_name(name("/p").as_name());
    remote.send(&route.command("rib/register")).unwrap();
    let steering = LpHeader {
        extension: &[1, 1, 9],
        ..LpHeader::default()
    };
    remote
        .send(&framed(steering, &interest("/p/1").build()))
        .unwrap();

    let mut buffer = [0; 2000];
    let size = remote.recv(&mut buffer).unwrap();
    assert_eq!(describe(&buffer[..size]), "Data /p/1");
    assert_eq!(u64::from(buffer[0]), DATA, "it must have no link header");
    assert_eq!(agent.drops("scope"), 1.0);
}

#[tokio::test]
async fn datasets_of_many_segments_list_every_face_and_events_follow_them() {
    let agent = PlainAgent::start(&[]);
    let mut watcher = App::connect(&agent.socket);
    let mut connection = Connection::open(agent.socket.as_ref()).await.unwrap();
    let unknown = connection
        .command("faces/explode", &Fields::default())
        .await;
    assert!(unknown.unwrap_err().to_string().contains("501"));

    // The two connections above were events 0 and 1. A new subscriber gets only later events.
    let subscription = InterestBuilder {
        can_be_prefix: true,
        ..interest("/localhost/nfd/faces/events")
    };
    watcher.send(&subscription.build());
    watcher.gets_nothing();
    let _apps: Vec<App> = (0..300).map(|_| App::connect(&agent.socket)).collect();
    watcher.gets("Data /localhost/nfd/faces/events/seq=2");
    watcher.ask("/localhost/nfd/faces/events/seq=301");
    watcher.gets("Data /localhost/nfd/faces/events/seq=301");

    let faces = connection.dataset("faces/list").await.unwrap();
    assert!(faces.as_bytes().len() > 16_000);
    assert_eq!(faces.records(ENTRY).count(), 302);
}

/// An operator gives router `a` a face and a route to a forwarder outside the network. They must
/// outlive both a restart of that forwarder and new policies from the controller.
#[test]
fn a_permanent_face_reconnects_and_keeps_its_route_beside_the_controllers() {
    let far_address = free_address();
    let site = Site::start(&network(&[("a", "b", 1.0)], json!([provider("/p", "b")])));
    let mut app = site.app("a");
    let _near_producer = Producer::start(&site.socket("b"), "/p");
    let create = Fields::default()
        .with(URI, format!("tcp4://{far_address}"))
        .with_number(FACE_PERSISTENCY, PERMANENT);
    let nobody_listens = app.command("faces/create", &create).unwrap_err();
    assert!(nobody_listens.starts_with("504"));

    for pass in 0..2 {
        // This forwarder is killed at the end of each pass.
        let far = PlainAgent::start(&["--tcp", &far_address]);
        let _far_producer = Producer::start(&far.socket, "/far");
        if pass == 0 {
            let created = app.command("faces/create", &create).unwrap();
            let face = created.number(FACE_ID).unwrap();
            app.register_with("/far", &[(FACE_ID, face), (ORIGIN, STATIC_ORIGIN)]);
        }
        site.change(|network| network["links"][0]["delay_ms"] = json!(2 + pass));
        site.settle();
        app.wait_for_route("/far");
        app.wait_for_route("/p");
    }

    // The operator's route is local to `a`, and is not announced to the other routers.
    let mut app_at_b = site.app("b");
    app_at_b.ask("/far/1");
    app_at_b.gets("Nack NoRoute");
}

/// A thousand long-lived Interests. A quarter of them ask for a name that is in the store, which
/// fills the sender's queue. The others ask for new names under `/void`, which fills the PIT.
fn flood_batch(wave: usize, batch: usize) -> Vec<u8> {
    let mut wire = Vec::new();
    for index in 0..1000 {
        let name = if index % 4 == 0 {
            name("/p/hot")
        } else {
            name(&format!("/void/{wave}/{batch}/{index}"))
        };
        let interest = InterestBuilder {
            lifetime_ms: Some(600_000),
            ..InterestBuilder::new(name.as_name(), fastrand::u32(..))
        };
        wire.extend(interest.build());
    }
    wire
}

#[test]
fn memory_stays_flat_under_a_flood_and_a_consumer_that_never_reads() {
    let agent = PlainAgent::start(&["--cache", "1000"]);
    let _producer = Producer::start(&agent.socket, "/p");
    let mut never_reads = App::connect(&agent.socket);
    let mut never_answers = App::connect(&agent.socket);
    let mut well_behaved = App::connect(&agent.socket);
    never_answers.register("/void");
    assert!(well_behaved.fetches("/p/hot"));

    let mut resident_mib = Vec::new();
    for wave in 0..4 {
        for batch in 0..100 {
            never_reads.send(&flood_batch(wave, batch));
            assert!(well_behaved.fetches("/p/hot"));
        }
        resident_mib.push(agent.process.resident_mib());
    }
    println!("resident MiB after each 100,000 Interests: {resident_mib:?}");
    // Memory may grow while the tables fill, but hardly after the second wave.
    assert!(resident_mib[3] <= resident_mib[1] + 4);
    assert!(agent.drops("queue_full") > 0.0);
    assert!(
        well_behaved.fetches("/p/new"),
        "one face must not keep the whole PIT from the others"
    );
}
