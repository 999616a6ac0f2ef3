//! Reads the history that leaders have recorded, and removes what is too old.

use std::collections::BTreeMap;

use cacheplane_model::report::Outcomes;
use cacheplane_planner::{Allocation, Memory, ProviderPlan};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Result, Store};
use crate::changes::PlanChanges;
use crate::timestamp;

/// So many revisions of the network are kept however old they are, so that changes can be undone.
const KEPT_REVISIONS: i64 = 1000;

/// A plan for dedicated space: which routers are cores, which core serves each edge, and what each
/// paying provider rents.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PlanRecord {
    /// Counts the plans from 1. It is 0 in the preview of a dry run.
    pub id: i64,
    /// When the plan was made, in ISO 8601.
    pub at: String,
    /// Why it was made.
    pub reason: String,
    /// How it differs from the plan before.
    pub changes: PlanChanges,
    /// The space that each paying provider has on each core.
    pub allocations: Vec<Allocation>,
    /// What each provider spends and gains.
    pub providers: Vec<ProviderPlan>,
    /// The names of the cores.
    pub cores: Vec<String>,
    /// The core that each edge is matched with, by the edge's name.
    pub matches: BTreeMap<String, String>,
}

/// The traffic in one step of a time series. The ratios and the latency are null if no request was
/// answered in that step.
#[derive(Debug, Serialize, ToSchema)]
pub struct Point {
    /// When the step's last period ended, in ISO 8601.
    pub at: String,
    /// Requests per second.
    pub request_rate: f64,
    /// The share of answers that came from a router's store, from 0 to 1.
    pub hit_ratio: Option<f64>,
    /// The share of answers that did not come from an origin, less the replicas filled from one.
    pub offload: Option<f64>,
    /// The mean round trip from the consumer's own router, in milliseconds.
    pub mean_latency_ms: Option<f64>,
}

/// The requests at one edge for one provider's names, in a step of five minutes.
#[derive(Debug, Serialize, ToSchema)]
pub struct DemandRecord {
    /// The start of the step, in ISO 8601.
    pub at: String,
    /// The provider's prefix. It is empty for names that belong to no provider.
    pub provider: String,
    /// The name of the edge.
    pub router: String,
    /// How many requests its consumers made.
    pub requests: i64,
}

/// Sums the traffic in steps of `$1` milliseconds, for the provider `$2`, since the time `$3`.
///
/// Every period has exactly one row for the provider `''`. So only those rows are `timed`, which
/// counts each period's length once, even if the provider that is `wanted` has no row in it.
const SERIES_SQL: &str = "
    SELECT MAX(at_ms),
           CAST(SUM(duration_ms * timed) AS BIGINT),
           CAST(SUM(requests * wanted) AS BIGINT),
           CAST(SUM(hits * wanted) AS BIGINT),
           CAST(SUM(misses * wanted) AS BIGINT),
           CAST(SUM(aggregated * wanted) AS BIGINT),
           CAST(SUM(fills * wanted) AS BIGINT),
           CAST(SUM(latency_us * wanted) AS BIGINT)
    FROM (SELECT *,
                 at_ms / $1 AS step,
                 CASE WHEN provider = '' THEN 1 ELSE 0 END AS timed,
                 CASE WHEN $2 = '' OR provider = $2 THEN 1 ELSE 0 END AS wanted
          FROM traffic WHERE at_ms >= $3) AS periods
    GROUP BY step ORDER BY step";

/// A row that [`SERIES_SQL`] gives.
type SeriesRow = (i64, i64, i64, i64, i64, i64, i64, i64);

fn to_point(row: SeriesRow) -> Point {
    let (at_ms, duration_ms, requests, hits, misses, aggregated, fills, latency_us) = row;
    let outcomes = Outcomes {
        requests: requests as u64,
        hits: hits as u64,
        misses: misses as u64,
        aggregated: aggregated as u64,
        fills: fills as u64,
        latency_us: latency_us as u64,
    };
    Point {
        at: timestamp(at_ms),
        request_rate: outcomes.requests as f64 * 1e3 / duration_ms.max(1) as f64,
        hit_ratio: outcomes.hit_ratio(),
        offload: outcomes.offload(),
        mean_latency_ms: outcomes.mean_latency_ms(),
    }
}

impl Store {
    /// Removes the history from before a time, in milliseconds since 1970. The latest plan and the
    /// latest 1,000 revisions of the network are always kept.
    pub async fn prune(&self, before_ms: i64) -> Result<()> {
        for sql in [
            "DELETE FROM traffic WHERE at_ms < $1",
            // A row of demand covers the five minutes after its time.
            "DELETE FROM demand WHERE at_ms + 300000 < $1",
            "DELETE FROM plans WHERE at_ms < $1 AND id < (SELECT MAX(id) FROM plans)",
        ] {
            sqlx::query(sql).bind(before_ms).execute(&self.pool).await?;
        }
        let sql = "DELETE FROM networks \
                   WHERE at_ms < $1 AND revision <= (SELECT MAX(revision) FROM networks) - $2";
        sqlx::query(sql)
            .bind(before_ms)
            .bind(KEPT_REVISIONS)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    /// What a new leader needs to carry on with the same routes and allocations, and the last plan
    /// if there is one.
    pub async fn memory(&self) -> Result<(Memory, Option<PlanRecord>)> {
        let sql = "SELECT router, document FROM presences";
        let rows: Vec<(String, String)> = sqlx::query_as(sql).fetch_all(&self.pool).await?;
        let last_plan = self.plans(i64::MAX, 1).await?.pop();

        let mut presences = BTreeMap::new();
        for (router, document) in rows {
            presences.insert(router, serde_json::from_str(&document)?);
        }
        let allocations = match &last_plan {
            Some(plan) => plan.allocations.clone(),
            None => Vec::new(),
        };
        let memory = Memory {
            presences,
            allocations,
        };
        Ok((memory, last_plan))
    }

    /// At most `limit` plans whose ids are below `before`, newest first.
    pub async fn plans(&self, before: i64, limit: i64) -> Result<Vec<PlanRecord>> {
        let sql = "SELECT document FROM plans WHERE id < $1 ORDER BY id DESC LIMIT $2";
        let documents: Vec<String> = sqlx::query_scalar(sql)
            .bind(before)
            .bind(limit)
            .fetch_all(&self.pool)
            .await?;
        let mut plans = Vec::new();
        for document in documents {
            plans.push(serde_json::from_str(&document)?);
        }
        Ok(plans)
    }

    /// The traffic since a time, summed in steps of `step_ms`, oldest first. It covers one
    /// provider's names, or with `None` all names. A step in which no period ended is left out.
    pub async fn series(
        &self,
        provider: Option<&str>,
        since_ms: i64,
        step_ms: i64,
    ) -> Result<Vec<Point>> {
        let rows: Vec<SeriesRow> = sqlx::query_as(SERIES_SQL)
            .bind(step_ms)
            .bind(provider.unwrap_or_default())
            .bind(since_ms)
            .fetch_all(&self.pool)
            .await?;
        Ok(rows.into_iter().map(to_point).collect())
    }

    /// The demand since a time, oldest first: at most `limit` rows, after the first `offset`. An
    /// empty `provider` or `router` matches all.
    pub async fn demand(
        &self,
        [provider, router]: [&str; 2],
        since_ms: i64,
        offset: i64,
        limit: i64,
    ) -> Result<Vec<DemandRecord>> {
        let sql = "SELECT at_ms, provider, router, requests FROM demand
                   WHERE ($1 = '' OR provider = $1) AND ($2 = '' OR router = $2) AND at_ms >= $3
                   ORDER BY at_ms, provider, router LIMIT $4 OFFSET $5";
        let rows: Vec<(i64, String, String, i64)> = sqlx::query_as(sql)
            .bind(provider)
            .bind(router)
            .bind(since_ms)
            .bind(limit)
            .bind(offset)
            .fetch_all(&self.pool)
            .await?;
        let mut records = Vec::new();
        for (at_ms, provider, router, requests) in rows {
            records.push(DemandRecord {
                at: timestamp(at_ms),
                provider,
                router,
                requests,
            });
        }
        Ok(records)
    }
}
