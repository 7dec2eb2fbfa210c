//! Hints that a job has changed. A hint may be lost or repeated, so whoever waits for one also polls.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sqlx::postgres::PgListener;
use tokio::sync::broadcast;
use uuid::Uuid;

use super::database::{Database, Engine};

const CHANNEL: &str = "bigvamp";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Change {
    /// The job is waiting for a worker.
    Queued(Uuid),
    /// It has started, or has new events.
    Advanced(Uuid),
    /// It has ended, or is deleted.
    Ended(Uuid),
}

impl Change {
    pub fn job(self) -> Uuid {
        let (Self::Queued(job) | Self::Advanced(job) | Self::Ended(job)) = self;
        job
    }
}

/// The hints since [`Database::changes`] was called.
pub(crate) struct Changes(broadcast::Receiver<Change>);

impl Changes {
    /// Waits for a change that is `wanted`, or for a sign that one may have been missed.
    pub async fn next(&mut self, wanted: impl Fn(Change) -> bool) {
        while self.0.recv().await.is_ok_and(|change| !wanted(change)) {}
    }
}

impl Database {
    pub fn changes(&self) -> Changes {
        Changes(self.changes.subscribe())
    }

    /// Tells this process and, through Postgres, the others. Call it after the commit.
    pub(super) async fn announce(&self, change: Change) {
        self.changes.send(change).ok();
        if let (Engine::Postgres, Ok(payload)) = (&self.engine, serde_json::to_string(&change)) {
            self.query("SELECT 1 FROM pg_notify($1, $2)").bind(CHANNEL).bind(payload).execute(&self.writer).await.ok();
        }
    }
}

/// Passes Postgres' notifications on to this process, reconnecting for as long as it runs.
pub(super) async fn relay(url: String, changes: broadcast::Sender<Change>) {
    loop {
        let Err(error) = listen(&url, &changes).await;
        tracing::debug!(%error, "not receiving notifications; polling meanwhile");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

async fn listen(url: &str, changes: &broadcast::Sender<Change>) -> sqlx::Result<std::convert::Infallible> {
    let mut listener = PgListener::connect(url).await?;
    listener.listen(CHANNEL).await?;
    loop {
        if let Ok(change) = serde_json::from_str(listener.recv().await?.payload()) {
            changes.send(change).ok();
        }
    }
}
