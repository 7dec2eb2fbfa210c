//! `Content-Encoding` on requests.

use std::io::{self, Write};

use axum::body::Bytes;
use axum::http::HeaderMap;
use bytes::Buf;
use flate2::write::MultiGzDecoder;

use super::extract::listed;
use crate::jobs::{Code, Problem};

/// About the most that is unpacked at a time.
pub(super) const PIECE_BYTES: usize = 256 << 10;

/// Other values are ignored, since some clients put a character set in the header.
const CODINGS: [&str; 6] = ["gzip", "x-gzip", "br", "compress", "deflate", "zstd"];

pub(super) struct Gunzip {
    decoder: MultiGzDecoder<Vec<u8>>,
    /// `None` once the body has ended.
    input: Option<Bytes>,
}

impl Gunzip {
    pub fn if_declared(headers: &HeaderMap) -> Result<Option<Self>, Problem> {
        let codings = listed(headers, "content-encoding").map(str::to_ascii_lowercase);
        match codings.filter(|coding| CODINGS.contains(&coding.as_str())).collect::<Vec<_>>().join(", ").as_str() {
            "" => Ok(None),
            "gzip" | "x-gzip" => Ok(Some(Self { decoder: MultiGzDecoder::new(Vec::new()), input: Some(Bytes::new()) })),
            other => {
                let detail = format!("`Content-Encoding: {other}` is not supported; use gzip, or none");
                Err(Problem::new(Code::UnsupportedEncoding, detail))
            }
        }
    }

    pub fn needs_input(&self) -> bool {
        self.input.as_ref().is_some_and(Bytes::is_empty)
    }

    pub fn feed(&mut self, chunk: Option<Bytes>) {
        self.input = chunk;
    }

    /// The next piece, which may be empty, and itself unless that was the last.
    pub fn unpack(mut self) -> Result<(Bytes, Option<Self>), Problem> {
        let damaged = |error| {
            let detail = format!("the body is not the gzip that `Content-Encoding` says, or is cut off: {error}");
            Problem::new(Code::MalformedRequest, detail)
        };
        let Some(input) = &mut self.input else { return Ok((self.decoder.finish().map_err(damaged)?.into(), None)) };
        while !input.is_empty() && self.decoder.get_ref().len() < PIECE_BYTES {
            match self.decoder.write(input).map_err(damaged)? {
                0 => return Err(damaged(io::ErrorKind::InvalidData.into())),
                taken => input.advance(taken),
            }
        }
        Ok((std::mem::take(self.decoder.get_mut()).into(), Some(self)))
    }
}
