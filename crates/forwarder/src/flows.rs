//! The flow table of a QoS router, and who has adopted which flow (Shrisha and Boregowda, 2022).

use std::collections::HashMap;

use ahash::RandomState;
use cacheplane_model::message::{Claim, limits};
use cacheplane_model::{Flow, MILLISECOND, Micros, NameKey, RouterId, SECOND};

const SHORTEST_LEASE: Micros = SECOND;
const LONGEST_LEASE: Micros = 3_600 * SECOND;
const SWEEP_INTERVAL: Micros = 250 * MILLISECOND;

struct Lease {
    length: Micros,
    expires: Micros,
    /// When traffic should next renew it at the controller.
    renew_at: Micros,
}

#[derive(Default)]
pub(crate) struct Flows {
    /// Flows that this router may adopt at once.
    pub slots: usize,
    own: HashMap<NameKey, Lease, RandomState>,
    adopters: HashMap<NameKey, RouterId, RandomState>,
    next_sweep: Micros,
}

impl Flows {
    #[inline]
    pub fn adopter(&self, flow: Flow<'_>) -> Option<RouterId> {
        self.adopters.get(&NameKey::of(flow.id)).copied()
    }

    /// Takes the controller's word. True when this router held the flow and has lost it to another.
    pub fn settle(&mut self, me: RouterId, flow: NameKey, adopter: Option<RouterId>) -> bool {
        match adopter {
            Some(adopter) if self.adopters.len() < limits::RIT_ENTRIES => {
                self.adopters.insert(flow, adopter)
            }
            _ => self.adopters.remove(&flow),
        };
        adopter.is_some_and(|adopter| adopter != me) && self.own.remove(&flow).is_some()
    }

    /// After a new controller or none: other routers' leases are unknown, and ours must be claimed again.
    pub fn forget_adopters(&mut self) {
        self.adopters.clear();
        self.own.values_mut().for_each(|lease| lease.renew_at = 0);
    }

    /// Notes traffic of a flow, and says whether this router holds it. `unclaimed` lets it take the flow up.
    pub fn hold(
        &mut self,
        now: Micros,
        flow: Flow<'_>,
        freshness: Micros,
        unclaimed: bool,
        claims: &mut Vec<Claim>,
    ) -> bool {
        let key = NameKey::of(flow.id);
        if self.own.get(&key).is_none_or(|lease| lease.expires <= now) {
            self.own.remove(&key);
            if !unclaimed
                || flow.id.as_bytes().len() > limits::NAME_BYTES
                || !self.has_free_slot(now)
            {
                return false;
            }
        }
        let lease = self.own.entry(key).or_insert(Lease {
            length: SHORTEST_LEASE,
            expires: 0,
            renew_at: 0,
        });
        lease.length = lease.length.max(freshness.min(LONGEST_LEASE));
        lease.expires = now + lease.length;
        if lease.renew_at <= now && claims.len() < limits::EVENTS {
            // The controller hears only every so often, so its lease must outlast ours by that much.
            let interval = lease.length / 4;
            lease.renew_at = now + interval;
            claims.push(Claim {
                flow: flow.id.to_buf(),
                class: flow.class,
                lease: lease.length + interval,
            });
        }
        true
    }

    fn has_free_slot(&mut self, now: Micros) -> bool {
        if self.own.len() >= self.slots && self.next_sweep <= now {
            self.next_sweep = now + SWEEP_INTERVAL;
            self.own.retain(|_, lease| lease.expires > now);
        }
        self.own.len() < self.slots
    }

    pub fn held(&self, now: Micros) -> usize {
        self.own
            .values()
            .filter(|lease| lease.expires > now)
            .count()
    }
}
