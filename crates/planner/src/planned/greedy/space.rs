//! The space that is still free while the greedy fills it, and which sites are worth weighing.

use smallvec::SmallVec;

use crate::planned::zones::{Site, Zones};

/// While no more sites than this have room, all are weighed. With more, only likely ones are.
const MAX_SITES_WEIGHED: usize = 64;
/// For this many zones, those that wait most for the name, the nearest site with room is likely.
const LIKELY_ZONES: usize = 3;
/// This many of the most central sites with room are likely too.
const LIKELY_CENTRAL_SITES: usize = 4;
/// For each likely site wanted, the search looks at no more than this many, full ones included.
const SCANNED_PER_SITE: usize = 8;

/// It has room for all likely sites, so it never allocates.
type LikelySites = SmallVec<[Site; LIKELY_ZONES + LIKELY_CENTRAL_SITES]>;

pub(super) struct Space {
    /// The free packets of each site.
    room: Vec<u32>,
    /// The sites that have room, in rising order.
    open: Vec<Site>,
    /// For each zone, how many of its nearest sites are known to be full.
    full_near: Vec<usize>,
    /// How many of the most central sites are known to be full.
    full_central: usize,
}

impl Space {
    /// `room` is the free packets of each site.
    pub(super) fn new(room: Vec<u32>, zones: &Zones) -> Self {
        let sites = 0..room.len() as Site;
        Self {
            open: sites.filter(|&site| room[site as usize] > 0).collect(),
            room,
            full_near: vec![0; zones.zone_count()],
            full_central: 0,
        }
    }

    /// The packets that are still free on each site.
    pub(super) fn into_room(self) -> Vec<u32> {
        self.room
    }

    pub(super) fn is_full(&self) -> bool {
        self.open.is_empty()
    }

    #[inline]
    pub(super) fn has_room(&self, site: Site) -> bool {
        self.room[site as usize] > 0
    }

    pub(super) fn open_sites(&self) -> &[Site] {
        &self.open
    }

    /// Whether so few sites have room that all of them can be weighed.
    pub(super) fn has_few_open_sites(&self) -> bool {
        self.open.len() <= MAX_SITES_WEIGHED
    }

    pub(super) fn take_packet(&mut self, site: Site) {
        self.room[site as usize] -= 1;
        if !self.has_room(site) {
            self.open.retain(|&open| open != site);
        }
    }

    /// A few sites with room, among which the best for a name is likely to be. `rates` and `delays`
    /// are the name's rows: each zone's requests, and its delay to the nearest copy.
    #[inline]
    pub(super) fn likely_sites(
        &mut self,
        zones: &Zones,
        rates: &[f32],
        delays: &[f32],
    ) -> LikelySites {
        let mut likely = LikelySites::new();
        for Waiting { zone, .. } in zones_that_wait_most(rates, delays) {
            let sites = zones.sites_by_nearness(zone);
            let known_full = &mut self.full_near[zone];
            pick_open(&self.room, sites, known_full, 1, &mut likely);
        }
        pick_open(
            &self.room,
            zones.sites_by_centrality(),
            &mut self.full_central,
            LIKELY_CENTRAL_SITES,
            &mut likely,
        );
        likely
    }
}

/// Adds the first `count` of `sites` that have room to `picked`. `known_full` remembers how many at
/// the start of the list are full, so that they are skipped only once.
#[inline]
fn pick_open(
    room: &[u32],
    sites: &[Site],
    known_full: &mut usize,
    count: usize,
    picked: &mut LikelySites,
) {
    let has_room = |site: Site| room[site as usize] > 0;
    while sites.get(*known_full).is_some_and(|&site| !has_room(site)) {
        *known_full += 1;
    }
    let scanned = sites[*known_full..].iter().take(SCANNED_PER_SITE * count);
    for &site in scanned.filter(|&&site| has_room(site)).take(count) {
        picked.push(site);
    }
}

/// How long a zone waits for a name in one period: its requests times their delay.
#[derive(Clone, Copy, Default)]
struct Waiting {
    zone: usize,
    total_delay: f32,
}

/// The zone that waits most comes last. If too few zones wait at all, zone 0 fills the list.
#[inline]
fn zones_that_wait_most(rates: &[f32], delays: &[f32]) -> [Waiting; LIKELY_ZONES] {
    let mut most = [Waiting::default(); LIKELY_ZONES];
    for (zone, (rate, delay)) in rates.iter().zip(delays).enumerate() {
        let total_delay = rate * delay;
        if total_delay > most[0].total_delay {
            most[0] = Waiting { zone, total_delay };
            for at in 1..LIKELY_ZONES {
                if most[at - 1].total_delay > most[at].total_delay {
                    most.swap(at - 1, at);
                }
            }
        }
    }
    most
}
