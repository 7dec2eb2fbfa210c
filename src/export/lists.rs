//! Ids, cluster labels and every user's recommendations.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Chunks, fixed, in_chunks, joined, json_array, json_ids, put_json};
use crate::ingest::csv_text;
use crate::model::{Axis, Model, Query, Recommended};

#[derive(Debug, Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LabelsFormat {
    #[default]
    Json,
    Csv,
}

#[derive(Debug, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RecommendationsFormat {
    Jsonl,
    Csv,
}

/// The ids of the rows and columns as JSON, in the order of the factors.
pub(crate) fn ids(model: Arc<Model>) -> Chunks {
    let (rows, columns) = (json_ids(&model, Axis::Rows), json_ids(&model, Axis::Columns));
    joined([fixed(r#"{"rows":"#), rows, fixed(r#","columns":"#), columns, fixed("}")])
}

/// Each row's group, if the model is a clustering.
pub(crate) fn labels(model: Arc<Model>, format: LabelsFormat) -> Option<Chunks> {
    let labels = model.labels()?;
    Some(match format {
        LabelsFormat::Json => {
            let (rows, labels) = (json_ids(&model, Axis::Rows), json_array(labels.len(), 1, move |at| labels[at]));
            joined([fixed(r#"{"rows":"#), rows, fixed(r#","labels":"#), labels, fixed("}")])
        }
        LabelsFormat::Csv => {
            let lines = in_chunks(labels.len(), 2, move |range, chunk| {
                for at in range {
                    chunk.extend(format!("{},{}\n", csv_text(&model.row_ids().name(at as u32)), labels[at]).bytes());
                }
            });
            joined([fixed("id,label\n"), lines])
        }
    })
}

/// The answer to `query` with each user in turn as its subject, computed on the current rayon pool.
pub(crate) fn recommendations(model: Arc<Model>, query: Query, format: RecommendationsFormat) -> Chunks {
    let (users, items) = (model.row_ids().len(), model.column_ids().len());
    let header = format!("user,rank,item,score,std,penalty{}\n", if model.rates_lists() { ",rating" } else { "" });
    // Scoring the items costs time too, and a piece should not take long.
    let cost = 2 * query.n.min(items) + (items / 500).min(500);
    let lines = in_chunks(users, cost, move |range, chunk| {
        let rows: Vec<_> = range.clone().map(|row| Some(row as u32)).collect();
        let user = |at: usize| model.row_ids().name((range.start + at) as u32);
        let lines = model.recommend_each(&query, &rows, |at, list| lines_of(&user(at), &list.items, format));
        *chunk = lines.unwrap_or_default().concat();
    });
    match format {
        RecommendationsFormat::Jsonl => lines,
        RecommendationsFormat::Csv => joined([fixed(header), lines]),
    }
}

fn lines_of(user: &str, items: &[Recommended], format: RecommendationsFormat) -> Vec<u8> {
    #[derive(Serialize)]
    struct Line<'a> {
        user: &'a str,
        items: &'a [Recommended],
    }

    let mut lines = Vec::new();
    match format {
        RecommendationsFormat::Jsonl => {
            put_json(&mut lines, &Line { user, items });
            lines.push(b'\n');
        }
        RecommendationsFormat::Csv => {
            let user = csv_text(user);
            lines.reserve(64 * items.len());
            for (rank, Recommended { item, score, std, penalty, rating, .. }) in (1..).zip(items) {
                lines.extend(user.bytes().chain([b',']));
                put_json(&mut lines, &rank);
                lines.push(b',');
                lines.extend(csv_text(item).bytes());
                for number in [score, std, penalty].into_iter().chain(rating) {
                    lines.push(b',');
                    put_json(&mut lines, number);
                }
                lines.push(b'\n');
            }
        }
    }
    lines
}
