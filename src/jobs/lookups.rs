//! Reads of single jobs. Those that arrive while a query runs share the next one, so no answer is stale.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot;
use uuid::Uuid;

use super::{Jobs, Problem};
use crate::store::JobRecord;

type Lookup = (Uuid, oneshot::Sender<Result<JobRecord, Problem>>);

/// The lookups that wait for the next query, or `None` if no task is reading.
#[derive(Default)]
pub(super) struct Lookups(Mutex<Option<Vec<Lookup>>>);

impl Lookups {
    fn lock(&self) -> MutexGuard<'_, Option<Vec<Lookup>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes all that wait. If there are none, the next lookup starts a new reader.
    fn next_batch(&self) -> Option<Vec<Lookup>> {
        let mut waiting = self.lock();
        waiting.take_if(|waiting| waiting.is_empty());
        waiting.as_mut().map(std::mem::take)
    }
}

impl Jobs {
    /// As [`Jobs::get`], for clients that poll.
    pub async fn poll(self: &Arc<Self>, id: Uuid) -> Result<JobRecord, Problem> {
        let (sender, answer) = oneshot::channel();
        let start_reader = || {
            tokio::spawn(self.clone().read_batches());
            Vec::new()
        };
        self.lookups.lock().get_or_insert_with(start_reader).push((id, sender));
        answer.await.map_err(Problem::internal)?
    }

    async fn read_batches(self: Arc<Self>) {
        while let Some(batch) = self.lookups.next_batch() {
            let mut ids: Vec<_> = batch.iter().map(|(id, _)| *id).collect();
            ids.sort_unstable();
            ids.dedup();
            let found = self.database.jobs_among(&ids).await.map_err(Problem::from);
            for (id, sender) in batch {
                let job =
                    found.as_ref().map(|jobs| jobs.iter().find(|job| job.id == id).cloned()).map_err(Problem::clone);
                sender.send(job.and_then(|job| job.ok_or_else(|| Problem::job_not_found(id)))).ok();
            }
        }
    }
}
