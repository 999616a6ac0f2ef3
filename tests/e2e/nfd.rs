//! With NFD and its tools, where they are on PATH.

use std::process::{Command, Stdio};

use crate::support::*;

/// An NFD that has only a Unix socket and unicast listeners on loopback.
pub struct Nfd {
    process: Process,
    pub socket: String,
    port: u16,
    folder: Folder,
}

fn tool(socket: &str, line: &str) -> Command {
    let (mut words, home) = (
        line.split(' '),
        std::path::Path::new(socket).parent().unwrap(),
    );
    let mut command = Command::new(words.next().unwrap());
    command
        .args(words)
        .env("NDN_CLIENT_TRANSPORT", format!("unix://{socket}"))
        .env("HOME", home)
        .stdin(Stdio::null());
    command
}

impl Nfd {
    pub fn start() -> Option<Self> {
        on_path(&["nfd", "nfdc"])?;
        let (folder, port) = (Folder::new(), free_port());
        let socket = folder.path("nfd.sock");
        // NFD cannot bind to one address, so it does not listen: it reaches its peers by faces of its own making.
        let unicast = format!("listen no\nport {port}\nenable_v6 no");
        let privileges = "faces\nfib\ncs\nstrategy-choice";
        folder.write("nfd.conf", format!(
            "face_system {{\nunix {{\npath {socket}\n}}\nudp {{\n{unicast}\nmcast no\n}}\ntcp {{\n{unicast}\n}}\n}}\n\
             authorizations {{\nauthorize {{\ncertfile any\nprivileges {{\n{privileges}\n}}\n}}\n}}\n\
             rib {{\nlocalhost_security {{\ntrust-anchor {{\ntype any\n}}\n}}\n}}\n"
        ));
        Some(Self {
            process: Self::launch(&folder),
            socket,
            port,
            folder,
        })
    }

    fn launch(folder: &Folder) -> Process {
        let socket = folder.path("nfd.sock");
        let process = Process::start(&mut tool(
            &socket,
            &format!("nfd --config {}", folder.path("nfd.conf")),
        ));
        let probe = cacheplane_agent::management::fields::Fields::default()
            .with_name(name("/localhost/probe").as_name());
        eventually("NFD takes routes", || {
            App::connect(&socket)
                .command("rib/register", &probe)
                .is_ok()
        });
        process
    }

    fn restart(&mut self) {
        self.process.stop("TERM");
        self.process = Self::launch(&self.folder);
    }

    fn nfdc(&self, line: &str) -> String {
        succeeds(&mut tool(&self.socket, &format!("nfdc {line}")))
    }
}

#[test]
fn nfdc_manages_the_agent() {
    let Some(()) = on_path(&["nfdc"]) else { return };
    let (agent, uri) = (
        Plain::start(&["--udp", "127.0.0.1:0"]),
        format!("udp4://127.0.0.1:{}", free_port()),
    );
    let (_producer, mut apps) = (
        Producer::start(&agent.socket, "/p"),
        (0..300)
            .map(|_| App::connect(&agent.socket))
            .collect::<Vec<_>>(),
    );
    (0..300).for_each(|at| assert!(apps[at].fetches(&format!("/p/{at}"))));
    assert!(
        succeeds(&mut tool(&agent.socket, "nfdc face list"))
            .lines()
            .count()
            > 301
    );
    for (line, expected) in [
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
    ] {
        let output = succeeds(&mut tool(
            &agent.socket,
            &format!("nfdc {}", line.replace("URI", &uri)),
        ));
        assert!(output.contains(expected), "{line}: {output}");
    }
    let refusal = tool(
        &agent.socket,
        "nfdc strategy set /x /localhost/nfd/strategy/asf",
    )
    .output()
    .unwrap();
    assert!(
        !refusal.status.success()
            && String::from_utf8_lossy(&refusal.stderr).contains("Unknown strategy")
    );
}

#[test]
fn ndn_tools_work_across_three_hops_while_schemes_and_routes_change() {
    let Some(()) = on_path(&[
        "ndnping",
        "ndnpingserver",
        "ndnpeek",
        "ndnpoke",
        "ndnserve",
        "ndnget",
    ]) else {
        return;
    };
    let links = [
        ("a", "b", 1.0),
        ("b", "c", 1.0),
        ("c", "d", 1.0),
        ("a", "x", 2.0),
        ("x", "c", 2.0),
    ];
    let site = Site::start(&network(&links, json!([provider("/p", "d")])));
    let (near, far) = (site.socket("a"), site.socket("d"));
    let serves = |prefix: &str| {
        eventually("it is registered", || {
            list(&site.api.get("/routers/d")["prefixes"]).contains(&json!(prefix))
        })
    };

    let _server = Process::start(&mut tool(&far, "ndnpingserver /p/echo"));
    serves("/p/echo/ping");
    assert!(succeeds(&mut tool(&near, "ndnping -c 3 -i 20 /p/echo")).contains("3 received"));
    let _poke = Process::start(
        tool(&far, "ndnpoke /p/note")
            .stdin(std::fs::File::open(site.folder.write("note", "hello")).unwrap()),
    );
    serves("/p/note");
    assert_eq!(succeeds(&mut tool(&near, "ndnpeek -p /p/note")), "hello");

    let mut content = vec![0; 100_000_000];
    fastrand::fill(&mut content);
    let _serve = Process::start(
        tool(&far, "ndnserve -q /p/file")
            .stdin(std::fs::File::open(site.folder.write("file", &content)).unwrap()),
    );
    serves("/p/file");
    let mut get = tool(&near, "ndnget -q /p/file")
        .stdout(std::fs::File::create(site.folder.path("copy")).unwrap())
        .spawn()
        .unwrap();
    let mut changes = 0;
    while get.try_wait().unwrap().is_none() {
        site.change(|network| {
            network["planning"]["scheme"] =
                json!(["rit", "planned", "hash", "ppcs", "ptbcf"][changes % 5]);
            network["links"][0]["delay_ms"] = json!([9, 1][changes % 2]);
        });
        changes += 1;
        pause(150);
    }
    assert!(
        get.wait().unwrap().success()
            && changes > 1
            && std::fs::read(site.folder.path("copy")).unwrap() == content
    );
}

#[test]
fn traffic_flows_both_ways_across_a_link_to_nfd() {
    let Some(nfd) = Nfd::start() else { return };
    let mut network = network(
        &[("a", "b", 1.0), ("b", "n", 1.0)],
        json!([provider("/ours", "a"), provider("/theirs", "n")]),
    );
    let (udp, tcp) = (
        format!("127.0.0.1:{}", free_port()),
        format!("127.0.0.1:{}", free_port()),
    );
    (
        network["planning"]["scheme"],
        network["routers"][2]["forwarder"],
    ) = (json!("hash"), json!("nfd"));
    let address = format!("udp://127.0.0.1:{}", nfd.port);
    network["routers"][2]["address"] = json!(address);
    network["providers"]
        .as_array_mut()
        .unwrap()
        .push(json!({ "prefix": "/origin", "router": "b", "origin": address }));
    let mut site = Site::bare(&network);
    site.start_agent("a", &["--udp", "127.0.0.1:0", "--tcp", &tcp]);
    site.start_agent("b", &["--udp", &udp]);
    site.settle();
    nfd.nfdc(&format!("route add /ours/udp udp4://{udp}"));
    nfd.nfdc(&format!("route add /ours/tcp tcp4://{tcp}"));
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
        app.reaches(prefix);
        (0..30).for_each(|at| assert!(app.fetches(&format!("{prefix}/{at}")), "{prefix}"));
    }
}

#[test]
fn agents_beside_two_nfds_serve_their_applications_and_leave_no_trace() {
    let Some((mut near, far)) = Nfd::start().zip(Nfd::start()) else {
        return;
    };
    let mut network = network(&[("a", "b", 5.0)], json!([provider("/p", "b")]));
    (
        network["providers"][0]["budget"],
        network["planning"]["core_share"],
    ) = (json!(20), json!(1));
    let routes = |nfd: &Nfd| {
        nfd.nfdc("route list")
            .lines()
            .filter(|line| !line.contains("/localhost"))
            .count()
    };
    let mut site = Site::bare(&network);
    site.start_agent("a", &["--udp", "127.0.0.1:0", "--nfd", &near.socket]);
    site.start_agent("b", &["--udp", "127.0.0.1:0", "--nfd", &far.socket]);
    let (producer, _app) = (
        Producer::start(&far.socket, "/p"),
        Producer::start(&far.socket, "/app"),
    );
    for scheme in ["lce", "rit", "planned"] {
        site.change(|network| network["planning"]["scheme"] = json!(scheme));
        let mut app = App::connect(&near.socket);
        ["/p", "/app"].iter().for_each(|prefix| app.reaches(prefix));
        site.await_periods(2);
        let hits = number(&site.api.status("hits"));
        (0..20).for_each(|at| assert!(app.fetches(&format!("/p/{scheme}/{}", at % 10))));
        eventually("NFD's store hides no request", || {
            number(&site.api.status("hits")) == hits + 10.0
        });
        assert_eq!(producer.asked(&format!("/p/{scheme}")), 10);
        near.restart();
    }
    eventually("the space is applied", || {
        site.api
            .items("/allocations?router=a")
            .iter()
            .any(|row| row["applied_packets"] == 20)
    });
    eventually("the agent has attached again", || routes(&near) == 2);
    site.agents.clear();
    eventually("NFD is as it was", || {
        routes(&near) == 0 && routes(&far) == 2
    });
    assert!(App::connect(&far.socket).fetches("/p/after"));
}

#[test]
fn an_agent_beside_nfd_registers_many_prefixes_in_a_row() {
    let Some(nfd) = Nfd::start() else { return };
    let providers: Vec<_> = (0..300)
        .map(|at| provider(&format!("/many/{at}"), "b"))
        .collect();
    let mut site = Site::bare(&network(&[("a", "b", 5.0)], providers.into()));
    site.start_agent("b", &["--udp", "127.0.0.1:0"]);
    site.start_agent("a", &["--udp", "127.0.0.1:0", "--nfd", &nfd.socket]);
    eventually("NFD has every route", || {
        nfd.nfdc("route list").matches("prefix=/many/").count() == 300
    });
}
