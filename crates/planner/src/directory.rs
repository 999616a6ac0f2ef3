//! Who holds which name, and the holder that each edge should steer to.

use cacheplane_model::{Micros, NameKey, Network, RouterId, Scheme, Steering};
use cacheplane_ndn::NameBuf;

use crate::Map;
use crate::routing::{Origin, Routing};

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
    changed: Vec<NameKey>,
    /// Listings per router.
    held: Map<RouterId, u64>,
}

/// What decides an edge's choice of holder.
#[derive(Clone, Copy)]
pub(crate) struct Geography<'a> {
    pub network: &'a Network,
    pub routing: &'a Routing,
}

impl<'a> Geography<'a> {
    pub fn scheme(self, origin: &Origin) -> Scheme {
        self.network.scheme(origin.provider.map(|at| &self.network.providers[at])).0
    }

    /// The nearest holder but the edge itself, if it is no farther than the origin.
    #[inline]
    pub fn choice(self, edge: RouterId, origin: &Origin, holders: &[RouterId]) -> Option<RouterId> {
        let (limit, steering) = (origin.delay(edge).unwrap_or(Micros::MAX), self.scheme(origin).steering);
        let beside_path = |holder: RouterId| {
            origin.tree.path(edge).any(|on| on == holder || self.routing.graph.links(holder).any(|link| link.0 == on))
        };
        let others = holders.iter().copied().filter(|&holder| holder != edge && steering.uses_directory());
        let near = others
            .filter_map(|holder| Some((self.routing.delay(edge, holder).filter(|&delay| delay <= limit)?, holder)));
        let allowed = near.filter(|&(_, holder)| steering != Steering::NearbyHolder || beside_path(holder));
        allowed.min_by_key(|&(delay, holder)| (delay, self.routing.name_rank(holder))).map(|nearest| nearest.1)
    }
}

impl Directory {
    /// A router is believed to hold at most `limit` names.
    pub fn place(&mut self, now: Micros, router: RouterId, name: NameBuf, limit: u64) {
        let (key, held) = (NameKey::of(name.as_name()), self.held.entry(router).or_default());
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
        let Some(listing) = self.listings.get_mut(&key) else { return };
        if let Some(at) = listing.holders.iter().position(|&holder| holder == router) {
            listing.holders.swap_remove(at);
            self.held.entry(router).and_modify(|held| *held -= 1);
            self.touch(key);
        }
    }

    /// Has the name looked at again by the next [`Directory::publish`].
    pub fn touch(&mut self, key: NameKey) {
        if let Some(listing) = self.listings.get_mut(&key).filter(|listing| !listing.changed) {
            listing.changed = true;
            self.changed.push(key);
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

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    pub fn get(&self, key: NameKey) -> Option<&Listing> {
        self.listings.get(&key)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Listing> {
        self.listings.values().filter(|listing| !listing.holders.is_empty())
    }

    /// Tells `hint` of each edge whose choice has changed. A name that no edge knows of yet is published only if
    /// `worth_telling` says so.
    pub fn publish(
        &mut self,
        geography: Geography<'_>,
        edges: &[RouterId],
        mut worth_telling: impl FnMut(NameKey, &Origin) -> bool,
        mut hint: impl FnMut(usize, NameKey, Option<RouterId>),
    ) {
        for key in self.changed.drain(..) {
            let Some(listing) = self.listings.get_mut(&key) else { continue };
            listing.changed = false;
            let origin = geography.routing.origin(listing.name.as_name());
            let wanted = |origin: &&Origin| {
                !listing.published.is_empty() || (!listing.holders.is_empty() && worth_telling(key, origin))
            };
            if let Some(origin) = origin.filter(wanted) {
                for (at, &edge) in edges.iter().enumerate() {
                    let choice = geography.choice(edge, origin, &listing.holders);
                    if choice != geography.choice(edge, origin, &listing.published) {
                        hint(at, key, choice);
                    }
                }
                listing.published.clone_from(&listing.holders);
            }
            if listing.holders.is_empty() {
                self.listings.remove(&key);
            }
        }
    }

    /// What an edge has been told of a name.
    pub fn told(&self, geography: Geography<'_>, edge: RouterId, listing: &Listing) -> Option<RouterId> {
        geography.choice(edge, geography.routing.origin(listing.name.as_name())?, &listing.published)
    }

    /// An edge's whole table.
    pub fn table(&self, geography: Geography<'_>, edge: RouterId) -> Vec<(NameKey, Option<RouterId>)> {
        let mut table: Vec<_> = self
            .listings
            .iter()
            .filter_map(|(key, listing)| Some((*key, Some(self.told(geography, edge, listing)?))))
            .collect();
        table.sort_unstable();
        table
    }
}
