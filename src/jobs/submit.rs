//! From uploaded files to a job in the queue.

use std::sync::Arc;

use bytesize::ByteSize;
use serde_json::json;
use tracing::Instrument;
use uuid::Uuid;

use super::{Code, Jobs, Overview, Problem, Upload, generation};
use crate::ingest::Dataset;
use crate::model::{self, Model};
use crate::solver::Options;
use crate::store::{Admission, Blob, JobRecord, NewJob};

/// What a fit asks of the worker that takes it.
pub(super) struct Needs {
    memory_bytes: u64,
    is_table: bool,
}

impl Jobs {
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
        let (jobs, idempotency_key) = (self.clone(), upload.idempotency_key.clone());
        let upload = self.on_parser(1, move || upload.gather_fields(&jobs).map(|()| upload)).await?;
        let parent = self.parent(&upload.fields).await?;
        let limits = self.read_limits();
        let identify = move || {
            let spec = upload.spec(upload.fields.clone(), parent.as_ref(), &limits)?;
            let fingerprint = upload.idempotency_key.as_ref().map(|_| upload.fingerprint(&spec)).transpose()?;
            Ok((spec, fingerprint, upload.expected_memory()?, upload, parent))
        };
        let (mut spec, fingerprint, mut reading_bytes, mut upload, mut parent) = self.on_parser(1, identify).await?;
        // A repeat must not wait for memory, which its own first job may be holding.
        if let Some(first) = self.job_with_key(idempotency_key.as_deref()).await? {
            return repeat(first, fingerprint);
        }
        if upload.source.is_some() {
            let fetched = self.fetch_source(upload).await?;
            let identify = move || {
                let spec = fetched.spec(fetched.fields.clone(), parent.as_ref(), &limits)?;
                Ok((spec, fetched.expected_memory()?, fetched, parent))
            };
            (spec, reading_bytes, upload, parent) = self.on_parser(1, identify).await?;
        }
        let earlier = match (&spec.warm_start, &parent) {
            (Some(name), _) => Some(self.model(name).await.map_err(in_option("warm_start"))?),
            (None, Some(parent)) => Some(self.model(&parent.id.to_string()).await.map_err(in_option("extends"))?),
            (None, None) => None,
        };

        let own_name = spec.publish_as.clone().filter(|name| spec.extends.as_ref() == Some(name));
        let succeeds = own_name.zip(parent.as_ref().map(|parent| parent.id));
        let (jobs, stored_spec, spec) = (self.clone(), json!(spec), Arc::new(spec));
        let (dataset, reservation) = self.read_upload(&upload, &spec, parent.as_ref(), reading_bytes).await?;
        let webhook_url = upload.webhook_url.clone();
        let check = move || {
            // Deleting large files takes a while.
            drop(upload);
            // New options may rule out a start from the model that is extended, and the fit is then a fresh one.
            let suits = |model: &Model| spec.warm_start.is_some() || model.check_start(&dataset, &spec.options).is_ok();
            let (warm_start, earlier) = earlier.filter(|(_, model)| suits(model)).unzip();
            let needs = jobs.check_fit(&dataset, &spec.options, earlier.as_deref())?;
            Ok((json!(Overview::of(&dataset)).to_string(), dataset, needs, warm_start))
        };
        let (data, dataset, Needs { memory_bytes, is_table }, warm_start) =
            self.on_parser(self.settings.threads, check).await?;
        // An earlier worker would fit a table as if it held ratings.
        let generation = generation::of(&stored_spec, &dataset).max(if is_table { generation::TABLES } else { 0 });

        let id = Uuid::now_v7();
        let dataset = self.blobs.write(Blob::Upload(id), |file| dataset.write_to(file).map(|()| dataset)).await?;
        if self.free_workers.available_permits() > 0 {
            self.handoff.offer(id, dataset);
        } else {
            drop(dataset);
        }
        drop(reservation);
        self.enqueue(NewJob {
            id,
            spec: stored_spec.to_string(),
            generation,
            data,
            memory_bytes,
            warm_start: warm_start.map(|job| job.to_string()),
            idempotency_key,
            fingerprint,
            webhook_url,
            succeeds,
        })
        .await
    }

    /// Refuses a fit that could not run.
    pub(super) fn check_fit(
        &self,
        dataset: &Dataset,
        options: &Options,
        earlier: Option<&Model>,
    ) -> Result<Needs, Problem> {
        let report = dataset.report();
        let peak = |options: &Options| model::peak_bytes(report.rows, report.columns, report.entries, options);
        let table_bytes = model::table_bytes(dataset, options, earlier);
        let mut needed = peak(options).max(table_bytes.unwrap_or(0));
        if let Some(earlier) = earlier {
            earlier.check_start(dataset, options)?;
            // Left out, the rank can be the earlier model's, however high that is.
            needed = needed.max(peak(&Options { rank: options.rank.or(Some(earlier.rank())), ..options.clone() }));
        }
        if needed > self.settings.max_job_memory {
            let (needed, limit) = (ByteSize(needed), ByteSize(self.settings.max_job_memory));
            let detail = format!(
                "the job needs about {needed} of memory and the limit is {limit}; lower `rank`, send less, or raise `--max-memory`"
            );
            return Err(Problem::new(Code::TooLarge, detail));
        }
        model::check(dataset, options)?;
        Ok(Needs { memory_bytes: needed, is_table: table_bytes.is_some() })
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
            Admission::Overtaken(rival) => Err(Problem::new(
                Code::ExtensionUnderWay,
                format!("job {rival} is replacing this name's model; send these entries again once it has ended"),
            )),
        };
        self.blobs.discard(&[Blob::Upload(id)]).await;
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
pub(super) fn in_option(option: &'static str) -> impl Fn(Problem) -> Problem {
    move |problem| match problem.code {
        Code::ModelNotFound | Code::ModelNotReady => {
            Problem::new(Code::InvalidOption, format!("`{option}`: {problem}"))
        }
        _ => problem,
    }
}
