//! The table of open faces, and the ways to look one up.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;

use cacheplane_forwarder::FaceId;
use cacheplane_model::Transport;

use super::face::{Carrier, Face};
use super::stream::Stream;

/// The open faces. A lookup by the id of a closed face finds nothing, even if its slot is in use.
#[derive(Default)]
pub(crate) struct FaceTable {
    /// Indexed by [`FaceId::slot`]. The forwarder chooses the slots, and reuses them.
    slots: Vec<Option<Face>>,
    by_number: BTreeMap<u64, FaceId>,
    /// The hash is keyed, because peers choose their own ports.
    by_udp_peer: HashMap<SocketAddr, FaceId, ahash::RandomState>,
}

impl FaceTable {
    pub(crate) fn len(&self) -> usize {
        self.by_number.len()
    }

    pub(crate) fn insert(&mut self, face: Face) {
        let slot = face.id.slot();
        if slot >= self.slots.len() {
            self.slots.resize_with(slot + 1, || None);
        }
        self.by_number.insert(face.number, face.id);
        if let Carrier::Udp { peer, .. } = face.carrier {
            self.by_udp_peer.insert(peer, face.id);
        }
        self.slots[slot] = Some(face);
    }

    pub(super) fn remove(&mut self, id: FaceId) -> Option<Face> {
        let slot = self.slots.get_mut(id.slot())?;
        let face = slot.take_if(|face| face.id == id)?;
        self.by_number.remove(&face.number);
        if let Carrier::Udp { peer, .. } = face.carrier {
            self.by_udp_peer.remove(&peer);
        }
        Some(face)
    }

    #[inline]
    pub(crate) fn get(&self, id: FaceId) -> Option<&Face> {
        self.in_slot(id.slot()).filter(|face| face.id == id)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, id: FaceId) -> Option<&mut Face> {
        self.in_slot_mut(id.slot()).filter(|face| face.id == id)
    }

    /// Whichever face has this slot at present.
    #[inline]
    pub(crate) fn in_slot(&self, slot: usize) -> Option<&Face> {
        self.slots.get(slot)?.as_ref()
    }

    #[inline]
    pub(super) fn in_slot_mut(&mut self, slot: usize) -> Option<&mut Face> {
        self.slots.get_mut(slot)?.as_mut()
    }

    /// The stream of a Unix or TCP face.
    pub(crate) fn stream_mut(&mut self, id: FaceId) -> Option<&mut Stream> {
        match &mut self.get_mut(id)?.carrier {
            Carrier::Stream(stream) => Some(stream),
            Carrier::Udp { .. } => None,
        }
    }

    /// The face that management shows under this number.
    pub(crate) fn with_number(&self, number: u64) -> Option<&Face> {
        self.get(*self.by_number.get(&number)?)
    }

    #[inline]
    pub(crate) fn to_udp_peer(&self, peer: &SocketAddr) -> Option<FaceId> {
        self.by_udp_peer.get(peer).copied()
    }

    /// The face that leads to `peer`. For TCP, this searches every face.
    pub(crate) fn to_peer(&self, transport: Transport, peer: SocketAddr) -> Option<FaceId> {
        match transport {
            Transport::Udp => self.to_udp_peer(&peer),
            Transport::Tcp => self
                .iter()
                .find(|face| !face.is_udp() && face.peer() == Some(peer))
                .map(|face| face.id),
        }
    }

    /// Every face, oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Face> {
        self.by_number.values().filter_map(|&id| self.get(id))
    }
}
