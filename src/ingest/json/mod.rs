//! JSON: a job with `entries` or `matrix`, an array of records or arrays, or JSON Lines.

mod guard;
mod lines;
mod records;
mod rewrite;

use std::fmt;
use std::io::{self, BufReader};

use guard::{Allowance, Guard};
use lines::{AllLines, Feeder};
pub(super) use rewrite::{read_sheet, rewrite};
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::error::Category;
use serde_json::{Map, Value};

use super::parsed::Parsed;
use super::source::Source;
use super::table::{Cell, LineSink, MatrixSink, names_both_ids};
use super::text::{Decoder, decode_head, with_text};
use super::{DataReport, Layout, ReadError, ReadOptions, Request};

const OPTIONS_ALLOWANCE: (usize, &str) = (
    1 << 20,
    "the fields beside the data take more than 1 MiB; put the data in `entries` or `matrix`, or send an array of records, \
     and send `validation` and `truth` as files of their own",
);
const NO_DATA: &str =
    "the JSON object has no data; give `entries`: [[row, column, value], …] or `matrix`: [[1.5, null], …]";

type Parser<'a> = serde_json::Deserializer<serde_json::de::IoRead<BufReader<Guard<'a>>>>;

pub(super) fn read_matrix(source: &Source, request: Request<'_>, report: &mut DataReport) -> Result<Parsed, ReadError> {
    let options = request.options;
    if records::begin(source, options) {
        let untouched = report.clone();
        let by_blocks = |decoder: &mut Decoder, report: &mut DataReport| {
            MatrixSink::fill(request, report, |sink| records::read(decoder, sink))
        };
        match with_text(source, options, report, by_blocks) {
            Err(ReadError::Invalid(_) | ReadError::TooLarge(_)) => *report = untouched,
            outcome => return outcome,
        }
    }
    with_text(source, options, report, |decoder, report| {
        MatrixSink::fill(request, report, |sink| read_lines(source, decoder, options, sink))
    })
}

/// Gives a sink the lines of a file.
pub(super) fn read_lines(
    source: &Source,
    decoder: &mut Decoder,
    options: &ReadOptions,
    sink: &mut impl LineSink,
) -> Result<(), ReadError> {
    let allowance = Allowance::new(OPTIONS_ALLOWANCE);
    let mut parser = open(decoder, &allowance);
    let mut feeder = Feeder::new(sink, &allowance);
    let outcome = match first_marks(source) {
        [Some('{'), _] => parse_objects(&mut parser, &mut feeder, &allowance, options),
        [_, Some('[' | '{' | ']')] => until_end(&mut parser, |parser| AllLines(&mut feeder).deserialize(parser)),
        _ => until_end(&mut parser, |parser| (&mut feeder).deserialize(parser)),
    };
    outcome.map_err(|error| feeder.refusal.take().unwrap_or_else(|| error.into()))
}

/// The fields beside the data, if the file is a job. Its data may be a `source` among them.
pub(super) fn read_envelope(source: &Source) -> Result<Option<Map<String, Value>>, ReadError> {
    if first_marks(source)[0] != Some('{') {
        return Ok(None);
    }
    with_text(source, &ReadOptions::default(), &mut DataReport::default(), |decoder, _| {
        let allowance = &Allowance::new(OPTIONS_ALLOWANCE);
        let mut parser = open(decoder, allowance);
        let (fields, has_data) = parser.deserialize_map(FirstObject::<Unread> { feeder: None, allowance })?;
        let has_source = fields.get("source").is_some_and(Value::is_string);
        if has_data && has_source {
            return Err(ReadError::Invalid("give the data once, as `entries`, as `matrix` or by `source`".into()));
        }
        // The record of an edge has a `source` too.
        let names_data = has_source && !names_both_ids(&fields.keys().collect::<Vec<_>>()) && parser.end().is_ok();
        Ok((has_data || names_data).then_some(fields))
    })
}

fn open<'a>(decoder: &'a mut Decoder, allowance: &'a Allowance) -> Parser<'a> {
    Parser::from_reader(BufReader::new(Guard::new(decoder, allowance)))
}

fn first_marks(source: &Source) -> [Option<char>; 2] {
    let head = decode_head(&source.head);
    let mut marks = head.chars().filter(|mark| !mark.is_whitespace());
    [marks.next(), marks.next()]
}

/// A file that begins with an object is a job, or else that object is the first of its records.
fn parse_objects<S: LineSink>(
    parser: &mut Parser<'_>,
    feeder: &mut Feeder<'_, S>,
    allowance: &Allowance,
    options: &ReadOptions,
) -> serde_json::Result<()> {
    let (fields, has_data) = parser.deserialize_map(FirstObject { feeder: Some(&mut *feeder), allowance })?;
    if has_data {
        return parser.end();
    }
    let is_record = options.row_field.is_some() || names_both_ids(&fields.keys().collect::<Vec<_>>());
    if fields.values().all(|field| field.is_object() || field.is_array()) && !fields.is_empty() {
        return Err(de::Error::custom(
            "the JSON object is not a job or a record; send an array of records, as to_json(orient=\"records\") writes in pandas, \
                 or put the data in `entries` or `matrix`",
        ));
    }
    if !is_record && parser.end().is_ok() {
        return Err(de::Error::custom(NO_DATA));
    }
    (&mut *feeder).deserialize(Value::Object(fields))?;
    until_end(parser, |parser| (&mut *feeder).deserialize(parser))
}

/// Parses one value after another: lines, or the arrays of several parts.
fn until_end<'a>(
    parser: &mut Parser<'a>,
    mut parse: impl FnMut(&mut Parser<'a>) -> serde_json::Result<()>,
) -> serde_json::Result<()> {
    loop {
        // `end` only looks ahead, so its complaint about trailing characters means that another value follows.
        match parser.end() {
            Err(error) if error.is_syntax() => parse(parser)?,
            outcome => return outcome,
        }
    }
}

/// Gives the fields of the first object apart from its data, and whether it has data.
struct FirstObject<'f, 'a, S> {
    /// Without one, the data is passed over.
    feeder: Option<&'f mut Feeder<'a, S>>,
    allowance: &'f Allowance,
}

impl<'de, S: LineSink> Visitor<'de> for FirstObject<'_, '_, S> {
    type Value = (Map<String, Value>, bool);

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut access: A) -> Result<Self::Value, A::Error> {
        let (mut fields, mut has_data) = (Map::new(), false);
        while let Some(key) = access.next_key::<String>()? {
            let layout = match key.as_str() {
                "entries" => Layout::Triples,
                "matrix" => Layout::Grid,
                _ => {
                    fields.insert(key, access.next_value()?);
                    continue;
                }
            };
            if std::mem::replace(&mut has_data, true) {
                return Err(de::Error::custom("give the data once, as `entries` or as `matrix`"));
            }
            self.allowance.set((usize::MAX, ""));
            match &mut self.feeder {
                Some(feeder) => {
                    feeder.sink.declare(layout);
                    access.next_value_seed(AllLines(feeder))?;
                }
                None => drop(access.next_value::<IgnoredAny>()?),
            }
            self.allowance.set(OPTIONS_ALLOWANCE);
        }
        Ok((fields, has_data))
    }
}

/// The sink of a pass that reads no lines.
enum Unread {}

impl LineSink for Unread {
    fn add_name(&mut self, _: &str) {
        match *self {}
    }

    fn push(&mut self, _: &[Cell<'_>]) -> Result<(), ReadError> {
        match *self {}
    }
}

impl From<serde_json::Error> for ReadError {
    fn from(error: serde_json::Error) -> Self {
        // The parser quotes an unexpected string in full.
        let message = || error.to_string().chars().take(300).collect::<String>();
        match error.classify() {
            Category::Io => io::Error::from(error).into(),
            Category::Data => Self::Invalid(message()),
            Category::Syntax => Self::Invalid(format!("the JSON is not valid: {}", message())),
            Category::Eof => Self::Invalid(format!("the JSON ends early, and may have been cut off: {}", message())),
        }
    }
}
