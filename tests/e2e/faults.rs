//! Failures of every part, with traffic flowing. Run with `--nocapture` to see how long each recovery took.

use std::process::Command;

use crate::support::*;

/// A server of its own, since the test stops it.
struct Postgres(Folder, String);

impl Postgres {
    fn start() -> Option<Self> {
        variable("CACHEPLANE_TEST_POSTGRES")?;
        let postgres = Self(Folder::new(), free_port().to_string());
        postgres.control("start");
        Some(postgres)
    }

    fn control(&self, verb: &str) -> String {
        succeeds(Command::new(in_project("scripts/postgres")).args([
            verb,
            &self.0.path(""),
            &self.1,
        ]))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        _ = Command::new(in_project("scripts/postgres"))
            .args(["stop", &self.0.path("")])
            .output();
    }
}

/// From `a` to the origin at `d`, by the core `b` or more slowly by `c`.
fn diamond() -> Value {
    let mut network = network(
        &[
            ("a", "b", 1.0),
            ("b", "d", 1.0),
            ("a", "c", 3.0),
            ("c", "d", 3.0),
        ],
        json!([provider("/p", "d")]),
    );
    (
        network["planning"]["scheme"],
        network["providers"][0]["budget"],
    ) = (json!("planned"), json!(10));
    network
}

#[test]
fn no_request_and_no_change_is_lost_to_a_failure_of_the_leader_or_the_database() {
    let (Some(postgres), folder) = (Postgres::start(), Folder::new()) else {
        return;
    };
    let (database, file) = (
        format!("postgres://cacheplane@127.0.0.1:{}/postgres", postgres.1),
        folder.write("network.json", diamond().to_string()),
    );
    let mut site = Site::around(
        Controller::start(&database, None, &["--initial-network", &file]),
        folder,
    );
    let mut second = Controller::start(&database, None, &["--initial-network", &file]);
    let (one, two) = (site.api.clone(), second.api.clone());
    site.grpc = format!("{},{}", site.grpc, second.grpc);
    ["a", "b", "c", "d"]
        .iter()
        .for_each(|router| site.start_agent(router, &["--udp", "127.0.0.1:0"]));
    site.settle();
    let _producers = ["/p", "/app"].map(|prefix| Producer::start(&site.socket("d"), prefix));
    let consumers = ["/p", "/app"].map(|prefix| Consumer::start(&site.socket("a"), prefix));
    let mut budget = 10;
    // Checks the last change, makes another through `writer`, and waits for the agents to apply it.
    let mut carry_on = |leader: &Api, writer: &Api| {
        assert_eq!(leader.get("/providers/p")["budget"], f64::from(budget));
        budget += 1;
        writer.call("PATCH", "/providers/p", json!({ "budget": budget }));
        eventually("the change is applied", || {
            leader.status("in_sync") == 4
                && leader.items("/allocations")[0]["applied_packets"] == budget
        });
        consumers.iter().for_each(Consumer::carries_on);
    };
    two.send("GET", "/status", Value::Null)
        .is_problem(503, &one.url);
    carry_on(&one, &two);

    site.controller.process.kill();
    println!(
        "the standby led {:?} after a kill",
        eventually("the standby leads", || two.is_ready())
    );
    carry_on(&two, &two);
    site.controller.restart();
    assert_eq!(
        run_json(&["status", "--url", &format!("{},{}", one.url, two.url)])["epoch"],
        two.status("epoch")
    );

    second.process.signal("STOP");
    println!(
        "the standby led {:?} after a freeze",
        eventually("the standby leads", || one.is_ready())
    );
    carry_on(&one, &one);
    second.process.signal("CONT");
    second
        .process
        .logs("another controller has taken the lease");
    carry_on(&one, &one);
    assert!(
        !two.is_ready()
            && one
                .items("/routers")
                .iter()
                .all(|router| router["policy_epoch"] == one.status("epoch"))
    );

    postgres.control("stop");
    one.send("PATCH", "/providers/p", json!({ "budget": 99 }))
        .is_problem(503, "the database is unavailable");
    eventually("the lease has lapsed", || one.status("connected") == 0);
    consumers.iter().for_each(Consumer::carries_on);
    postgres.control("start");
    eventually("one leads again", || {
        one.is_ready() != two.is_ready()
            && [&one, &two].iter().any(|api| api.status("in_sync") == 4)
    });
    let (leader, standby, process) = if one.is_ready() {
        (&one, &two, &mut site.controller.process)
    } else {
        (&two, &one, &mut second.process)
    };
    carry_on(leader, leader);

    assert!(process.stop("TERM").success());
    println!(
        "the standby led {:?} after a shutdown",
        eventually("the standby leads", || standby.is_ready())
    );
    carry_on(standby, standby);
    assert_eq!(standby.items("/changes").len(), 7);
}

#[test]
fn an_agent_that_is_cut_off_or_restarted_alone_forwards_on_its_last_policy() {
    let (mut site, listen) = (
        Site::start(&diamond()),
        format!("127.0.0.1:{}", free_port()),
    );
    let tunnel = Tunnel::to(&site.grpc);
    site.start_agent("a", &["--controller", &tunnel.address, "--udp", &listen]);
    let _producer = Producer::start(&site.socket("d"), "/p");
    let consumer = Consumer::start(&site.socket("a"), "/p");
    site.settle();
    tunnel.set_open(false);
    eventually("it is missed", || site.api.status("down") == json!(["a"]));
    site.api.call("PATCH", "/routers/a", json!({ "cache": 40 }));
    site.await_periods(4);
    consumer.carries_on();
    tunnel.set_open(true);
    eventually("it has caught up", || {
        site.report("a")["partitions"][0]["capacity"] == 40
    });
    consumer.carries_on();

    drop(consumer);
    site.controller.process.kill();
    pause(100);
    site.start_agent("a", &["--udp", &listen]);
    Consumer::start(&site.socket("a"), "/p").carries_on();
}

#[test]
fn traffic_goes_around_a_cut_link_and_a_dead_core() {
    let (board, mut network) = (Switchboard::new(4), diamond());
    (0..4).for_each(|at| network["routers"][at]["address"] = json!(board.public(at)));
    let mut site = Site::bare(&network);
    ["a", "b", "c", "d"]
        .iter()
        .enumerate()
        .for_each(|(at, router)| site.start_agent(router, &["--udp", &board.private(at)]));
    site.settle();
    let _producer = Producer::start(&site.socket("d"), "/p");
    let (consumer, mut app) = (Consumer::start(&site.socket("a"), "/p"), site.app("a"));
    let path = |site: &Site| site.api.get("/explain?name=/p/new&edge=a")["path"].clone();
    let mut outage = |uri: &str| {
        let began = std::time::Instant::now();
        assert!(
            app.express(
                &cacheplane_ndn::InterestBuilder {
                    lifetime_ms: Some(20_000),
                    ..interest(uri)
                }
                .build()
            )
            .is_some()
        );
        println!(
            "{uri}: a request made at the moment of the fault was answered after {:?}",
            began.elapsed()
        );
    };
    assert_eq!(
        (
            path(&site),
            &site.api.items("/routers?core=true")[0]["name"]
        ),
        (json!(["a", "b", "d"]), &json!("b"))
    );

    board.cut.lock().unwrap().insert([1, 3]);
    outage("/p/cut-link");
    eventually("the controller has replanned", || {
        path(&site) == json!(["a", "c", "d"]) && site.api.items("/links?up=false").len() == 1
    });
    consumer.carries_on();
    board.cut.lock().unwrap().clear();
    site.settle();
    assert_eq!(path(&site), json!(["a", "b", "d"]));

    site.agents.remove("b");
    outage("/p/dead-core");
    eventually("the controller has replanned", || {
        path(&site) == json!(["a", "c", "d"]) && site.api.status("links_down") == 2
    });
    consumer.carries_on();
}
