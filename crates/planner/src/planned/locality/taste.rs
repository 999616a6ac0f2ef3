//! Learns which zones like the same names.
//!
//! `followed[a][b]` counts the requests from zone b for names that zone a had asked for before. If
//! the zones' tastes were unrelated, that would be about `expected`: a's share of the whole table,
//! times all requests from b. The ratio of the two says how alike they are. So a name that a has
//! asked for is expected at b in proportion to
//!
//! ```text
//! all requests from b × ((followed + 3) / (expected + 3))⁴
//! ```

use super::counts::SLOW_DECAY;
use crate::planned::zones::{MAX_ZONES, Zone};

/// The 3 in the formula. These imagined requests keep a coincidence from looking like shared taste.
const PRIOR_REQUESTS: f32 = 3.0;
/// The power in the formula. Names that are wanted everywhere blur the ratio, and this sharpens it.
const SHARPNESS: i32 = 4;
/// A count below this is cut to 0, because arithmetic on subnormal numbers is slow.
const NEGLIGIBLE_COUNT: f32 = 1e-6;
/// Keeps a division by a sum safe.
const MIN_SUM: f32 = 1e-9;

/// A number for each zone.
type Row = [f32; MAX_ZONES];

pub(super) struct Taste {
    followed: Vec<Row>,
    /// For each zone, where else a name that it asked for is expected. Each row sums to 1.
    expected_shares: Vec<Row>,
}

impl Default for Taste {
    fn default() -> Self {
        Self {
            followed: vec![[0.0; MAX_ZONES]; MAX_ZONES],
            expected_shares: vec![[0.0; MAX_ZONES]; MAX_ZONES],
        }
    }
}

impl Taste {
    /// Each zone's expected share of the requests for a name that `zone` has asked for.
    #[inline]
    pub(super) fn shares_after(&self, zone: Zone) -> &Row {
        &self.expected_shares[usize::from(zone)]
    }

    /// Counts requests from `later` for a name that `earlier` had asked for.
    #[inline]
    pub(super) fn count(&mut self, earlier: Zone, later: Zone, requests: f32) {
        self.followed[usize::from(earlier)][usize::from(later)] += requests;
    }

    /// Works out the expected shares again, and ages the counts by one period.
    pub(super) fn end_period(&mut self) {
        let requests_from: Row =
            std::array::from_fn(|zone| self.followed.iter().map(|row| row[zone]).sum());
        let total = requests_from.iter().sum::<f32>().max(MIN_SUM);
        for (followed, shares) in self.followed.iter_mut().zip(&mut self.expected_shares) {
            let row_share = followed.iter().sum::<f32>() / total;
            for (zone, share) in shares.iter_mut().enumerate() {
                let expected = row_share * requests_from[zone];
                let likeness = (followed[zone] + PRIOR_REQUESTS) / (expected + PRIOR_REQUESTS);
                *share = requests_from[zone] * likeness.powi(SHARPNESS);
            }
            let sum = shares.iter().sum::<f32>().max(MIN_SUM);
            for share in shares {
                *share /= sum;
            }
            for count in followed {
                *count = if *count > NEGLIGIBLE_COUNT {
                    *count * SLOW_DECAY
                } else {
                    0.0
                };
            }
        }
    }
}
