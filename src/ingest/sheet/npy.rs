//! A `.npy` file with its holes filled in place.

use std::io::Read;

use super::{Filling, Patch};
use crate::ingest::npy::Npy;
use crate::ingest::source::Source;
use crate::ingest::{Limits, ReadError};

pub(super) fn read(source: &Source, limits: &Limits) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::new();
    source.stream()?.take(limits.max_memory / 2 + 1).read_to_end(&mut bytes)?;
    limits.check_memory(2 * bytes.len() as u64).map(|()| bytes)
}

/// The file has been read as a matrix, so its items end it.
pub(super) fn rewrite(file: &[u8], patches: &[Patch]) -> Result<Vec<u8>, ReadError> {
    let (Npy { shape, is_fortran, kind: (kind, size), is_big_endian, .. }, mut file) =
        (Npy::open(file)?, file.to_vec());
    let (rows, columns) = (shape[0] as usize, shape[1] as usize);
    let start = file.len() - rows * columns * size;
    for &(cell, filling) in patches {
        let Filling::Number(number) = filling else { continue };
        let whole =
            |least: i128, most: i128| (number.round() as i128).clamp(least, most).to_le_bytes()[..size].to_vec();
        let mut bytes = match (kind, size) {
            ('f', 2) => half::f16::from_f64(number.clamp(-65504.0, 65504.0)).to_le_bytes().to_vec(),
            ('f', 4) => (number as f32).to_le_bytes().to_vec(),
            ('f', 8) => number.to_le_bytes().to_vec(),
            ('i', _) => whole(-1 << (8 * size - 1), (1 << (8 * size - 1)) - 1),
            ('u', _) => whole(0, (1 << (8 * size)) - 1),
            ('b', _) => whole(0, 1),
            _ => {
                return Err(ReadError::Invalid(
                    "a numpy.longdouble cannot be written; save the array as float64".into(),
                ));
            }
        };
        if is_big_endian {
            bytes.reverse();
        }
        let item = if is_fortran { cell % columns * rows + cell / columns } else { cell };
        file[start + item * size..][..size].copy_from_slice(&bytes);
    }
    Ok(file)
}
