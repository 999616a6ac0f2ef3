//! Agents together with NFD and the standard NDN tools. A test is skipped if they are not on PATH.

use std::fs::File;

use serde_json::json;

use crate::support::{
    ANY_UDP_PORT, App, Nfd, PlainAgent, Process, Producer, Site, eventually, free_address, list,
    ndn_tool, network, number, on_path, provider, sleep_ms, succeeds,
};

/// Arguments for `nfdc`, in order, each with words that its output must contain. `URI` stands for
/// the address of a UDP peer.
const NFDC_STEPS: &[(&str, &str)] = &[
    ("status report", "nCsEntries=300"),
    ("status report xml", "<nfdStatus"),
    ("face create URI mtu 1400", "face-created"),
    ("face create URI persistency permanent", "face-updated"),
    ("face list scheme udp4", "mtu=1400"),
    (
        "route add /x URI cost 7 expires 60000",
        "route-add-accepted",
    ),
    ("route show /x", "origin=static cost=7"),
    ("fib list", "/x nexthops"),
    ("route remove /x URI", "route-removed"),
    ("face destroy URI", "face-destroyed"),
    (
        "strategy set /x /localhost/nfd/strategy/multicast",
        "strategy-set",
    ),
    ("strategy show /x", "multicast/v=5"),
    ("strategy unset /x", "strategy-unset"),
    ("cs erase /p", "count=300"),
    ("cs config capacity 50 serve off", "capacity=50"),
    ("cs info", "serve=off"),
    ("channel list", "udp4://127.0.0.1"),
];

#[test]
fn nfdc_manages_the_agent() {
    let Some(()) = on_path(&["nfdc"]) else { return };
    let agent = PlainAgent::start(ANY_UDP_PORT);
    let peer = format!("udp4://{}", free_address());
    let nfdc = |line: &str| ndn_tool(&agent.socket, &format!("nfdc {line}"));

    // So many faces make a list of several segments. Each application also stores one packet.
    let _producer = Producer::start(&agent.socket, "/p");
    let mut apps: Vec<App> = (0..300).map(|_| App::connect(&agent.socket)).collect();
    for (index, app) in apps.iter_mut().enumerate() {
        assert!(app.fetches(&format!("/p/{index}")));
    }
    assert!(succeeds(&mut nfdc("face list")).lines().count() > 301);

    for (line, expected) in NFDC_STEPS {
        let output = succeeds(&mut nfdc(&line.replace("URI", &peer)));
        assert!(output.contains(expected), "{line}: {output}");
    }

    let refusal = nfdc("strategy set /x /localhost/nfd/strategy/asf")
        .output()
        .unwrap();
    assert!(!refusal.status.success());
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("Unknown strategy"));
}

#[test]
fn ndn_tools_work_across_three_hops_while_schemes_and_routes_change() {
    let tools = [
        "ndnping",
        "ndnpingserver",
        "ndnpeek",
        "ndnpoke",
        "ndnserve",
        "ndnget",
    ];
    let Some(()) = on_path(&tools) else { return };
    // The way from `a` to `d` passes `b`, or `x` while the link a-b is slow.
    let links = [
        ("a", "b", 1.0),
        ("b", "c", 1.0),
        ("c", "d", 1.0),
        ("a", "x", 2.0),
        ("x", "c", 2.0),
    ];
    let site = Site::start(&network(&links, json!([provider("/p", "d")])));
    let at_consumer = |line: &str| ndn_tool(&site.socket("a"), line);
    let at_producer = |line: &str| ndn_tool(&site.socket("d"), line);
    let wait_for_registration = |prefix: &str| {
        eventually("it is registered", || {
            list(&site.api.get("/routers/d")["prefixes"]).contains(&json!(prefix))
        });
    };

    let _ping_server = Process::start(&mut at_producer("ndnpingserver /p/echo"));
    wait_for_registration("/p/echo/ping");
    let pings = succeeds(&mut at_consumer("ndnping -c 3 -i 20 /p/echo"));
    assert!(pings.contains("3 received"));

    let note = File::open(site.folder.write("note", "hello")).unwrap();
    let _note_server = Process::start(at_producer("ndnpoke /p/note").stdin(note));
    wait_for_registration("/p/note");
    assert_eq!(succeeds(&mut at_consumer("ndnpeek -p /p/note")), "hello");

    // A file of 100 MB must arrive whole, while the scheme and the route keep changing under it.
    let mut content = vec![0; 100_000_000];
    fastrand::fill(&mut content);
    let original = File::open(site.folder.write("file", &content)).unwrap();
    let _file_server = Process::start(at_producer("ndnserve -q /p/file").stdin(original));
    wait_for_registration("/p/file");
    let copy = site.folder.path("copy");
    let mut download = at_consumer("ndnget -q /p/file")
        .stdout(File::create(&copy).unwrap())
        .spawn()
        .unwrap();
    let schemes = ["rit", "planned", "hash", "ppcs", "ptbcf"];
    let delays_ms = [9, 1];
    let mut changes = 0;
    while download.try_wait().unwrap().is_none() {
        site.change(|network| {
            network["planning"]["scheme"] = json!(schemes[changes % schemes.len()]);
            network["links"][0]["delay_ms"] = json!(delays_ms[changes % delays_ms.len()]);
        });
        changes += 1;
        sleep_ms(150);
    }
    assert!(download.wait().unwrap().success());
    assert!(changes > 1);
    assert!(std::fs::read(&copy).unwrap() == content, "the copy differs");
}

/// In the line a-b-n, router `n` is an NFD. `/theirs` is served behind it as a router of the
/// network, and `/origin` behind it as a provider's origin. `/ours` is served at `a`.
#[test]
fn traffic_flows_both_ways_across_a_link_to_nfd() {
    let Some(nfd) = Nfd::start() else { return };
    let nfd_address = format!("udp://127.0.0.1:{}", nfd.port);
    let providers = json!([
        provider("/ours", "a"),
        provider("/theirs", "n"),
        { "prefix": "/origin", "router": "b", "origin": nfd_address },
    ]);
    let mut network = network(&[("a", "b", 1.0), ("b", "n", 1.0)], providers);
    network["planning"]["scheme"] = json!("hash");
    network["routers"][2]["forwarder"] = json!("nfd");
    network["routers"][2]["address"] = json!(nfd_address);

    let udp_of_b = free_address();
    let tcp_of_a = free_address();
    let mut site = Site::without_agents(&network);
    site.start_agent("a", &["--udp", "127.0.0.1:0", "--tcp", &tcp_of_a]);
    site.start_agent("b", &["--udp", &udp_of_b]);
    site.settle();
    nfd.nfdc(&format!("route add /ours/udp udp4://{udp_of_b}"));
    nfd.nfdc(&format!("route add /ours/tcp tcp4://{tcp_of_a}"));

    let _producers = [
        Producer::start(&site.socket("a"), "/ours"),
        Producer::start(&nfd.socket, "/theirs"),
        Producer::start(&nfd.socket, "/origin"),
    ];
    for (mut app, prefix) in [
        (site.app("a"), "/theirs"),
        (site.app("a"), "/origin"),
        (App::connect(&nfd.socket), "/ours/udp"),
        (App::connect(&nfd.socket), "/ours/tcp"),
    ] {
        app.wait_for_route(prefix);
        for index in 0..30 {
            assert!(app.fetches(&format!("{prefix}/{index}")), "{prefix}");
        }
    }
}

/// How many routes an NFD has, apart from those under `/localhost`.
fn count_routes(nfd: &Nfd) -> usize {
    let routes = nfd.nfdc("route list");
    routes
        .lines()
        .filter(|line| !line.contains("/localhost"))
        .count()
}

/// The applications connect only to the two NFDs, and the agents beside those carry the traffic
/// between them. The consumer's NFD restarts after each scheme.
#[test]
fn agents_beside_two_nfds_serve_their_applications_and_leave_no_trace() {
    let Some(mut near) = Nfd::start() else { return };
    let Some(far) = Nfd::start() else { return };
    let mut network = network(&[("a", "b", 5.0)], json!([provider("/p", "b")]));
    network["providers"][0]["budget"] = json!(20);
    network["planning"]["core_share"] = json!(1);
    let mut site = Site::without_agents(&network);
    site.start_agent("a", &["--udp", "127.0.0.1:0", "--nfd", &near.socket]);
    site.start_agent("b", &["--udp", "127.0.0.1:0", "--nfd", &far.socket]);
    let producer = Producer::start(&far.socket, "/p");
    // No provider has this prefix, so the agent must learn it from NFD's routes.
    let _other_producer = Producer::start(&far.socket, "/app");

    for scheme in ["lce", "rit", "planned"] {
        site.change(|network| network["planning"]["scheme"] = json!(scheme));
        let mut app = App::connect(&near.socket);
        app.wait_for_route("/p");
        app.wait_for_route("/app");
        site.wait_for_periods(2);

        // Ten names are asked for twice. The agent must see the repeats, and count them as hits.
        let hits = || number(&site.api.status("hits"));
        let hits_before = hits();
        for request in 0..20 {
            assert!(app.fetches(&format!("/p/{scheme}/{}", request % 10)));
        }
        eventually("NFD's store hides no request", || {
            hits() == hits_before + 10.0
        });
        assert_eq!(producer.asked(&format!("/p/{scheme}")), 10);
        near.restart();
    }
    eventually("the space is applied", || {
        let allocations = site.api.items("/allocations?router=a");
        allocations.iter().any(|row| row["applied_packets"] == 20)
    });
    eventually("the agent has attached again", || count_routes(&near) == 2);

    // Once the agents are killed, only the two producers' own routes remain.
    site.agents.clear();
    eventually("NFD is as it was", || {
        count_routes(&near) == 0 && count_routes(&far) == 2
    });
    assert!(App::connect(&far.socket).fetches("/p/after"));
}

#[test]
fn an_agent_beside_nfd_registers_many_prefixes_in_a_row() {
    let Some(nfd) = Nfd::start() else { return };
    let providers = (0..300).map(|index| provider(&format!("/many/{index}"), "b"));
    let mut site = Site::without_agents(&network(&[("a", "b", 5.0)], providers.collect()));
    site.start_agent("b", ANY_UDP_PORT);
    site.start_agent("a", &["--udp", "127.0.0.1:0", "--nfd", &nfd.socket]);
    eventually("NFD has every route", || {
        nfd.nfdc("route list").matches("prefix=/many/").count() == 300
    });
}
