//! Putting a backup in place. Nothing is deleted: the database that it replaces is moved aside.

use std::fs::{self, File};
use std::io;
use std::path::{self, Path, PathBuf};
use std::time::SystemTime;

use super::snapshot::Snapshot;
use super::{Outcome, Report, checksums};
use crate::store::blobs::FILES;
use crate::store::database::Engine;
use crate::store::sqlite::{self, Sqlite};
use crate::store::{Database, Location, pairing, scratch};

/// Restores `backup`. Also returns the folder that has the replaced database, if there was one.
pub(crate) async fn restore(location: &Location, backup: &Path) -> Outcome<(Report, Option<PathBuf>)> {
    let (data_dir, source) = (path::absolute(&location.data_dir)?, path::absolute(backup.join(sqlite::FILE))?);
    if !source.try_exists()? {
        return Err(format!("{} is not a backup, since it has no {}", backup.display(), sqlite::FILE).into());
    }
    fs::create_dir_all(&data_dir)?;
    // A service that starts from now on waits for the restore.
    let _turn = sqlite::lock_opening(&data_dir).await?;
    if scratch::is_in_use(&data_dir) {
        return Err(format!(
            "a service is running in {}; stop it, or restore to another --data-dir",
            data_dir.display()
        )
        .into());
    }
    checksums::verify(backup)?;

    let staging = tempfile::Builder::new().prefix(".partial-restore-").tempdir_in(&data_dir)?;
    let snapshot = Snapshot::take(&source, &staging.path().join(sqlite::FILE)).await?;
    let database = Database::on(Engine::Sqlite(Sqlite::open(staging.path()).await?));
    database.hand_back_all().await?;

    let blobs = location.open(&snapshot.deployment)?;
    let mut report = Report { jobs: snapshot.jobs, ..Report::default() };
    for (blob, is_needed) in snapshot.blobs {
        match File::open(backup.join(FILES).join(&snapshot.deployment).join(blob.name())) {
            Ok(mut source) => {
                blobs.write(blob, move |file| io::copy(&mut source, file)).await?;
                report.files += 1;
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                report.missing.extend(is_needed.then(|| blob.name()))
            }
            Err(error) => return Err(format!("{}: {error}", blob.name()).into()),
        }
    }
    pairing::adopt(&database, &blobs).await?;
    database.close().await;

    let time = humantime::format_rfc3339_millis(SystemTime::now()).to_string().replace(':', "");
    let replaced = data_dir.join(format!("replaced-{time}"));
    let had_database = move_database(&data_dir, &replaced)?;
    move_database(staging.path(), &data_dir)?;
    Ok((report, had_database.then_some(replaced)))
}

/// Moves a database with its log, which must never meet another database. Says whether there was anything to move.
fn move_database(from: &Path, to: &Path) -> io::Result<bool> {
    let names = ["", "-wal", "-shm", "-journal"].map(|suffix| format!("{}{suffix}", sqlite::FILE));
    let present: Vec<_> = names.iter().filter(|name| from.join(name).exists()).collect();
    for name in &present {
        fs::create_dir_all(to)?;
        fs::rename(from.join(name), to.join(name))?;
        File::open(to)?.sync_all()?;
    }
    Ok(!present.is_empty())
}
