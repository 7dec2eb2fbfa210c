//! Parsed uploads and models, in a folder or on S3. Both are streamed, and appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{GetResultPayload, ObjectStore, ObjectStoreExt, RetryConfig, WriteMultipart};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tokio_util::io::{ReaderStream, StreamReader, SyncIoBridge};
use url::Url;
use uuid::Uuid;

use super::{Status, backup};

/// The subfolder of a data folder, or of a backup, that has the files.
pub(super) const FILES: &str = "files";

const BUFFER_BYTES: usize = 256 << 10;

/// S3 allows 10,000 parts, so a file can have 160 GiB.
const PART_BYTES: usize = 16 << 20;

/// The file that ties the storage to its database. No release takes it for a job's, since its name is not a UUID.
const STAMP: &str = "database.stamp";

/// How long a caller waits for a deletion, which then goes on by itself.
const DISCARD_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Blob {
    Upload(Uuid),
    /// Each claim has its own file, so a paused worker cannot overwrite its successor's.
    Model(Uuid, i64),
}

impl Blob {
    /// The file that a job cannot do without.
    pub fn needed_by(job: Uuid, status: Status, claims: i64) -> Option<Self> {
        match status {
            Status::Queued | Status::Running => Some(Self::Upload(job)),
            Status::Succeeded => Some(Self::Model(job, claims)),
            Status::Failed | Status::Canceled => None,
        }
    }

    /// That file, and with a model its entries, for `extends`. The first release kept none.
    pub fn kept_by(job: Uuid, status: Status, claims: i64) -> impl Iterator<Item = Self> {
        Self::needed_by(job, status, claims)
            .into_iter()
            .chain((status == Status::Succeeded).then_some(Self::Upload(job)))
    }

    pub(super) fn name(self) -> String {
        match self {
            Self::Upload(job) => format!("{job}.upload"),
            Self::Model(job, claim) => format!("{job}.{claim}.model"),
        }
    }
}

/// A file found in the store, perhaps one that was never completed.
pub(crate) struct Listed {
    key: Key,
    pub job: Uuid,
}

impl Listed {
    pub fn is(&self, blob: Blob) -> bool {
        self.name() == blob.name()
    }

    pub fn name(&self) -> &str {
        self.key.filename().unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Blobs {
    store: Arc<dyn ObjectStore>,
    prefix: Key,
    /// Set for a folder, which is written to directly: that saves a copy, and leaves no hidden parts after a crash.
    folder: Option<PathBuf>,
    /// How long the storage may stay silent.
    timeout: Duration,
    /// The data folder, whose backups hold deletions up.
    data_dir: PathBuf,
}

/// Where the files are kept.
pub(crate) struct Location {
    pub data_dir: PathBuf,
    /// `file://` or `s3://`. Without it, they are in the data folder.
    pub url: Option<Url>,
    pub timeout: Duration,
}

impl Location {
    /// The files of `deployment`. A subfolder each keeps two databases from sweeping each other's files.
    pub fn open(&self, deployment: &str) -> io::Result<Blobs> {
        let (timeout, data_dir) = (self.timeout, self.data_dir.clone());
        let root = match self.url.as_ref().map(|url| (url.scheme(), url, url.to_file_path())) {
            None => data_dir.join(FILES),
            Some(("file", _, Ok(root))) => root,
            Some(("s3", url, _)) => {
                let prefix = Key::from_url_path(url.path()).map_err(io::Error::other)?.join(deployment);
                return Ok(Blobs { store: s3(url, timeout)?, prefix, folder: None, timeout, data_dir });
            }
            Some(_) => return Err(io::Error::other("it must be s3://bucket/prefix or file:///absolute/path")),
        };
        let folder = root.join(deployment);
        fs::create_dir_all(&folder)?;
        let store = Arc::new(LocalFileSystem::new_with_prefix(&folder)?);
        Ok(Blobs { store, prefix: Key::default(), folder: Some(folder), timeout, data_dir })
    }
}

/// S3 takes its other settings from the `AWS_*` variables.
pub(super) fn s3(url: &Url, timeout: Duration) -> io::Result<Arc<dyn ObjectStore>> {
    let retry = RetryConfig { max_retries: 4, retry_timeout: timeout, ..Default::default() };
    let mut builder = AmazonS3Builder::from_env().with_url(url.as_str()).with_retry(retry);
    // The default `timeout` of 30 s covers a whole download, which is too short for a large one.
    for (key, time) in [("timeout", Duration::from_secs(900)), ("read_timeout", timeout)] {
        if std::env::var_os(format!("AWS_{}", key.to_uppercase())).is_none() {
            builder = builder.with_config(key.parse()?, humantime::format_duration(time).to_string());
        }
    }
    Ok(Arc::new(builder.build()?))
}

impl Blobs {
    /// Fails unless the storage answers and is still the one that the service started with.
    pub async fn check(&self) -> io::Result<()> {
        let gone = || io::Error::other(format!("`{STAMP}` is gone; is the storage still mounted?"));
        self.stamp().await?.map(drop).ok_or_else(gone)
    }

    pub(super) async fn stamp(&self) -> io::Result<Option<i64>> {
        let read = async { self.store.get(&self.prefix.clone().join(STAMP)).await?.bytes().await };
        let bytes = match tokio::time::timeout(self.timeout, read).await? {
            Err(object_store::Error::NotFound { .. }) => return Ok(None),
            other => other?,
        };
        let stamp = String::from_utf8_lossy(&bytes).trim().parse();
        stamp.map(Some).map_err(|_| io::Error::other(format!("`{STAMP}` is damaged; `bigvamp adopt` writes it anew")))
    }

    pub(super) async fn set_stamp(&self, stamp: i64) -> io::Result<()> {
        let text = format!("{stamp}\n");
        match self.folder.clone() {
            Some(folder) => {
                spawn_blocking(move || write_file(&folder, STAMP, |file| file.write_all(text.as_bytes()))).await?
            }
            None => Ok(self.store.put(&self.prefix.clone().join(STAMP), text.into()).await.map(drop)?),
        }
    }

    /// Fails if the bucket is missing or the keys are wrong.
    pub(super) async fn is_empty(&self) -> io::Result<bool> {
        Ok(self.store.list(Some(&self.prefix)).try_next().await?.is_none())
    }

    /// `folder` or `s3`.
    pub fn kind(&self) -> &'static str {
        if self.folder.is_some() { "folder" } else { "s3" }
    }

    fn key(&self, blob: Blob) -> Key {
        self.prefix.clone().join(blob.name())
    }

    /// Stores what `encode` writes, durably, and returns what it returns. It runs on a blocking thread.
    pub async fn write<T: Send + 'static>(
        &self,
        blob: Blob,
        encode: impl FnOnce(&mut dyn Write) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        if let Some(folder) = self.folder.clone() {
            let written = spawn_blocking(move || write_file(&folder, &blob.name(), encode)).await?;
            return self.unless_gone(written).await;
        }
        let upload = WriteMultipart::new_with_chunk_size(self.store.put_multipart(&self.key(blob)).await?, PART_BYTES);
        let mut parts = Parts { upload, runtime: Handle::current() };
        let (encoded, parts) = spawn_blocking(move || (encode(&mut parts), parts)).await?;
        match encoded {
            Ok(_) => drop(parts.upload.finish().await?),
            Err(_) => drop(parts.upload.abort().await),
        }
        encoded
    }

    /// Returns what `decode` reads. It runs on a blocking thread.
    pub async fn read<T: Send + 'static>(
        &self,
        blob: Blob,
        decode: impl FnOnce(&mut dyn Read) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let found = self.store.get(&self.key(blob)).await.map_err(io::Error::from);
        let source: Box<dyn Read + Send> = match self.unless_gone(found).await?.payload {
            GetResultPayload::File(file, _) => Box::new(file),
            GetResultPayload::Stream(stream) => Box::new(SyncIoBridge::new(StreamReader::new(stream))),
        };
        spawn_blocking(move || decode(&mut BufReader::with_capacity(BUFFER_BYTES, source))).await?
    }

    /// A file's length, and its bytes as they are asked for.
    pub async fn stream(&self, blob: Blob) -> io::Result<(u64, BoxStream<'static, io::Result<Bytes>>)> {
        let found = self.unless_gone(self.store.get(&self.key(blob)).await.map_err(io::Error::from)).await?;
        let bytes = match found.payload {
            GetResultPayload::File(file, _) => {
                ReaderStream::with_capacity(tokio::fs::File::from_std(file), BUFFER_BYTES).boxed()
            }
            GetResultPayload::Stream(stream) => stream.map_err(io::Error::from).boxed(),
        };
        Ok((found.meta.size, bytes))
    }

    /// A file is only missing if the storage itself is there.
    async fn unless_gone<T>(&self, outcome: io::Result<T>) -> io::Result<T> {
        if outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::NotFound) {
            self.check().await?;
        }
        outcome
    }

    /// Removes files, if they are there. After a failure the next sweep finds them.
    pub async fn discard(&self, blobs: &[Blob]) {
        let deleting = tokio::spawn(self.clone().delete(blobs.iter().map(|blob| self.key(*blob)).collect()));
        tokio::time::timeout(DISCARD_PATIENCE, deleting).await.ok();
    }

    pub async fn discard_listed(&self, file: &Listed) {
        self.clone().delete(vec![file.key.clone()]).await;
    }

    async fn delete(self, keys: Vec<Key>) {
        backup::wait_for_backup(&self.data_dir).await;
        for key in keys {
            match self.store.delete(&key).await {
                Ok(()) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => tracing::warn!(%error, %key, "could not delete a file"),
            }
        }
    }

    /// The files that are named after a job and have not been written to for `age`.
    pub async fn older_than(&self, age: Duration) -> io::Result<Vec<Listed>> {
        let files = self.store.list(Some(&self.prefix)).try_filter_map(|file| async move {
            let is_old = SystemTime::from(file.last_modified).elapsed().is_ok_and(|elapsed| elapsed >= age);
            let job = file.location.filename().and_then(|name| name.split('.').next()?.parse().ok());
            Ok(job.filter(|_| is_old).map(|job| Listed { key: file.location, job }))
        });
        Ok(files.try_collect().await?)
    }
}

pub(super) fn write_file<T>(
    folder: &Path,
    name: &str,
    encode: impl FnOnce(&mut dyn Write) -> io::Result<T>,
) -> io::Result<T> {
    // Opened the ordinary way, so that the umask decides who else can read a shared folder.
    let partial = tempfile::Builder::new().prefix(name).make_in(folder, |path| File::create_new(path))?;
    let mut writer = BufWriter::with_capacity(BUFFER_BYTES, partial.as_file());
    let encoded = encode(&mut writer)?;
    writer.into_inner()?.sync_all()?;
    partial.persist(folder.join(name))?;
    File::open(folder)?.sync_all()?;
    Ok(encoded)
}

/// Feeds a multipart upload from a blocking thread, with two parts in flight at most.
struct Parts {
    upload: WriteMultipart,
    runtime: Handle,
}

impl Write for Parts {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(BUFFER_BYTES)];
        self.runtime.block_on(self.upload.wait_for_capacity(2))?;
        self.upload.write(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
