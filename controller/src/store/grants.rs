//! Operators' tokens, which are kept by their hashes, and the revocations of routers.

use super::{Result, Store};
use crate::access::{Grants, Right};
use crate::now_ms;

/// The `expires_ms` of a token that has no lifetime.
pub(crate) const NEVER_EXPIRES: i64 = i64::MAX;

/// What is known of a token. Its text is never stored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TokenRecord {
    /// A name that no other unrevoked token has. Changes are recorded under it.
    pub name: String,
    /// What the token allows.
    pub role: Right,
    /// When it was made, in milliseconds since 1970.
    pub created_ms: i64,
    /// When it expires, in milliseconds since 1970, or `i64::MAX` for never.
    pub expires_ms: i64,
}

impl Store {
    /// The tokens that have not been revoked, and the routers that have.
    pub async fn grants(&self) -> Result<Grants> {
        let mut grants = Grants::default();

        let sql = "SELECT sha256, name, role, created_ms, expires_ms FROM tokens \
                   WHERE revoked_ms = 0";
        let tokens: Vec<(String, String, String, i64, i64)> =
            sqlx::query_as(sql).fetch_all(&self.pool).await?;
        for (hash, name, role, created_ms, expires_ms) in tokens {
            let role = match role.as_str() {
                "admin" => Right::Admin,
                _ => Right::Read,
            };
            let token = TokenRecord {
                name,
                role,
                created_ms,
                expires_ms,
            };
            grants.tokens.insert(hash, token);
        }

        let sql = "SELECT router, at_ms FROM revocations";
        let revocations: Vec<(String, i64)> = sqlx::query_as(sql).fetch_all(&self.pool).await?;
        grants.revoked.extend(revocations);
        Ok(grants)
    }

    /// Stores a token under its hash. False if the name is in use, or if the hash has ever been
    /// stored, even for a token that has since been revoked.
    pub async fn add_token(&self, hash: &str, token: &TokenRecord) -> Result<bool> {
        let role = match token.role {
            Right::Admin => "admin",
            Right::Read => "read",
        };
        let sql = "INSERT INTO tokens VALUES ($1, $2, $3, $4, $5, 0) ON CONFLICT DO NOTHING";
        let inserted = sqlx::query(sql)
            .bind(hash)
            .bind(&token.name)
            .bind(role)
            .bind(token.created_ms)
            .bind(token.expires_ms)
            .execute(&self.pool)
            .await?;
        Ok(inserted.rows_affected() > 0)
    }

    /// Revokes a token for good, and frees its name. False if no unrevoked token has that name.
    pub async fn revoke_token(&self, name: &str) -> Result<bool> {
        let sql = "UPDATE tokens SET revoked_ms = $1 WHERE name = $2 AND revoked_ms = 0";
        let updated = sqlx::query(sql)
            .bind(now_ms())
            .bind(name)
            .execute(&self.pool)
            .await?;
        Ok(updated.rows_affected() > 0)
    }

    /// Revokes the certificates that were issued to a router up to `at_ms`, in milliseconds since
    /// 1970. That time replaces the one of any earlier revocation.
    pub async fn revoke_router(&self, router: &str, at_ms: i64) -> Result<()> {
        let sql = "INSERT INTO revocations VALUES ($1, $2) \
                   ON CONFLICT (router) DO UPDATE SET at_ms = excluded.at_ms";
        sqlx::query(sql)
            .bind(router)
            .bind(at_ms)
            .execute(&self.pool)
            .await?;
        Ok(())
    }
}
