//! Finding a model by its name or its job, and keeping the ones in use loaded.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tokio::sync::OnceCell;
use tracing::Instrument;
use uuid::Uuid;

use super::spec::{check_name, is_name};
use super::{Code, Jobs, Problem};
use crate::model::Model;
use crate::store::{Blob, JobRecord, NameRecord, Status};

/// Loaded models by job. A job's model never changes, so an entry cannot be stale.
#[derive(Default)]
pub(super) struct Cache(Mutex<HashMap<Uuid, Entry>>);

/// Requests that arrive during the load wait for it and share its outcome, so a silent storage costs each of them
/// one timeout and not a queue of them.
type Slot = Arc<OnceCell<Result<Arc<Model>, Problem>>>;

struct Entry {
    model: Slot,
    last_used: Instant,
}

impl Entry {
    fn bytes(&self) -> u64 {
        self.model.get().and_then(|loaded| loaded.as_ref().ok()).map_or(0, |model| model.heap_bytes() as u64)
    }
}

impl Cache {
    fn lock(&self) -> MutexGuard<'_, HashMap<Uuid, Entry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn slot(&self, job: Uuid) -> Slot {
        let (mut entries, now) = (self.lock(), Instant::now());
        let entry = entries.entry(job).or_insert_with(|| Entry { model: Arc::default(), last_used: now });
        entry.last_used = now;
        entry.model.clone()
    }

    pub fn forget(&self, job: Uuid) {
        self.lock().remove(&job);
    }

    /// Unloads the least recently used until the rest fit. The last one stays, whatever its size.
    fn trim(&self, capacity: u64) {
        let mut entries = self.lock();
        let mut loaded: Vec<_> = entries.iter().map(|(job, entry)| (entry.last_used, *job, entry.bytes())).collect();
        loaded.retain(|(_, _, bytes)| *bytes > 0);
        loaded.sort_unstable();
        let mut total = 0;
        for (place, (_, job, bytes)) in loaded.into_iter().rev().enumerate() {
            total += bytes;
            if place > 0 && total > capacity {
                entries.remove(&job);
            }
        }
    }
}

impl Jobs {
    /// The succeeded job that a name or id stands for. It is looked up each time, so that all replicas switch at once.
    pub async fn succeeded(&self, model: &str) -> Result<JobRecord, Problem> {
        let job = match Uuid::try_parse(model) {
            Ok(id) => self.database.job(id).await?,
            Err(_) if is_name(model) => self.database.job_named(model).await?,
            Err(_) => None,
        };
        let job = job.ok_or_else(|| model_not_found(model))?;
        let remedy = match job.status {
            Status::Succeeded => return Ok(job),
            Status::Queued | Status::Running => "wait until it has succeeded",
            Status::Failed | Status::Canceled => "submit it again",
        };
        let detail = format!("job {} has the status `{}`, so it has no model; {remedy}", job.id, job.status.as_str());
        Err(Problem::new(Code::ModelNotReady, detail))
    }

    /// The model that a name or id stands for, with its job's id.
    pub async fn model(self: &Arc<Self>, model: &str) -> Result<(Uuid, Arc<Model>), Problem> {
        let job = self.succeeded(model).await?;
        let (id, slot) = (job.id, self.cache.slot(job.id));
        if let Some(Ok(model)) = slot.get() {
            return Ok((id, model.clone()));
        }
        // A task of its own, or clients with a timeout shorter than the load would each start it anew, for ever.
        Ok((id, tokio::spawn(self.clone().load(job, slot).in_current_span()).await??))
    }

    async fn load(self: Arc<Self>, job: JobRecord, slot: Slot) -> Result<Arc<Model>, Problem> {
        let read = || async {
            metrics::counter!("bigvamp_model_loads_total").increment(1);
            let read = self.blobs.read(Blob::Model(job.id, job.claims), |file| Model::read_from(file).map(Arc::new));
            read.await.inspect_err(|_| self.cache.forget(job.id)).map_err(Problem::from)
        };
        match slot.get_or_init(read).await {
            Ok(model) => {
                self.trim_cache();
                Ok(model.clone())
            }
            Err(problem) => {
                // It may have been deleted since it was looked up.
                self.succeeded(&job.id.to_string()).await?;
                Err(problem.clone())
            }
        }
    }

    pub fn cached_bytes(&self) -> u64 {
        self.cache.lock().values().map(Entry::bytes).sum()
    }

    pub(super) fn trim_cache(&self) {
        self.cache.trim(self.settings.model_cache.min(self.memory.free()));
    }

    /// Points a name at a succeeded job.
    pub async fn publish(&self, name: &str, job: Uuid) -> Result<NameRecord, Problem> {
        check_name("the path", name)?;
        self.get(job).await?;
        self.succeeded(&job.to_string()).await?;
        self.database.set_name(name, job).await?.ok_or_else(|| Problem::job_not_found(job))
    }

    /// Removes a name. Its job stays.
    pub async fn unpublish(&self, name: &str) -> Result<(), Problem> {
        if is_name(name) && self.database.remove_name(name).await? {
            return Ok(());
        }
        let detail =
            format!("no model has the name `{name}`; to remove a job with its model, use `DELETE /v1/jobs/{{id}}`");
        Err(Problem::new(Code::ModelNotFound, detail))
    }
}

fn model_not_found(model: &str) -> Problem {
    Problem::new(
        Code::ModelNotFound,
        format!("`{model}` is neither a job's id nor a name; `GET /v1/models` lists the names"),
    )
}
