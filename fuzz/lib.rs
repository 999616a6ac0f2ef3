//! What each fuzz target does with its input. Any panic is a finding.

use std::io::Cursor;
use std::net::UdpSocket;
use std::path::PathBuf;
use std::sync::LazyLock;

use cacheplane_agent::app::Connection;
use cacheplane_agent::management::fields::{Fields, URI, management_name};
use cacheplane_agent::{Agent, Options};
use cacheplane_formats::{Request, Text, Trace, load_network, to_toml};
use cacheplane_forwarder::{FaceKind, Forwarder, Intake, Outbox, Outgoing, Route};
use cacheplane_model::policy::{NextHops, Settings, Target};
use cacheplane_model::{AgentMessage, ControllerMessage, MILLISECOND, Policy, Replacement, Scheme};
use cacheplane_ndn::fragment::Reassembler;
use cacheplane_ndn::{Frame, InterestBuilder, Name, NameBuf, Packet, tlv};
use cacheplane_proto::Wire;

/// Whatever went in, only valid packets may come out.
struct Checked;

impl Outbox for Checked {
    fn send(&mut self, packet: Outgoing<'_>) {
        assert!(packet.wire.is_empty() || Packet::parse(packet.wire).is_ok());
    }

    fn tell(&mut self, message: AgentMessage) {
        assert_eq!(AgentMessage::decode(&message.encode()), Ok(message));
    }
}

/// The first byte chooses the scheme. Then each frame follows a byte that chooses its face and the time that passes.
pub fn packets(input: &[u8]) {
    _ = (
        AgentMessage::decode(input),
        ControllerMessage::decode(input),
    );
    let Some((&choice, mut rest)) = input.split_first() else {
        return;
    };
    let (scheme, replacement) = (
        Scheme::PRESETS[usize::from(choice) % Scheme::PRESETS.len()].1,
        Replacement::ALL[usize::from(choice) / 43],
    );
    let settings = Settings {
        cache: 4,
        pit: 4,
        qos_cache: 1,
        qos: Some(Default::default()),
        report_names: 2,
        scheme,
        replacement,
        ..Settings::default()
    };
    let targets = [0, 1].map(|router| Target {
        router,
        via: NextHops {
            primary: router,
            backup: None,
        },
        delay: 1,
        cache: 4,
    });
    let mut forwarder = Forwarder::new(1);
    let faces = [
        FaceKind::Local,
        FaceKind::Local,
        FaceKind::Remote,
        FaceKind::Agent,
    ]
    .map(|kind| forwarder.add_face(kind));
    forwarder.set_links(vec![(1, faces[3])]);
    forwarder.apply(
        0,
        Intake::default().adopt(Policy {
            settings: settings.into(),
            targets: targets.into(),
            ..Policy::default()
        }),
    );
    forwarder.set_connected(0, true);
    faces[1..]
        .iter()
        .for_each(|&face| _ = forwarder.rib_mut().add(Name::default(), Route::to(face)));

    let (mut now, mut reassembler, mut whole) = (0, Reassembler::default(), Vec::new());
    while let Some((&step, frames)) = rest.split_first() {
        let (wire, later) = frames.split_at(
            tlv::element_size(frames)
                .unwrap_or(usize::MAX)
                .min(frames.len()),
        );
        (now, rest) = (now + u64::from(step / 4).pow(2) * MILLISECOND, later);
        forwarder.handle_timeout(now, &mut Checked);
        let frame = match Frame::parse(wire) {
            Ok(piece) if piece.header.piece.is_some() => {
                reassembler.accept(now, &piece, &mut whole).ok().flatten()
            }
            frame => frame.ok(),
        };
        frame.into_iter().for_each(|frame| {
            _ = forwarder.handle_frame(
                now,
                faces[usize::from(step % 4)],
                &frame,
                None,
                &mut Checked,
            )
        });
    }
    forwarder.use_idle_time();
    forwarder.stored().for_each(|name| {
        assert_eq!(
            name.to_string()
                .parse::<NameBuf>()
                .as_ref()
                .map(NameBuf::as_name),
            Ok(name)
        )
    });
    assert!(forwarder.stored().count() <= 4);
    Checked.tell(AgentMessage::Report(forwarder.report(now, 1).into()));
}

const VERBS: &str = "rib/register rib/unregister rib/list fib/add-nexthop fib/remove-nexthop fib/list faces/create faces/update \
    faces/destroy faces/list faces/query faces/channels faces/events cs/config cs/erase cs/info strategy-choice/set \
    strategy-choice/unset strategy-choice/list status/general";

struct Running {
    runtime: tokio::runtime::Runtime,
    socket: PathBuf,
    /// The only peer that a face may be made to.
    sink: UdpSocket,
    _held: (Agent, tempfile::TempDir),
}

static RUNNING: LazyLock<Running> = LazyLock::new(|| {
    let (runtime, folder) = (
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap(),
        tempfile::tempdir().unwrap(),
    );
    let socket = folder.path().join("agent.sock");
    let agent = runtime
        .block_on(Agent::start(Options {
            socket: Some(socket.clone()),
            ..Options::default()
        }))
        .unwrap();
    Running {
        runtime,
        socket,
        sink: UdpSocket::bind("127.0.0.1:0").unwrap(),
        _held: (agent, folder),
    }
});

/// The first byte chooses the command, and the rest is its parameters. The agent must still answer afterwards.
pub fn management(input: &[u8]) {
    let Some((&choice, parameters)) = input
        .split_first()
        .filter(|_| input.len() < 4000 && !input.windows(3).any(|bytes| bytes == b"://"))
    else {
        return;
    };
    let (running, verb) = (
        &*RUNNING,
        VERBS
            .split_whitespace()
            .cycle()
            .nth(usize::from(choice % 64))
            .unwrap(),
    );
    let uri = Fields::default().with(
        URI,
        format!("udp4://{}", running.sink.local_addr().unwrap()),
    );
    let parameters = [
        if choice & 64 == 0 {
            &[]
        } else {
            uri.as_bytes()
        },
        parameters,
    ]
    .concat();
    let mut name = management_name(verb);
    match Name::parse(&parameters).ok().filter(|_| choice & 128 != 0) {
        Some(components) => name.extend(components),
        None => {
            name = name.child(
                Fields::default().with(if verb == "faces/query" { 150 } else { 104 }, &parameters),
            )
        }
    }
    running.runtime.block_on(async {
        let mut connection = Connection::open(&running.socket).await.unwrap();
        connection
            .send(&InterestBuilder::new(name.as_name(), 1).build())
            .await
            .unwrap();
        // The command may have destroyed this very face.
        if connection.dataset("cs/info").await.is_err() {
            Connection::open(&running.socket)
                .await
                .unwrap()
                .dataset("cs/info")
                .await
                .unwrap();
        }
    });
}

/// A file that is taken gives a valid network, which reads back the same.
pub fn topologies(input: &[u8]) {
    let load = |bytes: &[u8]| {
        Text::decode(bytes)
            .and_then(|text| load_network(&text, "file"))
            .map(|loaded| loaded.network)
    };
    if let Ok(network) = load(input) {
        network.validate().unwrap();
        assert_eq!(load(to_toml(&network).unwrap().as_bytes()), Ok(network));
    }
}

/// Requests come in order of time.
pub fn traces(input: &[u8]) {
    let Ok(mut trace) = Trace::new(Box::new(Cursor::new(input.to_vec())), "trace".as_ref()) else {
        return;
    };
    let (mut request, mut last) = (Request::default(), None);
    while trace.next_into(&mut request) == Ok(true) {
        assert!(
            std::mem::replace(&mut last, request.time) <= request.time
                && !request.name.as_name().is_empty()
        );
    }
}

#[cfg(test)]
mod tests {
    /// Keeps the targets working between runs of the fuzzer.
    #[test]
    fn every_target_takes_its_seeds() {
        let targets = [
            ("packets", super::packets as fn(&[u8])),
            ("management", super::management),
            ("topologies", super::topologies),
            ("traces", super::traces),
        ];
        for (name, target) in targets {
            let seeds =
                std::fs::read_dir(format!("{}/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
            assert!(
                seeds
                    .map(|seed| target(&std::fs::read(seed.unwrap().path()).unwrap()))
                    .count()
                    > 0
            );
        }
    }
}
