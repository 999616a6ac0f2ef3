//! The directory: which routers hold which name, and what the edges' RITs say of it.
//!
//! An edge's RIT has one holder for each name, chosen by `nearest.rs`. The directory keeps no copy
//! of each RIT. It keeps the holders as they were when a name was last *published*, from which any
//! edge's entry can be worked out again. To publish a name is to compare each edge's choice among
//! those with its choice among the present holders, and to send a hint where they differ.

mod ncache;
mod nearest;

use std::collections::VecDeque;

use cacheplane_model::{Micros, NameKey, RouterId};
use cacheplane_ndn::NameBuf;

use self::nearest::Nearest;
use crate::Map;
use crate::routing::{Geography, Origin};

/// A name and the holder to steer to, or `None` for no holder. This is the form that hints have.
pub(crate) type HolderHint = (NameKey, Option<RouterId>);

/// The directory's entry for one name.
pub(crate) struct Listing {
    pub(crate) name: NameBuf,
    pub(crate) holders: Vec<RouterId>,
    /// When the name was first listed.
    pub(crate) since: Micros,
    published_holders: Vec<RouterId>,
    /// Whether the name is in [`Directory::unpublished`].
    is_queued: bool,
}

impl Listing {
    /// The holder that an edge's RIT has for this name.
    fn hinted_holder(&self, geography: Geography<'_>, edge: RouterId) -> Option<RouterId> {
        let origin = geography.routing.origin_of(self.name.as_name())?;
        nearest::choose(geography, edge, origin, &self.published_holders)
    }
}

#[derive(Default)]
pub(crate) struct Directory {
    listings: Map<NameKey, Listing>,
    /// The names that have changed since they were published, the oldest change first.
    unpublished: VecDeque<NameKey>,
    names_per_router: Map<RouterId, u64>,
}

impl Directory {
    /// Lists a router as a holder of a name, unless it is listed for `max_names` names already.
    pub(crate) fn add_holder(
        &mut self,
        now: Micros,
        router: RouterId,
        name: NameBuf,
        max_names: u64,
    ) {
        let held = self.names_per_router.entry(router).or_default();
        if *held >= max_names {
            return;
        }
        let key = NameKey::of(name.as_name());
        let listing = self.listings.entry(key).or_insert(Listing {
            name,
            holders: Vec::new(),
            since: now,
            published_holders: Vec::new(),
            is_queued: false,
        });
        if !listing.holders.contains(&router) {
            listing.holders.push(router);
            *held += 1;
        }
        // A known holder announces a copy again once it has been hit, and that may make the name
        // worth publishing.
        self.queue(key);
    }

    /// Removes one holder of a name, and leaves the others.
    pub(crate) fn remove_holder(&mut self, router: RouterId, key: NameKey) {
        let Some(listing) = self.listings.get_mut(&key) else {
            return;
        };
        let Some(at) = listing.holders.iter().position(|&holder| holder == router) else {
            return;
        };
        listing.holders.swap_remove(at);
        if let Some(held) = self.names_per_router.get_mut(&router) {
            *held -= 1;
        }
        self.queue(key);
    }

    /// Removes a router as a holder of every name.
    pub(crate) fn remove_router(&mut self, router: RouterId) {
        let held = self.names_per_router.get(&router).copied().unwrap_or(0);
        if held == 0 {
            return;
        }
        let mut keys: Vec<NameKey> = self
            .listings
            .iter()
            .filter(|(_, listing)| listing.holders.contains(&router))
            .map(|(&key, _)| key)
            .collect();
        // The order of the hints must not depend on that of the map.
        keys.sort_unstable();
        for key in keys {
            self.remove_holder(router, key);
        }
    }

    fn queue(&mut self, key: NameKey) {
        if let Some(listing) = self.listings.get_mut(&key)
            && !listing.is_queued
        {
            listing.is_queued = true;
            self.unpublished.push_back(key);
        }
    }

    /// The number of names that are listed.
    pub(crate) fn len(&self) -> usize {
        self.listings.len()
    }

    pub(crate) fn has_unpublished_changes(&self) -> bool {
        !self.unpublished.is_empty()
    }

    /// The names that have a holder, in no particular order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Listing> {
        self.listings
            .values()
            .filter(|listing| !listing.holders.is_empty())
    }

    pub(crate) fn holders(&self, key: NameKey) -> &[RouterId] {
        match self.listings.get(&key) {
            Some(listing) => &listing.holders,
            None => &[],
        }
    }

    /// The holder that a router would best fetch a name from, whether it has a hint for it or not.
    pub(crate) fn nearest_holder(
        &self,
        geography: Geography<'_>,
        router: RouterId,
        origin: &Origin,
        key: NameKey,
    ) -> Option<RouterId> {
        nearest::choose(geography, router, origin, self.holders(key))
    }

    /// The holder that an edge's RIT has for a name.
    pub(crate) fn hinted_holder(
        &self,
        geography: Geography<'_>,
        edge: RouterId,
        key: NameKey,
    ) -> Option<RouterId> {
        self.listings.get(&key)?.hinted_holder(geography, edge)
    }

    /// An edge's whole RIT, in order of key.
    pub(crate) fn table(&self, geography: Geography<'_>, edge: RouterId) -> Vec<HolderHint> {
        let mut table = Vec::new();
        for (&key, listing) in &self.listings {
            if let Some(holder) = listing.hinted_holder(geography, edge) {
                table.push((key, Some(holder)));
            }
        }
        table.sort_unstable();
        table
    }

    /// Publishes up to `max_names` changed names, and returns the hints for each of `edges`.
    ///
    /// A name that no edge knows of yet is published only if `is_worth_hints` says so. Otherwise it
    /// waits for its next change.
    pub(crate) fn publish(
        &mut self,
        geography: Geography<'_>,
        edges: &[RouterId],
        max_names: usize,
        mut is_worth_hints: impl FnMut(NameKey, &Origin) -> bool,
    ) -> Vec<Vec<HolderHint>> {
        let mut batch = Batch::new(geography, edges);
        let mut published = 0;
        while published < max_names
            && let Some(key) = self.unpublished.pop_front()
        {
            let Some(listing) = self.listings.get_mut(&key) else {
                continue;
            };
            listing.is_queued = false;
            let edges_know_it = !listing.published_holders.is_empty();
            let is_held = !listing.holders.is_empty();
            if let Some(origin) = geography.routing.origin_of(listing.name.as_name())
                && (edges_know_it || (is_held && is_worth_hints(key, origin)))
            {
                batch.add_change(key, origin, &listing.published_holders, &listing.holders);
                listing.published_holders.clone_from(&listing.holders);
                published += 1;
            }
            if !is_held {
                self.listings.remove(&key);
            }
        }
        batch.hints
    }
}

/// The hints of one call of [`Directory::publish`]. Each list has an entry for each edge.
struct Batch<'a> {
    geography: Geography<'a>,
    edges: &'a [RouterId],
    hints: Vec<Vec<HolderHint>>,
    /// The edges' choices for one name before and after its change. The buffers are reused.
    before: Vec<Nearest>,
    after: Vec<Nearest>,
}

impl<'a> Batch<'a> {
    fn new(geography: Geography<'a>, edges: &'a [RouterId]) -> Self {
        Self {
            geography,
            edges,
            hints: vec![Vec::new(); edges.len()],
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    /// Adds a hint for each edge that chooses differently among the `new` holders than the `old`.
    fn add_change(&mut self, key: NameKey, origin: &Origin, old: &[RouterId], new: &[RouterId]) {
        let Self {
            geography, edges, ..
        } = *self;
        let kept = old.iter().filter(|holder| new.contains(holder));
        let removed = old.iter().filter(|holder| !new.contains(holder));
        let added = new.iter().filter(|holder| !old.contains(holder));

        // The holders that were kept count for both choices, so they are considered only once.
        self.before.clear();
        self.before
            .extend(edges.iter().map(|&edge| Nearest::none(origin, edge)));
        nearest::consider(geography, edges, origin, kept, &mut self.before);
        self.after.clone_from(&self.before);
        nearest::consider(geography, edges, origin, removed, &mut self.before);
        nearest::consider(geography, edges, origin, added, &mut self.after);

        for ((before, after), hints) in self.before.iter().zip(&self.after).zip(&mut self.hints) {
            if before.holder != after.holder {
                hints.push((key, after.holder));
            }
        }
    }
}
