//! The commands and their flags.

mod ask;
mod backup;
mod demo;
mod failure;
mod feasibility;
mod fill;
mod fit;
mod input;
mod machine;
mod private;
mod reproduce;
mod saved;
mod serve;
mod state;

use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Matrix factorization and completion with BiG-VAMP.
#[derive(Parser)]
#[command(name = "bigvamp", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the HTTP service.
    Serve(Box<serve::Arguments>),
    /// Fit a model to a file, here or on a server.
    Fit(Box<fit::Arguments>),
    /// Fill the holes of a table or a series, and write it to standard output.
    Fill(Box<fill::Arguments>),
    /// Predict the entries that a file lists, from a saved model.
    Predict(ask::PredictArguments),
    /// Recommend items, from a saved model.
    Recommend(Box<ask::RecommendArguments>),
    /// Find similar items or users, from a saved model.
    Similar(Box<ask::SimilarArguments>),
    /// Predict the error that a problem allows, without any data.
    Feasibility(Box<feasibility::Arguments>),
    /// Redraw the figures of the BiG-VAMP paper.
    Reproduce(reproduce::Arguments),
    /// Copy a SQLite service's database and files to a new folder, while it runs or not.
    Backup(Box<backup::Arguments>),
    /// Put a backup in place, for a service that is stopped.
    Restore(Box<backup::Arguments>),
    /// Tie the storage to this database, after restoring one of them by hand.
    Adopt(Box<state::State>),
    /// Print the service's OpenAPI document.
    Openapi,
}

/// The whole of the `bigvamp` program.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but the other provider adds a long C build")]
    rustls::crypto::ring::default_provider().install_default().ok();
    match Arguments::parse().command {
        Command::Serve(arguments) => exit_code(serve::run(*arguments)),
        Command::Fit(arguments) => fit::run(&arguments),
        Command::Fill(arguments) => failure::exit_code(fill::run(&arguments)),
        Command::Predict(arguments) => failure::exit_code(ask::predict(arguments)),
        Command::Recommend(arguments) => failure::exit_code(ask::recommend(&arguments)),
        Command::Similar(arguments) => failure::exit_code(ask::similar(&arguments)),
        Command::Feasibility(arguments) => feasibility::run(&arguments),
        Command::Reproduce(arguments) => exit_code(reproduce::run(&arguments)),
        Command::Backup(arguments) => exit_code(backup::back_up(&arguments)),
        Command::Restore(arguments) => exit_code(backup::restore(&arguments)),
        Command::Adopt(state) => exit_code(backup::adopt(&state)),
        Command::Openapi => exit_code(print_openapi()),
    }
}

fn print_openapi() -> Result<(), Box<dyn Error>> {
    Ok(writeln!(std::io::stdout(), "{:#}", crate::server::openapi())?)
}

fn exit_code(outcome: Result<(), Box<dyn Error>>) -> ExitCode {
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
