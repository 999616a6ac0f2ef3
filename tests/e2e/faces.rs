//! Sockets, their limits, and peers that misbehave.

use std::net::UdpSocket;
use std::sync::atomic::Ordering;

use cacheplane_agent::app::Connection;
use cacheplane_agent::management::fields::{ENTRY, FACE_ID, FACE_PERSISTENCY, Fields, URI};
use cacheplane_ndn::{Interest, InterestBuilder, LpHeader};

use crate::support::*;

/// Has `consumer` ask `producer` for Data of this size, and says whether it came whole.
fn crosses(consumer: &mut App, producer: &mut App, uri: &str, size: usize) -> bool {
    consumer.send(&interest(uri).build());
    producer.gets(&format!("Interest {uri}"));
    producer.send(&data_of_size(uri, size));
    consumer.within(std::time::Duration::from_secs(if size > 8800 {
        1
    } else {
        15
    })) == Some(data_of_size(uri, size))
}

#[test]
fn the_largest_data_crosses_udp_tcp_and_ipv6_and_one_byte_more_is_refused() {
    let mut network = network(
        &[
            ("a", "b", 1.0),
            ("b", "c", 1.0),
            ("c", "d", 1.0),
            ("d", "e", 1.0),
        ],
        json!([provider("/p", "e")]),
    );
    let has_ipv6 = UdpSocket::bind("[::1]:0").is_ok();
    for addresses in [
        [
            "udp://127.0.0.1",
            "udp://localhost",
            "tcp://127.0.0.1",
            "tcp://127.0.0.1",
            "udp://127.0.0.1",
        ],
        [
            "udp://[::1]",
            "udp://[::1]",
            "udp://[::1]",
            "tcp://[::1]",
            "tcp://[::1]",
        ],
    ] {
        if addresses[0].contains('[') && !has_ipv6 {
            return println!("skipped IPv6: the machine has no ::1");
        }
        addresses.iter().enumerate().for_each(|(at, address)| {
            network["routers"][at]["address"] = json!(format!("{address}:{}", free_port()))
        });
        let mut site = Site::start(&network);
        let (mut consumer, mut producer, _other) = (
            site.app("a"),
            site.app("e"),
            Producer::start(&site.socket("e"), "/p/other"),
        );
        producer.register("/p/big", &[]);
        consumer.reaches("/p/other");
        assert!(
            crosses(&mut consumer, &mut producer, "/p/big/1", 8800)
                && !crosses(&mut consumer, &mut producer, "/p/big/2", 8801)
        );
        site.agents["e"].logs("bytes=8801 limit=8800");
        assert!(
            crosses(&mut consumer, &mut producer, "/p/big/3", 8800)
                && site.agents["e"].log().contains("face=")
        );

        let signed = InterestBuilder {
            parameters: Some(b"x"),
            signed_at: Some(1),
            hop_limit: Some(9),
            ..interest("/p/big/signed")
        };
        consumer.send(&signed.build());
        assert_eq!(
            Interest::parse(&producer.receive())
                .expect("its digest must still hold")
                .hop_limit(),
            Some(4)
        );

        site.start_agent("d", &[]);
        consumer.reaches("/p/other");
    }
}

#[test]
fn a_link_with_an_mtu_of_1400_carries_large_data_in_fragments() {
    let (board, mut network) = (
        Switchboard::new(2),
        network(&[("a", "b", 1.0)], json!([provider("/p", "b")])),
    );
    network["links"][0]["mtu"] = json!(1400);
    (0..2).for_each(|at| network["routers"][at]["address"] = json!(board.public(at)));
    let mut site = Site::bare(&network);
    ["a", "b"]
        .iter()
        .enumerate()
        .for_each(|(at, router)| site.start_agent(router, &["--udp", &board.private(at)]));
    site.settle();
    let (mut consumer, mut producer) = (site.app("a"), site.app("b"));
    producer.register("/p", &[]);
    assert!([1200, 1399, 1400, 1401, 8800].iter().all(|&size| crosses(
        &mut consumer,
        &mut producer,
        &format!("/p/{size}"),
        size
    )));
    assert!(
        (1200..=1400).contains(&board.largest.load(Ordering::Relaxed))
            && site.api.status("links_down") == 0
    );
}

#[test]
fn a_stale_socket_file_is_replaced_and_any_other_obstacle_is_explained() {
    let mut agent = Plain::start(&[]);
    refused(
        &["agent", "--socket", &agent.socket],
        "another forwarder is listening",
    );
    agent.process.kill();
    let mut again = Process::start(&mut cacheplane(&["agent", "--socket", &agent.socket]));
    App::connect(&agent.socket)
        .send(&interest("/a").build())
        .gets("Nack NoRoute");
    assert!(again.stop("TERM").success() && !std::path::Path::new(&agent.socket).exists());

    std::fs::write(&agent.socket, "precious").unwrap();
    refused(&["agent", "--socket", &agent.socket], "is not a socket");
    refused(
        &["agent", "--socket", &format!("{}/nfd.sock", agent.socket)],
        "NDN_CLIENT_TRANSPORT",
    );
    assert_eq!(std::fs::read_to_string(&agent.socket).unwrap(), "precious");
}

#[test]
fn malformed_packets_are_counted_by_reason_and_the_face_carries_on() {
    let agent = Plain::start(&[]);
    let (_producer, mut app) = (
        Producer::start(&agent.socket, "/p"),
        App::connect(&agent.socket),
    );
    let oversized = [&[6, 254, 0, 1, 0, 0][..], &[0; 65_536]].concat();
    for (wire, reason) in [
        (&[9, 1, 0][..], "unknown_type"),
        (&[5, 2, 7, 0], "bad_name"),
        (&[6, 2, 7, 0], "missing_signature"),
        (&[100, 2, 99, 0], "bad_link_header"),
        (&oversized, "too_large"),
    ] {
        assert!(app.send(wire).fetches(&format!("/p/{reason}")));
        assert_eq!(
            agent.metric(&format!("drops_total{{reason=\"{reason}\"}}")),
            1.0,
            "{reason}"
        );
    }
    interest("/p/slowly")
        .build()
        .iter()
        .for_each(|byte| _ = (app.send(&[*byte]), pause(1)));
    app.gets("Data /p/slowly");
}

#[test]
fn a_remote_face_can_neither_manage_nor_steer() {
    let port = format!("127.0.0.1:{}", free_port());
    let (agent, remote) = (
        Plain::start(&["--udp", &port]),
        UdpSocket::bind("127.0.0.1:0").unwrap(),
    );
    let (_producer, mut buffer) = (Producer::start(&agent.socket, "/"), [0; 2000]);
    remote
        .set_read_timeout(Some(PATIENCE))
        .and_then(|()| remote.connect(port))
        .unwrap();
    remote
        .send(
            &Fields::default()
                .with_name(name("/p").as_name())
                .command("rib/register"),
        )
        .unwrap();
    remote
        .send(&framed(
            LpHeader {
                extension: &[1, 1, 9],
                ..LpHeader::default()
            },
            &interest("/p/1").build(),
        ))
        .unwrap();
    let size = remote.recv(&mut buffer).unwrap();
    assert_eq!(
        (
            describe(Some(&buffer[..size])),
            buffer[0],
            agent.metric("drops_total{reason=\"scope\"}")
        ),
        ("Data /p/1".into(), 6, 1.0)
    );
}

#[tokio::test]
async fn datasets_of_many_segments_list_every_face_and_events_follow_them() {
    let agent = Plain::start(&[]);
    let (mut watcher, mut connection) = (
        App::connect(&agent.socket),
        Connection::open(agent.socket.as_ref()).await.unwrap(),
    );
    assert!(
        connection
            .command("faces/explode", &Fields::default())
            .await
            .unwrap_err()
            .to_string()
            .contains("501")
    );
    watcher
        .send(
            &InterestBuilder {
                can_be_prefix: true,
                ..interest("/localhost/nfd/faces/events")
            }
            .build(),
        )
        .gets("nothing");
    let _apps: Vec<App> = (0..300).map(|_| App::connect(&agent.socket)).collect();
    watcher.gets("Data /localhost/nfd/faces/events/seq=2");
    watcher
        .send(&interest("/localhost/nfd/faces/events/seq=301").build())
        .gets("Data /localhost/nfd/faces/events/seq=301");
    let faces = connection.dataset("faces/list").await.unwrap();
    assert!(faces.as_bytes().len() > 16_000 && faces.records(ENTRY).count() == 302);
}

#[test]
fn a_permanent_face_reconnects_and_keeps_its_route_beside_the_controllers() {
    let port = format!("127.0.0.1:{}", free_port());
    let site = Site::start(&network(&[("a", "b", 1.0)], json!([provider("/p", "b")])));
    let (mut app, _near) = (site.app("a"), Producer::start(&site.socket("b"), "/p"));
    let create = Fields::default()
        .with(URI, format!("tcp4://{port}"))
        .with_number(FACE_PERSISTENCY, 2);
    assert!(
        app.command("faces/create", &create)
            .unwrap_err()
            .starts_with("504")
    );
    for round in 0..2 {
        let far = Plain::start(&["--tcp", &port]);
        let _producer = Producer::start(&far.socket, "/far");
        if round == 0 {
            let face = app
                .command("faces/create", &create)
                .unwrap()
                .number(FACE_ID)
                .unwrap();
            app.register(
                "/far",
                &[
                    (FACE_ID, face),
                    (cacheplane_agent::management::fields::ORIGIN, 255),
                ],
            );
        }
        site.change(|network| network["links"][0]["delay_ms"] = json!(2 + round));
        site.settle();
        ["/far", "/p"].iter().for_each(|prefix| app.reaches(prefix));
    }
    site.app("b")
        .send(&interest("/far/1").build())
        .gets("Nack NoRoute");
}

#[test]
fn memory_stays_flat_under_a_flood_and_a_consumer_that_never_reads() {
    let agent = Plain::start(&["--cache", "1000"]);
    let (_producer, [mut deaf, mut mute, mut polite]) = (
        Producer::start(&agent.socket, "/p"),
        [(); 3].map(|()| App::connect(&agent.socket)),
    );
    mute.register("/void", &[]);
    assert!(polite.fetches("/p/hot"));
    let resident = (0..4).map(|round| {
        for batch in 0..100 {
            let names = (0..1000).map(|at| {
                if at % 4 == 0 {
                    name("/p/hot")
                } else {
                    name(&format!("/void/{round}/{batch}/{at}"))
                }
            });
            let wires = names.map(|name| {
                InterestBuilder {
                    lifetime_ms: Some(600_000),
                    ..InterestBuilder::new(name.as_name(), fastrand::u32(..))
                }
                .build()
            });
            deaf.send(&wires.collect::<Vec<_>>().concat());
            assert!(polite.fetches("/p/hot"));
        }
        agent.process.resident_mib()
    });
    let resident: Vec<u64> = resident.collect();
    println!("resident MiB after each 100,000 Interests: {resident:?}");
    assert!(
        resident[3] <= resident[1] + 4 && agent.metric("drops_total{reason=\"queue_full\"}") > 0.0
    );
    assert!(
        polite.fetches("/p/new"),
        "one face must not keep the whole PIT from the others"
    );
}
