//! The network as the greedy sees it: zones that make requests, sites that hold replicas, and the
//! delay from each zone to each site.
//!
//! To weigh a replica is to take a sum over all zones. In a network of ordinary size each edge is a
//! zone of its own. In a large one, edges that lie close together share a zone, so that the cost of
//! the sum stays bounded. A zone's delay to a router is the mean over its edges, weighted by users.
//!
//! Zones are made by farthest-first clustering. The next zone's centre is the edge with the highest
//!
//! ```text
//! delay to the nearest centre so far × √users
//! ```
//!
//! and in the end each edge joins its nearest centre.

use cacheplane_model::{MILLISECOND, Micros, Network, RouterId};

use crate::graph::{Search, UNREACHABLE};
use crate::routing::{Routing, Tree};

/// Sums over zones are taken this many at a time, which compiles to vector instructions.
pub(super) const LANES: usize = 8;
/// Bounds the cost of weighing one replica, and the size of the locality model.
pub(super) const MAX_ZONES: usize = 128;
/// A network of more routers than this has many more replicas to weigh, so it gets fewer zones.
const LARGE_NETWORK_ROUTERS: usize = 2 * MAX_ZONES;
const LARGE_NETWORK_ZONES: usize = MAX_ZONES / 2;
/// The delay to a site that cannot be reached: so long that a replica there saves nothing.
const UNREACHABLE_SITE_MS: f32 = 1e9;
/// The delay to an origin that cannot be reached. With none to save, the edge draws no replicas.
const UNREACHABLE_ORIGIN_MS: f32 = 0.0;

/// A zone's number, below [`MAX_ZONES`].
pub(super) type Zone = u8;
/// A site's number. Sites are numbered in the order of their routers.
pub(super) type Site = u32;

/// An edge, as a part of its zone.
struct Member {
    edge: RouterId,
    zone: usize,
    /// Its share of the zone's users.
    share: f32,
}

/// An edge that is being given a zone, and the nearest centre so far.
struct Newcomer {
    edge: RouterId,
    distance: u64,
    zone: Zone,
}

/// A *row* has one number for each zone, and is padded with zeros to [`Zones::row_len`].
#[derive(Default)]
pub(super) struct Zones {
    /// Each zone's first edge.
    centres: Vec<RouterId>,
    zone_by_router: Vec<Option<Zone>>,
    members: Vec<Member>,
    /// Each site's router. The sites are the routers that Interests can be steered to.
    sites: Vec<RouterId>,
    site_by_router: Vec<Option<Site>>,
    /// A row for each site, in milliseconds.
    delays: Vec<f32>,
    /// For each zone, all sites from the nearest on.
    sites_by_nearness: Vec<Vec<Site>>,
    /// All sites, from the one with the least mean delay to all users on.
    sites_by_centrality: Vec<Site>,
}

impl Zones {
    pub(super) fn zone_count(&self) -> usize {
        self.centres.len()
    }

    pub(super) fn site_count(&self) -> usize {
        self.sites.len()
    }

    /// The length of a row: the number of zones, rounded up to a multiple of [`LANES`].
    #[inline]
    pub(super) fn row_len(&self) -> usize {
        self.centres.len().next_multiple_of(LANES)
    }

    pub(super) fn zone_of(&self, router: RouterId) -> Option<Zone> {
        self.zone_by_router.get(router as usize).copied().flatten()
    }

    #[inline]
    pub(super) fn site_of(&self, router: RouterId) -> Option<Site> {
        self.site_by_router[router as usize]
    }

    #[inline]
    pub(super) fn router_at(&self, site: Site) -> RouterId {
        self.sites[site as usize]
    }

    /// Picks the sites' entries out of a list that has one for each router.
    pub(super) fn by_site(&self, by_router: &[u32]) -> Vec<u32> {
        let routers = self.sites.iter();
        routers.map(|&router| by_router[router as usize]).collect()
    }

    #[inline]
    pub(super) fn sites_by_nearness(&self, zone: usize) -> &[Site] {
        &self.sites_by_nearness[zone]
    }

    #[inline]
    pub(super) fn sites_by_centrality(&self) -> &[Site] {
        &self.sites_by_centrality
    }

    /// The row of delays to a site, in milliseconds.
    #[inline]
    pub(super) fn to_site(&self, site: Site) -> &[f32] {
        &self.delays[site as usize * self.row_len()..][..self.row_len()]
    }

    /// The row of delays, in milliseconds, to an origin that lies `final_delay` beyond the root of
    /// `tree`.
    pub(super) fn to_origin(&self, tree: &Tree, final_delay: Micros) -> Vec<f32> {
        self.mean_delays(tree, final_delay, UNREACHABLE_ORIGIN_MS)
    }

    fn mean_delays(&self, tree: &Tree, final_delay: Micros, unreachable_ms: f32) -> Vec<f32> {
        let mut row = vec![0.0; self.row_len()];
        for member in &self.members {
            let delay_ms = match tree.delay(member.edge) {
                Some(delay) => (delay + final_delay) as f32 / MILLISECOND as f32,
                None => unreachable_ms,
            };
            row[member.zone] += member.share * delay_ms;
        }
        row
    }

    /// Gives new edges a zone, and measures all delays again. An edge keeps its zone for good, so
    /// that what has been learnt about the zones stays true.
    pub(super) fn update(&mut self, network: &Network, routing: &Routing, edges: &[RouterId]) {
        self.zone_by_router.resize(network.routers.len(), None);
        self.assign_zones(network, routing, edges);
        let users_by_zone = self.list_members(network, edges);
        self.list_sites(network, routing);
        self.sites_by_nearness = (0..self.zone_count())
            .map(|zone| self.sites_sorted_by(&|delays| delays[zone]))
            .collect();
        self.sites_by_centrality = self.sites_sorted_by(&|delays| {
            let by_zone = delays.iter().zip(&users_by_zone);
            by_zone.map(|(delay, users)| delay * users).sum()
        });
    }

    fn assign_zones(&mut self, network: &Network, routing: &Routing, edges: &[RouterId]) {
        let max_zones = if network.routers.len() <= LARGE_NETWORK_ROUTERS {
            MAX_ZONES
        } else {
            LARGE_NETWORK_ZONES
        };
        let mut newcomers = Vec::new();
        for &edge in edges {
            if self.zone_of(edge).is_none() {
                newcomers.push(Newcomer {
                    edge,
                    distance: UNREACHABLE,
                    zone: 0,
                });
            }
        }
        let mut search = Search::new();
        // The zones that exist are measured first, and new ones are added after them.
        for zone in 0..max_zones.max(self.centres.len()) {
            let Some(farthest) = farthest(network, &newcomers) else {
                break;
            };
            if zone == self.centres.len() {
                self.centres.push(farthest);
            }
            search.run(routing.graph(), &[self.centres[zone]]);
            for newcomer in &mut newcomers {
                let distance = search.distance[newcomer.edge as usize];
                if distance < newcomer.distance {
                    newcomer.distance = distance;
                    newcomer.zone = zone as Zone;
                }
            }
        }
        for newcomer in newcomers {
            self.zone_by_router[newcomer.edge as usize] = Some(newcomer.zone);
        }
    }

    /// Returns each zone's users.
    fn list_members(&mut self, network: &Network, edges: &[RouterId]) -> Vec<f32> {
        let mut users_by_zone = vec![0.0; self.zone_count()];
        for &edge in edges {
            if let Some(zone) = self.zone_of(edge) {
                users_by_zone[usize::from(zone)] += users(network, edge);
            }
        }
        self.members.clear();
        for &edge in edges {
            if let Some(zone) = self.zone_of(edge).map(usize::from) {
                let share = users(network, edge) / users_by_zone[zone];
                self.members.push(Member { edge, zone, share });
            }
        }
        users_by_zone
    }

    fn list_sites(&mut self, network: &Network, routing: &Routing) {
        self.sites.clear();
        self.delays.clear();
        self.site_by_router = vec![None; network.routers.len()];
        for router in 0..network.routers.len() as RouterId {
            if let Some(tree) = routing.tree_to(router) {
                self.site_by_router[router as usize] = Some(self.sites.len() as Site);
                self.sites.push(router);
                let row = self.mean_delays(tree, 0, UNREACHABLE_SITE_MS);
                self.delays.extend(row);
            }
        }
    }

    /// All sites, by a rising `cost` of their rows of delays.
    fn sites_sorted_by(&self, cost: &dyn Fn(&[f32]) -> f32) -> Vec<Site> {
        let mut sites: Vec<Site> = (0..self.sites.len() as Site).collect();
        // The bits of positive floats sort as the floats do.
        sites.sort_by_cached_key(|&site| cost(self.to_site(site)).to_bits());
        sites
    }
}

/// An edge's users plus one, so that an edge with consumers but no declared users still counts.
fn users(network: &Network, edge: RouterId) -> f32 {
    network.routers[edge as usize].users as f32 + 1.0
}

/// The edge that most needs a centre of its own. `None` if each is a centre already.
fn farthest(network: &Network, newcomers: &[Newcomer]) -> Option<RouterId> {
    let need =
        |newcomer: &Newcomer| newcomer.distance as f32 * users(network, newcomer.edge).sqrt();
    newcomers
        .iter()
        .filter(|newcomer| newcomer.distance > 0)
        .max_by_key(|newcomer| need(newcomer).to_bits())
        .map(|newcomer| newcomer.edge)
}
