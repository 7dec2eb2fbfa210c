//! Names that point to succeeded jobs.

use uuid::Uuid;

use super::statement::{Statement, sql};
use super::{Database, JobRecord, NameRecord};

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

    /// Points `name` at `job`. `None` means that there is no such succeeded job.
    pub async fn set_name(&self, name: &str, job: Uuid) -> sqlx::Result<Option<NameRecord>> {
        match self.write(point_name(name, job)).await {
            // Another replica deleted the job meanwhile.
            Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => Ok(None),
            other => Ok(other?.pop()),
        }
    }

    /// `false` means that there was no such name.
    pub async fn remove_name(&self, name: &str) -> sqlx::Result<bool> {
        let delete = || self.write::<()>(sql("DELETE FROM names WHERE name = $1 RETURNING 1").bind(name));
        Ok(!self.even_if_full(delete).await?.is_empty())
    }
}

pub(super) fn point_name(name: &str, job: Uuid) -> Statement {
    let upsert = sql("INSERT INTO names (name, job_id, updated_at)
         SELECT $1, id, {now} FROM jobs WHERE id = $2 AND status = 'succeeded'
         ON CONFLICT (name) DO UPDATE SET job_id = excluded.job_id, updated_at = excluded.updated_at
         RETURNING name, job_id, updated_at");
    upsert.bind(name).bind(job)
}
