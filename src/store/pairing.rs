//! Ties the storage to its database.
//!
//! The database notes each minute that it is in use, and the storage gets a copy of that stamp. A storage without a
//! stamp is then the wrong one, and a storage with a later stamp belongs to a later copy of the database.

use std::io;
use std::time::{Duration, UNIX_EPOCH};

use super::statement::sql;
use super::{Blobs, Database};

/// How often the stamp moves on.
pub(crate) const PERIOD: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub(crate) enum PairingError {
    #[error(
        "this is not where the database's files are; give the same --storage-url as the other replicas, \
         or if the files are lost for good, run `bigvamp adopt` once"
    )]
    OtherStorage,
    #[error(
        "a later copy of this database used the storage at {}, and may need files that this one does not know; \
         use that copy, or if you have restored this one on purpose, run `bigvamp adopt` once",
        humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis((*.0).clamp(0, 1 << 47).unsigned_abs()))
    )]
    OlderDatabase(i64),
    #[error(transparent)]
    Storage(#[from] io::Error),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// Checks the pair at a start, and stamps it.
pub(crate) async fn join(database: &Database, blobs: &Blobs) -> Result<(), PairingError> {
    let was_paired = check(database, blobs).await?;
    match adopt(database, blobs).await {
        // A service whose disk is full must start, so that jobs can be deleted.
        Err(error) if was_paired => tracing::warn!(%error, "could not stamp the storage"),
        outcome => outcome?,
    }
    Ok(())
}

/// Fails unless the two belong together. Says whether the storage has a stamp.
pub(crate) async fn check(database: &Database, blobs: &Blobs) -> Result<bool, PairingError> {
    // Read in the opposite order to that of `adopt`, which another replica may be running.
    let (is_paired,): (i64,) = database.read_one(sql("SELECT is_paired FROM pairing")).await?;
    let Some(stored) = blobs.stamp().await? else {
        // A database that was never paired knows its storage only by the files in it.
        let with_files = sql("SELECT 1 FROM jobs WHERE status IN ('queued', 'running', 'succeeded') LIMIT 1");
        let expects_files = !database.read::<()>(with_files).await?.is_empty();
        let is_other = (blobs.is_empty().await? && expects_files) || is_paired == 1;
        return if is_other { Err(PairingError::OtherStorage) } else { Ok(false) };
    };
    let (stamp,): (i64,) = database.read_one(sql("SELECT stamp FROM pairing")).await?;
    if stored > stamp { Err(PairingError::OlderDatabase(stored)) } else { Ok(true) }
}

/// Pairs the two, whatever they were paired with before.
pub(crate) async fn adopt(database: &Database, blobs: &Blobs) -> Result<(), PairingError> {
    let update =
        sql("UPDATE pairing SET stamp = CASE WHEN stamp < {now} THEN {now} ELSE stamp + 1 END RETURNING stamp");
    let (stamp,) = database.write(update).await?.pop().ok_or(sqlx::Error::RowNotFound)?;
    blobs.set_stamp(stamp).await?;
    Ok(database.execute(sql("UPDATE pairing SET is_paired = 1")).await?)
}

/// Moves the stamp on, if it is due. The storage gets the one before, so that a standby that was a few seconds behind
/// at a failover is not taken for an old copy.
pub(crate) async fn renew(database: &Database, blobs: &Blobs) -> Result<(), PairingError> {
    check(database, blobs).await?;
    let update = sql("UPDATE pairing SET previous_stamp = stamp, stamp = {now} WHERE stamp <= {now} - $1
         RETURNING previous_stamp");
    if let Some((previous,)) = database.write(update.bind(PERIOD)).await?.pop() {
        blobs.set_stamp(previous).await?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Location;

    #[tokio::test]
    async fn a_standby_that_missed_one_stamp_passes_and_an_older_copy_does_not() {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::sqlite(folder.path()).await.unwrap();
        let blobs = Location { data_dir: folder.path().into(), url: None, timeout: PERIOD }.open("files").unwrap();
        let go_back_to = |stamp: i64| database.execute(sql("UPDATE pairing SET stamp = $1").bind(stamp));
        go_back_to(2000).await.unwrap();
        blobs.set_stamp(1000).await.unwrap();
        for _ in 0..2 {
            renew(&database, &blobs).await.unwrap();
        }
        go_back_to(2000).await.unwrap();
        assert!(check(&database, &blobs).await.unwrap());
        go_back_to(1000).await.unwrap();
        assert!(matches!(renew(&database, &blobs).await, Err(PairingError::OlderDatabase(2000))));
    }
}
