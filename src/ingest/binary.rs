//! Numbers, arrays and text in stored files. Every supported target is little-endian, so arrays are plain copies.

use std::io::{self, Read, Write};

use bytemuck::Pod;

const _: () = assert!(cfg!(target_endian = "little") && size_of::<usize>() == 8, "a 64-bit little-endian target");

/// The error for a stored file that contradicts itself.
pub(crate) fn damaged(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("the stored file is damaged: {what}"))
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
    // Zeroed pages cost nothing until they are read into, so a damaged length fails without using the memory.
    let mut items = bytemuck::try_zeroed_vec(length).map_err(|()| damaged("an array is too long"))?;
    input.read_exact(bytemuck::cast_slice_mut(&mut items))?;
    Ok(items)
}

pub(crate) fn write_json(output: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    write_array(output, &serde_json::to_vec(value)?)
}

pub(crate) fn read_json<T: serde::de::DeserializeOwned>(input: &mut impl Read) -> io::Result<T> {
    Ok(serde_json::from_slice(&read_array::<u8>(input)?)?)
}
