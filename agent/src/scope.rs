//! NDN's scopes, which keep some names from crossing the network.

use cacheplane_ndn::Name;

/// Whether a name may cross the network. One under `/localhost` or `/localhop` may not.
pub(crate) fn is_global(name: Name<'_>) -> bool {
    match name.components().next() {
        Some(first) => !matches!(first.value, b"localhost" | b"localhop"),
        None => true,
    }
}
