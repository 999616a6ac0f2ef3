//! When hints are sent, and how many at a time.
//!
//! One change of holder may concern every edge, so hints go in batches of bounded size. On a large
//! network the batches are also further apart, and so each gathers more changes. What one batch
//! cannot take waits for the next. A late hint costs a detour at worst.

use std::collections::BTreeSet;

use cacheplane_model::{MILLISECOND, Micros, RouterId};

use super::FLUSH_DELAY;

/// The pairs of a name and an edge in one batch: this many of changes, and as many again of whole
/// tables. It bounds how long one batch keeps the controller busy.
const PAIRS_PER_BATCH: usize = 250_000;
/// Each edge beyond this many adds [`PAUSE_PER_EDGE`] to the time between batches.
const UNPACED_EDGES: usize = 64;
const PAUSE_PER_EDGE: Micros = MILLISECOND;

#[derive(Default)]
pub(super) struct Pace {
    /// The earliest time for the next batch.
    next_batch: Micros,
    /// Whether anything was left for that batch.
    has_backlog: bool,
    /// The connected routers that need all their hints, and not only the changes.
    need_tables: BTreeSet<RouterId>,
    /// The search for such a router starts here, so that each gets its turn.
    next_turn: RouterId,
}

impl Pace {
    /// When a batch that has been held back can go.
    pub(super) fn due(&self) -> Option<Micros> {
        self.has_backlog.then_some(self.next_batch)
    }

    pub(super) fn allows_batch(&self, now: Micros) -> bool {
        self.next_batch <= now
    }

    /// Starts the pause after a batch, in a network with this many `edges`.
    pub(super) fn pause(&mut self, now: Micros, edges: usize) {
        let paced_edges = edges.saturating_sub(UNPACED_EDGES) as u64;
        self.next_batch = now + FLUSH_DELAY + paced_edges * PAUSE_PER_EDGE;
    }

    pub(super) fn set_backlog(&mut self, has_backlog: bool) {
        self.has_backlog = has_backlog;
    }

    /// How many changed names one batch may tell this many `edges` of.
    pub(super) fn names_per_batch(edges: usize) -> usize {
        PAIRS_PER_BATCH.div_ceil(edges.max(1))
    }

    pub(super) fn queue_table(&mut self, router: RouterId) {
        self.need_tables.insert(router);
    }

    pub(super) fn cancel_table(&mut self, router: RouterId) {
        self.need_tables.remove(&router);
    }

    pub(super) fn cancel_all_tables(&mut self) {
        self.need_tables.clear();
    }

    pub(super) fn has_queued_tables(&self) -> bool {
        !self.need_tables.is_empty()
    }

    /// Takes the routers that get their whole tables in this batch. The network has this many
    /// `routers`, and the directory this many `names`.
    pub(super) fn take_tables(&mut self, routers: usize, names: usize) -> Vec<RouterId> {
        let Some(first) = self.next_turn.checked_rem(routers as RouterId) else {
            return Vec::new();
        };
        let in_turn = self
            .need_tables
            .range(first..)
            .chain(self.need_tables.range(..first));
        let mut taken = Vec::new();
        for &router in in_turn {
            if taken.len() * names >= PAIRS_PER_BATCH {
                break;
            }
            taken.push(router);
        }
        for &router in &taken {
            self.need_tables.remove(&router);
            self.next_turn = router + 1;
        }
        taken
    }
}
