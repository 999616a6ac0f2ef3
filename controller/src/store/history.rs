//! What the leader records as it goes: plans, traffic, demand and routers' presences.

use std::collections::BTreeMap;
use std::fmt::Write;

use cacheplane_model::report::Outcomes;
use cacheplane_planner::{Allocation, Memory, Presence, ProviderPlan};
use serde::{Deserialize, Serialize};
use sqlx::{AnyConnection, AssertSqlSafe};
use utoipa::ToSchema;

use super::{Lease, Result, Store};
use crate::changes::PlanChanges;
use crate::timestamp;

const ROWS_PER_STATEMENT: usize = 100;
/// Revisions of the network that are kept however old they are.
const KEPT_REVISIONS: i64 = 1000;
/// Far above any real count, and low enough that no sum of counts overflows.
const MAX_COUNT: u64 = 1 << 40;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PlanRecord {
    pub id: i64,
    pub at: String,
    pub reason: String,
    /// Against the plan before.
    pub changes: PlanChanges,
    pub allocations: Vec<Allocation>,
    pub providers: Vec<ProviderPlan>,
    pub cores: Vec<String>,
    /// Each edge's core.
    pub matches: BTreeMap<String, String>,
}

/// Rows that are written together, each after its time.
#[derive(Debug, Default)]
pub struct Batch {
    pub plans: Vec<(i64, PlanRecord)>,
    pub presences: BTreeMap<String, Presence>,
    /// By time and provider: the period's length in milliseconds, and its outcomes.
    pub traffic: BTreeMap<(i64, String), (i64, Outcomes)>,
    /// By time, provider and router.
    pub demand: BTreeMap<(i64, String, String), u64>,
}

/// One step of a time series. A ratio is absent where nothing was answered.
#[derive(Debug, Serialize, ToSchema)]
pub struct Point {
    pub at: String,
    /// Per second.
    pub request_rate: f64,
    pub hit_ratio: Option<f64>,
    pub offload: Option<f64>,
    pub mean_latency_ms: Option<f64>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct DemandRecord {
    /// The start of a step of five minutes.
    pub at: String,
    /// Empty for names that belong to no provider.
    pub provider: String,
    pub router: String,
    pub requests: i64,
}

/// Each row is its texts and then its numbers.
async fn insert(
    connection: &mut AnyConnection,
    head: &'static str,
    tail: &'static str,
    rows: Vec<(Vec<&str>, Vec<i64>)>,
) -> Result<()> {
    for rows in rows.chunks(ROWS_PER_STATEMENT) {
        let (mut sql, width) = (String::from(head), rows[0].0.len() + rows[0].1.len());
        for at in 0..rows.len() * width {
            write!(
                sql,
                "{}${}",
                if at == 0 {
                    " VALUES ("
                } else if at % width == 0 {
                    "), ("
                } else {
                    ", "
                },
                at + 1
            )?;
        }
        // The statement is made of constants and placeholders alone.
        let mut query = sqlx::query(AssertSqlSafe(format!("{sql}) {tail}")));
        for (texts, numbers) in rows {
            query = numbers.iter().fold(
                texts.iter().fold(query, |query, text| query.bind(*text)),
                |query, number| query.bind(*number),
            );
        }
        query.execute(&mut *connection).await?;
    }
    Ok(())
}

impl Store {
    /// Writes all of a batch, or with `false` none because the lease has passed to another controller.
    pub async fn record(&self, lease: &Lease, batch: &Batch) -> Result<bool> {
        let plans = batch
            .plans
            .iter()
            .map(|(_, plan)| serde_json::to_string(plan))
            .collect::<serde_json::Result<Vec<_>>>()?;
        let presences = batch
            .presences
            .values()
            .map(serde_json::to_string)
            .collect::<serde_json::Result<Vec<_>>>()?;
        let (mut transaction, count) = (self.pool.begin().await?, |count: u64| {
            count.min(MAX_COUNT) as i64
        });

        let rows = batch
            .plans
            .iter()
            .zip(&plans)
            .map(|((at, plan), document)| (vec![document.as_str()], vec![plan.id, *at]));
        insert(
            &mut transaction,
            "INSERT INTO plans (document, id, at_ms)",
            "ON CONFLICT DO NOTHING",
            rows.collect(),
        )
        .await?;
        let rows = batch
            .presences
            .keys()
            .zip(&presences)
            .map(|(router, document)| (vec![router.as_str(), document], vec![]));
        let replace = "ON CONFLICT (router) DO UPDATE SET document = excluded.document";
        insert(
            &mut transaction,
            "INSERT INTO presences (router, document)",
            replace,
            rows.collect(),
        )
        .await?;
        let rows = batch
            .traffic
            .iter()
            .map(|((at, provider), (duration, outcomes))| {
                let Outcomes {
                    requests,
                    hits,
                    misses,
                    aggregated,
                    fills,
                    latency_us,
                } = *outcomes;
                let counts = [requests, hits, misses, aggregated, fills, latency_us].map(count);
                (
                    vec![provider.as_str()],
                    [*at, *duration].into_iter().chain(counts).collect(),
                )
            });
        let head = "INSERT INTO traffic (provider, at_ms, duration_ms, requests, hits, misses, aggregated, fills, latency_us)";
        insert(
            &mut transaction,
            head,
            "ON CONFLICT DO NOTHING",
            rows.collect(),
        )
        .await?;
        let rows = batch
            .demand
            .iter()
            .map(|((at, provider, router), requests)| {
                (vec![provider.as_str(), router], vec![*at, count(*requests)])
            });
        let add = "ON CONFLICT (at_ms, provider, router) DO UPDATE SET requests = demand.requests + excluded.requests";
        insert(
            &mut transaction,
            "INSERT INTO demand (provider, router, at_ms, requests)",
            add,
            rows.collect(),
        )
        .await?;

        // Last, so that the lease's row is locked only for the commit.
        let fence = sqlx::query("UPDATE lease SET epoch = epoch WHERE holder = $1 AND epoch = $2")
            .bind(&lease.holder)
            .bind(lease.epoch);
        let leads = fence.execute(&mut *transaction).await?.rows_affected() > 0;
        if leads {
            transaction.commit().await
        } else {
            transaction.rollback().await
        }?;
        Ok(leads)
    }

    /// Forgets what is older than this, but never the latest plan or the latest revisions.
    pub async fn prune(&self, before_ms: i64) -> Result<()> {
        for statement in [
            "DELETE FROM traffic WHERE at_ms < $1",
            "DELETE FROM demand WHERE at_ms + 300000 < $1",
            "DELETE FROM plans WHERE at_ms < $1 AND id < (SELECT MAX(id) FROM plans)",
        ] {
            sqlx::query(statement)
                .bind(before_ms)
                .execute(&self.pool)
                .await?;
        }
        let old = sqlx::query(
            "DELETE FROM networks WHERE at_ms < $1 AND revision <= (SELECT MAX(revision) FROM networks) - $2",
        );
        Ok(old
            .bind(before_ms)
            .bind(KEPT_REVISIONS)
            .execute(&self.pool)
            .await
            .map(drop)?)
    }

    /// What a new leader starts from, and the last plan.
    pub async fn memory(&self) -> Result<(Memory, Option<PlanRecord>)> {
        let rows: Vec<(String, String)> = sqlx::query_as("SELECT router, document FROM presences")
            .fetch_all(&self.pool)
            .await?;
        let presences = rows
            .into_iter()
            .map(|(router, document)| Ok((router, serde_json::from_str(&document)?)));
        let last = self.plans(i64::MAX, 1).await?.pop();
        let allocations = last
            .iter()
            .flat_map(|plan| plan.allocations.clone())
            .collect();
        Ok((
            Memory {
                presences: presences.collect::<Result<_>>()?,
                allocations,
            },
            last,
        ))
    }

    /// Newest first.
    pub async fn plans(&self, before: i64, limit: i64) -> Result<Vec<PlanRecord>> {
        let query = sqlx::query_scalar(
            "SELECT document FROM plans WHERE id < $1 ORDER BY id DESC LIMIT $2",
        );
        let documents: Vec<String> = query.bind(before).bind(limit).fetch_all(&self.pool).await?;
        documents
            .iter()
            .map(|document| Ok(serde_json::from_str(document)?))
            .collect()
    }

    /// Oldest first, for one provider or for all names. Every period has a row for the provider `''`.
    pub async fn series(
        &self,
        provider: Option<&str>,
        since_ms: i64,
        step_ms: i64,
    ) -> Result<Vec<Point>> {
        let query = sqlx::query_as(
            "SELECT MAX(at_ms), CAST(SUM(duration_ms * timed) AS BIGINT), CAST(SUM(requests * wanted) AS BIGINT),
                CAST(SUM(hits * wanted) AS BIGINT), CAST(SUM(misses * wanted) AS BIGINT),
                CAST(SUM(aggregated * wanted) AS BIGINT), CAST(SUM(fills * wanted) AS BIGINT),
                CAST(SUM(latency_us * wanted) AS BIGINT)
             FROM (SELECT *, at_ms / $1 AS step, CASE WHEN provider = '' THEN 1 ELSE 0 END AS timed,
                       CASE WHEN $2 = '' OR provider = $2 THEN 1 ELSE 0 END AS wanted
                   FROM traffic WHERE at_ms >= $3) AS periods
             GROUP BY step ORDER BY step",
        );
        type Sums = (i64, i64, i64, i64, i64, i64, i64, i64);
        let rows: Vec<Sums> = query
            .bind(step_ms)
            .bind(provider.unwrap_or_default())
            .bind(since_ms)
            .fetch_all(&self.pool)
            .await?;
        let points = rows.into_iter().map(
            |(at, duration, requests, hits, misses, aggregated, fills, latency)| {
                let [requests, hits, misses, aggregated, fills, latency_us] =
                    [requests, hits, misses, aggregated, fills, latency].map(|sum| sum as u64);
                let outcomes = Outcomes {
                    requests,
                    hits,
                    misses,
                    aggregated,
                    fills,
                    latency_us,
                };
                Point {
                    at: timestamp(at),
                    request_rate: requests as f64 * 1e3 / duration.max(1) as f64,
                    hit_ratio: outcomes.hit_ratio(),
                    offload: outcomes.offload(),
                    mean_latency_ms: outcomes.mean_latency_ms(),
                }
            },
        );
        Ok(points.collect())
    }

    /// Oldest first. An empty filter passes everything.
    pub async fn demand(
        &self,
        [provider, router]: [&str; 2],
        since_ms: i64,
        offset: i64,
        limit: i64,
    ) -> Result<Vec<DemandRecord>> {
        let query = sqlx::query_as(
            "SELECT at_ms, provider, router, requests FROM demand
             WHERE ($1 = '' OR provider = $1) AND ($2 = '' OR router = $2) AND at_ms >= $3
             ORDER BY at_ms, provider, router LIMIT $4 OFFSET $5",
        );
        let rows: Vec<(i64, String, String, i64)> = query
            .bind(provider)
            .bind(router)
            .bind(since_ms)
            .bind(limit)
            .bind(offset)
            .fetch_all(&self.pool)
            .await?;
        Ok(rows
            .into_iter()
            .map(|(at, provider, router, requests)| DemandRecord {
                at: timestamp(at),
                provider,
                router,
                requests,
            })
            .collect())
    }
}
