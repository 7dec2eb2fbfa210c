//! Clearing up: jobs that have expired, and files that belong to no job.

use std::collections::HashMap;
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use super::Jobs;
use super::dispatch::POLL;
use crate::store::{Blob, Listed, pairing};

/// A younger file may belong to a job that is about to be queued.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

impl Jobs {
    /// Never returns. Every replica does this, and two that do it at once do no harm.
    pub async fn keep_up(self: Arc<Self>) {
        let expiring = async {
            while let Some(age) = self.settings.expire_after {
                self.expire(age).await.unwrap_or_else(|error| tracing::warn!(%error, "could not expire jobs"));
                sleep((age / 10).clamp(POLL / 4, Duration::from_secs(60))).await;
            }
        };
        let sweeping = async {
            loop {
                self.sweep().await.unwrap_or_else(|error| tracing::warn!(%error, "could not sweep the storage"));
                sleep(self.settings.keep_orphans.clamp(POLL, ORPHAN_AGE)).await;
            }
        };
        let ballasting = async {
            loop {
                self.database.restore_ballast().await.ok();
                sleep(Duration::from_secs(60)).await;
            }
        };
        tokio::join!(self.keep_reaping(), self.watch_storage(), self.keep_paired(), expiring, sweeping, ballasting);
    }

    async fn expire(&self, age: Duration) -> Outcome<()> {
        let expired = self.database.expired(age).await?;
        if !expired.is_empty() {
            // A later copy of the database may have named one of them.
            pairing::check(&self.database, &self.blobs).await?;
        }
        for id in expired {
            // It may be in use, or deleted by another replica.
            if self.delete(id).await.is_ok() {
                tracing::info!(job = %id, "job expired");
            }
        }
        Ok(())
    }

    /// Lists the files that no job needs, and deletes those that have been on the list for long enough. Until then they
    /// stay where they are, so a later copy of the database that is put back finds them.
    async fn sweep(&self) -> Outcome<()> {
        pairing::check(&self.database, &self.blobs).await?;
        let (mut listed, mut kept) = (self.database.orphans().await?, 0);
        for file in self.unneeded_files().await? {
            match listed.remove(file.name()) {
                Some(age) if age >= self.settings.keep_orphans => {
                    tracing::info!(file = file.name(), "removing a file that no job needs");
                    self.blobs.discard_listed(&file).await;
                    continue;
                }
                Some(_) => {}
                None => {
                    let time = humantime::format_duration(self.settings.keep_orphans);
                    tracing::warn!(file = file.name(), "no job needs this file; it is kept for {time}");
                    self.database.add_orphan(file.name()).await?;
                }
            }
            kept += 1;
        }
        metrics::gauge!("bigvamp_orphaned_files").set(kept);
        for name in listed.keys() {
            self.database.remove_orphan(name).await?;
        }
        Ok(())
    }

    async fn unneeded_files(&self) -> Outcome<Vec<Listed>> {
        let mut files = self.blobs.older_than(ORPHAN_AGE).await?;
        let mut jobs = HashMap::new();
        for files in files.chunks(1024) {
            let found = self.database.jobs_among(&files.iter().map(|file| file.job).collect::<Vec<_>>()).await?;
            jobs.extend(found.iter().map(|job| (job.id, (job.status, job.claims))));
        }
        // An unfinished job keeps all its files, since one of them may be about to become its model.
        files.retain(|file| {
            jobs.get(&file.job).is_none_or(|&(status, claims)| {
                status.has_ended() && !Blob::kept_by(file.job, status, claims).any(|blob| file.is(blob))
            })
        });
        Ok(files)
    }
}
