//! `bigvamp fill`: a table with holes in, and the same table without them out.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::ask::{print, warn};
use super::failure::Failure;
use super::fit::JobFlags;
use super::{input, saved};
use crate::ingest::{Dataset, Layout, Limits, ReadOptions, Sources};
use crate::jobs::{FillQuery, Problem, Spec, fill_reading};
use crate::model::{self, Model, Wanted};
use crate::solver::{LEAST_TABLE_DENSITY, Progress, Summary, Task};

const EXAMPLES: &str = "\
Examples:
  bigvamp fill patients.csv > filled.csv
  bigvamp fill sensors.csv --ordered rows --holes error-bars.json > filled.csv
  bigvamp fill new.parquet --model patients-model > filled.parquet
  bigvamp fill patients.csv --draw 3 > plausible-3.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The table: CSV or other delimited text, Parquet, .npy or JSON; `-` is standard input
    file: PathBuf,
    /// A model file, or the folder of a fit [default: fit the table itself]
    #[arg(long, value_name = "MODEL")]
    model: Option<PathBuf>,
    /// Fill with the random draw of this number, from 0, in place of the best guesses
    #[arg(long, value_name = "N")]
    draw: Option<u32>,
    /// Also write the list of the holes with their error bars, as JSON
    #[arg(long, value_name = "FILE")]
    holes: Option<PathBuf>,
    /// With --holes: this many plausible values for each hole
    #[arg(long, value_name = "N", requires = "holes")]
    draws: Option<u32>,
    #[command(flatten)]
    job: JobFlags,
}

pub(super) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (mut fields, mut copies) = (arguments.job.fields()?, Vec::new());
    let (path, spec) = (input::wait_for_seekable(&arguments.file, &mut copies)?, Spec::from_fields(fields.clone())?);
    let list =
        FillQuery { std: Some(true), draws: arguments.draws, draw: None, seed: Some(spec.options.seed) }.wanted()?;
    let (model, reading) = match &arguments.model {
        Some(saved) => {
            let model = saved::model(saved)?;
            fields.remove("seed");
            let reading = fill_reading(fields, &model)?;
            (model, reading)
        }
        None => fit(&path, spec, &fields)?,
    };
    let fill = |wanted| model.fill(&path, &reading, wanted, &Limits::default());
    if let Some(file) = &arguments.holes {
        std::fs::write(file, fill(list)?.bytes).map_err(|error| Failure::file("write to", file, &error))?;
    }
    let table = fill((arguments.draw.map_or(Wanted::Best, Wanted::Draw), list.1))?;
    eprintln!("Filled {} hole(s).", table.filled);
    if table.unfilled > 0 {
        warn(&format!("{} hole(s) stay, since the model has no value of their variable", table.unfilled));
    }
    print([table.bytes])
}

/// The model of the table, and how the table was read.
fn fit(
    path: &Path,
    Spec { mut options, mut reading, .. }: Spec,
    fields: &Map<String, Value>,
) -> Result<(Model, ReadOptions), Failure> {
    if let Some(option) = ["extends", "warm_start", "publish_as"].into_iter().find(|&name| fields.contains_key(name)) {
        return Err(Failure::new(
            "invalid_option",
            format!("`{option}` is for `bigvamp fit`; give its folder with --model"),
        ));
    }
    let read = |reading: &ReadOptions| Dataset::from_files(&Sources::new(path), reading, options.task);
    let mut data = read(&reading);
    // Lines that could be entries are a grid's, unless a value is missing from some of them.
    let is_settled =
        data.as_ref().is_ok_and(|data| data.report().layout == Some(Layout::Grid) || data.report().missing > 0);
    let as_grid = ReadOptions { layout: reading.layout.or(Some(Layout::Grid)), ..reading.clone() };
    if !is_settled
        && options.task == Task::Completion
        && let Ok(grid) = read(&as_grid)
    {
        data = Ok(grid);
    }
    let data = data?;
    let report = data.report().clone();
    reading.layout = report.layout;
    let is_dense = report.entries as f64 >= LEAST_TABLE_DENSITY * report.rows as f64 * report.columns as f64;
    if report.layout == Some(Layout::Grid) && is_dense && options.rules_out_tables().is_none() {
        options.table.get_or_insert(true);
    }
    let (model, summary) = model::fit(data, &options, None, &mut |_: &Progress| {}).map_err(Problem::from)?;
    report.warnings.iter().chain(&summary.warnings).for_each(|warning| warn(warning));
    describe(&summary).iter().for_each(|score| eprintln!("{score}"));
    Ok((model, reading))
}

fn describe(summary: &Summary) -> Option<String> {
    let baseline = summary.baseline.as_ref()?;
    let (error, trivial, unit) = match &summary.table {
        Some(table) => (table.error?, table.baseline?, " standard deviations"),
        None => (summary.rmse, baseline.rmse?, ""),
    };
    Some(format!("The error is about {error:.3}{unit}, against {trivial:.3} for {}.", baseline.name))
}
