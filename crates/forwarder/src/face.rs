//! Faces, as the engine knows them.

/// A slot and a generation, so that a record of a closed face never reaches the slot's next user.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FaceId {
    slot: u32,
    generation: u32,
}

impl FaceId {
    /// The router's own store, which asks for the replicas that it must fill.
    pub(crate) const STORE: Self = Self {
        slot: u32::MAX,
        generation: 0,
    };

    /// Small and dense, for a driver to index its own table by.
    #[inline]
    pub fn slot(self) -> usize {
        self.slot as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaceKind {
    /// An application on this machine.
    Local,
    /// Any other peer that is not one of our routers.
    Remote,
    /// A configured neighbour that runs an agent. Only its headers are believed.
    Agent,
}

#[derive(Clone, Copy)]
struct Face {
    generation: u32,
    kind: Option<FaceKind>,
    up: bool,
}

#[derive(Default)]
pub(crate) struct Faces {
    slots: Vec<Face>,
    free: Vec<u32>,
}

impl Faces {
    pub fn add(&mut self, kind: FaceKind) -> FaceId {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Face {
                generation: 0,
                kind: None,
                up: false,
            });
            self.slots.len() as u32 - 1
        });
        let face = &mut self.slots[slot as usize];
        *face = Face {
            generation: face.generation.wrapping_add(1),
            kind: Some(kind),
            up: true,
        };
        FaceId {
            slot,
            generation: face.generation,
        }
    }

    pub fn remove(&mut self, id: FaceId) {
        if self.kind(id).is_some() {
            self.slots[id.slot()].kind = None;
            self.free.push(id.slot);
        }
    }

    pub fn set_kind(&mut self, id: FaceId, kind: FaceKind) {
        if self.kind(id).is_some() {
            self.slots[id.slot()].kind = Some(kind);
        }
    }

    pub fn set_up(&mut self, id: FaceId, up: bool) {
        if self.kind(id).is_some() {
            self.slots[id.slot()].up = up;
        }
    }

    #[inline]
    pub fn kind(&self, id: FaceId) -> Option<FaceKind> {
        self.slots
            .get(id.slot())
            .filter(|face| face.generation == id.generation)?
            .kind
    }

    #[inline]
    pub fn is_up(&self, id: FaceId) -> bool {
        self.kind(id).is_some() && self.slots[id.slot()].up
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }
}
