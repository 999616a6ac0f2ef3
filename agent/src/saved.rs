//! The last good policy, kept on disk so that a router that restarts can forward without a
//! controller.
//!
//! The file has three parts: a line that names the format, an 8-byte big-endian checksum of the
//! rest, and the whole policy as a protobuf `PolicyUpdate`.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, ensure};
use cacheplane_model::policy::{PolicyUpdate, Version};
use cacheplane_model::{Policy, file_name, fixed_hash};
use cacheplane_proto::Wire;
use tokio::sync::watch;

const FORMAT_LINE: &[u8] = b"cacheplane policy 1\n";
/// The pause between writes, so that a busy controller does not wear the disk.
const WRITE_PAUSE: Duration = Duration::from_millis(200);

/// The file that holds one router's policy.
#[derive(Clone)]
pub(crate) struct SavedPolicy {
    path: PathBuf,
    /// The version that this process last wrote. Holding the lock keeps two writers apart.
    written: Arc<Mutex<Version>>,
}

impl SavedPolicy {
    /// Makes the folder if need be. It does not touch the file.
    pub(crate) fn open(folder: &Path, router: &str) -> anyhow::Result<Self> {
        std::fs::create_dir_all(folder)
            .with_context(|| format!("cannot make {}. Choose another --state", folder.display()))?;
        Ok(Self {
            path: folder.join(format!("{}.policy", file_name(router))),
            written: Arc::default(),
        })
    }

    /// Reads the policy, if there is one. A file that cannot be used is set aside.
    pub(crate) fn load(&self) -> Option<Policy> {
        let decoded = match std::fs::read(&self.path) {
            Ok(bytes) => decode(&bytes),
            Err(error) if error.kind() == ErrorKind::NotFound => return None,
            Err(error) => Err(error.into()),
        };
        match decoded {
            Ok(policy) => {
                tracing::info!(file = %self.path.display(), "starting from the saved policy");
                Some(policy)
            }
            Err(error) => {
                let aside = self.path.with_extension("damaged");
                tracing::warn!(
                    %error,
                    moved_to = %aside.display(),
                    "the saved policy cannot be used"
                );
                // If the file cannot be moved, the next policy replaces it.
                let _ = std::fs::rename(&self.path, aside);
                None
            }
        }
    }

    /// Writes a policy, unless that version or a later one has been written. It blocks on the disk.
    /// A failure is logged.
    pub(crate) fn save(&self, policy: &Policy) {
        let Ok(mut written) = self.written.lock() else {
            return;
        };
        if policy.version <= *written {
            return;
        }
        match self.replace_file(&encode(policy)) {
            Ok(()) => *written = policy.version,
            Err(error) => {
                tracing::error!(%error, file = %self.path.display(), "cannot save the policy");
            }
        }
    }

    /// Writes a draft and renames it, so that a crash leaves either the old file or the new one.
    fn replace_file(&self, contents: &[u8]) -> io::Result<()> {
        let draft = self.path.with_extension("new");
        let mut file = File::create(&draft)?;
        file.write_all(contents)?;
        file.sync_data()?;
        std::fs::rename(&draft, &self.path)
    }

    /// Saves policies as they are applied. Of those that come during a pause, it saves the last.
    pub(crate) async fn follow(self, mut policies: watch::Receiver<Policy>) {
        while policies.changed().await.is_ok() {
            let policy = policies.borrow_and_update().clone();
            let saved = self.clone();
            // `save` logs its own failures.
            let _ = tokio::task::spawn_blocking(move || saved.save(&policy)).await;
            tokio::time::sleep(WRITE_PAUSE).await;
        }
    }
}

fn encode(policy: &Policy) -> Vec<u8> {
    let body = policy.whole().encode();
    let checksum = fixed_hash(&body).to_be_bytes();
    [FORMAT_LINE, &checksum, &body].concat()
}

fn decode(bytes: &[u8]) -> anyhow::Result<Policy> {
    let (checksum, body) = bytes
        .strip_prefix(FORMAT_LINE)
        .and_then(<[u8]>::split_first_chunk)
        .context("its format is unknown")?;
    ensure!(
        u64::from_be_bytes(*checksum) == fixed_hash(body),
        "its checksum is wrong"
    );
    let whole = PolicyUpdate::decode(body)?;
    Ok(Policy::default().updated(&whole)?)
}
