//! Hands each received frame to the part that it is for: management, the links or the forwarder.

use cacheplane_forwarder::header::Extension;
use cacheplane_forwarder::{FaceId, FaceKind};
use cacheplane_model::{Micros, SECOND};
use cacheplane_ndn::interest::INTEREST;
use cacheplane_ndn::{Frame, MAX_PACKET_SIZE, Malformed};

use super::data_plane::DataPlane;
use super::links::Links;
use crate::management::{self, Management};

/// The first byte of an Interest.
const INTEREST_BYTE: u8 = INTEREST as u8;
/// The least time between two warnings about one face, so that no peer can flood the log.
const WARNING_INTERVAL: Micros = SECOND;

/// Borrows the parts that a frame can be for, during one read.
pub(super) struct Dispatcher<'a> {
    pub(super) plane: &'a mut DataPlane,
    pub(super) links: &'a mut Links,
    pub(super) management: &'a mut Management,
}

impl Dispatcher<'_> {
    /// Handles one frame from a face. `reassembled` is a buffer for the packet that the frame
    /// completes, if it is a fragment.
    #[inline]
    pub(super) fn receive(&mut self, id: FaceId, wire: &[u8], reassembled: &mut Vec<u8>) {
        let now = self.plane.now();
        let Some(face) = self.plane.faces.table.get_mut(id) else {
            return;
        };
        face.last_active = now;
        match &Frame::parse(wire) {
            Ok(frame) if frame.header.piece.is_none() => self.deliver(id, frame, wire.len()),
            Ok(fragment) => match face.reassembler.accept(now, fragment, reassembled) {
                Ok(Some(frame)) => self.deliver(id, &frame, wire.len()),
                Ok(None) => face.received.bytes += wire.len() as u64,
                Err(fault) => self.drop_malformed(id, fault, wire.len()),
            },
            Err(fault) => self.drop_malformed(id, *fault, wire.len()),
        }
    }

    /// Counts a whole frame and passes it on. `bytes` is its size, or that of its last fragment.
    #[inline]
    fn deliver(&mut self, id: FaceId, frame: &Frame<'_>, bytes: usize) {
        let plane = &mut *self.plane;
        let now = plane.now();
        let Some(face) = plane.faces.table.get_mut(id) else {
            return;
        };
        if face.kind == FaceKind::Local && management::is_request(frame) {
            self.manage(id, frame);
            return;
        }

        face.received.bytes += bytes as u64;
        match frame.payload.first() {
            Some(&INTEREST_BYTE) if frame.header.nack.is_some() => face.received.nacks += 1,
            Some(&INTEREST_BYTE) => face.received.interests += 1,
            Some(_) => face.received.data += 1,
            None => {
                if let Some(Extension::Probe(router)) = Extension::parse(frame.header.extension) {
                    self.links.on_probe(plane, id, router);
                    return;
                }
            }
        }

        let next_hop = match frame.header.next_hop_face {
            None => None,
            Some(_) if !face.local_fields => {
                self.drop_malformed(id, Malformed::BadLinkHeader, bytes);
                return;
            }
            Some(number) => {
                // No face has the default id, so an unknown number ends in a Nack NoRoute.
                let chosen = plane.faces.table.with_number(number);
                Some(chosen.map_or(FaceId::default(), |face| face.id))
            }
        };
        plane.faces.received_bytes += frame.payload.len() as u64;
        let handled = plane
            .forwarder
            .handle_frame(now, id, frame, next_hop, &mut plane.faces);
        if let Err(fault) = handled {
            // The forwarder has counted the drop itself.
            self.log_fault(id, fault, frame.payload.len());
        }
    }

    #[cold]
    fn manage(&mut self, id: FaceId, frame: &Frame<'_>) {
        match self.management.handle(self.plane, id, frame) {
            Ok(()) => self.links.notice_face_changes(self.plane),
            Err(fault) => self.drop_malformed(id, fault, frame.payload.len()),
        }
    }

    /// Counts and logs a frame of `bytes` bytes that cannot be used.
    #[cold]
    pub(super) fn drop_malformed(&mut self, id: FaceId, fault: Malformed, bytes: usize) {
        self.plane.forwarder.count_drops(fault.into(), 1);
        self.log_fault(id, fault, bytes);
    }

    /// Only an oversized packet gets a warning, as that is a mistake that someone needs to correct.
    #[cold]
    fn log_fault(&mut self, id: FaceId, fault: Malformed, bytes: usize) {
        let now = self.plane.now();
        let Some(face) = self.plane.faces.table.get_mut(id) else {
            return;
        };
        if fault != Malformed::TooLarge {
            tracing::debug!(
                face = face.number,
                uri = face.uris.remote,
                bytes,
                "dropped a packet: {fault}"
            );
        } else if face.next_warning <= now {
            face.next_warning = now + WARNING_INTERVAL;
            tracing::warn!(
                face = face.number,
                uri = face.uris.remote,
                bytes,
                limit = MAX_PACKET_SIZE,
                "dropped a packet: {fault}"
            );
        }
    }
}
