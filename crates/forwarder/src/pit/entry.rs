//! One pending Interest, with who waits for it and who was asked.

use cacheplane_model::{Class, MILLISECOND, Micros};
use cacheplane_ndn::{Interest, NackReason, Name, PitToken, tlv};

use super::Newcomer;
use crate::FaceId;
use crate::header::{Steer, Trail};

// NFD's retransmission suppression: the wait starts at the first value and doubles up to the last.
const FIRST_SUPPRESSION: Micros = 10 * MILLISECOND;
const LAST_SUPPRESSION: Micros = 250 * MILLISECOND;

/// The most faces that can wait on one entry. Joining an entry scans its in-records.
const MAX_IN_RECORDS: usize = 1024;

// Buffers are cut back to a usual Interest's needs before reuse, so that a burst of large ones
// does not hold memory for ever.
const REUSED_WIRE_BYTES: usize = 512;
const REUSED_IN_RECORDS: usize = 4;

/// A face that waits for the Data.
#[derive(Clone, Copy, Default)]
pub(crate) struct InRecord {
    pub face: FaceId,
    pub nonce: u32,
    pub token: PitToken,
    /// The steering that the Interest arrived with.
    pub arrived_with: Steer,
    /// The trail that the Interest leaves this router with.
    pub trail: Trail,
    /// When the first Interest from this face came.
    pub since: Micros,
    pub expires: Micros,
    /// How many further Interests have come from the same face.
    pub repeats: u32,
    /// When the last of those came.
    pub repeated_at: Micros,
    /// Whether the Interest came from anything but an agent: an application, an NFD, or this store
    /// filling a replica. This router then asks again if steering fails, and counts the Interest as
    /// a request unless it is a fill.
    pub at_edge: bool,
    /// Whether another face was already waiting when this one asked.
    pub joined: bool,
    /// Whether the record was moved here from a steered entry. That entry's Interest may yet come
    /// back unsteered with the same nonce, and is then no loop.
    pub moved: bool,
}

/// A face that was asked for the Data.
#[derive(Clone, Copy)]
pub(crate) struct OutRecord {
    pub face: FaceId,
    pub nonce: u32,
    pub sent: Micros,
    /// Why the upstream refused, if it has.
    pub nack: Option<NackReason>,
}

/// How an Interest is changed before it is sent on.
#[derive(Clone, Copy)]
pub(crate) struct Rewrite {
    pub nonce: u32,
    /// Whether to remove the forwarding hint, because the Interest has reached the hint's region.
    pub strip_forwarding_hint: bool,
    /// Whether the Interest comes from another entry, which has already lowered its HopLimit.
    pub hop_counted: bool,
}

/// An entry's allocations, empty.
#[derive(Default)]
pub(super) struct Buffers {
    wire: Vec<u8>,
    in_records: Vec<InRecord>,
    out_records: Vec<OutRecord>,
}

pub(crate) struct Entry {
    /// The last Interest that was not suppressed, as it is sent upstream.
    pub wire: Vec<u8>,
    /// The hash of [`Entry::base_name`].
    pub hash: u64,
    /// The steering that the Interest leaves with.
    pub steer: Steer,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    /// Whether the Interest has a forwarding hint, which is then routed in place of its name.
    pub has_forwarding_hint: bool,
    /// Whether the HopLimit has run out, so that only a local application may get the Interest.
    pub out_of_hops: bool,
    pub class: Class,

    /// Empty if those who waited have moved to an unsteered entry, or were answered by Data from
    /// another face. The entry then stays only so that a late reply is not taken for unsolicited.
    pub in_records: Vec<InRecord>,
    pub out_records: Vec<OutRecord>,

    /// When the last in-record expires.
    pub expires: Micros,
    /// For a steered entry, when to ask again unsteered. For any other, when to look again for a
    /// next hop.
    pub retry_at: Option<Micros>,
    /// Since when the Interest has been waiting for its route to have a usable hop.
    pub without_hop_since: Option<Micros>,
    /// An Interest that joins before this time is not sent upstream.
    suppressed_until: Micros,
    /// The length of the last such wait.
    suppression: Micros,

    /// Whether the Interest's lifetime is shorter than the round trip to its origin.
    pub(super) expires_too_soon: bool,
    pub(super) created_by: FaceId,

    // Where the name and the nonce are in `wire`.
    name_at: u16,
    name_len: u16,
    base_name_len: u16,
    nonce_at: u16,
}

impl Entry {
    #[inline]
    pub(super) fn new(
        hash: u64,
        interest: &Interest<'_>,
        steer: Steer,
        newcomer: &Newcomer,
        buffers: Buffers,
    ) -> Self {
        Self {
            wire: buffers.wire,
            hash,
            steer,
            can_be_prefix: interest.can_be_prefix,
            must_be_fresh: interest.must_be_fresh,
            has_forwarding_hint: false,
            out_of_hops: false,
            class: newcomer.class,
            in_records: buffers.in_records,
            out_records: buffers.out_records,
            expires: 0,
            retry_at: None,
            without_hop_since: None,
            suppressed_until: 0,
            suppression: 0,
            expires_too_soon: newcomer.lifetime < newcomer.origin_round_trip,
            created_by: newcomer.face,
            name_at: 0,
            name_len: 0,
            base_name_len: 0,
            nonce_at: 0,
        }
    }

    #[inline]
    pub(super) fn into_buffers(self) -> Buffers {
        let Self {
            mut wire,
            mut in_records,
            mut out_records,
            ..
        } = self;
        wire.clear();
        wire.shrink_to(REUSED_WIRE_BYTES);
        in_records.clear();
        in_records.shrink_to(REUSED_IN_RECORDS);
        out_records.clear();
        Buffers {
            wire,
            in_records,
            out_records,
        }
    }

    #[inline]
    pub(super) fn set_interest(&mut self, interest: &Interest<'_>, rewrite: Rewrite) {
        let nonce_at =
            interest.write_forwarded(&mut self.wire, rewrite.nonce, rewrite.strip_forwarding_hint);
        self.nonce_at = nonce_at as u16;
        if rewrite.hop_counted {
            // Undo the second lowering of the HopLimit.
            self.wire.copy_from_slice(interest.wire());
            self.set_nonce(rewrite.nonce);
        }
        let last_hop_limit = if rewrite.hop_counted { 0 } else { 1 };
        self.out_of_hops = interest.hop_limit() == Some(last_hop_limit);
        self.has_forwarding_hint = interest.has_forwarding_hint() && !rewrite.strip_forwarding_hint;
        self.base_name_len = interest.base_name().as_bytes().len() as u16;

        // The name is the first element of an Interest.
        if let Ok((_, elements, _)) = tlv::read(&self.wire)
            && let Ok((_, name, after_name)) = tlv::read(elements)
        {
            self.name_at = (self.wire.len() - after_name.len() - name.len()) as u16;
            self.name_len = name.len() as u16;
        }
    }

    #[inline]
    pub(crate) fn name(&self) -> Name<'_> {
        Name::from_validated(&self.wire[self.name_at.into()..][..self.name_len.into()])
    }

    /// The name without any implicit digest: the name that the Data will have.
    #[inline]
    pub(crate) fn base_name(&self) -> Name<'_> {
        Name::from_validated(&self.wire[self.name_at.into()..][..self.base_name_len.into()])
    }

    #[inline]
    pub(crate) fn implicit_digest(&self) -> Option<&[u8; 32]> {
        self.name().as_bytes()[self.base_name_len.into()..].last_chunk()
    }

    #[inline]
    fn nonce(&self) -> u32 {
        let bytes = self.wire[self.nonce_at.into()..].first_chunk();
        bytes.map_or(0, |bytes| u32::from_be_bytes(*bytes))
    }

    #[inline]
    pub(crate) fn set_nonce(&mut self, nonce: u32) {
        let bytes = nonce.to_be_bytes();
        self.wire[self.nonce_at.into()..][..bytes.len()].copy_from_slice(&bytes);
    }

    #[inline]
    pub(super) fn next_timeout(&self) -> Micros {
        self.retry_at
            .map_or(self.expires, |retry| retry.min(self.expires))
    }

    /// Adds an in-record to an entry that was already pending, or renews the one that its face
    /// has. `record` is updated to what the entry then holds. An error is the Nack to send.
    pub(crate) fn join(&mut self, now: Micros, record: &mut InRecord) -> Result<(), NackReason> {
        self.in_records.retain(|held| held.expires > now);
        // A known nonce is a retransmission if it comes from the same face, and otherwise a loop.
        let is_loop =
            |held: &InRecord| held.nonce == record.nonce && held.face != record.face && !held.moved;
        if !record.moved && self.in_records.iter().any(is_loop) {
            return Err(NackReason::Duplicate);
        }

        let is_same_downstream = |held: &&mut InRecord| {
            held.face == record.face && held.arrived_with == record.arrived_with
        };
        if let Some(held) = self.in_records.iter_mut().find(is_same_downstream) {
            record.since = held.since;
            record.joined = held.joined;
            record.repeats = held
                .repeats
                .saturating_add(record.repeats)
                .saturating_add(1);
            record.repeated_at = now;
            *held = *record;
            return Ok(());
        }
        if self.in_records.len() >= MAX_IN_RECORDS {
            return Err(NackReason::Congestion);
        }
        record.joined |= !self.in_records.is_empty();
        self.in_records.push(*record);
        Ok(())
    }

    /// Records that the Interest, with its present nonce, is being sent on a face.
    #[inline]
    pub(crate) fn record_sending(&mut self, now: Micros, face: FaceId) {
        let record = OutRecord {
            face,
            nonce: self.nonce(),
            sent: now,
            nack: None,
        };
        match self.out_records.iter_mut().find(|held| held.face == face) {
            Some(held) => *held = record,
            None => self.out_records.push(record),
        }
    }

    /// When the Interest was last sent on this face.
    #[inline]
    pub(crate) fn last_sent_to(&self, face: FaceId) -> Option<Micros> {
        let record = self.out_records.iter().find(|record| record.face == face)?;
        Some(record.sent)
    }

    #[inline]
    pub(crate) fn was_sent_to(&self, face: FaceId) -> bool {
        self.last_sent_to(face).is_some()
    }

    /// Whether some upstream was asked and has not refused.
    #[inline]
    pub(crate) fn awaits_reply(&self) -> bool {
        self.out_records.iter().any(|record| record.nack.is_none())
    }

    /// Whether the Interest was sent so recently that it should not be sent again yet.
    #[inline]
    pub(crate) fn is_suppressed(&self, now: Micros) -> bool {
        now < self.suppressed_until && self.awaits_reply()
    }

    /// Starts the wait that follows each forwarding, twice as long as the one before.
    #[inline]
    pub(crate) fn start_suppression(&mut self, now: Micros) {
        self.suppression = (2 * self.suppression).clamp(FIRST_SUPPRESSION, LAST_SUPPRESSION);
        self.suppressed_until = now + self.suppression;
    }
}
