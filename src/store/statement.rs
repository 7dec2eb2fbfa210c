//! SQL with its arguments, for either database, and the deadline that every exchange has.

use std::borrow::Cow;
use std::io;
use std::time::Duration;

use sqlx::postgres::PgRow;
use sqlx::query::Query;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Encode, FromRow, Type};
use uuid::Uuid;

use super::JobRecord;

/// A row that can be read from either database.
pub(super) trait Record: for<'row> FromRow<'row, SqliteRow> + for<'row> FromRow<'row, PgRow> {}

impl<T: for<'row> FromRow<'row, SqliteRow> + for<'row> FromRow<'row, PgRow>> Record for T {}

/// The few places where SQLite and Postgres differ.
pub(super) trait Dialect: sqlx::Database {
    /// Milliseconds since 1970.
    const NOW: &str;
    const SKIP_LOCKED: &str;
}

impl Dialect for sqlx::Sqlite {
    const NOW: &str = "CAST(unixepoch('subsec') * 1000 AS BIGINT)";
    const SKIP_LOCKED: &str = "";
}

impl Dialect for sqlx::Postgres {
    const NOW: &str = "CAST(extract(epoch FROM clock_timestamp()) * 1000 AS BIGINT)";
    const SKIP_LOCKED: &str = "FOR UPDATE SKIP LOCKED";
}

pub(super) struct Statement {
    text: Cow<'static, str>,
    arguments: Vec<Argument>,
    is_cached: bool,
}

/// A statement, in which `{now}`, `{skip_locked}` and `{job}`, the columns of a job, are spelled out.
pub(super) fn sql(text: &'static str) -> Statement {
    Statement { text: text.into(), arguments: Vec::new(), is_cached: true }
}

impl Statement {
    /// Puts `places` for `{list}`. They are placeholders such as `$1, $2`, and never values.
    pub fn listing(self, places: impl Iterator<Item = String>) -> Self {
        Self { text: self.text.replace("{list}", &places.collect::<Vec<_>>().join(", ")).into(), ..self }
    }

    /// For a statement with so many forms that they would push the others out of the cache.
    pub fn uncached(self) -> Self {
        Self { is_cached: false, ..self }
    }

    pub fn bind(mut self, argument: impl Into<Argument>) -> Self {
        self.arguments.push(argument.into());
        self
    }

    pub fn query<D>(self) -> Query<'static, D, D::Arguments>
    where
        D: Dialect + sqlx::database::HasStatementCache,
        Option<i64>: Encode<'static, D> + Type<D>,
        Option<String>: Encode<'static, D> + Type<D>,
    {
        let text = self.text.replace("{now}", D::NOW).replace("{skip_locked}", D::SKIP_LOCKED);
        let query = sqlx::query(AssertSqlSafe(text.replace("{job}", JobRecord::COLUMNS))).persistent(self.is_cached);
        self.arguments.into_iter().fold(query, |query, argument| match argument {
            Argument::Integer(number) => query.bind(number),
            Argument::Text(text) => query.bind(text),
        })
    }
}

pub(super) enum Argument {
    Integer(Option<i64>),
    Text(Option<String>),
}

macro_rules! arguments {
    ($($value:ident: $type:ty => $argument:expr,)*) => {$(
        impl From<$type> for Argument {
            fn from($value: $type) -> Self {
                $argument
            }
        }
    )*};
}

arguments! {
    number: i64 => Self::Integer(Some(number)),
    number: Option<i64> => Self::Integer(number),
    number: u32 => Self::Integer(Some(number.into())),
    bytes: u64 => Self::Integer(Some(bytes.try_into().unwrap_or(i64::MAX))),
    duration: Duration => Self::Integer(Some(duration.as_millis().min(1 << 60) as i64)),
    text: String => Self::Text(Some(text)),
    text: Option<String> => Self::Text(text),
    text: &str => Self::Text(Some(text.into())),
    text: Option<&str> => Self::Text(text.map(Into::into)),
    id: Uuid => Self::Text(Some(id.to_string())),
}

/// Gives an exchange a deadline, since sqlx waits for ever on a connection that has gone silent.
pub(super) async fn within<T>(deadline: Duration, exchange: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    tokio::time::timeout(deadline, exchange).await.unwrap_or_else(|_| {
        let message = format!("no answer in {}", humantime::format_duration(deadline));
        Err(io::Error::new(io::ErrorKind::TimedOut, message).into())
    })
}

pub(super) fn decode<R: sqlx::Row, T: for<'row> FromRow<'row, R>>(rows: Vec<R>) -> sqlx::Result<Vec<T>> {
    rows.iter().map(T::from_row).collect()
}
