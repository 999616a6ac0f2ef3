//! Who holds which name, and the holder that each edge should steer to.

use std::collections::VecDeque;

use cacheplane_model::{Micros, NameKey, RouterId, Steering};
use cacheplane_ndn::NameBuf;

use crate::Map;
use crate::routing::{Geography, Origin};

pub(crate) struct Listing {
    pub name: NameBuf,
    pub holders: Vec<RouterId>,
    /// The holders that the edges' tables were made from.
    published: Vec<RouterId>,
    pub since: Micros,
    changed: bool,
}

#[derive(Default)]
pub(crate) struct Directory {
    listings: Map<NameKey, Listing>,
    changed: VecDeque<NameKey>,
    /// Listings per router.
    held: Map<RouterId, u64>,
}

impl<'a> Geography<'a> {
    /// The nearest holder but the edge itself, if it is no farther than the origin.
    #[inline]
    pub fn choice(self, edge: RouterId, origin: &Origin, holders: &[RouterId]) -> Option<RouterId> {
        let mut nearest = [Nearest::within(origin, edge)];
        self.weigh(&[edge], origin, holders.iter(), &mut nearest);
        nearest[0].holder
    }

    /// Brings each edge's nearest up to date with further holders. It goes by holder, whose delays lie together.
    #[inline]
    fn weigh<'h>(
        self,
        edges: &[RouterId],
        origin: &Origin,
        holders: impl Iterator<Item = &'h RouterId>,
        nearest: &mut [Nearest],
    ) {
        let steering = self.scheme(origin).steering;
        for &holder in holders.filter(|_| steering.uses_directory()) {
            let (Some(tree), rank) = (self.routing.tree_to(holder), self.routing.name_rank(holder))
            else {
                continue;
            };
            let beside =
                |on| on == holder || self.routing.graph().links(holder).any(|link| link.0 == on);
            for (&edge, nearest) in edges.iter().zip(&mut *nearest) {
                if let Some(delay) = tree
                    .delay(edge)
                    .filter(|&delay| (delay, rank) < (nearest.delay, nearest.rank))
                    && holder != edge
                    && (steering != Steering::NearbyHolder || origin.tree.path(edge).any(beside))
                {
                    *nearest = Nearest {
                        delay,
                        rank,
                        holder: Some(holder),
                    };
                }
            }
        }
    }
}

/// The best holder so far for one edge.
#[derive(Clone, Copy)]
struct Nearest {
    delay: Micros,
    rank: u32,
    holder: Option<RouterId>,
}

impl Nearest {
    #[inline]
    fn within(origin: &Origin, edge: RouterId) -> Self {
        Self {
            delay: origin.delay(edge).unwrap_or(Micros::MAX),
            rank: u32::MAX,
            holder: None,
        }
    }
}

impl Directory {
    /// A router is believed to hold at most `limit` names.
    pub fn place(&mut self, now: Micros, router: RouterId, name: NameBuf, limit: u64) {
        let (key, held) = (
            NameKey::of(name.as_name()),
            self.held.entry(router).or_default(),
        );
        if *held >= limit {
            return;
        }
        let listing = self.listings.entry(key).or_insert(Listing {
            name,
            holders: Vec::new(),
            published: Vec::new(),
            since: now,
            changed: false,
        });
        if !listing.holders.contains(&router) {
            listing.holders.push(router);
            *held += 1;
        }
        self.touch(key);
    }

    /// Removes only this router's entry.
    pub fn evict(&mut self, router: RouterId, key: NameKey) {
        let Some(listing) = self.listings.get_mut(&key) else {
            return;
        };
        if let Some(at) = listing.holders.iter().position(|&holder| holder == router) {
            listing.holders.swap_remove(at);
            self.held.entry(router).and_modify(|held| *held -= 1);
            self.touch(key);
        }
    }

    /// Has the name looked at again by the next [`Directory::publish`].
    pub fn touch(&mut self, key: NameKey) {
        if let Some(listing) = self
            .listings
            .get_mut(&key)
            .filter(|listing| !listing.changed)
        {
            listing.changed = true;
            self.changed.push_back(key);
        }
    }

    pub fn forget(&mut self, router: RouterId) {
        if self.held.get(&router).is_some_and(|&held| held > 0) {
            let mut keys: Vec<NameKey> = self
                .listings
                .iter()
                .filter(|(_, listing)| listing.holders.contains(&router))
                .map(|(key, _)| *key)
                .collect();
            keys.sort_unstable();
            keys.into_iter().for_each(|key| self.evict(router, key));
        }
    }

    pub fn len(&self) -> usize {
        self.listings.len()
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    pub fn get(&self, key: NameKey) -> Option<&Listing> {
        self.listings.get(&key)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Listing> {
        self.listings
            .values()
            .filter(|listing| !listing.holders.is_empty())
    }

    /// Tells `hint` of each edge whose choice has changed, for up to `most` names. A name that no edge knows of yet is
    /// published only if `worth_telling` says so.
    pub fn publish(
        &mut self,
        geography: Geography<'_>,
        edges: &[RouterId],
        mut most: usize,
        mut worth_telling: impl FnMut(NameKey, &Origin) -> bool,
        mut hint: impl FnMut(usize, NameKey, Option<RouterId>),
    ) {
        let (mut before, mut after) = (Vec::new(), Vec::new());
        while let Some(key) = self.changed.pop_front_if(|_| most > 0) {
            let Some(listing) = self.listings.get_mut(&key) else {
                continue;
            };
            listing.changed = false;
            let origin = geography.routing.origin_of(listing.name.as_name());
            let wanted = |origin: &&Origin| {
                !listing.published.is_empty()
                    || (!listing.holders.is_empty() && worth_telling(key, origin))
            };
            if let Some(origin) = origin.filter(wanted) {
                let (old, new) = (&listing.published, &listing.holders);
                before.clear();
                before.extend(edges.iter().map(|&edge| Nearest::within(origin, edge)));
                geography.weigh(
                    edges,
                    origin,
                    old.iter().filter(|holder| new.contains(holder)),
                    &mut before,
                );
                after.clone_from(&before);
                geography.weigh(
                    edges,
                    origin,
                    old.iter().filter(|holder| !new.contains(holder)),
                    &mut before,
                );
                geography.weigh(
                    edges,
                    origin,
                    new.iter().filter(|holder| !old.contains(holder)),
                    &mut after,
                );
                let moved = before
                    .iter()
                    .zip(&after)
                    .enumerate()
                    .filter(|(_, (was, is))| was.holder != is.holder);
                moved.for_each(|(at, (_, is))| hint(at, key, is.holder));
                most -= 1;
                listing.published.clone_from(&listing.holders);
            }
            if listing.holders.is_empty() {
                self.listings.remove(&key);
            }
        }
    }

    /// What an edge has been told of a name.
    pub fn told(
        &self,
        geography: Geography<'_>,
        edge: RouterId,
        listing: &Listing,
    ) -> Option<RouterId> {
        geography.choice(
            edge,
            geography.routing.origin_of(listing.name.as_name())?,
            &listing.published,
        )
    }

    /// An edge's whole table.
    pub fn table(
        &self,
        geography: Geography<'_>,
        edge: RouterId,
    ) -> Vec<(NameKey, Option<RouterId>)> {
        let mut table: Vec<_> = self
            .listings
            .iter()
            .filter_map(|(key, listing)| Some((*key, Some(self.told(geography, edge, listing)?))))
            .collect();
        table.sort_unstable();
        table
    }
}
