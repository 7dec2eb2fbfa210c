//! Numbers, arrays and text in stored files. Every supported target is little-endian, so arrays are plain copies.

use std::io::{self, Read, Write};

use bytemuck::Pod;

use crate::matrix::kernels::holds_for_all;
use crate::matrix::{Table, try_room_for};

const _: () = assert!(cfg!(target_endian = "little") && size_of::<usize>() == 8, "a 64-bit little-endian target");

/// Parsed JSON takes many times its length. No header is longer than a line of names, which has up to 32 MiB.
const MAX_JSON_BYTES: usize = 64 << 20;
/// A file may lie about a length, so memory is written to only in step with the bytes that arrive, this many at a time.
/// They stay in the cache from being cleared to being checked.
const STEP_BYTES: usize = 256 << 10;

/// The error for a stored file that contradicts itself.
pub(crate) fn damaged(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("the file is damaged: {what}"))
}

pub(crate) fn require(holds: bool, otherwise: &str) -> io::Result<()> {
    if holds { Ok(()) } else { Err(damaged(otherwise)) }
}

pub(crate) fn write_value<T: Pod>(output: &mut impl Write, value: T) -> io::Result<()> {
    output.write_all(bytemuck::bytes_of(&value))
}

pub(crate) fn read_value<T: Pod>(input: &mut impl Read) -> io::Result<T> {
    let mut value = T::zeroed();
    input.read_exact(bytemuck::bytes_of_mut(&mut value))?;
    Ok(value)
}

/// Writes the length, then the items.
pub(crate) fn write_array<T: Pod>(output: &mut impl Write, items: &[T]) -> io::Result<()> {
    write_value(output, items.len())?;
    output.write_all(bytemuck::cast_slice(items))
}

pub(crate) fn read_array<T: Pod>(input: &mut impl Read) -> io::Result<Vec<T>> {
    let length = read_value(input)?;
    read_items(input, length)
}

fn read_items<T: Pod>(input: &mut impl Read, length: usize) -> io::Result<Vec<T>> {
    let mut items = try_room_for(length).ok_or_else(|| no_room(input, length.saturating_mul(size_of::<T>())))?;
    while items.len() < length {
        let read = items.len();
        items.resize(length.min(read + STEP_BYTES.div_ceil(size_of::<T>())), T::zeroed());
        input.read_exact(bytemuck::cast_slice_mut(&mut items[read..]))?;
    }
    Ok(items)
}

/// Reads finite numbers in rows of `stored_width`, which is no less than the columns.
pub(crate) fn read_rows(
    input: &mut impl Read,
    (rows, columns): (usize, usize),
    stored_width: usize,
) -> io::Result<Table> {
    let step = (STEP_BYTES / size_of::<f32>()).div_ceil(stored_width);
    let bytes = rows.saturating_mul(stored_width * size_of::<f32>());
    let mut table = Table::with_room(rows, columns).ok_or_else(|| no_room(input, bytes))?;
    let mut buffer = vec![0.0; step.min(rows) * stored_width];
    for first in (0..rows).step_by(step) {
        let numbers = &mut buffer[..step.min(rows - first) * stored_width];
        input.read_exact(bytemuck::cast_slice_mut(numbers))?;
        require_finite(numbers)?;
        table.push(numbers.chunks_exact(stored_width));
    }
    Ok(table)
}

pub(crate) fn require_finite(numbers: &[f32]) -> io::Result<()> {
    require(holds_for_all(numbers, |number| number.is_finite()), "a number is not finite")
}

/// Whether the offsets divide the indices among the rows, and every index is a column.
pub(crate) fn is_pattern(offsets: &[usize], indices: &[u32], (rows, columns): (usize, usize)) -> bool {
    divides(offsets, rows, indices.len()) && holds_for_all(indices, |&index| (index as usize) < columns)
}

/// Whether the offsets divide `total` things among `rows`.
pub(crate) fn divides(offsets: &[usize], rows: usize, total: usize) -> bool {
    offsets.len() == rows + 1 && offsets.is_sorted() && (offsets[0], offsets[rows]) == (0, total)
}

/// Why there is no room for so many bytes: either the file does not have them, or the machine is too small.
fn no_room(input: &mut impl Read, bytes: usize) -> io::Error {
    match io::copy(&mut input.take(bytes as u64), &mut io::sink()) {
        Ok(found) if found < bytes as u64 => io::ErrorKind::UnexpectedEof.into(),
        Ok(_) => io::ErrorKind::OutOfMemory.into(),
        Err(error) => error,
    }
}

pub(crate) fn write_json(output: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    write_array(output, &serde_json::to_vec(value)?)
}

pub(crate) fn read_json<T: serde::de::DeserializeOwned>(input: &mut impl Read) -> io::Result<T> {
    let length = read_value(input)?;
    if length > MAX_JSON_BYTES {
        return Err(damaged("a header is too long"));
    }
    serde_json::from_slice(&read_items(input, length)?).map_err(|error| damaged(&error.to_string()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::normal_table;

    #[test]
    fn rows_arrive_whole_over_many_steps_with_or_without_padding() {
        let table = normal_table(30_001, 5, 0);
        let bare: Vec<f32> = table.view().iter().copied().collect();
        for (numbers, width) in [(table.flat(), table.width()), (&bare, 5)] {
            assert!(read_rows(&mut bytemuck::cast_slice::<_, u8>(numbers), (30_001, 5), width).unwrap() == table);
        }
    }

    #[test]
    fn a_length_that_the_file_does_not_have_is_an_error_whatever_its_size() {
        let bytes = [0_u8; 64];
        for length in [17, 1 << 30, 1 << 50, usize::MAX] {
            let errors =
                [read_items::<u32>(&mut &bytes[..], length).err(), read_rows(&mut &bytes[..], (length, 3), 3).err()];
            assert!(errors.into_iter().all(|error| error.unwrap().kind() == io::ErrorKind::UnexpectedEof), "{length}");
        }
    }
}
