//! NDNLPv2 fragmentation and reassembly.

use crate::lp::Piece;
use crate::{Frame, LpHeader, MAX_PACKET_SIZE, Malformed};

/// NFD's limit on the pieces of one packet.
pub const MAX_PIECES: usize = 400;
/// The smallest MTU that leaves room for a payload beside the largest header.
pub const MIN_MTU: usize = 256;
const TIMEOUT_US: u64 = 500_000;
/// Packets of one sender that can be in reassembly at once.
const MAX_PARTIAL: usize = 16;

/// Calls `send` with frames of at most `mtu` bytes that together carry the packet.
pub fn split(
    header: &LpHeader<'_>,
    packet: &[u8],
    mtu: usize,
    sequence: &mut u64,
    mut send: impl FnMut(&LpHeader<'_>, &[u8]),
) {
    if header.frame_size(packet.len()) <= mtu {
        return send(header, packet);
    }
    let widest = LpHeader {
        piece: Some(Piece {
            sequence: 0,
            index: u16::MAX,
            count: u16::MAX,
        }),
        ..*header
    };
    let mtu = mtu.max(MIN_MTU);
    // Equal pieces, so that a packet just over the limit does not leave a sliver.
    let count = packet
        .len()
        .div_ceil(mtu.saturating_sub(widest.frame_size(mtu) - mtu).max(32));
    let pieces = packet.chunks(packet.len().div_ceil(count.max(1)).max(1));
    let count = pieces.len() as u16;
    for (index, payload) in (0..).zip(pieces) {
        let fields = if index == 0 {
            *header
        } else {
            LpHeader::default()
        };
        send(
            &LpHeader {
                piece: Some(Piece {
                    sequence: *sequence,
                    index,
                    count,
                }),
                ..fields
            },
            payload,
        );
        *sequence = sequence.wrapping_add(1);
    }
}

#[derive(Default)]
struct Partial {
    first_sequence: u64,
    /// 0 when this slot is free.
    count: u16,
    started: u64,
    /// The header of piece 0, as an idle frame.
    header: Vec<u8>,
    bytes: Vec<u8>,
    /// Each piece's index and its place in `bytes`.
    pieces: Vec<(u16, usize, usize)>,
}

/// Joins the fragments of one sender. Its buffers are reused.
#[derive(Default)]
pub struct Reassembler {
    partial: Vec<Partial>,
}

impl Reassembler {
    /// Takes a frame that has a [`Piece`]. The last one of a packet gives the whole frame, built in `whole`.
    pub fn accept<'b>(
        &mut self,
        now_us: u64,
        frame: &Frame<'_>,
        whole: &'b mut Vec<u8>,
    ) -> Result<Option<Frame<'b>>, Malformed> {
        let piece = frame.header.piece.ok_or(Malformed::BadLinkHeader)?;
        let partial = self.slot(now_us, piece);
        if partial.count != piece.count {
            return Err(Malformed::BadLinkHeader);
        }
        let Err(place) = partial
            .pieces
            .binary_search_by_key(&piece.index, |held| held.0)
        else {
            return Ok(None);
        };
        let (start, end) = (
            partial.bytes.len(),
            partial.bytes.len() + frame.payload.len(),
        );
        if end > MAX_PACKET_SIZE {
            partial.count = 0;
            return Err(Malformed::TooLarge);
        }
        if piece.index == 0 {
            LpHeader {
                piece: None,
                ..frame.header
            }
            .write(&mut partial.header, &[]);
        }
        partial.bytes.extend_from_slice(frame.payload);
        partial.pieces.insert(place, (piece.index, start, end));
        if partial.pieces.len() < piece.count.into() {
            return Ok(None);
        }
        partial.count = 0;
        whole.clone_from(&partial.header);
        partial
            .pieces
            .iter()
            .for_each(|&(_, start, end)| whole.extend_from_slice(&partial.bytes[start..end]));
        let (header, payload) = whole.split_at(partial.header.len());
        Ok(Some(Frame {
            header: Frame::parse(header)?.header,
            payload,
        }))
    }

    fn slot(&mut self, now: u64, piece: Piece) -> &mut Partial {
        let first_sequence = piece.sequence.wrapping_sub(piece.index.into());
        let live = |partial: &Partial| {
            partial.count > 0 && now.saturating_sub(partial.started) < TIMEOUT_US
        };
        if let Some(found) = self
            .partial
            .iter()
            .position(|p| live(p) && p.first_sequence == first_sequence)
        {
            return &mut self.partial[found];
        }
        if self.partial.len() < MAX_PARTIAL && self.partial.iter().all(live) {
            self.partial.push(Partial::default());
        }
        let partial = self
            .partial
            .iter_mut()
            .min_by_key(|p| (live(p), p.started))
            .expect("one was just added");
        (partial.first_sequence, partial.count, partial.started) =
            (first_sequence, piece.count, now);
        partial.header.clear();
        partial.bytes.clear();
        partial.pieces.clear();
        partial
    }
}
