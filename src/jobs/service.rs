//! The state that a process keeps about jobs, and the simple things that can be done to one.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use uuid::Uuid;

use super::dispatch::Handoff;
use super::feed::Feeds;
use super::health::Health;
use super::lookups::Lookups;
use super::memory::{Memory, Reservation};
use super::models::Cache;
use super::source::SOURCES_AT_ONCE;
use super::{Code, Problem, Webhooks};
use crate::store::{AllowedSources, Blob, Blobs, Database, Deletion, JobRecord, Scratch};

/// How much work a process takes on.
#[derive(Debug, Clone)]
pub(crate) struct Settings {
    /// Jobs that run at once. With 0, other processes run them.
    pub workers: usize,
    /// Threads for each job.
    pub threads: usize,
    pub max_upload: u64,
    pub max_memory: u64,
    /// The memory of the largest worker, which may be another process.
    pub max_job_memory: u64,
    pub model_cache: u64,
    pub max_queue: u32,
    pub lease: Duration,
    pub expire_after: Option<Duration>,
    /// How long a file that no job needs is kept.
    pub keep_orphans: Duration,
    pub database_timeout: Duration,
    pub sources: AllowedSources,
}

pub(crate) struct Jobs {
    pub settings: Settings,
    pub database: Database,
    pub blobs: Blobs,
    pub health: Health,
    /// `None` unless the operator allows some.
    pub webhooks: Option<Webhooks>,
    pub scratch: Scratch,
    pub(super) memory: Memory,
    pub(super) free_workers: Arc<Semaphore>,
    pub(super) free_parsers: Semaphore,
    pub(super) free_fetchers: Arc<Semaphore>,
    pub(super) handoff: Handoff,
    pub(super) feeds: Feeds,
    pub(super) lookups: Lookups,
    pub(super) cache: Cache,
}

impl Jobs {
    pub fn new(
        settings: Settings,
        database: Database,
        blobs: Blobs,
        scratch: Scratch,
        webhooks: Option<Webhooks>,
    ) -> Arc<Self> {
        Arc::new(Self {
            health: Health::new(settings.database_timeout),
            memory: Memory::new(settings.max_memory),
            free_workers: Arc::new(Semaphore::new(settings.workers)),
            // More than the cores, so that a few large uploads do not hold up a small one.
            free_parsers: Semaphore::new(settings.threads + 4),
            free_fetchers: Arc::new(Semaphore::new(SOURCES_AT_ONCE)),
            handoff: Handoff::default(),
            feeds: Feeds::default(),
            lookups: Lookups::default(),
            cache: Cache::default(),
            settings,
            database,
            blobs,
            scratch,
            webhooks,
        })
    }

    pub async fn get(&self, id: Uuid) -> Result<JobRecord, Problem> {
        self.database.job(id).await?.ok_or_else(|| Problem::job_not_found(id))
    }

    /// Stops a job, unless it has ended.
    pub async fn cancel(&self, id: Uuid) -> Result<JobRecord, Problem> {
        if self.database.cancel(id).await? {
            count_ending("canceled");
            self.blobs.discard(&[Blob::Upload(id)]).await;
        }
        self.get(id).await
    }

    /// Removes a job with its events and files, stopping it if need be.
    pub async fn delete(&self, id: Uuid) -> Result<(), Problem> {
        let reason = match self.database.delete(id).await? {
            Deletion::Deleted(job) => {
                self.cache.forget(id);
                self.blobs.discard(&[Blob::Upload(id), Blob::Model(id, job.claims)]).await;
                return Ok(());
            }
            Deletion::Unknown => return Err(Problem::job_not_found(id)),
            Deletion::Named(names) => {
                format!("is published as `{}`; point the name elsewhere or delete it first", names.join("`, `"))
            }
            Deletion::Needed => "is the `warm_start` of an unfinished job; wait for that one or cancel it".into(),
        };
        Err(Problem::new(Code::JobInUse, format!("job {id} {reason}")))
    }

    /// The memory that running jobs and uploads have reserved.
    pub fn reserved_memory(&self) -> u64 {
        self.settings.max_memory - self.memory.free()
    }

    /// Unloads models to honour a new reservation.
    pub(super) fn make_room(&self, reservation: Reservation) -> Reservation {
        self.trim_cache();
        reservation
    }
}

pub(super) fn count_ending(status: &'static str) {
    metrics::counter!("bigvamp_jobs_ended_total", "status" => status).increment(1);
}

pub(super) fn count_failure(code: Code) {
    count_ending("failed");
    metrics::counter!("bigvamp_job_failures_total", "code" => code.name()).increment(1);
}
