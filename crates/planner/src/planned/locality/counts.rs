//! The requests for a name, or for all names of an origin, counted by zone.

use crate::planned::zones::Zone;

/// The share of a count that is kept per period. The slow count remembers about a hundred periods.
pub(super) const SLOW_DECAY: f32 = 0.99;
/// The fast count remembers two or three periods, and so follows demand that moves.
const FAST_DECAY: f32 = 0.6;
/// No count decays below this, because arithmetic on subnormal numbers is slow.
const MIN_COUNT: f32 = 1e-20;

/// A number under each of the two memories.
#[derive(Clone, Copy, Default)]
pub(super) struct SlowFast {
    pub(super) slow: f32,
    pub(super) fast: f32,
}

impl SlowFast {
    #[inline]
    fn decay(&mut self) {
        self.slow = (self.slow * SLOW_DECAY).max(MIN_COUNT);
        self.fast = (self.fast * FAST_DECAY).max(MIN_COUNT);
    }

    #[inline]
    fn add(&mut self, count: f32) {
        self.slow += count;
        self.fast += count;
    }

    #[inline]
    fn divided_by(self, total: Self) -> Self {
        Self {
            slow: self.slow / total.slow.max(MIN_COUNT),
            fast: self.fast / total.fast.max(MIN_COUNT),
        }
    }
}

/// Decayed requests by zone.
#[derive(Clone, Default)]
pub(in crate::planned) struct ZoneCounts {
    /// The zones that have made any request, in rising order.
    zones: Vec<(Zone, SlowFast)>,
    total: SlowFast,
}

impl ZoneCounts {
    /// Ages the counts by one period.
    #[inline]
    pub(in crate::planned) fn decay(&mut self) {
        for (_, counts) in &mut self.zones {
            counts.decay();
        }
        self.total.decay();
    }

    #[inline]
    pub(in crate::planned) fn add(&mut self, zone: Zone, count: f32) {
        let at = match self.find(zone) {
            Ok(at) => at,
            Err(at) => {
                self.zones.insert(at, (zone, SlowFast::default()));
                at
            }
        };
        let (_, counts) = &mut self.zones[at];
        counts.add(count);
        self.total.add(count);
    }

    #[inline]
    fn find(&self, zone: Zone) -> Result<usize, usize> {
        self.zones.binary_search_by_key(&zone, |&(zone, _)| zone)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.zones.is_empty()
    }

    /// The requests from all zones, under the slow memory.
    pub(super) fn requests(&self) -> f32 {
        self.total.slow
    }

    /// One zone's share of the requests.
    pub(super) fn share_of(&self, zone: Zone) -> SlowFast {
        let Ok(at) = self.find(zone) else {
            return SlowFast::default();
        };
        let (_, counts) = self.zones[at];
        counts.divided_by(self.total)
    }

    /// Each zone that has made requests, with its share of them under the slow memory.
    #[inline]
    pub(super) fn slow_shares(&self) -> impl Iterator<Item = (Zone, f32)> {
        self.zones
            .iter()
            .map(|&(zone, counts)| (zone, counts.divided_by(self.total).slow))
    }

    /// Adds to each zone's entry in `rates` its slow share of `amounts.slow`, and its fast share of
    /// `amounts.fast`.
    #[inline]
    pub(super) fn distribute(&self, amounts: SlowFast, rates: &mut [f32]) {
        let per_request = amounts.divided_by(self.total);
        for &(zone, counts) in &self.zones {
            rates[usize::from(zone)] +=
                per_request.slow * counts.slow + per_request.fast * counts.fast;
        }
    }
}
