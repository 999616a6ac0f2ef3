//! What the tests share. Everything that they start listens on loopback, and ends with the test.

mod api;
mod app;
mod process;
mod site;
mod switchboard;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

pub use serde_json::{Value, json};

pub use self::api::*;
pub use self::app::*;
pub use self::process::*;
pub use self::site::*;
pub use self::switchboard::*;

/// For what must happen. It says nothing of speed, so it is far above what anything takes.
pub const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) -> Duration {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "it never came true that {what}");
        pause(40);
    }
    began.elapsed()
}

pub fn pause(milliseconds: u64) {
    std::thread::sleep(Duration::from_millis(milliseconds));
}

/// Says so past the harness, which would hide it.
fn or_skip<T>(found: Option<T>, lack: &str) -> Option<T> {
    if found.is_none() {
        _ = writeln!(
            std::io::stderr(),
            "skipped {}: {lack}",
            std::thread::current().name().unwrap_or("a test")
        );
    }
    found
}

pub fn variable(name: &str) -> Option<String> {
    or_skip(
        std::env::var(name).ok().filter(|value| !value.is_empty()),
        &format!("{name} is not set"),
    )
}

/// A path in the folder of outside data.
pub fn outside(path: &str) -> Option<String> {
    variable("CACHEPLANE_TEST_DATA").map(|folder| format!("{folder}/{path}"))
}

pub fn on_path(programs: &[&str]) -> Option<()> {
    let folders: Vec<PathBuf> =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    let missing = programs
        .iter()
        .find(|program| !folders.iter().any(|folder| folder.join(program).is_file()));
    or_skip(
        missing.is_none().then_some(()),
        &format!("{} is not on PATH", missing.unwrap_or(&"")),
    )
}

pub fn in_project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A script of tests/python, under the interpreter that has its packages.
pub fn python(script: &str) -> Option<Command> {
    let mut command = Command::new(variable("CACHEPLANE_TEST_PYTHON")?);
    command.arg(in_project(&format!("tests/python/{script}")));
    Some(command)
}

/// A port that is free for TCP and UDP, below those that the kernel hands out and so stays free over a restart.
pub fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let ports = std::iter::repeat_with(|| {
        12_000
            + (std::process::id() % 20) as u16 * 1000
            + NEXT.fetch_add(1, Ordering::Relaxed) % 1000
    });
    let is_free = |port: &u16| {
        std::net::TcpListener::bind(("127.0.0.1", *port)).is_ok()
            && std::net::UdpSocket::bind(("127.0.0.1", *port)).is_ok()
    };
    ports.take(1000).find(is_free).unwrap()
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }
}

pub fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

#[track_caller]
pub fn list(value: &Value) -> &[Value] {
    value
        .as_array()
        .unwrap_or_else(|| panic!("not a list: {value}"))
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("not a number: {value}"))
}
