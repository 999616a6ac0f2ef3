//! The memory that frames take while they wait in the queues of slow faces.

use cacheplane_forwarder::{FaceId, Outgoing, SendQueue};

/// The bytes that one face may queue, so that a peer that stops reading takes bounded memory.
const FACE_LIMIT: usize = 4 << 20;
/// Once all queues together hold this many bytes, each face gets only [`REDUCED_FACE_LIMIT`].
const TOTAL_LIMIT: usize = 32 << 20;
/// It is room for about one frame of the largest size, so that no face is shut out by the others.
const REDUCED_FACE_LIMIT: usize = 16 << 10;
/// The bytes that a queued frame is charged beyond its buffer, so that tiny frames are not free.
const FRAME_OVERHEAD: usize = 64;
/// How many used buffers are kept, so that queueing a frame seldom allocates.
const SPARE_BUFFERS: usize = 512;

/// Which frames leave a face's queue first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Priority {
    Regular,
    /// Goes ahead of regular frames.
    Prompt,
}

impl Priority {
    #[inline]
    pub(super) fn of(packet: &Outgoing<'_>) -> Self {
        if packet.prompt {
            Self::Prompt
        } else {
            Self::Regular
        }
    }
}

/// An encoded frame that cannot be written to its socket yet.
pub(super) struct WaitingFrame {
    pub(super) face: FaceId,
    pub(super) bytes: Vec<u8>,
    pub(super) priority: Priority,
}

/// Keeps the queues of all faces within their limits, and supplies their buffers.
#[derive(Default)]
pub(super) struct Backlog {
    /// The sum of the sizes of all queues.
    bytes: usize,
    spare_buffers: Vec<Vec<u8>>,
}

impl Backlog {
    /// Adds a frame to its face's queue. Returns how many frames were dropped for lack of room.
    pub(super) fn enqueue(&mut self, queue: &mut SendQueue<Vec<u8>>, frame: WaitingFrame) -> u64 {
        let limit = if self.bytes < TOTAL_LIMIT {
            FACE_LIMIT
        } else {
            REDUCED_FACE_LIMIT
        };
        let size = frame.bytes.capacity() + FRAME_OVERHEAD;
        let is_prompt = frame.priority == Priority::Prompt;

        let queued_before = queue.size();
        let dropped = queue.push(frame.bytes, size, is_prompt, limit);
        self.bytes = self.bytes + queue.size() - queued_before;
        dropped
    }

    /// Records that a queue has shrunk by `bytes`.
    #[inline]
    pub(super) fn subtract(&mut self, bytes: usize) {
        self.bytes -= bytes;
    }

    /// A buffer to encode a frame into.
    #[inline]
    pub(super) fn empty_buffer(&mut self) -> Vec<u8> {
        let mut buffer = self.spare_buffers.pop().unwrap_or_default();
        buffer.clear();
        buffer
    }

    /// Takes back the buffer of a frame that has left its queue.
    #[inline]
    pub(super) fn recycle(&mut self, buffer: Vec<u8>) {
        if self.spare_buffers.len() < SPARE_BUFFERS {
            self.spare_buffers.push(buffer);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Queues frames for a new face until one is dropped, and returns the size of its queue.
    fn fill_a_queue(backlog: &mut Backlog) -> usize {
        let mut queue = SendQueue::default();
        loop {
            let frame = WaitingFrame {
                face: FaceId::default(),
                bytes: Vec::with_capacity((8 << 10) - FRAME_OVERHEAD),
                priority: Priority::Regular,
            };
            if backlog.enqueue(&mut queue, frame) > 0 {
                return queue.size();
            }
        }
    }

    #[test]
    fn faces_get_a_small_queue_while_the_total_is_at_its_limit() {
        let mut backlog = Backlog::default();
        for _ in 0..TOTAL_LIMIT / FACE_LIMIT {
            assert_eq!(fill_a_queue(&mut backlog), FACE_LIMIT);
        }
        assert_eq!(fill_a_queue(&mut backlog), REDUCED_FACE_LIMIT);

        backlog.subtract(2 * FACE_LIMIT);
        assert_eq!(fill_a_queue(&mut backlog), FACE_LIMIT);
    }
}
