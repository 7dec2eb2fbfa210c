//! Clearing up: the jobs of dead workers, jobs that have expired, and files that belong to no job.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::dispatch::POLL;
use super::service::count_failure;
use super::{Code, Jobs, Problem};
use crate::store::{Blob, Status};

/// How often a job is started before it is taken to be what kills its workers.
pub(crate) const MAX_ATTEMPTS: i64 = 3;

/// A younger file may belong to a job that is about to be queued.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

impl Jobs {
    /// Never returns. Every replica does this, and two that do it at once do no harm.
    pub async fn keep_up(self: Arc<Self>) {
        let reaping = async {
            loop {
                // After an outage, workers that are alive get a whole lease in which to say so.
                sleep(if self.reap().await.is_ok() { POLL.min(self.settings.lease / 2) } else { self.settings.lease })
                    .await;
            }
        };
        let expiring = async {
            while let Some(age) = self.settings.expire_after {
                self.expire(age).await.ok();
                sleep((age / 10).clamp(POLL / 4, Duration::from_secs(60))).await;
            }
        };
        let sweeping = async {
            loop {
                self.sweep().await.ok();
                sleep(ORPHAN_AGE).await;
            }
        };
        let ballasting = async {
            loop {
                self.database.restore_ballast().await.ok();
                sleep(Duration::from_secs(60)).await;
            }
        };
        tokio::join!(reaping, expiring, sweeping, ballasting);
    }

    async fn reap(self: &Arc<Self>) -> Result<(), Problem> {
        let jobs = self.clone();
        for worker in spawn_blocking(move || jobs.scratch.clear_abandoned()).await?.unwrap_or_default() {
            self.database.void_leases(&worker).await?;
        }
        let detail = format!(
            "the job was started {MAX_ATTEMPTS} times, and each time its worker died or lost its storage; \
             if workers run out of memory, lower `--max-memory` or give them more"
        );
        let error = json!(Problem::new(Code::WorkerLost, detail)).to_string();
        for job in self.database.reap(MAX_ATTEMPTS, &error).await? {
            tracing::warn!(job = %job.id, attempts = job.attempts, status = job.status.as_str(), "a job's worker was lost");
            metrics::counter!("bigvamp_leases_expired_total").increment(1);
            if job.status.has_ended() {
                count_failure(Code::WorkerLost);
                self.blobs.discard(Blob::Upload(job.id)).await;
            }
        }
        Ok(())
    }

    async fn expire(&self, age: Duration) -> Result<(), Problem> {
        for id in self.database.expired(age).await? {
            // It may be in use, or deleted by another replica.
            if self.delete(id).await.is_ok() {
                tracing::info!(job = %id, "job expired");
            }
        }
        Ok(())
    }

    async fn sweep(&self) -> Result<(), Problem> {
        for file in self.blobs.older_than(ORPHAN_AGE).await? {
            let is_needed = self.database.job(file.job).await?.is_some_and(|job| match job.status {
                Status::Queued | Status::Running => true,
                Status::Succeeded => file.is(Blob::Model(job.id, job.claims)),
                Status::Failed | Status::Canceled => false,
            });
            if !is_needed {
                tracing::info!(job = %file.job, "removing a file that no job needs");
                self.blobs.discard_listed(&file).await;
            }
        }
        Ok(())
    }
}
