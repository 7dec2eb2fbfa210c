//! From uploaded files to a job in the queue.

use std::sync::Arc;
use std::time::Duration;

use bytesize::ByteSize;
use serde_json::json;
use tracing::Instrument;
use uuid::Uuid;

use super::compute::Pool;
use super::memory::Reservation;
use super::{Code, Jobs, Problem, Spec, Upload};
use crate::ingest::{self, Dataset, Limits};
use crate::model;
use crate::store::{Admission, Blob, JobRecord, NewJob};

/// How long an upload waits for running jobs to leave it enough memory.
const PATIENCE: Duration = Duration::from_secs(30);

/// An upload that needs less than this is read without waiting.
const SMALL_BYTES: u64 = 32 << 20;

impl Jobs {
    pub fn read_limits(&self) -> Limits {
        Limits { max_bytes: self.settings.max_upload, max_memory: self.settings.max_memory, ..Limits::default() }
    }

    /// Refuses a job that would not be queued, before its data is sent.
    pub async fn check_room(&self, idempotency_key: Option<&str>) -> Result<(), Problem> {
        let (queued, _) = self.database.depth().await?;
        let has_room = queued < self.settings.max_queue.into();
        if has_room || self.job_with_key(idempotency_key).await?.is_some() { Ok(()) } else { Err(self.queue_full()) }
    }

    /// Reads and checks an upload. A job that this returns is on disk.
    pub async fn submit(self: &Arc<Self>, upload: Upload) -> Result<JobRecord, Problem> {
        // A task of its own, so that a client that hangs up cannot leave it half done.
        tokio::spawn(self.clone().admit(upload).in_current_span()).await?
    }

    async fn admit(self: Arc<Self>, mut upload: Upload) -> Result<JobRecord, Problem> {
        let idempotency_key = upload.idempotency_key.clone();
        let reservation = self.reserve_for_reading(upload.expected_memory()?).await?;
        let parser = self.free_parsers.acquire().await.map_err(Problem::internal)?;
        let pool = Pool::background("read", self.settings.threads)?;
        let jobs = self.clone();
        let identify = move || {
            let spec = upload.spec(&jobs)?;
            let fingerprint = upload.idempotency_key.as_ref().map(|_| upload.fingerprint(&spec)).transpose()?;
            Ok::<_, Problem>((upload, spec, fingerprint))
        };
        let (upload, spec, fingerprint) = pool.run(identify).await??;
        if let Some(first) = self.job_with_key(idempotency_key.as_deref()).await? {
            return repeat(first, fingerprint);
        }
        let warm_start = match &spec.warm_start {
            Some(model) => Some(self.succeeded(model).await.map_err(in_warm_start)?.id.to_string()),
            None => None,
        };

        let (jobs, stored_spec) = (self.clone(), json!(spec).to_string());
        let (dataset, memory_bytes) = pool.run(move || jobs.read(&upload, &spec)).await??;
        drop((pool, parser));

        let (id, data) = (Uuid::now_v7(), json!(dataset.report()).to_string());
        let dataset = self.blobs.write(Blob::Upload(id), |file| dataset.write_to(file).map(|()| dataset)).await?;
        if self.free_workers.available_permits() > 0 {
            self.handoff.offer(id, dataset);
        }
        drop(reservation);
        self.enqueue(NewJob { id, spec: stored_spec, data, memory_bytes, warm_start, idempotency_key, fingerprint })
            .await
    }

    async fn reserve_for_reading(&self, bytes: u64) -> Result<Reservation, Problem> {
        if bytes < SMALL_BYTES {
            return Ok(self.memory.take(bytes));
        }
        let detail = "running jobs hold the memory that reading this upload needs; send it again later";
        let reservation = tokio::time::timeout(PATIENCE, self.memory.wait_for(bytes)).await;
        Ok(self.make_room(reservation.map_err(|_| Problem::new(Code::ServerBusy, detail))?))
    }

    /// The dataset, and the memory that fitting it will take.
    fn read(&self, upload: &Upload, Spec { options, reading, .. }: &Spec) -> Result<(Dataset, u64), Problem> {
        let dataset = ingest::read(&upload.sources()?, reading, options.task, &self.read_limits())?;
        let report = dataset.report();
        let needed = model::peak_bytes(report.rows, report.columns, report.entries, options);
        if needed > self.settings.max_job_memory {
            let (needed, limit) = (ByteSize(needed), ByteSize(self.settings.max_job_memory));
            let detail = format!(
                "the job needs about {needed} of memory and the limit is {limit}; lower `rank`, send less, or raise `--max-memory`"
            );
            return Err(Problem::new(Code::TooLarge, detail));
        }
        model::check(&dataset, options)?;
        Ok((dataset, needed))
    }

    async fn enqueue(&self, job: NewJob) -> Result<JobRecord, Problem> {
        let (id, fingerprint) = (job.id, job.fingerprint.clone());
        // After an error the job may yet have been committed, so its file is left to the sweep.
        let refused = match self.database.enqueue(job, self.settings.max_queue).await? {
            Admission::Accepted(job) => {
                metrics::counter!("bigvamp_jobs_submitted_total").increment(1);
                tracing::info!(job = %id, "job queued");
                return Ok(job);
            }
            Admission::Repeat(first) => repeat(first, fingerprint),
            Admission::Full => Err(self.queue_full()),
        };
        self.blobs.discard(Blob::Upload(id)).await;
        refused
    }

    async fn job_with_key(&self, idempotency_key: Option<&str>) -> Result<Option<JobRecord>, Problem> {
        let Some(key) = idempotency_key else { return Ok(None) };
        Ok(self.database.job_with_key(key).await?)
    }

    fn queue_full(&self) -> Problem {
        let waiting = self.settings.max_queue;
        Problem::new(
            Code::QueueFull,
            format!("{waiting} jobs are waiting, which is the limit; try again later, or cancel some"),
        )
    }
}

fn repeat(first: JobRecord, fingerprint: Option<String>) -> Result<JobRecord, Problem> {
    if first.fingerprint == fingerprint {
        return Ok(first);
    }
    let detail = format!("this `Idempotency-Key` made job {} from other data or options; use a new key", first.id);
    Err(Problem::new(Code::IdempotencyKeyReused, detail))
}

/// A model that is missing is the fault of the option that names it.
pub(super) fn in_warm_start(problem: Problem) -> Problem {
    match problem.code {
        Code::ModelNotFound | Code::ModelNotReady => {
            Problem::new(Code::InvalidOption, format!("`warm_start`: {problem}"))
        }
        _ => problem,
    }
}
