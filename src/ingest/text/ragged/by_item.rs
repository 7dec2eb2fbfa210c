//! A block for each item, as in the Netflix Prize: a head like `17:`, and then a line for each of its users.

use super::super::Delimiter;
use super::super::dialect::Sample;
use super::super::header::MOST_TITLES;
use super::{Emit, Line, Reading, Unfold, cell, is_note, text_of};
use crate::ingest::table::{Cell, Profile, is_id_name};
use crate::ingest::{Layout, ReadError, ReadOptions};

pub(super) struct ByItem {
    delimiter: Delimiter,
    /// The cells of a line below a head.
    width: usize,
    /// The header, which a file may have above its blocks or within each.
    header: Option<Line<'static>>,
    item: String,
}

impl ByItem {
    pub fn recognise(sample: &Sample<'_>, options: &ReadOptions) -> Option<Reading> {
        let (lines, delimiter) = (&sample.lines, sample.delimiter);
        let is_head = |line: &Line<'_>| head_of(line, delimiter).is_some();
        let opens_block = |pair: &[Line<'_>]| is_head(&pair[0]) && !is_head(&pair[1]);
        let titles = lines.windows(2).take(MOST_TITLES).position(opens_block)?;
        let is_header = |line: &&Line<'_>| {
            line.iter().all(Cell::is_word) && text_of(&line[0]).len() > 1 && is_id_name(text_of(&line[0]))
        };
        let header = lines[..titles + 2].iter().filter(|line| !is_head(line)).find(is_header);
        let is_entry = |line: &&Line<'_>| !is_head(line) && !is_note(line) && Some(*line) != header;
        let entries: Vec<Line<'_>> = lines[titles..].iter().filter(is_entry).cloned().collect();
        let width = entries.iter().map(Vec::len).max()?;
        let profiles = Profile::of_columns(&entries, width);
        let is_time = |profile: &Profile| profile.could_be_times() && !profile.could_be_values();
        let is_value = |profile: &Profile| profile.could_be_values() && !profile.resembles_ids();

        // A title may end with a colon too, and so may those of a table's sections.
        let has_heads = lines[titles..].windows(2).filter(|pair| opens_block(pair)).count() > 1
            || head_of(&lines[titles], delimiter).is_some_and(|head| !cell(&head).is_word());
        let mut others = profiles[1..].iter().filter(|profile| !is_time(profile));
        let first = others.next();
        let is_scale = first.is_some_and(|first| entries.len() > 2 * first.distinct && !first.has_many_levels());
        let lacks_items = first.is_none_or(|first| is_value(first) || first.has_usual_kinds())
            && (is_scale || !others.any(Profile::is_numeric))
            && !header.is_some_and(|header| header[1..].iter().any(|name| is_id_name(text_of(name))));
        if options.layout.is_none() && !(has_heads && lacks_items) {
            return None;
        }
        let value = (1..width).find(|&at| is_value(&profiles[at]));
        let name = |at: usize| match header.and_then(|header| header.get(at)) {
            Some(name) => text_of(name),
            None if Some(at) == value => "value",
            None if at > 0 && is_time(&profiles[at]) => "time",
            None => "",
        };
        let names = (0..width).map(name).chain(["block"]).map(String::from).collect();
        let header = header.map(|header| header.iter().map(Cell::to_static).collect());
        let unfolder = Box::new(Self { delimiter, width, header, item: String::new() });
        Some(Reading { layout: Layout::Blocks, titles, names, ids: [0, width as u32], value: None, unfolder })
    }
}

/// The item that a line names, if it is a head.
fn head_of(line: &[Cell<'_>], delimiter: Delimiter) -> Option<String> {
    let is_head = text_of(line.last()?).ends_with(':') && (line.len() == 1 || delimiter == Delimiter::Spaces);
    is_head.then(|| line.iter().map(text_of).collect::<Vec<_>>().join(" ").trim_end_matches(':').trim().to_owned())
}

impl Unfold for ByItem {
    fn unfold(&mut self, line: &[Cell<'_>], emit: &mut Emit<'_>) -> Result<(), ReadError> {
        if let Some(item) = head_of(line, self.delimiter) {
            self.item = item;
            return Ok(());
        }
        if self.header.as_deref() == Some(line) {
            return Ok(());
        }
        if line.len() > self.width || line.len() == 1 && self.width > 1 && line[0].is_word() {
            return Err(ReadError::Invalid(format!(
                "there are {} cell(s) where a block's lines have {}; end the line with `:` if it names an item",
                line.len(),
                self.width
            )));
        }
        let padded = line.iter().map(Cell::borrowed).chain(std::iter::repeat(Cell::Null)).take(self.width);
        emit(&padded.chain([cell(&self.item)]).collect::<Vec<_>>())
    }

    fn rewind(&mut self) {
        self.item.clear();
    }
}
