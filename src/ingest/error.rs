//! Why data could not be read.

use std::fmt::Display;
use std::io;

use super::table::excerpt;

/// Why data could not be read. The message names the cause, the place and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The data is malformed or ambiguous, or does not match the options.
    #[error("{0}")]
    Invalid(String),
    /// The data is past a limit.
    #[error("{0}")]
    TooLarge(String),
    /// The file could not be opened or read, whatever it holds.
    #[error(transparent)]
    Io(io::Error),
    /// The data is past the one limit that another try may lift. The library's callers get [`Self::TooLarge`].
    #[doc(hidden)]
    #[error("{0}")]
    OutOfMemory(String),
}

impl ReadError {
    pub(super) fn no_entries() -> Self {
        Self::Invalid("the data has no entries; give at least one value that is not missing".into())
    }

    pub(super) fn repeated(row: &str, column: &str) -> Self {
        Self::Invalid(format!(
            "row {}, column {} is given more than once; remove the duplicates, \
             or set `duplicates` to `last`, `mean` or `sum`",
            excerpt(row),
            excerpt(column)
        ))
    }

    /// Puts a place, such as `line 7`, before the message.
    pub(super) fn at(self, place: impl Display) -> Self {
        match self {
            Self::Invalid(message) if message.starts_with("column ") => Self::Invalid(format!("{place}, {message}")),
            Self::Invalid(message) => Self::Invalid(format!("{place}: {message}")),
            Self::TooLarge(message) => Self::TooLarge(format!("{place}: {message}")),
            Self::OutOfMemory(message) => Self::OutOfMemory(format!("{place}: {message}")),
            Self::Io(error) => Self::Io(error),
        }
    }

    /// The error for a caller whose memory is fixed.
    pub(super) fn settled(self) -> Self {
        match self {
            Self::OutOfMemory(message) => Self::TooLarge(message),
            other => other,
        }
    }
}

impl From<io::Error> for ReadError {
    /// Unpackers report bad data as I/O errors; only the operating system's are failures of I/O.
    fn from(error: io::Error) -> Self {
        match error.downcast::<Self>() {
            Ok(inner) => inner,
            Err(error) if error.raw_os_error().is_some() => Self::Io(error),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Self::Invalid("the file ends early; it may have been cut off, so send it again".into())
            }
            Err(error) => Self::Invalid(format!("the file is damaged: {error}")),
        }
    }
}
