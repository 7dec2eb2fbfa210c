//! The model file: a reader for each version, and the writer of the newest.
//!
//! Every version is little-endian, and begins with the magic and its number.

mod parts;
mod sections;
mod version_1;
mod version_2;

use std::io::{self, BufReader, BufWriter, Read, Write};

use super::posterior::Model;
use crate::ingest::binary::{damaged, read_value, write_value};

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

    /// Reads what [`write_to`](Self::write_to) stored.
    pub fn read_from(input: impl Read) -> io::Result<Self> {
        let input = &mut BufReader::with_capacity(BUFFER, input);
        if read_value::<[u8; 8]>(input)? != MAGIC {
            return Err(damaged("it is not a model"));
        }
        match read_value::<u32>(input)? {
            1 => version_1::read(input),
            2 => version_2::read(input),
            version => {
                let message = format!("the model has format version {version}, and this release reads 1 to {VERSION}");
                Err(io::Error::new(io::ErrorKind::InvalidData, message))
            }
        }
    }
}
