//! `bigvamp fit`: one job, here or on a server, from its files to a folder of results.

mod flags;
mod local;
mod meter;
mod output;
mod remote;
mod summary;

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::BoolishValueParser;
pub(super) use flags::JobFlags;
use meter::Meter;
use output::{Folder, OutFormat};
use serde_json::{Value, json};
use tempfile::NamedTempFile;
use tokio::signal::unix::{SignalKind, signal};

use super::failure::{Exit, Failure};
use super::input;
use crate::ingest::Sources;
use crate::jobs::{SOURCE_OPTION, WEBHOOK_OPTION};

const AFTER_HELP: &str = "\
Examples:
  bigvamp fit events.csv --task recommendation
  bigvamp fit ratings.csv
  bigvamp fit train.csv --validation test.csv --column-features movies.csv --out model
  bigvamp fit today.csv --extends events-model --out events-model
  bigvamp fit plays.tsv.gz --task implicit --json | jq .result.ndcg
  bigvamp fit y.npy --task factorization --rank 30 --u-prior binary
  bigvamp fit ratings.csv --server http://localhost:8080 --publish-as shop --no-files

Each flag also reads the environment: --api-key is BIGVAMP_API_KEY.

Exit codes:
  0    a model was fitted; `converged` and any warnings are in the summary
  1    the fit failed, or a file could not be read or written
  2    a flag or option is not valid
  3    the data is not valid, or is past a limit
  4    the server cannot be reached, is busy, or refused the key
  130  the job was canceled";

#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(super) struct Arguments {
    /// The data: CSV or other delimited text, JSON, .npy, .npz, Matrix Market or Parquet, as a file, a folder of parts or an s3:// URL; `-` is standard input
    file: PathBuf,
    /// The folder for the model, its factors and its ids [default: FILE's name with `-model`, in the current folder]
    #[arg(long, short, env = "BIGVAMP_OUT", hide_env = true, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The format of the factors
    #[arg(long, env = "BIGVAMP_OUT_FORMAT", hide_env = true, value_name = "FORMAT", default_value = "csv")]
    out_format: OutFormat,
    /// Write no files
    #[arg(long, env = "BIGVAMP_NO_FILES", hide_env = true, value_parser = BoolishValueParser::new(), conflicts_with = "out")]
    no_files: bool,
    /// Print the job as JSON in place of the summary
    #[arg(long, env = "BIGVAMP_JSON", hide_env = true, value_parser = BoolishValueParser::new())]
    json: bool,
    /// Show no progress
    #[arg(long, short, env = "BIGVAMP_QUIET", hide_env = true, value_parser = BoolishValueParser::new())]
    quiet: bool,
    /// Threads for a fit in this process [default: all cores]
    #[arg(long, env = "BIGVAMP_THREADS", hide_env = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Fit on this server, such as http://localhost:8080
    #[arg(long, env = "BIGVAMP_SERVER", hide_env = true, value_name = "URL", value_parser = remote::parse_address)]
    server: Option<reqwest::Url>,
    /// The server's key
    #[arg(long, env = "BIGVAMP_API_KEY", hide_env = true, value_name = "KEY")]
    api_key: Option<String>,
    /// With --server: a URL that it calls when the job ends
    #[arg(long, env = "BIGVAMP_WEBHOOK_URL", hide_env = true, value_name = "URL")]
    webhook_url: Option<String>,

    /// Entries to score the fit on
    #[arg(long, env = "BIGVAMP_VALIDATION", hide_env = true, value_name = "FILE", help_heading = "More files")]
    validation: Option<PathBuf>,
    /// The noiseless matrix, to score the fit on
    #[arg(long, env = "BIGVAMP_TRUTH", hide_env = true, value_name = "FILE", help_heading = "More files")]
    truth: Option<PathBuf>,
    /// Numbers and categories for each row (user)
    #[arg(long, env = "BIGVAMP_ROW_FEATURES", hide_env = true, value_name = "FILE", help_heading = "More files")]
    row_features: Option<PathBuf>,
    /// Numbers and categories for each column (item)
    #[arg(long, env = "BIGVAMP_COLUMN_FEATURES", hide_env = true, value_name = "FILE", help_heading = "More files")]
    column_features: Option<PathBuf>,

    #[command(flatten)]
    job: JobFlags,
}

pub(super) fn run(args: &Arguments) -> ExitCode {
    let outcome = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Failure::from);
    let outcome = outcome.and_then(|runtime| {
        let outcome = runtime.block_on(fit(args));
        // A canceled fit may still be computing. It ends with the process.
        runtime.shutdown_background();
        outcome
    });
    // A reader that has gone, like `head`, is no failure of the fit.
    let print = |text: String| drop(writeln!(io::stdout(), "{text}"));
    match outcome {
        Ok(job) => {
            summary::warnings(&job).for_each(|warning| eprintln!("warning: {warning}"));
            print(if args.json { format!("{job:#}") } else { summary::describe(&job) });
            ExitCode::SUCCESS
        }
        Err(failure) => {
            if args.json {
                let status = if failure.exit == Exit::Canceled { "canceled" } else { "failed" };
                print(format!(
                    "{:#}",
                    json!({"status": status, "error": {"code": failure.code, "detail": failure.detail}})
                ));
            }
            failure.report()
        }
    }
}

/// Gives the job, in the shape that the service does, with the files that were written.
async fn fit(args: &Arguments) -> Result<Value, Failure> {
    let mut interrupts = Interrupts::listen()?;
    let mut fields = args.job.fields()?;
    fields.extend(args.webhook_url.as_deref().map(|url| (WEBHOOK_OPTION.into(), url.into())));
    fields.extend(args.source().map(|url| (SOURCE_OPTION.into(), url.into())));
    let mut copies = Vec::new();
    let sources = interrupts.unless_canceled(args.sources(&mut copies)).await?;
    let folder = (!args.no_files).then(|| Folder::prepare(args.out_folder(), args.out_format, &sources)).transpose()?;
    let meter = Meter::start(args.quiet);
    let mut job = match &args.server {
        Some(address) => {
            let server = remote::Server::new(address, args.api_key.as_deref(), &meter)?;
            server.fit(&sources, fields, folder.as_ref(), &mut interrupts).await?
        }
        None => interrupts.unless_canceled(local::fit(sources, fields, args.threads, folder.as_ref(), &meter)).await?,
    };
    if let Some(folder) = folder {
        job["files"] = json!(folder.commit(&job)?);
    }
    Ok(job)
}

impl Arguments {
    /// The data's URL, if a server is to fetch it.
    fn source(&self) -> Option<&str> {
        input::as_url(&self.file).filter(|_| self.server.is_some())
    }

    async fn sources(&self, copies: &mut Vec<NamedTempFile>) -> Result<Sources, Failure> {
        let mut open = async |path| match self.server {
            Some(_) => input::sendable(path, copies).await,
            None => input::seekable(path, copies).await,
        };
        let mut sources =
            Sources::new(if self.source().is_some() { self.file.clone() } else { open(&self.file).await? });
        for (given, source) in [
            (&self.validation, &mut sources.validation),
            (&self.truth, &mut sources.truth),
            (&self.row_features, &mut sources.row_features),
            (&self.column_features, &mut sources.column_features),
        ] {
            if let Some(path) = given {
                *source = Some(open(path).await?);
            }
        }
        Ok(sources)
    }

    fn out_folder(&self) -> PathBuf {
        self.out.clone().unwrap_or_else(|| {
            let name = self.file.file_prefix().filter(|name| *name != "-");
            format!("{}-model", name.map_or("stdin".into(), |name| name.to_string_lossy())).into()
        })
    }
}

/// Ctrl-C and `kill`.
struct Interrupts([tokio::signal::unix::Signal; 2]);

impl Interrupts {
    fn listen() -> io::Result<Self> {
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    async fn unless_canceled<T>(&mut self, work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            outcome = work => outcome,
            _ = interrupt.recv() => Err(Failure::canceled()),
            _ = terminate.recv() => Err(Failure::canceled()),
        }
    }
}
