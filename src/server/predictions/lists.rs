//! Recommendations, for one user or for many.

use std::fmt;

use axum::extract::State;
use axum::response::Response;
use serde::de::{self, Deserializer, IgnoredAny, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{Id, IdVisitor, ask, check_batch, check_described};
use crate::jobs::{Code, Problem, fields};
use crate::model::{Event, Model, Query, Recommendations, Subject};
use crate::server::App;
use crate::server::extract::{JsonBody, Path};
use crate::server::names::ModelPath;

/// The most users in one request. The export has the lists of all.
const MAX_USERS: usize = 1000;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(recommend))
}

/// Give `user`, `ratings`, both, or `users`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"user": "ann", "n": 10}))]
struct RecommendRequest {
    user: Option<Id>,
    /// Entries that the model has not seen, oldest first: a new user's, or under `recommendation` the latest of `user`.
    /// Each is `[item, value]`, `[item, kind of event]` or an item alone. They do not change the model.
    #[schema(value_type = Option<Vec<Id>>)]
    ratings: Option<Vec<Entry>>,
    /// A list for each of these users.
    #[schema(max_items = 1000)]
    users: Option<Vec<Id>>,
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
    /// Whether little-known items are ranked lower than their score. `recommendation` and `implicit` need no caution.
    #[schema(default = true)]
    cautious: Option<bool>,
    /// Only items whose `column_features` fit. Each field takes a value, a list of which any may match, or an object
    /// with `min`, `max` or `not`.
    #[serde(rename = "where")]
    #[schema(value_type = Option<Object>, example = json!({"genres": "Western", "minutes": {"max": 100}}))]
    filter: Option<Map<String, Value>>,
    /// Whether each item comes with its line of `column_features`.
    #[schema(default = false)]
    attributes: Option<bool>,
    /// For `recommendation`: whether each item comes with the user's own items that count most for it.
    #[schema(default = false)]
    explain: Option<bool>,
    /// For `recommendation`: how much score to give up for variety.
    #[schema(default = 0, minimum = 0, maximum = 1)]
    diversity: Option<f64>,
}

struct Entry(Event);

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EntryVisitor).map(Self)
    }
}

struct EntryVisitor;

impl<'de> Visitor<'de> for EntryVisitor {
    type Value = Event;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an item's id, [item, value] or [item, kind of event]")
    }

    fn visit_str<E: de::Error>(self, id: &str) -> Result<Event, E> {
        IdVisitor.visit_str(id).map(Event::Choice)
    }

    fn visit_u64<E: de::Error>(self, id: u64) -> Result<Event, E> {
        IdVisitor.visit_u64(id).map(Event::Choice)
    }

    fn visit_i64<E: de::Error>(self, id: i64) -> Result<Event, E> {
        IdVisitor.visit_i64(id).map(Event::Choice)
    }

    fn visit_f64<E: de::Error>(self, id: f64) -> Result<Event, E> {
        IdVisitor.visit_f64(id).map(Event::Choice)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<Event, A::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a number, or a kind of event")]
        enum Second {
            Value(f64),
            Kind(String),
        }
        match (parts.next_element()?, parts.next_element()?, parts.next_element::<IgnoredAny>()?) {
            (Some(Id(item)), Some(Second::Value(value)), None) => Ok(Event::Value(item, value)),
            (Some(Id(item)), Some(Second::Kind(kind)), None) => Ok(Event::Kind(item, kind)),
            _ => Err(de::Error::invalid_value(de::Unexpected::Seq, &self)),
        }
    }
}

impl RecommendRequest {
    /// The query, and the users to put it to in place of its subject.
    fn into_query(self) -> Result<(Query, Option<Vec<String>>), Problem> {
        let subject = match (self.user, &self.ratings, &self.users) {
            (Some(user), _, None) => Subject::User(user.0),
            (None, Some(_), None) | (None, None, Some(_)) => Subject::Ratings(Vec::new()),
            _ => return Err(Problem::new(Code::InvalidOption, "give either `user` or `ratings`, or both, or `users`")),
        };
        let mut query = Query::new(subject);
        query.events = self.ratings.into_iter().flatten().map(|entry| entry.0).collect();
        check_batch("ratings", query.events.len())?;
        let is_too_large = |event: &Event| matches!(event, Event::Value(_, value) if (*value as f32).is_infinite());
        if let Some(at) = query.events.iter().position(is_too_large) {
            return Err(Problem::new(
                Code::InvalidData,
                format!("`ratings[{at}]`: the value is too large; rescale it"),
            ));
        }
        query.n = check_batch("n", self.n.unwrap_or(query.n))?;
        query.offset = self.offset.unwrap_or(0) as usize;
        query.candidates = self.candidates.map(|ids| id_list("candidates", ids)).transpose()?;
        query.exclude = id_list("exclude", self.exclude.unwrap_or_default())?;
        query.include_seen = self.include_seen.unwrap_or(query.include_seen);
        query.cautious = self.cautious.unwrap_or(query.cautious);
        query.filter = self.filter.unwrap_or_default();
        query.attributes = self.attributes.unwrap_or(query.attributes);
        query.explain = self.explain.unwrap_or(query.explain);
        query.diversity = self.diversity.unwrap_or(query.diversity);
        let users = self.users.map(|users| check_users(users, &query)).transpose()?;
        Ok((query, users))
    }
}

fn id_list(field: &str, ids: Vec<Id>) -> Result<Vec<String>, Problem> {
    check_batch(field, ids.len())?;
    Ok(ids.into_iter().map(|id| id.0).collect())
}

/// Many lists may cost together what one may.
fn check_users(users: Vec<Id>, query: &Query) -> Result<Vec<String>, Problem> {
    if users.len() > MAX_USERS {
        let detail = format!("`users`: {} is over the limit of {MAX_USERS}; split the request", users.len());
        return Err(Problem::new(Code::TooLarge, detail));
    }
    let sizes = [
        ("users × (offset + n)", query.offset + query.n),
        ("users × candidates", query.candidates.as_ref().map_or(0, Vec::len)),
        ("users × exclude", query.exclude.len()),
    ];
    sizes.into_iter().try_for_each(|(what, size)| check_batch(what, users.len() * size).map(drop))?;
    id_list("users", users)
}

/// One list, or with `users` a list for each.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum RecommendAnswer {
    One(Recommendations),
    Many {
        /// In the order of `users`.
        lists: Vec<UserList>,
    },
}

#[derive(Serialize, ToSchema)]
struct UserList {
    user: String,
    #[serde(flatten)]
    list: Recommendations,
}

/// Recommend items
///
/// An unseen user gets the list for an average one, with `known: false`.
#[utoipa::path(
    post, path = "/v1/models/{model}/recommend", tag = "models", params(ModelPath), request_body = RecommendRequest,
    responses((status = 200, description = "The best items first.", body = RecommendAnswer)),
)]
async fn recommend(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    JsonBody(request): JsonBody<RecommendRequest>,
) -> Result<Response, Problem> {
    let (query, users) = request.into_query()?;
    // Many lists would keep single ones waiting.
    let pool = if users.is_some() { &app.bulk } else { &app.serving };
    ask(&app, pool, path, move |model| answer(model, &query, users)).await
}

/// The answer to a request's JSON, for the command line.
pub(crate) fn answer_recommend(model: &Model, request: Value) -> Result<Value, Problem> {
    let (query, users) = fields::parse::<RecommendRequest>(request)?.into_query()?;
    Ok(json!(answer(model, &query, users)?))
}

fn answer(model: &Model, query: &Query, users: Option<Vec<String>>) -> Result<RecommendAnswer, Problem> {
    for (field, _) in [("attributes", query.attributes), ("explain", query.explain)].iter().filter(|asked| asked.1) {
        check_described(field, users.as_ref().map_or(1, Vec::len), query.n, model)?;
    }
    let Some(users) = users else {
        model.check_events(&query.events)?;
        return Ok(RecommendAnswer::One(model.try_recommend(query)?));
    };
    let rows: Vec<_> = users.iter().map(|user| model.row_ids().find(user)).collect();
    Ok(RecommendAnswer::Many {
        lists: model.recommend_each(query, &rows, |at, list| UserList { user: users[at].clone(), list })?,
    })
}
