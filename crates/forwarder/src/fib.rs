//! The Forwarding Information Base: which faces lead to a name, or to another router.
//!
//! Routes come from two places. *Local* routes are added by applications and operators, and are in
//! the [`Rib`]. *Managed* routes come from the controller, and name a neighbour and not a face.

use cacheplane_model::policy::NextHops;
use cacheplane_model::{PrefixTable, RouterId};
use cacheplane_ndn::Name;
use smallvec::SmallVec;

use crate::face::Faces;
use crate::targets::Targets;
use crate::{FaceId, Rib};

/// The cost that management shows for a managed route.
pub(crate) const MANAGED_COST: u64 = 1_000;

#[derive(Clone, Copy)]
pub(crate) struct Hop {
    pub face: FaceId,
    pub cost: u64,
}

/// Where an Interest could go.
#[derive(Default)]
pub(crate) struct Choices {
    /// Local routes by rising cost, and then the managed one. A local route's face may be down.
    pub hops: SmallVec<[Hop; 4]>,
    /// Whether there is a managed route, even if none of its faces is up.
    pub managed: bool,
}

impl Choices {
    /// Adds a hop, unless its face is a choice already.
    #[inline]
    pub(crate) fn add(&mut self, face: FaceId, cost: u64) {
        if self.hops.iter().all(|hop| hop.face != face) {
            self.hops.push(Hop { face, cost });
        }
    }

    /// Whether there is a hop now, or a managed route that may soon have one.
    #[inline]
    pub(crate) fn has_route(&self) -> bool {
        self.managed || !self.hops.is_empty()
    }
}

/// The face that leads to a neighbouring router.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub neighbour: RouterId,
    pub face: FaceId,
}

#[derive(Default)]
pub(crate) struct Fib {
    pub rib: Rib,
    /// Boxed, so that a new table can be swapped in and the old one freed on another thread.
    pub managed: Box<PrefixTable<NextHops>>,
    pub targets: Targets,
    /// In order of the neighbour's id.
    links: Vec<Link>,
}

impl Fib {
    pub(crate) fn set_links(&mut self, mut links: Vec<(RouterId, FaceId)>) {
        links.sort_unstable();
        self.links = links
            .into_iter()
            .map(|(neighbour, face)| Link { neighbour, face })
            .collect();
    }

    pub(crate) fn links(&self) -> &[Link] {
        &self.links
    }

    #[inline]
    pub(crate) fn face_to_neighbour(&self, neighbour: RouterId) -> Option<FaceId> {
        let found = self
            .links
            .binary_search_by_key(&neighbour, |link| link.neighbour);
        found.ok().map(|at| self.links[at].face)
    }

    /// The face of the first step to a target, if that face is up.
    #[inline]
    pub(crate) fn face_to_target(&self, faces: &Faces, target: RouterId) -> Option<FaceId> {
        self.live_face(faces, self.targets.get(target)?.via)
    }

    /// The backup is used only while the primary is down, so that traffic keeps to the plan.
    #[inline]
    fn live_face(&self, faces: &Faces, hops: NextHops) -> Option<FaceId> {
        let live = |neighbour| {
            self.face_to_neighbour(neighbour)
                .filter(|&face| faces.is_up(face))
        };
        live(hops.primary).or_else(|| live(hops.backup?))
    }

    /// The longer of the local and the managed match wins. If they are equally long, both count.
    #[inline]
    pub(crate) fn lookup(&self, faces: &Faces, name: Name<'_>) -> Choices {
        let mut choices = Choices::default();
        let local_length = self
            .rib
            .lookup(name, |route| choices.add(route.face, route.cost));
        if choices.hops.len() > 1 {
            choices.hops.sort_by_key(|hop| hop.cost);
        }
        let Some((prefix, &hops)) = self.managed.longest(name) else {
            return choices;
        };
        let managed_length = Some(prefix.as_bytes().len());
        if managed_length < local_length {
            return choices;
        }
        if managed_length > local_length {
            choices.hops.clear();
        }
        choices.managed = true;
        if let Some(face) = self.live_face(faces, hops) {
            choices.add(face, MANAGED_COST);
        }
        choices
    }
}
