//! An NDN application that a test drives step by step, with calls that block.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use cacheplane_agent::management::fields::Fields;
use cacheplane_ndn::{Data, Frame, Interest, InterestBuilder, tlv};

use super::{describe, eventually, interest, name, sleep_ms};

/// How long to wait for a frame that must come.
const FRAME_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a socket must stay silent to show that no frame is coming.
const SILENCE: Duration = Duration::from_millis(250);
/// The lifetime of a probe for a route. It is short, so that the next attempt comes soon.
const PROBE_LIFETIME_MS: u64 = 500;

/// A connection to a forwarder's Unix socket.
pub(crate) struct App {
    pub(super) socket: UnixStream,
    /// Bytes that have been read, but not yet returned as a frame.
    unread: Vec<u8>,
}

impl App {
    /// Waits until a forwarder listens at the path, and connects to it.
    pub(crate) fn connect(path: &str) -> Self {
        let mut socket = None;
        eventually(&format!("{path} listens"), || {
            socket = UnixStream::connect(path).ok();
            socket.is_some()
        });
        Self {
            socket: socket.unwrap(),
            unread: Vec::new(),
        }
    }

    pub(crate) fn send(&mut self, wire: &[u8]) {
        self.socket.write_all(wire).unwrap();
    }

    /// Sends a plain Interest for a name, and does not wait for an answer.
    pub(crate) fn ask(&mut self, uri: &str) {
        self.send(&interest(uri).build());
    }

    /// The next frame, unless the socket is closed or stays silent for this long.
    pub(crate) fn receive_within(&mut self, wait: Duration) -> Option<Vec<u8>> {
        self.socket.set_read_timeout(Some(wait)).unwrap();
        loop {
            if let Some(size) = tlv::element_size(&self.unread)
                && size <= self.unread.len()
            {
                return Some(self.unread.drain(..size).collect());
            }
            let mut bytes = [0; 9000];
            match self.socket.read(&mut bytes) {
                Ok(0) | Err(_) => return None,
                Ok(count) => self.unread.extend_from_slice(&bytes[..count]),
            }
        }
    }

    /// The next frame, which must come.
    #[track_caller]
    pub(crate) fn receive(&mut self) -> Vec<u8> {
        self.receive_within(FRAME_TIMEOUT)
            .expect("a frame should have come")
    }

    /// Asserts what the next frame is, in the words of [`describe`], and returns it.
    #[track_caller]
    pub(crate) fn gets(&mut self, expected: &str) -> Vec<u8> {
        let wire = self.receive_within(FRAME_TIMEOUT);
        assert_eq!(wire.as_deref().map(describe).as_deref(), Some(expected));
        wire.unwrap()
    }

    /// Asserts that no frame comes for a while.
    #[track_caller]
    pub(crate) fn gets_nothing(&mut self) {
        let wire = self.receive_within(SILENCE);
        assert_eq!(wire.as_deref().map(describe), None);
    }

    /// Sends an Interest and returns its Data, unless it is refused or its lifetime ends. Other
    /// packets that come meanwhile are discarded.
    pub(crate) fn express(&mut self, wire: &[u8]) -> Option<Vec<u8>> {
        let interest = Interest::parse(wire).unwrap();
        let lifetime = Duration::from_millis(interest.lifetime_ms());
        self.send(wire);
        loop {
            let answer = self.receive_within(lifetime)?;
            let frame = Frame::parse(&answer).ok()?;
            if frame.header.nack.is_some() {
                return None;
            }
            assert!(
                frame.header.extension.is_empty(),
                "the routers' own header reached an application"
            );
            if let Ok(data) = Data::parse(frame.payload)
                && data.name().starts_with(interest.base_name())
            {
                return Some(frame.payload.into());
            }
        }
    }

    /// Whether a plain Interest for this name is answered with Data.
    #[must_use]
    pub(crate) fn fetches(&mut self, uri: &str) -> bool {
        self.express(&interest(uri).build()).is_some()
    }

    /// Waits until routes lead to a producer of the prefix.
    #[track_caller]
    pub(crate) fn wait_for_route(&mut self, prefix: &str) {
        eventually(&format!("{prefix} can be reached"), || {
            // The name is new each time, so that no store can answer.
            let uri = format!("{prefix}/probe/{}", fastrand::u64(..));
            let probe = InterestBuilder {
                lifetime_ms: Some(PROBE_LIFETIME_MS),
                ..interest(&uri)
            };
            self.express(&probe.build()).is_some()
        });
    }

    /// Sends a management command such as `faces/create`. An error starts with its status code.
    pub(crate) fn command(&mut self, command: &str, parameters: &Fields) -> Result<Fields, String> {
        // NFD wants each command to be signed at least a millisecond later than the one before.
        sleep_ms(1);
        let reply = self
            .express(&parameters.command(command))
            .ok_or("no reply")?;
        Fields::from_response(Data::parse(&reply).unwrap().content())
    }

    /// Routes a prefix to this application.
    #[track_caller]
    pub(crate) fn register(&mut self, prefix: &str) {
        self.register_with(prefix, &[]);
    }

    /// Registers a route with further fields, each given as its TLV type and its number.
    #[track_caller]
    pub(crate) fn register_with(&mut self, prefix: &str, fields: &[(u64, u64)]) {
        let route = Fields::default()
            .with_name(name(prefix).as_name())
            .with_numbers(fields.iter().copied());
        self.command("rib/register", &route).unwrap();
    }
}
