//! Decides which controller leads, and starts and stops the driver to match.
//!
//! Several controllers may share one database, but only the leader serves agents. The leader is
//! whoever holds the lease, a row in the database that runs out unless it is renewed. Every
//! controller is a [`Candidate`] that checks in with the database a few times a second. The leader
//! renews the lease, and a standby takes it if it has run out. Both also refresh the network and
//! the grants, which another controller may have changed.
//!
//! Taking the lease begins a term, which has a higher epoch than any before it. During its term a
//! controller runs a driver, whose policies all carry that epoch. A leader that froze may wake up
//! and believe that it still leads, but it can do no harm: an agent refuses an epoch below the
//! highest that it has seen, and the database refuses the history of an earlier term.
//!
//! A leader that cannot reach the database does not know whether it still leads. Once its lease
//! must have run out, it ends the agents' sessions so that they can look for a new leader. It keeps
//! its driver, and so all that the driver has learnt. When the database is back, it serves again if
//! nobody took the lease, and steps down otherwise.
//!
//! The rest of the controller sees all this as its [`Role`](crate::shared::Role).

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use tokio::sync::{oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::driver::{Driver, DriverHandle};
use crate::shared::Shared;
use crate::store::{Lease, Revision};
use crate::{access, recorder};

/// How long the lease lasts after a renewal, and so how long a dead leader goes unreplaced.
const LEASE_DURATION: Duration = Duration::from_secs(3);
/// The pause between check-ins. It is short enough for several to fail before the lease runs out.
const CHECK_IN_INTERVAL: Duration = Duration::from_millis(400);
/// How long a check-in may take before the database counts as down. It is less than the lease
/// lasts, so that a leader can try again in time.
const CHECK_IN_TIMEOUT: Duration = Duration::from_secs(2);
/// How long stepping down waits for the history to be saved, and again for the lease to be given
/// up. Both waits together fit into the time that a shutdown allows.
const STEP_DOWN_TIMEOUT: Duration = Duration::from_secs(1);

/// Dropped to let start-up go on. Nothing is ever sent through it.
type StartUpSignal = oneshot::Sender<()>;

/// Tries once to take the lease, and waits for the first plan if that succeeds. Gives the task that
/// takes part in the election from then on, until the controller stops.
pub(crate) async fn begin(
    shared: Arc<Shared>,
    retention: Duration,
) -> anyhow::Result<impl Future<Output = ()>> {
    let (start_up, may_go_on) = oneshot::channel();
    let mut candidate = Candidate {
        shared,
        id: access::hash(&access::new_secret()?),
        retention,
        held: None,
        term: JoinSet::new(),
    };
    candidate.try_to_lead(Some(start_up)).await?;

    // The lease must be renewed even during the first plan, so the candidate starts now. Dropping
    // the set aborts it.
    let mut running = JoinSet::new();
    running.spawn(candidate.run());
    may_go_on.await.ok();
    Ok(async move {
        running.join_next().await;
    })
}

/// This controller's part in the election.
struct Candidate {
    shared: Arc<Shared>,
    /// A random name for this run of this controller, under which it holds the lease.
    id: String,
    /// How long the history is kept.
    retention: Duration,
    /// The lease, for as long as this controller believes that it holds it.
    held: Option<HeldLease>,
    /// The task of the present term, if there is one. It is a task of its own so that a long first
    /// plan does not hold up a renewal.
    term: JoinSet<anyhow::Result<()>>,
}

struct HeldLease {
    lease: Lease,
    /// When the last successful renewal was asked for. The database's count began no earlier.
    renewed: Instant,
}

impl Candidate {
    /// Checks in again and again until the controller stops, and then steps down.
    async fn run(mut self) {
        loop {
            tokio::select! {
                () = tokio::time::sleep(CHECK_IN_INTERVAL) => {}
                () = self.shared.stopping.cancelled() => break,
                Some(ended) = self.term.join_next() => {
                    tracing::error!(?ended, "the term ended by itself");
                    self.step_down().await;
                    continue;
                }
            }
            let outcome = timeout(CHECK_IN_TIMEOUT, self.check_in())
                .await
                .context("it does not answer")
                .flatten();
            self.update_role(outcome.err()).await;
        }
        self.step_down().await;
    }

    async fn check_in(&mut self) -> anyhow::Result<()> {
        self.try_to_lead(None).await?;
        self.shared.network.refresh().await?;
        self.shared.grants.refresh().await
    }

    /// Renews the lease, or takes it if it is free, or else notes who has it.
    ///
    /// `start_up` is given on the first attempt only. A term that begins drops it once it has made
    /// its first plan. If none begins, it is dropped on return.
    async fn try_to_lead(&mut self, start_up: Option<StartUpSignal>) -> anyhow::Result<()> {
        let shared = self.shared.clone();
        let asked = Instant::now();
        if let Some(held) = &mut self.held {
            if shared.store.renew(&held.lease, LEASE_DURATION).await? {
                held.renewed = asked;
                return Ok(());
            }
            let epoch = held.lease.epoch;
            tracing::warn!(epoch, "another controller has taken the lease");
            self.step_down().await;
        }

        let starting = start_up.is_some();
        let acquired = shared
            .store
            .acquire(&self.id, &shared.url, LEASE_DURATION, starting)
            .await?;
        if let Some(lease) = acquired {
            tracing::info!(epoch = lease.epoch, "leading");
            let term = run_term(shared.clone(), lease.clone(), self.retention, start_up);
            self.term.spawn(term);
            self.held = Some(HeldLease {
                lease,
                renewed: asked,
            });
        }

        let leader = shared.store.leader().await?;
        let leader_changed = shared.role.borrow().leader != leader;
        if leader_changed && self.held.is_none() {
            tracing::info!(leader, "standing by");
        }
        shared.role.send_modify(|role| role.leader = leader);
        Ok(())
    }

    /// Brings the role up to date after a check-in. `failure` is why it failed, if it did.
    async fn update_role(&mut self, failure: Option<anyhow::Error>) {
        let before = self.shared.current_role();
        let database_down = failure.is_some();
        let lease_lapsed = database_down && self.is_renewal_overdue();

        match failure {
            Some(error) if !before.database_down => {
                tracing::error!(error = %error.root_cause(), "the database cannot be reached");
            }
            None if before.database_down => tracing::info!("the database is back"),
            _ => {}
        }
        self.shared.role.send_modify(|role| {
            role.database_down = database_down;
            role.serving = role.driver.is_some() && !lease_lapsed;
        });

        let stopped_serving = lease_lapsed && before.serving;
        if stopped_serving && let Some(driver) = before.driver {
            let end_sessions = |driver: &mut Driver| {
                driver.end_all_sessions("the controller cannot renew its lease");
            };
            driver.submit(Box::new(end_sessions)).await;
        }
    }

    fn is_renewal_overdue(&self) -> bool {
        let held = self.held.as_ref();
        held.is_some_and(|held| held.renewed.elapsed() > LEASE_DURATION)
    }

    /// Ends the term, if there is one, and gives up the lease so that a standby can lead at once.
    async fn step_down(&mut self) {
        let held = self.held.take();
        let mut driver = None;
        self.shared.role.send_modify(|role| {
            driver = role.driver.take();
            role.serving = false;
            role.leader = None;
        });

        if let Some(driver) = driver {
            let finish_term = async {
                driver.stop().await;
                self.term.join_next().await;
            };
            timeout(STEP_DOWN_TIMEOUT, finish_term).await.ok();
        }
        self.term.shutdown().await;
        // A term that was still making its first plan may have begun to serve in the meantime.
        self.shared.role.send_modify(|role| {
            role.driver = None;
            role.serving = false;
        });

        if let Some(held) = held {
            // If this fails, the lease runs out by itself.
            let give_up = self.shared.store.renew(&held.lease, Duration::ZERO);
            timeout(STEP_DOWN_TIMEOUT, give_up).await.ok();
        }
    }
}

/// One term as the leader. It starts a driver from what the last leader left in the database, and
/// ends when that driver has stopped and its history is saved.
async fn run_term(
    shared: Arc<Shared>,
    lease: Lease,
    retention: Duration,
    start_up: Option<StartUpSignal>,
) -> anyhow::Result<()> {
    // Subscribing comes before reading, so that no change can fall between the two.
    let network_changes = shared.network.subscribe();
    let revision = shared.network.refresh().await?;
    let (memory, last_plan) = shared.store.memory().await?;

    let epoch = lease.epoch as u64;
    let last_plan = last_plan.unwrap_or_default();
    let (recorder, writer) = recorder::new(shared.store.clone(), lease, last_plan, retention);
    let driver = DriverHandle::start(revision, epoch, memory, recorder).await?;
    shared.role.send_modify(|role| {
        role.driver = Some(driver.clone());
        role.serving = true;
    });
    drop(start_up);

    tokio::join!(
        writer.run(),
        pass_on_networks(&shared, network_changes, &driver)
    );
    Ok(())
}

/// Gives the driver each new revision of the network, until the driver stops.
async fn pass_on_networks(
    shared: &Arc<Shared>,
    mut changes: watch::Receiver<Arc<Revision>>,
    driver: &DriverHandle,
) {
    loop {
        tokio::select! {
            () = driver.stopped() => return,
            _ = changes.changed() => {}
        }
        // The task reads the network only when it runs, so it can never bring an older one.
        let shared = shared.clone();
        let update = move |driver: &mut Driver| driver.set_network(&shared.network.current());
        driver.submit(Box::new(update)).await;
    }
}
