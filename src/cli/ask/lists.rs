//! `bigvamp recommend` and `similar`. Their flags are the fields of a request to the service.

use std::path::PathBuf;
use std::sync::Arc;

use clap::{ArgGroup, Args};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::{print, table, warn};
use crate::cli::failure::Failure;
use crate::cli::saved;
use crate::export::{self, RecommendationsFormat};
use crate::model::{Query, Subject};
use crate::server;

const RECOMMEND_EXAMPLES: &str = r#"Examples:
  bigvamp recommend shop-model --user 7 -n 3 --explain
  bigvamp recommend shop-model --ratings '[50, [69, "purchase"]]' --where '{"genres": "Western"}' --attributes
  bigvamp recommend shop.bigvamp --all > lists.csv"#;

/// The flags that both commands have.
#[derive(Args, Serialize)]
struct Page {
    /// A model file, or the folder of a fit
    #[serde(skip)]
    model: PathBuf,
    /// The length of a list
    #[arg(short, long, value_name = "N", default_value_t = 10)]
    n: usize,
    /// Only items whose attributes fit, such as '{"genres": "Western", "minutes": {"max": 100}}'
    #[arg(long = "where", value_name = "JSON", value_parser = parse_json)]
    #[serde(rename = "where")]
    filter: Option<Value>,
    /// Show each item's line of --column-features
    #[arg(long)]
    attributes: bool,
    /// Print the service's JSON in place of CSV
    #[arg(long)]
    #[serde(skip)]
    json: bool,
}

#[derive(Args, Serialize)]
#[command(after_help = RECOMMEND_EXAMPLES)]
#[command(group = ArgGroup::new("subject").args(["user", "ratings", "users", "all"]).required(true).multiple(true))]
pub(in crate::cli) struct RecommendArguments {
    /// Whom to recommend for
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    user: Option<String>,
    /// Entries that the model has not seen: a list of items, of [item, value] or of [item, kind of event]
    #[arg(long, value_name = "JSON", value_parser = parse_json)]
    ratings: Option<Value>,
    /// A list for each of these users
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    users: Option<Vec<String>>,
    /// A list for every user; with --json, as JSON Lines
    #[arg(long, conflicts_with_all = [
        "user", "ratings", "users", "filter", "attributes", "offset", "candidates", "exclude", "explain", "diversity",
    ])]
    #[serde(skip)]
    all: bool,
    #[command(flatten)]
    #[serde(flatten)]
    page: Page,
    /// How many of the best to pass over
    #[arg(long, value_name = "N")]
    offset: Option<u32>,
    /// Rank only these items
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    candidates: Option<Vec<String>>,
    /// Leave these items out
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    exclude: Option<Vec<String>>,
    /// Let the user's own items come up
    #[arg(long)]
    include_seen: bool,
    /// Whether little-known items are ranked lower than their score [default: true]
    #[arg(long, value_name = "BOOL")]
    cautious: Option<bool>,
    /// Show the user's own items that count most for each
    #[arg(long)]
    explain: bool,
    /// From 0 to 1: how much score to give up for variety
    #[arg(long, value_name = "SHARE", value_parser = parse_json)]
    diversity: Option<Value>,
}

#[derive(Args, Serialize)]
#[command(group = ArgGroup::new("subject").args(["item", "user"]).required(true))]
pub(in crate::cli) struct SimilarArguments {
    /// The item to find others like
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    item: Option<String>,
    /// Or the user
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    user: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    page: Page,
}

fn parse_json(text: &str) -> serde_json::Result<Value> {
    serde_json::from_str(text)
}

pub(in crate::cli) fn recommend(arguments: &RecommendArguments) -> Result<(), Failure> {
    let (page, model) = (&arguments.page, saved::model(&arguments.page.model)?);
    if arguments.all {
        let mut each =
            Query { n: page.n, include_seen: arguments.include_seen, ..Query::new(Subject::User(String::new())) };
        each.cautious = arguments.cautious.unwrap_or(each.cautious);
        let format = if page.json { RecommendationsFormat::Jsonl } else { RecommendationsFormat::Csv };
        return print(export::recommendations(Arc::new(model), each, format));
    }
    let answer = server::answer_recommend(&model, json!(arguments))?;
    let lists = answer["lists"].as_array().map_or(std::slice::from_ref(&answer), Vec::as_slice);
    for list in lists.iter().filter(|list| list["known"] == false) {
        let whom = list.get("user").map_or("this user or basket".into(), |user| format!("the user {user}"));
        warn(&format!("the model knows nothing of {whom}, so the list is an average user's"));
    }
    if let Some(list) = lists.first() {
        let unknown = Some(&list["unknown_items"]).filter(|items| items.get(0).is_some());
        unknown.into_iter().for_each(|items| warn(&format!("the model has not seen the items {items}")));
        list["note"].as_str().into_iter().for_each(warn);
    }
    page.show(&answer, lists.iter().flat_map(|list| lines(list.get("user"), &list["items"])))
}

pub(in crate::cli) fn similar(arguments: &SimilarArguments) -> Result<(), Failure> {
    let answer = server::answer_similar(&saved::model(&arguments.page.model)?, json!(arguments))?;
    if answer["known"] == false {
        warn("the model has not seen this id, so nothing is like it");
    }
    arguments.page.show(&answer, lines(None, &answer["similar"]))
}

fn lines<'a>(user: Option<&'a Value>, items: &'a Value) -> impl Iterator<Item = Map<String, Value>> + 'a {
    let items = items.as_array().into_iter().flatten().filter_map(Value::as_object);
    items.map(move |item| user.map(|user| ("user".into(), user.clone())).into_iter().chain(item.clone()).collect())
}

impl Page {
    fn show(&self, answer: &Value, lines: impl Iterator<Item = Map<String, Value>>) -> Result<(), Failure> {
        print([if self.json { format!("{answer:#}\n") } else { table::csv(lines) }.into_bytes()])
    }
}
