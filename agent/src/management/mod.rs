//! NFD's management protocol, which lets nfdc and NDN libraries manage the agent.
//!
//! A request is an Interest from a local face, named `/localhost/nfd/<module>/<verb>/...`. It is
//! one of three things:
//!
//! - A **command**, such as `rib/register`, changes something. Its parameters are the next name
//!   component, and its answer is a status with more parameters.
//! - A **dataset**, such as `faces/list`, describes something. Its answer comes in segments.
//! - `faces/events` is a **subscription**. It is answered when a face is created, is destroyed, or
//!   goes up or down.
//!
//! Requests are answered before the forwarder sees them, so they take no place in the PIT or the
//! store and move no counter. Any local process may make them, as with NFD's sample configuration,
//! so no signature is checked.

mod command;
mod datasets;
mod face_commands;
mod face_events;
mod face_records;
pub mod fields;
mod host;
mod reply;
mod route_commands;
mod snapshots;
pub(crate) mod status;
mod store_commands;
mod strategy_commands;
#[cfg(test)]
mod tests;

use cacheplane_forwarder::FaceId;
use cacheplane_ndn::interest::INTEREST;
use cacheplane_ndn::name::NAME;
use cacheplane_ndn::{Frame, Interest, Malformed, PitToken, tlv};

use self::command::Command;
use self::face_commands::PendingFaces;
pub(crate) use self::face_events::{FaceEvent, FaceEvents};
use self::fields::unix_ms;
pub(crate) use self::host::{Host, Tables};
use self::reply::{Outcome, Requester, refuse};
use self::snapshots::Snapshots;
use crate::faces::Faces;

/// The name `/localhost/nfd`, encoded.
const PREFIX: &[u8; 16] = b"\x08\x09localhost\x08\x03nfd";
const PREFIX_COMPONENTS: usize = 2;

/// The value of the [`fields::ORIGIN`] field for a route that an operator adds with nfdc.
pub const ORIGIN_STATIC: u64 = 255;

/// Whether a frame is an Interest for management. It may still prove to be malformed.
#[inline]
pub(crate) fn is_request(frame: &Frame<'_>) -> bool {
    if frame.payload.first() != Some(&(INTEREST as u8)) || frame.header.nack.is_some() {
        return false;
    }
    let Ok((_, elements, _)) = tlv::read(frame.payload) else {
        return false;
    };
    matches!(tlv::read(elements), Ok((NAME, name, _)) if name.first_chunk() == Some(PREFIX))
}

/// Answers management requests.
pub(crate) struct Management {
    /// When the agent started, in milliseconds since the Unix epoch.
    started_ms: u64,
    snapshots: Snapshots,
    pending_faces: PendingFaces,
}

impl Management {
    pub(crate) fn new() -> Self {
        Self {
            started_ms: unix_ms(),
            snapshots: Snapshots::default(),
            pending_faces: PendingFaces::default(),
        }
    }

    /// Handles a frame for which [`is_request`] holds. A malformed Interest gets no answer.
    #[cold]
    pub(crate) fn handle(
        &mut self,
        host: &mut dyn Host,
        face: FaceId,
        frame: &Frame<'_>,
    ) -> Result<(), Malformed> {
        let interest = Interest::parse(frame.payload)?;
        let requester = Requester {
            face,
            name: interest.name().to_buf(),
            token: PitToken::new(frame.header.pit_token),
        };
        let mut components = interest.name().components().skip(PREFIX_COMPONENTS);
        let mut next_component = || components.next().map_or(&[][..], |next| next.value);
        let module = next_component();
        let verb = next_component();
        let argument = next_component();
        let path = format!("{}/{}", module.escape_ascii(), verb.escape_ascii());

        if path == face_events::PATH {
            let Tables { faces, events, .. } = host.tables();
            events.subscribe(faces, requester, &interest);
            return Ok(());
        }

        self.snapshots.remove_expired(host.tables().faces.now);
        if let Some((versioned_name, number)) = interest.name().split_segment() {
            if let Some(segment) = self.snapshots.segment(versioned_name, number) {
                requester.send_segment(host.tables().faces, &segment);
            }
        } else if let Some(dataset) = datasets::build(host, &path, argument, self.started_ms) {
            self.serve_dataset(host.tables().faces, &requester, dataset);
        } else if let Some(outcome) = self.run_command(host, &requester, &path, argument) {
            requester.respond(host.tables().faces, outcome);
        }
        Ok(())
    }

    /// Reports that a TCP face has connected, in case a `faces/create` command waits for that.
    pub(crate) fn on_connected(&mut self, faces: &mut Faces, face: FaceId) {
        self.pending_faces.on_connected(faces, face);
    }

    /// Reports that a face's connection has failed. Returns true if a `faces/create` command was
    /// waiting for it. That command has then been refused, so the face must not be kept.
    pub(crate) fn on_failed(&mut self, faces: &mut Faces, face: FaceId) -> bool {
        self.pending_faces.on_failed(faces, face)
    }

    fn serve_dataset(&mut self, faces: &mut Faces, requester: &Requester, dataset: Outcome) {
        match dataset {
            Ok(content) => {
                let name = requester.name.clone();
                let first_segment = self.snapshots.publish(name, content, faces.now);
                requester.send_segment(faces, &first_segment);
            }
            Err(refusal) => requester.respond(faces, Err(refusal)),
        }
    }

    /// Carries out a command. Returns `None` if its answer must wait for a TCP connection.
    fn run_command(
        &mut self,
        host: &mut dyn Host,
        requester: &Requester,
        path: &str,
        argument: &[u8],
    ) -> Option<Outcome> {
        let command = Command::read(requester.face, argument);
        let run = match path {
            "faces/create" => {
                let pending = &mut self.pending_faces;
                return command
                    .and_then(|command| face_commands::create(host, pending, requester, &command))
                    .transpose();
            }
            "faces/destroy" => {
                let pending = &mut self.pending_faces;
                return Some(
                    command.and_then(|command| face_commands::destroy(host, pending, &command)),
                );
            }
            "faces/update" => face_commands::update,
            "rib/register" => route_commands::register,
            "rib/unregister" => route_commands::unregister,
            "fib/add-nexthop" => route_commands::add_next_hop,
            "fib/remove-nexthop" => route_commands::remove_next_hop,
            "cs/config" => store_commands::configure,
            "cs/erase" => store_commands::erase,
            "strategy-choice/set" => strategy_commands::set,
            "strategy-choice/unset" => strategy_commands::unset,
            _ => {
                // The path is cut short, so that the answer to a long name still fits a packet.
                let text = format!("{path:.60} is not supported");
                return Some(refuse(status::NOT_SUPPORTED, text));
            }
        };
        Some(command.and_then(|command| run(host.tables(), &command)))
    }
}
