//! The one table of errors. A refused request and a failed job carry the same document.

use std::io;

use serde::Serialize;
use utoipa::ToSchema;

use crate::evolution::Refusal;
use crate::ingest::ReadError;
use crate::solver::FitError;
use crate::store::Database;

macro_rules! codes {
    ($($variant:ident $name:literal $status:literal $title:literal,)*) => {
        /// What went wrong. A code never changes its meaning.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub(crate) enum Code { $($variant),* }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name on the wire, the HTTP status and the title.
            fn row(self) -> (&'static str, u16, &'static str) {
                match self { $(Self::$variant => ($name, $status, $title)),* }
            }
        }
    };
}

codes! {
    MalformedRequest     "malformed_request"      400 "The request cannot be read",
    Unauthorized         "unauthorized"           401 "A valid key is needed",
    ReadOnly             "read_only"              403 "The key can only read",
    OriginNotAllowed     "origin_not_allowed"     403 "Requests from this web origin are not allowed",
    RouteNotFound        "route_not_found"        404 "There is no such route",
    JobNotFound          "job_not_found"          404 "There is no such job",
    ModelNotFound        "model_not_found"        404 "There is no such model",
    NoWebhook            "no_webhook"             404 "The job has no webhook",
    MethodNotAllowed     "method_not_allowed"     405 "The route does not take this method",
    RequestTimeout       "request_timeout"        408 "The request arrived too slowly",
    ModelNotReady        "model_not_ready"        409 "The job has not succeeded",
    NoLabels             "no_labels"              409 "The model is not a clustering",
    JobInUse             "job_in_use"             409 "A name or another job needs this job",
    TooLarge             "too_large"              413 "The request is past a limit",
    UnsupportedEncoding  "unsupported_encoding"   415 "The body's encoding is not supported",
    InvalidOption        "invalid_option"         422 "An option or field is not valid",
    InvalidData          "invalid_data"           422 "The data is not valid",
    IdempotencyKeyReused "idempotency_key_reused" 422 "The idempotency key belongs to another request",
    QueueFull            "queue_full"             429 "The queue is full",
    ServerBusy           "server_busy"            429 "There is no room to read the upload now",
    Internal             "internal"               500 "The service has a fault",
    WorkerLost           "worker_lost"            500 "The job's workers kept stopping",
    Unavailable          "unavailable"            503 "The service cannot answer now",
    StorageFull          "storage_full"           507 "The disk is full",
    NoTable              "no_table"               409 "The model is not a table's",
    ExtensionUnderWay    "extension_under_way"    409 "Another job is extending this name",
}

impl Code {
    pub fn name(self) -> &'static str {
        self.row().0
    }

    pub fn status(self) -> u16 {
        self.row().1
    }

    pub fn title(self) -> &'static str {
        self.row().2
    }
}

/// An error, as in RFC 9457.
#[derive(Debug, Clone, Serialize, ToSchema, thiserror::Error)]
#[error("{detail}")]
pub(crate) struct Problem {
    #[schema(example = "urn:bigvamp:invalid_option")]
    r#type: String,
    #[schema(example = "An option or field is not valid")]
    title: &'static str,
    #[schema(example = 422)]
    status: u16,
    pub code: Code,
    /// The cause, the place and the remedy.
    #[schema(example = "unknown option `rnak`; did you mean `rank`?")]
    pub detail: String,
}

/// A detail may quote what the user sent, which can be of any length.
const MAX_DETAIL_BYTES: usize = 2000;

impl Problem {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        let mut detail = detail.into();
        if detail.len() > MAX_DETAIL_BYTES {
            detail.truncate(detail.floor_char_boundary(MAX_DETAIL_BYTES));
            detail.push('…');
        }
        Self {
            r#type: format!("urn:bigvamp:{}", code.name()),
            title: code.title(),
            status: code.status(),
            code,
            detail,
        }
    }

    /// A fault of ours. The cause goes to the log alone, since it may name paths and hosts.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "internal fault");
        Self::new(Code::Internal, "the service has a fault; its log has the cause")
    }

    pub fn from_panic(panic: Box<dyn std::any::Any + Send>) -> Self {
        let message = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
        Self::internal(format_args!("panic: {}", message.unwrap_or("no message")))
    }

    pub fn job_not_found(id: impl std::fmt::Display) -> Self {
        Self::new(Code::JobNotFound, format!("there is no job `{id}`; `GET /v1/jobs` lists them"))
    }

    fn unavailable(part: &str, cause: impl std::fmt::Display) -> Self {
        tracing::warn!(%cause, "the {part} is unavailable");
        Self::new(Code::Unavailable, format!("the {part} is unavailable; try again shortly"))
    }

    fn storage_full() -> Self {
        Self::new(Code::StorageFull, "the service's disk is full; delete jobs that you no longer need")
    }
}

impl From<FitError> for Problem {
    fn from(error: FitError) -> Self {
        let code =
            if matches!(error, FitError::InvalidOption { .. }) { Code::InvalidOption } else { Code::InvalidData };
        Self::new(code, error.to_string())
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        Self::new(Code::InvalidOption, refusal.to_string())
    }
}

impl From<ReadError> for Problem {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Io(error) => error.into(),
            ReadError::TooLarge(detail) | ReadError::OutOfMemory(detail) => Self::new(Code::TooLarge, detail),
            other => Self::new(Code::InvalidData, other.to_string()),
        }
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, InvalidData, NotFound, QuotaExceeded, StorageFull, UnexpectedEof};
        match error.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => Self::storage_full(),
            NotFound | InvalidData | UnexpectedEof => {
                Self::internal(format_args!("a stored file is unusable: {error}"))
            }
            _ => Self::unavailable("file storage", error),
        }
    }
}

impl From<sqlx::Error> for Problem {
    fn from(error: sqlx::Error) -> Self {
        if Database::is_full(&error) { Self::storage_full() } else { Self::unavailable("database", error) }
    }
}

impl From<tokio::task::JoinError> for Problem {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_has_the_names_that_are_sent() {
        for code in Code::ALL {
            assert_eq!(serde_json::to_value(code).unwrap(), code.name());
        }
    }

    #[test]
    fn a_long_detail_is_cut_between_characters() {
        let problem = Problem::new(Code::InvalidData, format!("a{}", "é".repeat(5000)));
        assert!(problem.detail.len() < 2010 && problem.detail.ends_with("é…"));
    }
}
