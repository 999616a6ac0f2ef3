//! From the forwarder's packets to bytes on sockets. A slow peer fills only its own queue.

use cacheplane_forwarder::{Carried, FaceId, FaceKind, Outbox, Outgoing};
use cacheplane_model::{AgentMessage, MILLISECOND, Micros};
use cacheplane_ndn::{LpHeader, MAX_PACKET_SIZE, fragment};

use super::{Carrier, Face, Faces, Role, Udp};

/// A face may queue the first amount while all queues together are under the second, and then only the third.
const QUEUE_BYTES: (usize, usize, usize) = (4 << 20, 32 << 20, 16 << 10);
/// What a queued frame costs beyond its buffer.
const QUEUE_OVERHEAD: usize = 64;
const SPARE_BUFFERS: usize = 512;
const DELAYED_FRAMES: usize = 16_384;
/// NFD's rule: mark a packet each interval for as long as this much has been queued.
const CONGESTION: (usize, Micros) = (64 << 10, 100 * MILLISECOND);

impl Face {
    /// Writes a frame straight into the socket's buffer, unless that is full.
    #[inline]
    fn write(&mut self, udp: &mut [Udp], frame: impl FnOnce(&mut Vec<u8>)) -> bool {
        match &mut self.carrier {
            Carrier::Stream(stream) if stream.has_room() => frame(&mut stream.out),
            &mut Carrier::Udp { socket, peer } if udp[socket].has_room() => {
                let (before, udp) = (udp[socket].out.len(), &mut udp[socket]);
                frame(&mut udp.out);
                udp.datagrams.push((peer, udp.out.len() - before));
            }
            _ => return false,
        }
        true
    }

    fn has_room(&self, udp: &[Udp]) -> bool {
        match self.carrier {
            Carrier::Stream(ref stream) => stream.has_room(),
            Carrier::Udp { socket, .. } => udp[socket].has_room(),
        }
    }

    #[inline]
    fn is_congested(&mut self, now: Micros) -> bool {
        if self.queue.size() < CONGESTION.0 || !self.marks_congestion {
            self.mark_at = None;
            return false;
        }
        let due = *self.mark_at.get_or_insert(now + CONGESTION.1) <= now;
        self.mark_at.take_if(|_| due);
        due
    }
}

impl Outbox for Faces {
    #[inline]
    fn send(&mut self, packet: Outgoing<'_>) {
        let now = self.now;
        let Some(face) = self.get_mut(packet.face) else {
            return;
        };
        let mut header = LpHeader {
            pit_token: packet.pit_token,
            ..LpHeader::default()
        };
        header.congestion_mark = packet.congestion_mark || face.is_congested(now);
        match packet.carried {
            Carried::Interest(_) => face.sent.interests += 1,
            Carried::Data(_) => {
                (face.sent.data, header.no_cache) =
                    (face.sent.data + 1, matches!(face.role, Role::Nfd))
            }
            Carried::Nack(reason, _) => {
                (face.sent.nacks, header.nack) = (face.sent.nacks + 1, Some(reason))
            }
            Carried::Sighting(_) => {}
        }
        let to_agent = face.kind == FaceKind::Agent;
        if face.local_fields {
            // NFD's number for its own store.
            header.incoming_face = Some(
                packet
                    .from
                    .and_then(|from| self.get(from))
                    .map_or(254, |from| from.number),
            );
        }
        self.bytes[1] += packet.wire.len() as u64;
        if !to_agent {
            return self.send_frame(packet.face, &header, packet.wire, packet.prompt);
        }
        let mut extension = std::mem::take(&mut self.extension);
        packet.carried.extension().write(&mut extension);
        self.send_frame(
            packet.face,
            &LpHeader {
                extension: &extension,
                ..header
            },
            packet.wire,
            packet.prompt,
        );
        self.extension = extension;
    }

    fn tell(&mut self, message: AgentMessage) {
        self.told.push_back(message);
    }
}

impl Faces {
    #[inline]
    pub fn send_frame(&mut self, id: FaceId, header: &LpHeader<'_>, payload: &[u8], prompt: bool) {
        let Some(face) = self.get_mut(id) else { return };
        let size = header.frame_size(payload.len());
        face.sent.bytes += size as u64;
        if size <= face.mtu {
            self.put(id, prompt, |out| header.write(out, payload));
        } else {
            self.send_large(id, header, payload, prompt);
        }
    }

    #[cold]
    fn send_large(&mut self, id: FaceId, header: &LpHeader<'_>, payload: &[u8], prompt: bool) {
        let Some(face) = self.get_mut(id) else { return };
        if face.is_udp() {
            let (mtu, mut sequence) = (face.mtu, face.sequence);
            fragment::split(header, payload, mtu, &mut sequence, |header, piece| {
                self.put(id, prompt, |out| header.write(out, piece))
            });
            return self
                .get_mut(id)
                .into_iter()
                .for_each(|face| face.sequence = sequence);
        }
        // Other software closes a stream on a larger frame and cannot reassemble on one, so fields must give way.
        let bare = LpHeader {
            nack: header.nack,
            ..LpHeader::default()
        };
        let choices = [
            *header,
            LpHeader {
                pit_token: header.pit_token,
                ..bare
            },
            bare,
        ];
        let fits = |header: &LpHeader<'_>| {
            face.kind == FaceKind::Agent || header.frame_size(payload.len()) <= MAX_PACKET_SIZE
        };
        match choices.into_iter().find(fits) {
            Some(header) => self.put(id, prompt, |out| header.write(out, payload)),
            None => self.send_failures += 1,
        }
    }

    #[inline]
    fn put(&mut self, id: FaceId, prompt: bool, frame: impl Fn(&mut Vec<u8>)) {
        let Some(Some(face)) = self.slots.get_mut(id.slot()) else {
            return;
        };
        if !std::mem::replace(&mut face.unflushed, true) {
            self.unflushed.push(id);
        }
        if face.emulated_delay == 0 && face.queue.is_empty() && face.write(&mut self.udp, &frame) {
            return;
        }
        let (mut buffer, delay) = (self.spare.pop().unwrap_or_default(), face.emulated_delay);
        buffer.clear();
        frame(&mut buffer);
        if delay == 0 {
            self.enqueue(id, buffer, prompt);
        } else if self.delayed.len() < DELAYED_FRAMES {
            self.delays += 1;
            self.delayed
                .insert((self.now + delay, self.delays), (id, buffer, prompt));
        } else {
            self.queue_drops += 1;
        }
    }

    fn enqueue(&mut self, id: FaceId, frame: Vec<u8>, prompt: bool) {
        let limit = if self.backlog < QUEUE_BYTES.1 {
            QUEUE_BYTES.0
        } else {
            QUEUE_BYTES.2
        };
        let Some(face) = self.get_mut(id) else { return };
        let (before, size) = (face.queue.size(), frame.capacity() + QUEUE_OVERHEAD);
        let (dropped, after) = (
            face.queue.push(frame, size, prompt, limit),
            face.queue.size(),
        );
        (self.backlog, self.queue_drops) =
            (self.backlog + after - before, self.queue_drops + dropped);
        self.note_unflushed(id);
    }

    pub fn note_unflushed(&mut self, id: FaceId) {
        if self
            .get_mut(id)
            .is_some_and(|face| !std::mem::replace(&mut face.unflushed, true))
        {
            self.unflushed.push(id);
        }
    }

    pub fn next_delayed(&self) -> Option<Micros> {
        self.delayed.first_key_value().map(|(key, _)| key.0)
    }

    /// Writes all that the sockets take.
    pub fn flush(&mut self) {
        while let Some(first) = self
            .delayed
            .first_entry()
            .filter(|first| first.key().0 <= self.now)
        {
            let (id, frame, prompt) = first.remove();
            self.enqueue(id, frame, prompt);
        }
        let mut waiting = std::mem::take(&mut self.unflushed);
        waiting.retain(|&id| self.flush_face(id));
        self.unflushed = waiting;
        self.send_failures += self.udp.iter_mut().map(Udp::flush).sum::<u64>();
    }

    /// True if the face must be tried again. A stream's own socket says when it can be, but a shared UDP socket cannot.
    fn flush_face(&mut self, id: FaceId) -> bool {
        let Some(face) = self
            .slots
            .get_mut(id.slot())
            .and_then(Option::as_mut)
            .filter(|face| face.id == id)
        else {
            return false;
        };
        let before = face.queue.size();
        loop {
            while let Some(frame) = face.has_room(&self.udp).then(|| face.queue.pop()).flatten() {
                face.write(&mut self.udp, |out| out.extend_from_slice(&frame));
                self.spare
                    .extend((self.spare.len() < SPARE_BUFFERS).then_some(frame));
            }
            let emptied = match face.carrier {
                Carrier::Stream(ref mut stream) => stream
                    .flush()
                    .inspect_err(|_| self.broken.push(id))
                    .unwrap_or(false),
                Carrier::Udp { .. } if face.queue.is_empty() => true,
                Carrier::Udp { socket, .. } => {
                    self.send_failures += self.udp[socket].flush();
                    !self.udp[socket].blocked
                }
            };
            if !emptied || face.queue.is_empty() {
                break;
            }
        }
        self.backlog -= before - face.queue.size();
        face.unflushed = face.is_udp() && !face.queue.is_empty();
        face.unflushed
    }
}
