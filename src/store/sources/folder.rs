//! Files on this machine, under a folder that no link may lead out of.

use std::fs::{File, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::{Shelf, SourceError};
use crate::ingest::{ReadError, parts};

pub(super) struct Confined {
    /// Both without links.
    root: PathBuf,
    path: PathBuf,
}

impl Confined {
    pub fn new(root: &Path, path: &Path) -> Result<Self, SourceError> {
        // The root is the operator's own, so it may be a link, and its absence is an outage.
        let root = root.canonicalize().map_err(|error| io::Error::other(format!("{}: {error}", root.display())))?;
        Ok(Self { path: within(&root, path)?, root })
    }

    fn file(&self, name: &str) -> Result<File, SourceError> {
        let path = if name.is_empty() { self.path.clone() } else { within(&self.root, &self.path.join(name))? };
        // A pipe would wait for a writer.
        let opened = OpenOptions::new().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(&path);
        let file = opened.map_err(|_| SourceError::Unreadable)?;
        // A folder on the way may have been swapped for a link since it was resolved.
        let is_sound = file.metadata()?.is_file() && path_of(&file, &path)?.starts_with(&self.root);
        if is_sound { Ok(file) } else { Err(SourceError::Unreadable) }
    }
}

/// What is absent and what lies outside get one answer, so that it tells nothing about the outside.
fn within(root: &Path, path: &Path) -> Result<PathBuf, SourceError> {
    path.canonicalize().ok().filter(|path| path.starts_with(root)).ok_or(SourceError::Unreadable)
}

/// Where an open file is. Only Linux tells; elsewhere the path that opened it is resolved once more.
fn path_of(file: &File, opened_as: &Path) -> io::Result<PathBuf> {
    use std::os::fd::AsRawFd;
    std::fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd())).or_else(|_| opened_as.canonicalize())
}

impl Shelf for Confined {
    fn parts(&self) -> Result<Vec<(String, u64)>, SourceError> {
        let unlisted =
            |error: io::Error| error.downcast::<ReadError>().map_or(SourceError::Unreadable, SourceError::Data);
        let names = if self.path.is_dir() {
            parts::choose(parts::list_folder(&self.path).map_err(unlisted)?)?
        } else {
            vec![String::new()]
        };
        names.into_iter().map(|name| Ok((name.clone(), self.file(&name)?.metadata()?.len()))).collect()
    }

    fn open(&self, name: &str) -> Result<Box<dyn Read>, SourceError> {
        Ok(Box::new(self.file(name)?))
    }
}
