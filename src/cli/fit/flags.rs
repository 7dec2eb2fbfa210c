//! A flag for each option of a job. Their values are checked by the code that checks a query string.

use clap::{Arg, ArgMatches, Command};
use serde_json::{Map, Value};

use crate::jobs::{Problem, fields};

/// An option, the name of its value, and its help.
type Flag = (&'static str, &'static str, &'static str);

const MODEL: [Flag; 17] = [
    ("task", "TASK", "recommendation, completion, implicit, factorization or clustering [default: completion]"),
    ("rank", "N", "The number of factors [default: chosen from the data]"),
    ("biases", "BOOL", "true for the ratings model, false for Y ≈ U Vᵀ [default: by task and priors]"),
    ("table", "BOOL", "Whether each column has its own units and noise [default: recognised from the data]"),
    ("ordered", "SIDE", "rows or columns: that side is steps in time"),
    (
        "u_prior",
        "PRIOR",
        "gaussian, binary, bernoulli_gaussian, nonnegative, laplace, constant_modulus or community, \
         or JSON such as '{\"type\": \"alphabet\", \"values\": [0, 1]}' [default: gaussian]",
    ),
    ("v_prior", "PRIOR", "The same for V"),
    ("channel", "CHANNEL", "gaussian, sign, ordinal or magnitude, or JSON with parameters [default: gaussian]"),
    ("estimator", "NAME", "mmse or map [default: mmse]"),
    (
        "algorithm",
        "NAME",
        "big-vamp, big-vamp-paper, big-vamp-random, amp, big-amp, lowramp or bad-vamp [default: big-vamp]",
    ),
    ("max_iterations", "N", "Stop after this many iterations [default: 1000]"),
    ("tolerance", "SHARE", "Stop once an iteration changes less than this; 0 never stops early [default: automatic]"),
    ("timeout_seconds", "SECONDS", "Stop after this long, and keep the model as it stands"),
    ("seed", "N", "The seed of the random start [default: 0]"),
    (
        "extends",
        "MODEL",
        "Add these entries to an earlier fit's, and take over its options: its folder, or with --server a name or job id",
    ),
    ("warm_start", "MODEL", "Start from the folder of an earlier fit, or with --server from a name or job id"),
    ("publish_as", "NAME", "With --server: point this name at the model when it succeeds"),
];

const READING: [Flag; 19] = [
    ("format", "FORMAT", "csv, json, npy, npz, mtx or parquet"),
    (
        "layout",
        "LAYOUT",
        "triples, grid, edges, lists (a user and their items), blocks (one for each item), libfm or libsvm",
    ),
    ("header", "BOOL", "Whether the first line names the columns"),
    ("row_labels", "BOOL", "Whether a grid's first column names its rows"),
    ("skip_lines", "N", "The number of lines above the table"),
    ("delimiter", "TEXT", "One character, ::, tab or space"),
    ("decimal", "MARK", "The decimal mark: . or ,"),
    ("encoding", "LABEL", "The text encoding, such as windows-1252"),
    ("row_field", "FIELD", "The field with the row ids, by name or by position from 1"),
    ("column_field", "FIELD", "The field with the column ids"),
    ("value_field", "FIELD", "The field with the values"),
    ("weight_field", "FIELD", "The field with each entry's weight"),
    ("time_field", "FIELD", "The field with each line's time: for recommendation, or to find the last of repeats"),
    ("event_field", "FIELD", "For recommendation: the field with each line's kind of event"),
    ("ignore_fields", "FIELDS", "Columns to leave out, such as notes,batch"),
    ("missing_values", "VALUES", "Values that mean \"not observed\", such as 0 or 99,-1"),
    ("event_weights", "JSON", "What each kind counts for, such as '{\"view\": 1, \"purchase\": 5, \"dislike\": -1}'"),
    ("feedback", "KIND", "For recommendation: what the values are: ratings, counts, clicks or events"),
    ("duplicates", "RULE", "last, mean, sum or reject [default: last, or sum for clicks, counts and events]"),
];

/// The options that were given, with their text.
#[derive(Debug)]
pub(in crate::cli) struct JobFlags(Vec<(&'static str, String)>);

impl JobFlags {
    pub fn fields(&self) -> Result<Map<String, Value>, Problem> {
        fields::from_pairs(self.0.iter().map(|(name, text)| (name, text)))
    }
}

impl clap::Args for JobFlags {
    fn augment_args(command: Command) -> Command {
        let groups = [("Model", &MODEL[..]), ("Reading (recognised from the content when left out)", &READING[..])];
        command.args(groups.into_iter().flat_map(|(heading, flags)| {
            flags.iter().map(move |&(name, value_name, help)| {
                // clap keeps names for the life of the process.
                let long: &'static str = name.replace('_', "-").leak();
                let variable: &'static str = format!("BIGVAMP_{}", name.to_uppercase()).leak();
                Arg::new(name)
                    .long(long)
                    .env(variable)
                    .hide_env(true)
                    .value_name(value_name)
                    .allow_hyphen_values(name == "missing_values")
                    .help(help)
                    .help_heading(heading)
            })
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for JobFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |&(name, ..): &Flag| Some((name, matches.get_one::<String>(name)?.clone()));
        Ok(Self(MODEL.iter().chain(&READING).filter_map(given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::jobs::Spec;

    #[test]
    fn every_option_has_a_flag() {
        let flags: BTreeSet<_> = MODEL.iter().chain(&READING).map(|flag| flag.0).collect();
        assert_eq!(flags, Spec::option_names().collect());
    }
}
