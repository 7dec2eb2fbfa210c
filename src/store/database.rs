//! One interface to SQLite and Postgres: reads and transactions, each with a deadline.

use std::path::Path;
use std::time::Duration;

use sqlx::Executor;
use tokio::sync::broadcast;
use uuid::Uuid;

use super::changes::{self, Change};
use super::postgres::{Postgres, Session};
use super::sqlite::{self, Sqlite};
use super::statement::{Record, Statement, decode, sql, within};

/// The least deadline of a statement whose work grows with the data.
const SLOW_DEADLINE: Duration = Duration::from_secs(60);

pub(super) enum Engine {
    Sqlite(Sqlite),
    Postgres(Box<Postgres>),
}

/// Jobs, events, names and webhooks.
pub(crate) struct Database {
    pub(super) engine: Engine,
    pub(super) changes: broadcast::Sender<Change>,
}

impl Database {
    /// Opens or creates the SQLite database in `folder`.
    pub async fn sqlite(folder: &Path) -> sqlx::Result<Self> {
        let _turn = sqlite::lock_opening(folder).await?;
        Ok(Self::on(Engine::Sqlite(Sqlite::open(folder).await?)))
    }

    /// Connects to Postgres, and listens for the changes that other replicas make.
    pub async fn postgres(url: &str, deadline: Duration) -> sqlx::Result<Self> {
        let postgres = Postgres::open(url, deadline).await?;
        let options = postgres.options.clone();
        let database = Self::on(Engine::Postgres(Box::new(postgres)));
        tokio::spawn(changes::relay(options, deadline, database.changes.clone()));
        Ok(database)
    }

    pub(super) fn on(engine: Engine) -> Self {
        Self { engine, changes: broadcast::Sender::new(1024) }
    }

    pub async fn close(&self) {
        match &self.engine {
            Engine::Sqlite(sqlite) => sqlite.close().await,
            Engine::Postgres(postgres) => postgres.close().await,
        }
    }

    /// `sqlite` or `postgres`.
    pub fn kind(&self) -> &'static str {
        match self.engine {
            Engine::Sqlite(_) => "sqlite",
            Engine::Postgres(_) => "postgres",
        }
    }

    /// A random value that is made when it is first asked for, and is the same for all replicas ever after.
    pub async fn setting(&self, name: &str) -> sqlx::Result<String> {
        let insert = sql("INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING");
        self.execute(insert.bind(name).bind(Uuid::new_v4())).await?;
        self.read_one(sql("SELECT value FROM settings WHERE name = $1").bind(name)).await.map(|(value,)| value)
    }

    /// The database's clock, in milliseconds since 1970.
    pub async fn now(&self) -> sqlx::Result<i64> {
        self.read_one(sql("SELECT {now}")).await.map(|(now,)| now)
    }

    /// Sets room aside for [`Self::even_if_full`], unless it is there already.
    pub async fn restore_ballast(&self) -> std::io::Result<()> {
        let Engine::Sqlite(sqlite) = &self.engine else { return Ok(()) };
        sqlite.restore_ballast().await
    }

    /// Runs a write that leads to more room, giving up the ballast if the disk is too full for it.
    pub(super) async fn even_if_full<T, F>(&self, write: impl Fn() -> F) -> sqlx::Result<T>
    where
        F: Future<Output = sqlx::Result<T>>,
    {
        match (write().await, &self.engine) {
            (Err(error), Engine::Sqlite(sqlite)) if Self::is_full(&error) => {
                tokio::fs::remove_file(&sqlite.ballast).await.map_err(|_| error)?;
                write().await
            }
            (outcome, _) => outcome,
        }
    }

    /// Whether the database's disk is full: SQLite's `SQLITE_FULL` or Postgres' `disk_full`.
    pub fn is_full(error: &sqlx::Error) -> bool {
        error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == "13" || code == "53100")
    }

    pub(super) async fn read<T: Record>(&self, statement: Statement) -> sqlx::Result<Vec<T>> {
        match &self.engine {
            Engine::Sqlite(sqlite) => {
                decode(within(sqlite::DEADLINE, sqlite.reader.fetch_all(statement.query::<sqlx::Sqlite>())).await?)
            }
            Engine::Postgres(_) => self.write(statement).await,
        }
    }

    pub(super) async fn read_one<T: Record>(&self, statement: Statement) -> sqlx::Result<T> {
        self.read(statement).await?.pop().ok_or(sqlx::Error::RowNotFound)
    }

    /// Runs one statement in a transaction of its own.
    pub(super) async fn write<T: Record>(&self, statement: Statement) -> sqlx::Result<Vec<T>> {
        let mut transaction = self.begin().await?;
        let rows = transaction.fetch(statement).await?;
        transaction.commit().await.map(|()| rows)
    }

    pub(super) async fn execute(&self, statement: Statement) -> sqlx::Result<()> {
        self.write::<()>(statement).await.map(drop)
    }

    pub(super) async fn begin(&self) -> sqlx::Result<Transaction<'_>> {
        self.begin_with_at_least(Duration::ZERO).await
    }

    /// For statements whose work grows with the data.
    pub(super) async fn begin_slow(&self) -> sqlx::Result<Transaction<'_>> {
        self.begin_with_at_least(SLOW_DEADLINE).await
    }

    async fn begin_with_at_least(&self, deadline: Duration) -> sqlx::Result<Transaction<'_>> {
        let connection = match &self.engine {
            Engine::Sqlite(sqlite) => {
                let transaction = within(sqlite::DEADLINE, sqlite.writer.begin()).await?;
                Connection::Sqlite(transaction, deadline.max(sqlite::DEADLINE))
            }
            Engine::Postgres(postgres) => Connection::Postgres(postgres.begin(deadline.max(postgres.deadline)).await?),
        };
        Ok(Transaction { database: self, connection, changes: Vec::new() })
    }
}

/// It is rolled back unless it is committed. After a failed commit, it is not known which happened.
pub(super) struct Transaction<'a> {
    database: &'a Database,
    connection: Connection<'a>,
    changes: Vec<Change>,
}

enum Connection<'a> {
    Sqlite(sqlx::Transaction<'static, sqlx::Sqlite>, Duration),
    Postgres(Session<'a>),
}

impl Transaction<'_> {
    pub async fn fetch<T: Record>(&mut self, statement: Statement) -> sqlx::Result<Vec<T>> {
        match &mut self.connection {
            Connection::Sqlite(transaction, deadline) => {
                decode(within(*deadline, transaction.fetch_all(statement.query::<sqlx::Sqlite>())).await?)
            }
            Connection::Postgres(session) => decode(session.fetch(statement).await?),
        }
    }

    /// Says whether the statement returned a row.
    pub async fn execute(&mut self, statement: Statement) -> sqlx::Result<bool> {
        Ok(!self.fetch::<()>(statement).await?.is_empty())
    }

    /// At the commit, tells this process and, through Postgres, the others.
    pub fn announce(&mut self, change: Change) {
        self.changes.push(change);
    }

    pub async fn commit(self) -> sqlx::Result<()> {
        match self.connection {
            Connection::Sqlite(transaction, deadline) => within(deadline, transaction.commit()).await?,
            Connection::Postgres(session) => session.commit(self.changes.iter().map(Change::notify).collect()).await?,
        }
        for change in self.changes {
            self.database.changes.send(change).ok();
        }
        Ok(())
    }
}
