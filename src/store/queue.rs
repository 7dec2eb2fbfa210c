//! The queue: every statement that changes a job's status.
//!
//! A worker's writes are fenced: each names its claim, and does nothing once the job has been claimed again or has
//! ended. Each is also safe to repeat, since a commit can succeed without its answer arriving.

use std::time::Duration;

use sqlx::FromRow;
use uuid::Uuid;

use super::database::{Database, Engine, Transaction};
use super::statement::{Statement, sql};
use super::{Change, EventRecord, JobRecord, Status};

/// A job's generation is kept in `memory_bytes`, as a multiple of this. That column is all that the first release looks
/// at before it claims a job, so it takes one of a later generation for too large.
const GENERATION_UNIT: u64 = 1 << 56;

impl JobRecord {
    /// The memory that its fit needs.
    pub fn memory(&self) -> u64 {
        self.memory_bytes.unsigned_abs() % GENERATION_UNIT
    }
}

/// What a worker can take on.
pub(crate) struct Capacity {
    pub free_memory: u64,
    pub total_memory: u64,
    pub generation: u8,
}

pub(crate) struct NewJob {
    pub id: Uuid,
    pub spec: String,
    pub data: String,
    pub memory_bytes: u64,
    /// Only workers of this generation or a later one can run it.
    pub generation: u8,
    pub warm_start: Option<String>,
    pub idempotency_key: Option<String>,
    pub fingerprint: Option<String>,
    pub webhook_url: Option<String>,
    /// The name that it both extends and is to take, and the job that had the name when its entries were read.
    pub succeeds: Option<(String, Uuid)>,
}

/// A job that never ran here, for a model that came as a file.
pub(crate) struct ImportedJob {
    pub id: Uuid,
    pub spec: String,
    pub data: String,
    pub result: Option<String>,
}

pub(crate) enum Admission {
    Accepted(JobRecord),
    /// This earlier job has the same idempotency key.
    Repeat(JobRecord),
    Full,
    /// This job has the name, or is about to take it, with entries that the new one lacks.
    Overtaken(Uuid),
}

/// A worker's right to write to a job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, FromRow)]
pub(crate) struct Lease {
    #[sqlx(try_from = "String")]
    pub job: Uuid,
    pub claim: i64,
}

impl Database {
    /// Adds a job, unless `capacity` jobs are waiting already.
    pub async fn enqueue(&self, job: NewJob, capacity: u32) -> sqlx::Result<Admission> {
        let mut transaction = self.begin().await?;
        if let Engine::Postgres(_) = self.engine {
            // Counting and inserting must not interleave with another replica's.
            transaction.execute(sql("SELECT 1 FROM pg_advisory_xact_lock(hashtext('bigvamp'))")).await?;
        }
        if let Some((name, parent)) = &job.succeeds
            && let Some(rival) = transaction.rival_for(name, *parent).await?
        {
            transaction.commit().await?;
            return self.repeat_or(job.idempotency_key, Admission::Overtaken(rival)).await;
        }
        let insert = sql(
            "INSERT INTO jobs (id, status, spec, data, created_at, memory_bytes, warm_start, idempotency_key, fingerprint)
             SELECT $1, 'queued', $2, $3, {now}, $4, $5, $6, $7
             WHERE (SELECT count(*) FROM jobs WHERE status = 'queued') < $8
             ON CONFLICT (idempotency_key) DO NOTHING RETURNING {job}",
        );
        let size = u64::from(job.generation) * GENERATION_UNIT + job.memory_bytes.min(GENERATION_UNIT - 1);
        let insert = insert.bind(job.id).bind(job.spec).bind(job.data).bind(size).bind(job.warm_start);
        let insert = insert.bind(job.idempotency_key.clone()).bind(job.fingerprint).bind(capacity);
        let inserted = transaction.change_status(insert).await?.pop();
        if let (Some(_), Some(url)) = (&inserted, job.webhook_url) {
            transaction
                .execute(sql("INSERT INTO webhooks (job_id, url) VALUES ($1, $2)").bind(job.id).bind(url))
                .await?;
        }
        transaction.commit().await?;
        match inserted {
            Some(job) => Ok(Admission::Accepted(job)),
            None => self.repeat_or(job.idempotency_key, Admission::Full).await,
        }
    }

    async fn repeat_or(&self, idempotency_key: Option<String>, refusal: Admission) -> sqlx::Result<Admission> {
        let Some(key) = idempotency_key else { return Ok(refusal) };
        Ok(self.job_with_key(&key).await?.map_or(refusal, Admission::Repeat))
    }

    /// Adds a job that has succeeded, under claim 0. It takes `name` in the same transaction.
    pub async fn import(&self, job: ImportedJob, name: Option<&str>) -> sqlx::Result<JobRecord> {
        let insert =
            sql("INSERT INTO jobs (id, status, spec, data, result, created_at, started_at, finished_at, memory_bytes)
             VALUES ($1, 'succeeded', $2, $3, $4, {now}, {now}, {now}, 0) RETURNING {job}");
        let mut transaction = self.begin().await?;
        let inserted =
            transaction.change_status(insert.bind(job.id).bind(job.spec).bind(job.data).bind(job.result)).await?.pop();
        if let Some(name) = name {
            transaction.point_name(name, job.id).await?;
        }
        transaction.commit().await?;
        inserted.ok_or(sqlx::Error::RowNotFound)
    }

    /// Takes the oldest job that the worker can run, provided that it fits in the memory that is free now.
    /// Smaller jobs do not overtake it, or it might wait for ever.
    pub async fn claim(&self, worker: &str, capacity: Capacity, lease: Duration) -> sqlx::Result<Option<JobRecord>> {
        let update =
            sql("UPDATE jobs SET status = 'running', claims = claims + 1, attempts = attempts + 1, worker = $1,
                             started_at = {now}, lease_until = {now} + $2
             WHERE memory_bytes % $3 <= $4 AND id = (
                 SELECT id FROM jobs WHERE status = 'queued' AND memory_bytes % $3 <= $5 AND memory_bytes / $3 <= $6
                 ORDER BY id LIMIT 1 {skip_locked})
             RETURNING {job}");
        let update = update.bind(worker).bind(lease).bind(GENERATION_UNIT).bind(capacity.free_memory);
        Ok(self.change_status(update.bind(capacity.total_memory).bind(i64::from(capacity.generation))).await?.pop())
    }

    /// The leases that the database takes a worker to hold.
    pub async fn leases_of(&self, worker: &str) -> sqlx::Result<Vec<Lease>> {
        let select = sql("SELECT id AS job, claims AS claim FROM jobs WHERE status = 'running' AND worker = $1");
        self.read(select.bind(worker)).await
    }

    /// Extends the lease and appends `events`. `false` means that the job is no longer this worker's.
    pub async fn renew(&self, lease: Lease, duration: Duration, events: &[EventRecord]) -> sqlx::Result<bool> {
        let mut transaction = self.begin().await?;
        let is_held = transaction.advance(lease, duration, events).await?;
        if is_held && !events.is_empty() {
            transaction.announce(Change::Advanced(lease.job));
        }
        transaction.commit().await.map(|()| is_held)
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
            let mut transaction = self.begin().await?;
            if transaction.advance(lease, Duration::ZERO, events).await? {
                let status = if outcome.is_ok() { Status::Succeeded } else { Status::Failed };
                let update =
                    sql("UPDATE jobs SET status = $2, result = $3, error = $4, finished_at = {now} WHERE id = $1");
                transaction
                    .execute(update.bind(lease.job).bind(status.as_str()).bind(outcome.ok()).bind(outcome.err()))
                    .await?;
                if let Some(name) = name {
                    transaction.point_name(name, lease.job).await?;
                }
                transaction.announce(Change::Ended(lease.job));
            }
            transaction.commit().await
        })
        .await
    }

    /// Puts a job back in the queue without using up an attempt. `false` means that it was no longer this worker's.
    pub async fn hand_back(&self, lease: Lease) -> sqlx::Result<bool> {
        let update =
            sql("UPDATE jobs SET status = 'queued', attempts = attempts - 1, started_at = NULL, progress = NULL
             WHERE id = $1 AND claims = $2 AND status = 'running' RETURNING {job}");
        Ok(!self.change_status(update.bind(lease.job).bind(lease.claim)).await?.is_empty())
    }

    /// Hands back every running job, for a database that no worker is using.
    pub(super) async fn hand_back_all(&self) -> sqlx::Result<()> {
        for lease in self.read(sql("SELECT id AS job, claims AS claim FROM jobs WHERE status = 'running'")).await? {
            self.hand_back(lease).await?;
        }
        Ok(())
    }

    /// Ends the leases of a worker that is known to be dead.
    pub async fn void_leases(&self, worker: &str) -> sqlx::Result<()> {
        self.execute(sql("UPDATE jobs SET lease_until = 0 WHERE status = 'running' AND worker = $1").bind(worker)).await
    }

    /// Queues again the jobs whose leases are void or ran out by `time`, or fails them with `error` after
    /// `max_attempts`.
    pub async fn reap(&self, time: Option<i64>, max_attempts: i64, error: &str) -> sqlx::Result<Vec<JobRecord>> {
        let update = sql("UPDATE jobs SET status      = CASE WHEN attempts < $1 THEN 'queued' ELSE 'failed' END,
                             started_at  = CASE WHEN attempts >= $1 THEN started_at END,
                             progress    = CASE WHEN attempts >= $1 THEN progress END,
                             finished_at = CASE WHEN attempts >= $1 THEN {now} END,
                             error       = CASE WHEN attempts >= $1 THEN $2 END
             WHERE id IN (SELECT id FROM jobs WHERE status = 'running' AND lease_until <= $3 {skip_locked})
             RETURNING {job}");
        self.change_status(update.bind(max_attempts).bind(error).bind(time.unwrap_or(0))).await
    }

    /// Ends a job at once; its worker finds out at its next write. `false` means that it had ended already.
    pub async fn cancel(&self, job: Uuid) -> sqlx::Result<bool> {
        let update = || {
            let update = sql("UPDATE jobs SET status = 'canceled', finished_at = {now}
                 WHERE id = $1 AND status IN ('queued', 'running') RETURNING {job}");
            self.change_status(update.bind(job))
        };
        Ok(!self.even_if_full(update).await?.is_empty())
    }

    /// How many jobs are queued, and how many running.
    pub async fn depth(&self) -> sqlx::Result<(i64, i64)> {
        let select = sql("SELECT (SELECT count(*) FROM jobs WHERE status = 'queued'),
                    (SELECT count(*) FROM jobs WHERE status = 'running')");
        self.read_one(select).await
    }

    async fn change_status(&self, statement: Statement) -> sqlx::Result<Vec<JobRecord>> {
        let mut transaction = self.begin().await?;
        let jobs = transaction.change_status(statement).await?;
        transaction.commit().await.map(|()| jobs)
    }
}

impl Transaction<'_> {
    /// Runs a statement that returns jobs, and announces each by its new status.
    async fn change_status(&mut self, statement: Statement) -> sqlx::Result<Vec<JobRecord>> {
        let jobs = self.fetch::<JobRecord>(statement).await?;
        for job in &jobs {
            self.announce(match job.status {
                Status::Queued => Change::Queued(job.id),
                Status::Running => Change::Advanced(job.id),
                Status::Succeeded | Status::Failed | Status::Canceled => Change::Ended(job.id),
            });
        }
        Ok(jobs)
    }

    /// If this returns `true`, the job's row is locked until the transaction ends.
    async fn advance(&mut self, lease: Lease, duration: Duration, events: &[EventRecord]) -> sqlx::Result<bool> {
        let update = sql("UPDATE jobs SET lease_until = {now} + $3,
                             last_event = coalesce($4, last_event), progress = coalesce($5, progress)
             WHERE id = $1 AND claims = $2 AND status = 'running' RETURNING 1");
        let (id, data) = events.last().map(|event| (event.id, event.data.clone())).unzip();
        let is_held = self.execute(update.bind(lease.job).bind(lease.claim).bind(duration).bind(id).bind(data)).await?;
        if is_held {
            self.append_events(lease.job, events).await?;
        }
        Ok(is_held)
    }
}
