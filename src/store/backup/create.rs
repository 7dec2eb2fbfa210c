//! Making a backup, while the service runs or not.

use std::fs::{self, File};
use std::io;
use std::path::{self, Path};

use super::snapshot::Snapshot;
use super::{LOCK, Outcome, Report, checksums};
use crate::store::blobs::{FILES, write_file};
use crate::store::{Location, sqlite};

/// Writes a backup to `target`, which appears whole or not at all.
pub(crate) async fn create(location: &Location, target: &Path) -> Outcome<Report> {
    let (database, target) = (path::absolute(location.data_dir.join(sqlite::FILE))?, path::absolute(target)?);
    if !database.try_exists()? {
        return Err(format!("there is no database at {}; give the service's --data-dir", database.display()).into());
    }
    if target.try_exists()? {
        return Err(format!("{} exists already; name a new folder", target.display()).into());
    }
    let parent = target.parent().ok_or("name a new folder")?;
    fs::create_dir_all(parent)?;
    let staging = tempfile::Builder::new().prefix(".partial-backup-").tempdir_in(parent)?;

    // Taken before the snapshot, so that none of the files that it needs is deleted.
    let lock = File::create(location.data_dir.join(LOCK))?;
    lock.lock()?;
    let snapshot = Snapshot::take(&database, &staging.path().join(sqlite::FILE)).await?;
    let (blobs, folder) = (location.open(&snapshot.deployment)?, format!("{FILES}/{}", snapshot.deployment));
    fs::create_dir_all(staging.path().join(&folder))?;
    let (mut report, mut paths) = (Report { jobs: snapshot.jobs, ..Report::default() }, vec![sqlite::FILE.to_owned()]);
    for (blob, is_needed) in snapshot.blobs {
        let destination = staging.path().join(&folder);
        let copy =
            blobs.read(blob, move |source| write_file(&destination, &blob.name(), |file| io::copy(source, file)));
        match copy.await {
            Ok(_) => paths.push(format!("{folder}/{}", blob.name())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                report.missing.extend(is_needed.then(|| blob.name()))
            }
            Err(error) => return Err(format!("{}: {error}", blob.name()).into()),
        }
    }
    drop(lock);

    checksums::write(staging.path(), &paths)?;
    File::open(staging.path().join(FILES))?.sync_all()?;
    fs::rename(staging.path(), &target)?;
    File::open(parent)?.sync_all()?;
    Ok(Report { files: paths.len() - 1, ..report })
}
