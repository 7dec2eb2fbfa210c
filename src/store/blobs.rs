//! Parsed uploads and models, in a folder or on S3. Both are streamed, and appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{GetResultPayload, ObjectStore, ObjectStoreExt, RetryConfig, WriteMultipart};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tokio_util::io::{StreamReader, SyncIoBridge};
use url::Url;
use uuid::Uuid;

const BUFFER_BYTES: usize = 256 << 10;

/// S3 allows 10,000 parts, so a file can have 160 GiB.
const PART_BYTES: usize = 16 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Blob {
    Upload(Uuid),
    /// Each claim has its own file, so a paused worker cannot overwrite its successor's.
    Model(Uuid, i64),
}

impl Blob {
    fn name(self) -> String {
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
        self.key.filename() == Some(&blob.name())
    }
}

#[derive(Debug)]
pub(crate) struct Blobs {
    store: Arc<dyn ObjectStore>,
    prefix: Key,
    /// Set for a folder, which is written to directly: that saves a copy, and leaves no hidden parts after a crash.
    folder: Option<PathBuf>,
}

impl Blobs {
    /// The files of `deployment` under `root`. A subfolder each keeps two databases from sweeping each other's files.
    pub fn folder(root: &Path, deployment: &str) -> io::Result<Self> {
        let folder = root.join(deployment);
        fs::create_dir_all(&folder)?;
        let store = Arc::new(LocalFileSystem::new_with_prefix(&folder)?);
        Ok(Self { store, prefix: Key::default(), folder: Some(folder) })
    }

    /// The files of `deployment` under a `file://` or `s3://` URL. S3 takes its settings from the `AWS_*` variables.
    pub fn at(url: &Url, deployment: &str) -> io::Result<Self> {
        match (url.scheme(), url.to_file_path()) {
            ("file", Ok(root)) => Self::folder(&root, deployment),
            ("s3", _) => {
                let mut builder = AmazonS3Builder::from_env().with_url(url.as_str()).with_retry(RetryConfig {
                    max_retries: 4,
                    retry_timeout: Duration::from_secs(30),
                    ..Default::default()
                });
                if std::env::var_os("AWS_TIMEOUT").is_none() {
                    // The default of 30 s covers a whole download, which is too short for a large one.
                    builder = builder.with_config("timeout".parse()?, "15m");
                }
                let root = Key::from_url_path(url.path()).map_err(io::Error::other)?;
                Ok(Self { store: Arc::new(builder.build()?), prefix: root.join(deployment), folder: None })
            }
            _ => Err(io::Error::other("it must be s3://bucket/prefix or file:///absolute/path")),
        }
    }

    /// Fails if the bucket is missing or the keys are wrong.
    pub async fn check(&self) -> io::Result<()> {
        Ok(self.store.list(Some(&self.prefix)).try_next().await.map(drop)?)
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
            return spawn_blocking(move || write_file(&folder, &blob.name(), encode)).await?;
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
        let source: Box<dyn Read + Send> = match self.store.get(&self.key(blob)).await?.payload {
            GetResultPayload::File(file, _) => Box::new(file),
            GetResultPayload::Stream(stream) => Box::new(SyncIoBridge::new(StreamReader::new(stream))),
        };
        spawn_blocking(move || decode(&mut BufReader::with_capacity(BUFFER_BYTES, source))).await?
    }

    /// Removes a file, if it is there. After a failure the next sweep finds it.
    pub async fn discard(&self, blob: Blob) {
        self.delete(&self.key(blob)).await;
    }

    pub async fn discard_listed(&self, file: &Listed) {
        self.delete(&file.key).await;
    }

    async fn delete(&self, key: &Key) {
        match self.store.delete(key).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => {}
            Err(error) => tracing::warn!(%error, %key, "could not delete a file"),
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

fn write_file<T>(folder: &Path, name: &str, encode: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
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
