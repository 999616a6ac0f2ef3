//! Takes the control plane's notices to the database.
//!
//! The driver must never wait for the database. So its [`Recorder`] only adds to a batch in memory,
//! and the [`Writer`], a task on another thread, takes that batch and stores it. While the database
//! is down the batch grows, up to a limit.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cacheplane_model::Network;
use cacheplane_model::report::Outcomes;
use cacheplane_ndn::NameBuf;
use cacheplane_planner::{Notice, PeriodSample, Plan};
use tokio::sync::watch;

use crate::store::{Batch, Lease, PlanRecord, Store};
use crate::{now_ms, timestamp};

/// Demand is summed in steps of five minutes. [`Store::prune`] assumes the same length.
const DEMAND_STEP_MS: i64 = 300_000;
/// The shortest time between two writes of demand, which is large: it has rows for every edge.
const DEMAND_INTERVAL: Duration = Duration::from_secs(10);
/// How often old history is removed, unless the retention is so short that it must be sooner.
const PRUNE_INTERVAL: Duration = Duration::from_secs(60);
/// The pause before a failed write is tried again.
const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// Bounds the plans that wait in memory while the database is down. The oldest are dropped.
const MAX_PENDING_PLANS: usize = 1000;
/// The same bound for the rows of traffic, and for those of demand.
const MAX_PENDING_ROWS: usize = 500_000;

/// Makes the two ends for one term. `last_plan` is the latest plan in the database.
pub(crate) fn new(
    store: Store,
    lease: Lease,
    last_plan: PlanRecord,
    retention: Duration,
) -> (Recorder, Writer) {
    let pending = Arc::new(Mutex::new(Batch::default()));
    let (wake_writer, wake_ups) = watch::channel(());
    let recorder = Recorder {
        last_plan,
        pending: pending.clone(),
        wake_writer,
    };
    let writer = Writer {
        store,
        lease,
        retention,
        pending,
        wake_ups,
        demand_due: Instant::now(),
        prune_due: Instant::now(),
    };
    (recorder, writer)
}

fn lock(pending: &Mutex<Batch>) -> MutexGuard<'_, Batch> {
    pending.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The driver's end. Dropping it makes the writer store what is left and finish.
pub(crate) struct Recorder {
    last_plan: PlanRecord,
    pending: Arc<Mutex<Batch>>,
    wake_writer: watch::Sender<()>,
}

impl Recorder {
    /// Adds a notice to the pending batch. `network` is the one that its router numbers refer to.
    pub(crate) fn record(&mut self, notice: Notice, network: &Network) {
        let now = now_ms();
        match notice {
            Notice::Presence(router, presence) => {
                lock(&self.pending).presences.insert(router, presence);
            }
            Notice::Plan(plan, reason) => self.record_plan(now, &plan, reason),
            Notice::Period(sample) => add_period(&mut lock(&self.pending), now, sample, network),
        }
        self.wake_writer.send_replace(());
    }

    /// Records a plan, unless its allocations, cores and matches are those of the last one.
    fn record_plan(&mut self, now: i64, plan: &Plan, reason: String) {
        let record = PlanRecord {
            at: timestamp(now),
            reason,
            ..self.last_plan.followed_by(plan)
        };
        let unchanged = record.allocations == self.last_plan.allocations
            && record.cores == self.last_plan.cores
            && record.matches == self.last_plan.matches;
        if unchanged {
            return;
        }
        tracing::info!(
            id = record.id,
            reason = record.reason,
            resized = record.changes.allocations.len(),
            "a new plan"
        );
        let mut batch = lock(&self.pending);
        let excess = batch.plans.len().saturating_sub(MAX_PENDING_PLANS);
        batch.plans.drain(..excess);
        batch.plans.push((now, record.clone()));
        self.last_plan = record;
    }
}

/// Adds the traffic and the demand of a period that ended at `now`.
fn add_period(batch: &mut Batch, now: i64, sample: PeriodSample, network: &Network) {
    let duration_ms = sample.duration as i64 / 1000;
    let empty_row = (duration_ms, Outcomes::default());
    // Every period has a row for the empty provider, from which a series learns its length.
    batch.traffic.insert((now, String::new()), empty_row);

    let step_start = now - now % DEMAND_STEP_MS;
    for (prefix, router, outcomes) in sample.demand {
        let provider = provider_column(prefix, network);
        let traffic_key = (now, provider.clone());
        let (_, total) = batch.traffic.entry(traffic_key).or_insert(empty_row);
        *total += outcomes;

        if outcomes.requests > 0 {
            let router = network.routers[router as usize].name.clone();
            let demand_key = (step_start, provider, router);
            let requests = batch.demand.entry(demand_key).or_default();
            *requests = requests.saturating_add(outcomes.requests);
        }
    }

    while batch.traffic.len() > MAX_PENDING_ROWS {
        batch.traffic.pop_first();
    }
    while batch.demand.len() > MAX_PENDING_ROWS {
        batch.demand.pop_first();
    }
}

/// The provider to record requests under. It is empty unless the network has that provider, or else
/// an agent could make any number of rows by inventing prefixes.
fn provider_column(reported: Option<NameBuf>, network: &Network) -> String {
    let is_known = |prefix: &NameBuf| {
        let mut providers = network.providers.iter();
        providers.any(|provider| provider.prefix == *prefix)
    };
    match reported {
        Some(prefix) if is_known(&prefix) => prefix.to_string(),
        _ => String::new(),
    }
}

/// The database's end.
pub(crate) struct Writer {
    store: Store,
    lease: Lease,
    retention: Duration,
    pending: Arc<Mutex<Batch>>,
    wake_ups: watch::Receiver<()>,
    /// The earliest time at which demand is written again.
    demand_due: Instant,
    /// The earliest time at which old history is removed again.
    prune_due: Instant,
}

impl Writer {
    /// Writes whenever there is something new, and a last time when the recorder has been dropped.
    pub(crate) async fn run(mut self) {
        loop {
            let is_last = self.wake_ups.changed().await.is_err();
            let batch = if is_last {
                self.take_everything()
            } else {
                self.take_what_is_due()
            };
            self.write(&batch).await;
            self.prune_if_due().await;
            if is_last {
                return;
            }
        }
    }

    fn take_everything(&self) -> Batch {
        std::mem::take(&mut *lock(&self.pending))
    }

    /// Takes the pending batch, but leaves its demand to gather if some was written lately.
    fn take_what_is_due(&mut self) -> Batch {
        let mut pending = lock(&self.pending);
        let mut batch = std::mem::take(&mut *pending);
        if Instant::now() < self.demand_due {
            pending.demand = std::mem::take(&mut batch.demand);
        } else if !batch.demand.is_empty() {
            self.demand_due = Instant::now() + DEMAND_INTERVAL;
        }
        batch
    }

    /// Tries until the database answers. The batch is lost if the lease has passed to another
    /// controller by then.
    async fn write(&self, batch: &Batch) {
        let mut warned = false;
        while let Err(error) = self.store.record(&self.lease, batch).await {
            if !warned {
                tracing::warn!(%error, "cannot record history, and trying again");
                warned = true;
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    async fn prune_if_due(&mut self) {
        if Instant::now() < self.prune_due {
            return;
        }
        self.prune_due = Instant::now() + PRUNE_INTERVAL.min(self.retention / 2);
        let before_ms = now_ms().saturating_sub(self.retention.as_millis() as i64);
        if let Err(error) = self.store.prune(before_ms).await {
            tracing::warn!(%error, "cannot remove old history");
        }
    }
}
