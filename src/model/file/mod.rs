//! The model file: a reader for each version, and the writer of the newest.
//!
//! Every version is little-endian, and begins with the magic and its number.

mod parts;
mod sections;
mod table;
mod version_1;
mod version_2;

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};

use super::posterior::{Header, Model};
use crate::ingest::binary::{damaged, read_value, require, write_value};
use crate::matrix::padded;

const MAGIC: [u8; 8] = *b"BVAMPMOD";
const VERSION: u32 = 2;
const BUFFER: usize = 1 << 16;

impl Model {
    /// Stores the model. Every later release can read it.
    pub fn write_to(&self, output: impl Write) -> io::Result<()> {
        let output = &mut BufWriter::with_capacity(BUFFER, output);
        write_value(output, MAGIC)?;
        write_value(output, VERSION)?;
        version_2::write(self, output)?;
        output.flush()
    }

    /// Reads what [`write_to`](Self::write_to) stored. The file may come from anyone: every length and index is checked.
    pub fn read_from(input: impl Read) -> io::Result<Self> {
        let input = &mut BufReader::with_capacity(BUFFER, input);
        read_header(input).and_then(|(header, read_rest)| read_rest(header, input))
    }

    /// Reads a file that must hold a model and nothing else. Any fault of its contents is `InvalidData`.
    pub(crate) fn read_whole(input: impl Read) -> io::Result<Self> {
        let input = &mut BufReader::with_capacity(BUFFER, input);
        let model = read_header(input).and_then(|(header, read_rest)| read_rest(header, input)).map_err(cut_off)?;
        require(input.fill_buf()?.is_empty(), "it goes on after its end").map(|()| model)
    }

    /// About the most memory that reading a file of this `length` takes. In memory, narrow tables are mostly padding.
    pub(crate) fn reading_bytes(input: impl Read, length: u64) -> io::Result<u64> {
        let width = read_header(&mut BufReader::new(input)).map_err(cut_off)?.0.width();
        Ok(length.saturating_mul((padded(width).div_ceil(width) + 1) as u64))
    }
}

/// What reads the rest of a file of some version.
type ReadRest = fn(Header, &mut dyn Read) -> io::Result<Model>;

fn read_header(input: &mut impl Read) -> io::Result<(Header, ReadRest)> {
    let refuse = |message: &str| Err(io::Error::new(io::ErrorKind::InvalidData, message));
    if read_value::<[u8; 8]>(input)? != MAGIC {
        return refuse("this is not a model file, such as the `model.bigvamp` that `bigvamp fit` writes");
    }
    match read_value::<u32>(input)? {
        1 => Ok((version_1::read_header(input)?, version_1::read)),
        2 => Ok((version_2::read_header(input)?, version_2::read)),
        version => refuse(&format!("the model has format version {version}, and this release reads 1 to {VERSION}")),
    }
}

fn cut_off(error: io::Error) -> io::Error {
    if error.kind() == io::ErrorKind::UnexpectedEof {
        damaged("it is cut off, or a length in it is wrong")
    } else {
        error
    }
}
