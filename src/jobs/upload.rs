//! What a client has sent for a job: its options, and its files in the scratch folder.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};

use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use super::extension::Parent;
use super::source::{self, Source};
use super::{Code, Jobs, Problem, SOURCE_OPTION, Spec, WEBHOOK_OPTION, fields};
use crate::ingest::{self, Limits, Sources};

/// One of a job's files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    Data,
    Validation,
    Truth,
    RowFeatures,
    ColumnFeatures,
}

impl Part {
    pub const ALL: [Self; 5] = [Self::Data, Self::Validation, Self::Truth, Self::RowFeatures, Self::ColumnFeatures];

    pub fn name(self) -> &'static str {
        ["data", "validation", "truth", "row_features", "column_features"][self as usize]
    }
}

/// A request for a job. Its files are deleted when it is dropped.
#[derive(Default)]
pub(crate) struct Upload {
    pub fields: Map<String, Value>,
    pub idempotency_key: Option<String>,
    /// Taken from the fields with the spec.
    pub(super) webhook_url: Option<String>,
    pub(super) source: Option<Source>,
    files: BTreeMap<Part, NamedTempFile>,
}

impl Upload {
    /// Makes the file that `part` is to be written to.
    pub fn create(&mut self, part: Part, jobs: &Jobs) -> Result<File, Problem> {
        let file = jobs.scratch.file()?;
        let writer = file.reopen()?;
        match self.files.insert(part, file) {
            None => Ok(writer),
            Some(_) => {
                Err(Problem::new(Code::InvalidOption, format!("`{}` is given twice; give it once", part.name())))
            }
        }
    }

    pub(super) fn sources(&self) -> Result<Sources, Problem> {
        let path = |part| self.files.get(&part).map(|file| file.path().to_owned());
        let no_data =
            || Problem::new(Code::InvalidData, "the form has no part named `data`; send it as `-F data=@FILE`");
        Ok(Sources {
            data: path(Part::Data).ok_or_else(no_data)?,
            validation: path(Part::Validation),
            truth: path(Part::Truth),
            row_features: path(Part::RowFeatures),
            column_features: path(Part::ColumnFeatures),
        })
    }

    /// Joins the fields of a JSON job to the others.
    pub(super) fn gather_fields(&mut self, jobs: &Jobs) -> Result<(), Problem> {
        let (mut envelope, mut has_data) = (Map::new(), false);
        if let Some(body) = self.files.get(&Part::Data) {
            envelope = ingest::envelope(body.path(), &jobs.read_limits())?.unwrap_or_default();
            has_data =
                body.as_file().metadata()?.len() > 0 && !envelope.get(SOURCE_OPTION).is_some_and(Value::is_string);
        }
        for (name, value) in envelope {
            let (part, content) = match name.as_str() {
                "validation" => (Part::Validation, json!({ "entries": value })),
                "truth" => (Part::Truth, json!({ "matrix": value })),
                _ => {
                    fields::add(&mut self.fields, &name, value)?;
                    continue;
                }
            };
            io::Write::write_all(&mut self.create(part, jobs)?, content.to_string().as_bytes())?;
        }
        self.webhook_url = jobs.webhook_url(self.fields.shift_remove(WEBHOOK_OPTION))?;
        self.source = jobs.source(self.fields.shift_remove(SOURCE_OPTION))?;
        match self.source {
            None => drop(self.sources()?),
            Some(_) if has_data => {
                return Err(source::refusal(
                    "it stands for the data; send no body, or JSON with `source` and the options",
                ));
            }
            Some(_) => drop(self.files.remove(&Part::Data)),
        }
        Ok(())
    }

    /// The options that `fields` come to, over those of the job that is extended. Which of those it takes
    /// over depends on the format of the data, once that is here.
    pub(super) fn spec(
        &self,
        fields: Map<String, Value>,
        parent: Option<&Parent>,
        limits: &Limits,
    ) -> Result<Spec, Problem> {
        let format = || self.files.get(&Part::Data).and_then(|data| ingest::format_of(data.path(), limits));
        match parent {
            Some(parent) => parent.inheritance.spec_with(fields, format()),
            None => Spec::from_fields(fields),
        }
    }

    /// A digest of what was asked, whatever the order of the parts and the boundary between them.
    /// A source counts by its URL, so that a repeat fetches nothing.
    pub(super) fn fingerprint(&self, spec: &Spec) -> io::Result<String> {
        let mut digest = Sha256::new_with_prefix(json!(spec).to_string());
        digest.update(self.webhook_url.as_deref().unwrap_or_default());
        self.source.iter().for_each(|source| digest.update(format!("\n{SOURCE_OPTION} {}", source.url)));
        for (part, file) in &self.files {
            digest.update(format!("\n{} {}\n", part.name(), file.as_file().metadata()?.len()));
            let mut reader = BufReader::with_capacity(1 << 18, file.reopen()?);
            while let bytes @ [_, ..] = reader.fill_buf()? {
                digest.update(bytes);
                let count = bytes.len();
                reader.consume(count);
            }
        }
        Ok(digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
    }

    /// A first guess at the memory for reading the files, from their size.
    pub(super) fn expected_memory(&self) -> io::Result<u64> {
        self.files.values().try_fold(0, |sum, file| {
            let mut mark = Vec::new();
            file.reopen()?.take(4).read_to_end(&mut mark)?;
            let is_packed = [&b"\x1f\x8b"[..], b"PK\x03\x04", b"PAR1"].iter().any(|packed| mark.starts_with(packed));
            Ok(sum + file.as_file().metadata()?.len() * if is_packed { 8 } else { 2 })
        })
    }
}
