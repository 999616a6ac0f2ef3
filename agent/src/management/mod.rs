//! NFD's management protocol, for local faces. It is answered before the forwarder sees it, so it takes no place in
//! the PIT or the store and moves no counter.

mod datasets;
mod face_commands;
mod face_events;
pub mod fields;
pub(crate) mod status;
mod table_commands;

use std::collections::VecDeque;
use std::time::{SystemTime, UNIX_EPOCH};

use cacheplane_forwarder::FaceId;
use cacheplane_ndn::name::NAME;
use cacheplane_ndn::{
    DataBuilder, Frame, Interest, LpHeader, MAX_PACKET_SIZE, Name, NameBuf, PitToken, tlv,
};

pub(crate) use self::face_events::FaceEvent;
use self::fields::{CONTROL_PARAMETERS, CONTROL_RESPONSE, Fields, STATUS_CODE, STATUS_TEXT};
use crate::router::Router;

const PREFIX: &[u8; 16] = b"\x08\x09localhost\x08\x03nfd";
/// The origin of routes that nfdc adds.
pub const ORIGIN_STATIC: u64 = 255;

/// An Interest that management owes an answer.
#[derive(Clone)]
struct Asker {
    face: FaceId,
    name: NameBuf,
    token: PitToken,
}

/// A status other than 200, its text, and any parameters that go with it.
struct Refusal(u64, String, Fields);

type Outcome = Result<Fields, Refusal>;

fn refuse<T>(code: u64, text: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal(code, text.into(), Fields::default()))
}

pub(crate) struct Management {
    started_ms: u64,
    snapshots: VecDeque<datasets::Snapshot>,
    last_version: u64,
    events: face_events::Stream,
    /// Who waits for each TCP face that is being created.
    creating: Vec<(FaceId, Asker)>,
}

impl Management {
    pub fn new() -> Self {
        let (snapshots, events, creating) = Default::default();
        Self {
            started_ms: unix_ms(),
            snapshots,
            last_version: 0,
            events,
            creating,
        }
    }
}

fn unix_ms() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_millis() as u64)
}

/// Whether a frame is an Interest for management. It may yet prove malformed.
#[inline]
pub(crate) fn is_addressed(frame: &Frame<'_>) -> bool {
    let name = || tlv::read(frame.payload).and_then(|(_, value, _)| tlv::read(value));
    frame.payload.first() == Some(&5)
        && frame.header.nack.is_none()
        && matches!(name(), Ok((NAME, name, _)) if name.first_chunk() == Some(PREFIX))
}

impl Router {
    #[cold]
    pub(crate) fn manage(&mut self, face: FaceId, frame: &Frame<'_>) {
        let interest = match Interest::parse(frame.payload) {
            Ok(interest) => interest,
            Err(fault) => return self.refuse(face, fault, frame.payload.len()),
        };
        let asker = Asker {
            face,
            name: interest.name().to_buf(),
            token: PitToken::new(frame.header.pit_token),
        };
        let mut words = interest
            .name()
            .components()
            .skip(2)
            .map(|component| component.value);
        let [module, verb, argument] = [(); 3].map(|()| words.next().unwrap_or_default());
        let path = format!("{}/{}", module.escape_ascii(), verb.escape_ascii());
        if path == "faces/events" {
            return self.subscribe(asker, &interest);
        }
        if self.serve_dataset(&asker, &path, argument) {
            return;
        }
        // Any local process may manage the agent, as with NFD's sample configuration, so no signature is checked.
        let outcome = match (
            path.as_str(),
            tlv::read_whole(argument, CONTROL_PARAMETERS).and_then(Fields::parse),
        ) {
            ("faces/create", Ok(parameters)) => {
                match self.create_face(&asker, &parameters).transpose() {
                    Some(outcome) => outcome,
                    None => return,
                }
            }
            (path, parameters) => match (Self::command(path), parameters) {
                (Some(command), Ok(parameters)) => command(self, face, &parameters),
                (None, _) if path != "faces/create" => {
                    refuse(501, format!("{path:.60} is not supported"))
                }
                _ => refuse(400, "the ControlParameters are missing or malformed"),
            },
        };
        self.respond(&asker, outcome);
    }

    fn command(path: &str) -> Option<fn(&mut Self, FaceId, &Fields) -> Outcome> {
        Some(match path {
            "rib/register" => Self::register,
            "rib/unregister" => Self::unregister,
            "fib/add-nexthop" => Self::add_next_hop,
            "fib/remove-nexthop" => Self::remove_next_hop,
            "faces/update" => Self::update_face,
            "faces/destroy" => Self::destroy_face,
            "cs/config" => Self::configure_store,
            "cs/erase" => Self::erase,
            "strategy-choice/set" => Self::set_strategy,
            "strategy-choice/unset" => Self::unset_strategy,
            _ => return None,
        })
    }

    fn respond(&mut self, asker: &Asker, outcome: Outcome) {
        let Refusal(code, text, parameters) =
            outcome.map_or_else(|refusal| refusal, |body| Refusal(200, "OK".into(), body));
        // python-ndn fails on a response without parameters, even for a refusal.
        let response = Fields::default()
            .with_number(STATUS_CODE, code)
            .with(STATUS_TEXT, text)
            .with(CONTROL_PARAMETERS, parameters);
        self.answer(
            asker,
            asker.name.as_name(),
            Fields::default()
                .with(CONTROL_RESPONSE, response)
                .as_bytes(),
            None,
        );
    }

    fn answer(
        &mut self,
        asker: &Asker,
        name: Name<'_>,
        content: &[u8],
        final_segment: Option<u64>,
    ) {
        let data = DataBuilder {
            freshness_ms: Some(1000),
            final_segment,
            ..DataBuilder::new(name, content)
        }
        .build();
        let Some(counted) = self
            .faces
            .get(asker.face)
            .map(|face| face.sent)
            .filter(|_| data.len() <= MAX_PACKET_SIZE)
        else {
            return;
        };
        self.faces.send_frame(
            asker.face,
            &LpHeader {
                pit_token: asker.token.as_bytes(),
                ..LpHeader::default()
            },
            &data,
            false,
        );
        self.faces
            .get_mut(asker.face)
            .into_iter()
            .for_each(|face| face.sent = counted);
    }
}
