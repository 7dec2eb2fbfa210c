//! Claims jobs for this process, while it has a free worker and the memory.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use uuid::Uuid;

use super::{Jobs, generation};
use crate::ingest::Dataset;
use crate::store::{Capacity, Change, Database, Lease};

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

    /// No reservation covers the dataset, so it gives way to one that needs the memory.
    pub fn withdraw(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }

    fn offered(&self) -> Option<Uuid> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).as_ref().map(|(job, _)| *job)
    }

    fn take(&self, job: Uuid) -> Option<Dataset> {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        slot.take_if(|(offered, _)| *offered == job).map(|(_, dataset)| dataset)
    }
}

/// The jobs that this process runs.
#[derive(Default)]
struct Running {
    attempts: Vec<(Lease, JoinHandle<()>)>,
    /// A claim failed, and may have been committed all the same.
    is_in_doubt: bool,
}

impl Jobs {
    /// Runs jobs until the shutdown, and returns when none is running.
    pub async fn work(self: Arc<Self>, shutdown: Shutdown) {
        let (mut changes, mut releases) = (self.database.changes(), self.memory.releases());
        let mut running = Running::default();
        let mut ticks = tokio::time::interval(POLL);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut offered = None;
        while !shutdown.draining.is_cancelled() {
            self.health.turned.beat();
            let started = self.start_next(&mut running, &shutdown).await;
            // A replica whose disk is full must stay ready, since deleting jobs is the remedy.
            if started.as_ref().err().is_none_or(Database::is_full) {
                self.health.claimed.beat();
            }
            match started {
                Ok(true) => continue,
                Ok(false) => {}
                Err(error) => tracing::warn!(%error, "could not look for a job"),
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
        self.settle_doubt(&mut running).await.ok();
        for (_, attempt) in running.attempts {
            attempt.await.ok();
        }
    }

    /// Says whether to look again at once.
    async fn start_next(self: &Arc<Self>, running: &mut Running, shutdown: &Shutdown) -> sqlx::Result<bool> {
        running.attempts.retain(|(_, attempt)| !attempt.is_finished());
        self.settle_doubt(running).await?;
        // Not taken yet: a submission that arrives during the claim must see that a worker is free.
        if self.free_workers.available_permits() == 0 || !self.health.is_storage_up() {
            return Ok(false);
        }
        let capacity = Capacity {
            free_memory: self.memory.free(),
            total_memory: self.settings.max_memory,
            generation: generation::NEWEST,
        };
        running.is_in_doubt = true;
        let Some(job) = self.database.claim(self.scratch.owner(), capacity, self.settings.lease).await? else {
            running.is_in_doubt = false;
            return Ok(false);
        };
        // If an upload took the memory during the claim, the job goes back like one whose claim was not confirmed.
        let Some(memory) = self.memory.try_take(job.memory()) else { return Ok(true) };
        running.is_in_doubt = false;
        let worker = self.free_workers.clone().try_acquire_owned().expect("only the dispatcher takes workers");
        // The worker is given back first, since it is the memory's release that wakes the dispatcher.
        let resources = (worker, self.make_room(memory));
        let span = tracing::info_span!("job", id = %job.id, attempt = job.attempts);
        let (lease, dataset) = (Lease { job: job.id, claim: job.claims }, self.handoff.take(job.id));
        let attempt = self.clone().attempt(job, dataset, resources, shutdown.clone());
        running.attempts.push((lease, tokio::spawn(attempt.instrument(span))));
        Ok(true)
    }

    /// Hands back a job that the database gave this process without its knowing, or it would lose an attempt.
    async fn settle_doubt(&self, running: &mut Running) -> sqlx::Result<()> {
        if running.is_in_doubt {
            for lease in self.database.leases_of(self.scratch.owner()).await? {
                if running.attempts.iter().all(|(held, _)| *held != lease) {
                    self.database.hand_back(lease).await?;
                }
            }
        }
        running.is_in_doubt = false;
        Ok(())
    }
}
