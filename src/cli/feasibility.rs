//! `bigvamp feasibility`: the answer of `POST /v1/state-evolution`, without a server.

use std::io::Write;
use std::process::ExitCode;

use clap::builder::BoolishValueParser;

use crate::evolution::{self, Answer, Phase, Question};
use crate::jobs::{Problem, fields};

const EXAMPLES: &str = "\
Examples:
  bigvamp feasibility --rows 1000 --columns 500 --rank 30 --observed 0.2 --snr-db 10 --u-prior binary
  bigvamp feasibility --rows 1000 --columns 500 --rank 40 --observed 0.05 --snr-db 20 --target-nrmse 0.15 --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct Arguments {
    /// The number of rows.
    #[arg(long, env = "BIGVAMP_ROWS", value_name = "N")]
    rows: u64,
    /// The number of columns.
    #[arg(long, env = "BIGVAMP_COLUMNS", value_name = "N")]
    columns: u64,
    /// The number of factors.
    #[arg(long, env = "BIGVAMP_RANK", value_name = "N")]
    rank: u64,
    /// The share of the entries that is observed.
    #[arg(long, alias = "observed-fraction", env = "BIGVAMP_OBSERVED", value_name = "SHARE", default_value_t = 1.0)]
    observed: f64,
    /// The signal's power over the noise's, in decibels. Without it, the channel must give `noise_variance`.
    #[arg(long, env = "BIGVAMP_SNR_DB", value_name = "DB")]
    snr_db: Option<f64>,
    /// A name such as binary, or JSON such as '{"type": "bernoulli_gaussian", "density": 0.05}'.
    #[arg(long, env = "BIGVAMP_U_PRIOR", value_name = "PRIOR", default_value = "gaussian")]
    u_prior: String,
    /// The same for V.
    #[arg(long, env = "BIGVAMP_V_PRIOR", value_name = "PRIOR", default_value = "gaussian")]
    v_prior: String,
    /// gaussian, sign, ordinal or magnitude, or JSON with parameters.
    #[arg(long, env = "BIGVAMP_CHANNEL", default_value = "gaussian")]
    channel: String,
    /// The error that would be good enough. The answer then says what it takes.
    #[arg(long, env = "BIGVAMP_TARGET_NRMSE", value_name = "NRMSE")]
    target_nrmse: Option<f64>,
    /// bayes, or paper for the paper's Algorithms 3 and 4.
    #[arg(long, env = "BIGVAMP_METHOD", default_value = "bayes")]
    method: String,
    /// Print the answer as JSON.
    #[arg(long, env = "BIGVAMP_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

/// Exits with 0 whether or not the problem is feasible, and with 2 if the flags describe none.
pub(super) fn run(arguments: &Arguments) -> ExitCode {
    match arguments.question().and_then(|question| Ok(evolution::answer(&question)?)) {
        Ok(answer) => super::exit_code(print(arguments, &answer)),
        Err(problem) => {
            eprintln!("error: {problem}");
            ExitCode::from(2)
        }
    }
}

impl Arguments {
    fn question(&self) -> Result<Question, Problem> {
        let counts = [("rows", self.rows), ("columns", self.columns), ("rank", self.rank)];
        let numbers =
            [("observed_fraction", Some(self.observed)), ("snr_db", self.snr_db), ("target_nrmse", self.target_nrmse)];
        let words = [
            ("u_prior", &self.u_prior),
            ("v_prior", &self.v_prior),
            ("channel", &self.channel),
            ("method", &self.method),
        ];
        let pairs = (counts.into_iter().map(|(name, count)| (name, count.to_string())))
            .chain(numbers.into_iter().filter_map(|(name, number)| Some((name, number?.to_string()))))
            .chain(words.map(|(name, word)| (name, word.clone())));
        fields::parse(fields::from_pairs(pairs)?.into())
    }
}

fn print(arguments: &Arguments, answer: &Answer) -> Result<(), Box<dyn std::error::Error>> {
    let mut output = std::io::stdout().lock();
    if arguments.json {
        return Ok(writeln!(output, "{}", serde_json::to_string_pretty(answer)?)?);
    }
    let phase = match answer.phase {
        Phase::Easy => "easy: message passing reaches the least possible error",
        Phase::Hard => "hard: the data allows a smaller error than message passing finds",
        Phase::Impossible if answer.required.is_some() => "impossible: no method meets the target",
        Phase::Impossible => "impossible: the data says next to nothing about the factors",
    };
    let mut lines = vec![
        ("NRMSE", digits(answer.nrmse)),
        ("With Gaussian priors", digits(answer.nrmse_gaussian)),
        ("Least possible", digits(answer.nrmse_optimal)),
        ("Phase", phase.into()),
        ("Feasible", if answer.feasible { "yes" } else { "no" }.into()),
    ];
    if let Some(required) = &answer.required {
        let or_none = |text: Option<String>| text.unwrap_or_else(|| "none is enough".into());
        lines.push(("Observed share needed", or_none(required.observed_fraction.map(digits))));
        lines.push(("SNR needed", or_none(required.snr_db.map(|snr_db| format!("{snr_db:.2} dB")))));
    }
    lines.extend(answer.caveats.iter().map(|caveat| ("Caveat", caveat.clone())));
    Ok(lines.iter().try_for_each(|(name, value)| writeln!(output, "{name:<23}{value}"))?)
}

fn digits(share: f64) -> String {
    if share >= 0.01 { format!("{share:.4}") } else { format!("{share:.2e}") }
}
