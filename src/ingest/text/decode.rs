//! From bytes in any encoding to text.

use std::io::{BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::ingest::source::Source;
use crate::ingest::table::excerpt;
use crate::ingest::{DataReport, ReadError, ReadOptions};

const CHUNK_BYTES: usize = 64 << 10;
/// How much text with bytes outside ASCII a code page is guessed from.
const EVIDENCE_BYTES: usize = 256 << 10;

/// Gives a file's text piece by piece, and refuses bytes that are not text in its encoding.
pub(crate) struct Decoder {
    input: BufReader<Box<dyn Read + Send>>,
    decoder: encoding_rs::Decoder,
    offset: usize,
    has_ended: bool,
    is_malformed: bool,
}

impl Decoder {
    /// Goes by the byte-order mark, else by the `encoding` option, else takes UTF-8.
    fn open(source: &Source, options: &ReadOptions, report: &mut DataReport) -> Result<Self, ReadError> {
        let given = options.encoding.as_deref().map(|label| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                let label = excerpt(label);
                ReadError::Invalid(format!("option `encoding`: {label} is unknown; try `utf-8` or `windows-1252`"))
            })
        });
        Self::new(source, marked_encoding(&source.head).or(given.transpose()?).unwrap_or(UTF_8), report)
    }

    fn new(source: &Source, encoding: &'static Encoding, report: &mut DataReport) -> Result<Self, ReadError> {
        report.encoding = Some(encoding.name().to_ascii_lowercase());
        let input = BufReader::with_capacity(CHUNK_BYTES, source.stream()?);
        let decoder = encoding.new_decoder_with_bom_removal();
        Ok(Self { input, decoder, offset: 0, has_ended: false, is_malformed: false })
    }

    /// Appends the next piece, and tells whether there may be more.
    pub fn append_to(&mut self, text: &mut String) -> Result<bool, ReadError> {
        if self.has_ended {
            return Ok(false);
        }
        let bytes = self.input.fill_buf()?;
        self.has_ended = bytes.is_empty();
        // A longer result takes another call.
        text.reserve(bytes.len() + 16);
        let (result, used) = self.decoder.decode_to_string_without_replacement(bytes, text, self.has_ended);
        self.input.consume(used);
        self.offset += used;
        if let DecoderResult::Malformed(..) = result {
            self.is_malformed = true;
            let (offset, name) = (self.offset, self.decoder.encoding().name());
            return Err(ReadError::Invalid(format!(
                "byte {offset} is not {name} text; save the file as UTF-8, or set `encoding`"
            )));
        }
        Ok(!self.has_ended)
    }
}

/// Runs a parser on a file's text. If that turns out not to be UTF-8, runs it again with the likeliest code page.
pub(crate) fn with_text<T>(
    source: &Source,
    options: &ReadOptions,
    report: &mut DataReport,
    parse: impl Fn(&mut Decoder, &mut DataReport) -> Result<T, ReadError>,
) -> Result<T, ReadError> {
    let untouched = report.clone();
    let mut decoder = Decoder::open(source, options, report)?;
    let outcome = parse(&mut decoder, report);
    if !decoder.is_malformed || options.encoding.is_some() || marked_encoding(&source.head).is_some() {
        return outcome;
    }
    let encoding = guess_code_page(source)?;
    *report = untouched;
    report
        .warnings
        .push(format!("the file is not UTF-8 and was read as {}; set `encoding` if ids look wrong", encoding.name()));
    parse(&mut Decoder::new(source, encoding, report)?, report)
}

/// The start of a file as text, well enough to recognise its format.
pub(crate) fn decode_head(head: &[u8]) -> String {
    marked_encoding(head).unwrap_or(UTF_8).decode_with_bom_removal(head).0.into_owned()
}

/// The encoding that a byte-order mark shows, or the zero bytes of UTF-16.
fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let by_zeros = || {
        let (pairs, _) = head.as_chunks::<2>();
        let mostly = |is_ascii: fn(&&[u8; 2]) -> bool| pairs.iter().filter(is_ascii).count() * 4 > pairs.len() * 3;
        let little = mostly(|pair| matches!(pair, [9..=126, 0])).then_some(UTF_16LE);
        little.or_else(|| mostly(|pair| matches!(pair, [0, 9..=126])).then_some(UTF_16BE))
    };
    Encoding::for_bom(head).map(|(encoding, _)| encoding).or_else(by_zeros)
}

fn guess_code_page(source: &Source) -> Result<&'static Encoding, ReadError> {
    let mut input = BufReader::with_capacity(CHUNK_BYTES, source.stream()?);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let (mut line, mut number, mut evidence) = (Vec::new(), 0, 0);
    let (mut unicode_lines, mut other_lines) = (0, Vec::new());
    while evidence < EVIDENCE_BYTES && input.by_ref().take(CHUNK_BYTES as u64).read_until(b'\n', &mut line)? > 0 {
        number += 1;
        if !line.is_ascii() {
            evidence += line.len();
            detector.feed(&line, false);
            if std::str::from_utf8(&line).is_ok() { unicode_lines += 1 } else { other_lines.push(number) }
        }
        line.clear();
    }
    if unicode_lines >= other_lines.len() {
        let place = other_lines.first().map_or("a later line".into(), |number| format!("line {number}"));
        return Err(ReadError::Invalid(format!(
            "{place} is not UTF-8, though other lines are; correct it, or set `encoding` to read all of the file in one way"
        )));
    }
    Ok(detector.guess(None, Utf8Detection::Deny))
}
