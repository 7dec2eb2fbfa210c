//! Which files of a folder are the parts of one table, going by their names.

use std::io;
use std::path::Path;

use percent_encoding::percent_decode_str;

use crate::ingest::ReadError;
use crate::ingest::table::excerpt;

/// The most files and folders that a folder may hold, at any depth.
pub(crate) const MAX_FILES: usize = 100_000;

/// Files that describe the data, by how their names begin.
const PAPERS: [&str; 5] = ["readme", "license", "licence", "manifest", "thumbs.db"];

/// The files under a folder, by their paths from it. It enters no linked folder.
pub(crate) fn list_folder(root: &Path) -> io::Result<Vec<String>> {
    let (mut files, mut folders, mut seen) = (Vec::new(), vec![String::new()], 0);
    while let Some(folder) = folders.pop() {
        for entry in root.join(&folder).read_dir()? {
            seen += 1;
            check_count(seen).map_err(io::Error::other)?;
            let entry = entry?;
            let name = folder.clone() + &entry.file_name().to_string_lossy();
            if entry.file_type()?.is_dir() { folders.push(name + "/") } else { files.push(name) }
        }
    }
    Ok(files)
}

pub(crate) fn check_count(files: usize) -> Result<(), ReadError> {
    if files <= MAX_FILES {
        return Ok(());
    }
    Err(ReadError::TooLarge(format!("the folder holds more than {MAX_FILES} files; write fewer and larger parts")))
}

/// The parts among a folder's files, in order. Different tables are refused, since joining them would mix them up.
pub(crate) fn choose(mut names: Vec<String>) -> Result<Vec<String>, ReadError> {
    check_count(names.len())?;
    let refuse = |reason: String| Err(ReadError::Invalid(reason));
    if names.iter().any(|name| name.split('/').any(|folder| matches!(folder, "_delta_log" | ".hoodie"))) {
        return refuse(
            "the folder is a Delta or Hudi table, whose files include deleted rows; export it as plain Parquet".into(),
        );
    }
    if names.len() > 1 {
        names.retain(|name| !is_marker(name));
    }
    names.sort_by_cached_key(|name| in_natural_order(name));
    let Some(first) = names.first() else { return refuse("the folder holds no file with data".into()) };
    let pattern = pattern_of(first);
    match names.iter().find(|name| pattern_of(name) != pattern) {
        None => Ok(names),
        Some(other) => refuse(format!(
            "the folder or archive holds {} files, and {} and {} are not named as parts of one table; \
             send only the one with the data, or name the parts alike but for their numbers",
            names.len(),
            excerpt(first),
            excerpt(other)
        )),
    }
}

/// What writers leave beside the parts, such as `_SUCCESS`, checksums and unfinished work.
fn is_marker(name: &str) -> bool {
    let file = name.rsplit('/').next().unwrap_or(name).to_lowercase();
    let is_hidden = |step: &str| step.starts_with(['_', '.']) && step != "." && !step.contains('=');
    name.split('/').any(is_hidden) || PAPERS.iter().any(|paper| file.starts_with(paper)) || file.ends_with("_$folder$")
}

/// A name without what differs between parts: numbers, UUIDs, the values of keys, and gzip's ending.
fn pattern_of(name: &str) -> Vec<String> {
    let steps = name.trim_end_matches(".gz").split('/').map(|step| step.split_once('=').map_or(step, |(key, _)| key));
    let words = steps.flat_map(|step| step.split(|mark: char| !mark.is_alphanumeric()));
    let words = words.filter(|word| !word.chars().all(|letter| letter.is_ascii_hexdigit()));
    words.map(|word| word.replace(|letter: char| letter.is_ascii_digit(), "")).collect()
}

/// A key by which `part-9` comes before `part-10`.
fn in_natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| (run.len(), run.to_vec())).collect()
}

/// The keys and values in a part's folders, as in `year=2024/part-0.parquet`.
pub(super) fn keys_of(name: &str) -> Vec<(String, String)> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().replace("__HIVE_DEFAULT_PARTITION__", "");
    let folders = name.rsplit_once('/').map_or("", |(folders, _)| folders).split('/');
    folders.filter_map(|folder| folder.split_once('=')).map(|(key, value)| (decoded(key), decoded(value))).collect()
}
