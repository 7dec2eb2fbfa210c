//! Following a job. However many listen, one task reads its news from the database.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;
use uuid::Uuid;

use super::dispatch::POLL;
use super::{Jobs, Problem};
use crate::store::{EventRecord, JobRecord};

/// The most events that are read or sent at once.
const PAGE: i64 = 1000;

/// A job as last read, with the events that were new then.
struct Snapshot {
    job: JobRecord,
    recent: Vec<EventRecord>,
}

/// A feed for each unfinished job that someone follows.
#[derive(Default)]
pub(super) struct Feeds(Mutex<HashMap<Uuid, watch::Sender<Arc<Snapshot>>>>);

impl Feeds {
    fn lock(&self) -> MutexGuard<'_, HashMap<Uuid, watch::Sender<Arc<Snapshot>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) enum Update {
    Progress(Vec<EventRecord>),
    /// The job has ended, and all its progress was given.
    Done(Box<JobRecord>),
}

/// One listener's place in a job's events. One that falls behind catches up from the database.
pub(crate) struct Follower {
    jobs: Arc<Jobs>,
    feed: watch::Receiver<Arc<Snapshot>>,
    after: i64,
}

impl Follower {
    /// Waits for news. Nothing is lost if the wait is given up.
    pub async fn next(&mut self) -> Result<Update, Problem> {
        loop {
            let snapshot = self.feed.borrow_and_update().clone();
            let Snapshot { job, recent } = &*snapshot;
            if self.after < job.last_event {
                let events = match recent.iter().position(|event| event.id == self.after + 1) {
                    Some(first) => recent[first..].to_vec(),
                    None => {
                        self.jobs.database.events(job.id, self.after, job.last_event.min(self.after + PAGE)).await?
                    }
                };
                self.after = events.last().ok_or_else(|| Problem::job_not_found(job.id))?.id;
                return Ok(Update::Progress(events));
            }
            if job.status.has_ended() {
                return Ok(Update::Done(Box::new(job.clone())));
            }
            self.feed.changed().await.map_err(|_| Problem::job_not_found(job.id))?;
        }
    }
}

impl Jobs {
    /// Follows a job from the event after `after`.
    pub fn follow(self: &Arc<Self>, job: JobRecord, after: i64) -> Follower {
        let (id, has_ended) = (job.id, job.status.has_ended());
        let (sender, mut feed) = watch::channel(Arc::new(Snapshot { job, recent: Vec::new() }));
        if !has_ended {
            let start = || {
                tokio::spawn(self.clone().feed(id, sender.clone()));
                sender
            };
            feed = self.feeds.lock().entry(id).or_insert_with(start).subscribe();
        }
        Follower { jobs: self.clone(), feed, after }
    }

    async fn feed(self: Arc<Self>, id: Uuid, sender: watch::Sender<Arc<Snapshot>>) {
        let mut changes = self.database.changes();
        loop {
            // A failure to read is bridged: listeners stay connected, and the next round tries again.
            let is_over = self.refresh(id, &sender).await.unwrap_or(false);
            {
                let mut feeds = self.feeds.lock();
                if is_over || sender.is_closed() {
                    feeds.remove(&id);
                    return;
                }
            }
            tokio::time::timeout(POLL, changes.next(|change| change.job() == id)).await.ok();
        }
    }

    /// Publishes what is new, and says whether the job has ended or is gone.
    async fn refresh(&self, id: Uuid, sender: &watch::Sender<Arc<Snapshot>>) -> sqlx::Result<bool> {
        let Some(job) = self.database.job(id).await? else { return Ok(true) };
        let (known, has_ended) = (sender.borrow().job.last_event, job.status.has_ended());
        if has_ended || job.last_event > known {
            let recent = self.database.events(id, known.max(job.last_event - PAGE), job.last_event).await?;
            sender.send_replace(Arc::new(Snapshot { job, recent }));
        }
        Ok(has_ended)
    }
}
