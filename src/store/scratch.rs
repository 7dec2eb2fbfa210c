//! A process's own folder, for uploads that are still arriving.
//!
//! The folder is locked for as long as the process lives. So the next process to use the data folder can tell that
//! its owner is dead, clear it, and run its jobs again without waiting for their leases to end.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use uuid::Uuid;

const ROOT: &str = "scratch";
const LOCK: &str = "lock";

#[derive(Debug)]
pub(crate) struct Scratch {
    root: PathBuf,
    owner: String,
    _lock: File,
}

impl Scratch {
    pub fn create(data_dir: &Path) -> io::Result<Self> {
        let (root, owner) = (data_dir.join(ROOT), Uuid::new_v4().to_string());
        let folder = root.join(&owner);
        fs::create_dir_all(&folder)?;
        // Locked before it gets its name, or a process that starts just now could take it for abandoned.
        let lock = NamedTempFile::new_in(&folder)?;
        lock.as_file().lock()?;
        Ok(Self { _lock: lock.persist(folder.join(LOCK))?, root, owner })
    }

    /// The id of this process, under which it claims jobs.
    pub fn owner(&self) -> &str {
        &self.owner
    }

    /// A new file, which is deleted when it is dropped.
    pub fn file(&self) -> io::Result<NamedTempFile> {
        NamedTempFile::new_in(self.root.join(&self.owner))
    }

    /// Removes the folders of dead processes and returns their ids.
    pub fn clear_abandoned(&self) -> io::Result<Vec<String>> {
        let mut dead = Vec::new();
        for entry in fs::read_dir(&self.root)? {
            let entry = entry?;
            let owner = entry.file_name().to_string_lossy().into_owned();
            if owner != self.owner && is_locked(&entry.path()) == Some(false) {
                fs::remove_dir_all(entry.path()).ok();
                dead.push(owner);
            }
        }
        Ok(dead)
    }
}

/// Whether a service runs in this data folder.
pub(super) fn is_in_use(data_dir: &Path) -> bool {
    let mut folders = fs::read_dir(data_dir.join(ROOT)).into_iter().flatten().flatten();
    folders.any(|folder| is_locked(&folder.path()) == Some(true))
}

/// `None` for a folder that has no lock yet.
fn is_locked(folder: &Path) -> Option<bool> {
    Some(File::open(folder.join(LOCK)).ok()?.try_lock_shared().is_err())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_dead_owner_loses_its_files() {
        let folder = tempfile::tempdir().unwrap();
        let [ours, living, dead] = [(); 3].map(|()| Scratch::create(folder.path()).unwrap());
        let [kept, lost] = [&living, &dead].map(|scratch| scratch.file().unwrap());
        let dead_owner = dead.owner().to_owned();
        drop(dead);
        assert_eq!(ours.clear_abandoned().unwrap(), [dead_owner]);
        assert!(kept.path().exists() && !lost.path().exists());
    }
}
