//! What the tests share. Everything that they start listens on loopback.
//!
//! A process, a producer, a consumer or a folder lasts as long as the value that stands for it. So
//! a test binds such a value to a name like `_producer` even if it never uses it again.

mod api;
mod app;
mod nfd;
mod packets;
mod process;
mod relays;
mod site;
mod standalone;
mod traffic;

use std::io::Write;
use std::net::{TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

pub(crate) use self::api::Api;
pub(crate) use self::app::App;
pub(crate) use self::nfd::{Nfd, ndn_tool};
pub(crate) use self::packets::{data, data_of_size, describe, framed, header_of, interest, name};
pub(crate) use self::process::{Process, assert_refused, cacheplane, run, run_json, succeeds};
pub(crate) use self::relays::{Switchboard, Tunnel};
pub(crate) use self::site::{ANY_UDP_PORT, Controller, Link, Site, network, provider};
pub(crate) use self::standalone::{Lab, PlainAgent};
pub(crate) use self::traffic::{Consumer, Producer, SEGMENTS};

/// How long to wait for something that must happen. The tests do not measure speed, so this is far
/// longer than anything should take.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);
/// The pause between two checks of a condition, which leaves the processor to what is being tested.
const POLL_INTERVAL_MS: u64 = 40;

/// Waits until a condition holds, and returns how long that took. It panics after [`TIMEOUT`].
#[track_caller]
pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) -> Duration {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < TIMEOUT, "it never came true that {what}");
        sleep_ms(POLL_INTERVAL_MS);
    }
    began.elapsed()
}

pub(crate) fn sleep_ms(milliseconds: u64) {
    std::thread::sleep(Duration::from_millis(milliseconds));
}

/// Returns `found`. If that is `None`, it first prints `skipped NAME: REASON` for the calling test.
fn or_skip<T>(found: Option<T>, reason: &str) -> Option<T> {
    if found.is_none() {
        let thread = std::thread::current();
        let test = thread.name().unwrap_or("a test");
        // The test harness would hide what `eprintln!` prints in a test that passes. One write
        // keeps the line whole, for scripts/test to count.
        let line = format!("skipped {test}: {reason}\n");
        std::io::stderr().write_all(line.as_bytes()).unwrap();
    }
    found
}

/// An environment variable that the test needs. If it is unset or empty, the test is skipped.
pub(crate) fn variable(name: &str) -> Option<String> {
    let value = std::env::var(name).ok().filter(|value| !value.is_empty());
    or_skip(value, &format!("{name} is not set"))
}

/// A path in the folder of outside data. If there is no such folder, the test is skipped.
pub(crate) fn outside(path: &str) -> Option<String> {
    let folder = variable("CACHEPLANE_TEST_DATA")?;
    Some(format!("{folder}/{path}"))
}

/// `Some` if all these programs are on PATH. Otherwise the test is skipped.
pub(crate) fn on_path(programs: &[&str]) -> Option<()> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders: Vec<PathBuf> = std::env::split_paths(&path).collect();
    for program in programs {
        let found = folders.iter().find(|folder| folder.join(program).is_file());
        or_skip(found, &format!("{program} is not on PATH"))?;
    }
    Some(())
}

/// A command that runs a script of tests/python, under the interpreter that has its packages.
/// If there is no such interpreter, the test is skipped.
pub(crate) fn python(script: &str) -> Option<Command> {
    let mut command = Command::new(variable("CACHEPLANE_TEST_PYTHON")?);
    command.arg(in_project(&format!("tests/python/{script}")));
    Some(command)
}

/// `Some` if this machine has IPv6 on loopback. Otherwise the rest of the test is skipped.
pub(crate) fn ipv6_loopback() -> Option<()> {
    let socket = UdpSocket::bind("[::1]:0").ok();
    or_skip(socket, "the machine has no ::1, so IPv6 was not tested")?;
    Some(())
}

/// The full path of a file of this repository.
pub(crate) fn in_project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A port that is free for both TCP and UDP.
///
/// It lies below the ports that the kernel hands out, so it stays free while a process restarts.
/// The process id picks a block of ports, so that two runs of the tests seldom compete.
pub(crate) fn free_port() -> u16 {
    const FIRST_PORT: u16 = 12_000;
    const BLOCKS: u32 = 20;
    const BLOCK_SIZE: u16 = 1000;
    static NEXT: AtomicU16 = AtomicU16::new(0);

    let block_start = FIRST_PORT + (std::process::id() % BLOCKS) as u16 * BLOCK_SIZE;
    for _ in 0..BLOCK_SIZE {
        let port = block_start + NEXT.fetch_add(1, Ordering::Relaxed) % BLOCK_SIZE;
        let address = ("127.0.0.1", port);
        if TcpListener::bind(address).is_ok() && UdpSocket::bind(address).is_ok() {
            return port;
        }
    }
    panic!("no port is free in the block from {block_start}");
}

/// `127.0.0.1:PORT` with a [`free_port`].
pub(crate) fn free_address() -> String {
    format!("127.0.0.1:{}", free_port())
}

/// A temporary folder, which is deleted when this is dropped.
pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// The path of the folder itself, with a final slash.
    pub(crate) fn root(&self) -> String {
        self.path("")
    }

    /// The path of a file in the folder, which need not exist.
    pub(crate) fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Writes a file in the folder, and returns its path.
    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        std::fs::write(&path, content).unwrap();
        path
    }
}

pub(crate) fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// The items of a value that must be an array.
#[track_caller]
pub(crate) fn list(value: &Value) -> &[Value] {
    value
        .as_array()
        .unwrap_or_else(|| panic!("not a list: {value}"))
}

/// A value that must be a number.
#[track_caller]
pub(crate) fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("not a number: {value}"))
}
