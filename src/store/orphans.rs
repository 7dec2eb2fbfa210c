//! The list of stored files that no job needs.

use std::collections::HashMap;
use std::time::Duration;

use super::Database;
use super::statement::sql;

impl Database {
    /// Each listed file's name, and how long it has been listed.
    pub async fn orphans(&self) -> sqlx::Result<HashMap<String, Duration>> {
        let rows = self.read::<(String, i64)>(sql("SELECT name, {now} - found_at FROM orphans")).await?;
        Ok(rows.into_iter().map(|(name, age)| (name, Duration::from_millis(age.try_into().unwrap_or(0)))).collect())
    }

    pub async fn add_orphan(&self, name: &str) -> sqlx::Result<()> {
        self.execute(sql("INSERT INTO orphans (name, found_at) VALUES ($1, {now}) ON CONFLICT DO NOTHING").bind(name))
            .await
    }

    pub async fn remove_orphan(&self, name: &str) -> sqlx::Result<()> {
        self.execute(sql("DELETE FROM orphans WHERE name = $1").bind(name)).await
    }
}
