//! Takes the control plane's notices to the database. They gather in memory while the database is away.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use cacheplane_model::Network;
use cacheplane_planner::Notice;
use tokio::sync::watch;

use crate::store::{Batch, Lease, PlanRecord, Store};
use crate::{now_ms, timestamp};

const DEMAND_STEP_MS: i64 = 300_000;
const DEMAND_INTERVAL: Duration = Duration::from_secs(10);
const PRUNE_INTERVAL: Duration = Duration::from_secs(60);
const RETRY: Duration = Duration::from_millis(500);
/// What may wait in memory. Past these, the oldest goes.
const MAX_PLANS: usize = 1000;
const MAX_ROWS: usize = 500_000;

/// The engine's end.
pub(crate) struct Recorder {
    last_plan: PlanRecord,
    pending: Arc<Mutex<Batch>>,
    news: watch::Sender<()>,
}

/// Gives the recorder, and the task that writes for it until it is dropped.
pub(crate) fn new(
    store: Store,
    lease: Lease,
    last_plan: PlanRecord,
    retention: Duration,
) -> (Recorder, impl Future<Output = ()>) {
    let (pending, (news, woken)) = (Arc::<Mutex<Batch>>::default(), watch::channel(()));
    (
        Recorder {
            last_plan,
            pending: pending.clone(),
            news,
        },
        write(store, lease, retention, pending, woken),
    )
}

impl Recorder {
    pub fn take(&mut self, notice: Notice, network: &Network) {
        let (now, mut batch) = (
            now_ms(),
            self.pending.lock().unwrap_or_else(PoisonError::into_inner),
        );
        match notice {
            Notice::Presence(router, presence) => _ = batch.presences.insert(router, presence),
            Notice::Plan(plan, reason) => {
                let record = PlanRecord {
                    at: timestamp(now),
                    reason,
                    ..self.last_plan.followed_by(&plan)
                };
                if (&record.allocations, &record.cores, &record.matches)
                    != (
                        &self.last_plan.allocations,
                        &self.last_plan.cores,
                        &self.last_plan.matches,
                    )
                {
                    tracing::info!(
                        id = record.id,
                        reason = record.reason,
                        resized = record.changes.allocations.len(),
                        "a new plan"
                    );
                    let excess = batch.plans.len().saturating_sub(MAX_PLANS);
                    batch.plans.drain(..excess);
                    batch.plans.push((now, record.clone()));
                    self.last_plan = record;
                }
            }
            Notice::Period(sample) => {
                let empty = (sample.duration as i64 / 1000, Default::default());
                batch.traffic.insert((now, String::new()), empty);
                for (provider, router, outcomes) in sample.demand {
                    // A router's own word for a provider must not make rows without end.
                    let known = provider.filter(|prefix| {
                        network
                            .providers
                            .iter()
                            .any(|provider| provider.prefix == *prefix)
                    });
                    let (provider, router) = (
                        known.map_or(String::new(), |prefix| prefix.to_string()),
                        &network.routers[router as usize],
                    );
                    batch
                        .traffic
                        .entry((now, provider.clone()))
                        .or_insert(empty)
                        .1 += outcomes;
                    if outcomes.requests > 0 {
                        let requests = batch
                            .demand
                            .entry((now - now % DEMAND_STEP_MS, provider, router.name.clone()))
                            .or_default();
                        *requests = requests.saturating_add(outcomes.requests);
                    }
                }
                (MAX_ROWS..batch.traffic.len()).for_each(|_| _ = batch.traffic.pop_first());
                (MAX_ROWS..batch.demand.len()).for_each(|_| _ = batch.demand.pop_first());
            }
        }
        self.news.send_replace(());
    }
}

async fn write(
    store: Store,
    lease: Lease,
    retention: Duration,
    pending: Arc<Mutex<Batch>>,
    mut news: watch::Receiver<()>,
) {
    let (mut demand_due, mut prune_due, mut open) = (Instant::now(), Instant::now(), true);
    while open {
        open = news.changed().await.is_ok();
        let batch = {
            let mut pending = pending.lock().unwrap_or_else(PoisonError::into_inner);
            let mut batch = std::mem::take(&mut *pending);
            // Demand has a row for every edge, so it is gathered for a while first.
            if open && Instant::now() < demand_due {
                pending.demand = std::mem::take(&mut batch.demand);
            } else if !batch.demand.is_empty() {
                demand_due = Instant::now() + DEMAND_INTERVAL;
            }
            batch
        };
        let mut warned = false;
        while let Err(error) = store.record(&lease, &batch).await {
            if !std::mem::replace(&mut warned, true) {
                tracing::warn!(%error, "cannot record history, and trying again");
            }
            tokio::time::sleep(RETRY).await;
        }
        if prune_due <= Instant::now() {
            prune_due = Instant::now() + PRUNE_INTERVAL.min(retention / 2);
            if let Err(error) = store
                .prune(now_ms().saturating_sub(retention.as_millis() as i64))
                .await
            {
                tracing::warn!(%error, "cannot remove old history");
            }
        }
    }
}
