//! Reading and deleting jobs and their events.

use std::fmt::Write;
use std::time::Duration;

use sqlx::{AnyConnection, AssertSqlSafe};
use uuid::Uuid;

use super::database::{Database, milliseconds};
use super::{Change, EventRecord, JobRecord, Status};

/// Few enough that the statement stays within either database's limit on parameters.
const EVENTS_PER_INSERT: usize = 256;

pub(crate) enum Deletion {
    Deleted(Box<JobRecord>),
    Unknown,
    /// These names point to the job.
    Named(Vec<String>),
    /// An unfinished job starts from its model.
    Needed,
}

impl Database {
    pub async fn job(&self, id: Uuid) -> sqlx::Result<Option<JobRecord>> {
        self.query_as("SELECT * FROM jobs WHERE id = $1").bind(id.to_string()).fetch_optional(&self.reader).await
    }

    /// Those of `ids` that exist, in any order.
    pub async fn jobs_among(&self, ids: &[Uuid]) -> sqlx::Result<Vec<JobRecord>> {
        let mut jobs = Vec::new();
        for ids in ids.chunks(64) {
            // Padded to a few lengths, so that the statements stay in the cache.
            let count = ids.len().next_power_of_two();
            let places: Vec<_> = (1..=count).map(|place| format!("${place}")).collect();
            let select =
                sqlx::query_as(AssertSqlSafe(format!("SELECT * FROM jobs WHERE id IN ({})", places.join(", "))));
            let select = ids.iter().cycle().take(count).fold(select, |select, id| select.bind(id.to_string()));
            jobs.extend::<Vec<JobRecord>>(select.fetch_all(&self.reader).await?);
        }
        Ok(jobs)
    }

    pub async fn job_with_key(&self, idempotency_key: &str) -> sqlx::Result<Option<JobRecord>> {
        let select = self.query_as("SELECT * FROM jobs WHERE idempotency_key = $1");
        select.bind(idempotency_key).fetch_optional(&self.reader).await
    }

    /// Jobs older than `before`, newest first.
    pub async fn jobs(&self, status: Option<Status>, before: Option<Uuid>, limit: u32) -> sqlx::Result<Vec<JobRecord>> {
        let select = match status {
            Some(status) => self
                .query_as("SELECT * FROM jobs WHERE status = $1 AND id < $2 ORDER BY id DESC LIMIT $3")
                .bind(status.as_str()),
            None => self.query_as("SELECT * FROM jobs WHERE id < $1 ORDER BY id DESC LIMIT $2"),
        };
        select.bind(before.unwrap_or(Uuid::max()).to_string()).bind(i64::from(limit)).fetch_all(&self.reader).await
    }

    /// The events whose ids are above `after` and at most `until`.
    pub async fn events(&self, job: Uuid, after: i64, until: i64) -> sqlx::Result<Vec<EventRecord>> {
        self.query_as("SELECT id, data FROM events WHERE job_id = $1 AND id > $2 AND id <= $3 ORDER BY id")
            .bind(job.to_string())
            .bind(after)
            .bind(until)
            .fetch_all(&self.reader)
            .await
    }

    pub(super) async fn append_events(
        &self,
        connection: &mut AnyConnection,
        job: Uuid,
        events: &[EventRecord],
    ) -> sqlx::Result<()> {
        for batch in events.chunks(EVENTS_PER_INSERT) {
            let mut rows = String::new();
            for index in 1..=batch.len() {
                write!(rows, ", ($1, ${}, ${})", 2 * index, 2 * index + 1).ok();
            }
            let sql = format!("INSERT INTO events (job_id, id, data) VALUES {} ON CONFLICT DO NOTHING", &rows[2..]);
            // Each length is another statement, and they would push the others out of the cache.
            let mut insert = sqlx::query(AssertSqlSafe(sql)).persistent(false).bind(job.to_string());
            for event in batch {
                insert = insert.bind(event.id).bind(event.data.as_str());
            }
            insert.execute(&mut *connection).await?;
        }
        Ok(())
    }

    /// Removes a job and its events, unless something depends on it.
    pub async fn delete(&self, job: Uuid) -> sqlx::Result<Deletion> {
        let delete = || {
            self.query_as::<JobRecord>(
                "DELETE FROM jobs WHERE id = $1
                   AND NOT EXISTS (SELECT 1 FROM names WHERE job_id = $1)
                   AND NOT EXISTS (SELECT 1 FROM jobs WHERE status IN ('queued', 'running') AND warm_start = $1)
                 RETURNING *",
            )
            .bind(job.to_string())
            .fetch_all(&self.writer)
        };
        let deleted = match self.even_if_full(delete).await {
            // Another replica named it meanwhile.
            Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => None,
            other => other?.pop(),
        };
        if let Some(record) = deleted {
            self.announce(Change::Ended(job)).await;
            return Ok(Deletion::Deleted(Box::new(record)));
        }
        Ok(match (self.job(job).await?, self.names_of(job).await?) {
            (None, _) => Deletion::Unknown,
            (Some(_), names) if names.is_empty() => Deletion::Needed,
            (Some(_), names) => Deletion::Named(names),
        })
    }

    /// The jobs without a name that ended more than `age` ago.
    pub async fn expired(&self, age: Duration) -> sqlx::Result<Vec<Uuid>> {
        let select = self.query_as::<(String,)>(
            "SELECT id FROM jobs WHERE finished_at < {now} - $1 AND id NOT IN (SELECT job_id FROM names)",
        );
        let ids = select.bind(milliseconds(age)).fetch_all(&self.reader).await?;
        Ok(ids.iter().filter_map(|(id,)| id.parse().ok()).collect())
    }
}
