//! Data that is named on the command line: a file, a folder of parts, a pipe, or `-` for standard input.

use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::failure::Failure;

/// The file or folder itself, or a copy of what a pipe gives, since a file is read more than once.
pub(super) async fn seekable(path: &Path, copies: &mut Vec<NamedTempFile>) -> Result<PathBuf, Failure> {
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

/// [`seekable`], for a command that has no runtime.
pub(super) fn wait_for_seekable(path: &Path, copies: &mut Vec<NamedTempFile>) -> Result<PathBuf, Failure> {
    tokio::runtime::Builder::new_current_thread().build()?.block_on(seekable(path, copies))
}
