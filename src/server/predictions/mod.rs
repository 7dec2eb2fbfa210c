//! Neighbours, and what every question to a model shares.

mod browse;
mod lists;
mod pairs;

use std::fmt;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub(crate) use self::lists::answer_recommend;
use super::App;
use super::extract::{JsonBody, Path};
use super::names::ModelPath;
use crate::jobs::compute::Pool;
use crate::jobs::{Code, Problem, fields};
use crate::model::{Axis, Model, QueryError, Similar};

/// The most pairs, ratings, candidates, exclusions or results in one request.
pub(super) const MAX_BATCH: usize = 1_000_000;

/// The most items with their attributes or reasons in one answer.
const MAX_DESCRIBED: usize = 1000;

/// Says which job's model answered, since a name can move.
pub(super) const JOB_HEADER: &str = "bigvamp-job";

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().merge(pairs::routes()).merge(lists::routes()).routes(routes!(similar)).merge(browse::routes())
}

/// A row's or column's id. `7` and `"7"` are the same.
#[derive(ToSchema)]
pub(super) struct Id(String);

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(IdVisitor).map(Self)
    }
}

struct IdVisitor;

impl Visitor<'_> for IdVisitor {
    type Value = String;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an id: a string, or an integer of up to 64 bits")
    }

    fn visit_str<E>(self, id: &str) -> Result<String, E> {
        Ok(id.into())
    }

    fn visit_u64<E>(self, id: u64) -> Result<String, E> {
        Ok(id.to_string())
    }

    fn visit_i64<E>(self, id: i64) -> Result<String, E> {
        Ok(id.to_string())
    }

    fn visit_f64<E: de::Error>(self, id: f64) -> Result<String, E> {
        fields::whole_number(id)
            .map(|id| id.to_string())
            .ok_or_else(|| E::invalid_type(de::Unexpected::Float(id), &self))
    }
}

pub(super) fn check_batch(field: &str, count: usize) -> Result<usize, Problem> {
    if count <= MAX_BATCH {
        return Ok(count);
    }
    Err(Problem::new(Code::TooLarge, format!("`{field}`: {count} is over the limit of {MAX_BATCH}; split the request")))
}

/// `field` asks for more about each item of some `lists` of `n`.
fn check_described(field: &str, lists: usize, n: usize, model: &Model) -> Result<(), Problem> {
    let count = lists * n.min(model.column_ids().len());
    if count <= MAX_DESCRIBED {
        return Ok(());
    }
    let detail = format!("`{field}`: {count} items are over the limit of {MAX_DESCRIBED}; ask for them in parts");
    Err(Problem::new(Code::TooLarge, detail))
}

impl From<QueryError> for Problem {
    fn from(error: QueryError) -> Self {
        Self::new(if error.field == "ratings" { Code::InvalidData } else { Code::InvalidOption }, error.to_string())
    }
}

/// Asks a model a question on a pool's threads, which also write the answer.
async fn ask<T: Serialize>(
    app: &App,
    pool: &Pool,
    path: ModelPath,
    question: impl FnOnce(&Model) -> Result<T, Problem> + Send + 'static,
) -> Result<Response, Problem> {
    let (job, model) = app.jobs.model(&path.model).await?;
    pool.run(move || Ok(([(JOB_HEADER, job.to_string())], Json(question(&model)?)).into_response())).await?
}

/// Give either `item` or `user`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"item": "tea", "n": 5}))]
struct SimilarRequest {
    item: Option<Id>,
    user: Option<Id>,
    #[schema(default = 10, maximum = 1_000_000)]
    n: Option<usize>,
    /// Only items whose attributes fit, as in `recommend`.
    #[serde(rename = "where")]
    #[schema(value_type = Option<Object>)]
    filter: Option<Map<String, Value>>,
    /// Whether each item comes with its line of `column_features`.
    #[schema(default = false)]
    attributes: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct Neighbours {
    similar: Vec<Similar>,
    /// False for an unseen id, which has no neighbours.
    known: bool,
}

/// Find similar items or users
#[utoipa::path(
    post, path = "/v1/models/{model}/similar", tag = "models", params(ModelPath), request_body = SimilarRequest,
    responses((status = 200, description = "The most similar first.", body = Neighbours)),
)]
async fn similar(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    JsonBody(request): JsonBody<SimilarRequest>,
) -> Result<Response, Problem> {
    ask(&app, &app.serving, path, request.into_question()?).await
}

/// The answer to a request's JSON, for the command line.
pub(crate) fn answer_similar(model: &Model, request: Value) -> Result<Value, Problem> {
    Ok(json!(fields::parse::<SimilarRequest>(request)?.into_question()?(model)?))
}

impl SimilarRequest {
    fn into_question(self) -> Result<impl FnOnce(&Model) -> Result<Neighbours, Problem>, Problem> {
        let (axis, id) = match (self.item, self.user) {
            (Some(item), None) => (Axis::Columns, item),
            (None, Some(user)) => (Axis::Rows, user),
            _ => return Err(Problem::new(Code::InvalidOption, "give either `item` or `user`")),
        };
        let n = check_batch("n", self.n.unwrap_or(10))?;
        let (filter, attributes) = (self.filter.unwrap_or_default(), self.attributes.unwrap_or(false));
        if matches!(axis, Axis::Rows) && (attributes || !filter.is_empty()) {
            return Err(Problem::new(
                Code::InvalidOption,
                "`where` and `attributes` go with `item`, and not with `user`",
            ));
        }
        Ok(move |model: &Model| {
            if attributes {
                check_described("attributes", 1, n, model)?;
            }
            let found = match axis {
                Axis::Rows => model.similar(axis, &id.0, n),
                Axis::Columns => model.similar_items(&id.0, n, &filter, attributes)?,
            };
            Ok(Neighbours { known: found.is_some(), similar: found.unwrap_or_default() })
        })
    }
}
