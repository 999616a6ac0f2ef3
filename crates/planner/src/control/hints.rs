//! From the routers' events to their hints.
//!
//! Events update the directory and the adoptions. A change of adopter is sent at the next flush. A
//! change of holder waits for the next batch (`pace.rs`), and under `planned` is sent only if it is
//! worth its bytes (`allowance.rs`).

use cacheplane_model::message::{Events, Hints, limits};
use cacheplane_model::{ControllerMessage, Micros, NameKey, RouterId};

use super::Outbox;
use super::allowance::{Allowance, Announced};
use super::pace::Pace;
use super::planning::Planning;
use super::sessions::Sessions;
use super::stale::Stale;
use crate::adoption::{AdopterHint, Adoptions};
use crate::directory::Directory;
use crate::routing::Origin;
use crate::store_packets;

/// A router is believed to hold up to this many times its store, plus [`SPARE_NAMES`]. A store that
/// has just been made smaller still holds more for a moment.
const STORE_FACTOR: u64 = 2;
const SPARE_NAMES: u64 = 64;

pub(super) struct HintPublisher {
    directory: Directory,
    adoptions: Adoptions,
    allowance: Allowance,
    pace: Pace,
}

impl HintPublisher {
    pub(super) fn new(now: Micros) -> Self {
        Self {
            directory: Directory::default(),
            adoptions: Adoptions::default(),
            allowance: Allowance::new(now),
            pace: Pace::default(),
        }
    }

    pub(super) fn directory(&self) -> &Directory {
        &self.directory
    }

    pub(super) fn adoptions(&self) -> &Adoptions {
        &self.adoptions
    }

    /// The budget of control bytes, for the caller to count traffic and periods into.
    pub(super) fn allowance_mut(&mut self) -> &mut Allowance {
        &mut self.allowance
    }

    /// Forgets what is known only by the routers' numbers, which are about to change.
    pub(super) fn forget_router_numbers(&mut self) {
        self.directory = Directory::default();
        self.adoptions = Adoptions::default();
        self.pace.cancel_all_tables();
    }

    /// A router that connects announces its whole store again, and needs all its hints.
    pub(super) fn on_connect(&mut self, router: RouterId) {
        self.directory.remove_router(router);
        self.pace.queue_table(router);
    }

    /// A router without a session cannot renew its leases. Its copies stay listed.
    pub(super) fn on_disconnect(&mut self, router: RouterId) {
        self.adoptions.revoke(|adopter| adopter == router);
        self.pace.cancel_table(router);
    }

    /// Takes a router's events. If it has claimed flows that others hold, it is told so at once.
    pub(super) fn on_events(
        &mut self,
        now: Micros,
        router: RouterId,
        events: Events,
        planning: &Planning,
        outbox: &mut Outbox,
    ) {
        for key in events.evicted {
            self.directory.remove_holder(router, key);
        }
        let store = store_packets(planning.network(), router);
        let max_names = (STORE_FACTOR * store + SPARE_NAMES).min(limits::RIT_ENTRIES as u64);
        for (names, announced) in [
            (events.placed, Announced::Placed),
            (events.proven, Announced::Proven),
        ] {
            for name in names {
                let key = NameKey::of(name.as_name());
                self.allowance.note_copy(key, announced);
                self.directory.add_holder(now, router, name, max_names);
            }
        }
        let max_flows = planning.max_flows(router);
        let mut rivals = Vec::new();
        for claim in events.claims {
            if let Some(rival) = self.adoptions.claim(now, router, claim, max_flows) {
                rivals.push(rival);
            }
        }
        send_adopters(outbox, router, rivals);
    }

    /// When a batch is due or a lease ends, whichever is first.
    pub(super) fn next_timeout(&self) -> Option<Micros> {
        let times = [self.pace.due(), self.adoptions.next_expiry()];
        times.into_iter().flatten().min()
    }

    pub(super) fn expire_leases(&mut self, now: Micros) {
        self.adoptions.expire(now);
    }

    /// Sends the hints that are due. The planning must be up to date.
    pub(super) fn publish(
        &mut self,
        now: Micros,
        stale: &Stale,
        planning: &Planning,
        sessions: &Sessions,
        outbox: &mut Outbox,
    ) {
        if stale.adopters {
            self.adoptions.revoke(|adopter| {
                planning.topology().is_cut_off(adopter) || planning.max_flows(adopter) == 0
            });
        }
        for router in stale.hint_tables.connected(sessions) {
            self.pace.queue_table(router);
        }
        self.send_adopter_changes(planning, sessions, outbox);
        if self.pace.allows_batch(now) && self.has_backlog() {
            self.send_holder_changes(now, planning, sessions, outbox);
            self.send_tables(planning, outbox);
            self.pace.pause(now, planning.edges().all().len());
        }
        self.pace.set_backlog(self.has_backlog());
    }

    fn has_backlog(&self) -> bool {
        self.directory.has_unpublished_changes() || self.pace.has_queued_tables()
    }

    /// Edges steer to adopters, and QoS routers must not claim what another has adopted.
    fn send_adopter_changes(
        &mut self,
        planning: &Planning,
        sessions: &Sessions,
        outbox: &mut Outbox,
    ) {
        let changes = self.adoptions.take_changes();
        if changes.is_empty() {
            return;
        }
        for router in sessions.connected() {
            if planning.edges().contains(router) || planning.max_flows(router) > 0 {
                send_adopters(outbox, router, changes.clone());
            }
        }
    }

    fn send_holder_changes(
        &mut self,
        now: Micros,
        planning: &Planning,
        sessions: &Sessions,
        outbox: &mut Outbox,
    ) {
        let geography = planning.geography();
        let mut edges = planning.edges().all().to_vec();
        edges.retain(|&edge| sessions[edge].connected);

        self.allowance.start_batch(now);
        let is_worth_hints = |key: NameKey, origin: &Origin| {
            let is_rationed = geography.scheme(origin).is_planned();
            if is_rationed && !self.allowance.allows(key) {
                return false;
            }
            self.allowance.promise_hints(edges.len());
            true
        };
        let max_names = Pace::names_per_batch(edges.len());
        let by_edge = self
            .directory
            .publish(geography, &edges, max_names, is_worth_hints);
        for (&edge, holders) in edges.iter().zip(by_edge) {
            let hints = Hints {
                holders,
                ..Hints::default()
            };
            send(outbox, edge, hints);
        }
    }

    fn send_tables(&mut self, planning: &Planning, outbox: &mut Outbox) {
        let routers = planning.network().routers.len();
        for router in self.pace.take_tables(routers, self.directory.len()) {
            let holders = if planning.edges().contains(router) {
                self.directory.table(planning.geography(), router)
            } else {
                Vec::new()
            };
            let hints = Hints {
                reset: true,
                holders,
                adopters: self.adoptions.table(),
            };
            send(outbox, router, hints);
        }
    }
}

fn send_adopters(outbox: &mut Outbox, router: RouterId, adopters: Vec<AdopterHint>) {
    let hints = Hints {
        adopters,
        ..Hints::default()
    };
    send(outbox, router, hints);
}

/// Sends hints in messages of bounded size, and no message if there are none.
fn send(outbox: &mut Outbox, router: RouterId, mut hints: Hints) {
    let beyond_first_message = |list: &mut Vec<_>| list.split_off(list.len().min(Hints::CHUNK));
    while !hints.is_empty() {
        let rest = Hints {
            reset: false,
            holders: beyond_first_message(&mut hints.holders),
            adopters: beyond_first_message(&mut hints.adopters),
        };
        outbox.push((router, ControllerMessage::Hints(hints)));
        hints = rest;
    }
}
