//! The agent's faces, and the way out through them.
//!
//! [`Faces`] is the forwarder's [`Outbox`]. It gives each outgoing packet its link header, and
//! writes the frame into the output buffer of the face's socket. [`Faces::flush`] later sends each
//! buffer with as few system calls as it can. While a buffer is full, frames wait in their face's
//! own queue, so a slow peer delays no other.

mod backlog;
mod delay;
mod face;
mod stream;
mod table;
mod udp;

use std::collections::VecDeque;

use cacheplane_forwarder::{Carried, FaceId, FaceKind, Outbox, Outgoing};
use cacheplane_model::{AgentMessage, Micros};
use cacheplane_ndn::{LpHeader, MAX_PACKET_SIZE, fragment};

pub(crate) use self::backlog::Priority;
use self::backlog::{Backlog, WaitingFrame};
use self::delay::DelayLine;
pub(crate) use self::face::{Carrier, Face, Persistency, Role, Uris, uri};
pub(crate) use self::stream::{Stream, listen_tcp, listen_unix};
pub(crate) use self::table::FaceTable;
pub(crate) use self::udp::Udp;

/// Room for the largest link header, in bytes.
const MAX_HEADER: usize = 256;
/// The largest frame that is accepted: a packet of the largest size, with the largest header.
pub(crate) const MAX_FRAME: usize = MAX_PACKET_SIZE + MAX_HEADER;
/// The IncomingFaceId of a packet that came by no face. It is NFD's number for its own store.
const STORE_FACE_NUMBER: u64 = 254;

/// Every face, and all that waits to leave by one.
#[derive(Default)]
pub(crate) struct Faces {
    /// The time at which the event loop last read the clock.
    pub(crate) now: Micros,
    pub(crate) table: FaceTable,
    /// The UDP sockets. None is ever removed, so an index into this list stays valid.
    pub(crate) udp: Vec<Udp>,
    /// Faces whose connection has failed. The event loop deals with them at the end of its turn.
    pub(crate) broken: Vec<FaceId>,
    /// Messages that wait to be sent to the controller.
    pub(crate) for_controller: VecDeque<AgentMessage>,
    /// Frames that found no room in a queue, and that the forwarder has not counted yet.
    pub(crate) queue_drops: u64,
    /// Frames that could not be sent, and that the forwarder has not counted yet.
    pub(crate) send_failures: u64,
    /// Bytes of all packets received, without link headers and without management.
    pub(crate) received_bytes: u64,
    /// Bytes of all packets sent, without link headers and without management.
    pub(crate) sent_bytes: u64,
    /// Faces that have something to write.
    unflushed: Vec<FaceId>,
    backlog: Backlog,
    delay_line: DelayLine,
    /// A buffer for the header field that agents send each other. Every packet reuses it.
    extension: Vec<u8>,
}

impl Outbox for Faces {
    #[inline]
    fn send(&mut self, packet: Outgoing<'_>) {
        let Some(face) = self.table.get_mut(packet.face) else {
            return;
        };
        let mut header = LpHeader {
            pit_token: packet.pit_token,
            congestion_mark: packet.congestion_mark || face.take_congestion_mark(self.now),
            ..LpHeader::default()
        };
        match packet.carried {
            Carried::Interest(_) => face.sent.interests += 1,
            Carried::Data(_) => {
                face.sent.data += 1;
                // If NFD stored this Data, it would hide later requests for it from the agent.
                header.no_cache = matches!(face.role, Role::Nfd);
            }
            Carried::Nack(reason, _) => {
                face.sent.nacks += 1;
                header.nack = Some(reason);
            }
            Carried::Sighting(_) => {}
        }
        let leads_to_agent = face.kind == FaceKind::Agent;
        if face.local_fields {
            let incoming = packet.from.and_then(|from| self.table.get(from));
            header.incoming_face = Some(incoming.map_or(STORE_FACE_NUMBER, |face| face.number));
        }
        self.sent_bytes += packet.wire.len() as u64;

        let priority = Priority::of(&packet);
        if leads_to_agent {
            let mut extension = std::mem::take(&mut self.extension);
            packet.carried.extension().write(&mut extension);
            let header = LpHeader {
                extension: &extension,
                ..header
            };
            self.send_frame(packet.face, &header, packet.wire, priority);
            self.extension = extension;
        } else {
            self.send_frame(packet.face, &header, packet.wire, priority);
        }
    }

    fn tell(&mut self, message: AgentMessage) {
        self.for_controller.push_back(message);
    }
}

impl Faces {
    /// Removes a face, and discards the frames in its queue.
    pub(crate) fn remove(&mut self, id: FaceId) -> Option<Face> {
        let face = self.table.remove(id)?;
        self.backlog.subtract(face.queue.size());
        Some(face)
    }

    /// Sends a frame at the next flush. Does nothing if the face has been closed.
    #[inline]
    pub(crate) fn send_frame(
        &mut self,
        id: FaceId,
        header: &LpHeader<'_>,
        payload: &[u8],
        priority: Priority,
    ) {
        let Some(face) = self.table.get_mut(id) else {
            return;
        };
        let size = header.frame_size(payload.len());
        face.sent.bytes += size as u64;
        if size <= face.mtu {
            self.write_or_hold(id, header, payload, priority);
        } else {
            self.send_over_mtu(id, header, payload, priority);
        }
    }

    /// Sends a frame that exceeds the face's MTU: over UDP in fragments, and over a stream with a
    /// smaller header.
    #[cold]
    fn send_over_mtu(
        &mut self,
        id: FaceId,
        header: &LpHeader<'_>,
        payload: &[u8],
        priority: Priority,
    ) {
        let Some(face) = self.table.get(id) else {
            return;
        };
        if face.is_udp() {
            let mut sequence = face.fragment_sequence;
            fragment::split(header, payload, face.mtu, &mut sequence, |header, piece| {
                self.write_or_hold(id, header, piece, priority);
            });
            if let Some(face) = self.table.get_mut(id) {
                face.fragment_sequence = sequence;
            }
        } else if face.kind == FaceKind::Agent {
            // An agent accepts the header on top of a packet of the largest size.
            self.write_or_hold(id, header, payload, priority);
        } else if let Some(header) = header_that_fits(header, payload.len()) {
            self.write_or_hold(id, &header, payload, priority);
        } else {
            self.send_failures += 1;
        }
    }

    /// Writes a frame into its socket's buffer if it may leave now, and otherwise holds it back.
    /// The caller has checked that the face is open.
    #[inline]
    fn write_or_hold(
        &mut self,
        id: FaceId,
        header: &LpHeader<'_>,
        payload: &[u8],
        priority: Priority,
    ) {
        let Some(face) = self.table.in_slot_mut(id.slot()) else {
            return;
        };
        if !face.awaits_flush {
            face.awaits_flush = true;
            self.unflushed.push(id);
        }
        let delay = face.emulated_delay;
        if delay == 0 && face.queue.is_empty() && face.carrier.has_room(&self.udp) {
            let write_frame = |out: &mut Vec<u8>| header.write(out, payload);
            face.carrier.write(&mut self.udp, write_frame);
            return;
        }

        let mut bytes = self.backlog.empty_buffer();
        header.write(&mut bytes, payload);
        let frame = WaitingFrame {
            face: id,
            bytes,
            priority,
        };
        if delay == 0 {
            self.enqueue(frame);
        } else if self.delay_line.has_room() {
            self.delay_line.push(self.now + delay, frame);
        } else {
            self.queue_drops += 1;
        }
    }

    fn enqueue(&mut self, frame: WaitingFrame) {
        let id = frame.face;
        let Some(face) = self.table.get_mut(id) else {
            return;
        };
        self.queue_drops += self.backlog.enqueue(&mut face.queue, frame);
        self.schedule_flush(id);
    }

    /// Makes the next flush try this face.
    pub(crate) fn schedule_flush(&mut self, id: FaceId) {
        if let Some(face) = self.table.get_mut(id)
            && !face.awaits_flush
        {
            face.awaits_flush = true;
            self.unflushed.push(id);
        }
    }

    /// When the next frame will have waited out its emulated delay.
    pub(crate) fn next_delayed(&self) -> Option<Micros> {
        self.delay_line.next_due()
    }

    /// Writes as much as the sockets take.
    pub(crate) fn flush(&mut self) {
        while let Some(frame) = self.delay_line.pop_due(self.now) {
            self.enqueue(frame);
        }
        let mut unflushed = std::mem::take(&mut self.unflushed);
        unflushed.retain(|&id| self.flush_face(id));
        self.unflushed = unflushed;
        for udp in &mut self.udp {
            self.send_failures += udp.flush();
        }
    }

    /// Moves a face's queue into its socket until the queue is empty or the socket is full.
    ///
    /// Returns true if the next flush must try the face again. A stream never needs that, because
    /// its socket reports when it has room. A UDP socket is shared, so its reports name no face.
    fn flush_face(&mut self, id: FaceId) -> bool {
        let Some(face) = self.table.get_mut(id) else {
            return false;
        };
        let queued_before = face.queue.size();
        loop {
            while face.carrier.has_room(&self.udp)
                && let Some(frame) = face.queue.pop()
            {
                let copy_frame = |out: &mut Vec<u8>| out.extend_from_slice(&frame);
                face.carrier.write(&mut self.udp, copy_frame);
                self.backlog.recycle(frame);
            }
            let takes_more = match face.carrier {
                Carrier::Stream(ref mut stream) => match stream.flush() {
                    Ok(wrote_everything) => wrote_everything,
                    Err(_) => {
                        self.broken.push(id);
                        false
                    }
                },
                // `flush` sends the socket's buffer once, for all the faces that share it.
                Carrier::Udp { .. } if face.queue.is_empty() => true,
                Carrier::Udp { socket, .. } => {
                    self.send_failures += self.udp[socket].flush();
                    !self.udp[socket].blocked
                }
            };
            if !takes_more || face.queue.is_empty() {
                break;
            }
        }
        self.backlog.subtract(queued_before - face.queue.size());
        face.awaits_flush = face.is_udp() && !face.queue.is_empty();
        face.awaits_flush
    }
}

/// As much of `header` as keeps the whole frame within the largest packet size.
///
/// Other NDN software closes a stream on a larger frame, and does not reassemble fragments on a
/// stream. So the optional fields are left out first, and then the PIT token.
fn header_that_fits<'a>(header: &LpHeader<'a>, payload_size: usize) -> Option<LpHeader<'a>> {
    let nack_only = LpHeader {
        nack: header.nack,
        ..LpHeader::default()
    };
    let with_token = LpHeader {
        pit_token: header.pit_token,
        ..nack_only
    };
    [*header, with_token, nack_only]
        .into_iter()
        .find(|choice| choice.frame_size(payload_size) <= MAX_PACKET_SIZE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn header_fields_give_way_to_a_large_packet() {
        let header = LpHeader {
            pit_token: &[1; 8],
            incoming_face: Some(300),
            ..LpHeader::default()
        };
        let fitted = |payload_size| header_that_fits(&header, payload_size);

        assert_eq!(fitted(8000).unwrap().incoming_face, Some(300));

        let without_face = fitted(MAX_PACKET_SIZE - 20).unwrap();
        assert_eq!(without_face.incoming_face, None);
        assert_eq!(without_face.pit_token, [1; 8]);

        assert!(fitted(MAX_PACKET_SIZE).unwrap().pit_token.is_empty());
        assert!(fitted(MAX_PACKET_SIZE + 1).is_none());
    }
}
