//! Writes the history that the leader records: plans, traffic, demand and routers' presences.

use std::borrow::Cow;
use std::collections::BTreeMap;

use cacheplane_model::report::Outcomes;
use cacheplane_planner::Presence;
use sqlx::{AnyConnection, AssertSqlSafe};

use super::{Lease, PlanRecord, Result, Store};

/// Inserting many rows at once saves round trips, but a statement may have only so many parameters.
const ROWS_PER_STATEMENT: usize = 100;
/// Counts are cut to this. It is far above any real count, and low enough that no sum overflows.
const MAX_COUNT: u64 = 1 << 40;

/// History that is written in one transaction. Times are in milliseconds since 1970, and an empty
/// provider stands for the names that belong to no provider.
#[derive(Debug, Default)]
pub struct Batch {
    /// Each new plan, with the time at which it was made.
    pub plans: Vec<(i64, PlanRecord)>,
    /// The address and announced prefixes of routers, by name. Each replaces what was stored.
    pub presences: BTreeMap<String, Presence>,
    /// By the end of a period and provider: the period's length in milliseconds, and its outcomes.
    pub traffic: BTreeMap<(i64, String), (i64, Outcomes)>,
    /// By the start of a step, provider and router: requests to add to those already stored.
    pub demand: BTreeMap<(i64, String, String), u64>,
}

/// An INSERT statement, less its values. The columns of text come before those of numbers.
struct Insert {
    into: &'static str,
    on_conflict: &'static str,
}

const INSERT_PLANS: Insert = Insert {
    into: "INSERT INTO plans (document, id, at_ms)",
    on_conflict: "ON CONFLICT DO NOTHING",
};
const INSERT_PRESENCES: Insert = Insert {
    into: "INSERT INTO presences (router, document)",
    on_conflict: "ON CONFLICT (router) DO UPDATE SET document = excluded.document",
};
const INSERT_TRAFFIC: Insert = Insert {
    into: "INSERT INTO traffic \
           (provider, at_ms, duration_ms, requests, hits, misses, aggregated, fills, latency_us)",
    on_conflict: "ON CONFLICT DO NOTHING",
};
const INSERT_DEMAND: Insert = Insert {
    into: "INSERT INTO demand (provider, router, at_ms, requests)",
    on_conflict: "ON CONFLICT (at_ms, provider, router) \
                  DO UPDATE SET requests = demand.requests + excluded.requests",
};

/// The values of one row, in the order of its statement's columns.
struct Row<'a> {
    texts: Vec<Cow<'a, str>>,
    numbers: Vec<i64>,
}

impl Store {
    /// Writes all of a batch. If the lease has passed to another controller, it writes nothing and
    /// gives false.
    pub async fn record(&self, lease: &Lease, batch: &Batch) -> Result<bool> {
        let plans = batch.plan_rows()?;
        let presences = batch.presence_rows()?;

        let mut transaction = self.pool.begin().await?;
        insert(&mut transaction, &INSERT_PLANS, plans).await?;
        insert(&mut transaction, &INSERT_PRESENCES, presences).await?;
        insert(&mut transaction, &INSERT_TRAFFIC, batch.traffic_rows()).await?;
        insert(&mut transaction, &INSERT_DEMAND, batch.demand_rows()).await?;

        // This update changes nothing. It checks the lease, and locks its row so that nobody can
        // take it before the commit. It comes last so that the lock is brief.
        let sql = "UPDATE lease SET epoch = epoch WHERE holder = $1 AND epoch = $2";
        let locked = sqlx::query(sql)
            .bind(&lease.holder)
            .bind(lease.epoch)
            .execute(&mut *transaction)
            .await?;
        let still_leads = locked.rows_affected() > 0;
        if still_leads {
            transaction.commit().await?;
        } else {
            transaction.rollback().await?;
        }
        Ok(still_leads)
    }
}

impl Batch {
    fn plan_rows(&self) -> Result<Vec<Row<'_>>> {
        let mut rows = Vec::new();
        for (at_ms, plan) in &self.plans {
            let document = serde_json::to_string(plan)?;
            rows.push(Row {
                texts: vec![document.into()],
                numbers: vec![plan.id, *at_ms],
            });
        }
        Ok(rows)
    }

    fn presence_rows(&self) -> Result<Vec<Row<'_>>> {
        let mut rows = Vec::new();
        for (router, presence) in &self.presences {
            let document = serde_json::to_string(presence)?;
            rows.push(Row {
                texts: vec![router.into(), document.into()],
                numbers: Vec::new(),
            });
        }
        Ok(rows)
    }

    fn traffic_rows(&self) -> Vec<Row<'_>> {
        let mut rows = Vec::new();
        for ((at_ms, provider), (duration_ms, outcomes)) in &self.traffic {
            rows.push(Row {
                texts: vec![provider.into()],
                numbers: vec![
                    *at_ms,
                    *duration_ms,
                    bounded(outcomes.requests),
                    bounded(outcomes.hits),
                    bounded(outcomes.misses),
                    bounded(outcomes.aggregated),
                    bounded(outcomes.fills),
                    bounded(outcomes.latency_us),
                ],
            });
        }
        rows
    }

    fn demand_rows(&self) -> Vec<Row<'_>> {
        let mut rows = Vec::new();
        for ((at_ms, provider, router), requests) in &self.demand {
            rows.push(Row {
                texts: vec![provider.into(), router.into()],
                numbers: vec![*at_ms, bounded(*requests)],
            });
        }
        rows
    }
}

fn bounded(count: u64) -> i64 {
    count.min(MAX_COUNT) as i64
}

async fn insert(
    connection: &mut AnyConnection,
    statement: &Insert,
    rows: Vec<Row<'_>>,
) -> Result<()> {
    let Insert { into, on_conflict } = statement;
    for chunk in rows.chunks(ROWS_PER_STATEMENT) {
        let columns = chunk[0].texts.len() + chunk[0].numbers.len();
        let values = placeholders(chunk.len(), columns);
        // The statement is made of constants and placeholders alone.
        let sql = AssertSqlSafe(format!("{into} VALUES {values} {on_conflict}"));
        let mut query = sqlx::query(sql);
        for row in chunk {
            for text in &row.texts {
                query = query.bind(&**text);
            }
            for number in &row.numbers {
                query = query.bind(*number);
            }
        }
        query.execute(&mut *connection).await?;
    }
    Ok(())
}

/// For two rows of three columns, this is `($1, $2, $3), ($4, $5, $6)`.
fn placeholders(rows: usize, columns: usize) -> String {
    let mut groups = Vec::new();
    for row in 0..rows {
        let first = row * columns + 1;
        let numbers = first..first + columns;
        let group: Vec<String> = numbers.map(|number| format!("${number}")).collect();
        groups.push(format!("({})", group.join(", ")));
    }
    groups.join(", ")
}
