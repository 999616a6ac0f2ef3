//! Each part of a deployment fails while traffic flows, and no request may be lost.
//!
//! Run with `--nocapture` to see how long each recovery took.

use std::process::Command;
use std::time::Instant;

use cacheplane_ndn::InterestBuilder;
use serde_json::{Value, json};

use crate::support::{
    ANY_UDP_PORT, Api, App, Consumer, Controller, Folder, Producer, Site, Switchboard, Tunnel,
    eventually, free_address, free_port, in_project, interest, network, provider, run_json,
    sleep_ms, succeeds, variable,
};

/// A Postgres server for one test alone, since that test stops it. It ends when this is dropped.
struct Postgres {
    folder: Folder,
    port: u16,
}

impl Postgres {
    /// The variable only tells that Postgres is installed. Without it, the test is skipped.
    fn start() -> Option<Self> {
        variable("CACHEPLANE_TEST_POSTGRES")?;
        let postgres = Self {
            folder: Folder::new(),
            port: free_port(),
        };
        postgres.run_script("start");
        Some(postgres)
    }

    fn url(&self) -> String {
        format!("postgres://cacheplane@127.0.0.1:{}/postgres", self.port)
    }

    /// The verb is `start` or `stop`.
    fn run_script(&self, verb: &str) {
        let mut command = Command::new(in_project("scripts/postgres"));
        succeeds(command.args([verb, &self.folder.root(), &self.port.to_string()]));
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // This fails if the server is stopped already.
        let mut command = Command::new(in_project("scripts/postgres"));
        let _ = command.args(["stop", &self.folder.root()]).output();
    }
}

/// Two paths lead from `a` to the origin at `d`: a fast one by the core `b`, and a slow one by `c`.
fn diamond() -> Value {
    let links = [
        ("a", "b", 1.0),
        ("b", "d", 1.0),
        ("a", "c", 3.0),
        ("c", "d", 3.0),
    ];
    let mut network = network(&links, json!([provider("/p", "d")]));
    network["planning"]["scheme"] = json!("planned");
    network["providers"][0]["budget"] = json!(10);
    network
}

/// What must survive each failure: the consumers' traffic, and an operator's changes to a budget.
struct Activity {
    consumers: [Consumer; 2],
    /// The budget that was last stored.
    budget: u32,
}

impl Activity {
    fn assert_traffic_flows(&self) {
        for consumer in &self.consumers {
            consumer.assert_flowing();
        }
    }

    /// Checks that the leader has the last change, makes another through `writer`, and waits for
    /// the agents to apply it.
    fn assert_continues(&mut self, leader: &Api, writer: &Api) {
        assert_eq!(leader.get("/providers/p")["budget"], f64::from(self.budget));
        self.budget += 1;
        writer.call("PATCH", "/providers/p", json!({ "budget": self.budget }));
        eventually("the change is applied", || {
            leader.status("in_sync") == 4
                && leader.items("/allocations")[0]["applied_packets"] == self.budget
        });
        self.assert_traffic_flows();
    }
}

fn wait_for_takeover(standby: &Api, failure: &str) {
    let delay = eventually("the standby leads", || standby.is_ready());
    println!("the standby led {delay:?} after {failure}");
}

/// Two controllers share one database. In turn, the leader is killed, the leader is frozen, the
/// database is stopped, and the leader is shut down in order.
#[test]
fn no_request_and_no_change_is_lost_to_a_failure_of_the_leader_or_the_database() {
    let Some(postgres) = Postgres::start() else {
        return;
    };
    let folder = Folder::new();
    let file = folder.write("network.json", diamond().to_string());
    let start_controller =
        || Controller::start(&postgres.url(), None, &["--initial-network", &file]);
    let mut site = Site::with_controller(start_controller(), folder);
    let mut second_controller = start_controller();
    let first = site.api.clone();
    let second = second_controller.api.clone();
    site.grpc = format!("{},{}", site.grpc, second_controller.grpc);
    for router in ["a", "b", "c", "d"] {
        site.start_agent(router, ANY_UDP_PORT);
    }
    site.settle();
    // The route to `/p` comes from the network file, and the one to `/app` from a registration.
    let prefixes = ["/p", "/app"];
    let _producers = prefixes.map(|prefix| Producer::start(&site.socket("d"), prefix));
    let mut activity = Activity {
        consumers: prefixes.map(|prefix| Consumer::start(&site.socket("a"), prefix)),
        budget: 10,
    };

    // A standby refers readers to the leader, but accepts changes itself.
    let answer = second.send("GET", "/status", Value::Null);
    answer.assert_problem(503, &first.url);
    activity.assert_continues(&first, &second);

    // The leader is killed, and comes back as a standby. The command line finds the new leader.
    site.controller.process.kill();
    wait_for_takeover(&second, "a kill");
    activity.assert_continues(&second, &second);
    site.controller.restart();
    let status = run_json(&["status", "--url", &format!("{},{}", first.url, second.url)]);
    assert_eq!(status["epoch"], second.status("epoch"));

    // The leader is frozen. When it wakes, it must step down, and no router may follow it.
    second_controller.process.signal("STOP");
    wait_for_takeover(&first, "a freeze");
    activity.assert_continues(&first, &first);
    second_controller.process.signal("CONT");
    second_controller
        .process
        .wait_for_log("another controller has taken the lease");
    activity.assert_continues(&first, &first);
    assert!(!second.is_ready());
    for router in first.items("/routers") {
        assert_eq!(router["policy_epoch"], first.status("epoch"));
    }

    // Without the database, changes are refused and the leader loses its lease.
    postgres.run_script("stop");
    let answer = first.send("PATCH", "/providers/p", json!({ "budget": 99 }));
    answer.assert_problem(503, "the database is unavailable");
    eventually("the lease has lapsed", || first.status("connected") == 0);
    activity.assert_traffic_flows();
    postgres.run_script("start");
    eventually("one leads again", || {
        let exactly_one_leads = first.is_ready() != second.is_ready();
        exactly_one_leads && (first.status("in_sync") == 4 || second.status("in_sync") == 4)
    });
    let (leader, standby) = if first.is_ready() {
        (&mut site.controller, &second)
    } else {
        (&mut second_controller, &first)
    };
    activity.assert_continues(&leader.api, &leader.api);

    // The leader shuts down in order.
    assert!(leader.process.stop("TERM").success());
    wait_for_takeover(standby, "a shutdown");
    activity.assert_continues(standby, standby);
    // The initial network, and the six budgets.
    assert_eq!(standby.items("/changes").len(), 7);
}

#[test]
fn an_agent_that_is_cut_off_or_restarted_alone_forwards_on_its_last_policy() {
    let mut site = Site::start(&diamond());
    // Its neighbours must find `a` at the same address after it restarts without a controller.
    let udp = free_address();
    let tunnel = Tunnel::to(&site.grpc);
    site.start_agent("a", &["--controller", &tunnel.address, "--udp", &udp]);
    let _producer = Producer::start(&site.socket("d"), "/p");
    let consumer = Consumer::start(&site.socket("a"), "/p");
    site.settle();

    // While `a` cannot reach the controller, it forwards, and misses a change of its store.
    tunnel.cut();
    eventually("it is missed", || site.api.status("down") == json!(["a"]));
    site.api.call("PATCH", "/routers/a", json!({ "cache": 40 }));
    site.wait_for_periods(4);
    consumer.assert_flowing();
    tunnel.restore();
    eventually("it has caught up", || {
        site.report("a")["partitions"][0]["capacity"] == 40
    });
    consumer.assert_flowing();

    // With the controller dead, a restarted `a` has only the policy that it saved.
    drop(consumer);
    site.controller.process.kill();
    sleep_ms(100);
    site.start_agent("a", &["--udp", &udp]);
    Consumer::start(&site.socket("a"), "/p").assert_flowing();
}

/// Asserts that one Interest, sent just after a fault and never again, is answered.
fn assert_answered_despite_fault(app: &mut App, uri: &str) {
    let began = Instant::now();
    let patient = InterestBuilder {
        lifetime_ms: Some(20_000),
        ..interest(uri)
    };
    assert!(app.express(&patient.build()).is_some());
    let delay = began.elapsed();
    println!("{uri}: a request made at the moment of the fault was answered after {delay:?}");
}

#[test]
fn traffic_goes_around_a_cut_link_and_a_dead_core() {
    // The switchboard's numbers for two of the routers a, b, c and d.
    const B: usize = 1;
    const D: usize = 3;
    let board = Switchboard::new(4);
    let mut site = Site::start_behind(&board, diamond());
    let _producer = Producer::start(&site.socket("d"), "/p");
    let consumer = Consumer::start(&site.socket("a"), "/p");
    let mut app = site.app("a");
    let path = |site: &Site| site.api.get("/explain?name=/p/new&edge=a")["path"].clone();
    let fast_path = json!(["a", "b", "d"]);
    let slow_path = json!(["a", "c", "d"]);
    assert_eq!(path(&site), fast_path);
    assert_eq!(site.api.items("/routers?core=true")[0]["name"], "b");

    board.cut(B, D);
    assert_answered_despite_fault(&mut app, "/p/cut-link");
    eventually("the controller has replanned", || {
        path(&site) == slow_path && site.api.items("/links?up=false").len() == 1
    });
    consumer.assert_flowing();
    board.restore();
    site.settle();
    assert_eq!(path(&site), fast_path);

    site.agents.remove("b");
    assert_answered_despite_fault(&mut app, "/p/dead-core");
    eventually("the controller has replanned", || {
        path(&site) == slow_path && site.api.status("links_down") == 2
    });
    consumer.assert_flowing();
}
