//! `bigvamp backup`, `bigvamp restore` and `bigvamp adopt`.

use std::error::Error;
use std::io::{Write, stdout};
use std::path::PathBuf;

use clap::Args;

use super::state::State;
use crate::store::backup::{self, Report};
use crate::store::{Location, pairing};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[derive(Args)]
pub(super) struct Arguments {
    /// The backup's folder
    #[arg(value_name = "BACKUP")]
    folder: PathBuf,
    #[command(flatten)]
    state: State,
}

pub(super) fn back_up(Arguments { folder, state }: &Arguments) -> Outcome {
    let report = block_on(backup::create(&sqlite_location(state)?, folder))?;
    writeln!(stdout(), "Backed up {} jobs and {} files to {}.", report.jobs, report.files, folder.display())?;
    check_whole(&report, "the storage; is --storage-url the service's?")
}

pub(super) fn restore(Arguments { folder, state }: &Arguments) -> Outcome {
    let (report, replaced) = block_on(backup::restore(&sqlite_location(state)?, folder))?;
    writeln!(stdout(), "Restored {} jobs and {} files to {}.", report.jobs, report.files, state.data_dir.display())?;
    if let Some(replaced) = replaced {
        writeln!(stdout(), "The database that was there is now in {}.", replaced.display())?;
    }
    check_whole(&report, "the backup")
}

pub(super) fn adopt(state: &State) -> Outcome {
    block_on(async {
        let (database, blobs) = state.open().await?;
        pairing::adopt(&database, &blobs).await.map_err(|error| state.explain(error))?;
        database.close().await;
        let done =
            "The storage now belongs to this database. Files that no job needs are deleted after --keep-orphans.";
        Ok(writeln!(stdout(), "{done}")?)
    })
}

fn block_on<T>(work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    tokio::runtime::Runtime::new()?.block_on(work)
}

fn sqlite_location(state: &State) -> Outcome<Location> {
    if state.database_url.is_some() {
        return Err(
            "this command is for SQLite; for Postgres, use pg_dump and pg_restore, and then `bigvamp adopt`".into()
        );
    }
    Ok(state.location())
}

fn check_whole(report: &Report, source: &str) -> Outcome {
    let Some(first) = report.missing.first() else { return Ok(()) };
    Err(format!(
        "all else was copied, but {} files that jobs need, such as {first}, were not in {source}",
        report.missing.len()
    )
    .into())
}
