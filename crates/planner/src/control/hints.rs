//! Tells edges where names and flows are.
//!
//! Every change of holder may concern every edge, so the work is paced: on a large network changes are gathered for
//! longer, and what one batch cannot take waits for the next. A late hint costs a detour at worst.

use cacheplane_model::message::Hints;
use cacheplane_model::{ControllerMessage, MILLISECOND, Micros, RouterId};

use super::allowance::ENTRY_BYTES;
use super::{ControlPlane, FLUSH_DELAY};
use crate::routing::Geography;
use crate::routing::Origin;

/// Pairs of a name and an edge in one batch: of changes, and again of whole tables.
const BATCH: usize = 250_000;
/// Each edge past this many adds a millisecond between batches.
const UNPACED_EDGES: usize = 64;

#[derive(Default)]
pub(super) struct Pace {
    /// When the next batch may go, and whether anything waits for it.
    next: Micros,
    waiting: bool,
    /// The router to look at first for a whole table, so that each gets its turn.
    turn: usize,
}

impl Pace {
    pub fn due(&self) -> Option<Micros> {
        self.waiting.then_some(self.next)
    }
}

impl ControlPlane {
    pub(super) fn send_hints(&mut self, router: RouterId, mut hints: Hints) {
        while !hints.is_empty() {
            let rest = |list: &mut Vec<_>| list.split_off(list.len().min(Hints::CHUNK));
            let later = Hints {
                reset: false,
                holders: rest(&mut hints.holders),
                adopters: rest(&mut hints.adopters),
            };
            self.outbox.push((
                router,
                ControllerMessage::Hints(std::mem::replace(&mut hints, later)),
            ));
        }
    }

    pub(super) fn publish_hints(&mut self, now: Micros) {
        let news = self.adoptions.take_changes();
        if !news.is_empty() {
            let concerned = self.connected().filter(|&router| {
                self.routers[router as usize].is_edge || self.flow_slots(router) > 0
            });
            for router in concerned.collect::<Vec<_>>() {
                self.send_hints(
                    router,
                    Hints {
                        adopters: news.clone(),
                        ..Hints::default()
                    },
                );
            }
        }
        if self.pace.next <= now && self.owes_hints() {
            self.send_changes(now);
            self.send_tables();
            self.pace.next = now
                + FLUSH_DELAY
                + self.edges.len().saturating_sub(UNPACED_EDGES) as u64 * MILLISECOND;
        }
        self.pace.waiting = self.owes_hints();
    }

    fn owes_hints(&self) -> bool {
        self.directory.has_unpublished_changes()
            || self
                .routers
                .iter()
                .any(|state| state.connected && state.needs_hints)
    }

    fn send_changes(&mut self, now: Micros) {
        self.allowance.fill(now);
        let edges: Vec<RouterId> = self
            .edges
            .iter()
            .copied()
            .filter(|&edge| self.routers[edge as usize].connected)
            .collect();
        let mut reserved = 0.0;
        let geography = Geography {
            network: &self.network,
            routing: &self.routing,
        };
        let worth_telling = |key, origin: &Origin| {
            let allowed =
                !geography.scheme(origin).is_planned() || self.allowance.allows(key, reserved);
            reserved += f64::from(allowed) * ENTRY_BYTES * edges.len() as f64;
            allowed
        };
        let names = BATCH.div_ceil(edges.len().max(1));
        let holders = self
            .directory
            .publish(geography, &edges, names, worth_telling);
        for (edge, holders) in edges.into_iter().zip(holders) {
            self.send_hints(
                edge,
                Hints {
                    holders,
                    ..Hints::default()
                },
            );
        }
    }

    fn send_tables(&mut self) {
        let (count, mut spent) = (self.routers.len(), 0);
        for at in (0..count).cycle().skip(self.pace.turn).take(count) {
            let state = &mut self.routers[at];
            if spent < BATCH && state.connected && std::mem::take(&mut state.needs_hints) {
                let holders = match state.is_edge {
                    true => self.directory.table(self.geography(), at as RouterId),
                    false => Vec::new(),
                };
                (spent, self.pace.turn) = (spent + self.directory.len(), at + 1);
                let adopters = self.adoptions.table();
                self.send_hints(
                    at as RouterId,
                    Hints {
                        reset: true,
                        holders,
                        adopters,
                    },
                );
            }
        }
    }
}
