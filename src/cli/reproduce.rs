//! `bigvamp reproduce`: the paper's figures as SVG files, with their numbers as CSV.

use std::error::Error;
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::value_parser;
use indicatif::{ProgressBar, ProgressStyle};

use crate::reproduce::FIGURES;

const EXAMPLES: &str = "\
Examples:
  bigvamp reproduce
  bigvamp reproduce --figure 2 --figure 8 --trials 100 --out figures";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder for the figures.
    #[arg(long, env = "BIGVAMP_OUT", value_name = "DIR", default_value = "figures")]
    out: PathBuf,
    /// The random problems behind each point. The paper has 100.
    #[arg(long, env = "BIGVAMP_TRIALS", value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..=10_000))]
    trials: u32,
    /// Draw only this figure, from 1 to 8 in the order of the paper's results. It can be repeated.
    #[arg(long, env = "BIGVAMP_FIGURE", value_name = "N", value_delimiter = ',', value_parser = value_parser!(u8).range(1..=8))]
    figure: Vec<u8>,
}

pub(super) fn run(arguments: &Arguments) -> Result<(), Box<dyn Error>> {
    let Arguments { out, trials, figure: chosen } = arguments;
    fs::create_dir_all(out).map_err(|error| format!("cannot create `{}`: {error}", out.display()))?;
    let figures: Vec<_> =
        (1..).zip(&FIGURES).filter(|(number, _)| chosen.is_empty() || chosen.contains(number)).collect();
    let bar = ProgressBar::new(figures.iter().map(|(_, figure)| figure.fits(*trials)).sum());
    bar.set_style(ProgressStyle::with_template("{bar:30} {pos}/{len} fits, {elapsed}  {msg}")?);
    for (number, figure) in figures {
        bar.set_message(figure.name);
        let drawing = figure.draw(*trials, &|| bar.inc(1))?;
        let path = out.join(format!("{number}-{}.svg", figure.name));
        for (path, text) in [(path.with_extension("csv"), drawing.csv), (path.clone(), drawing.svg)] {
            fs::write(&path, text).map_err(|error| format!("cannot write `{}`: {error}", path.display()))?;
        }
        bar.suspend(|| writeln!(io::stdout(), "{}", path.display()))?;
    }
    bar.finish_and_clear();
    Ok(())
}
