//! A controller and its agents, each a process of its own.

use std::collections::BTreeMap;

use cacheplane_model::file_name;

use super::*;

/// A network of routers that each have a user and 100 packets, with a period of half a second.
pub fn network(links: &[(&str, &str, f64)], providers: Value) -> Value {
    let names: std::collections::BTreeSet<&str> =
        links.iter().flat_map(|link| [link.0, link.1]).collect();
    json!({
        "planning": { "period_s": 0.5, "scheme": "lce" },
        "defaults": { "cache": 100 },
        "routers": names.iter().map(|name| json!({ "name": name, "users": 1 })).collect::<Vec<_>>(),
        "links": links.iter().map(|(a, b, ms)| json!({ "between": [a, b], "delay_ms": ms })).collect::<Vec<_>>(),
        "providers": providers,
    })
}

pub fn provider(prefix: &str, router: &str) -> Value {
    json!({ "prefix": prefix, "router": router, "delay_ms": 30.0 })
}

pub struct Controller {
    pub process: Process,
    pub api: Api,
    pub grpc: String,
    arguments: Vec<String>,
}

impl Controller {
    /// With `credentials`, the folder that `cacheplane credentials` made.
    pub fn start(database: &str, credentials: Option<&str>, more: &[&str]) -> Self {
        let [http, grpc] = [free_port(), free_port()].map(|port| format!("127.0.0.1:{port}"));
        let mut arguments = [
            "controller",
            "--database",
            database,
            "--http",
            &http,
            "--grpc",
            &grpc,
        ]
        .map(String::from)
        .to_vec();
        arguments.extend(
            credentials
                .into_iter()
                .flat_map(|folder| ["--credentials".into(), format!("{folder}/controller")]),
        );
        let mut api = match credentials {
            Some(folder) => Api::new(
                &format!("https://{http}"),
                Some(&format!("{folder}/admin/authority.pem")),
            ),
            None => Api::new(&format!("http://{http}"), None),
        };
        api.token = credentials.map(|folder| {
            std::fs::read_to_string(format!("{folder}/admin/token"))
                .unwrap()
                .trim()
                .into()
        });
        Self {
            process: Self::launch(&arguments, more),
            api,
            grpc,
            arguments,
        }
    }

    fn launch(arguments: &[String], more: &[&str]) -> Process {
        let process = Process::start(
            cacheplane(&[])
                .args(arguments)
                .args(more)
                .env("CACHEPLANE_LOG", "info,cacheplane_controller=debug"),
        );
        process.logs("serving http");
        process
    }

    /// Kills it if it still runs, and starts it again on what is stored.
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Self::launch(&self.arguments, &[]);
    }
}

pub struct Site {
    pub agents: BTreeMap<String, Process>,
    pub controller: Controller,
    pub api: Api,
    /// What agents are given as their controllers.
    pub grpc: String,
    pub folder: Folder,
}

impl Site {
    /// Only the controller.
    pub fn bare(network: &Value) -> Self {
        let folder = Folder::new();
        let file = folder.write("network.json", network.to_string());
        Self::around(
            Controller::start(
                &format!("sqlite://{}", folder.path("db")),
                None,
                &["--network", &file],
            ),
            folder,
        )
    }

    pub fn around(controller: Controller, folder: Folder) -> Self {
        Self {
            agents: BTreeMap::new(),
            api: controller.api.clone(),
            grpc: controller.grpc.clone(),
            controller,
            folder,
        }
    }

    /// With every agent running and in sync.
    pub fn start(network: &Value) -> Self {
        let mut site = Self::bare(network);
        for router in list(&network["routers"])
            .iter()
            .filter(|router| router["forwarder"] != "nfd")
        {
            let listen = ["--udp", "127.0.0.1:0"];
            site.start_agent(
                router["name"].as_str().unwrap(),
                if router["address"].is_null() {
                    &listen
                } else {
                    &[]
                },
            );
        }
        site.settle();
        site
    }

    pub fn socket(&self, router: &str) -> String {
        self.folder.path(&format!("{}.sock", file_name(router)))
    }

    pub fn app(&self, router: &str) -> App {
        App::connect(&self.socket(router))
    }

    pub fn start_agent(&mut self, router: &str, more: &[&str]) {
        self.agents.remove(router);
        let mut command = cacheplane(&[
            "agent",
            "--name",
            router,
            "--socket",
            &self.socket(router),
            "--state",
            &self.folder.path("state"),
        ]);
        if !more.contains(&"--controller") {
            command.args(["--controller", &self.grpc]);
        }
        self.agents
            .insert(router.into(), Process::start(command.args(more)));
    }

    /// Waits until every agent has the latest policy and every link is up.
    #[track_caller]
    pub fn settle(&self) {
        let mut steady = 0;
        eventually("the network has settled", || {
            let status = self.api.send("GET", "/status", Value::Null).json();
            steady = if status["in_sync"] == self.agents.len() && status["links_down"] == 0 {
                steady + 1
            } else {
                0
            };
            steady > 4
        });
    }

    /// A router, as of a report that was asked for after this call.
    pub fn report(&self, router: &str) -> Value {
        self.await_periods(2);
        self.api.get(&format!("/routers/{router}"))
    }

    pub fn periods(&self) -> usize {
        self.api.items("/series?window_s=300&step_s=0").len()
    }

    pub fn await_periods(&self, count: usize) {
        let goal = self.periods() + count;
        eventually("the periods have passed", || self.periods() >= goal);
        // Snapshots follow a little behind.
        pause(150);
    }

    pub fn interests_sent(&self, from: &str, to: &str) -> f64 {
        list(&self.report(from)["faces"])
            .iter()
            .filter(|face| face["neighbour"] == to)
            .map(|face| number(&face["sent"]["interests"]))
            .sum()
    }

    /// The routers whose own store answers. With a HopLimit of 1, the Interest goes to no other router.
    pub fn holders(&self, uri: &str) -> Vec<String> {
        let holds = |router: &&String| {
            let probe = cacheplane_ndn::InterestBuilder {
                hop_limit: Some(1),
                lifetime_ms: Some(300),
                ..interest(uri)
            };
            self.app(router).express(&probe.build()).is_some()
        };
        self.agents.keys().filter(holds).cloned().collect()
    }

    pub fn change(&self, edit: impl FnOnce(&mut Value)) {
        let mut network = self.api.get("/network");
        edit(&mut network);
        self.api.call("PUT", "/network", network);
    }
}

/// An agent with no controller.
pub struct Plain {
    pub process: Process,
    pub socket: String,
    pub metrics: Api,
    _folder: Folder,
}

impl Plain {
    pub fn start(more: &[&str]) -> Self {
        let (folder, metrics) = (Folder::new(), format!("127.0.0.1:{}", free_port()));
        let socket = folder.path("agent.sock");
        let process = Process::start(
            cacheplane(&["agent", "--socket", &socket, "--metrics", &metrics]).args(more),
        );
        process.logs("listening on unix");
        Self {
            process,
            socket,
            metrics: Api::new(&format!("http://{metrics}"), None),
            _folder: folder,
        }
    }

    /// The value of the series that starts so, after the agent's prefix.
    pub fn metric(&self, series: &str) -> f64 {
        let page = self.metrics.request("GET", "/metrics", &[], "").text;
        let line = page
            .lines()
            .find(|line| line.starts_with(&format!("cacheplane_agent_{series}")));
        line.map_or(0.0, |line| {
            line.rsplit(' ').next().unwrap().parse().unwrap()
        })
    }
}

/// A lab whose agents are all in sync.
pub struct Lab {
    pub process: Process,
    pub api: Api,
    pub folder: Folder,
}

impl Lab {
    pub fn start(more: &[&str]) -> Self {
        let folder = Folder::new();
        let process = Process::start(
            cacheplane(&[
                "lab",
                "--json",
                "--http",
                "127.0.0.1:0",
                "--dir",
                &folder.path(""),
            ])
            .args(more),
        );
        process.logs("\"url\"");
        let ready: Value = process
            .log()
            .lines()
            .find_map(|line| serde_json::from_str(line).ok())
            .unwrap();
        Self {
            process,
            api: Api::new(ready["url"].as_str().unwrap(), None),
            folder,
        }
    }
}
