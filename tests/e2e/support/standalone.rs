//! The two services that run by themselves in one process: a plain agent, and the lab.

use serde_json::Value;

use super::{Api, Folder, Process, cacheplane, free_address};

/// An agent that belongs to no site. It has no controller, unless its flags name one.
pub(crate) struct PlainAgent {
    pub(crate) process: Process,
    /// The path of its socket for applications.
    pub(crate) socket: String,
    metrics: Api,
    _folder: Folder,
}

impl PlainAgent {
    /// Returns once the agent listens.
    pub(crate) fn start(flags: &[&str]) -> Self {
        let folder = Folder::new();
        let socket = folder.path("agent.sock");
        let metrics = free_address();
        let mut command = cacheplane(&["agent", "--socket", &socket, "--metrics", &metrics]);
        let process = Process::start(command.args(flags));
        process.wait_for_log("listening on unix");
        Self {
            process,
            socket,
            metrics: Api::new(&format!("http://{metrics}")),
            _folder: folder,
        }
    }

    /// The value of the first series that starts with `cacheplane_agent_` and this text, or 0 if
    /// there is none.
    pub(crate) fn metric(&self, series: &str) -> f64 {
        let page = self.metrics.get_page("/metrics").text;
        let start = format!("cacheplane_agent_{series}");
        match page.lines().find(|line| line.starts_with(&start)) {
            Some(line) => line.rsplit(' ').next().unwrap().parse().unwrap(),
            None => 0.0,
        }
    }

    /// How many packets it has dropped for this reason.
    pub(crate) fn drops(&self, reason: &str) -> f64 {
        self.metric(&format!("drops_total{{reason=\"{reason}\"}}"))
    }
}

/// A running `cacheplane lab`.
pub(crate) struct Lab {
    pub(crate) process: Process,
    pub(crate) api: Api,
    /// It holds the routers' sockets.
    pub(crate) folder: Folder,
}

impl Lab {
    /// Returns once the lab says that it is ready, which is when its agents are in sync.
    pub(crate) fn start(arguments: &[&str]) -> Self {
        let folder = Folder::new();
        let mut command = cacheplane(&["lab", "--json", "--http", "127.0.0.1:0"]);
        command.args(["--dir", &folder.root()]).args(arguments);
        let process = Process::start(&mut command);
        process.wait_for_log("\"url\"");
        // The first line of JSON has the addresses. Notes may come before it.
        let log = process.log();
        let ready: Value = log
            .lines()
            .find_map(|line| serde_json::from_str(line).ok())
            .unwrap();
        Self {
            process,
            api: Api::new(ready["url"].as_str().unwrap()),
            folder,
        }
    }

    /// The path of a router's socket for applications.
    pub(crate) fn socket(&self, router: &str) -> String {
        self.folder.path(&format!("{router}.sock"))
    }
}
