//! Starts the driver's thread, and lets other threads reach it.

use std::sync::Arc;

use cacheplane_planner::Memory;
use tokio::sync::{mpsc, oneshot, watch};

use super::{Command, Driver, INBOX_CAPACITY, Task};
use crate::recorder::Recorder;
use crate::snapshot::Snapshot;
use crate::store::Revision;

/// The way to a running driver. The driver stops on request, or when its last handle is dropped.
#[derive(Clone)]
pub(crate) struct DriverHandle {
    commands: mpsc::Sender<Command>,
    snapshots: watch::Receiver<Arc<Snapshot>>,
}

impl DriverHandle {
    /// Starts a driver on a thread of its own, and returns once it has made its first plan.
    pub(crate) async fn start(
        revision: Arc<Revision>,
        epoch: u64,
        memory: Memory,
        recorder: Recorder,
    ) -> anyhow::Result<Self> {
        let (commands, inbox) = mpsc::channel(INBOX_CAPACITY);
        let (ready_sender, ready) = oneshot::channel();
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .build()?;
        let thread = std::thread::Builder::new().name("planner".into());
        thread.spawn(move || {
            let driver = Driver::new(&revision, epoch, memory, recorder);
            // If the caller has given up, the inbox is closed too and the driver stops at once.
            ready_sender.send(driver.snapshots.subscribe()).ok();
            runtime.block_on(driver.run(inbox));
        })?;
        let snapshots = ready.await?;
        Ok(Self {
            commands,
            snapshots,
        })
    }

    /// The latest snapshot. This never waits for the driver.
    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshots.borrow().clone()
    }

    /// Queues a task, and does not wait for it to run. False if the driver has stopped.
    pub(crate) async fn submit(&self, task: Task) -> bool {
        self.commands.send(Command::Run(task)).await.is_ok()
    }

    /// Queues a task and waits for its result. `None` if the driver stops first.
    pub(crate) async fn call<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Driver) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, result) = oneshot::channel();
        let run_and_reply = move |driver: &mut Driver| {
            // The caller may have stopped waiting.
            reply.send(task(driver)).ok();
        };
        self.submit(Box::new(run_and_reply)).await;
        result.await.ok()
    }

    /// Asks the driver to stop after the tasks that are already queued.
    pub(crate) async fn stop(&self) {
        self.commands.send(Command::Stop).await.ok();
    }

    /// Waits until the driver has stopped.
    pub(crate) async fn stopped(&self) {
        self.commands.closed().await;
    }
}
