//! What the controller can do to a forwarder: set its policy, give hints, poll it and purge it.

use std::sync::Arc;

use cacheplane_model::message::Hints;
use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_model::report::{Status, Tables};
use cacheplane_model::{Micros, Report};
use cacheplane_ndn::Name;

use super::Forwarder;
use crate::intake::RouteUpdate;
use crate::{Prepared, Retired};

impl Forwarder {
    /// Switches to a new policy at once, between two packets. The slower work that follows from it,
    /// such as shrinking a partition or filling replicas, is done in steps by
    /// [`Forwarder::handle_timeout`].
    pub fn apply(&mut self, now: Micros, update: Prepared) -> Retired {
        self.version = update.version;
        if let Some(reconfiguration) = update.reconfiguration {
            self.qos
                .configure(&update.settings, reconfiguration.classifier);
            self.configure(update.settings, &update.providers);
        }
        if let Some(targets) = update.targets {
            self.steerers.on_targets(&targets);
            self.fib.targets = targets;
        }
        let retired = self.update_routes(update.routes);
        self.replicas.enqueue(update.pins);
        self.start_upkeep(now);
        retired
    }

    pub(super) fn configure(&mut self, settings: Arc<Settings>, providers: &[ProviderPolicy]) {
        self.providers.configure(&settings, providers);
        self.store.resize(&settings, providers);
        self.pit.configure(&settings);
        self.top_names.set_capacity(settings.report_names as usize);
        self.settings = settings;
    }

    fn update_routes(&mut self, update: RouteUpdate) -> Retired {
        let changes = match update {
            RouteUpdate::InPlace(changes) => changes,
            RouteUpdate::NewTable(table) => {
                let old = std::mem::replace(&mut self.fib.managed, table);
                return Retired { routes: Some(old) };
            }
        };
        for (prefix, hops) in changes {
            if let Some(hops) = hops {
                self.fib.managed.insert(prefix, hops);
            } else {
                self.fib.managed.remove(prefix.as_name());
            }
        }
        Retired { routes: None }
    }

    /// The driver must call this whenever the control stream opens or closes.
    ///
    /// The controller of a new stream may know nothing about this router, so the router announces
    /// its copies and claims its flows again.
    pub fn set_connected(&mut self, now: Micros, connected: bool) {
        self.events.set_connected(connected, &mut self.store);
        if connected {
            self.qos.forget_adopters();
            self.start_announcing_again(now);
        }
    }

    /// Takes the controller's hints on who holds which name, and who has adopted which flow.
    pub fn handle_hints(&mut self, now: Micros, hints: &Hints) {
        self.steerers.on_hints(hints);
        self.qos.on_hints(hints, &mut self.store);
        self.events.schedule(now, &self.store);
    }

    /// Answers the controller's poll: it ends the period, and reports on it.
    ///
    /// The driver must add the status of the faces and the counts of bytes, which only it knows.
    pub fn report(&mut self, now: Micros, round: u64) -> Report {
        let period = self.on_poll(now);
        Report {
            round,
            duration: period.duration,
            version: self.version,
            demand: period.demand,
            status: self.status(now),
        }
    }

    /// The counters and the sizes of the tables, without faces or bytes. It changes nothing.
    pub fn status(&self, now: Micros) -> Status {
        let tables = Tables {
            pit: self.pit.len() as u64,
            fib: (self.fib.rib.prefix_count() + self.fib.managed.len()) as u64,
            store: self.store.len() as u64,
            rit: self.steerers.hint_count() as u64,
            flows: self.qos.adopted_count(now) as u64,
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

    /// Removes up to `limit` stored packets under a prefix, and returns how many it removed. It
    /// scans the store. Replicas that are still planned are fetched anew in the next period.
    pub fn purge(&mut self, now: Micros, prefix: Name<'_>, limit: usize) -> usize {
        let removed = self
            .store
            .purge(prefix, limit, |entry| self.replicas.on_lost(entry.hash));
        self.events.schedule(now, &self.store);
        removed
    }
}
