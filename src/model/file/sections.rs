//! Named sections with checksums.
//!
//! A section is a frame, its contents, and their CRC-32. A frame is 32 bytes: a name padded with zeros to 16, the length
//! of the contents (u64), 1 if a reader must know the section or else 0 (u32), and the CRC-32 of those. So a length is
//! checked before it is used. A frame without a name ends the file.

use std::io::{self, Read, Write};

use bytemuck::{Pod, Zeroable};
use crc32fast::Hasher;

use super::parts::Input;
use crate::ingest::binary::{damaged, read_value, require, write_value};

/// What a release does with a section that it does not know.
#[derive(Clone, Copy)]
pub(super) enum Need {
    /// It answers without it.
    Optional = 0,
    /// It refuses the file, since its answers would be wrong.
    Required = 1,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Frame {
    name: [u8; 16],
    length: u64,
    need: u32,
    checksum: u32,
}

/// Passes bytes on, and sums them.
struct Checksummed<T> {
    inner: T,
    hasher: Hasher,
}

/// Counts bytes, and drops them.
struct Counter(u64);

/// `contents` runs twice, first to count its bytes.
pub(super) fn write(
    mut output: &mut dyn Write,
    name: &str,
    need: Need,
    contents: impl Fn(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut counter = Counter(0);
    contents(&mut counter)?;
    write_value(&mut output, Frame::new(name, counter.0, need))?;
    // Tables are written a row at a time, and the checksum is quick only on longer runs.
    let mut summed = io::BufWriter::new(Checksummed { inner: &mut output, hasher: Hasher::new() });
    contents(&mut summed)?;
    let checksum = summed.into_inner()?.hasher.finalize();
    write_value(&mut output, checksum)
}

pub(super) fn finish(mut output: &mut dyn Write) -> io::Result<()> {
    write_value(&mut output, Frame::new("", 0, Need::Required))
}

impl Frame {
    fn new(name: &str, length: u64, need: Need) -> Self {
        let mut frame = Self { length, need: need as u32, ..Self::zeroed() };
        frame.name[..name.len()].copy_from_slice(name.as_bytes());
        Self { checksum: frame.true_checksum(), ..frame }
    }

    /// The next section's, or `None` at the end of the file.
    pub fn next(mut input: &mut dyn Read) -> io::Result<Option<Self>> {
        let frame: Self = read_value(&mut input)?;
        require(frame.checksum == frame.true_checksum(), "a section's frame fails its checksum")?;
        Ok((frame.name[0] != 0).then_some(frame))
    }

    pub fn expect(input: &mut dyn Read, name: &str) -> io::Result<Self> {
        Self::next(input)?.filter(|frame| frame.name() == name).ok_or_else(|| damaged(&format!("it has no `{name}`")))
    }

    pub fn name(&self) -> &str {
        str::from_utf8(&self.name).unwrap_or_default().trim_end_matches('\0')
    }

    /// Reads the contents. What `contents` leaves is passed over, so that a later release can append to a section.
    pub fn read<T>(
        self,
        mut input: &mut dyn Read,
        contents: impl FnOnce(&mut Input) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut summed =
            io::BufReader::new(Checksummed { inner: (&mut input).take(self.length), hasher: Hasher::new() });
        let value = contents(&mut (&mut summed as &mut dyn Read).take(self.length))?;
        io::copy(&mut summed, &mut io::sink())?;
        let checksum = summed.into_inner().hasher.finalize();
        require(
            read_value::<u32>(&mut input)? == checksum,
            &format!("its section {:?} fails its checksum", self.name()),
        )?;
        Ok(value)
    }

    /// Passes over a section that this release does not know, if it may.
    pub fn skip(self, input: &mut dyn Read) -> io::Result<()> {
        if self.need != Need::Optional as u32 {
            let message = format!("the model has a section {:?}, which only a later release reads", self.name());
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        self.read(input, |_| Ok(()))
    }

    fn true_checksum(&self) -> u32 {
        crc32fast::hash(&bytemuck::bytes_of(self)[..std::mem::offset_of!(Self, checksum)])
    }
}

impl<R: Read> Read for Checksummed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|&count| self.hasher.update(&buffer[..count]))
    }
}

impl<W: Write> Write for Checksummed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner.write(bytes).inspect(|&count| self.hasher.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

impl Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dataset, Model, Options, Progress};

    #[test]
    fn a_later_section_is_passed_over_only_if_it_may_be() {
        let data = Dataset::from_entries([("a", "x", 1.0), ("a", "y", 2.0), ("b", "x", 4.0)]).unwrap();
        let (model, _) = crate::fit(data, &Options::default(), None, &mut |_: &Progress| {}).unwrap();
        let with_section = |need: Need| {
            let mut bytes = Vec::new();
            model.write_to(&mut bytes).unwrap();
            bytes.truncate(bytes.len() - size_of::<Frame>());
            write(&mut bytes, "future", need, |output| output.write_all(&[7; 100_000])).unwrap();
            finish(&mut bytes).unwrap();
            Model::read_from(&bytes[..])
        };
        assert_eq!(with_section(Need::Optional).unwrap().predict("b", "y"), model.predict("b", "y"));
        assert!(with_section(Need::Required).unwrap_err().to_string().contains("\"future\", which only a later"));
    }
}
