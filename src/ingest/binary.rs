//! Numbers, arrays and text in stored files. Every supported target is little-endian, so arrays are plain copies.

use std::io::{self, Read, Write};

use bytemuck::Pod;

const _: () = assert!(cfg!(target_endian = "little") && size_of::<usize>() == 8, "a 64-bit little-endian target");

/// Parsed JSON takes many times its length. No header is longer than a line of names, which has up to 32 MiB.
const MAX_JSON_BYTES: usize = 64 << 20;

/// The error for a stored file that contradicts itself.
pub(crate) fn damaged(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("the file is damaged: {what}"))
}

pub(crate) fn require(holds: bool, otherwise: &str) -> io::Result<()> {
    if holds { Ok(()) } else { Err(damaged(otherwise)) }
}

/// Without an early exit, the loop vectorises.
pub(crate) fn holds_for_all<T>(items: &[T], holds: impl Fn(&T) -> bool) -> bool {
    items.iter().fold(true, |all, item| all & holds(item))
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

/// The file may lie about `length`, so memory is taken only in step with the bytes that arrive.
pub(crate) fn read_items<T: Pod>(input: &mut impl Read, length: usize) -> io::Result<Vec<T>> {
    const FIRST_ITEMS: usize = 1 << 14;
    let mut items = Vec::new();
    while items.len() < length {
        let (read, more) = (items.len(), items.len().max(FIRST_ITEMS).min(length - items.len()));
        items.reserve_exact(more);
        items.resize(read + more, T::zeroed());
        input.read_exact(bytemuck::cast_slice_mut(&mut items[read..]))?;
    }
    Ok(items)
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
