//! The database. One set of statements serves SQLite and Postgres.

mod grants;
mod history;
mod lease;
mod migrations;
mod networks;

use std::time::Duration;

use anyhow::{Context, bail};
use sqlx::AnyPool;
use sqlx::any::AnyPoolOptions;

pub use self::grants::TokenRecord;
pub use self::history::{Batch, DemandRecord, PlanRecord, Point};
pub use self::lease::Lease;
pub use self::networks::{ChangeRecord, Revision};

pub type Result<T> = anyhow::Result<T>;

#[derive(Clone)]
pub struct Store {
    pool: AnyPool,
    sqlite: bool,
}

/// A database URL without its password or options, fit for a log.
fn redact(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    format!(
        "{scheme}://{}",
        rest.rsplit('@')
            .next()
            .and_then(|place| place.split('?').next())
            .unwrap_or_default()
    )
}

impl Store {
    /// Opens the database, creating a SQLite file if need be, and brings its tables up to date.
    pub async fn open(url: &str) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let (sqlite, full) = match url.split_once(':') {
            Some(("sqlite", rest)) if rest.contains('?') || rest.contains(":memory:") => {
                (true, url.into())
            }
            Some(("sqlite", _)) => (true, format!("{url}?mode=rwc")),
            Some(("postgres" | "postgresql", _)) => (false, url.into()),
            _ => bail!("the database must be given as sqlite://PATH or postgres://USER@HOST/NAME"),
        };
        // A controller that freezes inside a transaction must not keep the lease's row from its successor.
        let settings = match sqlite {
            true => "PRAGMA journal_mode = WAL",
            false => {
                "SET idle_in_transaction_session_timeout = 2000; SET client_min_messages = warning"
            }
        };
        let options =
            AnyPoolOptions::new().max_connections(if url.contains(":memory:") { 1 } else { 6 });
        let options = options
            .acquire_timeout(Duration::from_secs(if sqlite { 10 } else { 2 }))
            .idle_timeout(None)
            .max_lifetime(None);
        let options = options.after_connect(move |connection, _| {
            Box::pin(async move { sqlx::raw_sql(settings).execute(connection).await.map(drop) })
        });
        let open = async {
            // The pool would hide the cause of a refusal behind its own timeout.
            let first = tokio::time::timeout(
                Duration::from_secs(10),
                <sqlx::AnyConnection as sqlx::Connection>::connect(&full),
            );
            let _first = first.await.context("it did not answer")??;
            let pool = options.connect(&full).await?;
            let folder = if sqlite {
                &migrations::SQLITE
            } else {
                &migrations::POSTGRES
            };
            match migrations::migrator(folder)?.run(&pool).await {
                Err(sqlx::migrate::MigrateError::VersionMissing(_)) => {
                    bail!("a later release has written to it")
                }
                migrated => Ok(migrated.map(|()| Self { pool, sqlite })?),
            }
        };
        open.await.map_err(|error| {
            anyhow::anyhow!(
                "cannot open the database {}: {}",
                redact(url),
                error.root_cause()
            )
        })
    }

    pub async fn close(&self) {
        self.pool.close().await;
    }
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
