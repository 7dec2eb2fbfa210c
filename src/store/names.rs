//! Names that point to succeeded jobs, and the versions that they have stood for.

use serde_json::Value;
use uuid::Uuid;

use super::database::Transaction;
use super::statement::sql;
use super::{Database, JobRecord, NameRecord, Status, VersionRecord};

impl Database {
    pub async fn names(&self) -> sqlx::Result<Vec<NameRecord>> {
        self.read(sql("SELECT name, job_id, updated_at FROM names ORDER BY name")).await
    }

    pub async fn names_of(&self, job: Uuid) -> sqlx::Result<Vec<String>> {
        let names = self.read(sql("SELECT name FROM names WHERE job_id = $1 ORDER BY name").bind(job)).await?;
        Ok(names.into_iter().map(|(name,)| name).collect())
    }

    pub async fn job_named(&self, name: &str) -> sqlx::Result<Option<JobRecord>> {
        let select = sql("SELECT {job} FROM jobs WHERE id = (SELECT job_id FROM names WHERE name = $1)");
        Ok(self.read(select.bind(name)).await?.pop())
    }

    /// The newest first. The present one is among them even if an earlier release set it.
    pub async fn versions(&self, name: &str, offset: u32, limit: u32) -> sqlx::Result<Vec<VersionRecord>> {
        let select = sql("SELECT job_id, MIN(published_at) AS published_at FROM (
                 SELECT job_id, published_at FROM versions WHERE name = $1
                 UNION ALL SELECT job_id, updated_at FROM names WHERE name = $1
             ) AS known GROUP BY job_id ORDER BY 2 DESC, 1 DESC LIMIT $2 OFFSET $3");
        self.read(select.bind(name).bind(limit).bind(offset)).await
    }

    /// Points `name` at `job`. `None` means that there is no such succeeded job.
    pub async fn set_name(&self, name: &str, job: Uuid) -> sqlx::Result<Option<NameRecord>> {
        let point = async {
            let mut transaction = self.begin().await?;
            let pointed = transaction.point_name(name, job).await?;
            transaction.commit().await.map(|()| pointed)
        };
        match point.await {
            // Another replica deleted the job meanwhile.
            Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => Ok(None),
            other => other,
        }
    }

    /// `false` means that there was no such name.
    pub async fn remove_name(&self, name: &str) -> sqlx::Result<bool> {
        let delete = || self.write::<()>(sql("DELETE FROM names WHERE name = $1 RETURNING 1").bind(name));
        Ok(!self.even_if_full(delete).await?.is_empty())
    }
}

impl Transaction<'_> {
    /// A job that has taken `name` from `parent`, or one that is extending it and will take it.
    pub(super) async fn rival_for(&mut self, name: &str, parent: Uuid) -> sqlx::Result<Option<Uuid>> {
        // One statement, so that a job that succeeds meanwhile is seen in one of its two roles.
        let select = sql("SELECT {job} FROM jobs
             WHERE status IN ('queued', 'running') OR id = (SELECT job_id FROM names WHERE name = $1)");
        let is_rival = |job: &JobRecord| match job.status {
            Status::Succeeded => job.id != parent,
            _ => serde_json::from_str(&job.spec)
                .is_ok_and(|spec: Value| spec["extends"] == name && spec["publish_as"] == name),
        };
        Ok(self.fetch(select.bind(name)).await?.into_iter().find(is_rival).map(|job| job.id))
    }

    /// Points `name` at `job` if that has succeeded, and records the version.
    pub async fn point_name(&mut self, name: &str, job: Uuid) -> sqlx::Result<Option<NameRecord>> {
        let record = || {
            let insert = sql("INSERT INTO versions (name, job_id, published_at)
                 SELECT name, job_id, updated_at FROM names WHERE name = $1 ON CONFLICT DO NOTHING");
            insert.bind(name)
        };
        // An earlier release may have set the name, and recorded nothing.
        self.execute(record()).await?;
        let upsert = sql("INSERT INTO names (name, job_id, updated_at)
             SELECT $1, id, {now} FROM jobs WHERE id = $2 AND status = 'succeeded'
             ON CONFLICT (name) DO UPDATE SET job_id = excluded.job_id, updated_at = excluded.updated_at
             RETURNING name, job_id, updated_at");
        let pointed = self.fetch(upsert.bind(name).bind(job)).await?.pop();
        self.execute(record()).await.map(|_| pointed)
    }
}
