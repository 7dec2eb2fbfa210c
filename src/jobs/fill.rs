//! A request to fill a table, answered within the memory that is reserved for it.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Map, Value};
use tracing::Instrument;
use utoipa::IntoParams;

use super::{Code, Jobs, Problem, Provenance, Upload, fields};
use crate::ingest::{Limits, ReadError, ReadOptions};
use crate::model::{Filled, MAX_DRAWS, Model, Wanted};

/// A first guess at the memory of a fill, in times that of reading the same file for a job.
const FIRST_GUESS: u64 = 16;

#[derive(Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub(crate) struct FillQuery {
    /// Answer with the list of the holes, each with its value and standard deviation.
    pub std: Option<bool>,
    /// The same, with this many plausible values for each hole, for multiple imputation.
    #[param(minimum = 1, maximum = 100)]
    pub draws: Option<u32>,
    /// Fill the table with the draw of this number, from 0, in place of the best guesses.
    pub draw: Option<u32>,
    /// Of the draws.
    #[param(default = 0)]
    pub seed: Option<u64>,
}

impl FillQuery {
    pub fn wanted(&self) -> Result<(Wanted, u64), Problem> {
        let refuse = |detail: String| Err(Problem::new(Code::InvalidOption, detail));
        let wanted = match (self.draw, self.draws, self.std == Some(true)) {
            (None, None, false) => Wanted::Best,
            (None, None, true) => Wanted::Holes(0),
            (None, Some(draws @ 1..=MAX_DRAWS), _) => Wanted::Holes(draws),
            (None, Some(draws), _) => return refuse(format!("`draws`: {draws} is not between 1 and {MAX_DRAWS}")),
            (Some(draw), None, false) => Wanted::Draw(draw),
            _ => {
                return refuse(
                    "`draw` gives a table, and `std` and `draws` give a list; ask for one or the other".into(),
                );
            }
        };
        Ok((wanted, self.seed.unwrap_or(0)))
    }
}

/// How to read a table for a model. The codes for a hole and the ignored fields are its fit's, unless given.
pub(crate) fn fill_reading(fields: Map<String, Value>, model: &Model) -> Result<ReadOptions, Problem> {
    let given: ReadOptions = fields::parse(Value::Object(fields))?;
    let fitted = Provenance::of(model).spec.reading;
    Ok(ReadOptions {
        missing_values: given.missing_values.or(fitted.missing_values),
        ignore_fields: given.ignore_fields.or(fitted.ignore_fields),
        ..given
    })
}

impl Jobs {
    pub async fn fill(self: &Arc<Self>, model: Arc<Model>, upload: Upload) -> Result<Filled, Problem> {
        // A task of its own, so that a client that hangs up cannot free the memory that the work still uses.
        tokio::spawn(self.clone().fill_within_memory(model, upload).in_current_span()).await?
    }

    async fn fill_within_memory(self: Arc<Self>, model: Arc<Model>, mut upload: Upload) -> Result<Filled, Problem> {
        let own =
            ["std", "draws", "draw", "seed"].into_iter().filter_map(|name| upload.fields.shift_remove_entry(name));
        let wanted = fields::parse::<FillQuery>(Value::Object(own.collect()))?.wanted()?;
        let mut bytes = (FIRST_GUESS * upload.expected_memory()?).max(1 << 20);
        let upload = Arc::new(upload);
        loop {
            let reservation = self.reserve_for_reading(bytes).await?;
            let (model, upload) = (model.clone(), upload.clone());
            let limits = Limits { max_memory: reservation.bytes(), ..self.read_limits() };
            let fill = move || {
                Ok(model.fill(&upload.sources()?.data, &fill_reading(upload.fields.clone(), &model)?, wanted, &limits))
            };
            match self.on_parser(self.settings.threads, fill).await? {
                Err(ReadError::OutOfMemory(_)) if reservation.bytes() < self.settings.max_memory => {
                    bytes = 2 * reservation.bytes()
                }
                outcome => return Ok(outcome?),
            }
        }
    }
}
