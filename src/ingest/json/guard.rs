//! Stands between the text and the JSON parser, to bound what the parser allocates and to accept Python's `NaN`.

use std::cell::Cell;
use std::io::{self, Read};

use crate::ingest::ReadError;
use crate::ingest::text::Decoder;

const MAX_DEPTH: usize = 32;
/// The longest string or number.
const MAX_TOKEN_BYTES: usize = 1 << 20;

/// How many more bytes the parser may take, and what to say when it wants more.
pub(super) type Allowance = Cell<(usize, &'static str)>;

#[derive(Clone, Copy)]
enum State {
    Outside,
    InString,
    AfterBackslash,
    /// Within `NaN`, before these letters.
    InNan(&'static [u8]),
}

pub(super) struct Guard<'a> {
    decoder: &'a mut Decoder,
    allowance: &'a Allowance,
    text: String,
    checked: io::Cursor<Vec<u8>>,
    state: State,
    depth: usize,
    token_bytes: usize,
    line: usize,
}

impl<'a> Guard<'a> {
    pub fn new(decoder: &'a mut Decoder, allowance: &'a Allowance) -> Self {
        let (text, checked) = Default::default();
        Self { decoder, allowance, text, checked, state: State::Outside, depth: 0, token_bytes: 0, line: 1 }
    }

    /// Checks the next piece of text, and tells whether there may be more.
    fn refill(&mut self) -> Result<bool, ReadError> {
        self.text.clear();
        let has_more = self.decoder.append_to(&mut self.text)?;
        let (allowed, complaint) = self.allowance.get();
        let left = allowed.checked_sub(self.text.len()).ok_or_else(|| ReadError::Invalid(complaint.into()))?;
        self.allowance.set((left, complaint));

        self.checked.set_position(0);
        let checked = self.checked.get_mut();
        checked.clear();
        for &byte in self.text.as_bytes() {
            let refuse = |reason: &str| Err(ReadError::Invalid(format!("line {}: {reason}", self.line)));
            self.token_bytes += 1;
            match (self.state, byte) {
                (State::InNan([expected, rest @ ..]), _) if byte == *expected => {
                    self.state = if rest.is_empty() { State::Outside } else { State::InNan(rest) };
                    continue;
                }
                (State::InNan(_), _) => return refuse("this is not valid JSON; write a missing value as null"),
                (State::InString, b'\\') => self.state = State::AfterBackslash,
                (State::InString, b'"') => self.state = State::Outside,
                (State::InString | State::AfterBackslash, _) | (State::Outside, b'"') => self.state = State::InString,
                (_, b'N') => {
                    self.state = State::InNan(b"aN");
                    checked.extend(b"null");
                    continue;
                }
                (_, b'I') => return refuse("infinity is not a usable value; leave the entry out, or write null"),
                (_, b'[' | b'{') if self.depth == MAX_DEPTH => {
                    return refuse(&format!("the JSON is nested more than {MAX_DEPTH} levels deep"));
                }
                (_, b'[' | b'{') => self.depth += 1,
                (_, b']' | b'}') => self.depth = self.depth.saturating_sub(1),
                (_, b'\n') => (self.line, self.token_bytes) = (self.line + 1, 0),
                (_, b',' | b' ') => self.token_bytes = 0,
                _ => {}
            }
            if self.token_bytes > MAX_TOKEN_BYTES {
                return Err(ReadError::TooLarge(format!(
                    "line {}: a string or number is longer than 1 MiB",
                    self.line
                )));
            }
            checked.push(byte);
        }
        Ok(has_more || !checked.is_empty())
    }
}

impl Read for Guard<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.checked.read(buffer)?;
            if count > 0 || buffer.is_empty() || !self.refill().map_err(io::Error::other)? {
                return Ok(count);
            }
        }
    }
}
