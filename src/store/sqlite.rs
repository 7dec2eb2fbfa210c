//! The SQLite database in a data folder.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sqlx::SqlitePool;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};

use super::schema;

pub(super) const FILE: &str = "bigvamp.db";

/// SQLite does not go silent, but a busy disk is slow.
pub(super) const DEADLINE: Duration = Duration::from_secs(30);

/// Room kept beside SQLite and given up when the disk is full, so that jobs can still be canceled and deleted.
const BALLAST_BYTES: usize = 4 << 20;

pub(super) struct Sqlite {
    pub reader: SqlitePool,
    /// A single connection, so that writers queue here instead of sleeping on SQLite's lock.
    pub writer: SqlitePool,
    pub ballast: PathBuf,
}

/// Keeps other processes from opening the database until the file is dropped.
pub(super) async fn lock_opening(folder: &Path) -> io::Result<File> {
    let lock = File::create(folder.join("migration.lock"))?;
    tokio::task::spawn_blocking(move || lock.lock().map(|()| lock)).await?
}

impl Sqlite {
    /// Opens or creates the database. The caller holds [`lock_opening`], since SQLite has no lock for migrations.
    pub async fn open(folder: &Path) -> sqlx::Result<Self> {
        let options = SqliteConnectOptions::new()
            .filename(folder.canonicalize()?.join(FILE))
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .foreign_keys(true);
        let pool = |size| SqlitePoolOptions::new().max_connections(size).test_before_acquire(false);
        let writer = pool(1).connect_with(options.clone()).await?;
        schema::migrate(&mut *writer.acquire().await?).await?;
        Ok(Self { reader: pool(4).connect_with(options).await?, writer, ballast: folder.join("ballast") })
    }

    /// Leaves the database in one file. SQLite would replay a leftover log onto any file that is put in its place.
    pub async fn close(&self) {
        self.reader.close().await;
        // The last connection removes the log. This empties it, in case another is still closing.
        sqlx::raw_sql("PRAGMA wal_checkpoint(TRUNCATE)").execute(&self.writer).await.ok();
        self.writer.close().await;
    }

    pub async fn restore_ballast(&self) -> io::Result<()> {
        if tokio::fs::try_exists(&self.ballast).await? {
            return Ok(());
        }
        let written = tokio::fs::write(&self.ballast, vec![0xff; BALLAST_BYTES]).await;
        if written.is_err() {
            tokio::fs::remove_file(&self.ballast).await?;
        }
        written
    }
}
