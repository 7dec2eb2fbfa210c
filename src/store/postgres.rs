//! Connections to Postgres, or to a pooler in front of it.
//!
//! Nothing is kept in a session: every statement is unnamed and runs in a transaction, which also holds the settings.
//! sqlx's pool is not used, because it pings a returned connection without a deadline, and so loses a place to each
//! one that has gone silent.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgRow};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Executor, PgConnection};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::schema;
use super::statement::{Statement, within};

const CONNECTIONS: usize = 10;

/// Includes the wait for another replica's migration.
const MIGRATION_DEADLINE: Duration = Duration::from_secs(300);

const BEGIN_MIGRATION: &str = "BEGIN;
    SET LOCAL client_min_messages = warning;
    SET LOCAL idle_in_transaction_session_timeout = '30s';
    SELECT pg_advisory_xact_lock(hashtext('bigvamp migration'))";

pub(super) struct Postgres {
    pub options: PgConnectOptions,
    pub deadline: Duration,
    places: Semaphore,
    idle: Mutex<Vec<PgConnection>>,
}

/// A transaction. Unless it is committed its connection is closed, which rolls it back whatever state it is in.
pub(super) struct Session<'a> {
    postgres: &'a Postgres,
    connection: PgConnection,
    deadline: Duration,
    _place: SemaphorePermit<'a>,
}

impl Postgres {
    pub async fn open(url: &str, deadline: Duration) -> sqlx::Result<Self> {
        // PgBouncer refuses `extra_float_digits`, and no float is stored.
        let options = url.parse::<PgConnectOptions>()?.extra_float_digits(None).statement_cache_capacity(0);
        let mut connection = within(deadline, options.connect()).await?;
        let migration = async {
            let mut transaction = connection.begin_with(BEGIN_MIGRATION).await?;
            schema::migrate(&mut *transaction).await?;
            transaction.commit().await
        };
        within(MIGRATION_DEADLINE, migration).await?;
        Ok(Self { options, deadline, places: Semaphore::new(CONNECTIONS), idle: Mutex::new(vec![connection]) })
    }

    fn idle(&self) -> MutexGuard<'_, Vec<PgConnection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Begins a transaction, each statement of which may take `deadline`.
    pub async fn begin(&self, deadline: Duration) -> sqlx::Result<Session<'_>> {
        let place = async { self.places.acquire().await.map_err(|_| sqlx::Error::PoolClosed) };
        let place = within(self.deadline, place).await?;
        // The server keeps the same deadlines, so that a replica that is paused or cut off does not keep its locks.
        let begin = format!(
            "BEGIN; SET LOCAL statement_timeout = {}; SET LOCAL idle_in_transaction_session_timeout = {}",
            server_milliseconds(deadline),
            server_milliseconds(self.deadline),
        );
        let reused = self.idle().pop();
        if let Some(mut connection) = reused
            && self.watch(self.deadline, connection.execute(AssertSqlSafe(begin.clone()))).await.is_ok()
        {
            return Ok(Session { postgres: self, connection, deadline, _place: place });
        }
        let connect = async {
            let mut connection = self.options.connect().await?;
            connection.execute(AssertSqlSafe(begin)).await.map(|_| connection)
        };
        Ok(Session { postgres: self, connection: within(self.deadline, connect).await?, deadline, _place: place })
    }

    /// After a failure the idle connections are closed too, since they may lead to a server that has been replaced.
    async fn watch<T>(&self, deadline: Duration, exchange: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
        within(deadline, exchange).await.inspect_err(|_| self.idle().clear())
    }

    pub async fn close(&self) {
        self.places.close();
        let idle = std::mem::take(&mut *self.idle());
        futures_util::future::join_all(idle.into_iter().map(PgConnection::close)).await;
    }
}

fn server_milliseconds(duration: Duration) -> u128 {
    duration.as_millis().clamp(1, i32::MAX as u128)
}

impl Session<'_> {
    pub async fn fetch(&mut self, statement: Statement) -> sqlx::Result<Vec<PgRow>> {
        self.postgres.watch(self.deadline, self.connection.fetch_all(statement.query::<sqlx::Postgres>())).await
    }

    /// Commits, in one exchange with the statements in `last`, which must hold no text of a user's.
    pub async fn commit(mut self, last: String) -> sqlx::Result<()> {
        self.postgres.watch(self.deadline, self.connection.execute(AssertSqlSafe(last + "COMMIT"))).await?;
        self.postgres.idle().push(self.connection);
        Ok(())
    }
}
