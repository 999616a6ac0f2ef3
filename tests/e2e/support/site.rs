//! A deployment for a test: a controller and its agents, each a process of its own.

use std::collections::{BTreeMap, BTreeSet};

use cacheplane_model::file_name;
use cacheplane_ndn::InterestBuilder;
use serde_json::{Value, json};

use super::{
    Api, App, Folder, Process, Switchboard, cacheplane, eventually, free_address, interest, list,
    number, sleep_ms,
};

/// The flags that make an agent listen on a UDP port that the kernel chooses.
pub(crate) const ANY_UDP_PORT: &[&str] = &["--udp", "127.0.0.1:0"];
/// A network has settled when it looks so this many times in a row. One look could show the state
/// from before a change.
const SETTLED_CHECKS: u32 = 5;
/// REST reads a snapshot that is published every 100 ms. After this long it has caught up.
const SNAPSHOT_LAG_MS: u64 = 150;

/// The names of two routers, and the delay between them in milliseconds.
pub(crate) type Link<'a> = (&'a str, &'a str, f64);

/// A network with these links, the scheme `lce` and a period of half a second. Each router has one
/// user and a store of 100 packets. The routers are listed in alphabetical order.
pub(crate) fn network(links: &[Link<'_>], providers: Value) -> Value {
    let names: BTreeSet<&str> = links
        .iter()
        .flat_map(|&(one, other, _)| [one, other])
        .collect();
    let routers: Vec<Value> = names
        .iter()
        .map(|name| json!({ "name": name, "users": 1 }))
        .collect();
    let links: Vec<Value> = links
        .iter()
        .map(|(one, other, delay_ms)| json!({ "between": [one, other], "delay_ms": delay_ms }))
        .collect();
    json!({
        "planning": { "period_s": 0.5, "scheme": "lce" },
        "defaults": { "cache": 100 },
        "routers": routers,
        "links": links,
        "providers": providers,
    })
}

/// A provider that pays nothing, and whose origin is 30 ms behind this router.
pub(crate) fn provider(prefix: &str, router: &str) -> Value {
    json!({ "prefix": prefix, "router": router, "delay_ms": 30.0 })
}

/// A running controller.
pub(crate) struct Controller {
    pub(crate) process: Process,
    /// A client of its REST API. If the controller has credentials, the client is an admin.
    pub(crate) api: Api,
    /// Its address for agents.
    pub(crate) grpc: String,
    /// The arguments that it gets at every start.
    arguments: Vec<String>,
}

impl Controller {
    /// Returns once it serves. `credentials` is a folder that `cacheplane credentials` made.
    /// `first_flags` are given only at this start, and not at a restart.
    pub(crate) fn start(database: &str, credentials: Option<&str>, first_flags: &[&str]) -> Self {
        let http = free_address();
        let grpc = free_address();
        let mut arguments = vec!["controller".to_owned()];
        arguments.extend(["--database".into(), database.into()]);
        arguments.extend(["--http".into(), http.clone()]);
        arguments.extend(["--grpc".into(), grpc.clone()]);
        if let Some(folder) = credentials {
            arguments.extend(["--credentials".into(), format!("{folder}/controller")]);
        }
        let api = match credentials {
            Some(folder) => Api::for_admin(&format!("https://{http}"), folder),
            None => Api::new(&format!("http://{http}")),
        };
        Self {
            process: Self::launch(&arguments, first_flags),
            api,
            grpc,
            arguments,
        }
    }

    fn launch(arguments: &[String], flags: &[&str]) -> Process {
        let mut command = cacheplane(&[]);
        command.args(arguments).args(flags);
        command.env("CACHEPLANE_LOG", "info,cacheplane_controller=debug");
        let process = Process::start(&mut command);
        process.wait_for_log("serving http");
        process
    }

    /// Kills it if it still runs, and starts it again with only what its database holds.
    pub(crate) fn restart(&mut self) {
        self.process.kill();
        self.process = Self::launch(&self.arguments, &[]);
    }
}

/// A controller and its agents. The fields are dropped in order, so the folder goes last.
pub(crate) struct Site {
    /// The agents by the names of their routers. Removing one kills it.
    pub(crate) agents: BTreeMap<String, Process>,
    pub(crate) controller: Controller,
    pub(crate) api: Api,
    /// What agents are given as `--controller`.
    pub(crate) grpc: String,
    /// It holds the database, the agents' sockets and their saved policies.
    pub(crate) folder: Folder,
}

impl Site {
    /// Starts a controller and every router's agent, and waits until the network has settled.
    pub(crate) fn start(network: &Value) -> Self {
        let mut site = Self::without_agents(network);
        for router in list(&network["routers"]) {
            if router["forwarder"] == "nfd" {
                continue;
            }
            let flags = if router["address"].is_null() {
                ANY_UDP_PORT
            } else {
                &[]
            };
            site.start_agent(router["name"].as_str().unwrap(), flags);
        }
        site.settle();
        site
    }

    /// Like [`Self::start`], but all links pass through a switchboard. It numbers the routers in
    /// the order of the network's list.
    pub(crate) fn start_behind(board: &Switchboard, mut network: Value) -> Self {
        let routers = network["routers"].as_array_mut().unwrap();
        for (index, router) in routers.iter_mut().enumerate() {
            router["address"] = json!(board.public(index));
        }
        let mut site = Self::without_agents(&network);
        for (index, router) in list(&network["routers"]).iter().enumerate() {
            let name = router["name"].as_str().unwrap();
            site.start_agent(name, &["--udp", &board.private(index)]);
        }
        site.settle();
        site
    }

    /// Starts only a controller, on SQLite.
    pub(crate) fn without_agents(network: &Value) -> Self {
        let folder = Folder::new();
        let file = folder.write("network.json", network.to_string());
        let database = format!("sqlite://{}", folder.path("db"));
        let controller = Controller::start(&database, None, &["--network", &file]);
        Self::with_controller(controller, folder)
    }

    /// A site without agents, for a controller that the test has started itself.
    pub(crate) fn with_controller(controller: Controller, folder: Folder) -> Self {
        Self {
            agents: BTreeMap::new(),
            api: controller.api.clone(),
            grpc: controller.grpc.clone(),
            controller,
            folder,
        }
    }

    /// The path of a router's socket for applications.
    pub(crate) fn socket(&self, router: &str) -> String {
        self.folder.path(&format!("{}.sock", file_name(router)))
    }

    /// A new application on a router.
    pub(crate) fn app(&self, router: &str) -> App {
        App::connect(&self.socket(router))
    }

    /// Starts a router's agent, after killing the one that it has. It does not wait for the agent.
    pub(crate) fn start_agent(&mut self, router: &str, flags: &[&str]) {
        self.agents.remove(router);
        let mut command = cacheplane(&["agent", "--name", router]);
        command.args(["--socket", &self.socket(router)]);
        command.args(["--state", &self.folder.path("state")]);
        if !flags.contains(&"--controller") {
            command.args(["--controller", &self.grpc]);
        }
        command.args(flags);
        self.agents
            .insert(router.into(), Process::start(&mut command));
    }

    /// Reads the network from the controller, edits it, and puts it back.
    pub(crate) fn change(&self, edit: impl FnOnce(&mut Value)) {
        let mut network = self.api.get("/network");
        edit(&mut network);
        self.api.call("PUT", "/network", network);
    }

    /// Waits until every agent has the latest policy and every link is up.
    #[track_caller]
    pub(crate) fn settle(&self) {
        let mut good_checks = 0;
        eventually("the network has settled", || {
            let status = self.api.send("GET", "/status", Value::Null).json();
            if status["in_sync"] == self.agents.len() && status["links_down"] == 0 {
                good_checks += 1;
            } else {
                good_checks = 0;
            }
            good_checks >= SETTLED_CHECKS
        });
    }

    /// How many periods have ended in the last five minutes.
    pub(crate) fn periods(&self) -> usize {
        self.api.items("/series?window_s=300&step_s=0").len()
    }

    /// Waits until this many more periods have ended, and REST shows their reports.
    pub(crate) fn wait_for_periods(&self, count: usize) {
        let goal = self.periods() + count;
        eventually("the periods have passed", || self.periods() >= goal);
        sleep_ms(SNAPSHOT_LAG_MS);
    }

    /// What the API shows of a router, from a report that the router made after this call.
    pub(crate) fn report(&self, router: &str) -> Value {
        // The reports of the next period to end may be on their way already.
        self.wait_for_periods(2);
        self.api.get(&format!("/routers/{router}"))
    }

    /// How many Interests a router has sent to one of its neighbours.
    pub(crate) fn interests_sent(&self, from: &str, to: &str) -> f64 {
        let report = self.report(from);
        list(&report["faces"])
            .iter()
            .filter(|face| face["neighbour"] == to)
            .map(|face| number(&face["sent"]["interests"]))
            .sum()
    }

    /// The routers that answer a name without asking another router, in alphabetical order. That is
    /// those whose store has it, and the one with its producer.
    pub(crate) fn holders(&self, uri: &str) -> Vec<String> {
        let mut holders = Vec::new();
        for router in self.agents.keys() {
            // With a HopLimit of 1, the Interest goes to no other router.
            let probe = InterestBuilder {
                hop_limit: Some(1),
                lifetime_ms: Some(300),
                ..interest(uri)
            };
            if self.app(router).express(&probe.build()).is_some() {
                holders.push(router.clone());
            }
        }
        holders
    }
}
