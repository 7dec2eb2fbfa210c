//! Parses lines of triples on all cores.

use rayon::prelude::*;

use super::dialect::is_comment;
use super::lines::line_end;
use super::{Blocks, Delimiter, Lines, is_blank, is_ornament};
use crate::ingest::parsed::Parsed;
use crate::ingest::table::{Batch, Cell, Decimal, Entries, Roles, excerpt};
use crate::ingest::{DataReport, Limits, ReadError};

/// All that is needed to parse any block of a file.
pub(super) struct TriplesParser<'a> {
    pub delimiter: Delimiter,
    pub decimal: Decimal,
    pub roles: Roles,
    pub names: Option<&'a [String]>,
    pub width: usize,
}

#[derive(Default)]
struct ParsedBlock {
    batch: Batch,
    /// Up to and including the one with the error.
    lines: usize,
    skipped: usize,
    /// The first line that lacks cells at its end, which are not in use.
    short_line: Option<usize>,
    /// The first line with a remark after its cells.
    long_line: Option<usize>,
    error: Option<ReadError>,
}

impl TriplesParser<'_> {
    /// While one group of blocks is parsed, the group before it is numbered and the one after it is read.
    /// Numbering goes in file order, so the result does not depend on the number of threads.
    pub fn parse(
        &self,
        blocks: &mut Blocks<'_>,
        mut lines_before: usize,
        limits: &Limits,
        report: &mut DataReport,
    ) -> Result<Parsed, ReadError> {
        let (mut entries, mut short_line, mut long_line) = (Entries::default(), None, None);
        let (mut texts, mut parsed) = (blocks.next_group(Some(self.delimiter))?, Vec::<ParsedBlock>::new());
        while !texts.is_empty() || !parsed.is_empty() {
            let number_and_read = || {
                for block in parsed {
                    short_line = short_line.or(block.short_line.map(|line| lines_before + line));
                    long_line = long_line.or(block.long_line.map(|line| lines_before + line));
                    lines_before += block.lines;
                    report.skipped_lines += block.skipped;
                    if let Some(error) = block.error {
                        return Err(error.at(format_args!("line {lines_before}")));
                    }
                    entries.append(&block.batch, limits)?;
                }
                blocks.next_group(Some(self.delimiter))
            };
            let parse = || texts.into_par_iter().with_max_len(1).map(|text| self.parse_block(&text)).collect();
            let (next, done) = rayon::join(number_and_read, parse);
            (texts, parsed) = (next?, done);
        }
        report.warnings.extend(short_line.map(|line| {
            format!("line {line} has fewer cells than the table's {}, and later lines may too; the cells were taken from the left", self.width)
        }));
        report.warnings.extend(long_line.map(|line| {
            format!("line {line} has words after the table's {} cells, and later lines may too; they were ignored as remarks", self.width)
        }));
        self.roles.finish(entries, report)
    }

    fn parse_block(&self, text: &str) -> ParsedBlock {
        let Roles { ids, value, weight, time, event, pointed_ids, .. } = self.roles;
        let may_be_plain = (ids, value, weight.or(time).or(event), pointed_ids) == ([0, 1], Some(2), None, [false; 2]);
        let (mut block, mut lines, mut cells) = (ParsedBlock::default(), Lines::new(text, self.delimiter), Vec::new());
        block.batch = Batch::with_capacity(memchr::memchr_iter(b'\n', text.as_bytes()).count() + 1);
        while block.error.is_none() {
            while may_be_plain && let Some(length) = self.plain_line(lines.rest(), &mut block.batch) {
                lines.offset += length;
                lines.count += 1;
            }
            if !lines.read(&mut cells) {
                break;
            }
            block.error = self.any_line(&cells, lines.count, &mut block).err();
        }
        ParsedBlock { lines: lines.count, ..block }
    }

    fn any_line(&self, line: &[Cell<'_>], number: usize, block: &mut ParsedBlock) -> Result<(), ReadError> {
        // Files that were joined together repeat their header.
        let repeats = |names: &[String]| {
            names.len() == line.len()
                && names.iter().zip(line).all(|(name, cell)| cell.text().trim_start_matches('\u{feff}') == name)
        };
        let is_short = self.roles.positions().any(|at| at >= line.len());
        if is_blank(line)
            || is_ornament(line)
            || is_short && is_comment(line)
            || self.names.is_some_and(|names| repeats(names) && line.iter().any(Cell::is_word))
        {
            block.skipped += 1;
            return Ok(());
        }
        if line.len() == 1 {
            return Err(ReadError::Invalid(format!(
                "{} is a single cell where the table has {}; complete the line, {}",
                excerpt(&line[0].text()),
                self.width,
                if line[0].text().ends_with(':') {
                    "or set `layout` to `blocks`"
                } else {
                    "or remove it if it is a note"
                }
            )));
        }
        let is_long = line.get(self.width..).is_some_and(|extra| !is_blank(extra));
        if is_short || is_long && !self.ends_with_remark(line) {
            return Err(ReadError::Invalid(format!(
                "there are {} cell(s) where the table has {}; quote any id or remark that contains the delimiter ({}), \
                 give every column a name in the header, or set `delimiter` or `layout`",
                line.len(),
                self.width,
                self.delimiter.name()
            )));
        }
        if line.len() < self.width {
            block.short_line.get_or_insert(number);
        }
        if is_long {
            block.long_line.get_or_insert(number);
        }
        self.roles.add(line, self.decimal, &mut block.batch)
    }

    /// Whether the cells past the table's are words, and no delimiter within an id or a number can have put them there.
    fn ends_with_remark(&self, line: &[Cell<'_>]) -> bool {
        let Roles { ids, value, numeric_ids, .. } = self.roles;
        let last = value.into_iter().chain(ids).max().unwrap_or_default();
        let ends_with_number = Some(last) == value || numeric_ids == [true; 2];
        let may_be_its_rest = line[last + 1].any_number().is_some_and(|number| number < 1000.0);
        ends_with_number
            && !may_be_its_rest
            && line[self.width..].iter().find(|cell| !cell.is_empty()).is_some_and(Cell::is_word)
    }

    /// The fast path, for lines like `17,204,3.5`: adds the entry and gives the line's length.
    /// It takes only what [`Self::any_line`] would read in the same way.
    #[inline]
    fn plain_line(&self, line: &[u8], batch: &mut Batch) -> Option<usize> {
        let (row, rest) = plain_id(line)?;
        let (column, rest) = plain_id(&rest[self.delimiter.at_start(rest)?..])?;
        let (value, mut rest) = self.plain_value(&rest[self.delimiter.at_start(rest)?..])?;
        for _ in 3..self.width {
            let length = self.delimiter.at_start(rest)?;
            let ignored =
                rest[length..].iter().take_while(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.'));
            rest = &rest[length + ignored.count()..];
        }
        let length = line.len() - rest.len() + line_end(rest)?;
        batch.push_small(row, column, value).then_some(length)
    }

    #[inline]
    fn plain_value<'b>(&self, bytes: &'b [u8]) -> Option<(f32, &'b [u8])> {
        const POWERS_OF_TEN: [f64; 8] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];
        if let [digit @ b'0'..=b'9', b'\n' | b'\r' | b'\t', ..] = bytes {
            return Some((f32::from(digit - b'0'), &bytes[1..]));
        }
        let is_negative = bytes.first() == Some(&b'-');
        let (mut mantissa, whole_digits, mut rest) = digits(0, &bytes[usize::from(is_negative)..]);
        let mut fraction_digits = 0;
        let mark = if self.decimal == Decimal::Comma { b',' } else { b'.' };
        if rest.first() == Some(&mark) && self.delimiter != Delimiter::Byte(mark) {
            (mantissa, fraction_digits, rest) = digits(mantissa, &rest[1..]);
        }
        if (1..8).contains(&whole_digits) && fraction_digits < 8 && !matches!(rest, [b'e' | b'E', ..]) {
            // Both numbers are exact, so the quotient is the correctly rounded one.
            let size = (mantissa as i64 as f64 / POWERS_OF_TEN[fraction_digits]) as f32;
            return Some((if is_negative { -size } else { size }, rest));
        }
        let (number, length) = fast_float2::parse_partial::<f64, _>(bytes).ok().filter(|_| mark == b'.')?;
        (number as f32).is_finite().then_some((number as f32, &bytes[length..]))
    }
}

/// Appends leading digits to a number. Also gives their count and what follows them.
#[inline]
fn digits(mut number: u64, bytes: &[u8]) -> (u64, usize, &[u8]) {
    let mut count = 0;
    while let Some(digit @ 0..=9) = bytes.get(count).map(|byte| byte.wrapping_sub(b'0')) {
        number = number.wrapping_mul(10).wrapping_add(digit.into());
        count += 1;
    }
    (number, count, &bytes[count..])
}

/// An id of up to seven digits without a leading zero, found without a branch for each digit.
#[inline]
fn plain_id(bytes: &[u8]) -> Option<(u32, &[u8])> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let word = u64::from_le_bytes(*bytes.first_chunk()?) ^ (EACH * u64::from(b'0'));
    // A byte of `word` is now 0 to 9 where there was a digit, and adding 0x76 sets the top bit of any other.
    let count = ((word | word.wrapping_add(EACH * 0x76)) & (EACH * 0x80)).trailing_zeros() as usize / 8;
    if !(1..8).contains(&count) || count > 1 && bytes[0] == b'0' {
        return None;
    }
    // Joins neighbouring digits, then pairs, then fours.
    let ones = word << (64 - 8 * count);
    let pairs = (ones.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some(((fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32, &bytes[count..]))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn the_fast_path_agrees_with_the_general_one(
            line in "[0-9]{1,8};[0-9]{1,8};-?[0-9]{0,9}([.,][0-9]{0,10})?(e-?[0-9]{1,2})?(;[0-9a-c. ]{0,3}){0,2}\r?\n{8}",
            decimal in prop::sample::select(&[Decimal::Point, Decimal::Comma, Decimal::Either]),
        ) {
            let roles = Roles { ids: [0, 1], value: Some(2), ..Roles::default() };
            let parser = TriplesParser { delimiter: Delimiter::Byte(b';'), decimal, roles, names: None, width: 4 };
            let mut fast = Batch::default();
            if let Some(length) = parser.plain_line(line.as_bytes(), &mut fast) {
                let (mut lines, mut cells, mut general) = (Lines::new(&line, parser.delimiter), Vec::new(), ParsedBlock::default());
                lines.read(&mut cells);
                prop_assert!(parser.any_line(&cells, 1, &mut general).is_ok() && general.short_line.is_none());
                prop_assert_eq!((fast, length), (general.batch, lines.offset));
            }
        }
    }
}
