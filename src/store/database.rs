//! Connections, migrations, and the few places where SQLite and Postgres differ.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sqlx::any::{AnyArguments, AnyPoolOptions, AnyRow};
use sqlx::query::{Query, QueryAs};
use sqlx::{Any, AnyPool, AssertSqlSafe, FromRow};
use tokio::sync::broadcast;
use url::Url;
use uuid::Uuid;

use super::changes::{self, Change};

/// Room kept beside SQLite and given up when the disk is full, so that jobs can still be canceled and deleted.
const BALLAST_BYTES: usize = 4 << 20;

const SQLITE_SETUP: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON";

/// A paused replica must not keep the locks of a transaction that it has begun.
const POSTGRES_SETUP: &str = "SET idle_in_transaction_session_timeout = '5s'; SET client_min_messages = warning";

#[derive(Debug)]
pub(super) enum Engine {
    Sqlite { ballast: PathBuf },
    Postgres,
}

/// Jobs, events and names.
#[derive(Debug)]
pub(crate) struct Database {
    pub(super) engine: Engine,
    pub(super) reader: AnyPool,
    /// For SQLite a single connection, so that writers queue here instead of sleeping on its lock.
    pub(super) writer: AnyPool,
    pub(super) changes: broadcast::Sender<Change>,
}

impl Database {
    /// Opens or creates the SQLite database in `folder`.
    pub async fn sqlite(folder: &Path) -> sqlx::Result<Self> {
        // SQLite has no lock for migrations, so processes that start together take turns here.
        let turn = File::create(folder.join("migration.lock"))?;
        let _turn =
            tokio::task::spawn_blocking(move || turn.lock().map(|()| turn)).await.map_err(std::io::Error::other)??;

        let file = Url::from_file_path(folder.canonicalize()?.join("bigvamp.db"))
            .map_err(|()| sqlx::Error::Configuration("the data folder's path cannot be written as a URL".into()))?;
        let url = format!("sqlite://{}?mode=rwc", file.path());
        let pool = |connections| pool(connections, SQLITE_SETUP).test_before_acquire(false);
        let writer = pool(1).acquire_timeout(Duration::from_secs(30)).connect(&url).await?;
        let reader = pool(4).connect(&url).await?;
        Self::migrated(Engine::Sqlite { ballast: folder.join("ballast") }, reader, writer).await
    }

    /// Connects to Postgres, and listens for the changes that other replicas make.
    pub async fn postgres(url: &str) -> sqlx::Result<Self> {
        let pool = pool(10, POSTGRES_SETUP).connect(url).await?;
        let database = Self::migrated(Engine::Postgres, pool.clone(), pool).await?;
        tokio::spawn(changes::relay(url.to_owned(), database.changes.clone()));
        Ok(database)
    }

    async fn migrated(engine: Engine, reader: AnyPool, writer: AnyPool) -> sqlx::Result<Self> {
        sqlx::migrate!("src/store/migrations").run(&writer).await?;
        Ok(Self { engine, reader, writer, changes: broadcast::Sender::new(1024) })
    }

    /// `sqlite` or `postgres`.
    pub fn kind(&self) -> &'static str {
        match self.engine {
            Engine::Sqlite { .. } => "sqlite",
            Engine::Postgres => "postgres",
        }
    }

    /// A random value that is made when it is first asked for, and is the same for all replicas ever after.
    pub async fn setting(&self, name: &str) -> sqlx::Result<String> {
        let insert = self.query("INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING");
        insert.bind(name).bind(Uuid::new_v4().to_string()).execute(&self.writer).await?;
        let select = self.query_as("SELECT value FROM settings WHERE name = $1");
        select.bind(name).fetch_one(&self.reader).await.map(|(value,)| value)
    }

    pub async fn ping(&self) -> sqlx::Result<()> {
        self.query("SELECT 1").execute(&self.reader).await.map(drop)
    }

    /// Sets room aside for [`Self::even_if_full`], unless it is there already.
    pub async fn restore_ballast(&self) -> std::io::Result<()> {
        let Engine::Sqlite { ballast } = &self.engine else { return Ok(()) };
        if tokio::fs::try_exists(ballast).await? {
            return Ok(());
        }
        let written = tokio::fs::write(ballast, vec![0xff; BALLAST_BYTES]).await;
        if written.is_err() {
            tokio::fs::remove_file(ballast).await?;
        }
        written
    }

    /// Runs a write that leads to more room, giving up the ballast if the disk is too full for it.
    pub(super) async fn even_if_full<T, F>(&self, write: impl Fn() -> F) -> sqlx::Result<T>
    where
        F: Future<Output = sqlx::Result<T>>,
    {
        match (write().await, &self.engine) {
            (Err(error), Engine::Sqlite { ballast }) if Self::is_full(&error) => {
                tokio::fs::remove_file(ballast).await.map_err(|_| error)?;
                write().await
            }
            (outcome, _) => outcome,
        }
    }

    /// Whether the database's disk is full: SQLite's `SQLITE_FULL` or Postgres' `disk_full`.
    pub fn is_full(error: &sqlx::Error) -> bool {
        error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == "13" || code == "53100")
    }

    pub(super) fn query(&self, sql: &'static str) -> Query<'static, Any, AnyArguments> {
        sqlx::query(self.translate(sql))
    }

    pub(super) fn query_as<T>(&self, sql: &'static str) -> QueryAs<'static, Any, T, AnyArguments>
    where
        T: for<'row> FromRow<'row, AnyRow>,
    {
        sqlx::query_as(self.translate(sql))
    }

    /// Spells out `{now}` and `{skip_locked}`. Only constants go in, so the result is as safe as they are.
    fn translate(&self, sql: &'static str) -> AssertSqlSafe<String> {
        let (now, skip_locked) = match self.engine {
            Engine::Sqlite { .. } => ("CAST(unixepoch('subsec') * 1000 AS BIGINT)", ""),
            Engine::Postgres => {
                ("CAST(extract(epoch FROM clock_timestamp()) * 1000 AS BIGINT)", "FOR UPDATE SKIP LOCKED")
            }
        };
        AssertSqlSafe(sql.replace("{now}", now).replace("{skip_locked}", skip_locked))
    }
}

fn pool(connections: u32, setup: &'static str) -> AnyPoolOptions {
    sqlx::any::install_default_drivers();
    AnyPoolOptions::new().max_connections(connections).acquire_timeout(Duration::from_secs(5)).after_connect(
        move |connection, _| Box::pin(async move { sqlx::raw_sql(setup).execute(connection).await.map(drop) }),
    )
}

/// A duration as the database counts it.
pub(super) fn milliseconds(duration: Duration) -> i64 {
    duration.as_millis().min(1 << 60) as i64
}
