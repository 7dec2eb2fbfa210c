//! Opens a file, takes off its packing and recognises its format.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::parts::{Folder, Part};
use super::text::decode_head;
use super::{Format, Limits, ReadError, ReadOptions};

const HEAD_BYTES: u64 = 4096;

/// Files that people send by mistake, by their first bytes.
const UNSUPPORTED: [(&[u8], &str); 14] = [
    (b"BZh91AY", "packed with bzip2; unpack it, or use gzip"),
    (b"\xfd7zXZ", "packed with xz; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd; unpack it, or use gzip"),
    (b"\x1f\x8b", "packed twice; unpack it once"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\x89HDF", "HDF5; save the matrix as .npy, .npz or Parquet"),
    (b"MATLAB ", "a MATLAB file; save the matrix as CSV or Matrix Market"),
    (b"ARROW1", "Arrow or Feather; save the table as Parquet"),
    (b"\x80\x04\x95", "a Python pickle; save the table as Parquet, or the matrix as .npy"),
    (b"\x80\x05\x95", "a Python pickle; save the table as Parquet, or the matrix as .npy"),
    (b"X\n\0\0\0", "an R object; save it with write.csv"),
    (b"\xff\xfe\0\0", "UTF-32 text; save it as UTF-8"),
    (b"version https://git-lfs", "a Git LFS pointer; fetch the data with `git lfs pull`"),
    (b"SQLite format", "a SQLite database; export the table as CSV"),
];

pub(super) struct Source {
    file: File,
    is_gzipped: bool,
    limits: Limits,
    /// The first bytes, unpacked.
    pub head: Vec<u8>,
    pub format: Format,
    pub compression: Option<&'static str>,
    /// The files that it was joined from, if there were several, and what is to be said about them.
    pub parts: Vec<Part>,
    pub warnings: Vec<String>,
}

impl Source {
    /// Opens a file, or joins the parts in a folder or a zip archive.
    pub fn open(path: &Path, options: &ReadOptions, limits: &Limits) -> Result<Self, ReadError> {
        Self::open_parts(path, options, usize::MAX, limits)
    }

    /// Opens only the first of any parts, which is enough to tell the format.
    pub fn peek(path: &Path, limits: &Limits) -> Result<Self, ReadError> {
        Self::open_parts(path, &ReadOptions::default(), 1, limits)
    }

    fn open_parts(path: &Path, options: &ReadOptions, most: usize, limits: &Limits) -> Result<Self, ReadError> {
        let mut folder = if path.is_dir() {
            Folder::on_disk(path)?
        } else {
            let source = Self::of_file(File::open(path).map_err(ReadError::Io)?, path, limits)?;
            let folder = if is_zip(&source.head) { Folder::in_zip(source.file()?, path)? } else { None };
            let Some(folder) = folder else { return source.recognised(options.format) };
            folder
        };
        folder.names.truncate(most);
        folder.join(options, limits)
    }

    /// Takes off any gzip. Copies go beside `original`.
    pub fn of_file(file: File, original: &Path, limits: &Limits) -> Result<Self, ReadError> {
        let (head, parts, warnings) = Default::default();
        let mut source = Self {
            file,
            is_gzipped: false,
            limits: *limits,
            head,
            format: Format::Csv,
            compression: None,
            parts,
            warnings,
        };
        if source.read_head()?.starts_with(b"\x1f\x8b") {
            (source.is_gzipped, source.compression) = (true, Some("gzip"));
        }
        source.head = source.read_head()?;
        // These two are read from the end, so they cannot be unpacked on the way.
        if source.is_gzipped && (is_zip(&source.head) || source.head.starts_with(b"PAR1")) {
            source.file = spill(source.stream()?, original)?;
            source.is_gzipped = false;
        }
        Ok(source)
    }

    /// With this format, or else the one that its content shows.
    pub fn recognised(self, format: Option<Format>) -> Result<Self, ReadError> {
        Ok(Self { format: format.map_or_else(|| recognise(&self.head), Ok)?, ..self })
    }

    /// The unpacked bytes, from the start. All readers of a source share one position, so use one at a time.
    pub fn stream(&self) -> io::Result<Box<dyn Read + Send>> {
        let file = self.file()?;
        Ok(if self.is_gzipped { Box::new(self.limits.bound(MultiGzDecoder::new(file))) } else { Box::new(file) })
    }

    /// The file, for formats that seek.
    pub fn file(&self) -> io::Result<File> {
        let mut file = self.file.try_clone()?;
        file.rewind()?;
        Ok(file)
    }

    fn read_head(&self) -> io::Result<Vec<u8>> {
        let mut head = Vec::new();
        self.stream()?.take(HEAD_BYTES).read_to_end(&mut head)?;
        Ok(head)
    }
}

fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

/// A nameless file, beside the original where that is allowed, since `/tmp` may be memory.
pub(super) fn scratch_file(original: &Path) -> io::Result<File> {
    original.parent().and_then(|folder| tempfile::tempfile_in(folder).ok()).map_or_else(tempfile::tempfile, Ok)
}

pub(super) fn spill(mut input: impl Read, original: &Path) -> io::Result<File> {
    let mut file = scratch_file(original)?;
    io::copy(&mut input, &mut file)?;
    Ok(file)
}

fn recognise(head: &[u8]) -> Result<Format, ReadError> {
    if let Some((_, what)) = UNSUPPORTED.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(ReadError::Invalid(format!("the file is {what}")));
    }
    if head.get(257..262) == Some(b"ustar") {
        return Err(ReadError::Invalid("the file is a tar archive; send only the file with the data".into()));
    }
    let text = decode_head(head);
    let text = text.trim_start();
    let is_remark = |line: &&str| line.trim().is_empty() || ["//", "/*", "#"].iter().any(|mark| line.starts_with(mark));
    match head {
        [] => Err(ReadError::Invalid(
            "the file is empty; send a table, JSON, .npy, .npz, Matrix Market or Parquet".into(),
        )),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Ok(Format::Npy),
        [b'P', b'A', b'R', b'1', next, ..] if !next.is_ascii_graphic() => Ok(Format::Parquet),
        _ if is_zip(head) => Ok(Format::Npz),
        _ if text.starts_with('%') && text.trim_start_matches('%').to_ascii_lowercase().starts_with("matrixmarket") => {
            Ok(Format::Mtx)
        }
        _ if opens_json(text) => Ok(Format::Json),
        _ if text.split_once("```").is_some_and(is_fenced_json) => Err(ReadError::Invalid(
            "the JSON is inside a Markdown code fence; remove the ``` lines and any text around them".into(),
        )),
        _ if text.lines().find(|line| !is_remark(line)).is_some_and(opens_json) => {
            Err(ReadError::Invalid("JSON cannot have comments; remove the lines above it".into()))
        }
        _ if text.chars().filter(|letter| matches!(letter, '\0' | '\x02'..='\x08')).count() * 50 > text.len() + 50 => {
            Err(ReadError::Invalid(
                "the file is binary, and not .npy, .npz or Parquet; save it in one of those formats or as CSV".into(),
            ))
        }
        _ => Ok(Format::Csv),
    }
}

/// Takes the text before and after the first fence. A review in a table's cell may have one too, but further down.
fn is_fenced_json((before, after): (&str, &str)) -> bool {
    let is_on_top = (before.is_empty() || before.ends_with(['\n', '\r'])) && !before.contains('"');
    is_on_top && opens_json(after.trim_start_matches(|mark: char| mark.is_ascii_alphanumeric()).trim_start())
}

/// A table's first id may begin with a bracket too, as a GUID does.
fn opens_json(text: &str) -> bool {
    let opens = |bracket: char, next: &str| {
        let rest = text.strip_prefix(bracket);
        rest.is_some_and(|rest| rest.trim_start().chars().next().is_none_or(|first| next.contains(first)))
    };
    opens('{', "\"'}") || opens('[', "[]{\"-0123456789nN")
}

impl From<zip::result::ZipError> for ReadError {
    fn from(error: zip::result::ZipError) -> Self {
        Self::Invalid(format!("the zip archive is damaged or cut off: {error}"))
    }
}
