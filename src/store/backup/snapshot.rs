//! A copy of a database at one moment. It reads only what every release has, and migrates nothing.

use std::fs::File;
use std::path::Path;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};
use uuid::Uuid;

use super::Outcome;
use crate::store::Blob;

pub(super) struct Snapshot {
    /// The subfolder that has its files.
    pub deployment: String,
    pub jobs: i64,
    /// The files that its jobs keep, each with whether its job cannot do without it.
    pub blobs: Vec<(Blob, bool)>,
}

impl Snapshot {
    /// Copies the database at `source`, with what its write-ahead log holds, to a new file, and checks the copy.
    pub async fn take(source: &Path, target: &Path) -> Outcome<Self> {
        let open = |path| SqliteConnectOptions::new().filename(path).read_only(true);
        let mut original = open(source).connect().await?;
        let name = target.to_str().ok_or("the path is not valid UTF-8")?;
        sqlx::query("VACUUM INTO $1").bind(name).execute(&mut original).await?;
        original.close().await?;
        File::open(target)?.sync_all()?;

        let mut copy = open(target).immutable(true).connect().await?;
        let verdict: String = sqlx::query_scalar("PRAGMA integrity_check(1)").fetch_one(&mut copy).await?;
        if verdict != "ok" {
            return Err(format!("the database is damaged: {verdict}").into());
        }
        let deployment = sqlx::query_scalar("SELECT value FROM settings WHERE name = 'deployment'");
        let deployment: String = deployment.fetch_one(&mut copy).await?;
        let jobs = sqlx::query_as("SELECT id, status, claims FROM jobs ORDER BY id DESC");
        let jobs: Vec<(String, String, i64)> = jobs.fetch_all(&mut copy).await?;
        copy.close().await?;

        let mut blobs = Vec::new();
        for (id, status, claims) in &jobs {
            let (id, status) = (id.parse()?, status.clone().try_into()?);
            let needed = Blob::needed_by(id, status, *claims);
            blobs.extend(Blob::kept_by(id, status, *claims).map(|blob| (blob, needed == Some(blob))));
        }
        // It becomes part of a path.
        let deployment = deployment.parse::<Uuid>()?.to_string();
        Ok(Self { deployment, jobs: jobs.len() as i64, blobs })
    }
}
