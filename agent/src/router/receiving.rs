//! From bytes on sockets to the forwarder's packets.

use std::io::{ErrorKind, Read};
use std::net::SocketAddr;

use cacheplane_forwarder::header::Extension;
use cacheplane_forwarder::{DropReason, FaceId, FaceKind};
use cacheplane_model::SECOND;
use cacheplane_ndn::{Frame, MAX_PACKET_SIZE, Malformed, tlv};

use super::Router;
use crate::faces::MAX_FRAME;
use crate::{management, sys};

/// A length beyond this is no oversized packet: the stream has lost its framing.
const HOPELESS_FRAME: usize = 1 << 24;
/// Of one read from a stream: little enough that it, and what is written because of it, stay in the processor's cache.
const READ_BYTES: usize = 96 << 10;

/// One set serves every socket, so that it stays in the processor's cache.
pub(super) struct Buffers {
    bytes: Vec<u8>,
    senders: Vec<(SocketAddr, usize)>,
    reassembled: Vec<u8>,
}

impl Buffers {
    pub fn new() -> Self {
        Self {
            bytes: vec![0; sys::BATCH * MAX_FRAME],
            senders: Vec::new(),
            reassembled: Vec::new(),
        }
    }
}

impl Router {
    /// True if there may be more to read.
    pub(super) fn read_stream(&mut self, slot: usize, buffers: &mut Buffers) -> bool {
        let Some(id) = self.faces.at(slot).map(|face| face.id) else {
            return false;
        };
        let Some(stream) = self
            .faces
            .stream_mut(id)
            .filter(|stream| !stream.connecting)
        else {
            return false;
        };
        let (Some(mut socket), held) = (stream.socket.as_ref(), stream.partial.len()) else {
            return false;
        };
        let end = match socket.read(&mut buffers.bytes[held..READ_BYTES]) {
            Ok(count @ 1..) => held + count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return false,
            Err(error) if error.kind() == ErrorKind::Interrupted => return true,
            _ => {
                self.forwarder
                    .count_drops(DropReason::Truncated, u64::from(held > 0));
                self.faces.broken.push(id);
                return false;
            }
        };
        buffers.bytes[..held].copy_from_slice(&stream.partial);
        let (more, mut skip) = (
            end == READ_BYTES || stream.closing,
            stream.skip.saturating_sub(end),
        );
        let mut rest = &buffers.bytes[stream.skip.min(end)..end];
        while let Some(size) =
            tlv::element_size(rest).filter(|&size| size <= rest.len() || size > MAX_FRAME)
        {
            if size <= MAX_FRAME {
                self.receive(id, &rest[..size], &mut buffers.reassembled);
            } else {
                self.refuse(id, Malformed::TooLarge, size);
                if size > HOPELESS_FRAME {
                    self.faces.broken.push(id);
                    return false;
                }
                skip = size.saturating_sub(rest.len());
            }
            rest = &rest[size.min(rest.len())..];
        }
        if let Some(stream) = self.faces.stream_mut(id) {
            rest.clone_into(&mut stream.partial);
            stream.skip = skip;
        }
        more
    }

    /// True if there may be more to read.
    pub(super) fn read_datagrams(&mut self, socket: usize, buffers: &mut Buffers) -> bool {
        if let Err(error) = sys::receive(
            &self.faces.udp[socket].socket,
            &mut buffers.bytes,
            &mut buffers.senders,
        ) {
            return error.kind() != ErrorKind::WouldBlock;
        }
        for (&(peer, size), slot) in buffers.senders.iter().zip(buffers.bytes.chunks(MAX_FRAME)) {
            let wire = &slot[..size.min(MAX_FRAME)];
            let Some(id) = self
                .faces
                .to_udp_peer(&peer)
                .or_else(|| self.admit_sender(socket, peer, wire))
            else {
                continue;
            };
            if size > MAX_FRAME {
                self.refuse(id, Malformed::TooLarge, size)
            } else {
                self.receive(id, wire, &mut buffers.reassembled)
            }
        }
        buffers.senders.len() == sys::BATCH
    }

    #[inline]
    fn receive(&mut self, id: FaceId, wire: &[u8], reassembled: &mut Vec<u8>) {
        let now = self.now();
        let Some(face) = self.faces.get_mut(id) else {
            return;
        };
        face.heard = now;
        match &Frame::parse(wire) {
            Ok(frame) if frame.header.piece.is_none() => self.deliver(id, frame, wire.len()),
            Ok(piece) => match face.reassembler.accept(now, piece, reassembled) {
                Ok(Some(frame)) => self.deliver(id, &frame, wire.len()),
                Ok(None) => face.received.bytes += wire.len() as u64,
                Err(fault) => self.refuse(id, fault, wire.len()),
            },
            Err(fault) => self.refuse(id, *fault, wire.len()),
        }
    }

    /// `bytes` is the size of the frame, or of its last fragment.
    #[inline]
    fn deliver(&mut self, id: FaceId, frame: &Frame<'_>, bytes: usize) {
        let now = self.now();
        let Some(face) = self.faces.get_mut(id) else {
            return;
        };
        if face.kind == FaceKind::Local && management::is_addressed(frame) {
            return self.manage(id, frame);
        }
        face.received.bytes += bytes as u64;
        match frame.payload.first() {
            Some(5) if frame.header.nack.is_some() => face.received.nacks += 1,
            Some(5) => face.received.interests += 1,
            Some(_) => face.received.data += 1,
            None => {
                if let Some(Extension::Probe(router)) = Extension::parse(frame.header.extension) {
                    return self.on_probe(id, router);
                }
            }
        }
        let next_hop = match frame.header.next_hop_face {
            None => None,
            Some(_) if !face.local_fields => {
                return self.refuse(id, Malformed::BadLinkHeader, bytes);
            }
            // No face has the default id, so an unknown number ends in NoRoute.
            Some(number) => Some(
                self.faces
                    .numbered(number)
                    .map(|face| face.id)
                    .unwrap_or_default(),
            ),
        };
        self.faces.bytes[0] += frame.payload.len() as u64;
        if let Err(fault) = self
            .forwarder
            .handle_frame(now, id, frame, next_hop, &mut self.faces)
        {
            self.log_fault(id, fault, frame.payload.len());
        }
    }

    #[cold]
    pub fn refuse(&mut self, id: FaceId, fault: Malformed, bytes: usize) {
        self.forwarder.count_drops(fault.into(), 1);
        self.log_fault(id, fault, bytes);
    }

    /// At most once a second for each face. An oversized packet is a slip that its sender needs to hear of.
    #[cold]
    fn log_fault(&mut self, id: FaceId, fault: Malformed, bytes: usize) {
        let now = self.now();
        let Some(face) = self.faces.get_mut(id) else {
            return;
        };
        if fault != Malformed::TooLarge {
            tracing::debug!(
                face = face.number,
                uri = face.uri,
                bytes,
                "dropped a packet: {fault}"
            );
        } else if face.quiet_until <= now {
            face.quiet_until = now + SECOND;
            tracing::warn!(
                face = face.number,
                uri = face.uri,
                bytes,
                limit = MAX_PACKET_SIZE,
                "dropped a packet: {fault}"
            );
        }
    }
}
