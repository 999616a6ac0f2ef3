//! What the packet thread tells the controller.

use std::time::Instant;

use cacheplane_forwarder::{FaceKind, Route};
use cacheplane_model::limits::PREFIX_COMPONENTS;
use cacheplane_model::message::{Surroundings, limits};
use cacheplane_model::report::Status;
use cacheplane_model::{AgentMessage, MILLISECOND, Micros};
use cacheplane_ndn::NameBuf;
use tokio::sync::mpsc;

use super::Router;
use crate::faces::Role;
use crate::management::ORIGIN_STATIC;

#[derive(Default)]
pub(super) struct Uplink {
    stream: Option<mpsc::Sender<AgentMessage>>,
    /// What was last said, and the revision of the RIB that it was made from.
    surroundings: Option<Surroundings>,
    revision: u64,
    changed: bool,
    not_before: Micros,
}

impl Uplink {
    pub fn note_change(&mut self) {
        self.changed = true;
    }

    pub fn due(&self) -> Option<Micros> {
        (self.changed && self.stream.is_some()).then_some(self.not_before)
    }
}

fn is_routable(prefix: &NameBuf) -> bool {
    let scoped = prefix
        .as_name()
        .components()
        .next()
        .is_some_and(|first| matches!(first.value, b"localhost" | b"localhop"));
    !scoped
        && prefix.as_bytes().len() <= limits::NAME_BYTES
        && prefix.as_name().len() <= PREFIX_COMPONENTS
}

impl Router {
    /// Starts to tell a new stream, or with `None` stops.
    pub fn set_uplink(&mut self, stream: Option<mpsc::Sender<AgentMessage>>) {
        self.forwarder.set_connected(self.now(), stream.is_some());
        self.faces.told.clear();
        self.uplink = Uplink {
            stream,
            changed: true,
            ..Uplink::default()
        };
    }

    pub fn is_connected(&self) -> bool {
        self.uplink.stream.is_some()
    }

    pub fn status(&self) -> Status {
        self.with_faces(self.forwarder.status(self.now()))
    }

    pub fn report(&mut self, round: u64) {
        let mut report = self.forwarder.report(self.now(), round);
        report.status = self.with_faces(report.status);
        self.faces
            .told
            .push_back(AgentMessage::Report(Box::new(report)));
    }

    fn with_faces(&self, mut status: Status) -> Status {
        [status.counters.received.bytes, status.counters.sent.bytes] = self.faces.bytes;
        let with_role = |wanted: bool| {
            self.faces
                .iter()
                .filter(move |face| (face.role != Role::None) == wanted)
        };
        status.faces = with_role(true)
            .chain(with_role(false))
            .take(Status::MAX_FACES)
            .map(|face| face.status())
            .collect();
        status
    }

    /// Routes that an operator added by hand stay this router's own business.
    fn is_announced(&self, route: &Route) -> bool {
        let to_application = self
            .faces
            .get(route.face)
            .is_some_and(|face| face.kind == FaceKind::Local || face.role == Role::Nfd);
        to_application && route.origin != ORIGIN_STATIC
    }

    fn look_around(&mut self) {
        let began = Instant::now();
        let served = self
            .forwarder
            .rib()
            .iter()
            .filter(|(_, routes)| routes.iter().any(|route| self.is_announced(route)));
        let mut prefixes: Vec<NameBuf> = served
            .map(|(prefix, _)| prefix)
            .filter(|p| is_routable(p))
            .take(limits::PREFIXES)
            .cloned()
            .collect();
        prefixes.sort_unstable();
        let surroundings = Surroundings {
            prefixes,
            lost: self.links.lost(),
        };
        if self.uplink.surroundings.as_ref() != Some(&surroundings) {
            self.faces.told.push_back(AgentMessage::Surroundings(
                self.uplink.surroundings.insert(surroundings).clone(),
            ));
        }
        // The scan takes a small share of the thread's time, however many routes there are.
        let pause = (10 * MILLISECOND).max(50 * began.elapsed().as_micros() as Micros);
        (self.uplink.changed, self.uplink.not_before) = (false, self.now() + pause);
    }

    pub(super) fn tell_controller(&mut self) {
        let revision = self.forwarder.rib().revision();
        self.uplink.changed |= std::mem::replace(&mut self.uplink.revision, revision) != revision;
        if self.uplink.due().is_some_and(|due| due <= self.now()) {
            self.look_around();
        }
        while let Some(message) = self.faces.told.pop_front() {
            // A stream that is this far behind is ended. The next one starts from the whole state.
            if self
                .uplink
                .stream
                .as_ref()
                .is_some_and(|stream| stream.try_send(message).is_err())
            {
                self.set_uplink(None);
            }
        }
    }
}
