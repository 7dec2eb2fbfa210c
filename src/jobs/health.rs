//! What the probes and the dispatcher know about this process's work and its storage.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use super::Jobs;
use super::dispatch::POLL;
use crate::store::pairing::{self, PairingError};

/// How often a storage that answers is checked.
const STORAGE_PERIOD: Duration = Duration::from_secs(15);

/// The time since something last happened.
pub(super) struct Pulse(Mutex<Instant>);

impl Pulse {
    fn new() -> Self {
        Self(Mutex::new(Instant::now()))
    }

    pub fn beat(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now();
    }

    fn silence(&self) -> Duration {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).elapsed()
    }
}

pub(crate) struct Health {
    /// The dispatcher's loop went round.
    pub(super) turned: Pulse,
    /// It looked for a job, or had no need to.
    pub(super) claimed: Pulse,
    database_timeout: Duration,
    is_storage_up: watch::Sender<bool>,
    is_paired: AtomicBool,
}

impl Health {
    pub(super) fn new(database_timeout: Duration) -> Self {
        let (is_storage_up, is_paired) = (watch::Sender::new(true), AtomicBool::new(true));
        Self { turned: Pulse::new(), claimed: Pulse::new(), database_timeout, is_storage_up, is_paired }
    }

    /// Whether the dispatcher has stopped, which only a restart can mend. No outage holds it up this long, since
    /// each of its steps has a deadline.
    pub fn is_wedged(&self) -> bool {
        self.turned.silence() > self.database_timeout.saturating_mul(24).max(Duration::from_secs(120))
    }

    /// Whether claims have failed for longer than one silent connection explains.
    pub fn is_stalled(&self) -> bool {
        self.claimed.silence() > self.recovery_time()
    }

    /// How long a replica may take to reach a database that is back: a silent exchange, a new connection and a poll.
    pub(super) fn recovery_time(&self) -> Duration {
        self.database_timeout.saturating_mul(2).saturating_add(POLL)
    }

    pub fn is_storage_up(&self) -> bool {
        *self.is_storage_up.borrow()
    }

    /// False while the storage belongs to a later copy of the database.
    pub fn is_paired(&self) -> bool {
        self.is_paired.load(Relaxed)
    }
}

impl Jobs {
    /// Asks the storage. While it does not answer, this process claims no job.
    pub(super) async fn check_storage(&self) -> bool {
        let checked = self.blobs.check().await;
        let is_up = checked.is_ok();
        if self.health.is_storage_up.send_if_modified(|was_up| std::mem::replace(was_up, is_up) != is_up) {
            match checked {
                Ok(()) => tracing::info!("the file storage is back"),
                Err(error) => tracing::error!(%error, "the file storage is unavailable; jobs wait for it"),
            }
        }
        is_up
    }

    pub(super) async fn watch_storage(&self) {
        let mut state = self.health.is_storage_up.subscribe();
        loop {
            let pause = if *state.borrow_and_update() { STORAGE_PERIOD } else { POLL };
            if timeout(pause, state.changed()).await.is_err() {
                self.check_storage().await;
            }
        }
    }

    pub(super) async fn keep_paired(&self) {
        loop {
            tokio::time::sleep(pairing::PERIOD / 2).await;
            match pairing::renew(&self.database, &self.blobs).await {
                Ok(()) => self.health.is_paired.store(true, Relaxed),
                Err(error @ (PairingError::OlderDatabase(_) | PairingError::OtherStorage)) => {
                    tracing::error!(%error, "the database and the storage do not match; nothing is expired or swept");
                    self.health.is_paired.store(false, Relaxed);
                }
                Err(error) => tracing::warn!(%error, "could not stamp the storage"),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failing_claims_are_a_stall_and_only_a_stopped_loop_is_wedged() {
        let health = Health::new(Duration::from_secs(5));
        let age = |pulse: &Pulse, seconds| *pulse.0.lock().unwrap() -= Duration::from_secs(seconds);
        assert!(!health.is_stalled() && !health.is_wedged());
        age(&health.claimed, 3600);
        age(&health.turned, 30);
        assert!(health.is_stalled() && !health.is_wedged());
        age(&health.turned, 100);
        assert!(health.is_wedged());
    }
}
