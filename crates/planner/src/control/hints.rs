//! Tells edges where names and flows are, within an allowance of control traffic.

use std::collections::VecDeque;

use cacheplane_model::message::Hints;
use cacheplane_model::{ControllerMessage, Micros, NameKey, RouterId};

use super::ControlPlane;
use crate::Map;
use crate::directory::Geography;
use crate::routing::Origin;

const REMEMBERED: usize = 1 << 14;
/// What may be spent before any data traffic has been measured.
const OPENING_BALANCE: f64 = 64_000.0;
/// About what one entry costs, with its later withdrawal and their shares of a message.
const ENTRY_BYTES: f64 = 26.0;

/// A token bucket of control bytes, filled in proportion to data traffic.
///
/// Telling every edge of a reactive copy costs about as much as fetching it, and most such copies are never used. So
/// under `planned` the edges hear of a new copy only while there are bytes to spare, of a name that has missed twice
/// while any are left, and of a replica or a copy that has been hit always.
pub(super) struct Allowance {
    balance: f64,
    ceiling: f64,
    per_micro: f64,
    filled_at: Micros,
    data_bytes: u64,
    /// Recently placed names, and whether each has proved to be wanted or only missed again.
    recent: Map<NameKey, Evidence>,
    order: VecDeque<NameKey>,
    /// This period's new copies: all, and those that the edges were told of.
    new_copies: (f32, f32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Evidence {
    New,
    Repeated,
    Proven,
}

impl Allowance {
    pub fn new(now: Micros) -> Self {
        let (recent, order) = Default::default();
        Self {
            balance: OPENING_BALANCE,
            ceiling: OPENING_BALANCE,
            per_micro: 0.0,
            filled_at: now,
            data_bytes: 0,
            recent,
            order,
            new_copies: (0.0, 0.0),
        }
    }

    pub fn spend(&mut self, bytes: usize) {
        self.balance = (self.balance - bytes as f64).max(-4.0 * self.ceiling);
    }

    pub fn count_data(&mut self, bytes: u64) {
        self.data_bytes = self.data_bytes.saturating_add(bytes);
    }

    fn fill(&mut self, now: Micros) {
        self.balance = (self.balance + self.per_micro * (now - std::mem::replace(&mut self.filled_at, now)) as f64)
            .min(self.ceiling);
    }

    /// Returns the share of new copies that the edges were told of.
    pub fn end_period(&mut self, now: Micros, duration: Micros, share: f64) -> f32 {
        self.fill(now);
        let earned = share * std::mem::take(&mut self.data_bytes) as f64;
        (self.per_micro, self.ceiling) = (earned / duration.max(1) as f64, (2.0 * earned).max(OPENING_BALANCE));
        let (all, told) = std::mem::take(&mut self.new_copies);
        told / all.max(1.0)
    }

    pub fn note_placed(&mut self, key: NameKey, proven: bool) {
        let known = self.recent.contains_key(&key);
        self.recent.insert(
            key,
            if proven {
                Evidence::Proven
            } else if known {
                Evidence::Repeated
            } else {
                Evidence::New
            },
        );
        self.order.extend((!known).then_some(key));
        if self.order.len() > REMEMBERED {
            self.order.pop_front().and_then(|old| self.recent.remove(&old));
        }
    }

    /// `reserved` is what this batch has already promised.
    fn allows(&mut self, key: NameKey, reserved: f64) -> bool {
        // Only in a flood of events is a name forgotten before it is published, and such floods are of replicas.
        match self.recent.get(&key).copied().unwrap_or(Evidence::Proven) {
            Evidence::Proven => true,
            Evidence::Repeated => self.balance - reserved > 0.0,
            Evidence::New => {
                let allowed = self.balance - reserved > 0.75 * self.ceiling;
                self.new_copies = (self.new_copies.0 + 1.0, self.new_copies.1 + f32::from(allowed));
                allowed
            }
        }
    }
}

impl ControlPlane {
    pub(super) fn send_hints(&mut self, router: RouterId, mut hints: Hints) {
        while !hints.is_empty() {
            let rest = |list: &mut Vec<_>| list.split_off(list.len().min(Hints::CHUNK));
            let later = Hints { reset: false, holders: rest(&mut hints.holders), adopters: rest(&mut hints.adopters) };
            self.outbox.push((router, ControllerMessage::Hints(std::mem::replace(&mut hints, later))));
        }
    }

    pub(super) fn publish_hints(&mut self, now: Micros, newcomers: &[RouterId]) {
        let listens =
            |router: &RouterId| self.routers[*router as usize].connected && !self.routers[*router as usize].needs_hints;
        if self.directory.has_changes() {
            self.allowance.fill(now);
            let edges: Vec<RouterId> = self.edges.iter().copied().filter(listens).collect();
            let (mut holders, mut reserved) = (vec![Vec::new(); edges.len()], 0.0);
            let geography = Geography { network: &self.network, routing: &self.routing };
            let worth_telling = |key, origin: &Origin| {
                let allowed = !geography.scheme(origin).is_planned() || self.allowance.allows(key, reserved);
                reserved += f64::from(allowed) * ENTRY_BYTES * edges.len() as f64;
                allowed
            };
            self.directory.publish(geography, &edges, worth_telling, |at, key, holder| holders[at].push((key, holder)));
            edges
                .into_iter()
                .zip(holders)
                .for_each(|(edge, holders)| self.send_hints(edge, Hints { holders, ..Hints::default() }));
        }
        let news = std::mem::take(&mut self.adoptions.news);
        if !news.is_empty() {
            let concerned =
                self.connected().filter(|&router| self.routers[router as usize].is_edge || self.flow_slots(router) > 0);
            for router in concerned.collect::<Vec<_>>() {
                self.send_hints(router, Hints { adopters: news.clone(), ..Hints::default() });
            }
        }
        for &router in newcomers {
            let state = &mut self.routers[router as usize];
            if state.connected && std::mem::take(&mut state.needs_hints) {
                let holders = if state.is_edge { self.directory.table(self.geography(), router) } else { Vec::new() };
                let adopters = self.adoptions.iter().map(|(flow, adoption)| (flow, Some(adoption.router))).collect();
                self.send_hints(router, Hints { reset: true, holders, adopters });
            }
        }
    }
}
