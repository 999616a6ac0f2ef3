//! Sorts names by how much is known of them.
//!
//! One request says much less about a name than a hundred do. So the forecast and the locality
//! model each learn separate weights for each level of evidence.

/// The remembered requests at which one level ends and the next begins. The first two lie just
/// above one request and two, and each further bound is two or three times the last.
const BOUNDS: [f32; 6] = [1.2, 2.4, 5.0, 12.0, 30.0, 100.0];

pub(super) const LEVELS: usize = BOUNDS.len() + 1;

/// The level, below [`LEVELS`], of a name with this many remembered requests.
#[inline]
pub(super) fn level(requests: f32) -> usize {
    BOUNDS.iter().filter(|&&bound| requests > bound).count()
}
