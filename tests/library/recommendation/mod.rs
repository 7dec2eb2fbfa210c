//! `task: recommendation`, on a shop whose users each keep mostly to one genre.

mod fitting;
mod freshness;
mod lists;

use std::collections::BTreeSet;

use bigvamp::{Dataset, Model, Progress, Query, Sources, Subject, Summary, Task};
use rand::RngExt;
use serde_json::{Value, json};

use crate::planted::*;

const GENRES: usize = 8;
const ITEMS: usize = 40 * GENRES;

/// Each user's picks, in a random order.
fn picks(users: usize, seed: u64) -> Vec<(usize, usize)> {
    let (mut rng, mut seen) = (rng(seed), BTreeSet::new());
    let pick = |_| {
        let user = rng.random_range(0..users);
        let (genre, skew) =
            if rng.random::<f64>() < 0.7 { (user % GENRES, 1.5) } else { (rng.random_range(0..GENRES), 5.0) };
        (user, (40.0 * rng.random::<f64>().powf(skew)) as usize * GENRES + genre)
    };
    (0..20 * users).map(pick).filter(|&pick| seen.insert(pick)).collect()
}

/// A table with `more` after each pick, which is given with its number.
fn table(header: &str, picks: &[(usize, usize)], more: impl Fn(usize, usize, usize) -> String) -> String {
    let lines = picks.iter().enumerate().map(|(at, &(user, item))| format!("{user},{item}{}\n", more(at, user, item)));
    format!("user,item{header}\n{}", lines.collect::<String>())
}

fn clicks(picks: &[(usize, usize)]) -> String {
    table("", picks, |_, _, _| String::new())
}

/// Users like their own genre.
fn ratings(picks: &[(usize, usize)]) -> String {
    table(",rating", picks, |at, user, item| format!(",{}", at % 2 + if is_own(user, item) { 4 } else { 1 }))
}

/// Also has a genre's worth of items that nobody has picked.
fn catalogue() -> String {
    let line =
        |item| format!("{item},Album {item},g{}|all,{},2024-01-{:02}\n", item % GENRES, item % 60, 1 + item % 28);
    format!("item,title,genres,minutes,released\n{}", (0..ITEMS + GENRES).map(line).collect::<String>())
}

fn is_own(user: usize, item: usize) -> bool {
    user % GENRES == item % GENRES
}

fn read(data: &str, others: &[(&str, &str)]) -> Dataset {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    };
    let other = |name: &str| others.iter().find(|other| other.0 == name).map(|other| write(name, other.1));
    let mut sources = Sources::new(write("data", data));
    (sources.validation, sources.column_features) = (other("validation"), other("column_features"));
    Dataset::from_files(&sources, &Default::default(), Task::Recommendation).unwrap()
}

fn fit_from(data: Dataset, earlier: Option<&Model>) -> (Model, Summary) {
    bigvamp::fit(data, &options(json!({"task": "recommendation", "rank": 16})), earlier, &mut |_: &Progress| {})
        .unwrap()
}

fn fitted(data: &str) -> (Model, Summary) {
    fit_from(read(data, &[]), None)
}

fn for_user(user: usize) -> Query {
    Query::new(Subject::User(user.to_string()))
}

fn filtered(user: usize, filter: Value) -> Query {
    let mut query = for_user(user);
    (query.n, query.filter) = (usize::MAX, serde_json::from_value(filter).unwrap());
    query
}

fn list(model: &Model, query: &Query) -> Vec<usize> {
    model.try_recommend(query).unwrap().items.iter().map(|item| item.item.parse().unwrap()).collect()
}

/// Over the lists of these users. By chance it would be an eighth.
fn own_genre_share(model: &Model, users: std::ops::Range<usize>, query: impl Fn(usize) -> Query) -> f64 {
    let hits = |user: usize| list(model, &query(user)).into_iter().filter(|&item| is_own(user, item)).count();
    users.clone().map(hits).sum::<usize>() as f64 / (10 * users.len()) as f64
}
