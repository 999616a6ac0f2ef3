//! A pending Interest, with who waits for it and who was asked.

use cacheplane_model::{Class, Micros};
use cacheplane_ndn::{Interest, NackReason, Name, PitToken, tlv};

use crate::FaceId;
use crate::header::{Steer, Trail};

#[derive(Clone, Copy, Default)]
pub(crate) struct InRecord {
    pub face: FaceId,
    pub nonce: u32,
    pub token: PitToken,
    /// The steering that it arrived with. If there was any, the Interest and its Data may leave by this face.
    pub arrived: Steer,
    /// As it leaves this router.
    pub trail: Trail,
    pub since: Micros,
    pub expires: Micros,
    /// Further Interests from the same face, and when the last came.
    pub repeats: u32,
    pub repeated_at: Micros,
    /// Whether this router answers for the request: it came from no agent.
    pub own: bool,
    pub joined: bool,
    /// Whether it was moved here from a steered entry, whose cleared Interest may still arrive with the same nonce.
    pub moved: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct OutRecord {
    pub face: FaceId,
    pub nonce: u32,
    pub sent: Micros,
    pub nack: Option<NackReason>,
}

/// Its buffers outlive it, for the next entry in its slot.
#[derive(Default)]
pub(crate) struct Entry {
    /// The latest Interest, as it is sent on. Empty in a free slot.
    pub wire: Vec<u8>,
    pub hash: u64,
    pub steer: Steer,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    pub class: Class,
    /// Empty when every downstream has been answered some other way and only a late reply is awaited.
    pub inbound: Vec<InRecord>,
    pub outbound: Vec<OutRecord>,
    pub expires: Micros,
    /// When to ask again unsteered, or to look for a route again. 0 for never.
    pub retry_at: Micros,
    pub parked_since: Option<Micros>,
    /// No Interest is forwarded again before this, and each that is doubles the wait.
    pub suppressed_until: Micros,
    pub suppression: Micros,
    /// Whether the Data cannot return before the entry expires.
    pub hopeless: bool,
    pub has_hint: bool,
    pub out_of_hops: bool,
    pub(super) begun_by: FaceId,
    name_at: u16,
    base_len: u16,
    name_len: u16,
    nonce_at: u16,
}

impl Entry {
    /// `forwarded` says that the Interest comes from another entry, and has been through this already.
    #[inline]
    pub(super) fn set_interest(
        &mut self,
        interest: &Interest<'_>,
        nonce: u32,
        strip_hint: bool,
        forwarded: bool,
    ) {
        self.nonce_at = interest.write_forwarded(&mut self.wire, nonce, strip_hint) as u16;
        if forwarded {
            self.wire.copy_from_slice(interest.wire());
            self.set_nonce(nonce);
        }
        let elements = tlv::read(&self.wire).map_or(&[][..], |outer| outer.1);
        let (name, rest) =
            tlv::read(elements).map_or((0, 0), |(_, name, rest)| (name.len(), rest.len()));
        (self.name_at, self.name_len) = ((self.wire.len() - rest - name) as u16, name as u16);
        self.base_len = interest.base_name().as_bytes().len() as u16;
        (self.can_be_prefix, self.must_be_fresh) = (interest.can_be_prefix, interest.must_be_fresh);
        self.has_hint = interest.has_forwarding_hint() && !strip_hint;
        self.out_of_hops = interest.hop_limit() == Some(u8::from(!forwarded));
    }

    #[inline]
    pub fn name(&self) -> Name<'_> {
        Name::from_validated(&self.wire[self.name_at.into()..][..self.name_len.into()])
    }

    #[inline]
    pub fn base_name(&self) -> Name<'_> {
        Name::from_validated(&self.wire[self.name_at.into()..][..self.base_len.into()])
    }

    #[inline]
    pub fn implicit_digest(&self) -> Option<&[u8; 32]> {
        self.name().as_bytes()[self.base_len.into()..].last_chunk()
    }

    #[inline]
    pub fn nonce(&self) -> u32 {
        self.wire[self.nonce_at.into()..]
            .first_chunk()
            .map_or(0, |bytes| u32::from_be_bytes(*bytes))
    }

    #[inline]
    pub fn set_nonce(&mut self, nonce: u32) {
        self.wire[self.nonce_at.into()..][..4].copy_from_slice(&nonce.to_be_bytes());
    }

    #[inline]
    pub fn was_sent_to(&self, face: FaceId) -> bool {
        self.outbound.iter().any(|record| record.face == face)
    }

    #[inline]
    pub fn awaits_reply(&self) -> bool {
        self.outbound.iter().any(|record| record.nack.is_none())
    }
}
