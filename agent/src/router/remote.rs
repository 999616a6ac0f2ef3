//! Starts the packet thread, and lets other tasks run code on it.

use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{anyhow, bail};
use cacheplane_forwarder::Prepared;
use cacheplane_model::Address;
use mio::{Poll, Waker};
use tokio::sync::{mpsc, oneshot};

use super::sockets::Source;
use super::{Router, Task};
use crate::options::Options;

/// How many tasks may wait for the packet thread. Few do, since each caller awaits its result.
const WAITING_TASKS: usize = 16;

/// A packet thread that is running.
pub(crate) struct PacketThread {
    pub(crate) remote: Remote,
    /// The UDP and TCP addresses that the options asked for, with the ports that they got.
    pub(crate) listening: Vec<Address>,
    pub(crate) handle: JoinHandle<()>,
}

/// Starts the packet thread with its first policy, and waits until it listens.
pub(crate) async fn spawn(
    options: Options,
    first_policy: Prepared,
    span: tracing::Span,
) -> anyhow::Result<PacketThread> {
    let poll = Poll::new()?;
    let waker = Arc::new(Waker::new(poll.registry(), Source::Tasks.token())?);
    let (task_sender, tasks) = mpsc::channel(WAITING_TASKS);
    let remote = Remote {
        tasks: Some(task_sender),
        waker: waker.clone(),
    };

    let (listening_sender, listening) = oneshot::channel();
    let thread_body = move || {
        let _span = span.entered();
        // The thread keeps the waker open, or the wake-up from the last `Remote` could be lost.
        let _waker = waker;
        let mut router = Router::new(poll, &options);
        let listening = router.listen(&options);
        let is_listening = listening.is_ok();
        if is_listening {
            router.apply(first_policy);
        }
        let is_awaited = listening_sender.send(listening).is_ok();
        if is_listening && is_awaited {
            router.run(tasks);
        }
    };
    let builder = std::thread::Builder::new().name("packets".into());
    let handle = builder.spawn(thread_body)?;

    match listening.await? {
        Ok(listening) => Ok(PacketThread {
            remote,
            listening,
            handle,
        }),
        Err(error) => {
            // The thread removes its socket file as it ends. No file must outlive the error.
            if handle.join().is_err() {
                bail!("the packet thread failed");
            }
            Err(error)
        }
    }
}

/// A handle on the packet thread. The thread ends when the last handle is dropped.
#[derive(Clone)]
pub(crate) struct Remote {
    /// `None` only while the handle is being dropped.
    tasks: Option<mpsc::Sender<Task>>,
    waker: Arc<Waker>,
}

impl Remote {
    /// Runs `work` on the packet thread, between two batches of packets, and returns its result.
    /// Calls run in the order in which they are made. Packets wait meanwhile, so keep it short.
    pub(crate) async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Router) -> T + Send + 'static,
    ) -> anyhow::Result<T> {
        let (result_sender, result) = oneshot::channel();
        self.submit(Box::new(move |router| {
            // The caller may have given up waiting.
            let _ = result_sender.send(work(router));
        }))
        .await?;
        result.await.map_err(|_| stopped())
    }

    async fn submit(&self, task: Task) -> anyhow::Result<()> {
        let tasks = self.tasks.as_ref().ok_or_else(stopped)?;
        tasks.send(task).await.map_err(|_| stopped())?;
        self.waker.wake()?;
        Ok(())
    }

    /// Waits until the packet thread has ended.
    pub(crate) async fn closed(&self) {
        if let Some(tasks) = &self.tasks {
            tasks.closed().await;
        }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        // The sender goes first, so that the woken thread can see that no sender is left.
        self.tasks = None;
        let _ = self.waker.wake();
    }
}

fn stopped() -> anyhow::Error {
    anyhow!("the packet thread has stopped")
}
