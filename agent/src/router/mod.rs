//! The packet thread.

mod lifecycle;
mod links;
mod receiving;
mod uplink;

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::os::fd::{AsRawFd, RawFd};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use cacheplane_forwarder::{DropReason, Forwarder, PROBE_INTERVAL, Prepared};
use cacheplane_model::{Address, MILLISECOND, Micros, Transport};
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token, Waker};
use socket2::Socket;
use tokio::sync::{mpsc, oneshot};

pub(crate) use self::lifecycle::IDLE_TIMEOUT;
use self::links::Links;
use self::receiving::Buffers;
use self::uplink::Uplink;
use crate::Options;
use crate::faces::{Faces, listen_unix};
use crate::management::Management;

/// The quiet after which the thread does work that can wait.
const IDLE: Micros = 20 * MILLISECOND;
const TICK: Micros = PROBE_INTERVAL / 2;

type Task = Box<dyn FnOnce(&mut Router) + Send>;

/// Has work done on the packet thread, in order, between two batches of packets.
#[derive(Clone)]
pub(crate) struct Remote {
    tasks: Option<mpsc::Sender<Task>>,
    waker: Arc<Waker>,
}

impl Remote {
    pub async fn call<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Router) -> T + Send + 'static,
    ) -> anyhow::Result<T> {
        let ((reply, result), gone) = (oneshot::channel(), || {
            anyhow!("the packet thread has stopped")
        });
        let task: Task = Box::new(move |router| _ = reply.send(task(router)));
        self.tasks
            .as_ref()
            .ok_or_else(gone)?
            .send(task)
            .await
            .map_err(|_| gone())?;
        self.waker.wake()?;
        result.await.map_err(|_| gone())
    }

    pub async fn closed(&self) {
        if let Some(tasks) = &self.tasks {
            tasks.closed().await;
        }
    }
}

/// The thread ends when the last of these has gone, and must be woken to see that.
impl Drop for Remote {
    fn drop(&mut self) {
        self.tasks = None;
        _ = self.waker.wake();
    }
}

/// What a readiness event is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Source {
    Tasks,
    Listener(usize),
    Udp(usize),
    /// The stream of the face in this slot.
    Stream(usize),
}

impl Source {
    fn token(self) -> Token {
        Token(match self {
            Self::Tasks => 0,
            Self::Listener(at) => at << 2 | 1,
            Self::Udp(at) => at << 2 | 2,
            Self::Stream(slot) => slot << 2 | 3,
        })
    }

    fn of(Token(token): Token) -> Self {
        [
            Self::Tasks,
            Self::Listener(token >> 2),
            Self::Udp(token >> 2),
            Self::Stream(token >> 2),
        ][token & 3]
    }
}

pub(crate) struct Listener {
    socket: Socket,
    pub uri: String,
    file: Option<PathBuf>,
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.file
            .iter()
            .for_each(|file| _ = std::fs::remove_file(file));
    }
}

pub(crate) struct Router {
    pub forwarder: Forwarder,
    pub faces: Faces,
    pub listeners: Vec<Listener>,
    pub management: Management,
    pub stopping: bool,
    links: Links,
    uplink: Uplink,
    poll: Poll,
    /// Sources that may have more to read. Each gets one read in its turn, so that none can starve another.
    readable: VecDeque<Source>,
    started: Instant,
    last_number: u64,
}

/// Starts the thread, and waits until it listens.
pub(crate) async fn spawn(
    options: Options,
    first: Prepared,
    span: tracing::Span,
) -> anyhow::Result<(Remote, Vec<Address>, std::thread::JoinHandle<()>)> {
    let (poll, (tasks, inbox), (ready, listening)) =
        (Poll::new()?, mpsc::channel(16), oneshot::channel());
    let remote = Remote {
        tasks: Some(tasks),
        waker: Arc::new(Waker::new(poll.registry(), Source::Tasks.token())?),
    };
    let waker = remote.waker.clone();
    let thread = std::thread::Builder::new()
        .name("packets".into())
        .spawn(move || {
            let (_span, _waker, mut router) = (span.entered(), waker, Router::new(poll, &options));
            let listening = router.listen(&options);
            let failed = listening.is_err();
            if !failed {
                router.apply(first);
            }
            if ready.send(listening).is_ok() && !failed {
                router.run(inbox);
            }
        })?;
    match listening.await? {
        Ok(listening) => Ok((remote, listening, thread)),
        // Joined, so that no socket file outlives the error.
        Err(error) => thread
            .join()
            .map_or(Err(anyhow!("the packet thread failed")), |()| Err(error)),
    }
}

impl Router {
    fn new(poll: Poll, options: &Options) -> Self {
        let mut forwarder = Forwarder::new(RandomState::new().hash_one(0));
        forwarder.set_regions(options.regions.clone());
        Self {
            forwarder,
            faces: Faces::default(),
            listeners: Vec::new(),
            management: Management::new(),
            stopping: false,
            links: Links::new(options),
            uplink: Uplink::default(),
            poll,
            readable: VecDeque::new(),
            started: Instant::now(),
            // NFD reserves the numbers below.
            last_number: 255,
        }
    }

    fn listen(&mut self, options: &Options) -> anyhow::Result<Vec<Address>> {
        if let Some(path) = &options.socket {
            let (socket, whole) = (listen_unix(path)?, std::path::absolute(path)?);
            self.add_listener(Listener {
                socket,
                uri: format!("unix://{}", whole.display()),
                file: Some(whole),
            })?;
        }
        let udp = options.udp.iter().map(|&at| (Transport::Udp, at));
        let wanted: Vec<(Transport, SocketAddr)> = udp
            .chain(options.tcp.iter().map(|&at| (Transport::Tcp, at)))
            .collect();
        let listen = |(transport, at)| {
            let bound = self
                .listen_on(transport, at)
                .with_context(|| format!("cannot listen on {}", Address::new(transport, at)))?;
            Ok(Address::new(transport, bound))
        };
        wanted.into_iter().map(listen).collect()
    }

    fn add_listener(&mut self, listener: Listener) -> std::io::Result<()> {
        self.watch(
            listener.socket.as_raw_fd(),
            Source::Listener(self.listeners.len()),
        )?;
        self.listeners.push(listener);
        Ok(())
    }

    /// Writability is asked for too. It is reported on its edge, so it costs a wake-up only after a write.
    fn watch(&self, socket: RawFd, source: Source) -> std::io::Result<()> {
        self.poll.registry().register(
            &mut SourceFd(&socket),
            source.token(),
            Interest::READABLE | Interest::WRITABLE,
        )
    }

    #[inline]
    pub fn now(&self) -> Micros {
        self.faces.now
    }

    fn read_clock(&mut self) -> Micros {
        self.faces.now = self.started.elapsed().as_micros() as Micros;
        self.faces.now
    }

    fn run(&mut self, mut inbox: mpsc::Receiver<Task>) {
        let (mut events, mut buffers) = (Events::with_capacity(256), Buffers::new());
        let (mut tick, mut idle_at) = (0, None);
        while !self.stopping {
            let timers = [
                self.forwarder.next_timeout(),
                self.faces.next_delayed(),
                self.uplink.due(),
                idle_at,
            ];
            let due = if self.readable.is_empty() {
                timers.into_iter().flatten().fold(tick, Micros::min)
            } else {
                0
            };
            let wait = Duration::from_micros(due.saturating_sub(self.now()));
            match self.poll.poll(&mut events, Some(wait)) {
                Err(error) if error.kind() != std::io::ErrorKind::Interrupted => {
                    return tracing::error!(%error, "cannot wait for packets");
                }
                _ => self.read_clock(),
            };
            events.iter().for_each(|event| self.on_ready(event));
            for _ in 0..self.readable.len() {
                let Some(source) = self.readable.pop_front() else {
                    break;
                };
                let more = match source {
                    Source::Tasks => self.run_task(&mut inbox),
                    Source::Listener(at) => self.accept(at),
                    Source::Udp(at) => self.read_datagrams(at, &mut buffers),
                    Source::Stream(slot) => self.read_stream(slot, &mut buffers),
                };
                self.readable.extend(more.then_some(source));
                self.faces.flush();
                idle_at = Some(self.read_clock() + IDLE);
            }

            let now = self.now();
            if self.forwarder.next_timeout().is_some_and(|due| due <= now) {
                self.forwarder.handle_timeout(now, &mut self.faces);
            }
            // Not while input waits: after a stall, silent links would seem dead before their probes were read.
            if tick <= now && (self.readable.is_empty() || tick + TICK <= now) {
                tick = now + TICK;
                self.tend_faces();
                self.tend_links();
            }
            idle_at.take_if(|at| *at <= now && !self.forwarder.use_idle_time());
            self.finish_turn();
        }
    }

    fn run_task(&mut self, inbox: &mut mpsc::Receiver<Task>) -> bool {
        let next = inbox.try_recv();
        self.stopping |= matches!(next, Err(mpsc::error::TryRecvError::Disconnected));
        next.map(|task| task(self)).is_ok()
    }

    fn finish_turn(&mut self) {
        self.faces.flush();
        while let Some(face) = self.faces.broken.pop() {
            self.on_broken(face);
            self.faces.flush();
        }
        self.forwarder.count_drops(
            DropReason::QueueFull,
            std::mem::take(&mut self.faces.queue_drops),
        );
        self.forwarder.count_drops(
            DropReason::SendFailed,
            std::mem::take(&mut self.faces.send_failures),
        );
        self.tell_controller();
    }
}
