//! The last good policy, on disk: a line that names the format, a checksum, and the whole policy as protobuf.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, ensure};
use cacheplane_model::policy::{PolicyUpdate, Version};
use cacheplane_model::{Policy, file_name, fixed_hash};
use cacheplane_proto::Wire;
use tokio::sync::watch;

const FORMAT: &[u8] = b"cacheplane policy 1\n";
/// Between writes, so that a busy controller does not wear the disk.
const PAUSE: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub(crate) struct SavedPolicy {
    path: PathBuf,
    /// What is on disk. The lock keeps two writers apart.
    written: Arc<Mutex<Version>>,
}

impl SavedPolicy {
    pub fn open(folder: &Path, router: &str) -> anyhow::Result<Self> {
        std::fs::create_dir_all(folder)
            .with_context(|| format!("cannot make {}. Choose another --state", folder.display()))?;
        let path = folder.join(format!("{}.policy", file_name(router)));
        Ok(Self {
            path,
            written: Arc::default(),
        })
    }

    /// A file that cannot be used is set aside, and the agent starts without it.
    pub fn load(&self) -> Option<Policy> {
        let bytes = match std::fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return None,
            bytes => bytes,
        };
        match bytes.map_err(Into::into).and_then(|bytes| decode(&bytes)) {
            Ok(policy) => {
                tracing::info!(file = %self.path.display(), "starting from the saved policy");
                Some(policy)
            }
            Err(error) => {
                let aside = self.path.with_extension("damaged");
                tracing::warn!(%error, moved_to = %aside.display(), "the saved policy cannot be used");
                _ = std::fs::rename(&self.path, aside);
                None
            }
        }
    }

    pub fn save(&self, policy: &Policy) {
        let Some(mut written) = self
            .written
            .lock()
            .ok()
            .filter(|written| **written < policy.version)
        else {
            return;
        };
        let (body, draft) = (policy.whole().encode(), self.path.with_extension("new"));
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(&[FORMAT, &fixed_hash(&body).to_be_bytes(), &body].concat())?;
            file.sync_data()?;
            std::fs::rename(&draft, &self.path)
        };
        match write() {
            Ok(()) => *written = policy.version,
            Err(error) => {
                tracing::error!(%error, file = %self.path.display(), "cannot save the policy")
            }
        }
    }

    pub async fn follow(self, mut policies: watch::Receiver<Policy>) {
        while policies.changed().await.is_ok() {
            let (saved, policy) = (self.clone(), policies.borrow_and_update().clone());
            _ = tokio::task::spawn_blocking(move || saved.save(&policy)).await;
            tokio::time::sleep(PAUSE).await;
        }
    }
}

fn decode(bytes: &[u8]) -> anyhow::Result<Policy> {
    let (checksum, body) = bytes
        .strip_prefix(FORMAT)
        .and_then(<[u8]>::split_first_chunk)
        .context("its format is unknown")?;
    ensure!(
        u64::from_be_bytes(*checksum) == fixed_hash(body),
        "its checksum is wrong"
    );
    Ok(Policy::default().updated(&PolicyUpdate::decode(body)?)?)
}
