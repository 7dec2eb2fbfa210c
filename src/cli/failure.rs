//! Why a command failed, and the exit code that says so.

use std::io;
use std::path::Path;
use std::process::ExitCode;

use crate::ingest::ReadError;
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

    pub fn report(&self) -> ExitCode {
        eprintln!("error: {}", printable(&self.detail));
        ExitCode::from(self.exit as u8)
    }
}

pub(super) fn exit_code(outcome: Result<(), Failure>) -> ExitCode {
    outcome.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}

/// Text from a file or a server, without the characters that would command a terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// The service keeps the cause of an I/O error to its log. Here it is the user's own file.
impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Io(error) => error.into(),
            other => Problem::from(other).into(),
        }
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
