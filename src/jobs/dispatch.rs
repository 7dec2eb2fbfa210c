//! Claims jobs for this process, while it has a free worker and the memory.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;
use uuid::Uuid;

use super::Jobs;
use crate::ingest::Dataset;
use crate::store::Change;

/// How often to look at the database when no hint arrives.
pub(super) const POLL: Duration = Duration::from_secs(1);

/// The two steps of stopping.
#[derive(Debug, Clone, Default)]
pub(crate) struct Shutdown {
    /// Take no more jobs, fail readiness and close event streams.
    pub draining: CancellationToken,
    /// Put running jobs back in the queue.
    pub handing_back: CancellationToken,
}

/// The dataset of the latest submission, which saves a free worker from reading it back.
#[derive(Default)]
pub(super) struct Handoff(Mutex<Option<(Uuid, Dataset)>>);

impl Handoff {
    pub fn offer(&self, job: Uuid, dataset: Dataset) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((job, dataset));
    }

    fn offered(&self) -> Option<Uuid> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).as_ref().map(|(job, _)| *job)
    }

    fn take(&self, job: Uuid) -> Option<Dataset> {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        slot.take_if(|(offered, _)| *offered == job).map(|(_, dataset)| dataset)
    }
}

impl Jobs {
    /// Runs jobs until the shutdown, and returns when none is running.
    pub async fn work(self: Arc<Self>, shutdown: Shutdown) {
        let (mut changes, mut releases) = (self.database.changes(), self.memory.releases());
        let running = TaskTracker::new();
        let mut ticks = tokio::time::interval(POLL);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut offered = None;
        while !shutdown.draining.is_cancelled() {
            if self.start_next(&running, &shutdown).await {
                continue;
            }
            tokio::select! {
                () = changes.next(|change| matches!(change, Change::Queued(_))) => {}
                _ = releases.changed() => {}
                () = shutdown.draining.cancelled() => {}
                _ = ticks.tick() => {
                    // An offer that has stood for a whole tick will not be taken up.
                    drop(offered.and_then(|job| self.handoff.take(job)));
                    offered = self.handoff.offered();
                }
            }
        }
        running.close();
        running.wait().await;
    }

    async fn start_next(self: &Arc<Self>, running: &TaskTracker, shutdown: &Shutdown) -> bool {
        // Not taken yet: a submission that arrives during the claim must see that a worker is free.
        if self.free_workers.available_permits() == 0 {
            return false;
        }
        let (free, total) = (self.memory.free(), self.settings.max_memory);
        let job = match self.database.claim(self.scratch.owner(), free, total, self.settings.lease).await {
            Ok(Some(job)) => job,
            Ok(None) => return false,
            Err(error) => {
                tracing::warn!(%error, "could not look for a job");
                return false;
            }
        };
        let worker = self.free_workers.clone().try_acquire_owned().expect("only the dispatcher takes workers");
        // The worker is given back first, since it is the memory's release that wakes the dispatcher.
        let resources = (worker, self.make_room(self.memory.take(job.memory_bytes.unsigned_abs())));
        let span = tracing::info_span!("job", id = %job.id, attempt = job.attempts);
        let dataset = self.handoff.take(job.id);
        running.spawn(self.clone().attempt(job, dataset, resources, shutdown.clone()).instrument(span));
        true
    }
}
