//! `.npz`: a SciPy sparse matrix in any of its five stored forms, or an archive with one dense matrix.

use std::fs::File;
use std::io::Read;

use zip::ZipArchive;

use super::coordinates::Coordinates;
use super::npy::Npy;
use super::parsed::Parsed;
use super::table::excerpt;
use super::{DataReport, Limits, ReadError};

const MAX_ARRAYS: usize = 100;

pub(super) fn read(file: File, limits: &Limits, report: &mut DataReport) -> Result<Parsed, ReadError> {
    let mut archive = Archive { zip: ZipArchive::new(file)?, limits: *limits };
    if !(archive.has("format") && archive.has("shape") && archive.has("data")) {
        return archive.dense(report);
    }
    let [rows, columns] = archive.indices("shape")?[..] else {
        return Err(ReadError::Invalid("the sparse array does not have two dimensions; reshape it".into()));
    };
    let mut entries = Coordinates::new(rows, columns, limits)?;
    let data_shape = archive.open("data")?.shape;
    // Three arrays are held beside the entries.
    limits.check_entries(data_shape.iter().fold(3, |count: u64, &side| count.saturating_mul(side)), 0)?;
    let data = archive.open("data")?.into_vec::<f32>(limits)?;
    let form = archive.open("format")?.into_word()?;
    match (form.as_str(), &data_shape[..]) {
        ("csr", [_]) => archive.compressed(data.len(), |row, column, at| entries.push(row, column, data[at]))?,
        ("csc", [_]) => archive.compressed(data.len(), |column, row, at| entries.push(row, column, data[at]))?,
        ("bsr", &[blocks, height @ (1..), width @ (1..)]) => {
            archive.compressed(blocks as usize, |row, column, at| {
                let corner = (row.saturating_mul(height), column.saturating_mul(width));
                let block = data.chunks((height * width) as usize).nth(at).unwrap_or_default();
                // Zeros fill up a block, and are no observations.
                (0..).zip(block).filter(|(_, value)| **value != 0.0).try_for_each(|(cell, &value)| {
                    entries.push(corner.0.saturating_add(cell / width), corner.1.saturating_add(cell % width), value)
                })
            })?
        }
        ("coo", [_]) => {
            let positions = if archive.has("coords") {
                archive.indices("coords")?
            } else {
                [archive.indices("row")?, archive.indices("col")?].concat()
            };
            if positions.len() != 2 * data.len() {
                return Err(inconsistent());
            }
            let (rows, columns) = positions.split_at(data.len());
            (0..data.len()).try_for_each(|at| entries.push(rows[at], columns[at], data[at]))?;
        }
        ("dia", &[diagonals, length]) => {
            let offsets = archive.open("offsets")?.into_vec::<i64>(limits)?;
            if offsets.len() as u64 != diagonals {
                return Err(inconsistent());
            }
            for (offset, diagonal) in offsets.into_iter().zip(data.chunks(length.max(1) as usize)) {
                for (column, &value) in (0..columns).zip(diagonal).filter(|(_, value)| **value != 0.0) {
                    if let Some(row) = column.checked_sub_signed(offset).filter(|&row| row < rows) {
                        entries.push(row, column, value)?;
                    }
                }
            }
        }
        _ => return Err(inconsistent()),
    }
    Ok(entries.finish(report))
}

fn inconsistent() -> ReadError {
    ReadError::Invalid(
        "the arrays of the sparse matrix do not fit together; save it again with scipy.sparse.save_npz".into(),
    )
}

struct Archive {
    zip: ZipArchive<File>,
    limits: Limits,
}

impl Archive {
    fn has(&self, name: &str) -> bool {
        self.zip.index_for_name(&format!("{name}.npy")).is_some()
    }

    fn open(&mut self, name: &str) -> Result<Npy<impl Read + use<'_>>, ReadError> {
        Npy::open(self.limits.bound(self.zip.by_name(&format!("{name}.npy"))?))
    }

    fn indices(&mut self, name: &str) -> Result<Vec<u64>, ReadError> {
        let limits = Limits { max_memory: self.limits.max_memory / 2, ..self.limits };
        let numbers = self.open(name)?.into_vec::<i64>(&limits)?;
        if numbers.iter().any(|&number| number < 0) { Err(inconsistent()) } else { Ok(bytemuck::cast_vec(numbers)) }
    }

    /// Visits `(outer, inner, position)` for each of `count` items in compressed rows or columns.
    fn compressed(
        &mut self,
        count: usize,
        mut visit: impl FnMut(u64, u64, usize) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        let (starts, inner) = (self.indices("indptr")?, self.indices("indices")?);
        if inner.len() != count
            || !starts.is_sorted()
            || starts.first() != Some(&0)
            || starts.last() > Some(&(count as u64))
        {
            return Err(inconsistent());
        }
        for (outer, span) in (0..).zip(starts.windows(2)) {
            (span[0] as usize..span[1] as usize).try_for_each(|at| visit(outer, inner[at], at))?;
        }
        Ok(())
    }

    fn dense(&mut self, report: &mut DataReport) -> Result<Parsed, ReadError> {
        let names = self.zip.file_names().flatten().filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned()));
        let names: Vec<String> = names.take(MAX_ARRAYS).collect();
        let matrices: Vec<_> =
            names.iter().filter(|name| self.open(name).is_ok_and(|array| array.shape.len() == 2)).collect();
        let [name] = matrices[..] else {
            return Err(ReadError::Invalid(format!(
                "the archive holds {} 2-D arrays; save just the matrix with numpy.save",
                matrices.len()
            )));
        };
        if names.len() > 1 {
            report.warnings.push(format!("of the archive's {} arrays, only {} was read", names.len(), excerpt(name)));
        }
        let limits = self.limits;
        self.open(name)?.into_matrix(&limits, report)
    }
}
