//! Passes the packet thread's messages to the control stream.
//!
//! Most of them come from the forwarder. The uplink adds one of its own, the router's
//! [`Surroundings`]: the prefixes that local applications serve, and the neighbours that are lost.

use std::time::Instant;

use cacheplane_forwarder::{FaceKind, Route};
use cacheplane_model::limits::PREFIX_COMPONENTS;
use cacheplane_model::message::{Surroundings, limits};
use cacheplane_model::{AgentMessage, MILLISECOND, Micros};
use cacheplane_ndn::NameBuf;
use tokio::sync::mpsc;

use super::data_plane::DataPlane;
use super::links::Links;
use crate::faces::{FaceTable, Role};
use crate::management::ORIGIN_STATIC;
use crate::scope;

/// The least pause between two scans of the surroundings, so that a burst of changes is sent once.
const MIN_SCAN_PAUSE: Micros = 10 * MILLISECOND;
/// The pause is also at least this many times as long as the scan. So scanning takes about 2% of
/// the thread's time at most, however many routes there are.
const SCAN_PAUSE_FACTOR: u64 = 50;

#[derive(Default)]
pub(super) struct Uplink {
    /// `None` while there is no control stream. Messages are then discarded.
    stream: Option<mpsc::Sender<AgentMessage>>,
    /// The surroundings that were last sent on this stream.
    last_sent: Option<Surroundings>,
    /// The revision that the RIB had at the end of the last turn.
    rib_revision: u64,
    /// Whether the surroundings may have changed since the last scan.
    needs_scan: bool,
    /// When the pause after the last scan ends.
    pause_ends: Micros,
}

impl Uplink {
    /// Starts to send to a new stream, or with `None` stops. Messages for the old one are dropped.
    pub(super) fn set_stream(
        &mut self,
        plane: &mut DataPlane,
        stream: Option<mpsc::Sender<AgentMessage>>,
    ) {
        plane.forwarder.set_connected(plane.now(), stream.is_some());
        plane.faces.for_controller.clear();
        *self = Self {
            stream,
            needs_scan: true,
            ..Self::default()
        };
    }

    pub(super) fn is_connected(&self) -> bool {
        self.stream.is_some()
    }

    /// When the surroundings are to be scanned next, if they need to be.
    pub(super) fn next_scan(&self) -> Option<Micros> {
        (self.needs_scan && self.is_connected()).then_some(self.pause_ends)
    }

    /// Sends the messages that wait, and the surroundings if they have changed. It never blocks.
    pub(super) fn send_messages(&mut self, plane: &mut DataPlane, links: &mut Links) {
        let rib_revision = plane.forwarder.rib().revision();
        let links_changed = links.take_lost_changed();
        if links_changed || rib_revision != self.rib_revision {
            self.rib_revision = rib_revision;
            self.needs_scan = true;
        }
        if self.next_scan().is_some_and(|due| due <= plane.now()) {
            self.scan_surroundings(plane, links);
        }

        while let Some(message) = plane.faces.for_controller.pop_front() {
            if let Some(stream) = &self.stream
                && stream.try_send(message).is_err()
            {
                // The stream has ended or has fallen too far behind, so it is given up. The next
                // one starts from the router's whole state.
                self.set_stream(plane, None);
            }
        }
    }

    fn scan_surroundings(&mut self, plane: &mut DataPlane, links: &Links) {
        let began = Instant::now();
        let surroundings = Surroundings {
            prefixes: served_prefixes(plane),
            lost: links.lost(),
        };
        if self.last_sent.as_ref() != Some(&surroundings) {
            let message = AgentMessage::Surroundings(surroundings.clone());
            plane.faces.for_controller.push_back(message);
            self.last_sent = Some(surroundings);
        }
        let scan_time = began.elapsed().as_micros() as Micros;
        self.needs_scan = false;
        self.pause_ends = plane.now() + MIN_SCAN_PAUSE.max(SCAN_PAUSE_FACTOR * scan_time);
    }
}

/// The prefixes that other routers should route to this one, in order.
fn served_prefixes(plane: &DataPlane) -> Vec<NameBuf> {
    let faces = &plane.faces.table;
    let mut prefixes = Vec::new();
    for (prefix, routes) in plane.forwarder.rib().iter() {
        if prefixes.len() == limits::PREFIXES {
            break;
        }
        if routes.iter().any(|route| is_announced(faces, route)) && is_routable(prefix) {
            prefixes.push(prefix.clone());
        }
    }
    prefixes.sort_unstable();
    prefixes
}

/// Whether the controller hears of a route. It must lead to an application, here or behind NFD.
/// Routes that an operator added by hand concern this router alone.
fn is_announced(faces: &FaceTable, route: &Route) -> bool {
    let leads_to_application = faces
        .get(route.face)
        .is_some_and(|face| face.kind == FaceKind::Local || face.role == Role::Nfd);
    leads_to_application && route.origin != ORIGIN_STATIC
}

/// Whether a prefix may be routed across the network, and is within the controller's limits.
fn is_routable(prefix: &NameBuf) -> bool {
    let name = prefix.as_name();
    scope::is_global(name)
        && name.as_bytes().len() <= limits::NAME_BYTES
        && name.len() <= PREFIX_COMPONENTS
}
