//! The network and its earlier revisions, which are also the record of changes.

use std::sync::Arc;

use anyhow::Context;
use cacheplane_formats::{Syntax, parse_network};
use cacheplane_model::Network;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Result, Store};
use crate::{now_ms, timestamp};

/// Revision 0 is the empty network of a new database.
#[derive(Debug, Default)]
pub struct Revision {
    pub number: i64,
    pub network: Arc<Network>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct ChangeRecord {
    pub revision: i64,
    pub at: String,
    /// The name of the token, or `local` where none is needed.
    pub author: String,
    pub summary: Vec<String>,
}

impl Store {
    pub async fn latest_revision(&self) -> Result<i64> {
        Ok(
            sqlx::query_scalar("SELECT COALESCE(MAX(revision), 0) FROM networks")
                .fetch_one(&self.pool)
                .await?,
        )
    }

    /// With `None`, the latest.
    pub async fn network(&self, revision: Option<i64>) -> Result<Option<Revision>> {
        let query = sqlx::query_as(
            "SELECT revision, document FROM networks WHERE revision BETWEEN $1 AND $2 ORDER BY revision DESC LIMIT 1",
        );
        let row: Option<(i64, String)> = query
            .bind(revision.unwrap_or(0))
            .bind(revision.unwrap_or(i64::MAX))
            .fetch_optional(&self.pool)
            .await?;
        let Some((number, document)) = row else {
            return Ok(None);
        };
        let network =
            tokio::task::spawn_blocking(move || parse_network(&document, Syntax::Json)).await?;
        Ok(Some(Revision {
            number,
            network: network
                .with_context(|| format!("revision {number} of the stored network"))?
                .into(),
        }))
    }

    /// False if someone else has made this revision first.
    pub async fn add_network(
        &self,
        revision: i64,
        author: &str,
        summary: &[String],
        network: &Network,
    ) -> Result<bool> {
        let insert =
            sqlx::query("INSERT INTO networks VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING");
        let insert = insert
            .bind(revision)
            .bind(now_ms())
            .bind(author)
            .bind(serde_json::to_string(summary)?);
        Ok(insert
            .bind(serde_json::to_string(network)?)
            .execute(&self.pool)
            .await?
            .rows_affected()
            > 0)
    }

    /// Newest first.
    pub async fn changes(&self, before: i64, limit: i64) -> Result<Vec<ChangeRecord>> {
        let query = sqlx::query_as(
            "SELECT revision, at_ms, author, summary FROM networks WHERE revision < $1 ORDER BY revision DESC LIMIT $2",
        );
        let rows: Vec<(i64, i64, String, String)> =
            query.bind(before).bind(limit).fetch_all(&self.pool).await?;
        let record = |(revision, at, author, summary): (_, _, _, String)| {
            Ok(ChangeRecord {
                revision,
                at: timestamp(at),
                author,
                summary: serde_json::from_str(&summary)?,
            })
        };
        rows.into_iter().map(record).collect()
    }
}
