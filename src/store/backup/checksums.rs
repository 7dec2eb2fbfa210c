//! A backup's list of checksums, in the form that `sha256sum --check` reads.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;

use sha2::{Digest, Sha256};

use super::Outcome;
use crate::store::blobs::write_file;

const FILE: &str = "SHA256SUMS";

pub(super) fn write(backup: &Path, paths: &[String]) -> io::Result<()> {
    let line = |file: &mut dyn Write, path| writeln!(file, "{}  {path}", digest(&backup.join(path))?);
    write_file(backup, FILE, |file| paths.iter().try_for_each(|path| line(file, path)))
}

/// A backup that was made by hand has no list, and passes.
pub(super) fn verify(backup: &Path) -> Outcome<()> {
    let list = match fs::read_to_string(backup.join(FILE)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        other => other?,
    };
    for line in list.lines() {
        let (expected, path) = line.split_once("  ").ok_or(format!("the backup is damaged: {FILE} cannot be read"))?;
        if digest(&backup.join(path)).map_err(|error| format!("the backup is damaged: {path}: {error}"))? != expected {
            return Err(format!("the backup is damaged: {path} does not match its checksum").into());
        }
    }
    Ok(())
}

fn digest(path: &Path) -> io::Result<String> {
    let (mut reader, mut digest) = (BufReader::with_capacity(1 << 18, File::open(path)?), Sha256::new());
    while let bytes @ [_, ..] = reader.fill_buf()? {
        digest.update(bytes);
        let count = bytes.len();
        reader.consume(count);
    }
    Ok(digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
