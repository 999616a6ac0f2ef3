//! Tokens, by their hashes, and revoked routers.

use super::{Result, Store};
use crate::access::{Grants, Right};
use crate::now_ms;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TokenRecord {
    pub name: String,
    pub role: Right,
    pub created_ms: i64,
    /// `i64::MAX` for never.
    pub expires_ms: i64,
}

impl Store {
    /// The tokens that have not been revoked, and the routers that have.
    pub async fn grants(&self) -> Result<Grants> {
        let tokens = sqlx::query_as(
            "SELECT sha256, name, role, created_ms, expires_ms FROM tokens WHERE revoked_ms = 0",
        );
        let tokens: Vec<(String, String, String, i64, i64)> = tokens.fetch_all(&self.pool).await?;
        let tokens = tokens
            .into_iter()
            .map(|(hash, name, role, created_ms, expires_ms)| {
                (
                    hash,
                    TokenRecord {
                        name,
                        role: if role == "admin" {
                            Right::Admin
                        } else {
                            Right::Read
                        },
                        created_ms,
                        expires_ms,
                    },
                )
            });
        let revoked: Vec<(String, i64)> = sqlx::query_as("SELECT router, at_ms FROM revocations")
            .fetch_all(&self.pool)
            .await?;
        Ok(Grants {
            tokens: tokens.collect(),
            revoked: revoked.into_iter().collect(),
        })
    }

    /// False if the hash is known, or the name is in use.
    pub async fn add_token(&self, hash: &str, token: &TokenRecord) -> Result<bool> {
        let insert =
            sqlx::query("INSERT INTO tokens VALUES ($1, $2, $3, $4, $5, 0) ON CONFLICT DO NOTHING");
        let insert = insert
            .bind(hash)
            .bind(&token.name)
            .bind(if token.role == Right::Admin {
                "admin"
            } else {
                "read"
            });
        Ok(insert
            .bind(token.created_ms)
            .bind(token.expires_ms)
            .execute(&self.pool)
            .await?
            .rows_affected()
            > 0)
    }

    /// False if no token in use has the name.
    pub async fn revoke_token(&self, name: &str) -> Result<bool> {
        let update =
            sqlx::query("UPDATE tokens SET revoked_ms = $1 WHERE name = $2 AND revoked_ms = 0");
        Ok(update
            .bind(now_ms())
            .bind(name)
            .execute(&self.pool)
            .await?
            .rows_affected()
            > 0)
    }

    pub async fn revoke_router(&self, router: &str, at_ms: i64) -> Result<()> {
        let insert = sqlx::query(
            "INSERT INTO revocations VALUES ($1, $2) ON CONFLICT (router) DO UPDATE SET at_ms = excluded.at_ms",
        );
        Ok(insert
            .bind(router)
            .bind(at_ms)
            .execute(&self.pool)
            .await
            .map(drop)?)
    }
}
