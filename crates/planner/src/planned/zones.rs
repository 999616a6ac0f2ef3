//! Edges grouped into zones, and the delay from each zone to each store.
//!
//! In a network of ordinary size every edge is a zone of its own. In a large one, grouping keeps the cost of weighing
//! a replica from growing with the number of edges.

use cacheplane_model::{Network, RouterId};

use crate::graph::Search;
use crate::routing::{Routing, Tree};

/// Sums over zones are taken this many at a time, which the compiler turns into vector instructions.
pub(super) const LANES: usize = 8;
pub(super) const MAX_ZONES: usize = 128;
const FAR: f32 = 1e9;

#[derive(Default)]
pub(super) struct Zones {
    /// Each zone's first member.
    centres: Vec<RouterId>,
    by_router: Vec<Option<u8>>,
    /// Each edge, its zone and its share of that zone's users.
    members: Vec<(RouterId, usize, f32)>,
    /// Routers that can hold a replica.
    pub sites: Vec<RouterId>,
    pub site_of: Vec<Option<u32>>,
    /// A row per site, in milliseconds.
    delays: Vec<f32>,
    /// Per zone, the sites from the nearest. Last comes a list from the most central.
    pub by_nearness: Vec<Vec<u32>>,
}

impl Zones {
    /// The length of a row: the number of zones, rounded up to whole lanes.
    pub fn width(&self) -> usize {
        self.centres.len().next_multiple_of(LANES)
    }

    pub fn of(&self, router: RouterId) -> Option<u8> {
        self.by_router.get(router as usize).copied().flatten()
    }

    #[inline]
    pub fn to_site(&self, site: u32) -> &[f32] {
        &self.delays[site as usize * self.width()..][..self.width()]
    }

    /// Each zone's mean delay to a tree's root, or `unreachable`.
    pub fn delays_along(&self, tree: &Tree, behind: u64, unreachable: f32) -> Vec<f32> {
        let mut row = vec![0.0; self.width()];
        for &(edge, zone, share) in &self.members {
            row[zone] += share
                * tree
                    .delay(edge)
                    .map_or(unreachable, |delay| (delay + behind) as f32 / 1e3);
        }
        row
    }

    /// A router keeps its zone for good, so that what has been learnt of zones stays true.
    pub fn update(&mut self, network: &Network, routing: &Routing, edges: &[RouterId]) {
        self.by_router.resize(network.routers.len(), None);
        let users = |router: RouterId| network.routers[router as usize].users as f32 + 1.0;
        self.assign(
            routing,
            edges,
            users,
            if network.routers.len() <= 2 * MAX_ZONES {
                MAX_ZONES
            } else {
                MAX_ZONES / 2
            },
        );
        let mut totals = vec![0.0; self.centres.len()];
        self.members = edges
            .iter()
            .filter_map(|&edge| Some((edge, self.of(edge)?.into(), users(edge))))
            .collect();
        self.members
            .iter()
            .for_each(|member| totals[member.1] += member.2);
        self.members
            .iter_mut()
            .for_each(|member| member.2 /= totals[member.1]);

        let trees: Vec<(RouterId, &Tree)> = (0..network.routers.len() as RouterId)
            .filter_map(|router| Some((router, routing.tree_to(router)?)))
            .collect();
        self.sites = trees.iter().map(|site| site.0).collect();
        self.site_of = vec![None; network.routers.len()];
        self.sites
            .iter()
            .zip(0..)
            .for_each(|(&router, site)| self.site_of[router as usize] = Some(site));
        self.delays = trees
            .iter()
            .flat_map(|site| self.delays_along(site.1, 0, FAR))
            .collect();
        let sorted = |delay: &dyn Fn(&[f32]) -> f32| {
            let mut sites: Vec<u32> = (0..self.sites.len() as u32).collect();
            sites.sort_by_cached_key(|&site| delay(self.to_site(site)).to_bits());
            sites
        };
        let central = sorted(&|row| {
            row.iter()
                .zip(&totals)
                .map(|(delay, users)| delay * users)
                .sum()
        });
        self.by_nearness = (0..self.centres.len())
            .map(|zone| sorted(&|row| row[zone]))
            .chain([central])
            .collect();
    }

    /// Farthest-first clustering, leaning toward edges with many users.
    fn assign(
        &mut self,
        routing: &Routing,
        edges: &[RouterId],
        users: impl Fn(RouterId) -> f32,
        most: usize,
    ) {
        let mut waiting: Vec<(RouterId, u64, u8)> = edges
            .iter()
            .filter(|&&edge| self.of(edge).is_none())
            .map(|&edge| (edge, u64::MAX, 0))
            .collect();
        let mut search = Search::new();
        for zone in 0..most.max(self.centres.len()) {
            let need =
                |edge: &&(RouterId, u64, u8)| (edge.1 as f32 * users(edge.0).sqrt()).to_bits();
            let Some(farthest) = waiting.iter().filter(|edge| edge.1 > 0).max_by_key(need) else {
                break;
            };
            self.centres
                .extend((zone == self.centres.len()).then_some(farthest.0));
            search.run(routing.graph(), &[self.centres[zone]]);
            for edge in waiting
                .iter_mut()
                .filter(|edge| search.distance[edge.0 as usize] < edge.1)
            {
                (edge.1, edge.2) = (search.distance[edge.0 as usize], zone as u8);
            }
        }
        waiting
            .into_iter()
            .for_each(|(edge, _, zone)| self.by_router[edge as usize] = Some(zone));
    }
}
