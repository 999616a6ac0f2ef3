//! A producer and a consumer that run in the background, each on its own thread, until dropped.

use std::io::Write;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};

use cacheplane_ndn::{DataBuilder, Frame, Interest, InterestBuilder};

use super::{App, TIMEOUT, eventually, name, sleep_ms};

/// The number of segments of every segmented object that a [`Producer`] serves.
pub(crate) const SEGMENTS: u64 = 10;
/// Ten minutes, so that no copy goes stale during a test.
const FRESHNESS_MS: u64 = 600_000;
/// How many names a [`Consumer`] asks for again and again. They fit in one store of a test network.
const POPULAR_NAMES: u64 = 30;
/// Long enough for a request to outlast a failure and the change of routes that follows it.
const LIFETIME_MS: u64 = 8000;
/// The pause after each request, which keeps the load light.
const REQUEST_GAP_MS: u64 = 5;
/// How many further answers show that traffic still flows.
const ANSWERS_THAT_SHOW_FLOW: usize = 20;

/// Answers every name under a prefix, and records what it was asked for.
pub(crate) struct Producer {
    /// A second handle on the thread's socket. Shutting it down ends the thread.
    socket: UnixStream,
    asked: Arc<Mutex<Vec<String>>>,
}

impl Producer {
    /// Returns once the forwarder at `path` has accepted the prefix.
    pub(crate) fn start(path: &str, prefix: &str) -> Self {
        let mut app = App::connect(path);
        app.register(prefix);
        let producer = Self {
            socket: app.socket.try_clone().unwrap(),
            asked: Arc::default(),
        };
        let asked = producer.asked.clone();
        std::thread::spawn(move || answer_interests(app, &asked));
        producer
    }

    /// How many Interests it has received for names that start with this text.
    pub(crate) fn asked(&self, start: &str) -> usize {
        let asked = self.asked.lock().unwrap();
        asked.iter().filter(|name| name.starts_with(start)).count()
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }
}

fn answer_interests(mut app: App, asked: &Mutex<Vec<String>>) {
    let longer_than_any_test = 100 * TIMEOUT;
    while let Some(wire) = app.receive_within(longer_than_any_test) {
        let frame = Frame::parse(&wire).unwrap();
        let name = Interest::parse(frame.payload).unwrap().name();
        asked.lock().unwrap().push(name.to_string());
        let is_segment = name.split_segment().is_some();
        let data = DataBuilder {
            final_segment: is_segment.then_some(SEGMENTS - 1),
            freshness_ms: Some(FRESHNESS_MS),
            ..DataBuilder::new(name, &[1; 1024])
        };
        // The test may have killed the forwarder. The next read then ends the loop.
        let _ = app.socket.write_all(&data.build());
    }
}

/// Asks for one name after another. Half are new, and half are among a few that stores will hold.
pub(crate) struct Consumer {
    /// The thread holds only a weak reference to this, and ends when it is gone.
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    answered: AtomicUsize,
    failed: AtomicUsize,
}

impl Consumer {
    /// Returns once the prefix can be reached from the forwarder at `path`.
    pub(crate) fn start(path: &str, prefix: &str) -> Self {
        let mut app = App::connect(path);
        app.wait_for_route(prefix);
        let counts = Arc::<Counts>::default();
        let weak_counts = Arc::downgrade(&counts);
        let prefix = prefix.to_owned();
        std::thread::spawn(move || make_requests(app, &prefix, &weak_counts));
        Self { counts }
    }

    /// Waits for more answers, and asserts that no Interest has failed since the start.
    #[track_caller]
    pub(crate) fn assert_flowing(&self) {
        let answered = || self.counts.answered.load(Ordering::Relaxed);
        let goal = answered() + ANSWERS_THAT_SHOW_FLOW;
        eventually("traffic flows", || answered() >= goal);
        let failed = self.counts.failed.load(Ordering::Relaxed);
        assert_eq!(failed, 0, "Interests failed");
    }
}

fn make_requests(mut app: App, prefix: &str, counts: &Weak<Counts>) {
    while let Some(counts) = counts.upgrade() {
        let object = if fastrand::bool() {
            fastrand::u64(..POPULAR_NAMES)
        } else {
            fastrand::u64(..)
        };
        let name = name(&format!("{prefix}/{object}"));
        let interest = InterestBuilder {
            lifetime_ms: Some(LIFETIME_MS),
            ..InterestBuilder::new(name.as_name(), fastrand::u32(..))
        };
        let counter = match app.express(&interest.build()) {
            Some(_) => &counts.answered,
            None => &counts.failed,
        };
        counter.fetch_add(1, Ordering::Relaxed);
        sleep_ms(REQUEST_GAP_MS);
    }
}
