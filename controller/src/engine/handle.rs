//! Starts the engine's thread, and lets other threads reach it.

use std::sync::Arc;

use cacheplane_planner::Memory;
use tokio::sync::{mpsc, oneshot, watch};

use super::{Command, Engine, INBOX_CAPACITY, Task};
use crate::recorder::Recorder;
use crate::snapshot::Snapshot;
use crate::store::Revision;

/// The way to a running engine. The engine stops on request, or when its last handle is dropped.
#[derive(Clone)]
pub(crate) struct EngineHandle {
    commands: mpsc::Sender<Command>,
    snapshots: watch::Receiver<Arc<Snapshot>>,
}

impl EngineHandle {
    /// Starts an engine on a thread of its own, and returns once it has made its first plan.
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
            let engine = Engine::new(&revision, epoch, memory, recorder);
            // If the caller has given up, the inbox is closed too and the engine stops at once.
            ready_sender.send(engine.snapshots.subscribe()).ok();
            runtime.block_on(engine.run(inbox));
        })?;
        let snapshots = ready.await?;
        Ok(Self {
            commands,
            snapshots,
        })
    }

    /// The latest snapshot. This never waits for the engine.
    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshots.borrow().clone()
    }

    /// Queues a task, and does not wait for it to run. False if the engine has stopped.
    pub(crate) async fn submit(&self, task: Task) -> bool {
        self.commands.send(Command::Run(task)).await.is_ok()
    }

    /// Queues a task and waits for its result. `None` if the engine stops first.
    pub(crate) async fn call<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, result) = oneshot::channel();
        let run_and_reply = move |engine: &mut Engine| {
            // The caller may have stopped waiting.
            reply.send(task(engine)).ok();
        };
        self.submit(Box::new(run_and_reply)).await;
        result.await.ok()
    }

    /// Asks the engine to stop after the tasks that are already queued.
    pub(crate) async fn stop(&self) {
        self.commands.send(Command::Stop).await.ok();
    }

    /// Waits until the engine has stopped.
    pub(crate) async fn stopped(&self) {
        self.commands.closed().await;
    }
}
