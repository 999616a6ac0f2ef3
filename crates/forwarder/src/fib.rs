//! Next hops: the controller's routes to prefixes and to routers, joined with the local RIB.

use cacheplane_model::policy::{NextHops, Target};
use cacheplane_model::{Micros, NameKey, PrefixTable, RouterId, SECOND};
use cacheplane_ndn::Name;
use smallvec::SmallVec;

use crate::face::Faces;
use crate::{FaceId, Rib};

/// A target that lets this many Interests in a row time out is avoided for a while.
const SILENCES: u8 = 3;
const AVOIDANCE: Micros = 5 * SECOND;
/// The cost that management shows for a route from the controller.
pub(crate) const MANAGED_COST: u64 = 1_000;

#[derive(Default)]
pub(crate) struct Choices {
    /// Faces and costs, cheapest first. A face may be down.
    pub hops: SmallVec<[(FaceId, u64); 4]>,
    /// Whether the controller has a route, even if no hop of it is alive.
    pub managed: bool,
}

#[derive(Clone, Copy)]
struct Reach {
    target: Target,
    silences: u8,
    avoided_until: Micros,
}

#[derive(Default)]
pub(crate) struct Targets {
    by_router: Vec<Option<Reach>>,
    /// Each store's router, after the capacity up to and including it.
    homes: Vec<(u64, RouterId)>,
}

impl Targets {
    pub fn new(targets: &[Target]) -> Self {
        let mut table = Self::default();
        table.by_router.resize(
            targets
                .iter()
                .map(|target| target.router as usize + 1)
                .max()
                .unwrap_or(0),
            None,
        );
        for &target in targets {
            table.by_router[target.router as usize] = Some(Reach {
                target,
                silences: 0,
                avoided_until: 0,
            });
            let below = table.homes.last().map_or(0, |home| home.0);
            table.homes.extend(
                (target.cache > 0).then_some((below + u64::from(target.cache), target.router)),
            );
        }
        table
    }

    #[inline]
    pub fn get(&self, router: RouterId) -> Option<&Target> {
        self.by_router
            .get(router as usize)?
            .as_ref()
            .map(|reach| &reach.target)
    }

    /// The target, unless it has lately been silent.
    #[inline]
    pub fn usable(&self, now: Micros, router: RouterId) -> Option<&Target> {
        self.by_router
            .get(router as usize)?
            .as_ref()
            .filter(|reach| reach.avoided_until <= now)
            .map(|reach| &reach.target)
    }

    #[inline]
    pub fn note(&mut self, now: Micros, router: RouterId, answered: bool) {
        if let Some(Some(reach)) = self.by_router.get_mut(router as usize) {
            reach.silences = if answered {
                0
            } else {
                reach.silences.saturating_add(1)
            };
            reach.avoided_until = if reach.silences >= SILENCES {
                now + AVOIDANCE
            } else {
                0
            };
        }
    }

    /// A name's home. Routers that know the same targets agree on it.
    #[inline]
    pub fn home(&self, key: NameKey) -> Option<RouterId> {
        let point = key.point_in(self.homes.last()?.0);
        Some(self.homes[self.homes.partition_point(|home| home.0 <= point)].1)
    }
}

#[derive(Default)]
pub(crate) struct Fib {
    pub rib: Rib,
    pub routes: Box<PrefixTable<NextHops>>,
    pub targets: Targets,
    /// By rising router.
    pub links: Vec<(RouterId, FaceId)>,
}

impl Fib {
    #[inline]
    pub fn link(&self, neighbour: RouterId) -> Option<FaceId> {
        self.links
            .binary_search_by_key(&neighbour, |link| link.0)
            .ok()
            .map(|at| self.links[at].1)
    }

    /// The backup is only for a dead primary, so that traffic keeps to the planned paths.
    #[inline]
    pub fn live(&self, faces: &Faces, hops: NextHops) -> Option<FaceId> {
        let live = |neighbour| self.link(neighbour).filter(|&face| faces.is_up(face));
        live(hops.primary).or_else(|| live(hops.backup?))
    }

    /// The longer of the local and the managed match wins. At equal length both count, local routes first.
    #[inline]
    pub fn lookup(&self, faces: &Faces, name: Name<'_>) -> Choices {
        let mut choices = Choices::default();
        let local = self.rib.lookup(name, |route| {
            if choices.hops.iter().all(|hop| hop.0 != route.face) {
                choices.hops.push((route.face, route.cost));
            }
        });
        if choices.hops.len() > 1 {
            choices.hops.sort_by_key(|hop| hop.1);
        }
        if let Some((prefix, &hops)) = self
            .routes
            .longest(name)
            .filter(|found| Some(found.0.as_bytes().len()) >= local)
        {
            if Some(prefix.as_bytes().len()) > local {
                choices.hops.clear();
            }
            choices.managed = true;
            let face = self
                .live(faces, hops)
                .filter(|&face| choices.hops.iter().all(|hop| hop.0 != face));
            choices.hops.extend(face.map(|face| (face, MANAGED_COST)));
        }
        choices
    }
}
