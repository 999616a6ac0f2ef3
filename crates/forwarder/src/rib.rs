//! The Routing Information Base: routes that applications and operators add, with NFD's rules.

use cacheplane_model::{MILLISECOND, Micros, PrefixTable};
use cacheplane_ndn::{Name, NameBuf};

use crate::FaceId;

/// Removing expired routes scans them all, so it is done at most this often.
const EXPIRY_INTERVAL: Micros = 100 * MILLISECOND;

/// One next hop of a prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// Where matching Interests are sent.
    pub face: FaceId,
    /// Who added the route, in NFD's numbering. A prefix has one route for each face and origin.
    pub origin: u64,
    /// The route of lowest cost is tried first.
    pub cost: u64,
    /// Any of [`Route::CHILD_INHERIT`] and [`Route::CAPTURE`].
    pub flags: u64,
    /// When the route is removed. `None` keeps it for as long as its face is open.
    pub expires: Option<Micros>,
}

impl Route {
    /// The origin of a route that an application registered for itself.
    pub const ORIGIN_APP: u64 = 0;
    /// A flag: the route also serves names that match a longer prefix.
    pub const CHILD_INHERIT: u64 = 1;
    /// A flag: names under this prefix inherit no routes from shorter prefixes.
    pub const CAPTURE: u64 = 2;

    /// The route that an application gets by registering a prefix.
    pub fn to(face: FaceId) -> Self {
        Self {
            face,
            origin: Self::ORIGIN_APP,
            cost: 0,
            flags: Self::CHILD_INHERIT,
            expires: None,
        }
    }

    #[inline]
    fn has_flag(&self, flag: u64) -> bool {
        self.flags & flag != 0
    }
}

/// How an Interest is forwarded when it has several next hops.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Strategy {
    /// To the cheapest hop. Each retransmission tries another.
    #[default]
    BestRoute,
    /// To every hop at once.
    Multicast,
}

/// The router's local routes and strategy choices. The controller's routes are kept apart.
#[derive(Default)]
pub struct Rib {
    /// Each list is in order of cost.
    routes: PrefixTable<Vec<Route>>,
    route_count: usize,
    next_expiry: Option<Micros>,
    revision: u64,
    /// The strategy of a name is that of its longest prefix here, or else the default.
    pub strategies: PrefixTable<Strategy>,
}

impl Rib {
    /// The most routes that the RIB holds, over all prefixes.
    pub const MAX_ROUTES: usize = 200_000;

    /// Adds a route, in place of any that has the same prefix, face and origin. Returns false, and
    /// adds nothing, when the RIB is full.
    pub fn add(&mut self, prefix: Name<'_>, route: Route) -> bool {
        self.remove(prefix, route.face, route.origin);
        if self.route_count >= Self::MAX_ROUTES {
            return false;
        }
        match self.routes.get_mut(prefix) {
            Some(routes) => {
                let after_the_cheaper = routes.partition_point(|held| held.cost <= route.cost);
                routes.insert(after_the_cheaper, route);
            }
            None => self.routes.insert(prefix.to_buf(), vec![route]),
        }
        self.route_count += 1;
        self.revision += 1;
        if let Some(expires) = route.expires {
            self.next_expiry = Some(self.next_expiry.map_or(expires, |next| next.min(expires)));
        }
        true
    }

    /// Removes the route that has this prefix, face and origin, if there is one.
    pub fn remove(&mut self, prefix: Name<'_>, face: FaceId, origin: u64) {
        self.remove_from_prefix(prefix, |route| route.face == face && route.origin == origin);
    }

    /// Removes every route for which `unwanted` is true. It scans the whole RIB.
    pub fn remove_where(&mut self, unwanted: impl Fn(&Route) -> bool) {
        let affected: Vec<NameBuf> = self
            .iter()
            .filter(|(_, routes)| routes.iter().any(&unwanted))
            .map(|(prefix, _)| prefix.clone())
            .collect();
        for prefix in affected {
            self.remove_from_prefix(prefix.as_name(), &unwanted);
        }
    }

    fn remove_from_prefix(&mut self, prefix: Name<'_>, unwanted: impl Fn(&Route) -> bool) {
        let Some(routes) = self.routes.get_mut(prefix) else {
            return;
        };
        let before = routes.len();
        routes.retain(|route| !unwanted(route));
        let removed = before - routes.len();
        self.route_count -= removed;
        self.revision += removed as u64;
        if routes.is_empty() {
            self.routes.remove(prefix);
        }
    }

    pub(crate) fn next_expiry(&self) -> Option<Micros> {
        self.next_expiry
    }

    pub(crate) fn remove_expired(&mut self, now: Micros) {
        if self.next_expiry.is_none_or(|expiry| expiry > now) {
            return;
        }
        self.remove_where(|route| route.expires.is_some_and(|expiry| expiry <= now));
        let routes = self.iter().flat_map(|(_, routes)| routes);
        let earliest = routes.filter_map(|route| route.expires).min();
        self.next_expiry = earliest.map(|expiry| expiry.max(now + EXPIRY_INTERVAL));
    }

    /// A number that rises whenever a route is added or removed.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Every prefix, with its routes in order of cost.
    pub fn iter(&self) -> impl Iterator<Item = (&NameBuf, &[Route])> {
        self.routes
            .iter()
            .map(|(prefix, routes)| (prefix, &routes[..]))
    }

    pub(crate) fn prefix_count(&self) -> usize {
        self.routes.len()
    }

    /// Calls `found` with each route of the longest matching prefix, and then with each route that
    /// this prefix inherits. Returns the prefix's length in bytes.
    #[inline]
    pub(crate) fn lookup(&self, name: Name<'_>, mut found: impl FnMut(&Route)) -> Option<usize> {
        let mut longest = None;
        for (prefix, routes) in self.routes.matches(name) {
            for route in routes {
                if longest.is_none() || route.has_flag(Route::CHILD_INHERIT) {
                    found(route);
                }
            }
            longest = longest.or(Some(prefix.as_bytes().len()));
            let is_only_prefix = self.routes.len() == 1;
            if is_only_prefix || routes.iter().any(|route| route.has_flag(Route::CAPTURE)) {
                break;
            }
        }
        longest
    }

    #[inline]
    pub(crate) fn strategy(&self, name: Name<'_>) -> Strategy {
        self.strategies
            .longest(name)
            .map_or(Strategy::BestRoute, |(_, strategy)| *strategy)
    }
}
