//! The lease that makes one controller the leader. Its epoch fences those that led before.

use std::time::Duration;

use super::{Result, Store};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lease {
    /// Unique to one run of one controller.
    pub holder: String,
    pub epoch: i64,
}

impl Store {
    /// Takes the lease if it has run out. An epoch is never below the time, so it also rises past those of a database
    /// that was lost or restored.
    ///
    /// At start-up, SQLite's lease is taken at once: its last holder is this controller's earlier self.
    pub async fn acquire(
        &self,
        holder: &str,
        url: &str,
        term: Duration,
        starting: bool,
    ) -> Result<Option<Lease>> {
        let epoch = sqlx::query_scalar(
            "UPDATE lease SET holder = $1, url = $2, expires_ms = (SELECT now_ms FROM clock) + $3,
                epoch = (SELECT CASE WHEN now_ms > lease.epoch THEN now_ms ELSE lease.epoch + 1 END FROM clock)
             WHERE expires_ms <= (SELECT now_ms FROM clock) OR $4 = 1 RETURNING epoch",
        );
        let epoch = epoch
            .bind(holder)
            .bind(url)
            .bind(term.as_millis() as i64)
            .bind(i64::from(starting && self.sqlite));
        Ok(epoch.fetch_all(&self.pool).await?.pop().map(|epoch| Lease {
            holder: holder.into(),
            epoch,
        }))
    }

    /// False if another controller has taken the lease. A term of zero gives it up.
    pub async fn renew(&self, lease: &Lease, term: Duration) -> Result<bool> {
        let renewal = sqlx::query(
            "UPDATE lease SET expires_ms = (SELECT now_ms FROM clock) + $1 WHERE holder = $2 AND epoch = $3",
        );
        let done = renewal
            .bind(term.as_millis() as i64)
            .bind(&lease.holder)
            .bind(lease.epoch)
            .execute(&self.pool)
            .await?;
        Ok(done.rows_affected() > 0)
    }

    /// The URL of the controller whose lease is running.
    pub async fn leader(&self) -> Result<Option<String>> {
        Ok(
            sqlx::query_scalar("SELECT url FROM lease, clock WHERE expires_ms > now_ms")
                .fetch_optional(&self.pool)
                .await?,
        )
    }
}
