//! Runs NFD and the standard NDN tools, where they are on PATH.

use std::path::Path;
use std::process::{Command, Stdio};

use cacheplane_agent::management::fields::Fields;

use super::{App, Folder, Process, eventually, free_port, name, on_path, succeeds};

/// A command that runs an NDN tool against the forwarder at `socket`. The line is split at spaces.
pub(crate) fn ndn_tool(socket: &str, line: &str) -> Command {
    let mut words = line.split(' ');
    let mut command = Command::new(words.next().unwrap());
    // The tools keep their keys under HOME, and must not touch the user's own.
    let home = Path::new(socket).parent().unwrap();
    command
        .args(words)
        .env("NDN_CLIENT_TRANSPORT", format!("unix://{socket}"))
        .env("HOME", home)
        .stdin(Stdio::null());
    command
}

/// A running NFD, which listens only on a Unix socket.
pub(crate) struct Nfd {
    process: Process,
    /// The path of its socket for applications.
    pub(crate) socket: String,
    /// The local port of the faces that it makes.
    pub(crate) port: u16,
    folder: Folder,
}

impl Nfd {
    /// Returns once NFD takes routes. If NFD is not on PATH, the test is skipped.
    pub(crate) fn start() -> Option<Self> {
        on_path(&["nfd", "nfdc"])?;
        let folder = Folder::new();
        let port = free_port();
        let socket = folder.path("nfd.sock");
        folder.write("nfd.conf", configuration(&socket, port));
        Some(Self {
            process: Self::launch(&folder),
            socket,
            port,
            folder,
        })
    }

    fn launch(folder: &Folder) -> Process {
        let socket = folder.path("nfd.sock");
        let line = format!("nfd --config {}", folder.path("nfd.conf"));
        let process = Process::start(&mut ndn_tool(&socket, &line));
        let probe = Fields::default().with_name(name("/localhost/probe").as_name());
        eventually("NFD takes routes", || {
            let mut app = App::connect(&socket);
            app.command("rib/register", &probe).is_ok()
        });
        process
    }

    /// Stops it and starts it again, so that it forgets all faces and routes.
    pub(crate) fn restart(&mut self) {
        self.process.stop("TERM");
        self.process = Self::launch(&self.folder);
    }

    /// Runs `nfdc` with these arguments, which must succeed, and returns what it printed.
    pub(crate) fn nfdc(&self, line: &str) -> String {
        succeeds(&mut ndn_tool(&self.socket, &format!("nfdc {line}")))
    }
}

/// NFD cannot listen on loopback alone, so it does not listen on UDP or TCP at all. It reaches its
/// peers by faces that it makes itself. Any local application may manage it.
fn configuration(socket: &str, port: u16) -> String {
    format!(
        "face_system {{\n\
           unix {{\n\
             path {socket}\n\
           }}\n\
           udp {{\n\
             listen no\n\
             port {port}\n\
             enable_v6 no\n\
             mcast no\n\
           }}\n\
           tcp {{\n\
             listen no\n\
             port {port}\n\
             enable_v6 no\n\
           }}\n\
         }}\n\
         authorizations {{\n\
           authorize {{\n\
             certfile any\n\
             privileges {{\n\
               faces\n\
               fib\n\
               cs\n\
               strategy-choice\n\
             }}\n\
           }}\n\
         }}\n\
         rib {{\n\
           localhost_security {{\n\
             trust-anchor {{\n\
               type any\n\
             }}\n\
           }}\n\
         }}\n"
    )
}
