//! Quality of service, after QLPCC (Shrisha and Boregowda, 2022).
//!
//! A name may have a class, and then belongs to a *flow*. Some routers have a QoS partition in
//! their store, and one of them *adopts* each flow: only the adopter keeps the flow's Data in that
//! partition, and edges steer the flow's Interests to it.
//!
//! The first QoS router to see a flow's Data adopts the flow at once, and sends the controller a
//! claim. The controller settles rival claims, and names the winner to every router in a hint. A
//! router that has lost then drops what it kept. Forwarding never waits for any of this.
//!
//! A class also gives priority in a full PIT, and in a face's [`SendQueue`](crate::SendQueue).

mod eviction;
mod leases;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use cacheplane_model::message::{Claim, Hints, limits};
use cacheplane_model::policy::Settings;
use cacheplane_model::{Classifier, Flow, Micros, NameKey, RouterId};
use cacheplane_ndn::Name;

pub(crate) use self::eviction::EvictionOrder;
use self::leases::Leases;
use crate::store::Store;

/// Data of a flow, as it passes this router.
#[derive(Clone, Copy)]
pub(crate) struct FlowData<'a> {
    pub flow: Flow<'a>,
    /// How long the Data stays fresh.
    pub freshness: Micros,
    /// Whether a router that the Data has already passed is the flow's adopter.
    pub adopted_upstream: bool,
}

#[derive(Default)]
pub(crate) struct Qos {
    /// `None` when QoS is off.
    classifier: Option<Classifier>,
    this_router: RouterId,
    has_partition: bool,
    leases: Leases,
    /// The adopter of each flow, as the controller last said.
    adopters: HashMap<NameKey, RouterId, ahash::RandomState>,
}

impl Qos {
    pub(crate) fn configure(&mut self, settings: &Settings, classifier: Option<Classifier>) {
        self.classifier = classifier;
        self.this_router = settings.router;
        self.has_partition = settings.qos_cache > 0;
        self.leases.capacity = settings
            .qos
            .as_ref()
            .map_or(0, |qos| qos.flow_table as usize);
    }

    /// The flow that a name belongs to. Regular traffic has none.
    #[inline]
    pub(crate) fn flow_of<'a>(&self, name: Name<'a>) -> Option<Flow<'a>> {
        self.classifier.as_ref()?.flow(name)
    }

    #[inline]
    pub(crate) fn has_partition(&self) -> bool {
        self.has_partition
    }

    #[inline]
    pub(crate) fn adopter(&self, flow: Flow<'_>) -> Option<RouterId> {
        self.adopters.get(&NameKey::of(flow.id)).copied()
    }

    /// How many flows this router has adopted.
    pub(crate) fn adopted_count(&self, now: Micros) -> usize {
        self.leases.count(now)
    }

    /// Data passes. Returns whether this router is its flow's adopter, which it may just have
    /// become. Anything that the controller should hear is added to `claims`.
    pub(crate) fn on_data(
        &mut self,
        now: Micros,
        data: FlowData<'_>,
        claims: &mut Vec<Claim>,
    ) -> bool {
        if !self.has_partition {
            return false;
        }
        if self.leases.renew(now, data.flow, data.freshness, claims) {
            return true;
        }
        let may_adopt = match self.adopter(data.flow) {
            Some(adopter) => adopter == self.this_router,
            None => !data.adopted_upstream,
        };
        may_adopt && self.leases.start(now, data.flow, data.freshness, claims)
    }

    /// The QoS partition has answered an Interest, with Data that stays fresh for this much longer.
    /// Returns whether this router is still the flow's adopter.
    pub(crate) fn on_hit(
        &mut self,
        now: Micros,
        flow: Flow<'_>,
        freshness: Micros,
        claims: &mut Vec<Claim>,
    ) -> bool {
        self.leases.renew(now, flow, freshness, claims)
    }

    /// Takes the controller's word on adopters, and drops the Data of flows that went to others.
    pub(crate) fn on_hints(&mut self, hints: &Hints, store: &mut Store) {
        if hints.reset {
            self.forget_adopters();
        }
        let mut lost = Vec::new();
        for &(flow, adopter) in &hints.adopters {
            match adopter {
                Some(adopter) if self.adopters.len() < limits::RIT_ENTRIES => {
                    self.adopters.insert(flow, adopter)
                }
                _ => self.adopters.remove(&flow),
            };
            let went_to_another = adopter.is_some_and(|adopter| adopter != self.this_router);
            if went_to_another && self.leases.end(flow) {
                lost.push(flow);
            }
        }
        if !lost.is_empty() && self.classifier.is_some() {
            let is_lost = |flow: Flow<'_>| lost.contains(&NameKey::of(flow.id));
            store.purge_qos(|name| self.flow_of(name).is_none_or(is_lost));
        }
    }

    /// For when the controller is new, or has fallen silent. What it said of other routers may no
    /// longer hold, and it may not know of this router's flows.
    pub(crate) fn forget_adopters(&mut self) {
        self.adopters.clear();
        self.leases.claim_again();
    }
}
