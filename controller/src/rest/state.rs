//! What a handler is given to work with: the shared state, the driver, and a queue for long jobs.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::problem::{Problem, Result};
use crate::driver::{Driver, DriverHandle};
use crate::shared::Shared;
use crate::snapshot::Snapshot;

/// How many long jobs may be running or waiting. One more is refused rather than kept waiting.
const MAX_QUEUED_JOBS: usize = 8;

/// The state of every handler.
#[derive(Clone)]
pub(super) struct Api {
    pub shared: Arc<Shared>,
    /// A permit for each long job that is running or waiting.
    job_places: Arc<Semaphore>,
    /// The one permit to run a long job.
    job_turn: Arc<Semaphore>,
}

impl Api {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self {
            shared,
            job_places: Arc::new(Semaphore::new(MAX_QUEUED_JOBS)),
            job_turn: Arc::new(Semaphore::new(1)),
        }
    }

    /// The driver. On a standby, the error says where the leader is.
    pub(super) fn driver(&self) -> Result<DriverHandle> {
        let role = self.shared.role.borrow();
        match &role.driver {
            Some(driver) => Ok(driver.clone()),
            None => Err(Problem::standby(role.leader.as_deref())),
        }
    }

    /// The driver's latest snapshot.
    pub(super) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        Ok(self.driver()?.snapshot())
    }

    /// Runs a task on the driver's thread, for what a snapshot cannot do. It may have to wait for a
    /// plan, and it holds up the agents' messages while it runs.
    pub(super) async fn on_driver<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Driver) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        match self.driver()?.call(task).await {
            Some(result) => result,
            None => Err(Problem::standby(None)),
        }
    }

    /// Runs a dry run's plan, a quote or a what-if. Such jobs run one at a time, so that they
    /// cannot crowd out the controller's other work.
    pub(super) async fn run_long_job<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let Ok(_place) = self.job_places.try_acquire() else {
            return Err(Problem::too_many("too many predictions are waiting"));
        };
        let waiting = self.job_turn.clone().acquire_owned();
        let turn = waiting.await.map_err(Problem::internal)?;
        let running = tokio::task::spawn_blocking(move || {
            // The job itself holds the turn, because it runs on even if its client hangs up.
            let _turn = turn;
            job()
        });
        running.await.map_err(Problem::internal)?
    }
}
