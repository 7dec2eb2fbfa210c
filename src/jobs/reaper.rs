//! Taking jobs from workers that have gone silent.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tokio::task::spawn_blocking;

use super::dispatch::POLL;
use super::service::count_failure;
use super::{Code, Jobs, Problem};
use crate::store::Blob;

/// How often a job is started before it is taken to be what kills its workers.
pub(crate) const MAX_ATTEMPTS: i64 = 3;

/// This replica's unbroken contact with the database, by the database's clock.
///
/// A lease that ran out during an outage says nothing about its worker. So a replica that has just started, or has
/// missed some time, leaves leases alone until every living worker has had time to renew.
struct Contact {
    /// The first and the latest reading of the clock.
    span: Option<(i64, i64)>,
    longest_gap: Duration,
    recovery_time: Duration,
}

impl Contact {
    /// Notes a reading, and says whether leases can be judged by it.
    fn is_settled_at(&mut self, now: i64) -> bool {
        let since = |time: i64| Duration::from_millis(now.abs_diff(time));
        let first = self.span.filter(|(_, latest)| since(*latest) <= self.longest_gap).map_or(now, |(first, _)| first);
        self.span = Some((first, now));
        since(first) >= self.recovery_time
    }
}

impl Jobs {
    pub(super) async fn keep_reaping(self: &Arc<Self>) {
        let period = POLL.min(self.settings.lease / 2);
        let longest_gap = period + (self.settings.lease / 2).min(self.settings.database_timeout);
        let mut contact = Contact { span: None, longest_gap, recovery_time: self.health.recovery_time() };
        loop {
            if self.reap(&mut contact).await.is_err() {
                contact.span = None;
            }
            tokio::time::sleep(period).await;
        }
    }

    async fn reap(self: &Arc<Self>, contact: &mut Contact) -> Result<(), Problem> {
        let now = self.database.now().await?;
        let jobs = self.clone();
        for worker in spawn_blocking(move || jobs.scratch.clear_abandoned()).await?.unwrap_or_default() {
            self.database.void_leases(&worker).await?;
        }
        let detail = format!(
            "the job was started {MAX_ATTEMPTS} times, and each time its worker died or could not read its files; \
             if workers run out of memory, lower `--max-memory` or give them more"
        );
        let error = json!(Problem::new(Code::WorkerLost, detail)).to_string();
        for job in self.database.reap(contact.is_settled_at(now).then_some(now), MAX_ATTEMPTS, &error).await? {
            tracing::warn!(job = %job.id, attempts = job.attempts, status = job.status.as_str(), "a job's worker was lost");
            metrics::counter!("bigvamp_leases_expired_total").increment(1);
            if job.status.has_ended() {
                count_failure(Code::WorkerLost);
                self.blobs.discard(&[Blob::Upload(job.id)]).await;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_start_and_a_gap_both_begin_the_wait_anew() {
        let mut contact = Contact { span: None, longest_gap: POLL * 2, recovery_time: POLL * 3 };
        let verdicts = [0, 1, 2, 3, 4, 30, 31, 33].map(|second| contact.is_settled_at(1000 * second));
        assert_eq!(verdicts, [false, false, false, true, true, false, false, true]);
    }
}
