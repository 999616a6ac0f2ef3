//! Programs that run to their end, and programs that keep running.

use std::io::{Read, Seek};
use std::process::{Child, Command, ExitStatus, Stdio};

use super::{Value, eventually};

/// The binary, with none of the caller's own settings.
pub fn cacheplane(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cacheplane"));
    std::env::vars()
        .filter(|(name, _)| name.starts_with("CACHEPLANE_") || name == "RUST_LOG")
        .for_each(|(name, _)| _ = command.env_remove(name));
    command.args(arguments);
    command
}

/// Its standard output.
#[track_caller]
pub fn succeeds(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [out, error] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
    assert!(
        output.status.success(),
        "{command:?}: {}\n{out}\n{error}",
        output.status
    );
    out
}

#[track_caller]
pub fn run(arguments: &[&str]) -> String {
    succeeds(&mut cacheplane(arguments))
}

#[track_caller]
pub fn run_json(arguments: &[&str]) -> Value {
    serde_json::from_str(&succeeds(cacheplane(arguments).arg("--json"))).unwrap()
}

/// Asserts a refusal that is no crash, prints no result, and has these words.
#[track_caller]
pub fn refused(arguments: &[&str], words: &str) {
    let output = cacheplane(arguments).output().unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(
        matches!(output.status.code(), Some(1 | 2))
            && output.stdout.is_empty()
            && error.contains(words),
        "{arguments:?}: {}: {error}",
        output.status
    );
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    log: tempfile::NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let sink = || {
            Stdio::from(
                std::fs::File::options()
                    .append(true)
                    .open(log.path())
                    .unwrap(),
            )
        };
        Self {
            child: command.stdout(sink()).stderr(sink()).spawn().unwrap(),
            log,
        }
    }

    /// Both outputs so far.
    pub fn log(&self) -> String {
        let (mut file, mut bytes) = (self.log.as_file(), Vec::new());
        file.rewind()
            .and_then(|()| file.read_to_end(&mut bytes))
            .unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    #[track_caller]
    pub fn logs(&self, words: &str) {
        eventually(&format!("the log has {words:?}"), || {
            self.log().contains(words)
        });
    }

    pub fn signal(&self, name: &str) {
        succeeds(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]));
    }

    pub fn stop(&mut self, signal: &str) -> ExitStatus {
        self.signal(signal);
        self.wait()
    }

    pub fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process has ended", || {
            self.child.try_wait().unwrap().is_some()
        });
        self.child.wait().unwrap()
    }

    pub fn resident_mib(&self) -> u64 {
        let pages = std::fs::read_to_string(format!("/proc/{}/statm", self.child.id())).unwrap();
        pages.split(' ').nth(1).unwrap().parse::<u64>().unwrap() / 256
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            println!(
                "--- process {}\n{}",
                self.child.id(),
                &log[log.ceil_char_boundary(log.len().saturating_sub(1500))..]
            );
        }
    }
}
