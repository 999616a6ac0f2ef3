//! The agent's faces, and the way out through them.

mod face;
mod sending;
mod stream;
mod udp;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::net::SocketAddr;

use cacheplane_forwarder::FaceId;
use cacheplane_model::{AgentMessage, Micros};

pub(crate) use self::face::{Carrier, Face, Persistency, Role, uri};
pub(crate) use self::stream::{Stream, listen_tcp, listen_unix};
pub(crate) use self::udp::Udp;

/// A packet of the largest size, with the largest header.
pub(crate) const MAX_FRAME: usize = cacheplane_ndn::MAX_PACKET_SIZE + 256;

#[derive(Default)]
pub(crate) struct Faces {
    pub now: Micros,
    /// By the slot of the forwarder's id.
    slots: Vec<Option<Face>>,
    by_number: BTreeMap<u64, FaceId>,
    /// Keyed, because peers choose their ports.
    by_peer: HashMap<SocketAddr, FaceId, ahash::RandomState>,
    pub udp: Vec<Udp>,
    /// Faces with something to write, and faces whose connection has failed.
    unflushed: Vec<FaceId>,
    pub broken: Vec<FaceId>,
    /// Bytes in all queues, and emptied buffers for them.
    backlog: usize,
    spare: Vec<Vec<u8>>,
    /// Frames that wait out an emulated delay, by when they are due and then in order.
    delayed: BTreeMap<(Micros, u64), (FaceId, Vec<u8>, bool)>,
    delays: u64,
    extension: Vec<u8>,
    pub told: VecDeque<AgentMessage>,
    /// Counts that the forwarder has yet to take.
    pub queue_drops: u64,
    pub send_failures: u64,
    /// Of packets, in and out, without management.
    pub bytes: [u64; 2],
}

impl Faces {
    pub const MAX: usize = 8192;

    pub fn len(&self) -> usize {
        self.by_number.len()
    }

    pub fn insert(&mut self, face: Face) {
        let slot = face.id.slot();
        self.slots
            .resize_with(self.slots.len().max(slot + 1), || None);
        self.by_number.insert(face.number, face.id);
        if let Carrier::Udp { peer, .. } = face.carrier {
            self.by_peer.insert(peer, face.id);
        }
        self.slots[slot] = Some(face);
    }

    pub fn remove(&mut self, id: FaceId) -> Option<Face> {
        let face = self
            .slots
            .get_mut(id.slot())?
            .take_if(|face| face.id == id)?;
        self.by_number.remove(&face.number);
        if let Carrier::Udp { peer, .. } = face.carrier {
            self.by_peer.remove(&peer);
        }
        self.backlog -= face.queue.size();
        Some(face)
    }

    #[inline]
    pub fn get(&self, id: FaceId) -> Option<&Face> {
        self.at(id.slot()).filter(|face| face.id == id)
    }

    #[inline]
    pub fn get_mut(&mut self, id: FaceId) -> Option<&mut Face> {
        self.slots
            .get_mut(id.slot())?
            .as_mut()
            .filter(|face| face.id == id)
    }

    #[inline]
    pub fn at(&self, slot: usize) -> Option<&Face> {
        self.slots.get(slot)?.as_ref()
    }

    pub fn stream_mut(&mut self, id: FaceId) -> Option<&mut Stream> {
        if let Carrier::Stream(stream) = &mut self.get_mut(id)?.carrier {
            Some(stream)
        } else {
            None
        }
    }

    /// By the number that management shows.
    pub fn numbered(&self, number: u64) -> Option<&Face> {
        self.get(*self.by_number.get(&number)?)
    }

    #[inline]
    pub fn to_udp_peer(&self, peer: &SocketAddr) -> Option<FaceId> {
        self.by_peer.get(peer).copied()
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &Face> {
        self.by_number.values().filter_map(|&id| self.get(id))
    }
}
