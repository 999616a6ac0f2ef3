//! NDN applications that block.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cacheplane_agent::management::fields::Fields;
use cacheplane_ndn::{Data, DataBuilder, Frame, Interest, InterestBuilder, LpHeader, NameBuf, tlv};

use super::{PATIENCE, eventually};

pub const SEGMENTS: u64 = 10;

pub fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

/// A builder for a name that lives as long as the test.
pub fn interest(uri: &str) -> InterestBuilder<'static> {
    InterestBuilder::new(Box::leak(Box::new(name(uri))).as_name(), fastrand::u32(..))
}

pub fn data(uri: &str, freshness_ms: u64) -> Vec<u8> {
    DataBuilder {
        freshness_ms: Some(freshness_ms),
        ..DataBuilder::new(name(uri).as_name(), b"content")
    }
    .build()
}

/// Data of exactly this size on the wire.
pub fn data_of_size(uri: &str, size: usize) -> Vec<u8> {
    let build = |content: usize| DataBuilder::new(name(uri).as_name(), &vec![7; content]).build();
    build(size - (build(1000).len() - 1000))
}

pub fn framed(header: LpHeader<'_>, packet: &[u8]) -> Vec<u8> {
    let mut wire = Vec::new();
    header.write(&mut wire, packet);
    wire
}

/// A frame in a few words, such as `Data /a` or `Nack NoRoute`.
pub fn describe(wire: Option<&[u8]>) -> String {
    let Some(frame) = wire.map(|wire| Frame::parse(wire).unwrap()) else {
        return "nothing".into();
    };
    match (frame.header.nack, Interest::parse(frame.payload)) {
        (Some(reason), _) => format!("Nack {reason:?}"),
        (None, Ok(interest)) => format!("Interest {}", interest.name()),
        (None, Err(_)) => format!("Data {}", Data::parse(frame.payload).unwrap().name()),
    }
}

pub struct App {
    pub socket: UnixStream,
    buffer: Vec<u8>,
}

impl App {
    pub fn connect(path: &str) -> Self {
        let mut socket = None;
        eventually(&format!("{path} listens"), || {
            UnixStream::connect(path)
                .map(|made| socket = Some(made))
                .is_ok()
        });
        Self {
            socket: socket.unwrap(),
            buffer: Vec::new(),
        }
    }

    pub fn send(&mut self, wire: &[u8]) -> &mut Self {
        self.socket.write_all(wire).unwrap();
        self
    }

    pub fn within(&mut self, wait: Duration) -> Option<Vec<u8>> {
        self.socket.set_read_timeout(Some(wait)).unwrap();
        loop {
            if let Some(size) =
                tlv::element_size(&self.buffer).filter(|&size| size <= self.buffer.len())
            {
                return Some(self.buffer.drain(..size).collect());
            }
            let mut bytes = [0; 9000];
            let count = self
                .socket
                .read(&mut bytes)
                .ok()
                .filter(|&count| count > 0)?;
            self.buffer.extend_from_slice(&bytes[..count]);
        }
    }

    #[track_caller]
    pub fn receive(&mut self) -> Vec<u8> {
        self.within(PATIENCE / 4).expect("a frame should have come")
    }

    /// Asserts what comes next, as [`describe`] puts it.
    #[track_caller]
    pub fn gets(&mut self, expected: &str) -> Vec<u8> {
        let wire = self.within(if expected == "nothing" {
            Duration::from_millis(250)
        } else {
            PATIENCE / 4
        });
        assert_eq!(describe(wire.as_deref()), expected);
        wire.unwrap_or_default()
    }

    /// The Data, unless the Interest is refused or its lifetime ends.
    pub fn express(&mut self, wire: &[u8]) -> Option<Vec<u8>> {
        let interest = Interest::parse(wire).unwrap();
        self.send(wire);
        loop {
            let answer = self.within(Duration::from_millis(interest.lifetime_ms()))?;
            let frame = Frame::parse(&answer)
                .ok()
                .filter(|frame| frame.header.nack.is_none())?;
            assert!(
                frame.header.extension.is_empty(),
                "the routers' own header reached an application"
            );
            if Data::parse(frame.payload)
                .is_ok_and(|data| data.name().starts_with(interest.base_name()))
            {
                return Some(frame.payload.into());
            }
        }
    }

    pub fn fetches(&mut self, uri: &str) -> bool {
        self.express(&interest(uri).build()).is_some()
    }

    /// Waits until routes lead to a producer of the prefix.
    #[track_caller]
    pub fn reaches(&mut self, prefix: &str) {
        let probe = || {
            InterestBuilder {
                lifetime_ms: Some(500),
                ..interest(&format!("{prefix}/probe/{}", fastrand::u64(..)))
            }
            .build()
        };
        eventually(&format!("{prefix} can be reached"), || {
            self.express(&probe()).is_some()
        });
    }

    pub fn command(&mut self, command: &str, parameters: &Fields) -> Result<Fields, String> {
        // NFD wants each command signed later than the last.
        super::pause(1);
        let reply = self
            .express(&parameters.command(command))
            .ok_or("no reply")?;
        Fields::from_response(Data::parse(&reply).unwrap().content())
    }

    #[track_caller]
    pub fn register(&mut self, prefix: &str, more: &[(u64, u64)]) -> &mut Self {
        self.command(
            "rib/register",
            &Fields::default()
                .with_name(name(prefix).as_name())
                .with_numbers(more.iter().copied()),
        )
        .unwrap();
        self
    }
}

/// Answers every name under a prefix until it is dropped. Segmented objects have [`SEGMENTS`] segments.
pub struct Producer {
    socket: UnixStream,
    asked: Arc<Mutex<Vec<String>>>,
}

impl Producer {
    pub fn start(path: &str, prefix: &str) -> Self {
        let mut app = App::connect(path);
        let (socket, asked) = (
            app.register(prefix, &[]).socket.try_clone().unwrap(),
            Arc::<Mutex<Vec<String>>>::default(),
        );
        let record = asked.clone();
        std::thread::spawn(move || {
            while let Some(wire) = app.within(100 * PATIENCE) {
                let name = Interest::parse(Frame::parse(&wire).unwrap().payload)
                    .unwrap()
                    .name();
                let (final_segment, freshness_ms) =
                    (name.split_segment().map(|_| SEGMENTS - 1), Some(600_000));
                record.lock().unwrap().push(name.to_string());
                _ = app.socket.write_all(
                    &DataBuilder {
                        final_segment,
                        freshness_ms,
                        ..DataBuilder::new(name, &[1; 1024])
                    }
                    .build(),
                );
            }
        });
        Self { socket, asked }
    }

    /// The Interests that it has had for names that start so.
    pub fn asked(&self, start: &str) -> usize {
        self.asked
            .lock()
            .unwrap()
            .iter()
            .filter(|name| name.starts_with(start))
            .count()
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        _ = self.socket.shutdown(std::net::Shutdown::Both);
    }
}

/// Asks without pause until it is dropped: for new names, and for a few that the caches will hold.
pub struct Consumer {
    /// Requests that were answered, and Interests that were not.
    counts: Arc<[AtomicUsize; 2]>,
}

impl Consumer {
    pub fn start(path: &str, prefix: &str) -> Self {
        let (mut app, prefix, counts) = (
            App::connect(path),
            prefix.to_owned(),
            Arc::<[AtomicUsize; 2]>::default(),
        );
        app.reaches(&prefix);
        let shared = Arc::downgrade(&counts);
        std::thread::spawn(move || {
            while let Some(counts) = shared.upgrade() {
                let object = if fastrand::bool() {
                    fastrand::u64(..30)
                } else {
                    fastrand::u64(..)
                };
                let wire = InterestBuilder {
                    lifetime_ms: Some(8000),
                    ..InterestBuilder::new(
                        name(&format!("{prefix}/{object}")).as_name(),
                        fastrand::u32(..),
                    )
                }
                .build();
                counts[usize::from(app.express(&wire).is_none())].fetch_add(1, Ordering::Relaxed);
                drop(counts);
                super::pause(5);
            }
        });
        Self { counts }
    }

    /// Waits for more answers, and asserts that no Interest has ever failed.
    #[track_caller]
    pub fn carries_on(&self) {
        let goal = self.counts[0].load(Ordering::Relaxed) + 20;
        eventually("traffic flows", || {
            self.counts[0].load(Ordering::Relaxed) >= goal
        });
        assert_eq!(
            self.counts[1].load(Ordering::Relaxed),
            0,
            "Interests failed"
        );
    }
}
