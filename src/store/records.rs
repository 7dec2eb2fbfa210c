//! The rows, as they are stored.

use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

/// Where a job stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Canceled,
}

impl Status {
    const ALL: [Self; 5] = [Self::Queued, Self::Running, Self::Succeeded, Self::Failed, Self::Canceled];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Canceled => "canceled",
        }
    }

    /// A job that has ended never changes again.
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

impl TryFrom<String> for Status {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::ALL.into_iter().find(|status| status.as_str() == text).ok_or(text)
    }
}

/// A row of `jobs`. The migration describes the columns.
#[derive(Debug, Clone, PartialEq, FromRow)]
pub(crate) struct JobRecord {
    #[sqlx(try_from = "String")]
    pub id: Uuid,
    #[sqlx(try_from = "String")]
    pub status: Status,
    pub spec: String,
    pub data: String,
    pub progress: Option<String>,
    pub result: Option<String>,
    pub error: Option<String>,
    pub created_at: i64,
    pub started_at: Option<i64>,
    pub finished_at: Option<i64>,
    pub(super) memory_bytes: i64,
    pub claims: i64,
    pub attempts: i64,
    pub last_event: i64,
    pub warm_start: Option<String>,
    pub fingerprint: Option<String>,
}

impl JobRecord {
    /// Named, and never `*`, so that a later release can add a column while this one runs.
    pub(super) const COLUMNS: &str = "id, status, spec, data, progress, result, error, created_at, started_at, \
        finished_at, memory_bytes, claims, attempts, last_event, warm_start, fingerprint";
}

/// One iteration's progress. Ids count from 1 within a job, through all its attempts.
#[derive(Debug, Clone, PartialEq, FromRow)]
pub(crate) struct EventRecord {
    pub id: i64,
    pub data: String,
}

/// A name and the job that it points to.
#[derive(Debug, Clone, FromRow)]
pub(crate) struct NameRecord {
    pub name: String,
    #[sqlx(try_from = "String")]
    pub job_id: Uuid,
    pub updated_at: i64,
}

/// A job that a name has pointed to.
#[derive(Debug, Clone, FromRow)]
pub(crate) struct VersionRecord {
    #[sqlx(try_from = "String")]
    pub job_id: Uuid,
    pub published_at: i64,
}

/// Where a job's webhook stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WebhookStatus {
    Pending,
    Delivered,
    Abandoned,
}

impl WebhookStatus {
    pub const ALL: [Self; 3] = [Self::Pending, Self::Delivered, Self::Abandoned];

    pub fn as_str(self) -> &'static str {
        ["pending", "delivered", "abandoned"][self as usize]
    }
}

impl TryFrom<String> for WebhookStatus {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::ALL.into_iter().find(|status| status.as_str() == text).ok_or(text)
    }
}

/// A row of `webhooks`.
#[derive(Debug, Clone, FromRow)]
pub(crate) struct WebhookRecord {
    #[sqlx(try_from = "String")]
    pub job_id: Uuid,
    pub url: String,
    #[sqlx(try_from = "String")]
    pub status: WebhookStatus,
    pub attempts: i64,
    pub due_at: i64,
    pub last_error: Option<String>,
}
