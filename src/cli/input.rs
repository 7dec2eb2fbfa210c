//! Data that is named on the command line: a file, a folder of parts, a URL, a pipe, or `-` for standard input.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::NamedTempFile;

use super::failure::Failure;
use crate::store::{Address, AllowedSources, SourceError};

/// How long S3 may stay silent.
const S3_PATIENCE: Duration = Duration::from_secs(30);

/// The argument, if it is a URL such as a job's `source` takes.
pub(super) fn as_url(path: &Path) -> Option<&str> {
    path.to_str().filter(|text| text.starts_with("s3://") || text.starts_with("file://"))
}

/// The file or folder itself, or a copy of what a URL or a pipe gives, since a file is read more than once.
pub(super) async fn seekable(path: &Path, copies: &mut Vec<NamedTempFile>) -> Result<PathBuf, Failure> {
    if let Some(url) = as_url(path) {
        let address = url.parse().map_err(|reason| Failure::new("invalid_option", format!("{url}: {reason}")))?;
        return fetched(address, path, copies).await;
    }
    let unreadable = |error| Failure::file("read", path, &error);
    let mut input: Box<dyn tokio::io::AsyncRead + Unpin> = if path == "-" {
        Box::new(tokio::io::stdin())
    } else {
        let file = tokio::fs::File::open(path).await.map_err(unreadable)?;
        let kind = file.metadata().await.map_err(unreadable)?;
        if kind.is_file() || kind.is_dir() {
            return Ok(path.into());
        }
        Box::new(file)
    };
    let copy = NamedTempFile::new()?;
    tokio::io::copy(&mut input, &mut tokio::fs::File::from_std(copy.reopen()?)).await.map_err(unreadable)?;
    let path = copy.path().into();
    copies.push(copy);
    Ok(path)
}

/// [`seekable`], but a folder is packed into one file, which can be sent.
pub(super) async fn sendable(path: &Path, copies: &mut Vec<NamedTempFile>) -> Result<PathBuf, Failure> {
    if path.is_dir() {
        fetched(Address::File(path.canonicalize()?), path, copies).await
    } else {
        seekable(path, copies).await
    }
}

/// Copies a file or packs a folder, as a service does for a job's `source`.
async fn fetched(address: Address, given: &Path, copies: &mut Vec<NamedTempFile>) -> Result<PathBuf, Failure> {
    let (copy, sources) = (NamedTempFile::new()?, AllowedSources::new(std::slice::from_ref(&address), S3_PATIENCE)?);
    let (path, output) = (copy.path().into(), copy.reopen()?);
    copies.push(copy);
    let outcome = tokio::task::spawn_blocking(move || sources.fetch(&address, output, u64::MAX)).await;
    match outcome.map_err(io::Error::from)? {
        Ok(_) => Ok(path),
        Err(SourceError::Data(error)) => Err(error.into()),
        Err(SourceError::Unreadable) => Err(Failure::file("read", given, &io::ErrorKind::NotFound.into())),
        Err(error) => Err(Failure::file("read", given, &io::Error::other(error))),
    }
}

/// [`seekable`], for a command that has no runtime.
pub(super) fn wait_for_seekable(path: &Path, copies: &mut Vec<NamedTempFile>) -> Result<PathBuf, Failure> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(seekable(path, copies))
}
