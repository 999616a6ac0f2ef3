//! What the controller says to the forwarder: policy, hints, polls and purges.

use std::sync::Arc;

use cacheplane_model::message::Hints;
use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::report::{Status, Tables};
use cacheplane_model::{Micros, NameKey, Report};
use cacheplane_ndn::Name;

use super::Forwarder;
use crate::{Prepared, Retired};

impl Forwarder {
    /// Switches to a policy between two packets.
    pub fn apply(&mut self, now: Micros, update: Prepared) -> Retired {
        self.version = update.version;
        if let Some(classifier) = update.classifier {
            self.classifier = classifier;
            self.configure(update.settings, &update.providers);
        }
        if let Some(targets) = update.targets {
            self.fib.targets = targets;
        }
        for (prefix, hops) in update.routes {
            match hops {
                Some(hops) => self.fib.routes.insert(prefix, hops),
                None => drop(self.fib.routes.remove(prefix.as_name())),
            }
        }
        self.replicas.enqueue(update.pins);
        self.start_upkeep(now);
        Retired(
            update
                .route_table
                .map(|table| std::mem::replace(&mut self.fib.routes, table)),
        )
    }

    pub(super) fn configure(&mut self, settings: Arc<Settings>, providers: &[ProviderPolicy]) {
        self.providers.configure(&settings, providers);
        self.store.resize(&settings, providers);
        self.pit.configure(&settings);
        self.top_names.capacity =
            (settings.report_names as usize).min(cacheplane_model::message::limits::REPORT_NAMES);
        self.flows.slots = settings
            .qos
            .as_ref()
            .map_or(0, |qos| qos.flow_table as usize);
        self.settings = settings;
    }

    /// The driver must say when the control stream opens and closes. A new stream's controller knows nothing, so the
    /// store is announced again.
    pub fn set_connected(&mut self, now: Micros, connected: bool) {
        self.upkeep.connected = connected;
        self.events = Default::default();
        self.store.evicted.clear();
        if connected {
            self.flows.forget_adopters();
            self.announce_again(now);
        }
    }

    pub fn handle_hints(&mut self, now: Micros, hints: &Hints) {
        if hints.reset {
            self.rit.clear();
            self.flows.forget_adopters();
        }
        hints
            .holders
            .iter()
            .for_each(|&(name, holder)| self.rit.set(name, holder));
        let me = self.settings.router;
        let lost = hints
            .adopters
            .iter()
            .filter(|(flow, adopter)| self.flows.settle(me, *flow, *adopter));
        let lost: Vec<NameKey> = lost.map(|(flow, _)| *flow).collect();
        if let Some(classifier) = self.classifier.as_ref().filter(|_| !lost.is_empty()) {
            self.store.purge_qos(|name| {
                classifier
                    .flow(name)
                    .is_none_or(|flow| lost.contains(&NameKey::of(flow.id)))
            });
            self.note_events(now);
        }
    }

    /// Ends the period. The driver adds the faces and the bytes, which only it knows.
    pub fn report(&mut self, now: Micros, round: u64) -> Report {
        let (duration, demand) = self.end_period(now, true);
        Report {
            round,
            duration,
            version: self.version,
            demand,
            status: self.status(now),
        }
    }

    pub fn status(&self, now: Micros) -> Status {
        let tables = Tables {
            pit: self.pit.len() as u64,
            fib: (self.fib.rib.len() + self.fib.routes.len()) as u64,
            store: self.store.len() as u64,
            rit: self.rit.len() as u64,
            flows: self.flows.held(now) as u64,
            faces: self.faces.len() as u64,
        };
        Status {
            counters: self.counters,
            drops: self.drops.list(),
            tables,
            partitions: self.store.status(),
            faces: Vec::new(),
        }
    }

    /// Drops up to `limit` packets under a prefix, and says how many. Planned replicas are fetched anew next period.
    pub fn purge(&mut self, now: Micros, prefix: Name<'_>, limit: usize) -> usize {
        let removed = self
            .store
            .purge(prefix, limit, |entry| self.replicas.lost(entry.hash));
        self.note_events(now);
        removed
    }
}
