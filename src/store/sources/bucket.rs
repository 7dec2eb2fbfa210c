//! An object on S3, or those under a key.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};
use object_store::path::Path as Key;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::runtime::Handle;
use tokio_util::io::{StreamReader, SyncIoBridge};

use super::{Shelf, SourceError};
use crate::ingest::parts;

/// To be used on a blocking thread.
pub(super) struct Objects {
    pub store: Arc<dyn ObjectStore>,
    pub key: Key,
}

impl Objects {
    async fn list(&self) -> Result<Vec<(String, u64)>, SourceError> {
        // A console marks a folder with an empty object, and a role that may only list under the key cannot see it.
        if !self.key.is_root() {
            match self.store.head(&self.key).await.map_err(SourceError::from) {
                Ok(object) if object.size > 0 => return Ok(vec![(String::new(), object.size)]),
                Ok(_) | Err(SourceError::Unreadable) => {}
                Err(error) => return Err(error),
            }
        }
        let objects: Vec<_> = self.store.list(Some(&self.key)).take(parts::MAX_FILES + 1).try_collect().await?;
        parts::check_count(objects.len())?;
        let named =
            |object: &ObjectMeta| Some((Key::from_iter(object.location.prefix_match(&self.key)?).into(), object.size));
        let sizes: HashMap<String, u64> = objects.iter().filter(|object| object.size > 0).filter_map(named).collect();
        if sizes.is_empty() {
            return Err(SourceError::Unreadable);
        }
        Ok(parts::choose(sizes.keys().cloned().collect())?
            .into_iter()
            .map(|name| (name.clone(), sizes[&name]))
            .collect())
    }
}

impl Shelf for Objects {
    fn parts(&self) -> Result<Vec<(String, u64)>, SourceError> {
        Handle::current().block_on(self.list())
    }

    fn open(&self, name: &str) -> Result<Box<dyn Read>, SourceError> {
        let key = Key::parse(format!("{}/{name}", self.key)).map_err(|_| SourceError::Unreadable)?;
        let object = Handle::current().block_on(self.store.get(&key))?;
        Ok(Box::new(SyncIoBridge::new(StreamReader::new(object.into_stream()))))
    }
}

impl From<object_store::Error> for SourceError {
    fn from(error: object_store::Error) -> Self {
        use object_store::Error::{InvalidPath, NotFound, PermissionDenied};
        match error {
            NotFound { .. } | PermissionDenied { .. } | InvalidPath { .. } => Self::Unreadable,
            other => Self::Io(other.into()),
        }
    }
}
