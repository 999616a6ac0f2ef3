//! The database: the network's revisions, the lease, the history, and the grants.
//!
//! One set of statements serves both SQLite and Postgres. Times are stored as milliseconds since
//! 1970, and documents as JSON. The `migrations` folder defines the tables.

mod batch;
mod grants;
mod history;
mod lease;
mod migrations;
mod networks;

use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use sqlx::any::AnyPoolOptions;
use sqlx::migrate::MigrateError;
use sqlx::{AnyConnection, AnyPool, Connection};

pub use self::batch::Batch;
pub(crate) use self::grants::NEVER_EXPIRES;
pub use self::grants::TokenRecord;
pub use self::history::{DemandRecord, PlanRecord, Point};
pub use self::lease::Lease;
pub use self::networks::{ChangeRecord, Revision};

/// The result of using the database.
pub type Result<T> = anyhow::Result<T>;

/// Enough for the election, the recorder and a few requests to use the database at once.
const MAX_CONNECTIONS: u32 = 6;
/// How long start-up waits for a database that neither answers nor refuses.
const FIRST_CONNECTION_TIMEOUT: Duration = Duration::from_secs(10);
/// How long to wait for a connection to SQLite. A file may be busy, but it does not go away.
const SQLITE_ACQUIRE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long to wait for a connection to Postgres. A server that has gone should be noticed soon.
const POSTGRES_ACQUIRE_TIMEOUT: Duration = Duration::from_secs(2);

/// An open database. Its clones share one pool of connections.
#[derive(Clone)]
pub struct Store {
    pool: AnyPool,
    backend: Backend,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Backend {
    Sqlite,
    Postgres,
}

impl Store {
    /// Opens the database at `sqlite://PATH` or `postgres://…`, and brings its tables up to date.
    /// A SQLite file is created if need be. A database that a later release has written is refused.
    pub async fn open(url: &str) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let backend = Backend::of(url)?;
        Self::connect(backend, url).await.map_err(|error| {
            let cause = error.root_cause();
            anyhow!("cannot open the database {}: {cause}", redact(url))
        })
    }

    async fn connect(backend: Backend, url: &str) -> Result<Self> {
        let full_url = backend.complete_url(url);
        // The first connection is made by hand, because the pool would report a refusal as its own
        // timeout and hide the cause.
        let connecting = AnyConnection::connect(&full_url);
        let _first = tokio::time::timeout(FIRST_CONNECTION_TIMEOUT, connecting)
            .await
            .context("it did not answer")??;
        let pool = backend.pool_options(url).connect(&full_url).await?;

        let folder = match backend {
            Backend::Sqlite => &migrations::SQLITE,
            Backend::Postgres => &migrations::POSTGRES,
        };
        match migrations::migrator(folder)?.run(&pool).await {
            Ok(()) => Ok(Self { pool, backend }),
            Err(MigrateError::VersionMissing(_)) => bail!("a later release has written to it"),
            Err(error) => Err(error.into()),
        }
    }

    /// Waits for the queries under way, and closes the connections of this store and its clones.
    pub async fn close(&self) {
        self.pool.close().await;
    }
}

impl Backend {
    fn of(url: &str) -> Result<Self> {
        match url.split_once(':') {
            Some(("sqlite", _)) => Ok(Self::Sqlite),
            Some(("postgres" | "postgresql", _)) => Ok(Self::Postgres),
            _ => bail!("the database must be given as sqlite://PATH or postgres://USER@HOST/NAME"),
        }
    }

    /// Lets SQLite create a missing file, unless the URL has options of its own.
    fn complete_url(self, url: &str) -> String {
        let location = url.strip_prefix("sqlite:").unwrap_or(url);
        let is_plain_path = !location.contains('?') && !location.contains(":memory:");
        if self == Self::Sqlite && is_plain_path {
            format!("{url}?mode=rwc")
        } else {
            url.into()
        }
    }

    fn pool_options(self, url: &str) -> AnyPoolOptions {
        // A database in memory lives in one connection, and only for as long as that stays open.
        let in_memory = url.contains(":memory:");
        let max_connections = if in_memory { 1 } else { MAX_CONNECTIONS };
        let acquire_timeout = match self {
            Self::Sqlite => SQLITE_ACQUIRE_TIMEOUT,
            Self::Postgres => POSTGRES_ACQUIRE_TIMEOUT,
        };
        let settings = self.connection_settings();
        AnyPoolOptions::new()
            .max_connections(max_connections)
            .acquire_timeout(acquire_timeout)
            .idle_timeout(None)
            .max_lifetime(None)
            .after_connect(move |connection, _| {
                Box::pin(async move {
                    sqlx::raw_sql(settings).execute(connection).await?;
                    Ok(())
                })
            })
    }

    /// The statements that each new connection runs first.
    fn connection_settings(self) -> &'static str {
        match self {
            // With a write-ahead log, readers do not wait for a writer.
            Self::Sqlite => "PRAGMA journal_mode = WAL",
            // A controller that freezes inside a transaction must not keep the lease's row locked
            // against its successor.
            Self::Postgres => {
                "SET idle_in_transaction_session_timeout = 2000; SET client_min_messages = warning"
            }
        }
    }
}

/// A database URL without its user, password or options, which is fit for a log.
fn redact(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let after_password = rest.rsplit('@').next().unwrap_or_default();
    let location = after_password.split('?').next().unwrap_or_default();
    format!("{scheme}://{location}")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_password_is_never_shown() {
        assert_eq!(
            super::redact("postgres://me:p@ss@db:5432/net?password=x"),
            "postgres://db:5432/net"
        );
    }
}
