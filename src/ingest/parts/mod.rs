//! A table that was written as a folder of parts, which are joined into one file.

mod names;

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

pub(crate) use names::{MAX_FILES, check_count, choose, list_folder};
use zip::ZipArchive;

use super::source::{Source, scratch_file, spill};
use super::table::excerpt;
use super::text::{Blocks, Decoder, FirstHeader, with_text};
use super::{DataReport, Format, Limits, ReadError, ReadOptions};

/// One of the files that a source was joined from.
#[derive(Debug)]
pub(super) struct Part {
    name: String,
    pub bytes: Range<u64>,
    /// The keys in its folders' names that differ between the parts, and its values for them.
    pub keys: Vec<(String, String)>,
}

impl Part {
    pub fn place(&self) -> String {
        place(&self.name)
    }
}

fn place(name: &str) -> String {
    format!("part {}", excerpt(name.rsplit('/').next().unwrap_or(name)))
}

/// A folder on disk, or else in the zip archive at its path.
pub(super) struct Folder<'a> {
    path: &'a Path,
    archive: Option<ZipArchive<File>>,
    pub names: Vec<String>,
}

impl<'a> Folder<'a> {
    pub fn on_disk(path: &'a Path) -> Result<Self, ReadError> {
        Ok(Self { path, archive: None, names: choose(list_folder(path)?)? })
    }

    /// `None` for an archive of NumPy arrays, which is a format of its own.
    pub fn in_zip(file: File, path: &'a Path) -> Result<Option<Self>, ReadError> {
        let archive = ZipArchive::new(file)?;
        let mut names =
            archive.file_names().map(|name| Ok(name?.into_owned())).collect::<Result<Vec<_>, ReadError>>()?;
        names.retain(|name| !name.ends_with('/') && !name.starts_with("__MACOSX/"));
        if names.iter().all(|name| name.ends_with(".npy")) {
            return Ok(None);
        }
        if names.len() > 1 && names.iter().any(|name| name == "xl/workbook.xml" || name == "content.xml") {
            return Err(ReadError::Invalid("the file is a spreadsheet workbook; save the sheet as CSV".into()));
        }
        Ok(Some(Self { path, archive: Some(archive), names: choose(names)? }))
    }

    fn open(&mut self, name: &str, limits: &Limits) -> Result<Source, ReadError> {
        let file = match &mut self.archive {
            Some(archive) => spill(limits.bound(archive.by_name(name)?), self.path)?,
            None => File::open(self.path.join(name)).map_err(ReadError::Io)?,
        };
        Source::of_file(file, self.path, limits)
    }

    pub fn join(mut self, options: &ReadOptions, limits: &Limits) -> Result<Source, ReadError> {
        let (names, zip) = (std::mem::take(&mut self.names), self.archive.as_ref().map(|_| "zip"));
        if let [name] = &names[..] {
            let mut source = self.open(name, limits)?.recognised(options.format)?;
            source.compression = zip.or(source.compression);
            return Ok(source);
        }
        let mut joined = Joined {
            file: scratch_file(self.path)?,
            format: None,
            header: None,
            warnings: Vec::new(),
            options,
            limits,
        };
        let (mut parts, mut compression, mut packed_bytes) = (Vec::new(), zip, 0);
        for name in names {
            let start = joined.file.stream_position()?;
            let mut add = || {
                let part = self.open(&name, limits)?;
                packed_bytes += part.file()?.metadata()?.len();
                limits.check_unpacked(packed_bytes)?;
                compression = compression.or(part.compression);
                // Spark writes an empty file for an empty partition.
                if part.head.trim_ascii().is_empty() { Ok(()) } else { joined.add(&part.recognised(options.format)?) }
            };
            add().map_err(|error| error.at(place(&name)))?;
            parts.push(Part { keys: names::keys_of(&name), name, bytes: start..joined.file.stream_position()? });
        }
        let Joined { file, format, mut warnings, .. } = joined;
        let format = format.ok_or_else(ReadError::no_entries)?;
        keep_varying_keys(&mut parts);
        warnings.extend(parts[0].keys.first().filter(|_| format != Format::Parquet).map(|(key, _)| {
            format!("the key {} in the folders' names was not read; write it as a column, or use Parquet", excerpt(key))
        }));
        let mut source = Source::of_file(file, self.path, limits)?.recognised(Some(format))?;
        (source.compression, source.parts, source.warnings) = (compression, parts, warnings);
        Ok(source)
    }
}

/// A key that all parts have alike says where the table is, and nothing about its rows.
fn keep_varying_keys(parts: &mut [Part]) {
    let mut constant = parts[0].keys.clone();
    parts.iter().for_each(|part| constant.retain(|pair| part.keys.contains(pair)));
    parts.iter_mut().for_each(|part| part.keys.retain(|pair| !constant.contains(pair)));
}

/// The parts so far. Text becomes UTF-8 with one header, and Parquet files stand one after another.
struct Joined<'a> {
    file: File,
    format: Option<Format>,
    header: Option<FirstHeader>,
    warnings: Vec<String>,
    options: &'a ReadOptions,
    limits: &'a Limits,
}

impl Joined<'_> {
    fn add(&mut self, part: &Source) -> Result<(), ReadError> {
        if *self.format.get_or_insert(part.format) != part.format {
            return Err(ReadError::Invalid(
                "it has another format than the parts before it; send the parts of one table".into(),
            ));
        }
        match part.format {
            Format::Parquet => drop(io::copy(&mut part.stream()?, &mut self.file)?),
            Format::Csv | Format::Json => {
                let (start, mut report) = (self.file.stream_position()?, DataReport::default());
                let header = with_text(part, self.options, &mut report, |decoder, _| {
                    self.add_text(decoder, part.format, start)
                })?;
                self.header = self.header.take().or(header);
                report.warnings.retain(|warning| !self.warnings.contains(warning));
                self.warnings.append(&mut report.warnings);
            }
            _ => return Err(ReadError::Invalid("only text, JSON and Parquet can come in parts; send one file".into())),
        }
        self.limits.check_unpacked(self.file.stream_position()?)
    }

    /// Writes from `start`, since a part that turns out to be in a code page is read again. Gives the first part's header.
    fn add_text(&self, decoder: &mut Decoder, format: Format, start: u64) -> Result<Option<FirstHeader>, ReadError> {
        let mut file = &self.file;
        file.set_len(start)?;
        file.seek(SeekFrom::Start(start))?;
        // The mark goes before an `encoding` option, which was about the parts.
        if start == 0 {
            file.write_all("\u{feff}".as_bytes())?;
        }
        let (mut blocks, mut header) = (Blocks::new(decoder), None);
        if format == Format::Csv {
            match &self.header {
                Some(first) => {
                    let top = first.top_of(blocks.head()?, self.options)?;
                    blocks.skip(top);
                }
                None => header = Some(FirstHeader::of(blocks.head()?, self.options)?),
            }
        }
        blocks.copy_to(file)?;
        Ok(header)
    }
}
