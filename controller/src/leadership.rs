//! Election by a lease in the database, and what a controller does on winning and losing it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use crate::engine::Handle;
use crate::store::Lease;
use crate::{Shared, access, recorder};

const TERM: Duration = Duration::from_secs(3);
const INTERVAL: Duration = Duration::from_millis(400);
const DATABASE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Default)]
pub(crate) struct Role {
    /// Present from winning the lease until losing it.
    pub engine: Option<Handle>,
    /// Whether agents are served. A leader that cannot renew its lease stops, since another may have taken over. It
    /// keeps its engine, and with it what it has learnt, in case none has.
    pub serving: bool,
    pub database_down: bool,
    /// Where a standby last saw the leader.
    pub leader: Option<String>,
}

struct Candidate {
    shared: Arc<Shared>,
    holder: String,
    retention: Duration,
    lease: Option<(Lease, Instant)>,
    /// The term's work. It runs apart, so that a long first plan does not hold up a renewal.
    term: JoinSet<anyhow::Result<()>>,
    started: Option<oneshot::Sender<()>>,
}

/// Stands for election once, waits for the first plan if it wins, and gives the task that carries on.
pub(crate) async fn begin(
    shared: Arc<Shared>,
    retention: Duration,
) -> anyhow::Result<impl Future<Output = ()>> {
    let ((started, first_plan), holder) =
        (oneshot::channel(), access::hash(&access::new_secret()?));
    let mut candidate = Candidate {
        shared,
        holder,
        retention,
        lease: None,
        term: JoinSet::new(),
        started: Some(started),
    };
    candidate.stand().await?;
    candidate.started = None;
    let mut running = JoinSet::new();
    running.spawn(candidate.run());
    _ = first_plan.await;
    Ok(async move { _ = running.join_next().await })
}

impl Candidate {
    async fn run(mut self) {
        let shared = self.shared.clone();
        loop {
            tokio::select! {
                () = tokio::time::sleep(INTERVAL) => {}
                () = shared.stopping.cancelled() => break,
                Some(ended) = self.term.join_next() => {
                    tracing::error!(?ended, "the term ended by itself");
                    self.step_down().await;
                    continue;
                }
            }
            let round = async {
                self.stand().await?;
                shared.refresh_network().await?;
                shared.refresh_grants().await
            };
            let failure = tokio::time::timeout(DATABASE_TIMEOUT, round)
                .await
                .context("it does not answer")
                .flatten()
                .err();
            self.note_database(failure).await;
        }
        self.step_down().await;
    }

    async fn stand(&mut self) -> anyhow::Result<()> {
        let (shared, asked) = (self.shared.clone(), Instant::now());
        if let Some((lease, renewed)) = &mut self.lease {
            if shared.store.renew(lease, TERM).await? {
                *renewed = asked;
                return Ok(());
            }
            tracing::warn!(
                epoch = lease.epoch,
                "another controller has taken the lease"
            );
            self.step_down().await;
        }
        if let Some(lease) = shared
            .store
            .acquire(&self.holder, &shared.url, TERM, self.started.is_some())
            .await?
        {
            tracing::info!(epoch = lease.epoch, "leading");
            self.term.spawn(lead(
                shared.clone(),
                lease.clone(),
                self.retention,
                self.started.take(),
            ));
            self.lease = Some((lease, asked));
        }
        let leader = shared.store.leader().await?;
        if shared.role.borrow().leader != leader && self.lease.is_none() {
            tracing::info!(leader, "standing by");
        }
        shared.role.send_modify(|role| role.leader = leader);
        Ok(())
    }

    async fn note_database(&mut self, failure: Option<anyhow::Error>) {
        let before = self.shared.role.borrow().clone();
        let lapsed = failure.is_some()
            && self
                .lease
                .as_ref()
                .is_some_and(|(_, renewed)| renewed.elapsed() > TERM);
        match (&failure, before.database_down) {
            (Some(error), false) => {
                tracing::error!(error = %error.root_cause(), "the database cannot be reached")
            }
            (None, true) => tracing::info!("the database is back"),
            _ => {}
        }
        self.shared.role.send_modify(|role| {
            (role.database_down, role.serving) =
                (failure.is_some(), role.engine.is_some() && !lapsed)
        });
        if let Some(engine) = before.engine.filter(|_| lapsed && before.serving) {
            engine
                .tell(|engine| engine.end_sessions("the controller cannot renew its lease"))
                .await;
        }
    }

    async fn step_down(&mut self) {
        let (lease, mut engine) = (self.lease.take(), None);
        self.shared.role.send_modify(|role| {
            (engine, role.serving, role.leader) = (role.engine.take(), false, None)
        });
        let finish = async {
            if let Some(engine) = engine {
                engine.stop().await;
                self.term.join_next().await;
            }
        };
        _ = tokio::time::timeout(DATABASE_TIMEOUT / 2, finish).await;
        self.term.shutdown().await;
        // The term may have begun to serve just as it was ended.
        self.shared
            .role
            .send_modify(|role| (role.engine, role.serving) = (None, false));
        if let Some((lease, _)) = lease {
            _ = tokio::time::timeout(
                DATABASE_TIMEOUT / 2,
                self.shared.store.renew(&lease, Duration::ZERO),
            )
            .await;
        }
    }
}

/// Runs the engine, feeds it each new network, and ends when it has stopped and its history is saved.
async fn lead(
    shared: Arc<Shared>,
    lease: Lease,
    retention: Duration,
    started: Option<oneshot::Sender<()>>,
) -> anyhow::Result<()> {
    let (mut networks, epoch) = (shared.network.subscribe(), lease.epoch as u64);
    let (revision, (memory, last_plan)) = (
        shared.refresh_network().await?,
        shared.store.memory().await?,
    );
    let (recorder, writing) = recorder::new(
        shared.store.clone(),
        lease,
        last_plan.unwrap_or_default(),
        retention,
    );
    let engine = Handle::start(revision, epoch, memory, recorder).await?;
    shared
        .role
        .send_modify(|role| (role.engine, role.serving) = (Some(engine.clone()), true));
    drop(started);
    let feeding = async {
        loop {
            tokio::select! {
                () = engine.stopped() => break,
                _ = networks.changed() => {
                    let shared = shared.clone();
                    engine.tell(move |engine| engine.set_network(&shared.current_network())).await;
                }
            }
        }
    };
    tokio::join!(writing.run(), feeding);
    Ok(())
}
