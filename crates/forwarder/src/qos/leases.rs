//! The flow table: the flows that this router has adopted, each for as long as its lease lasts.

use std::collections::HashMap;

use cacheplane_model::message::{Claim, limits};
use cacheplane_model::{Flow, MILLISECOND, Micros, NameKey, SECOND};

// A lease lasts as long as the flow's Data stays fresh, within these bounds. A shorter one would
// flood the controller with renewals, and a longer one would let dead flows fill the table.
const SHORTEST_LEASE: Micros = SECOND;
const LONGEST_LEASE: Micros = 3_600 * SECOND;
/// How many times in a lease's length it is renewed at the controller, while traffic lasts.
const RENEWALS_PER_LEASE: u64 = 4;
/// Finding ended leases scans the table, so a full table does it at most this often.
const SCAN_INTERVAL: Micros = 250 * MILLISECOND;

struct Lease {
    length: Micros,
    expires: Micros,
    /// The first traffic from this time on renews the lease at the controller.
    renew_at: Micros,
}

#[derive(Default)]
pub(super) struct Leases {
    /// How many flows the router may have adopted at once.
    pub capacity: usize,
    by_flow: HashMap<NameKey, Lease, ahash::RandomState>,
    next_scan: Micros,
}

impl Leases {
    /// Extends the flow's lease, and says whether there is one. `freshness` is how long the Data
    /// that has just been seen stays fresh.
    pub(super) fn renew(
        &mut self,
        now: Micros,
        flow: Flow<'_>,
        freshness: Micros,
        claims: &mut Vec<Claim>,
    ) -> bool {
        let key = NameKey::of(flow.id);
        let Some(lease) = self.by_flow.get_mut(&key) else {
            return false;
        };
        if lease.expires <= now {
            self.by_flow.remove(&key);
            return false;
        }
        lease.extend(now, flow, freshness, claims);
        true
    }

    /// Starts a lease for a flow that has none, and says whether there was room for it.
    pub(super) fn start(
        &mut self,
        now: Micros,
        flow: Flow<'_>,
        freshness: Micros,
        claims: &mut Vec<Claim>,
    ) -> bool {
        if flow.id.as_bytes().len() > limits::NAME_BYTES || !self.has_room(now) {
            return false;
        }
        let mut lease = Lease {
            length: SHORTEST_LEASE,
            expires: now,
            renew_at: now,
        };
        lease.extend(now, flow, freshness, claims);
        self.by_flow.insert(NameKey::of(flow.id), lease);
        true
    }

    /// Ends a flow's lease, and says whether there was one.
    pub(super) fn end(&mut self, flow: NameKey) -> bool {
        self.by_flow.remove(&flow).is_some()
    }

    /// Makes the next traffic of each flow claim it from the controller again.
    pub(super) fn claim_again(&mut self) {
        for lease in self.by_flow.values_mut() {
            lease.renew_at = 0;
        }
    }

    pub(super) fn count(&self, now: Micros) -> usize {
        self.by_flow
            .values()
            .filter(|lease| lease.expires > now)
            .count()
    }

    fn has_room(&mut self, now: Micros) -> bool {
        if self.by_flow.len() >= self.capacity && self.next_scan <= now {
            self.next_scan = now + SCAN_INTERVAL;
            self.by_flow.retain(|_, lease| lease.expires > now);
        }
        self.by_flow.len() < self.capacity
    }
}

impl Lease {
    fn extend(&mut self, now: Micros, flow: Flow<'_>, freshness: Micros, claims: &mut Vec<Claim>) {
        self.length = self.length.max(freshness.min(LONGEST_LEASE));
        self.expires = now + self.length;
        if self.renew_at <= now && claims.len() < limits::EVENTS {
            // The controller hears nothing between renewals, so its lease must be that much longer.
            let interval = self.length / RENEWALS_PER_LEASE;
            self.renew_at = now + interval;
            claims.push(Claim {
                flow: flow.id.to_buf(),
                class: flow.class,
                lease: self.length + interval,
            });
        }
    }
}
