//! Routes that applications and operators add. The controller's routes are kept apart, in the FIB.

use cacheplane_model::{Micros, PrefixTable};
use cacheplane_ndn::{Name, NameBuf};

use crate::FaceId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    pub face: FaceId,
    /// Who added it, in NFD's numbering. A prefix has one route per face and origin.
    pub origin: u64,
    pub cost: u64,
    pub flags: u64,
    pub expires: Option<Micros>,
}

impl Route {
    pub const ORIGIN_APP: u64 = 0;
    /// Lends the route to longer prefixes.
    pub const CHILD_INHERIT: u64 = 1;
    /// Keeps the routes of shorter prefixes out.
    pub const CAPTURE: u64 = 2;

    /// What an application gets by registering a prefix.
    pub fn to(face: FaceId) -> Self {
        Self {
            face,
            origin: Self::ORIGIN_APP,
            cost: 0,
            flags: Self::CHILD_INHERIT,
            expires: None,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Strategy {
    #[default]
    BestRoute,
    Multicast,
}

#[derive(Default)]
pub struct Rib {
    /// Each list is in order of cost.
    routes: PrefixTable<Vec<Route>>,
    count: usize,
    next_expiry: Option<Micros>,
    revision: u64,
    pub strategies: PrefixTable<Strategy>,
}

impl Rib {
    pub const MAX_ROUTES: usize = 200_000;

    /// Adds or replaces a route. False when the RIB is full.
    pub fn add(&mut self, prefix: Name<'_>, route: Route) -> bool {
        self.remove(prefix, route.face, route.origin);
        if self.count >= Self::MAX_ROUTES {
            return false;
        }
        match self.routes.get_mut(prefix) {
            Some(routes) => routes.insert(
                routes.partition_point(|held| held.cost <= route.cost),
                route,
            ),
            None => self.routes.insert(prefix.to_buf(), vec![route]),
        }
        self.count += 1;
        self.revision += 1;
        self.next_expiry = self.next_expiry.into_iter().chain(route.expires).min();
        true
    }

    pub fn remove(&mut self, prefix: Name<'_>, face: FaceId, origin: u64) {
        self.remove_under(prefix, |route| (route.face, route.origin) == (face, origin));
    }

    fn remove_under(&mut self, prefix: Name<'_>, unwanted: impl Fn(&Route) -> bool) {
        let Some(routes) = self.routes.get_mut(prefix) else {
            return;
        };
        let removed = routes.extract_if(.., |route| unwanted(route)).count();
        self.count -= removed;
        self.revision += removed as u64;
        if routes.is_empty() {
            self.routes.remove(prefix);
        }
    }

    pub fn remove_where(&mut self, unwanted: impl Fn(&Route) -> bool) {
        let affected = self
            .routes
            .iter()
            .filter(|(_, routes)| routes.iter().any(&unwanted));
        for prefix in affected
            .map(|(prefix, _)| prefix.clone())
            .collect::<Vec<_>>()
        {
            self.remove_under(prefix.as_name(), &unwanted);
        }
    }

    pub(crate) fn next_expiry(&self) -> Option<Micros> {
        self.next_expiry
    }

    pub(crate) fn expire(&mut self, now: Micros) {
        if self.next_expiry.is_some_and(|at| at <= now) {
            self.remove_where(|route| route.expires.is_some_and(|at| at <= now));
            // At most ten sweeps a second, however many routes have lifetimes.
            let next = self
                .iter()
                .flat_map(|(_, routes)| routes)
                .filter_map(|route| route.expires)
                .min();
            self.next_expiry = next.map(|at| at.max(now + 100_000));
        }
    }

    /// Rises with every change.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn iter(&self) -> impl Iterator<Item = (&NameBuf, &[Route])> {
        self.routes
            .iter()
            .map(|(prefix, routes)| (prefix, &routes[..]))
    }

    pub(crate) fn len(&self) -> usize {
        self.routes.len()
    }

    /// Calls `found` with the routes of the longest matching prefix and those that it inherits, and returns that
    /// prefix's length in bytes.
    #[inline]
    pub(crate) fn lookup(&self, name: Name<'_>, mut found: impl FnMut(&Route)) -> Option<usize> {
        let mut longest = None;
        for (prefix, routes) in self.routes.matches(name) {
            routes
                .iter()
                .filter(|route| longest.is_none() || route.flags & Route::CHILD_INHERIT != 0)
                .for_each(&mut found);
            longest = longest.or(Some(prefix.as_bytes().len()));
            if self.routes.len() == 1
                || routes.iter().any(|route| route.flags & Route::CAPTURE != 0)
            {
                break;
            }
        }
        longest
    }

    #[inline]
    pub(crate) fn strategy(&self, name: Name<'_>) -> Strategy {
        self.strategies
            .longest(name)
            .map_or(Strategy::BestRoute, |found| *found.1)
    }
}
