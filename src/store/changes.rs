//! Hints that a job has changed. A hint may be lost or repeated, so whoever waits for one also polls.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Executor, Row};
use tokio::sync::broadcast;
use uuid::Uuid;

use super::Database;
use super::statement::within;

const CHANNEL: &str = "bigvamp";

/// After this long without a notification, the connection is tested.
const QUIET: Duration = Duration::from_secs(15);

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

    /// The SQL that sends it. The JSON is a name and a UUID, so it has no `'`.
    pub(super) fn notify(&self) -> String {
        format!("NOTIFY {CHANNEL}, '{}'; ", serde_json::json!(self))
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
}

/// Passes Postgres' notifications on to this process, reconnecting for as long as it runs.
pub(super) async fn relay(options: PgConnectOptions, deadline: Duration, changes: broadcast::Sender<Change>) {
    while let Err(error) = listen(&options, deadline, &changes).await {
        tracing::debug!(%error, "not receiving notifications; polling meanwhile");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    tracing::info!("a pooler shares the sessions, so LISTEN is not available; polling instead");
}

/// Returns `Ok` if there is no session to listen in.
async fn listen(
    options: &PgConnectOptions,
    deadline: Duration,
    changes: &broadcast::Sender<Change>,
) -> sqlx::Result<()> {
    if !within(deadline * 2, has_own_sessions(options)).await? {
        return Ok(());
    }
    let pool = PgPoolOptions::new().max_connections(1).connect_lazy_with(options.clone());
    let mut listener = within(deadline, PgListener::connect_with(&pool)).await?;
    within(deadline, listener.listen(CHANNEL)).await?;
    loop {
        match tokio::time::timeout(QUIET, listener.try_recv()).await {
            Ok(received) => {
                let notification = received?.ok_or(sqlx::Error::PoolClosed)?;
                if let Ok(change) = serde_json::from_str(notification.payload()) {
                    changes.send(change).ok();
                }
            }
            Err(_) => _ = within(deadline, (&mut listener).execute("SELECT 1")).await?,
        }
    }
}

/// Whether each connection keeps a server process to itself. A pooler in transaction mode accepts `LISTEN`, and then
/// sends the notifications to whichever client has that process next.
async fn has_own_sessions(options: &PgConnectOptions) -> sqlx::Result<bool> {
    let mut connections = [options.connect().await?, options.connect().await?];
    let mut processes = [None, None];
    let mut is_steady = true;
    // Uneven, so that a pooler that takes its processes in turn cannot keep step.
    for turn in [0, 0, 1, 0, 1, 1, 0, 1] {
        let process: i32 = connections[turn].fetch_one("SELECT pg_backend_pid()").await?.try_get(0)?;
        is_steady &= *processes[turn].get_or_insert(process) == process;
    }
    for connection in connections {
        connection.close().await?;
    }
    Ok(is_steady && processes[0] != processes[1])
}
