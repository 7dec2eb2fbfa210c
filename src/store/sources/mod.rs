//! Data that a job names by its URL: a file or a folder of parts, under the prefixes that the operator lists.

mod address;
mod bucket;
mod folder;

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::sync::Arc;
use std::time::Duration;

pub(crate) use address::Address;
use bucket::Objects;
use bytesize::ByteSize;
use folder::Confined;
use object_store::ObjectStore;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::blobs::s3;
use crate::ingest::ReadError;

const BUFFER_BYTES: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum SourceError {
    #[error("it is not under a prefix that `--allow-source` lists")]
    NotAllowed,
    #[error("no file or folder is there that the service may read, or a link in it leads out of the allowed prefix")]
    Unreadable,
    #[error("a file changed while it was read; send the job again once it is written")]
    Changed,
    #[error(transparent)]
    Data(#[from] ReadError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A place with data.
trait Shelf {
    /// The name and size of each file with data, in order. A place that is itself the file has one, without a name.
    fn parts(&self) -> Result<Vec<(String, u64)>, SourceError>;

    fn open(&self, name: &str) -> Result<Box<dyn Read>, SourceError>;
}

/// The prefixes that jobs may read, each on S3 with its bucket's client.
#[derive(Debug, Clone, Default)]
pub(crate) struct AllowedSources(Vec<(Address, Option<Arc<dyn ObjectStore>>)>);

impl AllowedSources {
    /// `timeout` is how long S3 may stay silent.
    pub fn new(prefixes: &[Address], timeout: Duration) -> io::Result<Self> {
        let client = |prefix: &Address| match prefix {
            Address::File(_) => Ok(None),
            Address::S3 { bucket, .. } => {
                s3(&format!("s3://{bucket}").parse().map_err(io::Error::other)?, timeout).map(Some)
            }
        };
        prefixes.iter().map(|prefix| Ok((prefix.clone(), client(prefix)?))).collect::<io::Result<_>>().map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Copies a file, or packs a folder's parts as a zip archive, and tells whether it did the latter. It blocks.
    pub fn fetch(&self, address: &Address, output: File, max_bytes: u64) -> Result<bool, SourceError> {
        let shelf = self.shelf(address)?;
        let parts = shelf.parts()?;
        let bytes = parts.iter().fold(0, |sum: u64, (_, size)| sum.saturating_add(*size));
        if bytes > max_bytes {
            let (bytes, limit) = (ByteSize(bytes), ByteSize(max_bytes));
            return Err(
                ReadError::TooLarge(format!("it has {bytes} and the limit is {limit}; raise `--max-upload`")).into()
            );
        }
        let copy = |(name, size): &(String, u64), output: &mut dyn Write| {
            let copied = io::copy(&mut shelf.open(name)?.take(size + 1), output)?;
            if copied == *size { Ok(()) } else { Err(SourceError::Changed) }
        };
        let mut output = BufWriter::with_capacity(BUFFER_BYTES, output);
        if let [only] = &parts[..] {
            copy(only, &mut output)?;
        } else {
            let mut archive = ZipWriter::new(&mut output);
            let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
            for part in &parts {
                archive.start_file(&part.0, stored).map_err(io::Error::from)?;
                copy(part, &mut archive)?;
            }
            archive.finish().map_err(io::Error::from)?;
        }
        output.flush()?;
        Ok(parts.len() > 1)
    }

    fn shelf(&self, address: &Address) -> Result<Box<dyn Shelf>, SourceError> {
        match (self.0.iter().find(|(prefix, _)| prefix.covers(address)), address) {
            (Some((Address::File(root), _)), Address::File(path)) => Ok(Box::new(Confined::new(root, path)?)),
            (Some((_, Some(store))), Address::S3 { key, .. }) => {
                Ok(Box::new(Objects { store: store.clone(), key: key.clone() }))
            }
            _ => Err(SourceError::NotAllowed),
        }
    }
}
