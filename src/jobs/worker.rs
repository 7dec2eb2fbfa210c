//! One attempt at a job: the fit on its own threads, and beside it the heartbeat that stores its progress.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::json;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::compute::Pool;
use super::dispatch::POLL;
use super::files::Setback;
use super::memory::Reservation;
use super::service::{count_ending, count_failure};
use super::{Jobs, Problem, Provenance, Shutdown, Spec};
use crate::ingest::Dataset;
use crate::model;
use crate::solver::{Observer, Progress, Summary};
use crate::store::{Blob, Change, EventRecord, JobRecord, Lease, Status};

/// Progress is stored in batches, at most this often.
const FLUSH: Duration = Duration::from_millis(100);

/// What a running job holds until its threads have stopped.
type Resources = (OwnedSemaphorePermit, Reservation);

/// Passes progress on without ever waiting. The fit is canceled once nobody receives it.
struct Reporter {
    events: mpsc::UnboundedSender<EventRecord>,
    last_event: i64,
}

impl Observer for Reporter {
    fn progress(&mut self, progress: &Progress) {
        self.last_event += 1;
        self.events.send(EventRecord { id: self.last_event, data: json!(progress).to_string() }).ok();
    }

    fn canceled(&self) -> bool {
        self.events.is_closed()
    }
}

/// The events that are not stored yet.
struct Backlog {
    arriving: mpsc::UnboundedReceiver<EventRecord>,
    received: Vec<EventRecord>,
}

impl Jobs {
    pub(super) async fn attempt(
        self: Arc<Self>,
        job: JobRecord,
        dataset: Option<Dataset>,
        resources: Resources,
        shutdown: Shutdown,
    ) {
        let lease = Lease { job: job.id, claim: job.claims };
        let waited = (job.started_at.unwrap_or(job.created_at) - job.created_at) as f64 / 1e3;
        metrics::histogram!("bigvamp_job_wait_seconds").record(waited);
        tracing::info!(waited_seconds = waited, "job started");

        let (events, arriving) = mpsc::unbounded_channel();
        let mut backlog = Backlog { arriving, received: Vec::new() };
        let reporter = Reporter { events, last_event: job.last_event };
        let outcome = {
            // The heartbeat is asked to stop, since dropping it could cut a transaction short.
            let over = shutdown.handing_back.child_token();
            let fitting = async {
                let outcome = over.run_until_cancelled(self.fit(&job, dataset, reporter, resources)).await;
                over.cancel();
                outcome
            };
            tokio::join!(fitting, self.heartbeat(lease, &mut backlog, &over)).0
        };
        backlog.arriving.close();
        match outcome {
            // Hand-back is fenced too, so it does nothing if the job was canceled or taken over.
            None | Some(Err(Setback::Outage)) => {
                if persistently(|| self.database.hand_back(lease)).await {
                    metrics::counter!("bigvamp_jobs_handed_back_total").increment(1);
                }
                tracing::info!("job stopped here");
            }
            Some(Err(Setback::Unreadable(problem))) => {
                tracing::warn!(%problem, "giving the job up; it runs again when its lease ends");
            }
            Some(Err(Setback::Failure(problem))) => self.conclude(lease, Err(problem), backlog).await,
            Some(Ok(success)) => self.conclude(lease, Ok(success), backlog).await,
        }
    }

    /// Fits the model and stores it. Returns its summary and the name that it is to have.
    async fn fit(
        self: &Arc<Self>,
        job: &JobRecord,
        dataset: Option<Dataset>,
        mut reporter: Reporter,
        resources: Resources,
    ) -> Result<(Summary, Option<String>), Setback> {
        let spec = Spec::from_fields(serde_json::from_str(&job.spec).map_err(Problem::internal)?)?;
        let warm_start = match &job.warm_start {
            Some(id) => Some(self.read_warm_start(id).await?),
            None => None,
        };
        let dataset = match dataset {
            Some(dataset) => dataset,
            None => self.read_dataset(job).await?,
        };
        let options = spec.options.clone();
        let fit = move || {
            let began = Instant::now();
            let fitted = model::fit(dataset, &options, warm_start.as_deref(), &mut reporter);
            metrics::histogram!("bigvamp_job_compute_seconds").record(began.elapsed());
            (fitted, resources)
        };
        let (fitted, _resources) = Pool::background("fit", self.settings.threads)?.run(fit).await?;
        let (mut model, summary) = fitted?;
        Provenance::attach(&mut model, &spec, &serde_json::from_str(&job.data).map_err(Problem::internal)?, &summary);
        self.store_model(job, model).await?;
        Ok((summary, spec.publish_as))
    }

    /// Renews the lease and stores progress until `over`, which it sets itself if the job is no longer ours.
    async fn heartbeat(&self, lease: Lease, backlog: &mut Backlog, over: &CancellationToken) {
        let mut changes = self.database.changes();
        let period = POLL.min(self.settings.lease / 4);
        loop {
            let news = async {
                sleep(FLUSH).await;
                backlog.received.extend(backlog.arriving.recv().await);
            };
            tokio::select! {
                _ = timeout(period, news) => {}
                () = changes.next(|change| change == Change::Ended(lease.job)) => {}
                () = over.cancelled() => return,
            }
            match self.flush(lease, backlog).await {
                Ok(true) => {}
                Ok(false) => return over.cancel(),
                // The fit goes on. If another worker takes over meanwhile, the next renewal says so.
                Err(error) => tracing::warn!(%error, "could not renew the lease"),
            }
        }
    }

    async fn flush(&self, lease: Lease, backlog: &mut Backlog) -> sqlx::Result<bool> {
        let is_ours = self.database.renew(lease, self.settings.lease, backlog.gather()).await?;
        backlog.received.clear();
        Ok(is_ours)
    }

    async fn conclude(&self, lease: Lease, outcome: Result<(Summary, Option<String>), Problem>, mut backlog: Backlog) {
        let stored = outcome
            .as_ref()
            .map(|(summary, _)| json!(summary).to_string())
            .map_err(|problem| json!(problem).to_string());
        let name = outcome.as_ref().ok().and_then(|(_, name)| name.as_deref());
        let events = backlog.gather();
        persistently(|| self.database.finish(lease, events, stored.as_deref().map_err(String::as_str), name)).await;

        let job = persistently(|| self.database.job(lease.job)).await;
        let status = job.as_ref().filter(|job| job.claims == lease.claim).map(|job| job.status);
        match (&outcome, status) {
            (Ok((summary, _)), Some(Status::Succeeded)) => {
                count_ending("succeeded");
                tracing::info!(iterations = summary.iterations, fit_seconds = summary.fit_seconds, "job succeeded");
            }
            (Err(problem), Some(Status::Failed)) => {
                count_failure(problem.code);
                tracing::warn!(code = problem.code.name(), detail = ?problem.detail, "job failed");
            }
            _ => self.blobs.discard(&[Blob::Model(lease.job, lease.claim)]).await,
        }
        if job.is_none_or(|job| matches!(job.status, Status::Failed | Status::Canceled)) {
            self.blobs.discard(&[Blob::Upload(lease.job)]).await;
        }
    }
}

impl Backlog {
    fn gather(&mut self) -> &[EventRecord] {
        self.received.extend(std::iter::from_fn(|| self.arriving.try_recv().ok()));
        &self.received
    }
}

/// Repeats a statement until the database takes it.
async fn persistently<T, F: Future<Output = sqlx::Result<T>>>(statement: impl Fn() -> F) -> T {
    loop {
        match statement().await {
            Ok(answer) => return answer,
            Err(error) => tracing::warn!(%error, "could not reach the database; trying again"),
        }
        sleep(POLL / 2).await;
    }
}
