//! `bigvamp predict`, `recommend` and `similar`: questions to a saved model, which the service's own code answers.

mod lists;
mod table;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::Arc;

pub(super) use lists::{RecommendArguments, SimilarArguments, recommend, similar};

use super::failure::{Failure, printable};
use super::{input, saved};
use crate::export;
use crate::ingest::{Limits, Pairs, PairsOptions};
use crate::jobs::Provenance;

const PREDICT_EXAMPLES: &str = "\
Examples:
  bigvamp predict ratings-model test.csv > predictions.csv
  echo ann,tea | bigvamp predict shop.bigvamp -";

#[derive(clap::Args)]
#[command(after_help = PREDICT_EXAMPLES)]
pub(super) struct PredictArguments {
    /// A model file, or the folder of a fit
    model: PathBuf,
    /// CSV or Parquet with a row's id and a column's on each line; `-` is standard input
    pairs: PathBuf,
    /// The field with the row ids, by name or by position from 1 [default: as in the fit, or by its name]
    #[arg(long, value_name = "FIELD")]
    row_field: Option<String>,
    /// The field with the column ids
    #[arg(long, value_name = "FIELD")]
    column_field: Option<String>,
    /// Whether the first line names the fields [default: recognised]
    #[arg(long, value_name = "BOOL")]
    header: Option<bool>,
}

pub(super) fn predict(arguments: PredictArguments) -> Result<(), Failure> {
    let PredictArguments { model, pairs, row_field, column_field, header } = arguments;
    let (model, mut copies) = (Arc::new(saved::model(&model)?), Vec::new());
    let (path, fitted) = (input::wait_for_seekable(&pairs, &mut copies)?, Provenance::fitted(&model));
    let options = PairsOptions { row_field, column_field, header };
    let pairs = Pairs::read(&path, &options, &fitted, usize::MAX, &Limits::default())?;
    pairs.warnings.iter().for_each(|warning| warn(warning));
    let is_unknown = |&at: &usize| fitted.ids.iter().zip(pairs.get(at)).any(|(ids, id)| ids.find(&id).is_none());
    if let unknown @ 1.. = (0..pairs.len()).filter(is_unknown).count() {
        warn(&format!("{unknown} of {} pairs have an id that the model has not seen; see `known`", pairs.len()));
    }
    print(export::predictions(model, pairs))
}

pub(super) fn warn(warning: &str) {
    eprintln!("warning: {}", printable(warning));
}

/// Writes pieces that hold whole lines. A reader that has gone, like `head`, is no failure.
pub(super) fn print(pieces: impl IntoIterator<Item = Vec<u8>>) -> Result<(), Failure> {
    let mut output = io::stdout().lock();
    let is_terminal = output.is_terminal();
    let written = pieces.into_iter().try_for_each(|piece| match is_terminal {
        true => String::from_utf8_lossy(&piece).lines().try_for_each(|line| writeln!(output, "{}", printable(line))),
        false => output.write_all(&piece),
    });
    match written.and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
