//! Fuzzes the packet codec, the forwarder behind it, and the decoders of control messages.

use cacheplane_forwarder::{FaceId, FaceKind, Forwarder, Intake, Outbox, Outgoing, Route};
use cacheplane_model::policy::{NextHops, Settings, Target};
use cacheplane_model::qos::Qos;
use cacheplane_model::{AgentMessage, ControllerMessage, MILLISECOND, Policy, Replacement, Scheme};
use cacheplane_ndn::fragment::Reassembler;
use cacheplane_ndn::{Frame, Name, NameBuf, Packet, tlv};
use cacheplane_proto::Wire;

/// The size of the store and of the PIT. It is tiny, so that a short input fills both.
const TABLE_SIZE: u32 = 4;
/// The 256 values of the first byte are divided among the six replacements in runs of this length.
const VALUES_PER_REPLACEMENT: usize = 43;
const FACES: usize = 4;

/// An outbox which checks that only valid packets and messages come out, whatever went in.
struct CheckingOutbox;

impl Outbox for CheckingOutbox {
    fn send(&mut self, packet: Outgoing<'_>) {
        // A sighting has only a header, and no packet.
        assert!(packet.wire.is_empty() || Packet::parse(packet.wire).is_ok());
    }

    fn tell(&mut self, message: AgentMessage) {
        assert_eq!(AgentMessage::decode(&message.encode()), Ok(message));
    }
}

/// Decodes the input as a control message of each direction, and then feeds it to a forwarder.
///
/// For the forwarder, the first byte chooses the scheme and the replacement. The rest is a series
/// of frames. A byte before each frame chooses its face, and the time that passes before it.
pub fn packets(input: &[u8]) {
    // Most inputs are refused, which is fine. Only a panic matters.
    let _ = AgentMessage::decode(input);
    let _ = ControllerMessage::decode(input);

    let Some((&choice, mut rest)) = input.split_first() else {
        return;
    };
    let (mut forwarder, faces) = new_forwarder(choice);
    let mut now = 0;
    let mut reassembler = Reassembler::default();
    let mut reassembled = Vec::new();
    while let Some((&step, frames)) = rest.split_first() {
        let frame_size = tlv::element_size(frames).unwrap_or(usize::MAX);
        let (wire, later_frames) = frames.split_at(frame_size.min(frames.len()));
        rest = later_frames;

        let face = faces[usize::from(step) % FACES];
        // Squaring lets six bits give both short pauses and ones of nearly four seconds.
        let pause = u64::from(step) / FACES as u64;
        now += pause.pow(2) * MILLISECOND;
        forwarder.handle_timeout(now, &mut CheckingOutbox);

        let frame = match Frame::parse(wire) {
            Ok(fragment) if fragment.header.piece.is_some() => {
                let whole = reassembler.accept(now, &fragment, &mut reassembled);
                whole.ok().flatten()
            }
            parsed => parsed.ok(),
        };
        if let Some(frame) = frame {
            let _ = forwarder.handle_frame(now, face, &frame, None, &mut CheckingOutbox);
        }
    }

    forwarder.use_idle_time();
    check_store(&forwarder);
    CheckingOutbox.tell(AgentMessage::Report(forwarder.report(now, 1).into()));
}

/// The forwarder of router 0, with its faces: a consumer's, a producer's, one to a remote peer, and
/// one to the agent of router 1. The last three have a route for every name.
fn new_forwarder(choice: u8) -> (Forwarder, [FaceId; FACES]) {
    let mut forwarder = Forwarder::new(1);
    let consumer = forwarder.add_face(FaceKind::Local);
    let producer = forwarder.add_face(FaceKind::Local);
    let peer = forwarder.add_face(FaceKind::Remote);
    let neighbour = forwarder.add_face(FaceKind::Agent);
    forwarder.set_links(vec![(1, neighbour)]);
    forwarder.apply(0, Intake::default().adopt(policy(choice)));
    forwarder.set_connected(0, true);
    for face in [producer, peer, neighbour] {
        forwarder.rib_mut().add(Name::default(), Route::to(face));
    }
    (forwarder, [consumer, producer, peer, neighbour])
}

/// A policy with QoS on, under which Interests can be steered to routers 0 and 1.
fn policy(choice: u8) -> Policy {
    let choice = usize::from(choice);
    let (_, scheme) = Scheme::PRESETS[choice % Scheme::PRESETS.len()];
    let settings = Settings {
        cache: TABLE_SIZE,
        pit: TABLE_SIZE,
        qos_cache: 1,
        qos: Some(Qos::default()),
        report_names: 2,
        scheme,
        replacement: Replacement::ALL[choice / VALUES_PER_REPLACEMENT],
        ..Settings::default()
    };
    let targets = [0, 1].map(|router| Target {
        router,
        via: NextHops {
            primary: router,
            backup: None,
        },
        delay: 1,
        cache: TABLE_SIZE,
    });
    Policy {
        settings: settings.into(),
        targets: targets.into(),
        ..Policy::default()
    }
}

/// The store must be within its size, and each of its names must survive being written as a URI.
fn check_store(forwarder: &Forwarder) {
    for name in forwarder.stored() {
        let parsed = name.to_string().parse::<NameBuf>();
        assert_eq!(parsed.as_ref().map(NameBuf::as_name), Ok(name));
    }
    assert!(forwarder.stored().count() <= TABLE_SIZE as usize);
}
