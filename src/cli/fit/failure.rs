//! Why there is no model, and the exit code that says so.

use std::io;
use std::path::Path;

use crate::jobs::Problem;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Exit {
    Failed = 1,
    Usage = 2,
    Data = 3,
    Server = 4,
    Canceled = 130,
}

#[derive(Debug)]
pub(super) struct Failure {
    pub exit: Exit,
    /// One of the service's error codes, or `file`, `unreachable` or `canceled`.
    pub code: String,
    pub detail: String,
}

impl Failure {
    pub fn new(code: &str, detail: impl Into<String>) -> Self {
        let exit = match code {
            "invalid_option" => Exit::Usage,
            "invalid_data" | "too_large" => Exit::Data,
            "canceled" => Exit::Canceled,
            "unreachable" | "unavailable" | "unauthorized" | "read_only" | "queue_full" | "server_busy"
            | "storage_full" | "route_not_found" | "request_timeout" => Exit::Server,
            _ => Exit::Failed,
        };
        Self { exit, code: code.into(), detail: detail.into() }
    }

    pub fn canceled() -> Self {
        Self::new("canceled", "the job was canceled")
    }

    pub fn file(verb: &str, path: &Path, error: &io::Error) -> Self {
        Self::new("file", format!("cannot {verb} {}: {error}", path.display()))
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::new(problem.code.name(), problem.detail)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::new("file", error.to_string())
    }
}
