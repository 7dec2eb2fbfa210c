//! The flags that say where the database and the files are, for every command that opens them.

use std::error::Error;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use url::Url;

use crate::store::pairing::PairingError;
use crate::store::{Blobs, Database, Location};

/// How long to keep trying at start, when Postgres may be starting too.
const DATABASE_PATIENCE: Duration = Duration::from_secs(30);

#[derive(Args)]
pub(super) struct State {
    /// The folder for arriving uploads and, unless they are shared, the database and models
    #[arg(long, env = "BIGVAMP_DATA_DIR", value_name = "DIR", default_value = "bigvamp-data", help_heading = "State")]
    pub data_dir: PathBuf,
    /// Keep jobs, events and names in Postgres instead of SQLite
    #[arg(long, env = "BIGVAMP_DATABASE_URL", value_name = "URL", hide_env_values = true, help_heading = "State")]
    pub database_url: Option<String>,
    /// How long Postgres may take over a statement before the connection is given up
    #[arg(long, env = "BIGVAMP_DATABASE_TIMEOUT", value_name = "TIME", default_value = "5s", value_parser = timeout, help_heading = "State")]
    pub database_timeout: Duration,
    /// Keep uploads and models at file:///shared/folder or s3://bucket/prefix
    #[arg(long, env = "BIGVAMP_STORAGE_URL", value_name = "URL", help_heading = "State")]
    pub storage_url: Option<Url>,
    /// How long S3 may stay silent before a request is given up
    #[arg(long, env = "BIGVAMP_STORAGE_TIMEOUT", value_name = "TIME", default_value = "30s", value_parser = timeout, help_heading = "State")]
    storage_timeout: Duration,
}

pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let duration = humantime::parse_duration(text).map_err(|error| error.to_string())?;
    if duration.is_zero() { Err("it must be more than 0".into()) } else { Ok(duration) }
}

/// A wait that is added to the present, and so cannot be of any length.
pub(super) fn timeout(text: &str) -> Result<Duration, String> {
    let duration = duration(text)?;
    if duration > Duration::from_secs(7 * 86_400) { Err("it must be a week at most".into()) } else { Ok(duration) }
}

impl State {
    pub fn location(&self) -> Location {
        Location { data_dir: self.data_dir.clone(), url: self.storage_url.clone(), timeout: self.storage_timeout }
    }

    pub async fn open(&self) -> Result<(Database, Blobs), Box<dyn Error>> {
        let database = match &self.database_url {
            Some(url) => self.connect(url).await.map_err(|error| format!("--database-url: {error}"))?,
            None => Database::sqlite(&self.data_dir).await.map_err(|error| self.in_data_dir(&error))?,
        };
        let blobs = self.location().open(&database.setting("deployment").await?);
        Ok((database, blobs.map_err(|error| self.in_storage(&error))?))
    }

    pub fn in_data_dir(&self, error: &dyn Error) -> String {
        format!("--data-dir {}: {error}", self.data_dir.display())
    }

    fn in_storage(&self, error: &dyn Error) -> String {
        if self.storage_url.is_some() { format!("--storage-url: {error}") } else { self.in_data_dir(error) }
    }

    /// Names the flag that a failure to pair is about.
    pub fn explain(&self, error: PairingError) -> String {
        match error {
            PairingError::OtherStorage | PairingError::Storage(_) => self.in_storage(&error),
            _ if self.database_url.is_some() => format!("--database-url: {error}"),
            _ => self.in_data_dir(&error),
        }
    }

    async fn connect(&self, url: &str) -> Result<Database, Box<dyn Error>> {
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err("it must begin with postgres://; leave it out to use SQLite in --data-dir".into());
        }
        let began = Instant::now();
        loop {
            match Database::postgres(url, self.database_timeout).await {
                Err(error) if !may_pass(&error) => return Err(error.into()),
                Err(error) if began.elapsed() < DATABASE_PATIENCE => tracing::warn!(%error, "waiting for Postgres"),
                Err(error) => {
                    return Err(format!("Postgres does not accept connections; is it running? ({error})").into());
                }
                Ok(database) => return Ok(database),
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }
}

/// No connection, or Postgres' `cannot_connect_now` or `too_many_connections`.
fn may_pass(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().and_then(|error| error.code());
    matches!(error, sqlx::Error::Io(_)) || matches!(code.as_deref(), Some("57P03" | "53300"))
}
