//! A worker's reads and writes of stored files, which tell an outage from a fault of the job.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::dispatch::POLL;
use super::submit::in_option;
use super::{Code, Jobs, Problem};
use crate::ingest::Dataset;
use crate::model::Model;
use crate::store::{Blob, JobRecord};

/// How often a file is read, while everything else answers, before the fault is taken to be that file's.
const READS: usize = 3;

/// How long a fitted model is held for a storage that does not take it. Then another replica may have better luck.
const STORE_PATIENCE: Duration = Duration::from_secs(900);

/// Why an attempt has no model.
pub(super) enum Setback {
    /// The job is not at fault, and goes back to the queue.
    Outage,
    /// A file of its own cannot be read, which may pass. This uses up the attempt.
    Unreadable(Problem),
    Failure(Problem),
}

impl<E: Into<Problem>> From<E> for Setback {
    fn from(error: E) -> Self {
        Self::Failure(error.into())
    }
}

impl Jobs {
    pub(super) async fn read_dataset(&self, job: &JobRecord) -> Result<Dataset, Setback> {
        self.read_input(|| async { Ok(self.blobs.read(Blob::Upload(job.id), |file| Dataset::read_from(file)).await?) })
            .await
    }

    pub(super) async fn read_warm_start(self: &Arc<Self>, id: &str) -> Result<Arc<Model>, Setback> {
        self.read_input(|| async { Ok(self.model(id).await.map_err(in_option("warm_start"))?.1) }).await
    }

    async fn read_input<T, F: Future<Output = Result<T, Problem>>>(&self, read: impl Fn() -> F) -> Result<T, Setback> {
        let mut reads = 0;
        loop {
            let problem = match read().await {
                Ok(input) => return Ok(input),
                Err(problem) => problem,
            };
            reads += 1;
            if problem.code != Code::Unavailable {
                return Err(Setback::Failure(problem));
            }
            if !self.check_storage().await || self.database.now().await.is_err() {
                return Err(Setback::Outage);
            }
            if reads == READS {
                return Err(Setback::Unreadable(problem));
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// Waits out an outage or a full disk, since the fit may have taken hours.
    pub(super) async fn store_model(&self, job: &JobRecord, model: Model) -> Result<(), Setback> {
        let (model, began) = (Arc::new(model), Instant::now());
        let mut pause = POLL;
        while began.elapsed() < STORE_PATIENCE {
            let model = model.clone();
            match self.blobs.write(Blob::Model(job.id, job.claims), move |file| model.write_to(file)).await {
                Ok(()) => return Ok(()),
                Err(error) if error.kind() == io::ErrorKind::FileTooLarge => return Err(error.into()),
                Err(error) => tracing::warn!(%error, "could not store the model; trying again"),
            }
            metrics::counter!("bigvamp_model_store_retries_total").increment(1);
            self.check_storage().await;
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(POLL * 15);
        }
        Err(Setback::Outage)
    }
}
