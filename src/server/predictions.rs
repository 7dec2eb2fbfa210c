//! Predictions, recommendations and neighbours.

use std::fmt;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::extract::{JsonBody, Path};
use super::names::ModelPath;
use crate::jobs::{Code, Problem, fields};
use crate::model::{Axis, Model, Prediction, Query, Recommendations, Similar, Subject};

/// The most pairs, ratings, candidates, exclusions or results in one request.
pub(super) const MAX_BATCH: usize = 1_000_000;

/// Says which job's model answered, since a name can move.
pub(super) const JOB_HEADER: &str = "bigvamp-job";

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(predict)).routes(routes!(recommend)).routes(routes!(similar))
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

fn id_list(field: &str, ids: Vec<Id>) -> Result<Vec<String>, Problem> {
    check_batch(field, ids.len())?;
    Ok(ids.into_iter().map(|id| id.0).collect())
}

/// Asks a model a question on the serving threads, which also write the answer.
async fn ask<T: Serialize>(
    app: &App,
    path: ModelPath,
    question: impl FnOnce(&Model) -> Result<T, Problem> + Send + 'static,
) -> Result<Response, Problem> {
    let (job, model) = app.jobs.model(&path.model).await?;
    app.serving.run(move || Ok(([(JOB_HEADER, job.to_string())], Json(question(&model)?)).into_response())).await?
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"pairs": [["ann", "tea"], ["bob", "gin"]]}))]
struct PredictRequest {
    /// Each is `[row, column]`.
    pairs: Vec<(Id, Id)>,
}

#[derive(Serialize, ToSchema)]
struct Predictions {
    /// In the order of the pairs.
    predictions: Vec<Prediction>,
}

/// Predict entries
#[utoipa::path(
    post, path = "/v1/models/{model}/predict", tag = "models", params(ModelPath), request_body = PredictRequest,
    responses((status = 200, description = "A value and its standard deviation for each pair.", body = Predictions)),
)]
async fn predict(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    JsonBody(PredictRequest { pairs }): JsonBody<PredictRequest>,
) -> Result<Response, Problem> {
    check_batch("pairs", pairs.len())?;
    ask(&app, path, move |model| {
        Ok(Predictions { predictions: pairs.iter().map(|(row, column)| model.predict(&row.0, &column.0)).collect() })
    })
    .await
}

/// Give either `user` or `ratings`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"user": "ann", "n": 10}))]
struct RecommendRequest {
    user: Option<Id>,
    /// A new user's `[item, value]` pairs, which are folded in without changing the model.
    ratings: Option<Vec<(Id, f64)>>,
    #[schema(default = 10, maximum = 1_000_000)]
    n: Option<usize>,
    /// How many of the best to pass over, for paging.
    #[schema(default = 0)]
    offset: Option<u32>,
    /// Rank only these items.
    candidates: Option<Vec<Id>>,
    exclude: Option<Vec<Id>>,
    /// Whether the user's own items may be recommended.
    #[schema(default = false)]
    include_seen: Option<bool>,
    /// Whether little-known items are ranked lower than their score.
    #[schema(default = true)]
    cautious: Option<bool>,
}

impl RecommendRequest {
    fn into_query(self) -> Result<Query, Problem> {
        let subject = match (self.user, self.ratings) {
            (Some(user), None) => Subject::User(user.0),
            (None, Some(ratings)) => {
                check_batch("ratings", ratings.len())?;
                if let Some(at) = ratings.iter().position(|(_, value)| (*value as f32).is_infinite()) {
                    return Err(Problem::new(
                        Code::InvalidData,
                        format!("`ratings[{at}]`: the value is too large; rescale it"),
                    ));
                }
                Subject::Ratings(ratings.into_iter().map(|(item, value)| (item.0, value)).collect())
            }
            _ => return Err(Problem::new(Code::InvalidOption, "give either `user` or `ratings`")),
        };
        let mut query = Query::new(subject);
        query.n = check_batch("n", self.n.unwrap_or(query.n))?;
        query.offset = self.offset.unwrap_or(0) as usize;
        query.candidates = self.candidates.map(|ids| id_list("candidates", ids)).transpose()?;
        query.exclude = id_list("exclude", self.exclude.unwrap_or_default())?;
        query.include_seen = self.include_seen.unwrap_or(query.include_seen);
        query.cautious = self.cautious.unwrap_or(query.cautious);
        Ok(query)
    }
}

/// Recommend items
///
/// An unseen user gets the list for an average one, with `known: false`.
#[utoipa::path(
    post, path = "/v1/models/{model}/recommend", tag = "models", params(ModelPath), request_body = RecommendRequest,
    responses((status = 200, description = "The best items first.", body = Recommendations)),
)]
async fn recommend(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    JsonBody(request): JsonBody<RecommendRequest>,
) -> Result<Response, Problem> {
    let query = request.into_query()?;
    ask(&app, path, move |model| {
        if let Subject::Ratings(ratings) = &query.subject {
            let refusal = |reason: String| Problem::new(Code::InvalidData, format!("`ratings`: {reason}"));
            model.check_ratings(ratings).map_err(refusal)?;
        }
        Ok(model.recommend(&query))
    })
    .await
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
    let (axis, id) = match (request.item, request.user) {
        (Some(item), None) => (Axis::Columns, item),
        (None, Some(user)) => (Axis::Rows, user),
        _ => return Err(Problem::new(Code::InvalidOption, "give either `item` or `user`")),
    };
    let n = check_batch("n", request.n.unwrap_or(10))?;
    ask(&app, path, move |model| {
        let found = model.similar(axis, &id.0, n);
        Ok(Neighbours { known: found.is_some(), similar: found.unwrap_or_default() })
    })
    .await
}
