//! Parquet files that stand one after another in a single file, as `cat` leaves them.
//!
//! Only the last one's footer is at the end, and its offsets count from that file's own start. So a reader that did
//! not look for the start would take the first file's pages for the last one's.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};

/// One file's last bytes and the next one's first.
const JOINT: &[u8] = b"PAR1PAR1";
const MAGIC_BYTES: u64 = 4;
const SEARCH_BYTES: u64 = 1 << 16;

/// A range of a file's bytes, which many threads can read.
#[derive(Clone)]
pub(super) struct Piece {
    file: Arc<Mutex<File>>,
    bytes: Range<u64>,
}

impl Piece {
    pub fn whole(file: File) -> io::Result<Self> {
        Ok(Self { bytes: 0..file.metadata()?.len(), file: Arc::new(Mutex::new(file)) })
    }

    /// The bytes in a range that counts from this piece's start.
    pub fn within(&self, range: Range<u64>) -> Self {
        let [start, end] = [range.start, range.end].map(|offset| self.bytes.start + offset.min(self.len()));
        Self { file: self.file.clone(), bytes: start..end }
    }

    /// The files that the piece consists of, in order.
    pub fn files(mut self) -> Result<Vec<Self>> {
        let mut files = Vec::new();
        while self.len() > 0 {
            let start = self.start_of_last()?;
            files.push(self.within(start..self.len()));
            self = self.within(0..start);
        }
        files.reverse();
        Ok(files)
    }

    fn start_of_last(&self) -> Result<u64> {
        let reader = SerializedFileReader::new(self.clone())?;
        let chunks = reader.metadata().row_groups().iter().flat_map(|group| group.columns());
        let pages_end =
            chunks.map(|chunk| chunk.byte_range()).map(|(start, length)| start.saturating_add(length)).max();
        let mut footer = [0; 4];
        self.get_read(self.len() - 2 * MAGIC_BYTES)?.read_exact(&mut footer)?;
        let least =
            pages_end.unwrap_or(MAGIC_BYTES).saturating_add(u64::from(u32::from_le_bytes(footer)) + 2 * MAGIC_BYTES);
        // Indexes and filters lie between the pages and the footer, so the file may start earlier than its size tells.
        let mut end = self.len().saturating_sub(least) + MAGIC_BYTES;
        while end >= JOINT.len() as u64 {
            let start = end.saturating_sub(SEARCH_BYTES);
            if let Some(at) = memchr::memmem::rfind(&self.get_bytes(start, (end - start) as usize)?, JOINT) {
                return Ok(start + at as u64 + MAGIC_BYTES);
            }
            end = start + JOINT.len() as u64 - 1;
        }
        Ok(0)
    }
}

impl Read for Piece {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.bytes.start))?;
        let count = (&*file).take(self.len()).read(buffer)?;
        self.bytes.start += count as u64;
        Ok(count)
    }
}

impl Length for Piece {
    fn len(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }
}

impl ChunkReader for Piece {
    type T = BufReader<Self>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(BufReader::new(self.within(start..self.len())))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let mut piece = self.within(start..self.len());
        if piece.len() < length as u64 {
            return Err(ParquetError::EOF(format!("{length} bytes are due at byte {start}, and the file ends sooner")));
        }
        let mut bytes = vec![0; length];
        piece.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
