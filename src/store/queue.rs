//! The queue: every statement that changes a job's status.
//!
//! A worker's writes are fenced: each names its claim, and does nothing once the job has been claimed again or has
//! ended. Each is also safe to repeat, since a commit can succeed without its answer arriving.

use std::time::Duration;

use sqlx::AnyConnection;
use uuid::Uuid;

use super::database::{Database, Engine, milliseconds};
use super::{Change, EventRecord, JobRecord};

pub(crate) struct NewJob {
    pub id: Uuid,
    pub spec: String,
    pub data: String,
    pub memory_bytes: u64,
    pub warm_start: Option<String>,
    pub idempotency_key: Option<String>,
    pub fingerprint: Option<String>,
}

pub(crate) enum Admission {
    Accepted(JobRecord),
    /// This earlier job has the same idempotency key.
    Repeat(JobRecord),
    Full,
}

/// A worker's right to write to a job.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lease {
    pub job: Uuid,
    pub claim: i64,
}

impl Database {
    /// Adds a job, unless `capacity` jobs are waiting already.
    pub async fn enqueue(&self, job: NewJob, capacity: u32) -> sqlx::Result<Admission> {
        let mut transaction = self.writer.begin().await?;
        if let Engine::Postgres = self.engine {
            // Counting and inserting must not interleave with another replica's.
            self.query("SELECT 1 FROM pg_advisory_xact_lock(hashtext('bigvamp'))").execute(&mut *transaction).await?;
        }
        let inserted = self
            .query_as::<JobRecord>(
                "INSERT INTO jobs (id, status, spec, data, created_at, memory_bytes, warm_start, idempotency_key, fingerprint)
                 SELECT $1, 'queued', $2, $3, {now}, $4, $5, $6, $7
                 WHERE (SELECT count(*) FROM jobs WHERE status = 'queued') < $8
                 ON CONFLICT (idempotency_key) DO NOTHING RETURNING *",
            )
            .bind(job.id.to_string())
            .bind(job.spec)
            .bind(job.data)
            .bind(as_column(job.memory_bytes))
            .bind(job.warm_start)
            .bind(job.idempotency_key.clone())
            .bind(job.fingerprint)
            .bind(i64::from(capacity))
            .fetch_all(&mut *transaction)
            .await?
            .pop();
        transaction.commit().await?;
        Ok(match (inserted, job.idempotency_key) {
            (Some(job), _) => {
                self.announce(Change::Queued(job.id)).await;
                Admission::Accepted(job)
            }
            (None, Some(key)) => self.job_with_key(&key).await?.map_or(Admission::Full, Admission::Repeat),
            (None, None) => Admission::Full,
        })
    }

    /// Takes the oldest job that fits in `total` memory, provided that it fits in what is `free` now.
    /// Smaller jobs do not overtake it, or it might wait for ever.
    pub async fn claim(&self, worker: &str, free: u64, total: u64, lease: Duration) -> sqlx::Result<Option<JobRecord>> {
        let claimed = self
            .query_as::<JobRecord>(
                "UPDATE jobs SET status = 'running', claims = claims + 1, attempts = attempts + 1, worker = $1,
                                 started_at = {now}, lease_until = {now} + $2
                 WHERE memory_bytes <= $3 AND id = (
                     SELECT id FROM jobs WHERE status = 'queued' AND memory_bytes <= $4 ORDER BY id LIMIT 1 {skip_locked})
                 RETURNING *",
            )
            .bind(worker)
            .bind(milliseconds(lease))
            .bind(as_column(free))
            .bind(as_column(total))
            .fetch_all(&self.writer)
            .await?
            .pop();
        if let Some(job) = &claimed {
            self.announce(Change::Advanced(job.id)).await;
        }
        Ok(claimed)
    }

    /// Extends the lease and appends `events`. `false` means that the job is no longer this worker's.
    pub async fn renew(&self, lease: Lease, duration: Duration, events: &[EventRecord]) -> sqlx::Result<bool> {
        let mut transaction = self.writer.begin().await?;
        let is_held = self.advance(&mut transaction, lease, duration, events).await?;
        transaction.commit().await?;
        if is_held && !events.is_empty() {
            self.announce(Change::Advanced(lease.job)).await;
        }
        Ok(is_held)
    }

    /// If this returns `true`, the job's row is locked until the transaction ends.
    async fn advance(
        &self,
        transaction: &mut AnyConnection,
        lease: Lease,
        duration: Duration,
        events: &[EventRecord],
    ) -> sqlx::Result<bool> {
        let update = self
            .query(
                "UPDATE jobs SET lease_until = {now} + $3,
                                 last_event = coalesce($4, last_event), progress = coalesce($5, progress)
                 WHERE id = $1 AND claims = $2 AND status = 'running'",
            )
            .bind(lease.job.to_string())
            .bind(lease.claim)
            .bind(milliseconds(duration))
            .bind(events.last().map(|event| event.id))
            .bind(events.last().map(|event| event.data.clone()));
        let is_held = update.execute(&mut *transaction).await?.rows_affected() == 1;
        if is_held {
            self.append_events(transaction, lease.job, events).await?;
        }
        Ok(is_held)
    }

    /// Ends a job with its last events and its result or error. A success takes `name` in the same transaction.
    pub async fn finish(
        &self,
        lease: Lease,
        events: &[EventRecord],
        outcome: Result<&str, &str>,
        name: Option<&str>,
    ) -> sqlx::Result<()> {
        self.even_if_full(|| async {
            let mut transaction = self.writer.begin().await?;
            if self.advance(&mut transaction, lease, Duration::ZERO, events).await? {
                self.query("UPDATE jobs SET status = $2, result = $3, error = $4, finished_at = {now} WHERE id = $1")
                    .bind(lease.job.to_string())
                    .bind(if outcome.is_ok() { "succeeded" } else { "failed" })
                    .bind(outcome.ok().map(str::to_owned))
                    .bind(outcome.err().map(str::to_owned))
                    .execute(&mut *transaction)
                    .await?;
                if let Some(name) = name {
                    self.point_name(&mut transaction, name, lease.job).await?;
                }
            }
            transaction.commit().await
        })
        .await?;
        self.announce(Change::Ended(lease.job)).await;
        Ok(())
    }

    /// Puts a job back in the queue without using up an attempt.
    pub async fn hand_back(&self, lease: Lease) -> sqlx::Result<()> {
        self.query(
            "UPDATE jobs SET status = 'queued', attempts = attempts - 1, started_at = NULL, progress = NULL
             WHERE id = $1 AND claims = $2 AND status = 'running'",
        )
        .bind(lease.job.to_string())
        .bind(lease.claim)
        .execute(&self.writer)
        .await?;
        self.announce(Change::Queued(lease.job)).await;
        Ok(())
    }

    /// Ends the leases of a worker that is known to be dead.
    pub async fn void_leases(&self, worker: &str) -> sqlx::Result<()> {
        let update = self.query("UPDATE jobs SET lease_until = 0 WHERE status = 'running' AND worker = $1");
        update.bind(worker).execute(&self.writer).await.map(drop)
    }

    /// Queues again the jobs whose leases have run out, or fails them with `error` after `max_attempts`.
    pub async fn reap(&self, max_attempts: i64, error: &str) -> sqlx::Result<Vec<JobRecord>> {
        let reaped = self
            .query_as::<JobRecord>(
                "UPDATE jobs SET status      = CASE WHEN attempts < $1 THEN 'queued' ELSE 'failed' END,
                                 started_at  = CASE WHEN attempts >= $1 THEN started_at END,
                                 progress    = CASE WHEN attempts >= $1 THEN progress END,
                                 finished_at = CASE WHEN attempts >= $1 THEN {now} END,
                                 error       = CASE WHEN attempts >= $1 THEN $2 END
                 WHERE id IN (SELECT id FROM jobs WHERE status = 'running' AND lease_until < {now} {skip_locked})
                 RETURNING *",
            )
            .bind(max_attempts)
            .bind(error)
            .fetch_all(&self.writer)
            .await?;
        for job in &reaped {
            self.announce(if job.status.has_ended() { Change::Ended(job.id) } else { Change::Queued(job.id) }).await;
        }
        Ok(reaped)
    }

    /// Ends a job at once; its worker finds out at its next write. `false` means that it had ended already.
    pub async fn cancel(&self, job: Uuid) -> sqlx::Result<bool> {
        let update = || {
            self.query(
                "UPDATE jobs SET status = 'canceled', finished_at = {now}
                 WHERE id = $1 AND status IN ('queued', 'running')",
            )
            .bind(job.to_string())
            .execute(&self.writer)
        };
        let canceled = self.even_if_full(update).await?.rows_affected() == 1;
        if canceled {
            self.announce(Change::Ended(job)).await;
        }
        Ok(canceled)
    }

    /// How many jobs are queued, and how many running.
    pub async fn depth(&self) -> sqlx::Result<(i64, i64)> {
        self.query_as(
            "SELECT (SELECT count(*) FROM jobs WHERE status = 'queued'),
                    (SELECT count(*) FROM jobs WHERE status = 'running')",
        )
        .fetch_one(&self.reader)
        .await
    }
}

fn as_column(bytes: u64) -> i64 {
    bytes.try_into().unwrap_or(i64::MAX)
}
