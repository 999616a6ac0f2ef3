//! The lease that makes one controller the leader.
//!
//! It is a single row, timed by the database's clock so that the controllers' clocks need not
//! agree. Each time it is taken its epoch rises, which shuts out those that led before.

use std::time::Duration;

use super::{Backend, Result, Store};

/// Proof of having taken the lease. It is void once the lease has been taken again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lease {
    /// The name under which it was taken, which is unique to one run of one controller.
    pub holder: String,
    /// A number above that of every earlier lease.
    pub epoch: i64,
}

impl Store {
    /// Takes the lease for the duration `term` if it has run out, and otherwise gives `None`. `url`
    /// is where operators reach the controller that asks.
    ///
    /// The new epoch is never below the database's time in milliseconds. So it also rises past the
    /// epochs of a database that was lost, or restored from a backup.
    ///
    /// `starting` says that the controller has just started. On SQLite it then takes the lease at
    /// once, because the last holder can only have been an earlier run of the same controller.
    pub async fn acquire(
        &self,
        holder: &str,
        url: &str,
        term: Duration,
        starting: bool,
    ) -> Result<Option<Lease>> {
        let take_at_once = starting && self.backend == Backend::Sqlite;
        let sql = "UPDATE lease
                   SET holder = $1, url = $2, expires_ms = (SELECT now_ms FROM clock) + $3,
                       epoch = (SELECT CASE WHEN now_ms > lease.epoch THEN now_ms
                                            ELSE lease.epoch + 1 END
                                FROM clock)
                   WHERE expires_ms <= (SELECT now_ms FROM clock) OR $4 = 1
                   RETURNING epoch";
        let mut epochs: Vec<i64> = sqlx::query_scalar(sql)
            .bind(holder)
            .bind(url)
            .bind(term.as_millis() as i64)
            .bind(i64::from(take_at_once))
            .fetch_all(&self.pool)
            .await?;
        Ok(epochs.pop().map(|epoch| Lease {
            holder: holder.into(),
            epoch,
        }))
    }

    /// Makes the lease last for `term` from now, even if it has run out. A `term` of zero gives it
    /// up. False if another controller has taken it.
    pub async fn renew(&self, lease: &Lease, term: Duration) -> Result<bool> {
        let sql = "UPDATE lease SET expires_ms = (SELECT now_ms FROM clock) + $1 \
                   WHERE holder = $2 AND epoch = $3";
        let updated = sqlx::query(sql)
            .bind(term.as_millis() as i64)
            .bind(&lease.holder)
            .bind(lease.epoch)
            .execute(&self.pool)
            .await?;
        Ok(updated.rows_affected() > 0)
    }

    /// The URL of the controller that holds the lease, or `None` if it has run out.
    pub async fn leader(&self) -> Result<Option<String>> {
        let sql = "SELECT url FROM lease, clock WHERE expires_ms > now_ms";
        Ok(sqlx::query_scalar(sql).fetch_optional(&self.pool).await?)
    }
}
