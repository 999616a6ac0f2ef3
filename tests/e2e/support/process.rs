//! Runs programs, either to their end or in the background.

use std::fs::File;
use std::io::{Read, Seek};
use std::process::{Child, Command, ExitStatus};

use serde_json::Value;
use tempfile::NamedTempFile;

use super::eventually;

/// How much of the end of each process's log a failing test prints.
const LOG_TAIL_BYTES: usize = 1500;
/// With pages of 4 KiB.
const PAGES_PER_MIB: u64 = 256;

/// A command that runs the binary, without any settings from the caller's environment.
pub(crate) fn cacheplane(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cacheplane"));
    for (name, _) in std::env::vars() {
        if name.starts_with("CACHEPLANE_") || name == "RUST_LOG" {
            command.env_remove(name);
        }
    }
    command.args(arguments);
    command
}

/// Runs a command that must succeed, and returns its standard output.
#[track_caller]
pub(crate) fn succeeds(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let status = output.status;
    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(
        status.success(),
        "{command:?}: {status}\n{stdout}\n{stderr}"
    );
    stdout.into_owned()
}

/// Runs the binary, which must succeed, and returns its standard output.
#[track_caller]
pub(crate) fn run(arguments: &[&str]) -> String {
    succeeds(&mut cacheplane(arguments))
}

/// Runs the binary with `--json` added, and returns what it printed.
#[track_caller]
pub(crate) fn run_json(arguments: &[&str]) -> Value {
    let stdout = succeeds(cacheplane(arguments).arg("--json"));
    serde_json::from_str(&stdout).unwrap()
}

/// Asserts that the binary fails without crashing, prints no result, and gives an error that
/// contains these words.
#[track_caller]
pub(crate) fn assert_refused(arguments: &[&str], words: &str) {
    let output = cacheplane(arguments).output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    let context = format!("{arguments:?}: {}: {stderr}", output.status);
    // A command fails with 1, and clap refuses bad flags with 2. A panic would give 101.
    assert!(matches!(output.status.code(), Some(1 | 2)), "{context}");
    assert!(output.stdout.is_empty(), "{context}");
    assert!(stderr.contains(words), "{context}");
}

/// A program in the background. It is killed when this is dropped.
pub(crate) struct Process {
    child: Child,
    /// Its standard output and standard error together.
    log: NamedTempFile,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let open_log = || File::options().append(true).open(log.path()).unwrap();
        let child = command
            .stdout(open_log())
            .stderr(open_log())
            .spawn()
            .unwrap();
        Self { child, log }
    }

    /// Everything that it has printed so far.
    pub(crate) fn log(&self) -> String {
        let mut file = self.log.as_file();
        let mut bytes = Vec::new();
        file.rewind().unwrap();
        file.read_to_end(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Waits until it has printed these words.
    #[track_caller]
    pub(crate) fn wait_for_log(&self, words: &str) {
        eventually(&format!("the log has {words:?}"), || {
            self.log().contains(words)
        });
    }

    /// Sends it a signal, named as in `TERM`.
    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        succeeds(Command::new("sh").args(["-c", &kill]));
    }

    /// Sends it a signal, and waits for it to end.
    pub(crate) fn stop(&mut self, signal: &str) -> ExitStatus {
        self.signal(signal);
        eventually("the process has ended", || {
            self.child.try_wait().unwrap().is_some()
        });
        self.child.wait().unwrap()
    }

    /// Ends it at once, as a crash would. It may have ended already.
    pub(crate) fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// The physical memory that it holds.
    pub(crate) fn resident_mib(&self) -> u64 {
        let statm = std::fs::read_to_string(format!("/proc/{}/statm", self.child.id())).unwrap();
        let resident_pages: u64 = statm.split(' ').nth(1).unwrap().parse().unwrap();
        resident_pages / PAGES_PER_MIB
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let tail_start = log.ceil_char_boundary(log.len().saturating_sub(LOG_TAIL_BYTES));
            println!("--- process {}\n{}", self.child.id(), &log[tail_start..]);
        }
    }
}
