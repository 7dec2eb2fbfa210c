//! Names that point to succeeded jobs.

use sqlx::AnyConnection;
use uuid::Uuid;

use super::{Database, JobRecord, NameRecord};

impl Database {
    pub async fn names(&self) -> sqlx::Result<Vec<NameRecord>> {
        self.query_as("SELECT * FROM names ORDER BY name").fetch_all(&self.reader).await
    }

    pub async fn names_of(&self, job: Uuid) -> sqlx::Result<Vec<String>> {
        let select = self.query_as::<(String,)>("SELECT name FROM names WHERE job_id = $1 ORDER BY name");
        let names = select.bind(job.to_string()).fetch_all(&self.reader).await?;
        Ok(names.into_iter().map(|(name,)| name).collect())
    }

    pub async fn job_named(&self, name: &str) -> sqlx::Result<Option<JobRecord>> {
        self.query_as("SELECT jobs.* FROM names JOIN jobs ON jobs.id = names.job_id WHERE name = $1")
            .bind(name)
            .fetch_optional(&self.reader)
            .await
    }

    /// Points `name` at `job`. `None` means that there is no such succeeded job.
    pub async fn set_name(&self, name: &str, job: Uuid) -> sqlx::Result<Option<NameRecord>> {
        match self.point_name(&mut *self.writer.acquire().await?, name, job).await {
            // Another replica deleted the job meanwhile.
            Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => Ok(None),
            other => other,
        }
    }

    pub(super) async fn point_name(
        &self,
        connection: &mut AnyConnection,
        name: &str,
        job: Uuid,
    ) -> sqlx::Result<Option<NameRecord>> {
        let upsert = self.query_as(
            "INSERT INTO names (name, job_id, updated_at)
             SELECT $1, id, {now} FROM jobs WHERE id = $2 AND status = 'succeeded'
             ON CONFLICT (name) DO UPDATE SET job_id = excluded.job_id, updated_at = excluded.updated_at
             RETURNING *",
        );
        Ok(upsert.bind(name).bind(job.to_string()).fetch_all(connection).await?.pop())
    }

    /// `false` means that there was no such name.
    pub async fn remove_name(&self, name: &str) -> sqlx::Result<bool> {
        let delete = || self.query("DELETE FROM names WHERE name = $1").bind(name).execute(&self.writer);
        Ok(self.even_if_full(delete).await?.rows_affected() == 1)
    }
}
