//! The state that all of a controller's tasks share.
//!
//! The network and the grants live in the database, where another controller may change them. Each
//! controller keeps the latest of both in memory, and the election's loop refreshes them.

use std::sync::Arc;

use cacheplane_model::Network;
use tokio::sync::{Mutex, MutexGuard, watch};
use tokio_util::sync::CancellationToken;

use crate::access::{Grants, Identity};
use crate::changes;
use crate::driver::DriverHandle;
use crate::store::{Revision, Store};

/// What the election, the gRPC server and the HTTP server have in common.
pub(crate) struct Shared {
    /// The database.
    pub store: Store,
    /// The controller's credentials. Without them it uses no TLS and asks for no tokens.
    pub identity: Option<Identity>,
    /// Where operators reach this controller.
    pub url: String,
    /// Whether this controller leads. Only the `leadership` module changes it.
    pub role: watch::Sender<Role>,
    /// The network, as this controller last saw it.
    pub network: LatestNetwork,
    /// The tokens and revocations, as this controller last saw them.
    pub grants: LatestGrants,
    /// Cancelled when the controller is asked to stop.
    pub stopping: CancellationToken,
}

impl Shared {
    /// Reads the network and the grants from the database. The controller begins as a standby.
    pub(crate) async fn load(
        store: Store,
        identity: Option<Identity>,
        url: String,
    ) -> anyhow::Result<Self> {
        let network = LatestNetwork::load(store.clone()).await?;
        let grants = LatestGrants::load(store.clone()).await?;
        Ok(Self {
            store,
            identity,
            url,
            role: watch::Sender::new(Role::default()),
            network,
            grants,
            stopping: CancellationToken::new(),
        })
    }

    /// The role at this moment.
    pub(crate) fn current_role(&self) -> Role {
        self.role.borrow().clone()
    }

    /// Whether the last attempt of the election's loop to use the database failed.
    pub(crate) fn is_database_down(&self) -> bool {
        self.role.borrow().database_down
    }
}

/// Where a controller stands in the election.
#[derive(Clone, Default)]
pub(crate) struct Role {
    /// The driver. A controller has one from its first plan as leader until it steps down.
    pub driver: Option<DriverHandle>,
    /// Whether agents are served. A leader that cannot renew its lease has a driver, but does not
    /// serve.
    pub serving: bool,
    /// Whether the last attempt to use the database failed.
    pub database_down: bool,
    /// The leader's URL as last read from the database, for a standby to refer operators to.
    pub leader: Option<String>,
}

/// What to do with a network that is given at start-up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Seeding {
    /// Store it, in place of any stored network.
    Replace,
    /// Store it only if the database holds none.
    OnlyIfEmpty,
}

/// The latest revision of the network that this controller has seen.
pub(crate) struct LatestNetwork {
    store: Store,
    latest: watch::Sender<Arc<Revision>>,
    editing: Mutex<()>,
}

impl LatestNetwork {
    async fn load(store: Store) -> anyhow::Result<Self> {
        let stored = store.network(None).await?.unwrap_or_default();
        Ok(Self {
            store,
            latest: watch::Sender::new(Arc::new(stored)),
            editing: Mutex::new(()),
        })
    }

    /// The revision in memory. It does not ask the database.
    pub(crate) fn current(&self) -> Arc<Revision> {
        self.latest.borrow().clone()
    }

    /// Follows the revision in memory.
    pub(crate) fn subscribe(&self) -> watch::Receiver<Arc<Revision>> {
        self.latest.subscribe()
    }

    /// Catches up with the database, which another controller may have changed, and gives the
    /// result.
    pub(crate) async fn refresh(&self) -> anyhow::Result<Arc<Revision>> {
        let known = self.latest.borrow().number;
        if self.store.latest_revision().await? != known {
            let stored = Arc::new(self.store.network(None).await?.unwrap_or_default());
            self.latest.send_if_modified(|held| {
                // If another task has got in first, a slow read must not undo its later revision.
                // Otherwise even a lower number is taken, since a backup may have been restored.
                let replace = held.number == known || held.number < stored.number;
                if replace {
                    *held = stored;
                }
                replace
            });
        }
        Ok(self.current())
    }

    /// Waits for the turn to change the network, so that this controller's own changes do not race
    /// each other for the next revision.
    pub(crate) async fn lock_for_editing(&self) -> MutexGuard<'_, ()> {
        self.editing.lock().await
    }

    /// Takes a revision that this controller has just stored, unless it already has a later one.
    pub(crate) fn advance_to(&self, revision: Revision) {
        self.latest.send_if_modified(|held| {
            let is_later = held.number < revision.number;
            if is_later {
                *held = Arc::new(revision);
            }
            is_later
        });
    }

    /// Stores the network that was given at start-up, unless the stored one is the same. It tries
    /// again if another controller stores a revision first.
    pub(crate) async fn seed(&self, network: Network, seeding: Seeding) -> anyhow::Result<()> {
        loop {
            let stored = self.refresh().await?;
            let had_network = stored.number > 0;
            if (seeding == Seeding::OnlyIfEmpty && had_network) || *stored.network == network {
                return Ok(());
            }
            let summary = changes::between_networks(&stored.network, &network);
            let added = self
                .store
                .add_network(stored.number + 1, "the network file", &summary, &network)
                .await?;
            if added && had_network {
                tracing::warn!(
                    "--network replaced the stored network, which \
                     GET /api/v1/network?revision={} still gives",
                    stored.number
                );
            }
        }
    }
}

/// The latest tokens and revocations that this controller has seen.
pub(crate) struct LatestGrants {
    store: Store,
    latest: watch::Sender<Arc<Grants>>,
    /// Lets one refresh run at a time, so that a slow read cannot undo a later revocation.
    refreshing: Mutex<()>,
}

impl LatestGrants {
    async fn load(store: Store) -> anyhow::Result<Self> {
        let stored = store.grants().await?;
        Ok(Self {
            store,
            latest: watch::Sender::new(Arc::new(stored)),
            refreshing: Mutex::new(()),
        })
    }

    /// The grants in memory. It does not ask the database.
    pub(crate) fn current(&self) -> Arc<Grants> {
        self.latest.borrow().clone()
    }

    /// Catches up with the database.
    pub(crate) async fn refresh(&self) -> anyhow::Result<()> {
        let _turn = self.refreshing.lock().await;
        let stored = self.store.grants().await?;
        self.latest.send_replace(Arc::new(stored));
        Ok(())
    }
}
