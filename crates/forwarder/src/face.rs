//! Faces, as the engine knows them. Their sockets belong to the driver.

use slab::Slab;

/// Identifies one face for as long as it is open.
///
/// A closed face's slot is used again, but with another generation. An old id therefore never
/// leads to the slot's next user.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FaceId {
    slot: u32,
    generation: u32,
}

impl FaceId {
    /// Stands for the router's own store, when that asks for a replica. It is never open.
    pub(crate) const STORE: Self = Self {
        slot: u32::MAX,
        generation: 0,
    };

    /// A small number that no other open face has, for a driver to index its own table by.
    #[inline]
    pub fn slot(self) -> usize {
        self.slot as usize
    }
}

/// Who is at the other end of a face.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaceKind {
    /// An application on this machine.
    Local,
    /// A peer on another machine that is not one of our agents.
    Remote,
    /// A configured neighbour that runs an agent. Only its [header](crate::header) is believed.
    Agent,
}

struct Face {
    generation: u32,
    kind: FaceKind,
    up: bool,
}

/// The open faces.
#[derive(Default)]
pub(crate) struct Faces {
    open: Slab<Face>,
    last_generation: u32,
}

impl Faces {
    pub(crate) fn add(&mut self, kind: FaceKind) -> FaceId {
        self.last_generation = self.last_generation.wrapping_add(1);
        let generation = self.last_generation;
        let slot = self.open.insert(Face {
            generation,
            kind,
            up: true,
        }) as u32;
        FaceId { slot, generation }
    }

    pub(crate) fn remove(&mut self, id: FaceId) {
        if self.is_open(id) {
            self.open.remove(id.slot());
        }
    }

    pub(crate) fn set_kind(&mut self, id: FaceId, kind: FaceKind) {
        if self.is_open(id) {
            self.open[id.slot()].kind = kind;
        }
    }

    pub(crate) fn set_up(&mut self, id: FaceId, up: bool) {
        if self.is_open(id) {
            self.open[id.slot()].up = up;
        }
    }

    #[inline]
    fn get(&self, id: FaceId) -> Option<&Face> {
        self.open
            .get(id.slot())
            .filter(|face| face.generation == id.generation)
    }

    /// `None` for a face that has closed.
    #[inline]
    pub(crate) fn kind(&self, id: FaceId) -> Option<FaceKind> {
        self.get(id).map(|face| face.kind)
    }

    #[inline]
    pub(crate) fn is_open(&self, id: FaceId) -> bool {
        self.get(id).is_some()
    }

    #[inline]
    pub(crate) fn is_up(&self, id: FaceId) -> bool {
        self.get(id).is_some_and(|face| face.up)
    }

    #[inline]
    pub(crate) fn is_agent(&self, id: FaceId) -> bool {
        self.kind(id) == Some(FaceKind::Agent)
    }

    #[inline]
    pub(crate) fn is_local(&self, id: FaceId) -> bool {
        self.kind(id) == Some(FaceKind::Local)
    }

    pub(crate) fn len(&self) -> usize {
        self.open.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_faces_id_does_not_reach_the_next_user_of_its_slot() {
        let mut faces = Faces::default();
        let old = faces.add(FaceKind::Local);
        faces.remove(old);
        let new = faces.add(FaceKind::Agent);
        assert_eq!(new.slot(), old.slot());

        faces.set_up(old, false);
        faces.remove(old);
        assert_eq!(faces.kind(old), None);
        assert!(faces.is_up(new));
    }
}
