//! Splits a packet that is too large for a link, and joins it again (NDNLPv2, "Indexed
//! Fragmentation").
//!
//! Each piece travels in its own frame, numbered by a [`Piece`]. Only the first piece carries the
//! packet's other header fields. Pieces may arrive in any order. None is ever sent again, so the
//! loss of one piece is the loss of the packet.

use std::ops::Range;

use crate::lp::Piece;
use crate::{Frame, LpHeader, MAX_PACKET_SIZE, Malformed};

/// The most pieces that one packet may have. NFD has the same limit.
pub const MAX_PIECES: usize = 400;

/// The smallest MTU, in bytes, that leaves room for a payload beside the largest header.
pub const MIN_MTU: usize = 256;

/// A piece is given at least this much room, however large its header. Even the largest packet
/// then stays within [`MAX_PIECES`].
const MIN_PIECE_ROOM: usize = 32;

/// How long the pieces of a packet wait for the rest. NFD waits as long.
const REASSEMBLY_TIMEOUT_US: u64 = 500_000;

/// How many packets of one sender can be incomplete at once. It bounds the memory that a sender can
/// occupy.
const MAX_PARTIAL_PACKETS: usize = 16;

/// Calls `send` with the header and the payload of each frame that it takes to carry `packet`.
///
/// A packet that fits in `mtu` bytes with its header is sent whole. Any other is split into frames
/// of at most `mtu` bytes, or [`MIN_MTU`] if that is more. `sequence` is the link's counter, which
/// advances by one for each piece.
pub fn split(
    header: &LpHeader<'_>,
    packet: &[u8],
    mtu: usize,
    sequence: &mut u64,
    mut send: impl FnMut(&LpHeader<'_>, &[u8]),
) {
    if header.frame_size(packet.len()) <= mtu {
        send(header, packet);
        return;
    }
    let payloads = packet.chunks(piece_size(header, packet.len(), mtu.max(MIN_MTU)));
    let count = payloads.len() as u16;
    for (index, payload) in (0..).zip(payloads) {
        let mut piece_header = if index == 0 {
            *header
        } else {
            LpHeader::default()
        };
        piece_header.piece = Some(Piece {
            sequence: *sequence,
            index,
            count,
        });
        send(&piece_header, payload);
        *sequence = sequence.wrapping_add(1);
    }
}

/// How many bytes of a packet go in each piece but the last. It is at least 1.
fn piece_size(header: &LpHeader<'_>, packet_size: usize, mtu: usize) -> usize {
    let largest_header = LpHeader {
        piece: Some(Piece {
            sequence: 0,
            index: u16::MAX,
            count: u16::MAX,
        }),
        ..*header
    };
    let overhead = largest_header.frame_size(mtu) - mtu;
    let room = mtu.saturating_sub(overhead).max(MIN_PIECE_ROOM);
    // The pieces are made equal, so that a packet just over the MTU does not end in a tiny one.
    let count = packet_size.div_ceil(room).max(1);
    packet_size.div_ceil(count).max(1)
}

/// Joins the pieces that one sender sends. Each sender needs its own.
///
/// It holds up to 16 incomplete packets, each for half a second, and reuses their buffers.
#[derive(Default)]
pub struct Reassembler {
    partials: Vec<PartialPacket>,
}

impl Reassembler {
    /// Takes a frame that carries a [`Piece`], at the time `now_us` in microseconds.
    ///
    /// If that completes a packet, it returns the packet with the header of its first piece. Both
    /// are built in `whole`, whose contents are replaced. It returns `None` if pieces are still
    /// missing, or if this piece has already arrived.
    ///
    /// It fails if the frame is not a piece, if it disagrees with earlier pieces on their number,
    /// or if the packet would be larger than [`MAX_PACKET_SIZE`].
    pub fn accept<'b>(
        &mut self,
        now_us: u64,
        frame: &Frame<'_>,
        whole: &'b mut Vec<u8>,
    ) -> Result<Option<Frame<'b>>, Malformed> {
        let piece = frame.header.piece.ok_or(Malformed::BadLinkHeader)?;
        let partial = self.find_or_start(now_us, piece);
        if partial.piece_count != piece.count {
            return Err(Malformed::BadLinkHeader);
        }
        let search = partial
            .pieces
            .binary_search_by_key(&piece.index, |received| received.index);
        let Err(position) = search else {
            // The piece is a duplicate.
            return Ok(None);
        };
        partial.insert(position, piece.index, frame)?;
        if partial.pieces.len() < piece.count.into() {
            return Ok(None);
        }
        partial.finish(whole).map(Some)
    }

    /// Returns the packet that a piece belongs to, and starts it if this is its first to arrive.
    fn find_or_start(&mut self, now_us: u64, piece: Piece) -> &mut PartialPacket {
        let first_sequence = piece.sequence.wrapping_sub(piece.index.into());
        let found = self.partials.iter().position(|partial| {
            partial.is_waiting(now_us) && partial.first_sequence == first_sequence
        });
        if let Some(slot) = found {
            return &mut self.partials[slot];
        }

        let is_waiting = |partial: &PartialPacket| partial.is_waiting(now_us);
        if self.partials.len() < MAX_PARTIAL_PACKETS && self.partials.iter().all(is_waiting) {
            self.partials.push(PartialPacket::default());
        }
        // A free slot is taken if there is one. Otherwise the oldest packet is given up.
        let partial = self
            .partials
            .iter_mut()
            .min_by_key(|partial| (is_waiting(partial), partial.started_us))
            .expect("one was just added");
        partial.restart(now_us, first_sequence, piece.count);
        partial
    }
}

/// The pieces of one packet that have arrived so far.
#[derive(Default)]
struct PartialPacket {
    /// The sequence number of piece 0, which identifies the packet.
    first_sequence: u64,
    /// How many pieces the packet has, or 0 if this slot is free.
    piece_count: u16,
    /// When the first of the pieces arrived.
    started_us: u64,
    /// The header fields of piece 0, encoded as an idle frame.
    header: Vec<u8>,
    /// The payloads, in the order of their arrival.
    payloads: Vec<u8>,
    /// The pieces, in the order of their indexes.
    pieces: Vec<ReceivedPiece>,
}

struct ReceivedPiece {
    index: u16,
    /// Where its payload is in [`PartialPacket::payloads`].
    bytes: Range<usize>,
}

impl PartialPacket {
    /// Whether this slot holds a packet whose other pieces may still come.
    fn is_waiting(&self, now_us: u64) -> bool {
        self.piece_count > 0 && now_us.saturating_sub(self.started_us) < REASSEMBLY_TIMEOUT_US
    }

    fn restart(&mut self, now_us: u64, first_sequence: u64, piece_count: u16) {
        self.first_sequence = first_sequence;
        self.piece_count = piece_count;
        self.started_us = now_us;
        self.header.clear();
        self.payloads.clear();
        self.pieces.clear();
    }

    fn free(&mut self) {
        self.piece_count = 0;
    }

    /// Adds a piece at `position` in `pieces`. A packet that grows too large is given up.
    fn insert(&mut self, position: usize, index: u16, frame: &Frame<'_>) -> Result<(), Malformed> {
        let start = self.payloads.len();
        let end = start + frame.payload.len();
        if end > MAX_PACKET_SIZE {
            self.free();
            return Err(Malformed::TooLarge);
        }
        if index == 0 {
            let packet_header = LpHeader {
                piece: None,
                ..frame.header
            };
            packet_header.write(&mut self.header, &[]);
        }
        self.payloads.extend_from_slice(frame.payload);
        let bytes = start..end;
        self.pieces.insert(position, ReceivedPiece { index, bytes });
        Ok(())
    }

    /// Builds the complete packet in `whole`, and frees this slot.
    fn finish<'b>(&mut self, whole: &'b mut Vec<u8>) -> Result<Frame<'b>, Malformed> {
        self.free();
        whole.clone_from(&self.header);
        for piece in &self.pieces {
            whole.extend_from_slice(&self.payloads[piece.bytes.clone()]);
        }
        let (header, payload) = whole.split_at(self.header.len());
        Ok(Frame {
            header: Frame::parse(header)?.header,
            payload,
        })
    }
}
