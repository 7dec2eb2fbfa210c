//! Reading and deleting jobs and their events.

use std::time::Duration;

use uuid::Uuid;

use super::database::{Database, Transaction};
use super::statement::{Statement, sql};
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
        Ok(self.read(sql("SELECT {job} FROM jobs WHERE id = $1").bind(id)).await?.pop())
    }

    /// Those of `ids` that exist, in any order.
    pub async fn jobs_among(&self, ids: &[Uuid]) -> sqlx::Result<Vec<JobRecord>> {
        let mut jobs = Vec::new();
        for ids in ids.chunks(64) {
            // Padded to a few lengths, so that the statements stay in the cache.
            let count = ids.len().next_power_of_two();
            let select =
                sql("SELECT {job} FROM jobs WHERE id IN ({list})").listing((1..=count).map(|at| format!("${at}")));
            let select = ids.iter().copied().cycle().take(count).fold(select, Statement::bind);
            jobs.extend(self.read::<JobRecord>(select).await?);
        }
        Ok(jobs)
    }

    pub async fn job_with_key(&self, idempotency_key: &str) -> sqlx::Result<Option<JobRecord>> {
        Ok(self.read(sql("SELECT {job} FROM jobs WHERE idempotency_key = $1").bind(idempotency_key)).await?.pop())
    }

    /// Jobs older than `before`, newest first.
    pub async fn jobs(&self, status: Option<Status>, before: Option<Uuid>, limit: u32) -> sqlx::Result<Vec<JobRecord>> {
        let select = match status {
            Some(status) => sql("SELECT {job} FROM jobs WHERE status = $1 AND id < $2 ORDER BY id DESC LIMIT $3")
                .bind(status.as_str()),
            None => sql("SELECT {job} FROM jobs WHERE id < $1 ORDER BY id DESC LIMIT $2"),
        };
        self.read(select.bind(before.unwrap_or(Uuid::max())).bind(limit)).await
    }

    /// The events whose ids are above `after` and at most `until`.
    pub async fn events(&self, job: Uuid, after: i64, until: i64) -> sqlx::Result<Vec<EventRecord>> {
        let select = sql("SELECT id, data FROM events WHERE job_id = $1 AND id > $2 AND id <= $3 ORDER BY id");
        self.read(select.bind(job).bind(after).bind(until)).await
    }

    /// Removes a job and its events, unless something depends on it.
    pub async fn delete(&self, job: Uuid) -> sqlx::Result<Deletion> {
        let delete = || async {
            let delete = sql("DELETE FROM jobs WHERE id = $1
                   AND NOT EXISTS (SELECT 1 FROM names WHERE job_id = $1)
                   AND NOT EXISTS (SELECT 1 FROM jobs WHERE status IN ('queued', 'running') AND warm_start = $1)
                 RETURNING {job}");
            let mut transaction = self.begin_slow().await?;
            let deleted = transaction.fetch::<JobRecord>(delete.bind(job)).await?.pop();
            if deleted.is_some() {
                transaction.announce(Change::Ended(job));
            }
            transaction.commit().await.map(|()| deleted)
        };
        let deleted = match self.even_if_full(delete).await {
            // Another replica named it meanwhile.
            Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => None,
            other => other?,
        };
        if let Some(record) = deleted {
            return Ok(Deletion::Deleted(Box::new(record)));
        }
        Ok(match (self.job(job).await?, self.names_of(job).await?) {
            (None, _) => Deletion::Unknown,
            (Some(_), names) if names.is_empty() => Deletion::Needed,
            (Some(_), names) => Deletion::Named(names),
        })
    }

    /// The jobs that ended more than `age` ago, and have neither a name nor a webhook that is still to be delivered.
    pub async fn expired(&self, age: Duration) -> sqlx::Result<Vec<Uuid>> {
        let select = sql("SELECT id FROM jobs WHERE finished_at < {now} - $1
               AND NOT EXISTS (SELECT 1 FROM names WHERE job_id = jobs.id)
               AND NOT EXISTS (SELECT 1 FROM webhooks WHERE job_id = jobs.id AND webhooks.status = 'pending')");
        let ids = self.read::<(String,)>(select.bind(age)).await?;
        Ok(ids.iter().filter_map(|(id,)| id.parse().ok()).collect())
    }
}

impl Transaction<'_> {
    pub async fn append_events(&mut self, job: Uuid, events: &[EventRecord]) -> sqlx::Result<()> {
        for batch in events.chunks(EVENTS_PER_INSERT) {
            let rows = (1..=batch.len()).map(|at| format!("($1, ${}, ${})", 2 * at, 2 * at + 1));
            let insert = sql("INSERT INTO events (job_id, id, data) VALUES {list} ON CONFLICT DO NOTHING");
            let insert = insert.listing(rows).uncached().bind(job);
            let insert = batch.iter().fold(insert, |insert, event| insert.bind(event.id).bind(event.data.as_str()));
            self.execute(insert).await?;
        }
        Ok(())
    }
}
