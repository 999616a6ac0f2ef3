//! Settles the routers' claims on QoS flows. The first claim wins, for as long as it is renewed.

use std::collections::{BTreeMap, BTreeSet};

use cacheplane_model::message::Claim;
use cacheplane_model::{Class, Micros, NameKey, RouterId, SECOND};
use cacheplane_ndn::NameBuf;

/// No claim holds a flow for longer than this without being renewed, whatever lease it asks for.
const LONGEST_LEASE: Micros = 2 * 3_600 * SECOND;

/// A QoS flow, and the one router that keeps its Data in a QoS partition.
#[derive(Clone, Debug, PartialEq)]
pub struct Adoption {
    /// The prefix that identifies the flow.
    pub flow: NameBuf,
    /// The flow's class, as the adopter first claimed it.
    pub class: Class,
    /// The adopter.
    pub router: RouterId,
    /// When the router adopted the flow, by the driver's clock.
    pub since: Micros,
    /// When the lease ends, unless it is renewed.
    pub expires: Micros,
}

/// A flow and its adopter, or `None` if it has none any more. This is the form that hints have.
pub(crate) type AdopterHint = (NameKey, Option<RouterId>);

#[derive(Default)]
pub(crate) struct Adoptions {
    flows: BTreeMap<NameKey, Adoption>,
    /// When each lease ends, the soonest first.
    expiries: BTreeSet<(Micros, NameKey)>,
    flows_per_router: BTreeMap<RouterId, usize>,
    /// The changes that have not been sent to the routers yet.
    changes: Vec<AdopterHint>,
}

impl Adoptions {
    /// Grants or renews a claim, unless the router has adopted `max_flows` others already. If the
    /// flow has another adopter, returns the hint that says so.
    pub(crate) fn claim(
        &mut self,
        now: Micros,
        router: RouterId,
        claim: Claim,
        max_flows: usize,
    ) -> Option<AdopterHint> {
        self.expire(now);
        let key = NameKey::of(claim.flow.as_name());
        let expires = now + claim.lease.min(LONGEST_LEASE);
        if let Some(adoption) = self.flows.get_mut(&key) {
            if adoption.router != router {
                return Some((key, Some(adoption.router)));
            }
            self.expiries.remove(&(adoption.expires, key));
            self.expiries.insert((expires, key));
            adoption.expires = expires;
            return None;
        }
        let adopted = self.flows_per_router.entry(router).or_default();
        if *adopted < max_flows {
            *adopted += 1;
            let adoption = Adoption {
                flow: claim.flow,
                class: claim.class,
                router,
                since: now,
                expires,
            };
            self.flows.insert(key, adoption);
            self.expiries.insert((expires, key));
            self.changes.push((key, Some(router)));
        }
        None
    }

    /// Ends the leases that have run out.
    pub(crate) fn expire(&mut self, now: Micros) {
        while let Some(&(expires, key)) = self.expiries.first()
            && expires <= now
        {
            self.end(key);
        }
    }

    pub(crate) fn next_expiry(&self) -> Option<Micros> {
        self.expiries.first().map(|&(expires, _)| expires)
    }

    /// Ends the leases of the routers that have failed or may no longer adopt.
    pub(crate) fn revoke(&mut self, is_unfit: impl Fn(RouterId) -> bool) {
        let revoked: Vec<NameKey> = self
            .flows
            .iter()
            .filter(|(_, adoption)| is_unfit(adoption.router))
            .map(|(&key, _)| key)
            .collect();
        for key in revoked {
            self.end(key);
        }
    }

    fn end(&mut self, key: NameKey) {
        let Some(adoption) = self.flows.remove(&key) else {
            return;
        };
        self.expiries.remove(&(adoption.expires, key));
        if let Some(adopted) = self.flows_per_router.get_mut(&adoption.router) {
            *adopted -= 1;
        }
        self.changes.push((key, None));
    }

    pub(crate) fn adopter(&self, flow: NameKey) -> Option<RouterId> {
        self.flows.get(&flow).map(|adoption| adoption.router)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Adoption> {
        self.flows.values()
    }

    /// The hints for what has changed since the last call, in order.
    pub(crate) fn take_changes(&mut self) -> Vec<AdopterHint> {
        std::mem::take(&mut self.changes)
    }

    /// A hint for every flow that has an adopter.
    pub(crate) fn table(&self) -> Vec<AdopterHint> {
        self.flows
            .iter()
            .map(|(&key, adoption)| (key, Some(adoption.router)))
            .collect()
    }
}
