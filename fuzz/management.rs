//! Fuzzes NFD's management protocol, on a real agent that runs in this process.

use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use cacheplane_agent::app::Connection;
use cacheplane_agent::management::fields::{CONTROL_PARAMETERS, Fields, URI, management_name};
use cacheplane_agent::{Agent, Options};
use cacheplane_ndn::{InterestBuilder, Name, NameBuf};
use tempfile::TempDir;
use tokio::runtime::Runtime;

/// Inputs of this many bytes or more are skipped, so that a command always fits in one packet.
const INPUT_LIMIT: usize = 4000;
/// The TLV type of NFD's FaceQueryFilter, which `faces/query` takes in place of ControlParameters.
const FACE_QUERY_FILTER: u64 = 150;

/// These bits of the input's first byte choose the verb.
const VERB_BITS: u8 = 0b0011_1111;
/// With this bit of the first byte, the parameters begin with the URI of the harmless peer.
const WITH_URI: u8 = 0b0100_0000;
/// With this bit of the first byte, the parameters are appended to the name as raw components, if
/// they parse as such.
const AS_COMPONENTS: u8 = 0b1000_0000;

const VERBS: &[&str] = &[
    "rib/register",
    "rib/unregister",
    "rib/list",
    "fib/add-nexthop",
    "fib/remove-nexthop",
    "fib/list",
    "faces/create",
    "faces/update",
    "faces/destroy",
    "faces/list",
    "faces/query",
    "faces/channels",
    "faces/events",
    "cs/config",
    "cs/erase",
    "cs/info",
    "strategy-choice/set",
    "strategy-choice/unset",
    "strategy-choice/list",
    "status/general",
];

/// One agent serves all inputs, since starting one for each would be too slow.
static AGENT: LazyLock<RunningAgent> = LazyLock::new(RunningAgent::start);

struct RunningAgent {
    runtime: Runtime,
    socket: PathBuf,
    /// The only peer that a face may be made to. Nothing reads from it.
    harmless_peer: UdpSocket,
    _agent: Agent,
    _folder: TempDir,
}

impl RunningAgent {
    fn start() -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let folder = tempfile::tempdir().unwrap();
        let socket = folder.path().join("agent.sock");
        let options = Options {
            socket: Some(socket.clone()),
            ..Options::default()
        };
        let agent = runtime.block_on(Agent::start(options)).unwrap();
        Self {
            runtime,
            socket,
            harmless_peer: UdpSocket::bind("127.0.0.1:0").unwrap(),
            _agent: agent,
            _folder: folder,
        }
    }
}

/// Sends the agent one management command, after which it must still answer. The input's first byte
/// chooses the command and its form, and the rest is its parameters.
pub fn management(input: &[u8]) {
    // A URI of the fuzzer's own making could have the agent connect to any host.
    let has_uri = input.windows(3).any(|bytes| bytes == b"://");
    if has_uri || input.len() >= INPUT_LIMIT {
        return;
    }
    let Some((&choice, fuzzed_parameters)) = input.split_first() else {
        return;
    };
    let agent = &*AGENT;

    let mut parameters = Vec::new();
    if choice & WITH_URI != 0 {
        let uri = format!("udp4://{}", agent.harmless_peer.local_addr().unwrap());
        parameters.extend_from_slice(Fields::default().with(URI, uri).as_bytes());
    }
    parameters.extend_from_slice(fuzzed_parameters);

    let name = command_name(choice, &parameters);
    agent.runtime.block_on(send_and_check(&agent.socket, &name));
}

fn command_name(choice: u8, parameters: &[u8]) -> NameBuf {
    let verb = VERBS[usize::from(choice & VERB_BITS) % VERBS.len()];
    let mut name = management_name(verb);
    if let Ok(components) = Name::parse(parameters)
        && choice & AS_COMPONENTS != 0
    {
        name.extend(components);
        return name;
    }
    let tlv_type = if verb == "faces/query" {
        FACE_QUERY_FILTER
    } else {
        CONTROL_PARAMETERS
    };
    name.child(Fields::default().with(tlv_type, parameters))
}

/// Sends a command, and then checks that the agent answers a request for a dataset.
async fn send_and_check(socket: &Path, command: &NameBuf) {
    let mut connection = Connection::open(socket).await.unwrap();
    let interest = InterestBuilder::new(command.as_name(), 1).build();
    connection.send(&interest).await.unwrap();
    if connection.dataset("cs/info").await.is_err() {
        // The command may have destroyed the face of this very connection.
        let mut new_connection = Connection::open(socket).await.unwrap();
        new_connection.dataset("cs/info").await.unwrap();
    }
}
