//! The revisions of the network, which are also the record of who changed what.
//!
//! A change adds a row with the next number. Two writers cannot both add the same number, and that
//! is all the locking that controllers need between them.

use std::sync::Arc;

use anyhow::Context;
use cacheplane_formats::{Syntax, parse_network};
use cacheplane_model::Network;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Result, Store};
use crate::{now_ms, timestamp};

/// The network as it was after one change.
#[derive(Debug, Default)]
pub struct Revision {
    /// Counts the changes from 1. Revision 0 is the empty network of a new database.
    pub number: i64,
    /// The whole network.
    pub network: Arc<Network>,
}

/// One change to the network.
#[derive(Debug, Serialize, ToSchema)]
pub struct ChangeRecord {
    /// The revision that the change made.
    pub revision: i64,
    /// When it was made, in ISO 8601.
    pub at: String,
    /// The name of the token that was used. It is `local` where the controller needs no token, and
    /// `the network file` for a network that was given at start-up.
    pub author: String,
    /// A line for each difference from the revision before.
    pub summary: Vec<String>,
}

impl Store {
    /// The number of the latest revision, or 0 if no network is stored.
    pub async fn latest_revision(&self) -> Result<i64> {
        let sql = "SELECT COALESCE(MAX(revision), 0) FROM networks";
        Ok(sqlx::query_scalar(sql).fetch_one(&self.pool).await?)
    }

    /// The revision with this number, or without a number the latest. `None` if there is none.
    pub async fn network(&self, revision: Option<i64>) -> Result<Option<Revision>> {
        let lowest = revision.unwrap_or(0);
        let highest = revision.unwrap_or(i64::MAX);
        let sql = "SELECT revision, document FROM networks WHERE revision BETWEEN $1 AND $2 \
                   ORDER BY revision DESC LIMIT 1";
        let row: Option<(i64, String)> = sqlx::query_as(sql)
            .bind(lowest)
            .bind(highest)
            .fetch_optional(&self.pool)
            .await?;
        let Some((number, document)) = row else {
            return Ok(None);
        };
        // Parsing a large network would hold up the other tasks of this thread.
        let network = tokio::task::spawn_blocking(move || parse_network(&document, Syntax::Json))
            .await?
            .with_context(|| format!("revision {number} of the stored network"))?;
        Ok(Some(Revision {
            number,
            network: Arc::new(network),
        }))
    }

    /// Stores a network as `revision`. False if someone else has made that revision first.
    pub async fn add_network(
        &self,
        revision: i64,
        author: &str,
        summary: &[String],
        network: &Network,
    ) -> Result<bool> {
        let sql = "INSERT INTO networks VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";
        let inserted = sqlx::query(sql)
            .bind(revision)
            .bind(now_ms())
            .bind(author)
            .bind(serde_json::to_string(summary)?)
            .bind(serde_json::to_string(network)?)
            .execute(&self.pool)
            .await?;
        Ok(inserted.rows_affected() > 0)
    }

    /// At most `limit` changes whose revisions are below `before`, newest first.
    pub async fn changes(&self, before: i64, limit: i64) -> Result<Vec<ChangeRecord>> {
        let sql = "SELECT revision, at_ms, author, summary FROM networks WHERE revision < $1 \
                   ORDER BY revision DESC LIMIT $2";
        let rows: Vec<(i64, i64, String, String)> = sqlx::query_as(sql)
            .bind(before)
            .bind(limit)
            .fetch_all(&self.pool)
            .await?;
        let mut changes = Vec::new();
        for (revision, at_ms, author, summary) in rows {
            changes.push(ChangeRecord {
                revision,
                at: timestamp(at_ms),
                author,
                summary: serde_json::from_str(&summary)?,
            });
        }
        Ok(changes)
    }
}
