//! The user's table with only its holes changed, or the list of those with their error bars.

mod by_factors;
mod by_imputer;

use std::path::Path;

use serde::Serialize;
use utoipa::ToSchema;

use super::posterior::Model;
use super::table::shortest;
use crate::ingest::{Document, Filling, Limits, Placed, ReadError, ReadOptions, Vocabulary};
use crate::matrix::{mix, single_threaded_blas};
use crate::solver::Axis;

/// The most draws in one answer.
pub(crate) const MAX_DRAWS: u32 = 100;
/// A hole in the list, and each draw for it, both held and written.
const LISTED_BYTES: (u64, u64) = (320, 64);

/// What is wanted for a table's holes.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Wanted {
    /// The table with the best guesses.
    Best,
    /// The table with the random filling of this number.
    Draw(u32),
    /// The list of the holes, with their error bars and this many draws.
    Holes(u32),
}

pub(crate) struct Filled {
    pub bytes: Vec<u8>,
    pub media_type: &'static str,
    pub filled: usize,
    /// Holes that the model knows nothing about, which stay.
    pub unfilled: usize,
}

/// The holes of a table.
#[derive(Serialize, ToSchema)]
pub(crate) struct Holes<'a> {
    /// The number of lines of data that were sent.
    rows: usize,
    holes: Vec<Hole<'a>>,
}

#[derive(Serialize, ToSchema)]
struct Hole<'a> {
    /// Counts the lines of data from 0.
    row: usize,
    /// Counts a line's cells from 0.
    field: usize,
    /// The model's variable.
    column: String,
    /// A number, or a category's level.
    #[schema(value_type = Value)]
    value: Filling<'a>,
    /// Of a number.
    #[serde(skip_serializing_if = "Option::is_none")]
    std: Option<f64>,
    /// That a category's level is right.
    #[serde(skip_serializing_if = "Option::is_none")]
    probability: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Option<Vec<Value>>)]
    draws: Vec<Filling<'a>>,
}

/// For each hole in the order of the entries, if the model can fill it: its filling and its standard deviation.
type Answers<'a> = Vec<Option<(Filling<'a>, f32)>>;

impl Model {
    pub(crate) fn fill(
        &self,
        path: &Path,
        options: &ReadOptions,
        (wanted, seed): (Wanted, u64),
        limits: &Limits,
    ) -> Result<Filled, ReadError> {
        let (vocabulary, document) = (self.vocabulary(), Document::open(path, options, limits)?);
        let sheet = document.sheet(&vocabulary)?;
        let placed = document.place(&sheet, &vocabulary)?;
        let answer = |draw: Option<u32>| self.answers(&placed, draw.map(|draw| mix(seed, draw.into())), limits);
        let holes = || placed.entries.iter().filter(|entry| entry.value.is_nan());
        let answers = answer(if let Wanted::Draw(draw) = wanted { Some(draw) } else { None })?;
        let filled = answers.iter().flatten().count();
        let unfilled = placed.unknown + answers.len() - filled;

        let Wanted::Holes(draws) = wanted else {
            let patches: Vec<_> =
                holes().zip(answers).filter_map(|(hole, answer)| Some((hole.cell, answer?.0))).collect();
            return Ok(Filled {
                bytes: document.rewrite(&sheet, &patches)?,
                media_type: document.media_type(),
                filled,
                unfilled,
            });
        };
        limits.check_memory(filled as u64 * (LISTED_BYTES.0 + u64::from(draws) * LISTED_BYTES.1))?;
        let draws = (0..draws).map(|draw| answer(Some(draw))).collect::<Result<Vec<_>, _>>()?;
        let listed = holes().zip(answers).enumerate().filter_map(|(at, (hole, answer))| {
            let ((value, std), category) = (answer?, (hole.variable as usize).checked_sub(vocabulary.numbers.len()));
            Some(Hole {
                row: hole.cell / sheet.width,
                field: hole.cell % sheet.width,
                column: category.map_or_else(
                    || vocabulary.numbers.name(hole.variable).into(),
                    |at| vocabulary.categories[at].name.clone(),
                ),
                value,
                std: category.is_none().then(|| shortest(std)),
                probability: category.map(|_| shortest(1.0 - std)),
                draws: draws.iter().filter_map(|draw| Some(draw[at]?.0)).collect(),
            })
        });
        let bytes = serde_json::to_vec(&Holes { rows: sheet.rows(), holes: listed.collect() }).expect("it has no maps");
        Ok(Filled { bytes, media_type: "application/json", filled, unfilled })
    }

    pub(super) fn vocabulary(&self) -> Vocabulary<'_> {
        let side = self.table.as_ref().map_or(Axis::Columns, |table| table.variables);
        let categories = self.table.as_ref().map_or(&[][..], |table| &table.imputer.schema.categories);
        Vocabulary { numbers: &self.side(side).ids, categories, side }
    }

    /// With a seed, the fillings are drawn.
    fn answers(&self, placed: &Placed, seed: Option<u64>, limits: &Limits) -> Result<Answers<'_>, ReadError> {
        single_threaded_blas();
        match &self.table {
            Some(table) => by_imputer::answers(self, table, placed, seed, limits),
            None => by_factors::answers(self, placed, seed),
        }
    }
}
