//! Backups of a SQLite database with its files.
//!
//! A backup is a folder that is laid out like a data folder, with a checksum for each file.

mod checksums;
mod create;
mod restore;
mod snapshot;

use std::error::Error;
use std::fs::File;
use std::path::Path;
use std::time::Duration;

pub(crate) use create::create;
pub(crate) use restore::restore;

/// Locked in the data folder while a backup runs.
const LOCK: &str = "backup.lock";

type Outcome<T> = Result<T, Box<dyn Error>>;

/// What was copied.
#[derive(Default)]
pub(crate) struct Report {
    pub jobs: i64,
    pub files: usize,
    /// The files that a job needs and the source did not have.
    pub missing: Vec<String>,
}

/// Returns once no backup runs. A file that the database has just let go of may be one that the backup's copy needs.
pub(super) async fn wait_for_backup(data_dir: &Path) {
    let is_locked = |path| {
        File::open(path).is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(std::fs::TryLockError::WouldBlock)))
    };
    loop {
        let path = data_dir.join(LOCK);
        if !tokio::task::spawn_blocking(move || is_locked(path)).await.unwrap_or(false) {
            return;
        }
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}
