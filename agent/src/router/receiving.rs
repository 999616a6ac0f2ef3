//! Reads sockets, and cuts their bytes into frames.
//!
//! A datagram is one frame. A stream has no framing of its own: each frame is a TLV element, and
//! its length says where the next one begins.

use std::io::{ErrorKind, Read};
use std::net::SocketAddr;

use cacheplane_forwarder::DropReason;
use cacheplane_ndn::{Malformed, tlv};

use super::dispatch::Dispatcher;
use crate::faces::MAX_FRAME;
use crate::sys;

/// A frame that claims more bytes than this is no oversized packet. It means that the stream has
/// lost its framing, so the connection is ended.
const MAX_SKIPPED_FRAME: usize = 1 << 24;
/// The most bytes in one read from a stream. It is small enough that they, and the frames that are
/// written because of them, stay in the processor's cache.
const READ_BYTES: usize = 96 << 10;

/// The buffers that input is read into. One set serves every socket, so that it stays in the
/// processor's cache.
pub(super) struct ReceiveBuffers {
    /// Has room for a batch of datagrams, which is more than one read from a stream takes.
    bytes: Vec<u8>,
    /// The sender and the size of each datagram in `bytes`.
    datagrams: Vec<(SocketAddr, usize)>,
    /// The packet that was last put together from fragments.
    reassembled: Vec<u8>,
}

impl ReceiveBuffers {
    pub(super) fn new() -> Self {
        Self {
            bytes: vec![0; sys::BATCH * MAX_FRAME],
            datagrams: Vec::new(),
            reassembled: Vec::new(),
        }
    }

    /// Reads once from the stream of the face in `slot`, and dispatches each whole frame. Returns
    /// true if there may be more to read.
    pub(super) fn read_stream(&mut self, slot: usize, dispatcher: &mut Dispatcher<'_>) -> bool {
        let plane = &mut *dispatcher.plane;
        let Some(id) = plane.faces.table.in_slot(slot).map(|face| face.id) else {
            return false;
        };
        let Some(stream) = plane.faces.table.stream_mut(id) else {
            return false;
        };
        let mut socket = match &stream.socket {
            Some(socket) if !stream.connecting => socket,
            _ => return false,
        };

        // The new bytes go after the start of a frame that the last read left unfinished.
        let carried_over = stream.partial_frame.len();
        let end = match socket.read(&mut self.bytes[carried_over..READ_BYTES]) {
            Ok(count @ 1..) => carried_over + count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return false,
            Err(error) if error.kind() == ErrorKind::Interrupted => return true,
            Ok(0) | Err(_) => {
                if carried_over > 0 {
                    plane.forwarder.count_drops(DropReason::Truncated, 1);
                }
                plane.faces.broken.push(id);
                return false;
            }
        };
        self.bytes[..carried_over].copy_from_slice(&stream.partial_frame);
        let may_have_more = end == READ_BYTES || stream.peer_closed;

        let mut frames = FrameSplitter::new(&self.bytes[..end], stream.bytes_to_skip);
        for frame in &mut frames {
            match frame {
                Ok(wire) => dispatcher.receive(id, wire, &mut self.reassembled),
                Err(Oversized { size }) => {
                    dispatcher.drop_malformed(id, Malformed::TooLarge, size);
                    if size > MAX_SKIPPED_FRAME {
                        dispatcher.plane.faces.broken.push(id);
                        return false;
                    }
                }
            }
        }
        // One of the frames may have been a command that closed this face.
        if let Some(stream) = dispatcher.plane.faces.table.stream_mut(id) {
            frames.rest.clone_into(&mut stream.partial_frame);
            stream.bytes_to_skip = frames.bytes_to_skip;
        }
        may_have_more
    }

    /// Reads one batch from the UDP socket with the index `socket`, and dispatches each datagram.
    /// Returns true if there may be more to read.
    pub(super) fn read_datagrams(
        &mut self,
        socket: usize,
        dispatcher: &mut Dispatcher<'_>,
    ) -> bool {
        let udp = &dispatcher.plane.faces.udp[socket];
        if let Err(error) = sys::receive(&udp.socket, &mut self.bytes, &mut self.datagrams) {
            return error.kind() != ErrorKind::WouldBlock;
        }
        for (&(peer, size), share) in self.datagrams.iter().zip(self.bytes.chunks(MAX_FRAME)) {
            let wire = &share[..size.min(MAX_FRAME)];
            let plane = &mut *dispatcher.plane;
            let known = plane.faces.table.to_udp_peer(&peer);
            let Some(id) = known.or_else(|| plane.admit_sender(socket, peer, wire)) else {
                continue;
            };
            if size > MAX_FRAME {
                dispatcher.drop_malformed(id, Malformed::TooLarge, size);
            } else {
                dispatcher.receive(id, wire, &mut self.reassembled);
            }
        }
        self.datagrams.len() == sys::BATCH
    }
}

/// A frame of more than [`MAX_FRAME`] bytes.
#[derive(Debug, PartialEq, Eq)]
struct Oversized {
    size: usize,
}

/// Yields the frames in the bytes of one read from a stream.
struct FrameSplitter<'a> {
    /// The bytes that have not been yielded. At the end, they are the start of an unfinished frame.
    rest: &'a [u8],
    /// How many bytes of an oversized frame lie beyond this read.
    bytes_to_skip: usize,
}

impl<'a> FrameSplitter<'a> {
    /// `bytes_to_skip` is what the last read left of an oversized frame.
    fn new(bytes: &'a [u8], bytes_to_skip: usize) -> Self {
        let mut splitter = Self {
            rest: bytes,
            bytes_to_skip: 0,
        };
        splitter.discard(bytes_to_skip);
        splitter
    }

    #[inline]
    fn discard(&mut self, count: usize) {
        let available = count.min(self.rest.len());
        self.rest = &self.rest[available..];
        self.bytes_to_skip = count - available;
    }
}

impl<'a> Iterator for FrameSplitter<'a> {
    type Item = Result<&'a [u8], Oversized>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let size = tlv::element_size(self.rest)?;
        if size > MAX_FRAME {
            self.discard(size);
            return Some(Err(Oversized { size }));
        }
        let (frame, rest) = self.rest.split_at_checked(size)?;
        self.rest = rest;
        Some(Ok(frame))
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_ndn::data::DATA;

    use super::*;

    fn element(value_size: usize) -> Vec<u8> {
        let mut wire = Vec::new();
        tlv::write(&mut wire, DATA, &vec![0; value_size]);
        wire
    }

    #[test]
    fn an_unfinished_frame_is_left_for_the_next_read() {
        let frame = element(10);
        let bytes = [&frame[..], &frame[..5]].concat();
        let mut frames = FrameSplitter::new(&bytes, 0);
        assert_eq!(frames.next(), Some(Ok(&frame[..])));
        assert_eq!(frames.next(), None);
        assert_eq!(frames.rest, &frame[..5]);
    }

    #[test]
    fn an_oversized_frame_is_skipped_across_reads() {
        let large = element(MAX_FRAME);
        let small = element(10);
        let bytes = [&large[..], &small[..]].concat();

        let mut first = FrameSplitter::new(&bytes[..100], 0);
        assert_eq!(first.next(), Some(Err(Oversized { size: large.len() })));
        assert_eq!(first.next(), None);

        let mut second = FrameSplitter::new(&bytes[100..200], first.bytes_to_skip);
        assert_eq!(second.next(), None);

        let mut third = FrameSplitter::new(&bytes[200..], second.bytes_to_skip);
        assert_eq!(third.next(), Some(Ok(&small[..])));
        assert_eq!(third.bytes_to_skip, 0);
    }
}
